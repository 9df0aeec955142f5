//! Without a mount, git and other tools give the answer of a plain twin, or an error.

use git2::{Oid, Repository};

use crate::common::{Dir, Sandbox, eventually, noise};
use crate::fixture::{COMMITS, history, history_with, repacked};
use crate::golden::golden;

fn blame(repo: &Dir, path: &str) -> Option<Vec<Oid>> {
    let repository = Repository::open(&repo.path).unwrap();
    let blame = repository.blame_file(path.as_ref(), None).ok()?;
    Some(blame.iter().map(|hunk| hunk.final_commit_id()).collect())
}

/// How many commits from HEAD libgit2 reads. It must be able to read all files of each.
#[track_caller]
fn readable_commits(repo: &Dir) -> usize {
    let repository = Repository::open(&repo.path).unwrap();
    let ids = repo.run("git rev-list HEAD");
    let commits = ids.lines().filter_map(|id| repository.find_commit(id.parse().unwrap()).ok());
    let read = |commit: &git2::Commit| {
        let diff = repository.diff_tree_to_tree(None, Some(&commit.tree().unwrap()), None).unwrap();
        assert!(diff.stats().unwrap().files_changed() > 0);
    };
    commits.inspect(read).count()
}

#[test]
fn libgit2_reads_no_commit_without_its_files() {
    let plain = history();
    plain.grow(COMMITS..70);
    for keep in ["none", "head", "tips"] {
        let repo = plain.copy_to("repacked");
        repo.repack(&format!("--keep {keep}"));
        for step in [
            "true",
            "git gc -q",
            "git maintenance run --quiet --task=incremental-repack",
            "git coppice repack --prune",
        ] {
            repo.run(step);
            assert_eq!(blame(&repo, "src/part1/mod.rs"), None, "{keep}, {step}");
            assert!(readable_commits(&repo) < 70);
        }
        repo.run("git coppice unpack");
        assert_eq!(blame(&repo, "src/part1/mod.rs"), blame(&plain, "src/part1/mod.rs"));
    }
}

#[test]
fn libgit2_does_not_walk_through_commits_that_it_cannot_read() {
    let repo = history();
    repo.grow(COMMITS..70);
    let walks = || {
        let repository = Repository::open(&repo.path).unwrap();
        let mut walk = repository.revwalk().unwrap();
        walk.push_head().unwrap();
        walk.all(|id| id.is_ok())
    };
    let write_graph = "git -c commitGraph.generationVersion=1 commit-graph write --reachable";
    // The second repack has nothing new to store.
    for _ in 0..2 {
        repo.run(write_graph);
        assert!(walks());
        repo.run("git coppice repack");
        assert!(!walks());
    }
    repo.run(&format!("git config gc.writeCommitGraph true; {write_graph}; git coppice repack"));
    assert!(walks());
}

#[test]
fn the_last_fifty_commits_stay_readable_if_they_are_small() {
    let repo = history();
    repo.grow(COMMITS..150);
    repo.run("for n in $(seq 60); do echo $n >>README; git commit -qam $n; done");
    repo.repack("--keep head");
    assert_eq!(readable_commits(&repo), 51);

    for seed in 0..4 {
        repo.write("film", noise(seed, 400_000));
        repo.commit("Film");
    }
    repo.run("git coppice repack --keep head");
    assert!((1..=4).contains(&readable_commits(&repo)));
}

#[test]
fn what_earlier_releases_repacked_is_safe_after_the_next_repack() {
    for name in ["repacked", "repacked-2"] {
        let repo = golden(".").join(name);
        repo.run(
            "mkdir refs; git coppice repack --keep none; git coppice verify; git fsck --full 2>&1",
        );
        assert_eq!(readable_commits(&repo), 0);
        repo.edit(&repo.object_files("store")[0], |bytes| bytes.fill(0));
        repo.fails("git fsck --full", &["objects.coppice"]);
    }
}

#[test]
fn short_ids_stay_as_they_were() {
    let plain = history();
    let blob = |n| format!("M 644 inline many/{}/{n}\ndata <<END\n{n}\nEND\n", n % 40);
    // Past 16,384 objects git prints eight digits.
    let files = String::from_iter((0..17_000).map(blob));
    let commit = "commit refs/heads/many\ncommitter T <t@example.invalid> 1 +0000\ndata 0\n";
    plain.write("../stream", format!("{commit}{files}{commit}deleteall\n"));
    plain.run("git fast-import --quiet <../stream");
    let ask = "git describe; git log --oneline -3; git log --raw -3 v1; git rev-parse --short HEAD";

    let repo = plain.copy_to("repacked");
    repo.repack("--keep none");
    assert_eq!(plain.run("git rev-parse --short HEAD").trim().len(), 8);
    for _ in 0..2 {
        assert_eq!(repo.run(ask), plain.run(ask));
    }
    repo.run("git coppice unpack");
    assert_eq!(repo.state().1, plain.state().1);
}

#[test]
fn a_chosen_length_stays_and_a_short_id_is_never_that_of_two_objects() {
    let repo = history();
    // The ids of these two begin with 6bb2f.
    repo.run("git config core.abbrev 4; for n in 195 389; do echo $n >clash; git add clash; git commit -qm $n; done");
    let ask = "git rev-parse --short HEAD; git rev-parse --short HEAD:clash";
    let expected = repo.run(ask);
    repo.repack("--keep none");
    assert!(expected.contains("6bb2f"));
    assert_eq!(repo.run(ask), expected);
    assert_eq!(repo.run("git config --get-all core.abbrev"), "4\n");
}

