//! Forks and lenders that part, or go away.

use crate::common::Dir;
use crate::fixture::{COMMITS, history};

/// A repacked lender, its fork with commits of its own, and the fork's history.
fn family(options: &str) -> (Dir, Dir, String) {
    let lender = history();
    lender.run(&format!("git clone -q --shared {options} . ../fork"));
    let fork = lender.join("../fork");
    fork.grow(COMMITS..COMMITS + 4);
    let log = fork.run("git log -p --all");
    lender.run("git coppice repack --keep none --recursive ..");
    (lender, fork, log)
}

#[test]
fn gits_own_way_to_part_a_fork_keeps_its_history() {
    for (options, before) in [
        ("", "true"),
        ("--bare", "git coppice repack --prune 2>/dev/null || git gc -q"),
        ("", "git coppice unpack"),
    ] {
        // Until the first read, `git gc` may fail.
        for next in [
            "git gc -q --prune=now || git log -p; git gc -q --prune=now",
            "git coppice repack",
            "git coppice unpack",
        ] {
            let (lender, fork, log) = family(options);
            lender.run(before);
            fork.run("git repack -adq; rm -rf $(git rev-parse --git-path objects/info/alternates) ../repo");
            let fork = fork.sandbox.root().join("fork");
            fork.run(next);
            assert_eq!(fork.run("git log -p --all"), log, "{before}, {next}");
            fork.run("git coppice verify; git coppice unpack");
            fork.assert_plain();
        }
    }
}

#[test]
fn a_parted_fork_keeps_nothing_else_of_its_lenders_after_a_repack() {
    for before in ["true", "git log -p"] {
        let lender = history();
        lender.run(
            "git checkout -qb private; echo secret >secret; git add .; git commit -qm private",
        );
        let read = format!("git cat-file -p {}", lender.run("git rev-parse HEAD:secret").trim());
        lender.repack("--keep none");
        lender.run("git clone -q --bare --shared --single-branch -b main . ../fork");
        let fork = lender.join("../fork");
        fork.run("git coppice install --no-hooks; git repack -adq; rm objects/info/alternates");
        fork.run(&format!("{before}; git coppice repack; git coppice verify"));
        fork.fails(&read, &[]);
        assert_eq!(fork.run("git log -p main"), lender.run("git log -p main"));
        assert_eq!(lender.run(&read), "secret\n");
    }
}

#[test]
fn nothing_changes_in_a_fork_whose_lender_is_away() {
    let (_, fork, log) = family("--bare");
    let fork = fork.sandbox.root().join("fork");
    let before = fork.state();
    fork.run("mv ../repo ../away");
    for command in ["unpack", "repack", "repack --prune", "verify"] {
        assert_eq!(fork.fails(&format!("git coppice {command}"), &["which is not there"]), 1);
    }
    fork.run("mv ../away ../repo");
    assert!(fork.state() == before);
    assert_eq!(fork.run("git log -p --all"), log);
}

#[test]
fn a_deleted_clone_does_not_hold_off_a_prune() {
    let lender = history();
    lender.repack("--keep none");
    lender.run("git coppice install --global; git clone -q --bare --shared . ../scratch");
    lender.fails("git coppice repack --prune", &["borrows objects"]);
    lender.run("rm -rf ../scratch; git coppice repack --prune; test ! -e .git/objects/info/coppice-borrowers");
}
