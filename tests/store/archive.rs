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
fn a_branch_without_a_commit_stays_the_default() {
    let root = Sandbox::new().root();
    root.run(
        "git init -q -b trunk repo; git -C repo coppice archive ../file; git coppice verify file",
    );
    assert_eq!(root.run("git ls-remote coppice::file"), "");
    let ask = "git symbolic-ref HEAD; git config --get-regexp '^branch' || :; git ls-remote -q $(git remote); git show-ref || :";
    for prepare in ["", "git branch other $(git commit-tree -m One $(git write-tree))"] {
        root.run(&format!("cd repo; {prepare}\n git coppice archive ../file"));
        for options in ["", "--mirror", "--bare", "-o upstream"] {
            let clone = |address| {
                root.run(&format!("rm -rf clone; git clone -q {options} {address} clone 2>/dev/null; cd clone; {ask}"))
            };
            let expected = clone("file://$PWD/repo");
            assert!(expected.starts_with("refs/heads/trunk\n"));
            assert_eq!(
                [clone("coppice::file"), clone("coppice::repo")],
                [expected.clone(), expected],
                "{options}"
            );
        }
    }
    root.run("git clone -q --bare -b other coppice::file chosen");
    assert_eq!(root.run("git -C chosen symbolic-ref HEAD"), "refs/heads/other\n");
}

#[test]
fn an_archive_is_not_lost_to_an_empty_or_unrelated_repository() {
    let repo = history();
    repo.run("git coppice archive ../file");
    let (good, other) = (repo.read("../file"), repo.sandbox.init("other"));
    let assert_refused = |words| {
        for options in ["", "--unreachable", "--append"] {
            assert_eq!(
                other.fails(&format!("git coppice archive {options} ../file"), &[words, "--force"]),
                1
            );
            assert!(repo.read("../file") == good);
        }
    };
    assert_refused("is empty");
    // The same files do not make it the same project.
    other.run("cp -R ../repo/* .; git add .; git commit -qm Copy");
    assert_refused("shares no commit");
    other.run("git coppice archive --append --name other ../file");
    other.fails("git coppice archive --append ../file", &["--name"]);
    other.run("git coppice archive --append --force ../file; git coppice archive --append ../file");

    // The old commits are still here, but the new archive would not have them.
    repo.write("../file", &good);
    let lost = repo.copy_to("lost");
    lost.run(
        "git checkout -q --orphan new; git commit -qm New; git branch -qD main side; git tag -d v1",
    );
    lost.fails("git coppice archive ../file", &["shares no commit"]);

    // No tip is left, but the first commits are.
    repo.write("../file", &good);
    repo.run(
        "git tag -d v1; git branch -qD side; git reset -q --hard main~12; git commit -q --allow-empty -m Anew
        git reflog expire --expire=now --all; git gc -q --prune=now; git coppice archive ../file",
    );
    assert_eq!(repo.restore("../file").outline(), repo.outline());
    other.run("git coppice archive --force ../file");
    assert_eq!(other.restore("../file").outline(), other.outline());
}

#[test]
fn a_directory_is_no_destination_and_nobody_is_told_to_remove_it() {
    let repo = history();
    repo.run("mkdir ../backups");
    for path in ["../backups", "../backups/", "../new/", "../new/.", "..", "/dev/null"] {
        let output = repo.attempt(&format!("git coppice archive {path}"));
        let said = String::from_utf8_lossy(&output.stderr);
        assert!(
            !output.status.success() && said.contains("file") && !said.contains("remove"),
            "{said}"
        );
    }
    assert_eq!(repo.run("ls -A ../backups; test ! -e ../new"), "");
}

#[test]
fn an_address_may_begin_with_a_tilde() {
    let repo = history();
    repo.run("git coppice archive ~/a.coppice; git clone -q 'coppice::~/a.coppice#1' ../clone");
    repo.join("../clone").run("git fetch -q");
    repo.join("../clone").assert_same_files(&repo);
    repo.fails("git ls-remote 'coppice::~/absent'", &["home/absent"]);
}

#[test]
fn an_archive_that_is_hurt_at_both_ends_is_mended() {
    let repo = history();
    repo.run("git coppice archive ../file");
    let good = repo.read("../file");
    for (zeroed, cut) in [(16, 48), (1000, 30), (1, 1500)] {
        repo.write("../file", [&vec![0; zeroed], &good[zeroed..good.len() - cut]].concat());
        assert!(repo.run("git coppice verify --recursive .. 2>&1 || :").contains("../file"));
        repo.run("git coppice repair ../file");
        assert!(repo.read("../file") == good, "{zeroed} {cut}");
    }
}

#[test]
fn archives_under_version_control_are_verified() {
    let repo = history();
    repo.run("git coppice archive ../file; git init -q ../shelf; git init -q --bare ../shelf/bare.git; mkdir ../shelf/sub");
    let shelf = repo.join("../shelf");
    // The last is how git-annex keeps a file.
    for (place, name) in
        [("sub/a", "sub/a"), ("bare.git/b", "bare.git/b"), (".git/annexed", "link")]
    {
        shelf.run(&format!("cp ../file {place}; test {place} = {name} || ln -s {place} {name}"));
        assert!(shelf.run("git coppice verify --recursive .").contains(&format!("ok  ./{name}")));
        shelf.run(&format!("head -c 100 ../file >{place}"));
        shelf.fails("git coppice verify --recursive .", &[name]);
        shelf.run(&format!("rm {name}"));
    }
}

#[test]
fn an_encoded_blob_is_only_data_where_the_filter_was_never_used() {
    let repo = history();
    repo.copy_to("filtered").run(
        "git coppice install; git coppice track '*.rs'; git add .gitattributes; git coppice train
        git add --renormalize .; git cat-file blob :generated.rs >../repo/sample.bin; cp ../repo/sample.bin ../repo/sample.rs",
    );
    repo.run("echo '# filter=coppice' >.gitattributes; git add .; git commit -qm Samples");
    for it in [&repo.sandbox.clone_from(&repo, "--mirror", "mirror"), &repo] {
        it.run("git coppice verify; git coppice repack --keep none; git coppice verify");
    }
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