#[test]
fn fsck_fails_on_a_store_that_is_damaged_or_gone() {
    for options in ["", "--bare --object-format=sha256"] {
        let whole = history_with(&Sandbox::new(), options);
        whole.repack("--keep none");
        type Harm<'a> = &'a dyn Fn(&mut Vec<u8>);
        let harms: [Harm; 4] =
            [&|it| it.fill(0), &|it| it.clear(), &|it| it.truncate(it.len() / 2), &|it| {
                it[100..9000].fill(0)
            }];
        for harm in harms {
            let repo = whole.copy_to("harmed");
            repo.assert_sound();
            repo.edit(&repo.object_files("store")[0], harm);
            repo.fails("git fsck --full", &["objects.coppice"]);
        }
        let repo = whole.copy_to("harmed");
        repo.run("cd $(git rev-parse --git-dir); rm objects/coppice/* objects.coppice/pack/*.pack");
        for housekeeping in
            ["true", "git gc -q", "git coppice repack", "git coppice install --no-hooks"]
        {
            repo.attempt(housekeeping);
            repo.fails("git fsck --full", &[]);
        }
    }
}

#[test]
fn a_store_that_fsck_passes_under_its_second_name_is_read_from_there() {
    let plain = history();
    let whole = plain.copy_to("whole");
    whole.repack("--keep none");
    let zero = "f=$(ls .git/objects/coppice/*); n=$(wc -c <$f); rm -f $f; head -c $n /dev/zero >$f";
    for harm in ["true", "rm -rf .git/objects/coppice", zero] {
        for mend in ["git log -p", "git coppice repair"] {
            whole.run("rm -rf ../copy; cp -R . ../copy; test -z \"$(find ../copy -type l)\"");
            let copy = whole.join("../copy");
            copy.run(harm);
            copy.assert_sound();
            copy.run(mend);
            copy.run("git coppice verify; test .git/objects/coppice/* -ef .git/objects.coppice/pack/*.pack");
            assert_eq!(copy.run("git log -p"), plain.run("git log -p"));
        }
    }
}

#[test]
fn fsck_checks_the_store_again_after_the_alternates_were_removed() {
    let repo = history();
    repo.repack("--keep none");
    repo.run("rm .git/objects/info/alternates; git log -p");
    repo.edit(&repo.object_files("store")[0], |bytes| bytes.fill(0));
    repo.fails("git fsck --full", &["objects.coppice"]);
}

#[test]
fn fsck_passes_again_once_the_store_is_mended() {
    let (repo, _) = repacked();
    for place in [0, 2000, repo.read(&repo.object_files("store")[0]).len() - 1] {
        repo.edit(&repo.object_files("store")[0], |bytes| bytes[place] ^= 1);
        repo.fails("git fsck --full", &[]);
        repo.run("git coppice repair");
        repo.assert_sound();
    }
}

#[test]
fn repo_structure_counts_every_object_or_fails() {
    let plain = history();
    let repo = plain.copy_to("repacked");
    repo.repack("");
    let ask =
        "git repo structure --format=nul >../counts; tr '\\n\\0' '=\\n' <../counts | grep count";
    // An older git has no such command.
    let expected = plain.attempt(ask);
    repo.fails(ask, if expected.status.success() { &["has not seen the sizes"] } else { &[] });
    assert_eq!(repo.attempt(ask).stdout, expected.stdout);
}

#[test]
fn libgit2_has_the_right_status_at_an_old_commit() {
    let repo = history();
    repo.grow(COMMITS..70);
    repo.repack("");
    let is_clean = || Repository::open(&repo.path).unwrap().statuses(None).unwrap().is_empty();
    repo.run("git checkout -q main~60");
    assert!(is_clean());
    repo.run("git log -p main; git checkout -q main~65");
    eventually("it was clean", is_clean);
    repo.run("git config coppice.cacheExpire 1");
    eventually("the cache went", || !repo.path.join(".git/coppice-expiry").exists());
    assert!(is_clean());
    assert_eq!((readable_commits(&repo), blame(&repo, "README")), (1, None));
}

#[test]
fn libgit2_has_the_right_status_after_a_soft_reset_to_an_old_commit() {
    let plain = history();
    plain.grow(COMMITS..70);
    let repo = plain.copy_to("repacked");
    repo.repack("");
    let [expected, found] = [&plain, &repo].map(|repo| {
        repo.run("git reset -q --soft main~60");
        let repository = Repository::open(&repo.path).unwrap();
        let statuses = repository.statuses(None).unwrap();
        Vec::from_iter(statuses.iter().map(|it| (it.path_bytes().to_vec(), it.status())))
    });
    assert!(!expected.is_empty());
    assert_eq!(found, expected);
}

#[test]
fn libgit2_reads_the_stored_files_of_a_new_commit_once_the_cache_has_gone() {
    let repo = history();
    repo.grow(COMMITS..70);
    repo.repack("");
    let before = readable_commits(&repo);
    repo.run(
        "git restore -SW -s main~65 .; git commit -qm rollback; git revert --no-edit HEAD
        git config coppice.cacheExpire 1",
    );
    eventually("the cache went", || !repo.path.join(".git/coppice-expiry").exists());
    assert_eq!(readable_commits(&repo), before + 2);
}
