//! `git coppice mount SOURCE DIR`.

use super::{READ_ALL, twins};
use crate::servers::{Daemon, http_backend};
use crate::users::{MEMBER, OWNER, STRANGER, open_up, run_as};

const REFS: &str = "git show-ref --head --dereference; git symbolic-ref HEAD";

#[test]
#[ignore = "needs FUSE"]
fn an_archive_and_a_repository_are_read_only_bare_repositories() {
    for options in ["", "--object-format=sha256"] {
        let (plain, repacked) = twins(options);
        let (root, before) = (plain.sandbox.root(), repacked.join(".git").files());
        for source in ["file.coppice", "repacked", "repacked/.git"] {
            let _mounted = root.mount(source, "dir");
            let shown = root.join("dir");
            for read in [READ_ALL, REFS, "git fsck --no-dangling"] {
                assert_eq!(shown.run(read), plain.run(read), "{source}: {read}");
            }
            assert_eq!(shown.run("git rev-parse --is-bare-repository; git remote"), "true\n");
            shown.fails("git branch new", &["Read-only file system"]);
            root.run("rm -rf clone; git clone -q dir clone");
            root.join("clone").assert_same_files(&plain);
            assert_eq!(root.fails("git coppice mount repacked dir", &["unmount dir"]), 1);
        }
        assert_eq!(root.mounts(), 0);
        assert!(repacked.join(".git").files() == before);
    }
}

#[test]
#[ignore = "needs FUSE"]
fn a_shelf_is_served_and_follows_its_files() {
    let (plain, _) = twins("");
    let root = plain.sandbox.root();
    root.run(
        "mkdir -p shelf/team; mv file.coppice shelf/team; mv repacked shelf; echo >shelf/notes
         git clone -q --bare --shared shelf/repacked shelf/fork.git; ln -s ../dir shelf/loop
         head -c 2000 shelf/team/file.coppice >shelf/cut.coppice",
    );
    let _mounted = root.mount("--memory 64 shelf", "dir");
    assert_eq!(
        root.run("ls dir dir/team"),
        "dir:\ncut.coppice\nfork.git\nrepacked\nteam\n\ndir/team:\nfile.coppice\n"
    );
    root.fails("cat dir/cut.coppice/HEAD", &["Input/output error"]);
    let servers = [Daemon::git(&root.join("dir")), http_backend(&root.join("dir"))];
    let assert_served = |names: &[&str]| {
        for (url, name) in servers.iter().flat_map(|it| names.iter().map(|name| (&it.url, name))) {
            let said = root.run(&format!("rm -rf clone; git clone -q {url}/{name} clone 2>&1"));
            assert_eq!(said, "", "{url}/{name}");
            root.join("clone").assert_same_files(&plain);
        }
    };
    assert_served(&["team/file.coppice", "team/file.git", "team/file", "repacked", "fork"]);

    plain.grow(16..30);
    plain.run(
        "git coppice archive ../shelf/team/file.coppice; git coppice archive ../shelf/new.coppice",
    );
    root.run("cd shelf/repacked; git pull -q ../../repo main; git coppice repack");
    assert_served(&["team/file", "new", "repacked"]);
}

#[test]
#[ignore = "needs FUSE"]
fn bad_arguments_are_explained_and_a_dead_mount_is_cleared() {
    let (plain, _) = twins("");
    let root = plain.sandbox.root();
    for (arguments, words) in [
        ("absent dir", "absent"),
        ("repo/README dir", "no archive"),
        ("file.coppice repo", "not empty"),
        ("repacked/.git/objects/coppice/* dir", "no archive"),
    ] {
        assert_eq!(root.fails(&format!("git coppice mount {arguments}"), &[words]), 1);
    }
    assert_eq!(root.fails("git coppice mount file.coppice", &["DIR"]), 2);
    assert!(root.run("git coppice unmount /proc; test -d /proc/self").contains("nothing"));

    let mut killed = root.mount_in_foreground("file.coppice", "'a #dir'");
    killed.signal("KILL");
    let _mounted = root.mount("file.coppice", "'a #dir'/");
    assert_eq!((root.join("a #dir").run(READ_ALL), root.mounts()), (plain.run(READ_ALL), 1));
}

