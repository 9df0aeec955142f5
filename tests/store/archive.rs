//! A whole repository in one file.

use crate::common::Sandbox;
use crate::fixture::{COMMITS, history, repacked};

#[test]
fn an_archive_is_listed_cloned_and_fetched_like_the_repository() {
    let repo = history();
    repo.run("git notes add -m note; git symbolic-ref refs/heads/alias refs/heads/side");
    repo.run("git repack -adq; git checkout -q side; git coppice archive ../file");
    assert!(repo.read("../file").len() < repo.size() / 2);
    let root = repo.sandbox.root();
    assert!(root.run("git coppice verify file").contains("ok"));
    assert_eq!(root.run("git ls-remote coppice::file"), root.run("git ls-remote repo"));

    root.run("git clone -q coppice::file clone; git clone -q --mirror coppice::file mirror");
    let (clone, mirror) = (root.join("clone"), root.join("mirror"));
    clone.assert_same_files(&repo);
    assert_eq!(clone.run("git symbolic-ref HEAD"), "refs/heads/side\n");
    assert_eq!(mirror.run("git show-ref"), repo.run("git show-ref"));
    assert_eq!(mirror.local_ids(), repo.local_ids());

    repo.grow(COMMITS..COMMITS + 2);
    repo.run("git tag -a v2 -m two main; git coppice archive ../file");
    clone.run("git fetch -q; git rev-parse v2; git remote remove origin");
    clone.assert_plain();
    repo.dump().assert_read_by(&clone);
}

#[test]
fn a_detached_head_comes_back() {
    let repo = history();
    repo.run("git checkout -q --detach; git commit -q --allow-empty -m Detached");
    repo.run("git coppice archive ../file; git clone -q coppice::../file ../clone 2>/dev/null");
    let ask = "git rev-parse HEAD --symbolic-full-name HEAD";
    assert_eq!(repo.sandbox.root().join("clone").run(ask), repo.run(ask));
}

#[test]
fn an_empty_repository_comes_back() {
    let repo = Sandbox::new().init("repo");
    repo.run("git coppice archive ../file; git coppice verify ../file");
    assert_eq!(repo.run("git ls-remote coppice::../file"), "");
    repo.run("git clone -q coppice::../file ../clone 2>/dev/null");
    assert_eq!(repo.sandbox.root().join("clone").local_ids(), "");
}

#[test]
fn a_repacked_repository_is_archived_as_it_stands() {
    let (repo, dump) = repacked();
    let before = repo.state();
    repo.run("git coppice archive ../file; git clone -q --mirror coppice::../file ../mirror");
    assert!(repo.state() == before);
    dump.assert_read_by(&repo.sandbox.root().join("mirror"));
}

#[test]
fn the_bytes_depend_on_neither_threads_nor_simd_nor_packing() {
    let repo = history();
    let settings = [
        "RAYON_NUM_THREADS=1",
        "RAYON_NUM_THREADS=4",
        "COPPICE_NO_SIMD=1",
        "git coppice repack >&2;",
    ];
    let archives = settings.map(|setting| {
        repo.bytes(&format!("{setting} git coppice archive ../file >&2; cat ../file"))
    });
    assert!(archives.iter().all(|archive| *archive == archives[0]));
}

#[test]
fn other_files_are_neither_overwritten_nor_taken_for_archives() {
    let (repo, _) = repacked();
    assert_eq!(repo.fails("git coppice archive README", &["is no archive"]), 1);
    assert_eq!(repo.read("README"), b"Edition 8\n");
    assert_eq!(repo.fails("git coppice archive nowhere/file", &["nowhere"]), 1);
    assert_eq!(repo.fails("git coppice verify README", &["not a Coppice"]), 1);
    repo.fails("git ls-remote coppice::README", &["not a Coppice"]);
    repo.fails("git ls-remote coppice::absent", &["absent"]);
    repo.fails("git ls-remote coppice::$(ls .git/objects/coppice/*)", &["not an archive"]);
}

#[test]
fn a_damaged_archive_makes_no_clone() {
    let repo = history();
    repo.run("git coppice archive --parity 0 ../file");
    let whole = repo.read("../file");
    let mut flipped = whole.clone();
    flipped[200] ^= 1;
    for (bytes, cause) in [(&flipped[..], "checksum"), (&whole[..whole.len() / 2], "truncated")] {
        repo.write("../file", bytes);
        repo.fails("git clone -q coppice::../file ../clone", &["block", cause]);
        assert!(!repo.path.join("../clone").exists());
    }
}

#[test]
fn history_with_a_gap_is_not_archived() {
    let repo = Sandbox::new().init("repo");
    repo.run(
        "for n in 1 2; do git commit -q --allow-empty -m $n; done
         rm -f .git/objects/$(git rev-parse HEAD~1 | sed 's,..,&/,')",
    );
    assert_eq!(repo.fails("git coppice archive ../file", &["git rev-list"]), 1);
    repo.run("git rev-parse HEAD >.git/info/grafts");
    assert_eq!(repo.fails("git coppice archive ../file", &["lacks part of the history"]), 1);
    assert!(!repo.path.join("../file").exists());
}

#[test]
fn stray_bytes_are_reported_and_stop_no_clone() {
    let repo = history();
    repo.run("git coppice archive ../file; printf junk >>../file");
    assert_eq!(repo.fails("git coppice verify ../file", &["4 of its bytes are in no block"]), 1);
    repo.run("git clone -q coppice::../file ../clone");
    repo.sandbox.root().join("clone").assert_same_files(&repo);
}
