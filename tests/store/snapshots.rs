//! Archives that are appended to.

use crate::common::{Dir, SMALL_BLOCKS, Sandbox, noise};
use crate::fixture::{COMMITS, history, history_with};

const APPEND: &str = "git coppice archive --append ../file";
const FORGET: &str = "git reflog expire --expire=now --all; git gc -q --prune=now";

/// How many objects that adds, and how many bytes.
#[track_caller]
fn append(repo: &Dir, options: &str) -> (u64, usize) {
    let before = repo.read("../file").len();
    let line = repo.json(&format!("{APPEND} --json {options}")).remove(0);
    (line["objects"].as_u64().unwrap(), repo.read("../file").len() - before)
}

fn count(repo: &Dir) -> u64 {
    repo.local_ids().lines().count() as u64
}

#[test]
fn each_snapshot_comes_back_as_it_was_and_alone() {
    for (init, sizes) in [("", ""), ("--object-format=sha256", SMALL_BLOCKS)] {
        let (repo, mut states) = (history_with(&Sandbox::new(), init), Vec::new());
        let mut snapshot = |change: &str| {
            repo.run(&format!("{sizes} {change}; {APPEND}"));
            states.push(repo.outline());
        };
        snapshot("true");
        repo.grow(COMMITS..COMMITS + 3);
        snapshot("echo stray | git hash-object -w --stdin; git tag -d v1");
        repo.tangle();
        snapshot("git checkout -q side");
        snapshot(&format!("git branch -D main topic; git tag -d v2; {FORGET}"));
        snapshot("echo more >>README; git commit -qam More");
        for command in ["verify", "compact"] {
            repo.run(&format!("git coppice {command} ../file"));
            for (number, state) in (1..).zip(&states) {
                assert_eq!(
                    repo.restore(&format!("../file#{number}")).outline(),
                    *state,
                    "{number}"
                );
            }
        }
        assert_eq!(repo.restore("../file").outline(), states[4]);
    }
}

#[test]
fn an_append_costs_what_changed() {
    let repo = history();
    repo.write("large.bin", noise(3, 100_000));
    repo.commit("Large");
    repo.run(APPEND);
    let (objects, bytes) = append(&repo, "");
    assert!(objects == 0 && bytes < 100, "{bytes}");
    for round in 0..3 {
        repo.run("echo '// One more.' >>generated.rs; echo >>docs/3.rs; echo x >>large.bin");
        repo.commit("Small");
        let (objects, bytes) = append(&repo, "");
        assert!(objects == 6 && bytes < 900, "{objects} in {bytes} in round {round}");
    }
    assert_eq!(repo.restore("../file").outline(), repo.outline());
}

#[test]
fn nothing_is_stored_twice_even_if_the_repository_has_forgotten_the_earlier_tips() {
    for cache in ["", "export COPPICE_CACHE_LIMIT=0;"] {
        let repo = history();
        let twin = repo.copy_to("twin");
        repo.run(&format!("{APPEND}; git reset -q --hard main~6; git branch -D side; {FORGET}"));
        let added =
            |repo: &Dir| repo.json(&format!("{cache} {APPEND} --json"))[0]["objects"].clone();
        assert_eq!(added(&repo), 0);
        repo.run("git commit -q --amend -m Reworded");
        assert_eq!(added(&repo), 1);
        twin.run(&format!("git reset -q --hard main~1; {FORGET}"));
        assert_eq!(added(&twin), 0);
        repo.run("git coppice verify ../file");
        assert_eq!(repo.restore("../file").outline(), twin.outline());
    }
}

#[test]
fn forks_share_a_file_and_compact_keeps_the_last_of_each() {
    let repo = history();
    let fork = repo.copy_to("fork");
    repo.run(&format!("{APPEND} --name up"));
    assert_eq!(append(&fork, "--name 'a/fork'").0, 0);
    fork.write("secret.bin", noise(4, 20_000));
    fork.commit("Secret");
    assert_eq!(append(&fork, "--name 'a/fork'").0, 3);
    fork.run(&format!("git reset -q --hard HEAD~2; {FORGET}; {APPEND} --name a/fork"));
    repo.grow(COMMITS..COMMITS + 1);
    append(&repo, "--name up");

    let listed = repo.json("git coppice snapshots --json ../file").remove(0);
    assert_eq!((&listed[3]["number"], &listed[3]["name"]), (&4.into(), &"a/fork".into()));
    assert_eq!(listed[4]["objects"], count(&repo));
    let before = repo.read("../file").len();
    for command in ["verify", "compact --keep-last 1"] {
        repo.run(&format!("git coppice {command} ../file"));
        assert_eq!(repo.restore("../file#up").outline(), repo.outline());
        assert_eq!(repo.restore("../file#a/fork").outline(), fork.outline());
    }
    assert!(repo.read("../file").len() < before - 20_000);
    let kept = repo.json("git coppice snapshots --json ../file").remove(0);
    assert_eq!((&kept[0]["date"], &kept[1]["number"]), (&listed[3]["date"], &5.into()));
    assert_eq!(kept.as_array().unwrap().len(), 2);
}