#[test]
#[ignore = "needs FUSE and root"]
fn only_those_who_may_read_the_source_may_read_the_mount() {
    let (plain, repacked) = twins("");
    let root = plain.sandbox.root();
    open_up(&plain);
    root.run(&format!(
        "mkdir -p shelf/closed; cp file.coppice shelf/closed; mv file.coppice shelf/private.coppice
         cp -a repacked shelf/closed; echo secret >secret; chmod 600 secret
         ln -sf $PWD/secret shelf/closed/repacked/.git/description; chown -hR {OWNER}:{OWNER} shelf repacked
         chmod 750 shelf/closed repacked; chmod 640 shelf/private.coppice"
    ));
    let _mounts = [root.mount("shelf", "dir"), repacked.mount("", "")];
    let point = repacked.run("grep mounts .git/objects/info/alternates");
    let shown = ["closed/file.coppice", "closed/repacked", "private.coppice"];
    for dir in shown.map(|it| format!("dir/{it}/objects")).iter().chain([&point]) {
        // What root has read is in the kernel's cache, and its name is known.
        let pack = root
            .run(&format!("cat {0}/pack/* >/dev/null; ls {0}/pack/*.pack | head -n 1", dir.trim()));
        for read in [format!("cksum {pack}"), format!("ls {}/pack", dir.trim())] {
            for user in [OWNER, MEMBER] {
                assert_eq!(root.run(&run_as(user, &read)), root.run(&read));
            }
            root.fails(&run_as(STRANGER, &read), &["Permission denied"]);
        }
    }
    root.fails(&run_as(OWNER, "cat dir/closed/repacked/description"), &["Permission denied"]);
}

#[test]
#[ignore = "needs FUSE"]
fn a_linked_worktree_and_the_packs_of_maintenance_are_shown() {
    let (plain, repacked) = twins("");
    plain.grow(16..18);
    repacked.run(
        "git -c fetch.unpackLimit=999 pull -q ../repo main; git worktree add -q --detach ../linked
         git maintenance run --quiet --task=loose-objects; git prune-packed; ls .git/objects/pack/loose-*",
    );
    let root = plain.sandbox.root();
    let _mounted = root.mount("linked", "shown");
    assert_eq!(root.join("shown").run(READ_ALL), plain.run(READ_ALL));
}

#[test]
#[ignore = "needs FUSE"]
fn each_snapshot_is_a_repository_of_its_own_even_in_a_damaged_file() {
    let (plain, _) = twins("");
    let (root, first) = (plain.sandbox.root(), plain.run(REFS));
    root.run("mkdir shelf; mv file.coppice shelf/x.git.coppice");
    for round in 0..3 {
        plain.run(&format!(
            "echo {round} >>generated.rs; echo >>art/1.bin; git commit -qam More
             git coppice archive --append --name fork ../shelf/x.git.coppice"
        ));
    }
    root.run("dd if=/dev/zero of=shelf/x.git.coppice bs=4096 count=1 conv=notrunc");
    // The second mount has the layout from the first, and so decodes only what a read needs.
    for _ in 0..2 {
        let _mounted = root.mount("--snapshots shelf", "dir");
        assert_eq!(root.run("git -C dir/x.git show HEAD"), plain.run("git show HEAD"));
        assert_eq!(root.run("ls dir/x/snapshots"), "1\n2\n3\n4\nfork\n");
        assert_eq!(root.join("dir/x.git/snapshots/1").run(REFS), first);
        for read in [READ_ALL, REFS, "git fsck --no-dangling"] {
            assert_eq!(root.join("dir/x.git/snapshots/fork").run(read), plain.run(read), "{read}");
        }
        root.fails("ls dir/x.git/snapshots/5", &["No such file"]);
    }
    let _mounted = root.mount("shelf/x.git.coppice#1", "dir");
    assert_eq!(root.join("dir").run(REFS), first);
}

