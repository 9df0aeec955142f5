//! The cache goes by itself, and takes nothing else with it.

use std::io::{BufRead, BufReader, Write};
use std::process::Stdio;

use crate::common::{Dir, SMALL_BLOCKS, eventually};
use crate::fixture::{COMMITS, Dump, history, repacked};

fn expiring() -> (Dir, Dump) {
    let (repo, dump) = repacked();
    repo.run("git config coppice.cacheExpire 1");
    (repo, dump)
}

/// Whether a process is waiting for the cache to expire.
fn is_watched(repo: &Dir) -> bool {
    repo.objects().path.with_file_name("coppice-expiry").exists()
}

#[track_caller]
fn wait(repo: &Dir) {
    eventually("the process ended", || !is_watched(repo));
}

#[test]
fn the_repository_returns_to_its_size_after_each_kind_of_read() {
    let (repo, dump) = expiring();
    let (ids, size) = (repo.local_ids(), repo.size());
    for read in [
        "git blame HEAD -- src/part1/mod.rs",
        "git log -p",
        "git bundle create -q ../bundle --all",
        "git log -p; git gc -q",
        "git log -p; git maintenance run --quiet",
        "git gc -q",
    ] {
        repo.run(read);
        wait(&repo);
        assert_eq!(repo.local_ids(), ids, "{read}");
        assert!(repo.size() * 100 <= size * 115, "{} for {size} after {read}", repo.size());
        repo.assert_sound();
    }
    repo.run("git coppice verify");
    dump.assert_read_by(&repo);
}

#[test]
fn gc_copies_no_lists_however_many_stores_there_are() {
    let repo = history();
    repo.grow(COMMITS..60);
    repo.run(&format!("{SMALL_BLOCKS} git coppice repack --keep none"));
    repo.grow(60..70);
    repo.repack("--keep none");
    assert_eq!(repo.object_files("store").len(), 2);
    let packs = || repo.object_files("pack").iter().map(|it| it.metadata().unwrap().len()).sum();
    let before: u64 = packs();
    repo.run("git gc -q; git gc -q --aggressive; git coppice verify");
    assert!(packs() <= before + 100, "{} for {before}", packs());
    assert!(!is_watched(&repo));
}

#[test]
fn nothing_is_left_running_without_a_cache() {
    let (repo, _) = repacked();
    repo.run("git log; git coppice verify");
    assert!(!is_watched(&repo));
    for end in ["git coppice repack --keep none", "git config coppice.cacheExpire never"] {
        repo.run("git log -p");
        assert!(is_watched(&repo));
        repo.run(end);
        wait(&repo);
    }
    assert!(repo.local_ids().contains(repo.run("git rev-parse HEAD~3:README").trim()));
}

#[test]
fn a_reader_outlives_any_number_of_evictions() {
    let (repo, _) = expiring();
    let ids = repo.local_ids();
    let mut command = repo.shell("exec git cat-file --batch-check 9>&-");
    let mut reader = command.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
    let mut answers = BufReader::new(reader.stdout.take().unwrap()).lines();
    for name in ["v1:README", "HEAD:docs/1.rs", "v1:README", "v1:docs/2.rs"] {
        writeln!(reader.stdin.as_ref().unwrap(), "{name}").unwrap();
        assert!(answers.next().unwrap().unwrap().contains(" blob "), "{name}");
        wait(&repo);
        assert_eq!(repo.local_ids(), ids);
    }
    assert!(reader.wait().unwrap().success());
}

#[test]
fn a_reader_that_is_stopped_or_stalled_in_a_miss_still_gets_its_object() {
    let (repo, _) = expiring();
    let read = "git cat-file -p v1:README";
    let expected = repo.copy_to("other").run(read);
    // The fetch ends by starting maintenance.
    let stalled = repo.stalled(read, "maintenance", "sleep 2");
    assert_eq!(repo.run(&stalled), expected);
    wait(&repo);
    let stop = "kill -s STOP $(cat ../reader); go_on; sleep 2; kill -s CONT $(cat ../reader)";
    let read = format!("sh -c 'echo $$ >../reader; exec {read}'");
    assert_eq!(repo.run(&repo.stalled(&read, "maintenance", stop)), expected);
}

#[test]
fn what_git_has_come_to_need_since_the_repack_stays() {
    let (repo, _) = expiring();
    repo.run("git checkout -q v1; git tag -a -m Key key main~2:generated.rs; git log -p");
    wait(&repo);
    repo.assert_sound();
    repo.run(&format!("{} git cat-file -e key^{{}}", repo.without_coppice()));
    let early = repo.size();
    repo.run("git checkout -q main; git tag -d key; git log -p");
    wait(&repo);
    assert!(repo.size() < early);
}

#[test]
fn the_cache_of_a_damaged_store_stays() {
    let (repo, dump) = repacked();
    dump.assert_read_by(&repo);
    repo.edit(&repo.object_files("store")[0], |bytes| {
        *bytes.iter_mut().nth_back(900).unwrap() ^= 1
    });
    repo.run("git config coppice.cacheExpire 0");
    wait(&repo);
    dump.assert_read_by(&repo);
}

#[test]
fn a_borrowers_cache_goes_too() {
    let (lender, dump) = repacked();
    lender.run("git clone -q --bare --shared . ../borrower");
    let repo = lender.sandbox.root().join("borrower");
    repo.run("git coppice install --no-hooks; git config coppice.cacheExpire 1");
    dump.assert_read_by(&repo);
    wait(&repo);
    let kept = repo.run(
        "for index in $(find objects/pack -name '*.idx' -links 1); do git show-index <$index; done",
    );
    // Its sentinel, and the tree in which `git log` looks for a mailmap.
    assert_eq!(kept.lines().count(), 2);
}

#[test]
fn the_cache_of_a_repository_that_is_moved_goes_at_its_next_read() {
    let (repo, _) = repacked();
    let (ids, moved) = (repo.local_ids(), repo.sandbox.root().join("moved"));
    let blob = repo.run("git rev-parse v1:README; git blame HEAD -- src/part1/mod.rs >/dev/null; git cat-file -e v1:README; mv ../repo ../moved");
    assert!(moved.local_ids().contains(&blob));
    moved.run("git config coppice.cacheExpire 1; touch -t 200001010000 .git/coppice-reads; git show HEAD:logo.bin");
    assert!(!moved.local_ids().contains(&blob));
    wait(&moved);
    assert_eq!(moved.local_ids(), ids);
}

#[cfg(target_os = "linux")]
#[test]
fn a_repository_that_takes_the_place_of_a_deleted_one_is_left_alone() {
    let (repo, _) = repacked();
    let root = repo.sandbox.root();
    repo.run("git log -p; git init -q ../new");
    let process = repo.run("cut -d' ' -f1 .git/coppice-expiry");
    root.run("rm -rf repo; mv new repo");
    eventually("the process ended", || {
        std::fs::read(format!("/proc/{}/cmdline", process.trim())).unwrap_or_default().is_empty()
    });
    assert!(!root.run("ls repo/.git").contains("coppice"));
}