#[test]
fn a_clone_goes_on_fetching_its_own_name() {
    let repo = history();
    repo.run(&format!("{APPEND} --name up; cd ..; git clone -q 'coppice::./file#up' "));
    repo.grow(COMMITS..COMMITS + 1);
    repo.run(&format!("{APPEND} --name up; git -C ../file#up config transfer.fsckObjects true"));
    repo.copy_to("fork").run(&format!("git commit -q --allow-empty -m Fork; {APPEND} --name fork"));
    let clone = repo.join("../file#up");
    clone.run("git pull -q");
    assert_eq!(clone.local_ids(), repo.local_ids());
}

#[test]
fn an_object_that_was_missing_is_added_when_it_turns_up() {
    let repo = history();
    let make = "blob=$(echo late | git hash-object --stdin)
        tree=$(printf '100644 blob %s\\tlate\\n' $blob | git mktree --missing)";
    repo.run(&format!("{make}; {APPEND}"));
    let first = repo.outline();
    repo.run(&format!("{make}; echo late | git hash-object -w --stdin; git branch late $(git commit-tree -m Late $tree)"));
    assert_eq!(append(&repo, "").0, 2);
    // The tree that lacked it is now what the next is coded against.
    repo.run(&format!("git checkout -q late; echo later >>late; git commit -qam Later; {APPEND}"));
    repo.run("git coppice verify ../file");
    assert_eq!(repo.restore("../file").outline(), repo.outline());
    assert_eq!(repo.restore("../file#1").outline(), first);
}

#[test]
fn a_repacked_repository_is_appended_as_it_stands() {
    let repo = history();
    repo.run(APPEND);
    let before = count(&repo);
    repo.grow(COMMITS..COMMITS + 2);
    let (outline, added) = (repo.outline(), count(&repo) - before);
    repo.repack("--keep none");
    let state = repo.state();
    assert_eq!(append(&repo, "").0, added);
    assert!(repo.state() == state);
    assert_eq!(repo.restore("../file").outline(), outline);
}

#[test]
fn writers_of_one_file_take_turns() {
    let repo = history();
    repo.run(&format!(
        "for name in a b c; do cp -a . ../$name; git -C ../$name commit -q --allow-empty -m $name; done
         for name in a b c; do (cd ../$name; {APPEND} --name $name) & jobs=\"$jobs $!\"; done
         for job in $jobs; do wait $job; done"
    ));
    for name in ["a", "b", "c"] {
        let fork = repo.sandbox.root().join(name);
        assert_eq!(repo.restore(&format!("../file#{name}")).outline(), fork.outline());
    }
}

#[test]
fn the_file_keeps_its_permissions_its_links_and_the_date_of_its_first_snapshot() {
    let repo = history();
    repo.run("git coppice archive ../real; chmod 440 ../real; ln -s real ../file");
    repo.run(&format!("TZ=UTC touch -t 202001020304 ../real; {APPEND}"));
    assert!(repo.run("test -L ../file; ls -l ../real").starts_with("-r--r-----"));
    let listed = repo.run("git coppice snapshots ../real");
    assert!(listed.lines().count() == 3 && listed.contains("2020-01-02T03:04:00Z"), "{listed}");
}

#[test]
fn earlier_snapshots_outlive_the_end_of_the_file() {
    let repo = history();
    repo.run(APPEND);
    let (first, length) = (repo.outline(), repo.read("../file").len());
    repo.write("large.bin", noise(3, 40_000));
    repo.commit("Large");
    repo.run(APPEND);
    repo.edit("../file", |bytes| bytes.truncate(length + 10_000));
    repo.fails("git ls-remote coppice::../file", &["only up to snapshot 1", "add #1"]);
    assert_eq!(repo.restore("../file#1").outline(), first);
    assert_eq!(repo.fails(APPEND, &["damaged archive", "git coppice repair"]), 1);
    assert_eq!(repo.fails("git coppice snapshots ../file", &["ends too early"]), 1);
    assert_eq!(repo.read("../file").len(), length + 10_000);
}

