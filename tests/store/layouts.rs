//! Repositories that are laid out in other ways, or are not where they were.

use std::os::unix::fs::PermissionsExt;

use crate::common::{Dir, Sandbox};
use crate::fixture::{COMMITS, history, history_with, repacked};

#[track_caller]
fn assert_round_trip(repo: &Dir) {
    let dump = repo.dump();
    repo.repack("--keep none");
    repo.assert_sound();
    dump.assert_read_by(repo);
    repo.run("git gc -q --prune=now; git coppice verify; git coppice unpack");
    repo.assert_plain();
    dump.assert_read_by(repo);
}

#[test]
fn sha256_and_reftable_work() {
    for options in ["--object-format=sha256", "--ref-format=reftable"] {
        let sandbox = Sandbox::new();
        if options.contains("reftable") && !sandbox.git_is_at_least(2, 45) {
            continue;
        }
        let repo = history_with(&sandbox, options);
        repo.run("git coppice archive ../file; cd ..; git clone -q --mirror coppice::file clone");
        repo.dump().assert_read_by(&sandbox.root().join("clone"));
        assert_round_trip(&repo);
    }
}

#[test]
fn bitmaps_and_a_multi_pack_index_are_replaced() {
    let repo = history();
    repo.run("git repack -adbq");
    repo.grow(COMMITS..COMMITS + 2);
    repo.run("git repack -dq; git multi-pack-index write --bitmap; git commit-graph write");
    assert_round_trip(&repo);
}

#[test]
fn a_wish_for_bitmaps_is_overridden_until_unpack() {
    let repo = history();
    repo.run("git config repack.writeBitmaps true");
    repo.repack("");
    repo.grow(COMMITS..COMMITS + 1);
    repo.run("git gc -q; git coppice unpack");
    assert_eq!(repo.run("git config --get-all repack.writeBitmaps"), "true\n");
}

#[test]
fn a_pack_that_someone_else_keeps_stays() {
    let repo = history();
    let kept = repo.object_files("pack").remove(0);
    repo.write(kept.with_extension("keep"), "mine");
    repo.grow(COMMITS..2 * COMMITS);
    let dump = repo.dump();
    repo.repack("--keep none");
    dump.assert_read_by(&repo);
    repo.run("git gc -q --prune=now; git coppice unpack");
    assert!(kept.exists());
    assert_eq!(repo.read(kept.with_extension("keep")), b"mine");
    dump.assert_read_by(&repo);
}

#[test]
fn the_lock_of_a_push_that_has_ended_keeps_nothing() {
    let plain = history();
    // No process has so high an id.
    for (host, stays) in [("$(uname -n)", false), ("elsewhere.invalid", true)] {
        let repo = plain.copy_to("locked");
        let pack = repo.object_files("pack").remove(0);
        let keep = pack.with_extension("keep");
        repo.run(&format!("echo receive-pack 99999999 on {host} >'{}'", keep.display()));
        repo.run("git coppice repack");
        assert_eq!(pack.exists(), stays);
    }
}

#[test]
fn a_repository_may_be_moved_or_copied() {
    let (repo, dump) = repacked();
    let copy = repo.copy_to("a \"copy\": here");
    repo.run("mv ../repo ../moved");
    dump.assert_read_by(&repo.sandbox.root().join("moved"));
    copy.run("cd src; git show v1:README; git coppice unpack");
    dump.assert_read_by(&copy);
}

#[test]
fn a_clone_by_path_takes_the_store_along_and_install_connects_it() {
    let repo = history();
    let dump = repo.dump();
    repo.repack("");
    repo.run("git clone -q . ../copy; rm -rf ../repo");
    let copy = repo.sandbox.root().join("copy");
    copy.fails("git coppice verify", &["git coppice install"]);
    copy.run("git coppice install; git coppice verify");
    dump.assert_read_by(&copy);
}

