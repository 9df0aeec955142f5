//! How often git has to start the helper, and what that leaves behind.

use crate::common::{Dir, SMALL_BLOCKS};
use crate::fixture::{COMMITS, history, repacked};

/// The output of a script, and how often it started the helper.
fn counted(repo: &Dir, script: &str) -> (String, usize) {
    let trace = repo.sandbox.root().path.join("trace");
    std::fs::write(&trace, "").unwrap();
    let output = repo.run(&format!("export GIT_TRACE='{}'; {script}", trace.display()));
    let trace = std::fs::read_to_string(trace).unwrap();
    (output, trace.matches("exec: git-remote-coppice").count())
}

#[test]
fn walks_through_history_start_the_helper_a_handful_of_times() {
    let plain = history();
    plain.grow(COMMITS..80);
    let cold = plain.copy_to("cold");
    cold.repack("--keep none");
    for walk in [
        "git blame src/part1/mod.rs",
        "git log -p",
        "git log -S'step = 40;'",
        "git log -- src/part2",
        "git ls-tree -rl HEAD~3",
        "git bisect start HEAD v1; git bisect run test ! -e docs/33.rs",
    ] {
        let repo = cold.copy_to("reader");
        let (output, starts) = counted(&repo, walk);
        assert_eq!(output, plain.run(walk));
        assert!((1..=12).contains(&starts), "{starts} starts for `{walk}`");
    }
}

/// A plain repository, and a copy of it that is repacked in many blocks.
fn in_small_blocks() -> (Dir, Dir) {
    let plain = history();
    plain.grow(COMMITS..60);
    plain.tangle();
    let cold = plain.copy_to("cold");
    cold.run(&format!("{SMALL_BLOCKS} git coppice repack --keep none"));
    (plain, cold)
}

/// What a script prints, how often it started the helper, and how many objects it left with git.
fn leaving(repo: &Dir, script: &str) -> (String, usize, usize) {
    let before = repo.local_ids().lines().count();
    let (output, starts) = counted(repo, script);
    (output, starts, repo.local_ids().lines().count() - before)
}

#[test]
fn a_history_in_many_blocks_is_walked_in_few_misses() {
    let (plain, cold) = in_small_blocks();
    for walk in ["git log -p --cc", "git blame -l up/mod.rs", "git archive HEAD~9 | cksum"] {
        let repo = cold.copy_to("reader");
        let (output, starts) = counted(&repo, walk);
        assert_eq!(output, plain.run(walk));
        assert!((1..=30).contains(&starts), "{starts} starts for `{walk}`");
        repo.run("for pack in .git/objects/pack/*.pack; do git index-pack --verify $pack; done");
        plain.dump().assert_read_by(&repo);
    }
}

#[test]
fn a_lone_read_leaves_its_own_path_however_many_went_before() {
    let (plain, repo) = in_small_blocks();
    for back in 4..44 {
        let read = format!("git show HEAD~{back}:src/part2/mod.rs");
        let (output, starts, left) = leaving(&repo, &read);
        assert_eq!(output, plain.run(&read));
        assert!(starts <= 1 && left <= 4, "{starts} starts left {left} objects");
    }
}

#[test]
fn a_blame_reads_no_other_file() {
    let (plain, repo) = in_small_blocks();
    repo.run("git blame HEAD -- README");
    let others =
        plain.run("git rev-list --objects HEAD -- generated.rs | grep generated | cut -d' ' -f1");
    let local = repo.local_ids();
    assert!(others.lines().filter(|id| local.contains(id)).count() < others.lines().count() / 4);
}

#[test]
fn the_bases_of_a_fetch_bring_nothing_with_them() {
    let (plain, repo) = in_small_blocks();
    plain.run("for file in docs/[23]?.rs; do echo '// more' >>$file; done; git commit -qam More");
    let (_, starts, left) = leaving(&repo, "git fetch -q ../repo main:new");
    // The commit, two trees and twenty files, and a base for each tree and file.
    assert!(starts > 10 && left <= 1 + 2 * 22, "{starts} starts left {left} objects");
}

