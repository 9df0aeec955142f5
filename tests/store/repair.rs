//! Damage that parity mends, and damage that it does not.

use std::collections::HashSet;

use crate::common::{Dir, SMALL_BLOCKS, noise};
use crate::fixture::{COMMITS, history, repacked};

const SECTOR: usize = 4096;

fn spoil(bytes: &mut [u8], start: usize) {
    bytes[start..].iter_mut().take(SECTOR).for_each(|byte| *byte = !*byte);
}

#[test]
fn any_one_sector_of_an_archive_is_read_around_and_repaired() {
    let repo = history();
    repo.run("git coppice archive ../file; git commit -q --allow-empty -m More");
    repo.run("git coppice archive --append ../file");
    let whole = repo.read("../file");
    for start in (0..whole.len()).step_by(SECTOR).chain([whole.len() - SECTOR, 2000]) {
        repo.edit("../file", |bytes| spoil(bytes, start));
        assert_eq!(repo.restore("../file").outline(), repo.outline());
        assert_eq!(repo.fails("git coppice verify ../file", &["git coppice repair"]), 1);
        assert!(repo.run("git coppice repair ../file").contains("Mended"));
        assert!(repo.read("../file") == whole, "at {start}");
    }
    assert!(repo.run("git coppice repair ../file").contains("no damage"));
}

#[test]
fn scattered_bits_a_lost_end_and_stray_bytes_are_repaired() {
    let repo = history();
    repo.run("git coppice archive ../file");
    let whole = repo.read("../file");
    type Harm<'a> = &'a dyn Fn(&mut Vec<u8>);
    let harms: [Harm; 3] = [
        &|bytes| bytes.iter_mut().step_by(397).for_each(|byte| *byte ^= 16),
        &|bytes| bytes.truncate(bytes.len() - SECTOR),
        &|bytes| bytes.extend(b"junk"),
    ];
    for harm in harms {
        repo.edit("../file", harm);
        assert_eq!(repo.fails("git coppice verify ../file", &["file"]), 1);
        repo.run("git coppice repair ../file");
        assert!(repo.read("../file") == whole);
    }
}

#[test]
fn a_store_is_read_with_a_warning_until_it_is_repaired() {
    let (repo, dump) = repacked();
    let store = &repo.object_files("store")[0];
    let whole = repo.read(store);
    repo.edit(store, |bytes| spoil(bytes, 0));
    let said = repo.run("git show v1:README 2>&1");
    assert!(
        said.contains("warning")
            && said.contains("git coppice repair")
            && said.contains("Edition 0"),
        "{said}"
    );
    dump.assert_read_by(&repo);
    assert_eq!(repo.fails("git coppice verify", &["git coppice repair"]), 1);
    repo.run("git coppice repair; git coppice verify");
    assert!(repo.read(store) == whole);
}

#[test]
fn the_amount_of_parity_is_the_users_and_is_kept() {
    let repo = history();
    repo.write("large.bin", noise(3, 100_000));
    repo.commit("Large");
    let size = |command: &str| {
        repo.run(&format!("git coppice {command} ../file"));
        repo.read("../file").len()
    };
    let (none, usual) = (size("archive --parity 0"), size("archive"));
    assert!((SECTOR..12 << 10).contains(&(usual - none)));
    for command in ["archive --parity 30", "archive --append", "compact"] {
        assert_eq!((size(command) * 100 + none / 2) / none, 130, "{command}");
    }
    repo.edit("../file", |bytes| bytes[5000..30_000].fill(0));
    assert!(repo.run("git coppice repair ../file").contains("Mended"));

    repo.repack("--keep none");
    let before = repo.size();
    repo.repack("--keep none --parity 30");
    assert!(repo.size() > before + 20_000);
    repo.run("git coppice verify");
}

/// Adds a file that does not compress, and so is there to be found.
fn add_large_file(repo: &Dir) -> String {
    repo.write("large.bin", noise(3, 60_000));
    repo.commit("Large");
    repo.run("git rev-parse HEAD:large.bin").trim().into()
}

