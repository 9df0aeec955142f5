//! `git coppice mount` in a repacked repository.

use super::{READ_ALL, twins};
use crate::common::{Dir, eventually};
use crate::history;

const STATE: &str = "cd .git; cat config; find objects -type f | sort";
const DAMAGE: &str = "for store in .git/objects/coppice/*; do
    dd if=/dev/zero of=$store bs=1000 seek=3 count=10 conv=notrunc 2>/dev/null; done";

fn assert_whole(repo: &Dir, plain: &Dir) {
    assert_eq!(repo.run("git log -p --all"), plain.run("git log -p --all"));
}

#[test]
#[ignore = "needs FUSE"]
fn every_object_is_visible_and_nothing_is_copied() {
    for options in ["", "--object-format=sha256"] {
        let (plain, repo) = twins(options);
        let before = repo.run(STATE);
        let mounted = repo.mount("", "");
        assert!(repo.run("git coppice mount").contains("already"));
        for read in
            [READ_ALL, "git show $(git rev-parse --short v2:README)", "git fsck --no-dangling"]
        {
            assert_eq!(repo.run(read), plain.run(read), "{read}");
        }
        repo.run("git coppice verify; git coppice stats; git clone -q --no-local . ../clone");
        drop(mounted);
        assert_eq!((repo.run(STATE), repo.mounts()), (before, 0));
        assert_whole(&repo, &plain);
    }
}

#[test]
#[ignore = "needs FUSE"]
fn work_goes_on_and_the_mount_follows_the_stores() {
    let (plain, repo) = twins("");
    let _mounted = repo.mount("", "");
    for (start, command) in [
        (16, "git gc -q --prune=now"),
        (24, "git coppice repack --keep none"),
        (40, "git coppice repack --prune"),
    ] {
        plain.grow(start..start + 8);
        repo.run(&format!("git pull -q --ff-only ../repo main; {command}; git coppice verify"));
        for twin in [&plain, &repo] {
            twin.run("git revert --no-edit HEAD; git push -q . HEAD:side");
        }
        assert_eq!(repo.run(READ_ALL), plain.run(READ_ALL), "{command}");
    }
    repo.run("git coppice unpack; git gc -q --prune=now; test ! -e .git/objects/info/alternates");
    assert_eq!((repo.run(READ_ALL), repo.mounts()), (plain.run(READ_ALL), 0));
}

#[test]
#[ignore = "needs FUSE"]
fn what_a_prune_drops_is_not_counted_on_afterwards() {
    let repo = history("");
    repo.run("git switch -qc gone; seq 999 >secret; git add .; git commit -qm Secret; git switch -q main");
    repo.run("git coppice repack --keep none");
    let mounted = repo.mount("", "");
    repo.run(
        "id=$(git rev-parse gone:secret); git cat-file -p $id; git branch -qD gone
         git reflog expire --expire=now --all; git coppice repack --prune
         if git cat-file -e $id 2>/dev/null; then exit 1; fi
         seq 999 >again; git add .; git commit -qm Again; git gc -q --prune=now",
    );
    drop(mounted);
    repo.run("git coppice verify; git show HEAD:again");
}

#[test]
#[ignore = "needs FUSE"]
fn git_falls_back_when_the_mount_is_killed_or_the_machine_restarts() {
    let (plain, repo) = twins("");
    let restart = "umount -l $(dirname $(grep mounts .git/objects/info/alternates))";
    for after_kill in [":", restart, &format!("{restart}; rm -r ../state")] {
        for next in ["unmount", "mount", "verify"] {
            let mut mounted = repo.mount_in_foreground("", "");
            repo.run("git gc -q --prune=now");
            assert!(!mounted.signal("KILL"));
            repo.run(after_kill);
            if after_kill == restart {
                assert_eq!(repo.run("git count-objects -v 2>&1 >/dev/null"), "");
            }
            assert_whole(&repo.copy("reader"), &plain);
            repo.run(&format!("git coppice {next}"));
            if next == "mount" {
                assert_eq!((repo.run(READ_ALL), repo.mounts()), (plain.run(READ_ALL), 1));
            }
            drop(mounted);
            assert_eq!(repo.mounts(), 0);
            repo.run("! grep -q mounts .git/objects/info/alternates");
        }
    }
    let mut mounted = repo.mount_in_foreground("", "");
    mounted.signal("KILL");
    assert_whole(&repo, &plain);
    assert_eq!(repo.run("git status --porcelain 2>&1"), "");
}

