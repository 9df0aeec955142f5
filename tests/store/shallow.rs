//! Shallow clones.

use crate::fixture::history;

#[test]
fn a_shallow_clone_is_repacked_and_deepened() {
    let origin = history();
    let twin = origin.sandbox.clone_from(&origin, "--depth 8", "twin");
    let repo = twin.copy_to("shallow");
    assert!(repo.repack("--keep none").contains("Stored"));
    for step in ["true", "git fetch -q --deepen 3", "git fetch -q --unshallow"] {
        twin.run(step);
        repo.run(&format!("{step}; git gc -q --prune=now; git coppice verify"));
        repo.assert_sound();
        assert_eq!(repo.copy_to("reader").run("git log -p"), twin.run("git log -p"));
        repo.run("git coppice repack --keep none; git gc -q --prune=now; git coppice verify");
        twin.dump().assert_read_by(&repo.copy_to("reader"));
    }
    repo.run("git coppice unpack");
    repo.assert_plain();
    twin.dump().assert_read_by(&repo);
}

#[test]
fn a_prune_drops_what_a_new_boundary_cuts_off_and_that_can_be_fetched_again() {
    let origin = history();
    origin.run("git tag -d v1; git branch -D side");
    let repo = origin.sandbox.clone_from(&origin, "--depth 12", "shallow");
    repo.repack("--keep none");
    repo.run("git fetch -q --depth 3; git reflog expire --expire=now --all");
    assert!(repo.repack("--prune --keep none").contains("Dropped"));
    assert_eq!(repo.run("cat .git/shallow"), origin.run("git rev-parse main~2"));
    repo.run("git fetch -q --unshallow; git gc -q --prune=now");
    assert_eq!(repo.run("git log --no-decorate -p"), origin.run("git log --no-decorate -p"));
}