fn destroy_large_file(bytes: &mut [u8]) {
    let start = &noise(3, 60_000)[100..132];
    let place = bytes.windows(start.len()).position(|window| window == start).unwrap();
    bytes[place..][..40_000].fill(0);
}

#[test]
fn past_the_parity_all_of_an_archive_that_can_be_read_is_saved() {
    let repo = history();
    let before = repo.local_ids();
    let blob = add_large_file(&repo);
    repo.grow(COMMITS..COMMITS + 1);
    repo.run(&format!("{SMALL_BLOCKS} git coppice archive ../file"));
    repo.edit("../file", |bytes| destroy_large_file(bytes));
    let damaged = repo.read("../file");

    let said = repo.run("git coppice repair ../file 2>&1 | sed 's/: error//'");
    for words in ["lost ref: refs/heads/main", "lost a version: large.bin", "at least 5 objects"] {
        assert!(said.contains(words), "{said}");
    }
    assert!(repo.read("../file") == damaged);
    let saved = repo.join("../file.salvaged.git");
    let [all, kept] = [&repo, &saved]
        .map(|it| HashSet::<String>::from_iter(it.local_ids().lines().map(String::from)));
    assert!(kept.is_subset(&all) && kept.len() == all.len() - 5 && !kept.contains(&blob));
    assert!(before.lines().all(|id| kept.contains(id)));
    let read = format!("{} git fsck --no-dangling >&2; git log -p side v1", repo.without_coppice());
    assert_eq!(saved.run(&read), repo.run(&read));
    assert_eq!(
        saved.run("git rev-parse --branches='salvaged-*'"),
        repo.run("git rev-parse main~2")
    );
    assert_eq!(repo.fails("git coppice repair ../file", &["in the way", "--into"]), 1);
}

#[test]
fn damage_to_one_fork_costs_no_other() {
    let repo = history();
    let fork = repo.copy_to("fork");
    add_large_file(&fork);
    repo.run(
        "git coppice archive ../file; git -C ../fork coppice archive --append --name fork ../file",
    );
    repo.run("git commit -q --allow-empty -m More; git coppice archive --append ../file");
    repo.edit("../file", |bytes| destroy_large_file(bytes));
    assert_eq!(repo.restore("../file#3").outline(), repo.outline());
    repo.fails("git clone -q coppice::../file#fork ../clone", &["checksum"]);
}

#[test]
fn past_the_parity_a_repository_is_saved_and_its_lost_object_named() {
    let repo = history();
    let blob = add_large_file(&repo);
    let (ids, log) = (repo.local_ids(), repo.run("git log -p main -- src"));
    repo.run(&format!("{SMALL_BLOCKS} git coppice repack --keep none"));
    repo.edit(&repo.object_files("store")[0], |bytes| destroy_large_file(bytes));
    assert_eq!(repo.fails("git coppice repair --into ../saved", &["at least 1 object"]), 1);
    let saved = repo.join("../saved");
    let lost =
        format!("incomplete ref: HEAD\nincomplete ref: refs/heads/main\nlost object: {blob}\n");
    assert_eq!(saved.run("cat lost.txt"), lost);
    assert_eq!(saved.local_ids(), ids.replace(&format!("{blob}\n"), ""));
    assert_eq!(saved.run(&format!("{} git log -p main -- src", repo.without_coppice())), log);
}

#[test]
fn damage_to_the_commits_beside_a_store_is_not_called_none() {
    let (repo, _) = repacked();
    let keep = repo.run("grep -l '^coppice [0-9a-f]' .git/objects/pack/*.keep");
    repo.edit(keep.trim().replace(".keep", ".pack"), |bytes| bytes[200] ^= 1);
    assert_eq!(repo.fails("git coppice repair", &["git's own packs"]), 1);
}

