//! Archives and repositories which every build must open whole, or refuse as listed.
//! The files never change.

use crate::common::{Dir, Sandbox};

const ROOT: &str = env!("CARGO_MANIFEST_DIR");
const ALL: &str = "-c coppice.unreachable=true";
const LIST: &str =
    "git show-ref --head --dereference; git cat-file --batch-all-objects --batch-check";
/// Far below what any of the declared sizes would take: kilobytes of memory, seconds of work.
const CAPS: &str = "ulimit -d 400000; ulimit -t 20; export RAYON_NUM_THREADS=2";

/// A directory with the golden files of `package`.
pub fn golden(package: &str) -> Dir {
    let root = Sandbox::new().root();
    let from = format!("{ROOT}/{package}/tests/golden/.");
    assert!(
        root.sandbox.command("cp").args(["-R", &from]).arg(&root.path).status().unwrap().success()
    );
    root
}

/// Each damaged file's name, and what must be said of it.
fn refusals(root: &Dir) -> Vec<(String, String)> {
    let list = root.run("cat refused.txt");
    assert_eq!(list.lines().count(), root.run("ls refused").lines().count());
    let pairs = list.lines().map(|line| line.split_once(' ').unwrap());
    pairs.map(|(name, reason)| (name.into(), reason.into())).collect()
}

#[test]
fn archives_give_back_every_object_and_ref() {
    let root = golden(".");
    for name in ["sha1", "sha256", "primed", "containers", "folded", "snapshots"] {
        root.run(&format!("git coppice verify {name}.coppice"));
        root.run(&format!("git {ALL} clone -q --mirror coppice::{name}.coppice {name}"));
        assert_eq!(root.join(name).run(LIST), root.run(&format!("cat {name}.txt")));
    }
}

#[test]
fn every_snapshot_gives_back_its_objects_and_refs() {
    let root = golden(".");
    for name in ["branches", "variants"] {
        root.run(&format!("git coppice verify {name}.coppice"));
        for number in 1..=2 {
            let clone = format!("{name}-{number}");

            root.run(&format!(
                "git {ALL} clone -q --mirror 'coppice::{name}.coppice#{number}' {clone}"
            ));
            assert_eq!(root.join(&clone).run(LIST), root.run(&format!("cat {clone}.txt")));
        }
    }
}

#[test]
fn parity_that_was_written_before_still_mends() {
    let root = golden(".");
    for name in ["snapshots.coppice", "variants.coppice"] {
        let whole = root.read(name);
        root.edit(name, |bytes| bytes[..4096].fill(0));
        root.run(&format!("git coppice repair {name}"));
        assert!(root.read(name) == whole, "{name}");
    }
}

#[test]
fn appending_migrates_an_archive_of_format_1() {
    let root = golden(".");
    for name in ["sha1", "sha256", "primed"] {
        let mirror = root.join(name);
        root.run(&format!("git {ALL} clone -q --mirror coppice::{name}.coppice {name}"));
        mirror.run("git branch new $(git commit-tree -m New -p HEAD HEAD^{tree})");
        let said = mirror.run(&format!("git coppice archive --append ../{name}.coppice 2>&1"));
        assert!(said.contains("format 1") && said.contains("1 of them new"), "{said}");
        let restored = |number| mirror.restore(&format!("../{name}.coppice#{number}")).run(LIST);
        assert_eq!(restored(1), root.run(&format!("cat {name}.txt")));
        assert_eq!(restored(2), mirror.run(LIST));
    }
}

#[test]
fn a_repacked_repository_is_read_added_to_and_unpacked() {
    let root = golden(".");
    root.run("mkdir repacked/refs; cp -R repacked grown");
    let (repo, grown) = (root.join("repacked"), root.join("grown"));
    assert!(repo.run("git show side:src/deep/kiln.go").starts_with("// Package kiln"));
    repo.run("git coppice verify; git coppice stats; git coppice unpack; git fsck --full 2>&1");
    assert_eq!(repo.run(LIST), root.run("cat repacked.txt"));

    let added = grown.run("echo new | git hash-object -w --stdin");
    grown.run("git coppice repack; git coppice unpack");
    let listed = grown.run(LIST).replace(&format!("{} blob 4\n", added.trim()), "");
    assert_eq!(listed, root.run("cat repacked.txt"));
}

