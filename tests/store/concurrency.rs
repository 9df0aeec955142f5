//! Other commands that run in the middle of ours.

use crate::common::Dir;
use crate::fixture::{COMMITS, history};

/// A script in which `git coppice ARGUMENTS` stops to run `meanwhile` just before it first has git
/// pack objects, by when it has listed and read them all.
fn interrupted(repo: &Dir, arguments: &str, meanwhile: &str) -> String {
    let meanwhile = format!("({meanwhile}) >../said 2>&1");
    repo.stalled(&format!("git-coppice {arguments}"), "pack-objects", &meanwhile)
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