#[test]
fn mistakes_are_refused_and_a_real_file_wins() {
    let repo = history();
    repo.run(&format!("{APPEND}; git commit -q --allow-empty -m More; {APPEND}"));
    let before = repo.read("../file");
    for (command, said, code) in [
        ("git coppice archive ../file", "2 snapshots", 1),
        ("git coppice archive --append README", "is no archive", 1),
        ("git coppice archive --append --name 12 ../file", "digits", 2),
        ("git coppice archive --append ../file#up", "--name", 1),
        ("ln -s ../absent/file link; git coppice archive --append link", "link", 1),
        ("git coppice archive --name a ../file", "--append", 2),
        ("git coppice archive --append --parity 101 ../file", "0 to 100", 2),
        ("git coppice compact --keep-last 0 ../file", "1 or more", 2),
        ("git coppice verify ../file#1", "name the file alone", 1),
        ("git coppice snapshots coppice::../file", "name the file alone", 1),
        ("git clone coppice::gone", "no such archive", 128),
        ("git clone --mirror \"coppice::$PWD/gone.git\"", "no such archive", 128),
        ("git ls-remote coppice::../file#3", "no snapshot 3", 128),
        ("git ls-remote coppice::../file#0", "no snapshot 0", 128),
        ("git ls-remote coppice::../file#up", "git coppice snapshots", 128),
        (
            &format!("git init -q --object-format=sha256 ../other; cd ../other; {APPEND}"),
            "hash function",
            1,
        ),
    ] {
        assert_eq!(repo.fails(command, &[said]), code, "{command}");
    }
    assert!(repo.read("../file") == before);
    repo.run("git init -q ../empty; git -C ../empty ls-remote coppice::.");
    repo.run("git coppice archive '../file#1'");
    assert_eq!(repo.restore("../file#1").outline(), repo.outline());
}

#[test]
fn lfs_pointers_are_mentioned_for_as_long_as_the_file_holds_any() {
    let repo = history();
    let is_said = || repo.run(&format!("{APPEND} 2>&1")).contains("1 Git LFS pointer");
    assert!(!is_said());
    let pointer =
        format!("version https://git-lfs.github.com/spec/v1\noid sha256:{:064}\nsize 9\n", 1);
    repo.write("film.mp4", pointer);
    repo.commit("Film");
    assert!(is_said() && is_said());
}

#[test]
fn an_archive_that_has_lost_its_later_snapshots_is_not_replaced() {
    let repo = history();
    repo.run("git coppice archive --parity 0 ../file");
    let first = repo.read("../file").len();
    repo.write("large.bin", noise(3, 60_000));
    repo.commit("Large");
    repo.run(APPEND);
    repo.edit("../file", |bytes| bytes.truncate(first + 30_000));
    let before = repo.read("../file");
    assert_eq!(repo.fails("git coppice archive ../file", &["not replaced", "repair"]), 1);
    assert!(repo.read("../file") == before);
}

#[test]
fn a_writer_whose_draft_was_removed_replaces_nothing() {
    let repo = history();
    repo.run(APPEND);
    let before = repo.read("../file");
    let append = "! git-coppice archive --append ../file 2>../said";
    repo.run(&repo.stalled(append, "show-ref", "rm ../.coppice-*"));
    assert!(repo.run("cat ../said").contains("was removed"));
    assert!(repo.read("../file") == before);
}

#[test]
fn a_file_too_large_for_a_block_costs_only_what_has_changed() {
    let repo = Sandbox::new().init("repo");
    // Every stretch of it differs, and it deflates quickly.
    let mut data = Vec::from_iter(
        (0..66u64 << 6).flat_map(|it| [noise(it, 400), vec![0; (16 << 10) - 400]]).flatten(),
    );
    let mut sizes = Vec::new();
    for _ in 0..2 {
        data.splice(5 << 20..5 << 20, *b"inserted");
        repo.write("data", &data);
        repo.run(&format!("git -c core.compression=0 add data; git commit -qm Data; COPPICE_BLOCK_SIZES=pack=1000000 {APPEND}"));
        sizes.push(repo.read("../file").len());
    }
    assert!(sizes[1] - sizes[0] < sizes[0] / 10, "{sizes:?}");
    assert!(repo.restore("../file").bytes("git show HEAD:data") == data);
}