#[test]
fn a_store_and_the_one_seeded_from_it_are_read_added_to_and_unpacked() {
    let root = golden(".");
    root.run("mkdir repacked-2/refs; cp -R repacked-2 grown");
    let (repo, grown) = (root.join("repacked-2"), root.join("grown"));
    let listed = root.run("cat repacked-2.txt");
    assert!(repo.run("git show main:notes/ash.txt").ends_with("one more\n"));
    repo.run("git log -p --all; git coppice verify; git coppice stats");
    repo.run("git coppice unpack; git fsck --full 2>&1");
    assert_eq!(repo.run(LIST), listed);

    let blob = "$( (git show main:a.txt; seq 20000) | git hash-object -w --stdin)";
    let tree = format!("$(printf '100644 blob %s\\ta.txt\\n' {blob} | git mktree)");
    grown.run(&format!("git branch new $(git commit-tree -m New -p main {tree})"));
    let added = grown.run("git rev-parse new new: new:a.txt");
    let said = grown.run("git coppice repack --keep none 2>&1; git coppice verify 2>&1");
    assert!(said.contains("132 objects"), "{said}");
    grown.run("git coppice unpack; git fsck --full 2>&1");
    let after = grown.run(LIST);
    let is_old = |line: &&str| !added.lines().any(|id| line.starts_with(id));
    assert!(after.lines().filter(is_old).eq(listed.lines()), "{after}");
}

#[test]
fn the_next_repack_brings_a_store_up_to_date() {
    let root = golden(".");
    let repo = root.join("repacked");
    let version = || {
        let store = repo.read(&repo.object_files("store")[0]);
        store[store.windows(16).position(|it| it == b"Coppice history\n").unwrap() + 17]
    };
    repo.run("mkdir refs; git log -p side");
    assert_eq!(version(), 1);
    repo.run("git coppice repack; git coppice verify");
    assert_eq!((version(), repo.object_files("store").len()), (3, 1));
    repo.run("git -c gc.writeCommitGraph=false gc -q --prune=now; git coppice unpack");
    assert_eq!(repo.run(LIST), root.run("cat repacked.txt"));
}

#[test]
fn a_format_1_store_is_walked_in_few_misses() {
    let repo = golden(".").join("repacked");
    let trace = repo.run("mkdir refs; GIT_TRACE=1 git log --all --raw --no-renames 2>&1");
    assert!((1..=3).contains(&trace.matches("exec: git-remote-coppice").count()), "{trace}");
}

#[test]
fn a_filtered_history_is_checked_out() {
    let root = golden(".");
    root.run("git coppice install --global; git clone -q coppice::filtered.coppice clone");
    let clone = root.join("clone");
    let source =
        |name: &str| std::fs::read(format!("{ROOT}/codec/tests/golden/sources/{name}.txt"));
    assert_eq!(clone.read("kiln.go"), source("go").unwrap());
    assert_eq!(clone.read("plan.py"), source("python").unwrap());
    clone.assert_clean();
    clone.run("git checkout -q HEAD~1; git coppice verify");
    assert_eq!(clone.read("stool.rs"), source("rust").unwrap());
}

#[test]
fn damaged_archives_are_refused_under_a_cap_on_memory_and_time() {
    let root = golden(".");
    for (name, reason) in refusals(&root) {
        root.fails(&format!("{CAPS}; git coppice verify refused/{name} >&2"), &[&reason]);
        root.fails(&format!("{CAPS}; git clone -q --mirror coppice::refused/{name} clone"), &[]);
        assert!(!root.path.join("clone").exists() && !root.path.join("escaped").exists());
    }
}

