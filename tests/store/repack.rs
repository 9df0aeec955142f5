//! What `repack` and `unpack` do to a repository, run once and run again.

use crate::common::{Sandbox, noise, rust_source};
use crate::fixture::{COMMITS, history, repacked};

/// To the three digits that it is printed with.
fn bytes_after(said: &str) -> usize {
    let line = said.lines().find_map(|line| line.strip_prefix("After:")).unwrap();
    let kilobytes: f64 = line.split_once(" kB").unwrap().0.trim().parse().unwrap();
    (kilobytes * 1000.0) as usize
}

#[test]
fn history_shrinks_below_gits_best_and_comes_back_whole() {
    let repo = history();
    repo.run("git repack -adfq --window=250 --depth=250");
    let (twin, dump) = (repo.copy_to("twin"), repo.dump());
    let said = repo.repack("--keep none");
    assert!(said.contains("git coppice unpack") && said.contains("git-remote-coppice"), "{said}");
    assert!(bytes_after(&said).abs_diff(repo.size()) * 200 <= repo.size(), "{said}");
    assert!(repo.size() < twin.size());
    assert!(!repo.local_ids().contains(&twin.run("git rev-parse HEAD:README")));

    for _ in 0..2 {
        repo.assert_sound();
        let read = "git show v1:README side; git log -p; git checkout -q v1";
        assert_eq!(repo.run(read), twin.run(read));
        repo.assert_same_files(&twin);
        for it in [&repo, &twin] {
            it.run("git checkout -q main; git gc -q --prune=now");
        }
    }
    dump.assert_read_by(&repo);
    assert!(repo.run("git coppice verify").contains("ok"));

    assert!(repo.run("git coppice unpack").contains("Restored"));
    repo.assert_plain();
    assert_eq!(repo.local_ids(), twin.local_ids());
    assert_eq!(repo.state().1, twin.state().1);
    dump.assert_read_by(&repo);
}

#[test]
fn the_cache_is_dropped_without_recoding() {
    let (repo, dump) = repacked();
    let cold = repo.state();
    dump.assert_read_by(&repo);
    assert!(repo.state() != cold);
    assert!(!repo.repack("--keep none").contains("Stored"));
    assert!(repo.state() == cold);
}

#[test]
fn keep_head_restores_the_checkout_and_keep_none_drops_it() {
    let (repo, _) = repacked();
    let read = format!("{} git show HEAD:README", repo.without_coppice());
    repo.fails(&read, &["remote-coppice"]);
    repo.repack("");
    assert_eq!(repo.run(&read), "Edition 8\n");
    repo.repack("--keep none");
    repo.fails(&read, &["remote-coppice"]);
}

#[test]
fn new_history_gets_a_store_of_its_own_until_it_is_worth_merging() {
    let repo = history();
    let twin = repo.copy_to("twin");
    repo.repack("--keep none");
    let first = repo.object_files("store").remove(0);
    let mut counts = Vec::new();
    for start in (COMMITS..COMMITS + 12).step_by(3) {
        for it in [&repo, &twin] {
            it.grow(start..start + 3);
        }
        repo.repack("--keep none");
        assert!(start > COMMITS || first.exists(), "the first store was coded again");
        counts.push(repo.object_files("store").len());
        // Commits for each store; then the lists, the index's trees and any sentinels.
        let others = 2 + usize::from(repo.sandbox.git_is_at_least(2, 52));
        assert_eq!(repo.object_files("pack").len(), repo.object_files("store").len() + others);
    }
    assert!(counts[0] == 2 && counts.iter().all(|&count| count <= 3), "{counts:?}");
    assert!(!first.exists(), "no store was merged: {counts:?}");
    repo.run("git gc -q --prune=now; git coppice verify");
    twin.dump().assert_read_by(&repo);
    repo.run("git coppice unpack");
    assert_eq!(repo.local_ids(), twin.local_ids());
}

#[test]
fn a_dry_run_predicts_and_changes_nothing() {
    let repo = history();
    let before = repo.join(".git").files();
    let predicted = bytes_after(&repo.repack("--dry-run"));
    assert!(repo.join(".git").files() == before);
    let actual = bytes_after(&repo.repack(""));
    assert!(predicted.abs_diff(actual) * 100 <= actual, "{predicted} for {actual}");
}

#[test]
fn with_nothing_to_gain_nothing_changes() {
    let again = history();
    again.repack("");
    let empty = again.sandbox.init("empty");
    let tiny = again.sandbox.init("tiny");
    tiny.write("noise", noise(1, 5000));
    tiny.commit("One");
    tiny.run("git gc -q");
    for repo in [again, empty, tiny] {
        let before = repo.state();
        let said = repo.run("git coppice repack");
        assert!(said.contains("Nothing to gain") && !said.contains("--keep"), "{said}");
        assert!(repo.state() == before);
    }
}

#[test]
fn where_only_the_kept_copies_prevent_a_gain_it_says_so() {
    let repo = Sandbox::new().init("repo");
    repo.write("lib.rs", rust_source(1, 4000));
    repo.commit("One");
    repo.run("git -c core.compression=9 repack -adFq");
    let said = repo.run("git coppice repack");
    assert!(said.contains("Nothing to gain") && said.contains("`--keep none`"), "{said}");
    assert!(repo.run("git coppice repack --keep none").contains("Stored"));
}

#[test]
fn unpack_leaves_a_plain_repository_alone() {
    let repo = history();
    let before = repo.join(".git").files();
    assert!(repo.run("git coppice unpack").contains("no store"));
    assert!(repo.join(".git").files() == before);
}

#[test]
fn a_directory_that_is_no_repository_is_refused() {
    let root = Sandbox::new().root();
    for command in ["repack", "unpack", "archive file", "verify", "stats"] {
        assert_eq!(root.fails(&format!("git coppice {command}"), &["repository"]), 1);
    }
}

#[test]
fn nothing_is_stored_unless_git_can_start_the_helper() {
    let repo = history();
    let before = repo.state();
    repo.run(&format!("mkdir ../alone; cp '{}' ../alone", crate::common::PROGRAM));
    let repack = format!("{} ../alone/git-coppice repack", repo.without_coppice());
    assert_eq!(repo.fails(&repack, &["git-remote-coppice", "PATH"]), 1);
    assert!(repo.state() == before);
}

#[test]
fn a_dry_run_gives_gits_best_packing_also_once_it_is_repacked() {
    let repo = history();
    let twin = repo.copy_to("twin");
    twin.run("git repack -adfq --window=250 --depth=50");
    let best = [twin.object_files("pack"), twin.object_files("idx")].concat();
    let best = best.iter().map(|path| twin.read(path).len() as u64).sum::<u64>();
    for _ in 0..2 {
        let said =
            repo.json("git coppice repack --dry-run --json")[0]["git_best_bytes"].as_u64().unwrap();
        assert!(said.abs_diff(best) * 20 < best, "{said} for {best}");
        repo.run("git coppice repack --keep none");
    }
}
