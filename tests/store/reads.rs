//! How often git has to start the helper, and what that leaves behind.

use crate::common::Folder;
use crate::fixture::{COMMITS, history, repacked};

/// The output of a script, and how often it started the helper.
fn counted(repo: &Folder, script: &str) -> (String, usize) {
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

#[test]
fn lone_reads_leave_no_pile_of_packs() {
    let (cold, dump) = repacked();
    for between in ["", "git multi-pack-index write;"] {
        let repo = cold.copy_to("reader");
        // Without its notes the helper takes each miss for the first, and reads nothing ahead.
        let read =
            |n| format!("rm -f .git/coppice-reads; git cat-file -s HEAD:docs/{n}.rs; {between}");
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
