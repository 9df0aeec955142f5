//! Tools that read git's files by themselves, in a mounted repository beside a plain twin.

use super::twins;

#[track_caller]
fn assert_same_as_plain(script: &str) {
    let (plain, repo) = twins("");
    let _mounted = repo.mount("", "");
    let expected = plain.run(script);
    assert!(expected.len() > 100, "{expected}");
    assert_eq!(repo.run(script), expected);
}

#[test]
#[ignore = "needs FUSE and the Python package pygit2"]
fn libgit2_blames() {
    assert_same_as_plain(
        r#"python3 -c 'import pygit2
print([hunk.final_commit_id for hunk in pygit2.Repository(".").blame("src/part2/mod.rs")])'"#,
    );
}

#[test]
#[ignore = "needs FUSE and the Python package dulwich"]
fn dulwich_walks_every_change() {
    assert_same_as_plain(
        r#"python3 -c 'from dulwich.repo import Repo
print([entry.changes() for entry in Repo(".").get_walker()])'"#,
    );
}

#[test]
#[ignore = "needs FUSE and git-filter-repo"]
fn filter_repo_strips_large_blobs() {
    assert_same_as_plain(
        "git filter-repo --force --strip-blobs-bigger-than 2K >/dev/null; git log --raw --all",
    );
}

#[test]
#[ignore = "needs FUSE"]
fn am_finds_old_blobs_by_their_short_ids() {
    assert_same_as_plain(
        "mkdir ../$$; git clone -q --no-local ../repo ../$$/other
         (cd ../$$/other; git checkout -q v2~6; sed -i '1s|^|// theirs\\n|' src/part2/mod.rs
          git commit -qam Theirs; git format-patch -q -1 -o ..)
         sed -i '3s|$| // ours|' src/part2/mod.rs; git commit -qam Ours
         git am -q -3 ../$$/*.patch >/dev/null; git show",
    );
}