#[test]
fn a_submodule_reads_its_store() {
    let origin = history();
    let outer = origin.sandbox.init("outer");
    outer.run(
        "git submodule -q add ../repo inner; git -C inner checkout -q v1; git commit -qam Old
         git -C inner checkout -q main; git commit -qam New",
    );
    outer.join("inner").repack("--keep none");
    outer.run("git checkout -q HEAD~1; git submodule -q update");
    origin.run("git checkout -q v1");
    outer.join("inner").assert_same_files(&origin);
}

#[test]
fn what_cannot_be_repacked_is_refused_before_anything_changes() {
    let origin = history();
    origin.run("git config uploadpack.allowFilter true");
    for (setup, cause) in [
        ("git clone -q --no-local --filter=blob:none repo it", "partial clone"),
        ("cp -a repo it; git -C it config remote.a.partialCloneFilter tree:0", "partial clone"),
        ("cp -a repo it; git -C it config extensions.preciousObjects true", "preciousObjects"),
        ("cp -a repo it; git -C it config transfer.fsckObjects true", "fsckObjects"),
        ("cp -a repo it; git -C it remote add coppice ../repo", "git remote rename"),
    ] {
        origin.run(&format!("cd ..; rm -rf it; {setup}"));
        let repo = origin.sandbox.root().join("it");
        let before = repo.state();
        assert_eq!(repo.fails("git coppice repack", &[cause]), 1);
        assert!(repo.state() == before);
    }
}

#[test]
fn a_borrower_reads_the_lenders_store_and_can_part_from_it() {
    let lender = history();
    let dump = lender.dump();
    lender.run("git clone -q --shared . ../borrower");
    lender.repack("--keep none");
    let borrower = lender.sandbox.root().join("borrower");
    borrower.run("git coppice install --no-hooks; git show v1:README; git gc -q --prune=now");
    dump.assert_read_by(&borrower.copy_to("reader"));

    borrower.run("git coppice unpack; git repack -adq; rm .git/objects/info/alternates");
    lender.run("git coppice verify; rm -rf ../repo");
    borrower.assert_sound();
    dump.assert_read_by(&borrower);
}

#[test]
fn a_lenders_store_is_found_under_a_path_that_git_quotes() {
    let plain = history();
    let lender = plain.copy_to("l\"e\tn\\d\u{e9}r");
    lender.run("git clone -q --shared . ../borrower");
    lender.repack("--keep none");
    let borrower = lender.sandbox.root().join("borrower");
    let said = borrower.run("git coppice unpack");
    assert!(said.contains("Restored") && !said.contains('%'), "{said}");
    plain.dump().assert_read_by(&borrower);
}

#[test]
fn settings_are_read_as_git_reads_them() {
    let repo = history();
    repo.run("git config remote.a.promisor False; git config remote.b.promisor ''");
    assert!(repo.run("GIT_CONFIG=../other git coppice repack").contains("After:"));
    assert!(!repo.path.join("../other").exists());
}

#[test]
fn unpack_in_what_has_become_a_partial_clone_survives_gc() {
    let (repo, dump) = repacked();
    repo.run(
        "git log --raw >/dev/null; git init -q --bare ../empty
         git remote add other ../empty; git config remote.other.promisor true
         git coppice unpack; git gc -q --prune=now",
    );
    dump.assert_read_by(&repo);
}

#[test]
fn a_shared_repository_stays_readable_by_its_group() {
    let repo = history_with(&Sandbox::new(), "--bare --shared=group");
    repo.run("umask 077; git coppice repack");
    let mode = |path: &std::path::Path| path.metadata().unwrap().permissions().mode();
    assert_eq!(mode(&repo.objects().path.join("coppice")) & 0o070, 0o070);
    for extension in ["store", "pack", "idx", "keep", "promisor"] {
        assert_eq!(mode(&repo.object_files(extension)[0]) & 0o040, 0o040, "{extension}");
    }
}
