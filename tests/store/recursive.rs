//! Many repositories with one command.

use std::collections::BTreeMap;

use serde_json::Value;

use crate::common::Dir;
use crate::fixture::{COMMITS, history};

/// The directory above `all`, which has a work tree with a linked one, a lender with two generations of
/// forks, and an empty repository.
fn many_repositories() -> Dir {
    let root = history().sandbox.root();
    root.run(
        "mkdir -p all/deep/er; mv repo all/work; cd all; git -C work worktree add -q ../linked side
         git clone -q --bare --no-local work up.git; git clone -q --bare --shared up.git deep/fork.git
         git clone -q --shared deep/fork.git deep/er/clone; git init -q --bare empty.git; ln -s .. deep/loop",
    );
    root
}

const NAMES: [&str; 5] = ["deep/er/clone", "deep/fork.git", "empty.git", "up.git", "work"];

/// Each line by its path, and the exit code.
fn report(root: &Dir, command: &str) -> (BTreeMap<String, Value>, i32) {
    let output = root.attempt(&format!("git-coppice {command} --json"));
    let lines = String::from_utf8(output.stdout).unwrap();
    let lines = lines.lines().map(|line| serde_json::from_str::<Value>(line).unwrap());
    let by_path = lines.map(|line| (line["path"].as_str().unwrap().replacen("all/", "", 1), line));
    (by_path.collect(), output.status.code().unwrap())
}

#[track_caller]
fn done(root: &Dir, command: &str) -> Vec<String> {
    let (lines, code) = report(root, command);
    assert_eq!(code, 0, "{lines:#?}");
    lines.into_iter().filter(|(_, line)| line["status"] == "done").map(|it| it.0).collect()
}

#[test]
fn borrowers_are_connected_before_their_lender_is_repacked_and_all_is_undone() {
    let root = many_repositories();
    let dump = root.join("all/up.git").dump();
    let (lines, code) = report(&root, "repack --keep none --recursive all");
    assert_eq!(
        (Vec::from_iter(lines.keys()), code),
        (NAMES.map(String::from).iter().collect(), 0),
        "{lines:#?}"
    );
    assert!(lines["up.git"]["after_bytes"].as_u64() < lines["up.git"]["before_bytes"].as_u64());
    dump.assert_read_by(&root.join("all/deep/er/clone"));
    assert_eq!(done(&root, "verify --recursive all"), NAMES);
    let (lines, code) = report(&root, "repack --prune --recursive all");
    assert!(code == 1 && lines["up.git"]["error"].as_str().unwrap().contains("borrows"));

    assert_eq!(done(&root, "unpack --recursive all"), ["up.git", "work"]);
    // A lender keeps its notes and its packs for as long as it has borrowers.
    root.join("all/up.git").run("grep -q 'coppice unpack' objects/pack/*.keep");
    root.run(
        "(cd all/deep/er/clone; git repack -adq; rm .git/objects/info/alternates; git coppice unpack)
         (cd all/deep/fork.git; git repack -adq; rm objects/info/alternates; git coppice unpack)
         git -C all/up.git coppice unpack",
    );
    for name in NAMES {
        root.join("all").join(name).assert_plain();
    }
    dump.assert_read_by(&root.join("all/deep/fork.git"));
}

