//! What a mount shows of a file, without FUSE. Git is the oracle.

use std::path::Path;
use std::sync::Arc;

use coppice_pack::internal::{Layout, VirtualPack};
use coppice_pack::{MemoryBudget, Reader};

use crate::common::{Dir, SMALL_BLOCKS};
use crate::fixture::*;

/// Opens the file twice, as two mounts would: once to index it, and once to read it.
fn open(path: &Path) -> Arc<VirtualPack> {
    let saved = Layout::measure(&Reader::open(path).unwrap(), &|_| {}).unwrap().to_bytes();
    let reader = Reader::open_with(path, &MemoryBudget::new(0)).unwrap();
    let layout = Layout::parse(&reader, &saved).unwrap();
    VirtualPack::new(reader.into(), layout).into()
}

/// The ids in the pack, once git has checked it and made the same index.
#[track_caller]
fn ids_by_git(repo: &Dir, pack: &Arc<VirtualPack>) -> String {
    const STEP: usize = 4099;
    let offsets = (0..pack.size() as usize + STEP).step_by(STEP);
    let mut parts = Vec::from_iter(offsets.rev().map(|it| pack.read(it as u64, STEP).unwrap()));
    parts.reverse();
    repo.write("../virtual.pack", parts.concat());
    repo.run("rm -f ../virtual.idx; git index-pack ../virtual.pack");
    assert!(repo.read("../virtual.idx") == pack.index());
    repo.run("git show-index <../virtual.idx | cut -d' ' -f2")
}

fn lines(objects: Objects) -> String {
    objects.keys().map(|id| format!("{id}\n")).collect()
}

#[test]
fn stores_and_archives_are_packs_that_git_accepts() {
    for options in ["", "--object-format=sha256"] {
        let plain = history(options);
        assert_eq!(ids_by_git(&plain, &open(&store(&plain))), lines(trees_and_blobs(&plain)));
        assert_eq!(ids_by_git(&plain, &open(&beside(&plain, "file"))), lines(reachable(&plain)));
    }
}

#[test]
fn an_archives_own_git_pack_is_part_of_it() {
    let plain = history("");
    // Trees that lead to a missing object go there.
    plain.run(&format!(
        "for name in a b c; do printf '100644 blob %040d\\t%s\\n' 1 $name | git mktree --missing; done
         {SMALL_BLOCKS} git coppice archive --unreachable ../file"
    ));
    let all = plain.run("git cat-file --batch-all-objects --batch-check='%(objectname)'");
    assert_eq!(ids_by_git(&plain, &open(&beside(&plain, "file"))), all);
}

#[test]
fn format_1_files_are_packs_too() {
    let (plain, golden) = (history(""), Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/golden"));
    for name in ["sha1", "primed"] {
        let listed = std::fs::read_to_string(golden.join(name).with_extension("txt")).unwrap();
        let objects = listed.lines().filter(|line| line.split(' ').count() == 3);
        let expected = String::from_iter(objects.map(|line| format!("{}\n", &line[..40])));
        assert_eq!(
            ids_by_git(&plain, &open(&golden.join(name).with_extension("coppice"))),
            expected
        );
    }
}

#[test]
fn a_layout_that_does_not_fit_gives_an_error_and_no_bytes() {
    let plain = history("");
    let reader = Arc::new(Reader::open(store(&plain)).unwrap());
    let mut saved = Layout::measure(&reader, &|_| {}).unwrap().to_bytes();
    assert!(Layout::parse(&Reader::open(beside(&plain, "file")).unwrap(), &saved).is_err());
    saved[30] ^= 1;
    assert!(Layout::parse(&reader, &saved).is_err());

    // The same blocks, in a file of other bytes.
    let archive = |text| {
        let repo = plain.sandbox.init(text);
        repo.run(&format!("echo {text} >file; git add .; git commit -qm One; git coppice archive ../{text}.coppice"));
        Reader::open(beside(&plain, &format!("{text}.coppice"))).unwrap()
    };
    let saved = Layout::measure(&archive("one"), &|_| {}).unwrap().to_bytes();
    let other = archive("two");
    let layout = Layout::parse(&other, &saved).unwrap();
    assert!(Arc::new(VirtualPack::new(other.into(), layout)).read(0, 100).is_err());
}
