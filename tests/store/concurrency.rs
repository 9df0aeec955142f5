//! Other commands that run in the middle of ours.

use crate::common::Folder;
use crate::fixture::{COMMITS, history};

/// A script in which `git coppice ARGUMENTS` stops to run `meanwhile` just before it first has git
/// pack objects, by when it has listed and read them all.
fn interrupted(repo: &Folder, arguments: &str, meanwhile: &str) -> String {
    let root = repo.sandbox.root();
    let top = root.path.display();
    root.write_script(
        "wrapper/git",
        &format!(
            "PATH=${{PATH#*:}}
             if [ \"$1\" = pack-objects ] && mkdir '{top}/once' 2>/dev/null; then (
                 unset GIT_DIR GIT_WORK_TREE GIT_INDEX_FILE GIT_NO_LAZY_FETCH
                 unset GIT_ALTERNATE_OBJECT_DIRECTORIES GIT_ALLOW_PROTOCOL
                 set -e; {meanwhile}; touch '{top}/once/done'
             ) </dev/null >'{top}/said' 2>&1; fi
             exec git \"$@\""
        ),
    );
    format!(
        "rm -rf ../once; PATH='{top}/wrapper':$PATH git-coppice {arguments}; test -e ../once/done"
    )
}

#[test]
fn a_commit_a_fetch_or_a_gc_during_a_repack_or_an_unpack_loses_nothing() {
    let origin = history();
    let plain = origin.sandbox.clone_from(&origin, "", "plain");
    origin.grow(COMMITS..COMMITS + 2);
    let commit = "git checkout -q v1 -- src; echo new >new; git add new; git commit -qm New";
    for meanwhile in [commit, "git fetch -q", "git gc -q --prune=now"] {
        let (repo, twin) = (plain.copy_to("busy"), plain.copy_to("twin"));
        twin.run(meanwhile);
        repo.run(&interrupted(&repo, "repack --keep none", meanwhile));
        repo.run("git gc -q --prune=now");
        repo.assert_sound();
        twin.dump().assert_read_by(&repo);

        let repo = plain.copy_to("busy");
        repo.repack("--keep none");
        repo.run(&interrupted(&repo, "unpack", meanwhile));
        repo.run("git gc -q --prune=now");
        repo.assert_plain();
        twin.dump().assert_read_by(&repo);
    }
}

#[test]
fn a_second_repack_is_told_to_wait() {
    let repo = history();
    let dump = repo.dump();
    repo.run(&interrupted(&repo, "repack", "! git coppice repack; ! git coppice unpack"));
    let said = String::from_utf8(repo.read("../said")).unwrap();
    assert_eq!(said.matches("another repack or unpack is running").count(), 2, "{said}");
    dump.assert_read_by(&repo);
}

#[test]
fn an_object_that_comes_into_use_is_not_pruned() {
    let repo = history();
    repo.run("echo revived >file; git hash-object -w file");
    repo.fails(&interrupted(&repo, "repack --prune", "git add file"), &["came into use"]);
    repo.repack("--prune --keep none");
    assert_eq!(repo.run("git show :file"), "revived\n");
}

#[test]
fn readers_may_run_side_by_side() {
    let repo = history();
    let expected = repo.run("git log -p");
    repo.repack("--keep none");
    repo.run("for n in 1 2 3 4; do git log -p >../log$n & done; wait");
    for n in 1..=4 {
        assert!(repo.read(format!("../log{n}")) == expected.as_bytes());
    }
}
