//! Daily work and git's own housekeeping in a repacked repository.

use crate::common::Sandbox;
use crate::fixture::{COMMITS, history, history_with, repacked};

#[test]
fn commits_pulls_and_housekeeping_lose_nothing_in_any_order() {
    let origin = history();
    let mut steps = vec![
        "echo more >>docs/3.rs; git commit -qam More",
        "git gc -q --prune=now",
        "git pull -q --no-rebase --no-edit",
        "git repack -adq",
        "git revert --no-edit v1~2 >/dev/null 2>&1 || git revert --abort",
        "git maintenance run --quiet --task=prefetch --task=loose-objects --task=commit-graph",
        "git maintenance run --quiet --task=incremental-repack --task=pack-refs",
        "git maintenance run --quiet --task=gc",
        "git prune; git repack -dq --cruft --cruft-expiration=now",
    ];
    let twin = origin.sandbox.clone_from(&origin, "", "twin");
    let repos = ["none", "head"].map(|keep| {
        let repo = twin.copy_to(keep);
        repo.repack(&format!("--keep {keep}"));
        repo
    });
    origin.grow(COMMITS..COMMITS + 2);
    for repo in repos {
        let twin = twin.copy_to("plain");
        for step in &steps {
            twin.run(step);
            repo.run(step);
        }
        assert_eq!(repo.run("git show-ref --heads"), twin.run("git show-ref --heads"));
        repo.assert_sound();
        repo.run("git coppice verify");
        twin.dump().assert_read_by(&repo);
        repo.repack("--keep none");
        twin.dump().assert_read_by(&repo);
        steps.reverse();
    }
}

#[test]
fn objects_that_no_branch_reaches_are_kept() {
    let repo = history();
    repo.run(
        "git checkout -qb gone; echo reflog >a; git add a; git commit -qm Gone
         git checkout -q main; git branch -qD gone
         echo stash >>README; git stash -q
         git notes add -m note HEAD~1
         git replace HEAD:docs/0.rs $(echo replacement | git hash-object -w --stdin)
         git worktree add -q --detach ../other
         (cd ../other; echo other >b; git add b; git commit -qm Other; echo staged >c; git add c)
         echo unreachable | git hash-object -w --stdin
         git commit-tree -m Unreachable HEAD:src
         git checkout -qb topic v1; echo clash >README; echo new >new; git add .; git commit -qm A
         git checkout -q main; echo other >README; git commit -qam B; git checkout -q topic
         ! git rebase main >/dev/null 2>&1",
    );
    let dump = repo.dump();
    repo.repack("--keep none");
    repo.run("git gc -q");
    repo.assert_sound();
    repo.run("git add README; git -C ../other commit -qm Staged");
    repo.repack("--keep none");
    repo.assert_sound();
    repo.run("git rebase --continue");
    assert_eq!(
        repo.run("git show stash:README; git notes show main~2"),
        "Edition 8\nstash\nnote\n"
    );
    dump.assert_read_by(&repo);
    repo.run("git coppice unpack");
    dump.assert_read_by(&repo);
}

#[test]
fn fetch_and_push_do_not_trip_on_the_remote() {
    let (repo, _) = repacked();
    let before = repo.state();
    repo.run("git fetch; git fetch --all; git remote update --prune");
    repo.fails("git push coppice main", &["only an archive takes a push"]);
    assert_eq!(repo.state().1, before.1);
    assert!(repo.state() == before);
}

#[test]
fn pruning_against_the_store_deletes_no_tag() {
    for options in ["", "--object-format=sha256"] {
        let repo = history_with(&Sandbox::new(), options);
        repo.repack("--keep none");
        let refs = repo.run("git show-ref");
        repo.run("git config fetch.prune true; git config fetch.pruneTags true");
        repo.run("git fetch; git fetch --prune --prune-tags coppice; git show v1:README");
        assert_eq!(repo.run("git show-ref"), refs);
    }
}

#[test]
fn libgit2_works_on_what_keep_head_leaves() {
    let repo = history();
    repo.repack("--keep head");
    let client = git2::Repository::open(&repo.path).unwrap();
    assert!(client.statuses(None).unwrap().is_empty());

    repo.write("README", "Edition 9\n");
    let head = client.head().unwrap().peel_to_commit().unwrap();
    let diff = client.diff_tree_to_workdir(Some(&head.tree().unwrap()), None).unwrap();
    let stats = diff.stats().unwrap();
    assert_eq!((stats.files_changed(), stats.insertions(), stats.deletions()), (1, 1, 1));

    let mut index = client.index().unwrap();
    index.add_path("README".as_ref()).unwrap();
    index.write().unwrap();
    let tree = client.find_tree(index.write_tree().unwrap()).unwrap();
    let author = git2::Signature::now("Test", "test@example.invalid").unwrap();
    client.commit(Some("HEAD"), &author, &author, "Edit", &tree, &[&head]).unwrap();
    repo.assert_clean();
    repo.assert_sound();
    assert_eq!(repo.run("git show HEAD:README"), "Edition 9\n");
}
