//! A mount has just what its refs lead to.

use super::twins;
use crate::common::{Dir, SMALL_BLOCKS};

const ALL: &str = "git cat-file --batch-all-objects --batch-check='%(objectname)'";

/// Checks that `dir` has the objects that `revisions` lead to in `source` and no others, in sound packs.
#[track_caller]
fn assert_shows(root: &Dir, dir: &str, source: &Dir, revisions: &str) {
    let expected =
        source.run(&format!("git rev-list --objects --no-object-names {revisions} | sort"));
    assert_eq!(root.join(dir).run(ALL), expected);
    root.join(dir).run("git fsck --no-dangling; for it in objects/pack/*.pack; do git index-pack --verify $it; done");
}

#[test]
#[ignore = "needs FUSE"]
fn a_snapshot_shows_nothing_of_any_other() {
    for options in ["", "--object-format=sha256"] {
        let (public, _) = twins(options);
        let (root, private) =
            (public.sandbox.root(), public.sandbox.clone_from(&public, "", "private"));
        private.run("for file in generated.rs art/1.bin src/part0/mod.rs; do echo SECRET >>$file; done; git commit -qam Key");
        // Objects that lead to a missing one are kept in a pack of git's.
        public.run("printf '100644 blob %s\\tx\\n' $(echo absent | git hash-object --stdin) | git mktree --missing");
        root.run(&format!(
            "{SMALL_BLOCKS} mkdir shelf; for name in private repo; do
                git -C $name coppice archive --append --name $name ../shelf/all.coppice; done"
        ));
        // The second mount has what the first has worked out.
        for _ in 0..2 {
            let _mounts = [root.mount("shelf/all.coppice#repo", "one"), root.mount("shelf", "dir")];
            assert_shows(&root, "one", &public, "--all");
            assert_shows(&root, "dir/all", &public, "--all");
            root.fails("ls dir/all/snapshots", &["No such file"]);
        }
        root.run("git coppice compact shelf/all.coppice");
        let _mounted = root.mount("--snapshots shelf", "dir");
        assert_shows(&root, "dir/all", &public, "--all");
        assert_shows(&root, "dir/all/snapshots/private", &private, "--all");
    }
}

#[test]
#[ignore = "needs FUSE"]
fn a_repository_shows_what_its_refs_reach_as_they_move() {
    let (plain, repacked) = twins("");
    let root = plain.sandbox.root();
    plain.run("git -c repack.useDeltaBaseOffset=false repack -adq");
    for repo in [&plain, &repacked] {
        let _mounted = root.mount(repo.path.to_str().unwrap(), "dir");
        for change in [
            "echo SECRET | git hash-object -w --stdin; git commit -q --allow-empty -m More",
            "git tag -d v2; git branch -qD topic; git reset -q --hard main~3",
            "git reset -q --hard main~9; git tag tree main@{1}:docs; git tag -am blob blob main@{1}:README",
            "git repack -dq; git merge -q main@{2}",
        ] {
            repo.run(change);
            assert_shows(&root, "dir", repo, "--all");
        }
    }
}

#[test]
#[ignore = "needs FUSE"]
fn neither_a_hidden_ref_nor_a_lender_gives_anything_away() {
    let (plain, _) = twins("");
    let root = plain.sandbox.root();
    let fork = root.join("fork.git");
    root.run("git clone -q --bare --shared repacked fork.git; git -C fork.git coppice install --no-hooks");
    fork.run(
        "git update-ref refs/embargo/x main; git update-ref refs/heads/main main~9; git tag -d v2; git branch -qD topic
        git update-server-info; git config include.path ../site",
    );
    let _mounted = root.mount("fork.git", "dir");
    assert_shows(&root, "dir", &fork, "--all");
    root.write("site", "[uploadpack]\nhideRefs = refs/embargo\n");
    assert_shows(&root, "dir", &fork, "main");
    assert_eq!(root.run("grep -rl refs/embargo dir"), "dir/config\n");
}

#[test]
#[ignore = "needs FUSE"]
fn what_a_shallow_clone_has_cut_off_or_the_users_settings_hide_is_not_shown() {
    let (plain, _) = twins("");
    let (root, repo) =
        (plain.sandbox.root(), plain.sandbox.clone_from(&plain, "--bare --depth 6", "shallow"));
    let _mounted = root.mount("shallow", "dir");
    repo.run("git fetch -q --depth 1 origin main:main; git tag -d v2");
    assert_shows(&root, "dir", &repo, "--all");

    repo.run("git update-ref --no-deref HEAD $(git commit-tree -m Secret main:src); git branch secret HEAD
git config --global transfer.hideRefs refs/heads/secret; git config --global uploadpack.hideRefs HEAD");
    assert_eq!(root.run("HOME=/ git ls-remote dir"), root.run("git ls-remote shallow"));
    assert_shows(&root, "dir", &repo, "main");
}
