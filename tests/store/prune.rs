//! `repack --prune`.

use crate::common::Sandbox;
use crate::fixture::{history, history_with};

#[test]
fn a_secret_goes_once_nothing_reaches_it() {
    let repo = history();
    let clean = repo.dump();
    repo.run("echo hunter2 >secret; git add secret; git commit -qm Secret");
    let secret = repo.run("git rev-parse HEAD:secret");
    repo.repack("");
    repo.run("git commit-graph write --reachable; git reset -q --hard HEAD~1");
    let read = format!("git cat-file blob {secret}");
    assert!(!repo.run("git coppice repack --prune").contains("Dropped"));
    assert_eq!(repo.run(&read), "hunter2\n");

    repo.run("git reflog expire --expire=now --all");
    let before = repo.state();
    assert!(repo.repack("--prune --dry-run").contains("Would drop 3 unreachable"));
    assert!(repo.state() == before);
    assert!(repo.repack("--prune").contains("Dropped 3 unreachable"));
    repo.fails(&read, &["neither in the repository nor in its store"]);
    repo.assert_sound();
    clean.assert_read_by(&repo);
    repo.run("git coppice unpack");
    assert!(!repo.local_ids().contains(&secret));
}

#[test]
fn whatever_git_would_keep_is_kept() {
    let repo = history();
    repo.run(
        "echo stash >>README; git stash -q; echo older >>README; git stash -q
         echo staged >staged; git add staged; git notes add -m note
         git worktree add -q --detach ../other; cd ../other
         echo other >b; git add b; git commit -qm Other; echo staged too >c; git add c
         git update-ref refs/worktree/own $(git commit-tree -m Own HEAD:src)
         git replace --graft main~3; git tag -a blob -m Blob $(echo tagged | git hash-object -w --stdin)",
    );
    let dump = repo.dump();
    repo.run("echo unreachable | git hash-object -w --stdin");
    assert!(repo.repack("--prune --keep none").contains("Dropped 1 unreachable"));
    dump.assert_read_by(&repo);
}

#[test]
fn an_operation_in_progress_is_refused() {
    let repo = history();
    repo.run("GIT_SEQUENCE_EDITOR='echo break >' git rebase -qi HEAD~2 2>/dev/null");
    let before = repo.state();
    assert_eq!(repo.fails("git coppice repack --prune", &["in progress"]), 1);
    assert!(repo.state() == before);
}

#[test]
fn a_pick_in_progress_is_refused_where_refs_are_not_files() {
    let sandbox = Sandbox::new();
    let options = if sandbox.git_is_at_least(2, 45) { "--ref-format=reftable" } else { "" };
    let repo = history_with(&sandbox, options);
    repo.fails("git cherry-pick main~2", &["could not apply"]);
    repo.fails("git coppice repack --prune", &["CHERRY_PICK_HEAD"]);
}