#[test]
#[ignore = "needs FUSE"]
fn the_server_clears_up_when_it_is_told_to_end_or_its_repository_goes() {
    let (plain, repo) = twins("");
    assert!(repo.mount_in_foreground("", "").signal("TERM"));
    let mut mounted = repo.mount_in_foreground("", "");
    assert!(mounted.signal("INT"));
    repo.run("! grep -q mounts .git/objects/info/alternates");
    assert_eq!(repo.mounts(), 0);

    let _mounted = repo.mount("", "");
    plain.run("mv ../repacked ../moved");
    assert_eq!(plain.run(&format!("cd ../moved; {READ_ALL}")), plain.run(READ_ALL));
    plain.run("rm -rf ../moved");
    eventually("it unmounted", || plain.mounts() == 0);
}

#[test]
#[ignore = "needs FUSE"]
fn the_mount_is_never_taken_for_a_second_copy() {
    for harm in [
        DAMAGE,
        "rm .git/objects/coppice/* .git/objects.coppice/pack/*.pack",
        &format!("{DAMAGE}; rm $(grep -l lists .git/objects/pack/*.keep | sed s/keep/*/)"),
    ] {
        let (plain, repo) = twins("");
        let mounted = repo.mount("", "");
        assert_eq!(repo.run(READ_ALL), plain.run(READ_ALL));
        // The copy sees the original's mount, which is sound. It may be mended from there.
        let copy = repo.copy("copy");
        copy.run(harm);
        copy.fails("git coppice verify", &["cannot be read"]);
        let is_mended = copy.attempt("git coppice unpack").status.success();

        repo.run(harm);
        let stores = repo.run("ls .git/objects/coppice");
        for command in ["verify", "archive ../harmed", "repack", "repack --prune", "unpack"] {
            assert_eq!(repo.fails(&format!("git coppice {command}"), &[]), 1, "{command}");
        }
        assert_eq!(repo.run("ls .git/objects/coppice"), stores);
        drop(mounted);
        if is_mended {
            assert_whole(&copy, &plain);
        } else {
            assert_eq!(copy.run("ls .git/objects/coppice"), stores);
        }
    }
}

#[test]
#[ignore = "needs FUSE"]
fn a_copy_or_clone_never_counts_on_what_the_original_stores_later() {
    let (plain, repo) = twins("");
    let mounted = repo.mount("", "");
    plain.grow(16..22);
    repo.run("git pull -q ../repo main; git clone -q . ../clone");
    let copies = [repo.copy("copy"), repo.sandbox.root().join("clone")];
    plain.grow(22..30);
    repo.run("git pull -q ../repo main; git coppice repack --keep none");
    copies[1].run("git coppice install --no-hooks; ! grep -q mounts .git/objects/info/alternates");
    for copy in &copies {
        copy.run("git pull -q ../repo main; git gc -q --prune=now");
    }
    drop(mounted);
    for copy in &copies {
        copy.run("git coppice verify");
        assert_eq!(copy.run("git log -p"), plain.run("git log -p"));
    }
}

#[test]
#[ignore = "needs FUSE"]
fn a_program_that_stays_open_reads_on_after_a_repack() {
    let (plain, repo) = twins("");
    let _mounted = repo.mount("", "");
    let open = git2::Repository::open(&repo.path).unwrap();
    let size = |name: &str| open.revparse_single(name).unwrap().peel_to_blob().unwrap().size();
    assert!(size("HEAD~3:generated.rs") > 0);
    plain.grow(16..40);
    repo.run("git pull -q ../repo main; git coppice repack --keep none");
    assert_eq!(
        format!("{}\n", size("HEAD~3:generated.rs")),
        plain.run("git cat-file -s HEAD~3:generated.rs")
    );
}