#[test]
fn a_miss_lists_no_tags_and_prunes_none() {
    let (repo, _) = repacked();
    repo.run("git config fetch.prune true; git config fetch.pruneTags true");
    let debug = "GIT_TRANSPORT_HELPER_DEBUG=1";
    let said = repo.run(&format!("{debug} git show HEAD~3:README 2>&1"));
    assert!(said.contains("Read ref listing") && !said.contains("refs/tags/"), "{said}");
    let fetch = "git -c fetch.negotiationAlgorithm=noop fetch coppice";
    assert!(repo.run(&format!("{debug} {fetch} 2>&1")).contains("refs/tags/v1"));
    // If the reader is killed, its fetch is given no object, and goes by the configuration.
    let as_on_a_miss =
        "--no-tags --no-write-fetch-head --recurse-submodules=no --filter=blob:none --stdin";
    let fetch = format!("{fetch} {as_on_a_miss} </dev/null");
    repo.run(&format!("{fetch}; git config --unset remote.coppice.pruneTags; {fetch}"));
    assert_eq!(repo.run("git tag"), "v1\n");
}

#[test]
fn any_notes_of_earlier_misses_are_harmless() {
    let (plain, repo) = in_small_blocks();
    let store = repo.object_files("store")[0].file_stem().unwrap().display().to_string();
    let line = |fields| {
        format!("echo $$-$(cut -d' ' -f22 /proc/$$/stat) $(date +%s)000 {fields} {store};")
    };
    let lines = String::from_iter(["9999 0 0", "0 0 0", "9 9999 -", "x", "30 9999 7"].map(line));
    let read = "git ls-tree -r HEAD~7";
    let output = repo.run(&format!("({lines} printf '\\n7\\n') >.git/coppice-reads; exec {read}"));
    assert_eq!(output, plain.run(read));
}

#[test]
fn lone_reads_leave_no_pile_of_packs() {
    let (cold, dump) = repacked();
    for between in ["", "git multi-pack-index write;"] {
        let repo = cold.copy_to("reader");
        let read = |n| format!("git cat-file -s HEAD:docs/{n}.rs; {between}");
        let (_, starts) = counted(&repo, &String::from_iter((0..COMMITS).map(read)));
        assert!(starts > 10, "{starts}");
        assert!(repo.object_files("pack").len() <= cold.object_files("pack").len() + 6);
        repo.assert_sound();
        dump.assert_read_by(&repo);
    }
}

#[test]
fn an_object_that_nobody_has_fails_once() {
    let (repo, _) = repacked();
    let (before, id) = (repo.state(), "1234567890".repeat(4));
    let (said, starts) = counted(&repo, &format!("! git cat-file -e {id} 2>&1"));
    assert!(said.contains(&format!("{id} is neither")), "{said}");
    assert_eq!(starts, 1);
    assert!(repo.state() == before);
}

#[test]
fn the_helper_refuses_to_run_inside_itself() {
    let (repo, _) = repacked();
    let ask = "printf 'fetch %s x\\n\\n' $(git log -1 --format=%T)";
    let script = format!("{ask} | GIT_NO_LAZY_FETCH=1 git-remote-coppice coppice @store");
    assert_eq!(repo.fails(&script, &["GIT_NO_LAZY_FETCH"]), 1);
}

#[test]
fn stores_that_overlap_give_each_object_once() {
    let (plain, repo) = in_small_blocks();
    let other = plain.copy_to("other");
    other.repack("--keep none");
    repo.run("cp ../other/.git/objects/coppice/* .git/objects/coppice");
    assert_eq!(repo.run("git log -p"), plain.run("git log -p"));
    repo.run("for pack in .git/objects/pack/*.idx; do git verify-pack $pack; done");
}

#[test]
fn a_borrowers_lone_reads_leave_no_pile_either() {
    let (lender, dump) = repacked();
    lender.run("git clone -q --bare --shared . ../borrower");
    let repo = lender.sandbox.root().join("borrower");
    repo.run("git coppice install --no-hooks");
    repo.run(&String::from_iter((0..COMMITS).map(|n| format!("git show HEAD:docs/{n}.rs;"))));
    assert!(repo.run("find objects -name '*.pack' -links 1").lines().count() <= 8);
    dump.assert_read_by(&repo);
}
