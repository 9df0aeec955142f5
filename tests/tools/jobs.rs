//! Reads from timers and containers, where no process outlives the job.

use crate::common::{Dir, eventually};
use crate::history;

const CACHE: &str =
    "cat $(grep -l cache .git/objects/pack/*.promisor | sed s/promisor$/pack/) </dev/null | wc -c";

fn repacked() -> Dir {
    let repo = history("");
    repo.run("git coppice repack --keep none");
    repo
}

fn cache_bytes(repo: &Dir) -> usize {
    repo.run(CACHE).trim().parse().unwrap()
}

#[test]
#[ignore = "needs root"]
fn a_later_job_evicts_the_cache_of_one_that_left_no_process() {
    let repo = repacked();
    let job = "unshare --pid --fork --mount-proc git -c coppice.cacheExpire=1";
    let log = repo.run(&format!("{job} log -p"));
    let full = cache_bytes(&repo);
    repo.run(&format!("sleep 1.5; {job} show HEAD~3:README"));
    assert!(cache_bytes(&repo) < full / 4, "{} of {full}", cache_bytes(&repo));
    assert_eq!(repo.run("git coppice unpack >/dev/null; git log -p"), log);
}

#[test]
#[ignore = "needs Linux"]
fn the_cache_goes_when_a_job_is_told_to_end() {
    let repo = repacked();
    repo.run("git log -p");
    assert!(cache_bytes(&repo) > 0);
    repo.run("sleep 0.5; kill $(cut -d' ' -f1 .git/coppice-expiry)");
    eventually("the cache went", || cache_bytes(&repo) == 0);
}

#[test]
#[ignore = "needs root"]
fn no_process_keeps_the_disk_from_being_unmounted() {
    let repo = repacked();
    repo.write_script(
        "../job",
        "set -e; mkdir disk; mount -t tmpfs none disk; cp -a repo disk
git -C disk/repo log -p >/dev/null; sleep 1; umount disk",
    );
    repo.sandbox.root().run("unshare -m ./job");
}