#[test]
fn a_second_run_opens_no_repository_and_a_change_is_seen() {
    let root = many_repositories();
    let commands = ["repack --keep none", "archive backup", "verify"]
        .map(|it| format!("{it} --recursive all"));
    commands.iter().for_each(|command| assert!(!done(&root, command).is_empty()));
    // A file that had only just changed is looked at again.
    done(&root, &commands[1]);
    for command in &commands {
        let said = root.run(&format!("rm -f trace; GIT_TRACE=$PWD/trace git-coppice {command}"));
        // Only the user's settings are read.
        root.run("! grep built-in trace | grep -v 'git config'");
        assert!(said.starts_with("Total: 0 done, 5 unchanged, 0 failed"), "{said}");
    }
    root.run("git -C all/up.git branch new main~1; rm backup/work.coppice");
    assert_eq!(done(&root, &commands[1]), ["up.git", "work"]);
    // Without its stamps it looks closely, and finds the same.
    root.run("rm -r state");
    assert!(done(&root, &commands[1]).is_empty());
    assert_eq!(root.run("git coppice snapshots backup/up.git.coppice").lines().count(), 3);
    root.run("git clone -q coppice::backup/deep/fork.git.coppice restored");
    root.join("restored").assert_same_files(&root.join("all/work"));

    root.join("all/work").grow(COMMITS..COMMITS + 20);
    assert!(done(&root, &commands[0]).contains(&"work".into()));
}

#[test]
fn damage_is_found_though_names_and_dates_are_as_before() {
    let root = many_repositories();
    root.run("git coppice repack --keep none --recursive all; git coppice archive --recursive all all/backup");
    assert_eq!(done(&root, "verify --recursive all").len(), 10);
    let store = root.join("all/work").object_files("store").remove(0);
    for file in [store.to_str().unwrap(), "all/backup/up.git.coppice"] {
        root.run(&format!("cp -p {file} dated; chmod u+w {file}; printf spoilt | dd of={file} bs=1 seek=900 conv=notrunc; touch -r dated {file}; rm -f dated"));
    }
    let (mut lines, code) = report(&root, "verify --recursive all");
    lines.retain(|_, line| line["status"] == "failed");
    assert!(code == 1 && lines.keys().eq(["backup/up.git.coppice", "work"]), "{lines:#?}");
}

#[test]
fn a_bad_repository_stops_no_other_and_is_not_taken_for_the_one_around_it() {
    let root = many_repositories();
    root.run("git init -q --bare all/work/headless.git; rm all/work/headless.git/HEAD; mkdir -p all/hollow/.git");
    for command in ["repack", "archive backup", "verify", "unpack"] {
        let (mut lines, code) = report(&root, &format!("{command} --recursive all --jobs 3"));
        assert_eq!((lines.len(), code), (7, 1));
        lines.retain(|_, line| line["status"] == "failed" && line["error"].is_string());
        assert!(lines.keys().eq(["hollow", "work/headless.git"]), "{lines:#?}");
    }
    assert_eq!(root.fails("git coppice repack --recursive home", &["no repository"]), 1);
    assert_eq!(root.fails("git coppice repack --recursive absent", &["absent"]), 1);
    for options in ["--recursive all --shard 0/2", "--recursive all --shard 3/2", "--shard 1/2"] {
        assert_eq!(root.fails(&format!("git coppice repack {options}"), &["--"]), 2);
    }
}

#[test]
fn shards_cover_the_directory_once_wherever_it_is_and_keep_a_family_together() {
    let root = many_repositories();
    root.run("for n in 1 2 3 4 5 6 7 8; do git init -q --bare --template= all/$n.git; done; ln -s all elsewhere");
    let shard = |dir, number| {
        let lines = report(&root, &format!("unpack --recursive {dir} --shard {number}/3")).0;
        Vec::from_iter(lines.into_keys().map(|path| path.replace("elsewhere/", "")))
    };
    let shards = [1, 2, 3].map(|number| shard("all", number));
    assert_eq!(shards, [1, 2, 3].map(|number| shard("elsewhere", number)));
    let mut all = shards.concat();
    all.sort();
    all.dedup();
    assert_eq!((all.len(), shards.concat().len()), (13, 13));
    let home = |name: &str| shards.iter().position(|shard| shard.iter().any(|it| it == name));
    assert!(shards.iter().all(|shard| !shard.is_empty()));
    assert_eq!([home("deep/fork.git"), home("deep/er/clone")], [home("up.git"); 2]);
}

