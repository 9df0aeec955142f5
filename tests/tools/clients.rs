//! Other programs in a repacked repository that is not mounted, beside a plain twin.

use crate::common::Dir;
use crate::history;

/// A plain repository that is too long to stay with git, and a repacked copy of it.
fn twins() -> (Dir, Dir) {
    let plain = history("");
    plain.grow(16..70);
    assert!(plain.run("cp -a . ../repacked; git -C ../repacked coppice repack").contains("Stored"));
    let repacked = plain.sandbox.root().join("repacked");
    (plain, repacked)
}

#[test]
#[ignore = "needs the Python package dulwich"]
fn dulwich_reads_the_commits_and_the_latest_files_and_fails_on_the_rest() {
    let (plain, repo) = twins();
    let read = |what| {
        format!("python3 -c 'from dulwich.repo import Repo; r = Repo(\".\"); print({what})'")
    };
    let latest = read("len(list(r.get_walker())), r[r[r.head()].tree].items()");
    assert_eq!(repo.run(&latest), plain.run(&latest));
    repo.fails(&read("[entry.changes() for entry in r.get_walker()]"), &["KeyError"]);
}

#[test]
#[ignore = "needs git-filter-repo"]
fn filter_repo_strips_stored_blobs_or_fails() {
    let (plain, repo) = twins();
    let strip = "git filter-repo --force --strip-blobs-bigger-than 5K >/dev/null";
    repo.fails(strip, &["has not seen the sizes"]);
    let script = format!("{strip}; git log --raw --all");
    assert_eq!(repo.run(&script), plain.run(&script));
}

#[test]
#[ignore = "needs git-annex"]
fn annex_syncs() {
    let (_, repo) = twins();
    repo.run("git init -q --bare ../origin; git remote add origin ../origin; git annex init -q; git annex sync --no-content");
    assert_eq!(repo.run("git -C ../origin rev-parse synced/main"), repo.run("git rev-parse main"));
}