#[test]
#[ignore = "needs FUSE"]
fn what_git_has_come_to_need_stays_after_an_unmount() {
    let (_, repo) = twins("");
    let mounted = repo.mount("", "");
    repo.run("git tag blob HEAD~9:generated.rs; git checkout -q -b old HEAD~10");
    // A restart gives no chance to prepare.
    let copy = repo.copy("copy");
    copy.run("rm .git/objects/info/alternates; git coppice verify; git clone -q --mirror coppice::$PWD ../mirror");
    drop(mounted);
    repo.run("git fsck --no-dangling; git show-ref");
}

#[test]
#[ignore = "needs FUSE and root"]
fn a_reader_that_cannot_see_the_mount_leaves_it_alone() {
    let (plain, repo) = twins("");
    let _mounted = repo.mount("", "");
    let line = repo.read(".git/objects/info/alternates");
    repo.run("unshare -m sh -ec 'mount -t tmpfs none ../state; git show HEAD~9:generated.rs'");
    assert_eq!(repo.read(".git/objects/info/alternates"), line);
    assert_eq!(repo.run(READ_ALL), plain.run(READ_ALL));
}

#[test]
#[ignore = "needs FUSE"]
fn a_server_whose_repository_was_moved_ends_only_its_own_mount() {
    let (plain, repo) = twins("");
    let mut old = repo.mount_in_foreground("", "");
    plain.run("cp -a ../repacked ../new; mv ../repacked ../moved; mv ../new ../repacked");
    let _new = repo.mount("", "");
    assert!(old.signal("TERM"));
    plain.run("! grep -q mounts ../moved/.git/objects/info/alternates");
    assert_eq!((repo.run(READ_ALL), repo.mounts()), (plain.run(READ_ALL), 1));
}

#[test]
#[ignore = "needs FUSE"]
fn damage_is_an_error_and_git_keeps_its_own_copies() {
    let (plain, repo) = twins("");
    assert_whole(&repo, &plain);
    let mounted = repo.mount("", "");
    repo.run(DAMAGE);
    repo.fails("ls $(grep mounts .git/objects/info/alternates)/pack", &["Input/output error"]);
    repo.run("git gc -q --prune=now");
    drop(mounted);
    assert_whole(&repo, &plain);
    assert_eq!(repo.fails("git coppice mount", &[".store: block", "git coppice verify"]), 1);
}

#[test]
#[ignore = "needs FUSE"]
fn a_host_that_checks_pushes_mounts_first_and_then_repacks() {
    let client = history("");
    let server = client.sandbox.clone_from(&client, "--bare", "server");
    assert_eq!(server.fails("git coppice mount", &["git coppice repack"]), 1);
    server.run("git config transfer.fsckObjects true");
    let mounted = server.mount("", "");
    assert!(server.run("git coppice repack --keep none; git coppice verify").contains("Stored"));
    client.run("echo >>docs/1.rs; git commit -qam More; git push -q ../server main");
    drop(mounted);
    assert_eq!(server.fails("git coppice verify", &["fsckObjects"]), 1);
}

#[test]
#[ignore = "needs root"]
fn without_fuse_the_message_says_what_to_install() {
    let (plain, repo) = twins("");
    let before = repo.run(STATE);
    let script = "mount -t tmpfs none /dev; mknod -m 666 /dev/null c 1 3; git coppice mount";
    assert_eq!(repo.fails(&format!("unshare -m sh -ec '{script}'"), &["fuse3"]), 1);
    assert_eq!(repo.run(STATE), before);
    assert_whole(&repo, &plain);
}

#[test]
#[ignore = "needs FUSE"]
fn a_git_from_before_the_mount_reads_on() {
    let (plain, repo) = twins("");
    let _mounted = super::Mounted { root: repo.join(""), dir: "", server: None };
    let ask = "git cat-file --batch-check";
    repo.run(&format!("(echo main; until [ -s ../answers ]; do sleep 0.05; done; git coppice mount >&2; echo v2~9:README) | {ask} >../answers"));
    assert_eq!(
        repo.run("cat ../answers"),
        plain.run(&format!("printf 'main\nv2~9:README\n' | {ask}"))
    );
}

impl Dir {
    fn copy(&self, name: &str) -> Dir {
        self.run(&format!("rm -rf ../{name}; cp -a . ../{name}"));
        self.sandbox.root().join(name)
    }
}