#[test]
fn a_copy_that_was_only_appended_to_does_not_pass_for_the_older_file() {
    for change in ["true", "cp ../large large; git add large; git commit -qm Large"] {
        let repo = history();
        repo.write("../large", noise(3, 60_000));
        repo.run(&format!(
            "git coppice archive ../old; cp ../old ../new; {change}; git coppice archive --append ../new
             (cat ../old; tail -c +$(($(wc -c <../old) + 1)) ../new) >../file"
        ));
        let before = repo.read("../file");
        repo.fails("git ls-remote coppice::../file", &["only up to snapshot 1"]);
        for command in ["repair", "archive --append", "verify"] {
            assert_eq!(repo.fails(&format!("git coppice {command} ../file"), &["damage"]), 1);
        }
        assert!(repo.read("../file") == before);
    }
}

#[test]
fn a_damaged_index_of_gits_keeps_no_store_from_being_mended() {
    let (repo, _) = repacked();
    let store = &repo.object_files("store")[0];
    let whole = repo.read(store);
    repo.edit(store, |bytes| spoil(bytes, 0));
    repo.edit(&repo.object_files("idx")[0], |bytes| bytes[1040] ^= 1);
    assert_eq!(repo.fails("git coppice repair", &[]), 1);
    assert!(repo.read(store) == whole);
}

/// Stores a large file, destroys it, and returns its id.
fn damage_past_parity(repo: &Dir) -> String {
    let blob = add_large_file(repo);
    repo.run(&format!("{SMALL_BLOCKS} git coppice repack --keep none"));
    repo.edit(&repo.object_files("store")[0], |bytes| destroy_large_file(bytes));
    blob
}

#[test]
fn a_damaged_file_of_gits_costs_a_salvage_only_its_own_objects() {
    let repo = history();
    damage_past_parity(&repo);
    let [whole, empty] = ["whole", "empty"]
        .map(|text| repo.run(&format!("echo {text} | git hash-object -w --stdin")));
    repo.edit(format!(".git/objects/{}/{}", &empty[..2], empty[2..].trim()), Vec::clear);
    repo.fails("git coppice repair --into ../saved", &["past what parity mends"]);
    let saved = repo.join("../saved");
    assert!(saved.run("cat lost.txt").contains(&empty) && saved.local_ids().contains(&whole));
    assert_eq!(saved.run("git show-ref --head"), repo.run("git show-ref --head"));
    assert_eq!(saved.run("find refs -type f"), "");

    let keep = repo.run("grep -l '^coppice [0-9a-f]' .git/objects/pack/*.keep");
    repo.edit(keep.trim().replace(".keep", ".idx"), |bytes| bytes[1040] ^= 1);
    repo.fails("git coppice repair --into ../again", &["past what parity mends"]);
    assert!(repo.join("../again").local_ids().contains(&saved.run("git rev-parse main")));
}

#[test]
fn what_is_saved_of_a_fork_or_a_shallow_clone_is_read_by_git_alone() {
    let lender = history();
    let shallow = lender.sandbox.clone_from(&lender, "--depth 8", "shallow");
    lender.run("git clone -q --shared . ../fork; git -C ../fork coppice install --no-hooks");
    lender.repack("--keep none");
    for repo in [lender.join("../fork"), shallow] {
        repo.grow(COMMITS..COMMITS + 10);
        let log = repo.run("git branch whole; git log -p whole");
        damage_past_parity(&repo);
        repo.fails("git coppice repair", &["past what parity mends"]);
        let saved = repo.join(".git/salvaged.git");
        assert_eq!(saved.run(&format!("{} git log -p whole", repo.without_coppice())), log);
        assert!(!saved.run("cat lost.txt").contains("whole"));
    }
}

#[test]
fn a_store_that_is_mended_by_its_name_passes_fsck() {
    let (repo, _) = crate::fixture::repacked();
    let store = repo.object_files("store").remove(0);
    repo.run(&format!(
        "chmod u+w '{0}'; dd if=/dev/zero of='{0}' bs=1 seek=500 count=100 conv=notrunc 2>&1",
        store.display()
    ));
    repo.run(&format!("git coppice repair '{}'", store.display()));
    repo.assert_sound();
}
