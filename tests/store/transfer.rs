//! History on its way into and out of a repacked repository.

use crate::common::Dir;
use crate::fixture::{COMMITS, history, repacked};

/// A commit whose trees are new, but point at blobs and subtrees that only old commits use.
const REUSE: &str = "
    git read-tree --prefix=old/ v1:src; git read-tree --prefix=older/ v1~3
    git update-index --add --cacheinfo 100644,$(git rev-parse v1~5:README),old/README
    git checkout-index -af; echo new >>old/part0/mod.rs; git commit -qam Reuse";

fn repacked_mirror(origin: &Dir) -> Dir {
    let mirror = origin.sandbox.clone_from(origin, "--mirror", "mirror");
    mirror.repack("--keep none");
    mirror
}

#[test]
fn mirrors_and_bundles_are_whole_without_coppice() {
    let (repo, dump) = repacked();
    repo.copy_to("second").run("git bundle create -q ../all.bundle --all");
    // Some gits leave a `.keep` file on a pushed pack.
    repo.run("git init -q --bare ../pushed; git -C ../pushed config receive.unpackLimit 999");
    repo.run("git push -q --mirror ../pushed");
    let root = repo.sandbox.root();
    root.run(&format!("{} git clone -q --mirror all.bundle bundled", root.without_coppice()));
    for copy in ["pushed", "bundled"].map(|name| root.join(name)) {
        copy.assert_plain();
        dump.assert_read_by(&copy);
    }
}

#[test]
fn a_mirror_fetches_and_prunes_around_its_store() {
    let origin = history();
    let mirror = repacked_mirror(&origin);
    let store = mirror.objects().join("coppice").files();
    origin.run(&format!("{REUSE}; git branch -qD side"));
    mirror.run("git fetch -q --all --prune; git gc -q --prune=now");
    assert_eq!(mirror.run("git show-ref"), origin.run("git show-ref"));
    assert!(mirror.objects().join("coppice").files() == store);
    mirror.assert_sound();
    origin.dump().assert_read_by(&mirror);
}

#[test]
fn a_push_may_reuse_stored_blobs_and_subtrees() {
    let origin = history();
    let cold = repacked_mirror(&origin);
    origin.run(REUSE);
    // As loose objects, and as a pack.
    for limit in [100, 1] {
        let server = cold.copy_to("server");
        server.run(&format!("git config transfer.unpackLimit {limit}"));
        origin.run("git push -q ../server main");
        server.run("git gc -q --prune=now");
        server.assert_sound();
        origin.dump().assert_read_by(&server);
    }
}

#[test]
fn verify_says_that_strict_checks_would_stop_a_fetch() {
    let origin = history();
    let mirror = repacked_mirror(&origin);
    origin.run(REUSE);
    mirror.run("git config fetch.fsckObjects true");
    assert_eq!(mirror.fails("git coppice verify", &["fetch.fsckObjects"]), 1);
    mirror.fails("git fetch -q", &["did not receive expected object"]);
    mirror.run("git config fetch.fsckObjects false; git fetch -q");
    mirror.assert_sound();
}

#[test]
fn a_repacked_repository_is_cloned_and_fetched_through_its_own_address() {
    let origin = history();
    let twin = origin.copy_to("twin");
    origin.repack("--keep none");
    let (before, root) = (origin.state(), origin.sandbox.root());
    assert_eq!(root.run("git ls-remote coppice::repo"), root.run("git ls-remote twin"));
    root.run("git clone -q coppice::repo clone");
    assert!(origin.state() == before);
    let clone = root.join("clone");
    clone.assert_same_files(&twin);
    assert_eq!(clone.local_ids(), twin.local_ids());

    for it in [&origin, &twin] {
        it.run(REUSE);
        it.grow(COMMITS..COMMITS + 1);
    }
    origin.repack("--keep none");
    clone.run("git pull -q; git remote remove origin");
    clone.assert_same_files(&twin);
    clone.assert_plain();
    root.fails("git clone -q --depth 1 coppice::repo shallow", &["whole histories"]);
    root.fails("git clone -q coppice::repo/src inner", &["inside a repository"]);
}

#[test]
fn upload_pack_serves_a_store_if_it_may_fetch() {
    let (repo, dump) = repacked();
    repo.run("GIT_NO_LAZY_FETCH=0 git clone -q --no-local . ../clone");
    let clone = repo.sandbox.root().join("clone");
    clone.assert_plain();
    dump.assert_read_by(&clone);
}

#[test]
fn a_fetched_pack_is_locked_until_a_ref_leads_to_it() {
    let origin = history();
    origin.run("git coppice archive ../file");
    for source in ["file", "repo"] {
        let fetcher = origin.sandbox.init(&format!("from-{source}"));
        fetcher.run("git commit -q --allow-empty -m Own");
        // As git checks what has come. From 2.51 it lets go of the pack before it writes the ref.
        let fetch = format!("git fetch -q --no-tags coppice::../{source} main:theirs");
        fetcher.run(&fetcher.stalled(&fetch, "--alternate-refs", "git repack -adq"));
        fetcher.assert_plain();
    }
}

#[test]
fn a_fetch_of_one_branch_brings_its_tags() {
    let origin = history();
    origin.run("git coppice archive ../file");
    let fetcher = origin.sandbox.init("fetcher");
    fetcher.run("git fetch -q coppice::../file main:theirs");
    assert_eq!(fetcher.run("git show-ref --tags"), origin.run("git show-ref --tags"));
}

#[test]
fn a_fetch_does_not_count_on_history_that_a_shallow_clone_or_a_refetch_lacks() {
    let origin = history();
    let shallow = origin.sandbox.clone_from(&origin, "--depth 1", "shallow");
    shallow.run("git fetch -q coppice::../repo side:side");
    shallow.assert_sound();

    let damaged = origin.copy_to("damaged");
    damaged.repack("--keep none");
    damaged
        .run("rm -rf .git/objects/coppice; git fetch -q --refetch --no-auto-gc coppice::../repo");
    origin.dump().assert_read_by(&damaged);
}

#[test]
fn a_bare_repository_is_cloned_where_only_explicit_ones_are_allowed() {
    let origin = history();
    let root = repacked_mirror(&origin).sandbox.root();
    root.run(
        "git config --global safe.bareRepository explicit; git clone -q coppice::mirror clone",
    );
    root.join("clone").assert_same_files(&origin);
}

#[test]
fn its_own_address_lists_no_ref_that_the_repository_hides() {
    let (repo, _) = repacked();
    repo.run(
        "git update-ref refs/pull/1/head main; git update-ref refs/pull/2/head main
git config --global transfer.hideRefs refs/pull; git config uploadpack.hideRefs '!refs/pull/2'",
    );
    let listed = repo.run("git ls-remote coppice::.");
    assert!(!listed.contains("pull/1") && listed == repo.run("git ls-remote ."), "{listed}");
}