#[test]
#[cfg(debug_assertions)]
fn a_killed_run_is_finished_by_the_next() {
    let root = many_repositories();
    root.run("rm -rf all/work all/linked");
    let dump = root.join("all/up.git").dump();
    let command = "git-coppice repack --keep none --recursive all --jobs 1";
    let mut kills = 0;
    for step in (5..).step_by(12) {
        if root.attempt(&format!("COPPICE_FAULT=kill:{step} {command}")).status.success() {
            break;
        }
        dump.assert_read_by(&root.join("all/deep/fork.git"));
        kills += 1;
    }
    assert!(kills > 2 && root.join("all/up.git").object_files("store").len() == 1);
    assert_eq!(done(&root, "verify --recursive all").len(), 4);
}

#[test]
fn the_job_array_script_takes_its_tasks_shard_and_refuses_an_array_with_gaps() {
    let root = many_repositories();
    let task = |number: usize, first: usize, settings: &str| {
        format!(
            "SLURM_ARRAY_TASK_ID={number} SLURM_ARRAY_TASK_MIN={first} SLURM_ARRAY_TASK_MAX=2 \
             SLURM_ARRAY_TASK_COUNT={} {settings} sh '{}/contrib/coppice-array.sbatch' unpack --recursive all",
            3 - first,
            env!("CARGO_MANIFEST_DIR")
        )
    };
    let [one, two] = [1, 2].map(|number| root.json(&task(number, 1, "")).len());
    assert_eq!(one + two, NAMES.len());
    assert_eq!(root.json(&task(2, 2, "SHARDS=2")).len(), two);
    assert_eq!(root.fails(&task(2, 2, ""), &["--array=1-N"]), 2);
}

#[test]
fn repositories_inside_others_and_behind_links_are_found() {
    let root = history().sandbox.root();
    root.run(
        "git init -q all/top; git clone -q --bare repo all/team.git; git clone -q --bare repo all/team.git/inner.git
         ln -s ../repo all/linked; cd all/top
         for name in in out; do git submodule -q add ../../repo $name; done; git commit -qm Both; git submodule -q deinit out",
    );
    root.run("git coppice archive --recursive all backup");
    let names =
        ["linked", "team.git/inner.git", "team.git", "top/.git_/modules/out", "top/in", "top"];
    let mut names = names.map(|name| format!("backup/{name}.coppice"));
    names.sort();
    assert_eq!(done(&root, "verify --recursive backup"), names);
}

#[test]
fn a_link_to_an_archive_or_to_nothing_is_named() {
    let root = history().sandbox.root();
    root.run(
        "mkdir all; git -C repo coppice archive ../all/own; cp all/own other; ln -s own all/inside
         ln -s ../other all/archive; ln -s ../unmounted all/disk; ln -s ../repo/README all/text",
    );
    let said = root.run("git coppice verify --recursive all 2>&1");
    let is_named = |name| said.contains(&format!("all/{name} is a link"));
    assert_eq!(["archive", "disk", "inside", "text"].map(is_named), [true, true, false, false]);
}

#[test]
fn every_shard_fails_on_a_directory_that_it_cannot_read() {
    let root = history().sandbox.root();
    // Even root cannot open a path this long.
    root.run(&format!("mkdir -p all/{}", format!("{}/", "x".repeat(200)).repeat(22)));
    for number in 1..=3 {
        let (lines, code) = report(&root, &format!("verify --recursive all --shard {number}/3"));
        assert_eq!((lines.len(), code), (1, 1));
    }
}

#[test]
fn idle_takes_only_the_repositories_that_are_at_rest() {
    let root = history().sandbox.root();
    root.run("mkdir all; cp -R repo all/old; cp -R repo all/new; find all -exec touch -t 200001010000 {} +; git -C all/new branch pushed");
    let command = "repack --keep none --recursive all --idle 30d";
    assert_eq!(done(&root, command), ["old"]);
    assert_eq!(report(&root, command).0["new"]["in_use"], true);
    root.run("find all/new -exec touch -t 200001010000 {} +");
    assert_eq!(done(&root, command), ["new"]);
}
