//! Each write, sync, rename and delete fails in turn. Only debug builds can be told to.

#![cfg(debug_assertions)]

use std::collections::HashSet;
use std::hash::Hash;

use crate::common::{Dir, Sandbox};
use crate::fixture::Dump;

fn small_history(sandbox: &Sandbox, name: &str, commits: usize) -> Dir {
    let repo = sandbox.init(name);
    repo.grow(0..commits);
    repo.run("git repack -adq; rm -r .git/hooks");
    repo
}

/// What a finished run leaves: the kinds of file under `objects/`, and the configuration.
fn outline(repo: &Dir) -> (Vec<String>, Vec<String>) {
    let (files, config) = repo.state();
    let kind =
        |path: &std::path::PathBuf| path.extension().unwrap_or_default().display().to_string();
    let mut outline: (Vec<_>, Vec<_>) =
        (files.keys().map(kind).collect(), config.lines().map(str::to_owned).collect());
    outline.0.sort();
    outline.1.sort();
    outline
}

/// The repository's state, with a killed run's temporary files reduced to whether there are any.
fn essence(repo: &Dir) -> impl Hash + Eq + use<> {
    let (mut files, config) = repo.state();
    let count = files.len();
    files.retain(|path, _| !path.to_string_lossy().starts_with("coppice-tmp-"));
    (files.len() < count, files, config)
}

/// The exit code of `command` with a fault at this step, or `None` if it has fewer steps. The trace
/// tells which, since a run that swallowed the error would succeed too.
fn run_with_fault(repo: &Dir, fault: &str, step: usize, command: &str) -> Option<i32> {
    let run = repo.attempt(&format!("COPPICE_FAULT=trace,{fault}:{step} git-coppice {command}"));
    let said = String::from_utf8_lossy(&run.stderr);
    let (steps, others): (Vec<_>, Vec<_>) = said.lines().partition(|it| it.starts_with("step "));
    eprintln!("{fault}:{step} {:?} {others:?}", steps.get(step - 1));
    assert!(steps.len() >= step || run.status.success());
    (steps.len() >= step).then(|| run.status.code().unwrap())
}

/// `finished` judges the repository once a second run has followed the broken one. Many steps
/// leave the same files, and each state is examined once. A `stride` of 1 leaves out no step.
fn break_steps(start: &Dir, dump: &Dump, command: &str, stride: usize, finished: impl Fn(&Dir)) {
    let (mut broken_states, mut finished_states) = (HashSet::new(), HashSet::new());
    // A killed run differs only in leaving its temporary files, so a sample will do.
    for (fault, code, stride) in [("fail", 1, stride), ("kill", 137, 7)] {
        for step in (1..).step_by(stride) {
            let repo = start.copy_to("broken");
            let Some(exit) = run_with_fault(&repo, fault, step, command) else {
                assert!(step > 20, "only {step} steps");
                break;
            };
            assert_eq!(exit, code, "{fault}:{step}");
            if broken_states.insert(essence(&repo)) {
                dump.assert_read_by(&repo.copy_to("reader"));
                repo.run(&format!("git-coppice {command}"));
                if finished_states.insert(essence(&repo)) {
                    finished(&repo);
                }
            }
        }
    }
}

/// Each repository has a canary of its own.
fn ids_but_canary(repo: &Dir) -> String {
    repo.local_ids().replace(&repo.run("cut -d' ' -f1 .git/objects/info/coppice-canary"), "")
}

fn break_steps_of_repack(start: &Dir, dump: &Dump, command: &str, stride: usize) {
    let unbroken = start.copy_to("unbroken");
    unbroken.run(&format!("git-coppice {command}"));
    assert_eq!(unbroken.object_files("store").len(), 1);
    let (expected, ids) = (outline(&unbroken), ids_but_canary(&unbroken));
    break_steps(start, dump, command, stride, |repo| {
        assert_eq!(outline(repo), expected);
        assert_eq!(ids_but_canary(repo), ids);
        dump.assert_read_by(repo);
    });
}

#[test]
fn a_first_repack_may_stop_anywhere() {
    let repo = small_history(&Sandbox::new(), "repo", 6);
    // Two loose objects stand for any number.
    repo.run("git rm -qr docs src; git commit -qm Less");
    break_steps_of_repack(&repo, &repo.dump(), "repack --parity 0", 1);
}

#[test]
fn a_merging_repack_may_stop_anywhere() {
    let sandbox = Sandbox::new();
    let repo = small_history(&sandbox, "repo", 5);
    repo.repack("--keep none --parity 0");
    repo.grow(5..10);
    repo.run("git repack -dq");
    let dump = small_history(&sandbox, "twin", 10).dump();
    // Most steps are those of a first repack. All of them take minutes, so `scripts/stress.sh` does that.
    let stride = if std::env::var_os("COPPICE_EVERY_FAULT").is_some() { 1 } else { 5 };
    break_steps_of_repack(&repo, &dump, "repack --keep none", stride);
}

#[test]
fn an_unpack_may_stop_anywhere() {
    let repo = small_history(&Sandbox::new(), "repo", 5);
    let (dump, ids) = (repo.dump(), repo.local_ids());
    repo.repack("--keep none --parity 0");
    repo.run("git show HEAD:README");
    break_steps(&repo, &dump, "unpack", 1, |repo| {
        repo.assert_plain();
        assert_eq!(repo.local_ids(), ids);
        assert!(repo.run("git count-objects -v").contains("\ngarbage: 0"));
    });
}

#[test]
fn no_write_of_an_archive_harms_the_file_that_was_there() {
    let repo = small_history(&Sandbox::new(), "repo", 3);
    repo.run("mkdir ../shelf; git coppice archive ../shelf/file");
    repo.grow(3..5);
    let (shelf, mut old) = (repo.sandbox.root().join("shelf"), repo.read("../shelf/file"));
    old[100] ^= 1;
    for command in ["archive --append", "compact", "repair"] {
        for (fault, code) in [("fail", 1), ("kill", 137)] {
            let run = |step| {
                shelf.write("file", &old);
                run_with_fault(&repo, fault, step, &format!("{command} ../shelf/file"))
            };
            let mut steps = 0;
            for found in (1..).map_while(run) {
                assert_eq!(found, code);
                // Only the sync of the directory comes after the rename.
                if shelf.read("file") != old {
                    shelf.run("git coppice verify file");
                }
                steps += 1;
            }
            assert!(steps > 4, "only {steps} steps");
            shelf.run("git coppice verify file");
            assert_eq!(shelf.run("ls -A"), "file\n");
        }
    }
}