#[test]
fn damaged_files_are_refused_under_a_cap_on_memory_and_time() {
    let root = golden("codec");
    for (name, _) in refusals(&root) {
        let command = if name.ends_with(".model") {
            format!("encode sources/rust.txt --model refused/{name}")
        } else {
            format!("decode refused/{name} --model first.model")
        };
        let code = root.fails(&format!("{CAPS}; git coppice {command} -o out"), &["error"]);
        assert!(code < 128 && !root.path.join("out").exists(), "{name}: {code}");
    }
}

#[test]
fn costly_archives_are_refused_by_the_budget() {
    let root = golden(".");
    for name in ["empty-lines", "huge-delta", "huge-entry", "many-objects"] {
        for (setting, said) in [
            ("maxMemory=64m", "more memory than its budget of 64m"),
            ("maxWork=1m", "than its budget of"),
        ] {
            let git = format!("{CAPS}; git -c coppice.{setting}");
            root.fails(&format!("{git} coppice verify costly/{name}.coppice >&2"), &[said]);
            let clone = format!("{git} clone -q --mirror coppice::costly/{name}.coppice clone");
            root.fails(&clone, &[said]);
            assert!(!root.path.join("clone").exists());
        }
    }
}

/// Each store names all those before it, so there are millions of ways to search them.
#[test]
fn a_seed_that_a_chain_of_stores_lacks_is_given_up_on_at_once() {
    let root = golden(".");
    root.run("git init -q --bare chain; cp -R costly/lost-seed chain/objects/coppice");
    let script = format!("{CAPS}; git -c coppice.maxMemory=64m coppice verify >&2");
    let code = root.join("chain").fails(&script, &["coded against is lost"]);
    assert!(code < 128, "{code}");
}

#[test]
fn a_store_in_an_envelope_is_read_mended_and_unpacked() {
    let root = golden(".");
    let repo = root.join("repacked-3");
    repo.run("mkdir refs; git coppice install --no-hooks; git log -p --all; git coppice verify; git fsck --full 2>&1");
    let store = &repo.object_files("store")[0];
    let whole = repo.read(store);
    repo.edit(store, |bytes| bytes[..4096].fill(0));
    repo.run("git coppice repair");
    assert!(repo.read(store) == whole);
    repo.run("git coppice unpack; git fsck --full 2>&1");
    assert_eq!(repo.run(LIST), root.run("cat repacked-2.txt"));
}

#[test]
fn an_archive_of_media_gives_back_its_objects_and_its_lfs_file() {
    let root = golden(".");
    root.run(
        "git coppice verify media.coppice; git clone -q --mirror coppice::media.coppice media",
    );
    assert_eq!(root.join("media").run(LIST), root.run("cat media.txt"));
    assert_eq!(root.run("cat media/lfs/objects/*/*/*"), root.run("seq 3000"));
}

#[test]
fn a_store_that_left_a_file_with_git_is_read_and_unpacked() {
    let root = golden(".");
    let repo = root.join("left-3");
    repo.run("mkdir refs; git coppice install --no-hooks; git log -p --all; git coppice verify");
    repo.run("git coppice unpack; git fsck --full 2>&1");
    assert_eq!(repo.run(LIST), root.run("cat left-3.txt"));
}

#[test]
fn every_run_of_a_backup_is_restored_and_another_is_added() {
    const FILES: &str = r"find . -name objects -prune -o -type f -printf '%m %T@ %n ' -exec cksum {} \; \
        -o -printf '%y %m %p>%l\n' | sort";
    let root = golden(".");
    let assert_restores = |number| {
        root.run(&format!("rm -rf out; git coppice restore backup out --at {number}"));
        let repositories =
            ["main.git", "fork.git", "work"].map(|it| root.join("out").join(it).run(LIST));
        let listed = root.join("out").run(FILES) + &repositories.concat();
        assert_eq!(listed, root.run(&format!("cat backup-{number}.txt")));
    };
    root.run("git coppice verify backup");
    root.fails("git coppice restore backup out --at 1", &[]);
    assert_restores(3);
    root.run("git coppice backup out backup --force; git coppice verify backup");
    assert_restores(2);
}
