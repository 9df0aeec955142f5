//! Stores that are damaged past any parity, cut short, missing or from a later version.

use std::path::PathBuf;

use crate::common::{Dir, noise};
use crate::fixture::history;

fn store(repo: &Dir) -> PathBuf {
    repo.object_files("store").remove(0)
}

/// Flips a bit of `logo.bin`, which does not compress and so is there to be found.
fn damage_binaries(repo: &Dir) {
    let logo = &noise(1, 600)[100..116];
    repo.edit(store(repo), |bytes| {
        let place = bytes.windows(logo.len()).position(|window| window == logo).unwrap();
        bytes[place] ^= 1;
    });
}

#[test]
fn a_damaged_block_is_named_and_the_others_still_read() {
    let repo = history();
    let twin = repo.copy_to("twin");
    repo.repack("--keep none --parity 0");
    damage_binaries(&repo);
    let logo = twin.run("git rev-parse HEAD:logo.bin");
    let said = [".store: block ", "checksum", logo.trim(), "git fetch --refetch"];
    assert_eq!(repo.fails("git coppice verify", &said), 1);
    repo.fails("git show HEAD:logo.bin", &[".store: block "]);
    let read = "git log -p -- src docs README";
    assert_eq!(repo.run(read), twin.run(read));
    let before = repo.state();
    for command in ["repack", "repack --prune", "archive ../file"] {
        assert_eq!(repo.fails(&format!("git coppice {command}"), &[".store: block "]), 1);
    }
    assert!(repo.state() == before);
}

#[test]
fn unpack_keeps_a_damaged_store_until_git_has_the_rest() {
    let repo = history();
    let twin = repo.copy_to("twin");
    repo.repack("--keep none --parity 0");
    damage_binaries(&repo);
    assert_eq!(repo.fails("git coppice unpack", &[".store: block ", "store was kept"]), 1);
    assert!(store(&repo).exists());
    let read = format!("{} git log -p -- src", repo.without_coppice());
    assert_eq!(repo.run(&read), twin.run(&read));

    repo.run(
        "git fetch -q --refetch --no-auto-gc --no-recurse-submodules ../twin; git coppice unpack",
    );
    repo.assert_plain();
    twin.dump().assert_read_by(&repo);
}

#[test]
fn unpack_gives_up_an_unreachable_object_only_once_the_store_is_moved_away() {
    let repo = history();
    let dump = repo.dump();
    repo.write("../stray", [&[0][..], &noise(2, 600)].concat());
    repo.run("cp -a . ../twin; git tag stray $(git hash-object -w ../stray)");
    repo.repack("--keep none");
    repo.run("git tag -d stray");
    repo.repack("--keep none --parity 0");
    damage_binaries(&repo);
    repo.run("git fetch -q --refetch --no-auto-gc --no-recurse-submodules ../twin");
    assert_eq!(repo.fails("git coppice unpack", &[".store: block "]), 1);
    repo.run("mv .git/objects/coppice ../damaged; git coppice unpack");
    repo.assert_plain();
    dump.assert_read_by(&repo);
}

#[test]
fn a_missing_store_is_named_and_nothing_is_done_without_it() {
    let repo = history();
    let twin = repo.copy_to("twin");
    repo.repack("--keep none");
    repo.run("mv .git/objects/coppice ../away; rm .git/objects.coppice/pack/*.pack");
    for command in ["repack", "verify", "archive ../file", "unpack"] {
        assert_eq!(repo.fails(&format!("git coppice {command}"), &[".store is missing"]), 1);
    }
    let mended = repo.copy_to("mended");
    mended.run(
        "git fetch -q --refetch --no-auto-gc --no-recurse-submodules ../twin; git coppice unpack",
    );
    mended.assert_plain();
    repo.run("mv ../away .git/objects/coppice; git coppice verify");
    for it in [&repo, &mended] {
        twin.dump().assert_read_by(it);
    }
}

#[test]
fn a_store_outlives_the_lists_of_its_objects() {
    let repo = history();
    let dump = repo.dump();
    repo.repack("--keep none");
    // The commits move to another pack, and the marks and the lists are lost.
    repo.run(
        "git rev-list --all --objects --filter=tree:0 | git pack-objects -q .git/objects/pack/pack
         cd .git/objects/pack; for keep in *.keep; do rm -f ${keep%keep}*; done",
    );
    repo.fails("git coppice verify", &["git coppice repack"]);
    dump.assert_read_by(&repo.copy_to("reader"));
    repo.run("git coppice repack; git coppice verify");
    repo.assert_sound();
    dump.assert_read_by(&repo);
}