#[test]
#[ignore = "needs FUSE"]
fn a_mount_is_copied_by_tar_and_outlasts_a_moving_ref_and_many_readers() {
    let (plain, _) = twins("");
    let root = plain.sandbox.root();
    plain.run("git repack -adq");
    let _mounted = super::Mounted { root: root.join(""), dir: "dir", server: None };
    root.run("ulimit -Sn 64; git coppice mount repo dir");

    root.run("mkdir copy; tar -C dir -cSf - . | tar -C copy -xf -; chmod -R u+w copy");
    assert_eq!(root.join("copy").run(READ_ALL), plain.run(READ_ALL));

    // This opens what was looked up before the ref moved, as a reader that loses the race does.
    let before = plain.run("git show-ref main");
    let read = "exec 3<dir/packed-refs; git -C repo update-ref refs/heads/main main~1
        grep -h heads/main /proc/self/fd/3 dir/packed-refs";
    assert_eq!(root.run(read), before + &plain.run("git show-ref main"));

    let pack = root.path.join(root.run("ls dir/objects/pack/*.pack").trim());
    let files = Vec::from_iter((0..200).map(|_| std::fs::File::open(&pack).unwrap()));
    drop(files);
}

#[test]
#[ignore = "needs FUSE"]
fn a_hangup_that_was_ignored_stays_so() {
    let root = crate::history("").sandbox.root();
    let script = "exec nohup git-coppice mount --foreground repo dir >log 2>&1";
    let server = root.shell(script).spawn().unwrap();
    let status = format!("/proc/{}/status", server.id());
    let _mounted = super::Mounted { root: root.join(""), dir: "dir", server: Some(server) };
    crate::common::eventually("it was ready", || root.path.join("dir/HEAD").exists());
    // The lowest bit is that of the hangup.
    root.run(&format!("grep -q '^SigIgn:.*[13579bdf]$' {status}"));
}

#[test]
#[ignore = "needs FUSE"]
fn refs_that_the_source_hides_stay_hidden_however_it_says_so() {
    let (_, repacked) = twins("");
    let (root, config) = (repacked.sandbox.root(), repacked.read(".git/config"));
    repacked.run("git update-ref 'refs/private/a\"b' main~");
    let hide = "[transfer]\nhideRefs = \"refs/private/a\\\"b\"\n";
    root.write("site", hide);
    repacked.write(".git/config.worktree", hide);
    let _mounted = root.mount("repacked", "dir");
    assert!(root.run("git ls-remote dir").contains("refs/private"));
    for text in [
        &format!("# from D:\\repos\\\n{hide}"),
        "[core] [uploadpack] hideRefs = refs/pri\\\r\nvate\r\n",
        "[include]\npath = ../../site\n",
        "[includeIf \"gitdir:repacked/\"]\npath = ../../site\n",
        "[core]\nrepositoryformatversion = 1\n[extensions]\nworktreeConfig = true\n",
    ] {
        repacked.write(".git/config", [&config, text.as_bytes()].concat());
        let listed = root.run("git ls-remote dir");
        assert!(!listed.contains("refs/private"), "{text}");
        assert_eq!(listed, root.run("git ls-remote repacked"), "{text}");
    }
    for text in ["[broken", "[include]\npath = ../../dir/config\n"] {
        repacked.write(".git/config", [&config, text.as_bytes()].concat());
        root.fails("cat dir/config", &["Input/output error"]);
    }
}

#[test]
#[ignore = "needs FUSE"]
fn a_backup_is_a_shelf_that_follows_its_runs_and_hides_what_its_sources_did() {
    let repo = crate::history("");
    let root = repo.sandbox.root();
    root.run(
        "mkdir src; for it in a b; do git clone -q --bare --no-local repo src/$it.git; done; cd src/a.git
        git update-ref refs/hidden/x main; git update-ref refs/heads/main main~; git config uploadpack.hideRefs refs/hidden
        cd ../..; git coppice backup src backup",
    );
    let _mounted = root.mount("backup", "shelf");
    assert_eq!(root.run("ls shelf"), "a.git.coppice\nb.git.coppice\n");
    let is_as_source = |name: &str| {
        root.run(&format!("git ls-remote shelf/{name}"))
            == root.run(&format!("git ls-remote src/{name}"))
    };
    assert!(is_as_source("a.git") && is_as_source("b.git"));
    root.fails("git -C shelf/a.git cat-file -p $(git -C repo rev-parse main)", &[]);
    root.join("src/b.git").grow(16..18);
    root.run("git coppice backup src backup");
    crate::common::eventually("it showed the new run", || is_as_source("b.git"));
    root.run("git clone -q file://$PWD/shelf/b.git clone; git -C clone fsck");
}