#[test]
fn a_store_that_cannot_be_used_says_why() {
    let whole = history();
    whole.repack("--keep none --parity 0");
    let version = b"PACK\0\0\0\x02\0\0\0\x01Coppice history\n\0".len();
    type Harm<'a> = &'a dyn Fn(&mut Vec<u8>);
    let harms: [(Harm, &str); 4] = [
        (&|bytes| bytes.truncate(bytes.len() / 4), "truncated"),
        (&|bytes| bytes.clear(), "not a Coppice store"),
        (&|bytes| bytes[version] += 1, "upgrade"),
        (&|bytes| bytes[version + 2..].fill(0xC0), "damaged"),
    ];
    for (harm, cause) in harms {
        let repo = whole.copy_to("harmed");
        repo.edit(store(&repo), harm);
        for command in ["verify", "repack", "unpack"] {
            assert_eq!(repo.fails(&format!("git coppice {command}"), &[cause]), 1);
        }
        repo.fails("git show HEAD:README", &[cause]);
        assert!(store(&repo).exists());
    }
}

#[test]
fn a_lost_head_is_told_from_the_frames() {
    let repo = history();
    repo.repack("--keep none --parity 0");
    let file = store(&repo);
    let whole = repo.read(&file);
    repo.edit(&file, |bytes| bytes[..19].fill(0));
    repo.fails("git coppice verify", &["git coppice repair"]);
    repo.run("git coppice repair");
    assert!(repo.read(&file) == whole);

    repo.edit(&file, |bytes| bytes[..60].fill(0));
    repo.fails("git coppice repair", &["past what parity mends"]);
    assert!(repo.join(".git/salvaged.git").local_ids().lines().count() > 50);
}

#[test]
fn no_flipped_bit_in_an_archive_goes_unnoticed() {
    let repo = history();
    repo.run("git coppice archive ../file");
    let whole = repo.read("../file");
    for place in (0..48).step_by(2).chain((48..whole.len()).step_by(whole.len() / 24)) {
        let mut bytes = whole.clone();
        bytes[place] ^= 1 << (place % 8);
        repo.write("../flipped", bytes);
        assert_eq!(repo.fails("git-coppice verify ../flipped", &["flipped"]), 1, "at {place}");
    }
}

#[test]
fn unpack_keeps_a_store_that_has_lost_frames_until_its_lists_are_met() {
    let repo = history();
    repo.write("../stray", [&[0][..], &noise(2, 600)].concat());
    repo.run("git tag stray $(git hash-object -w ../stray)");
    let twin = repo.copy_to("twin");
    repo.repack("--keep none");
    repo.run("git tag -d stray");
    repo.repack("--keep none --parity 0");
    repo.edit(store(&repo), |bytes| {
        // With the header of the block that has it.
        let start = &noise(2, 600)[100..116];
        let place = bytes.windows(start.len()).position(|window| window == start).unwrap();
        bytes[place.saturating_sub(2000).max(200)..place].fill(0);
    });
    let fetch = "git fetch -q --refetch --no-auto-gc --no-recurse-submodules ../twin";
    repo.run(&format!("{fetch} --no-tags main side"));
    assert_eq!(repo.fails("git coppice unpack", &["header is damaged", "store was kept"]), 1);
    assert!(store(&repo).exists());
    repo.run(&format!("{fetch} tag stray; git coppice unpack"));
    repo.assert_plain();
    twin.dump().assert_read_by(&repo);
}

#[test]
fn a_pack_whose_mark_cannot_be_looked_at_counts_as_kept() {
    let repo = history();
    repo.repack("--keep none");
    let name = repo.run("git rev-parse HEAD | git pack-objects -q .git/objects/pack/pack");
    let pack = format!("pack-{}", name.trim());
    repo.run(&format!("ln -s {pack}.keep .git/objects/pack/{pack}.keep"));
    repo.run(&format!("git coppice repack --keep none; test -e .git/objects/pack/{pack}.pack"));
}
