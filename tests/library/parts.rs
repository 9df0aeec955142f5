//! Reading many containers whose parts do not fit in the budget.

use coppice_pack::internal::{Kind, check};
use coppice_pack::{MemoryBudget, Reader};

use crate::common::{Folder, Sandbox, rust_source};
use crate::fixture::{beside, reachable};

/// Zips that share their members. Beside it is the archive `file`, with those in several blocks.
fn zips() -> Folder {
    let sandbox = Sandbox::new();
    let (source, repo) = (sandbox.init("source"), sandbox.init("repo"));
    for seed in 0..6 {
        source.write(format!("{seed}.rs"), rust_source(seed, 60));
        source.commit("Next");
        source.run("git archive -o ../repo/release.zip HEAD");
        repo.commit("Next");
    }
    repo.run("COPPICE_BLOCK_SIZES=text=900 git coppice archive ../file");
    repo
}

fn open_without_memory(repo: &Folder) -> Reader {
    Reader::open_with(beside(repo, "file"), &MemoryBudget::new(0)).unwrap()
}

fn most_decodings(reader: &Reader) -> usize {
    let parts = Vec::from_iter(reader.blocks().file.blocks_of(&[Kind::TextParts]));
    assert!(parts.len() > 2);
    parts.into_iter().map(|block| reader.blocks().times_decoded(block)).max().unwrap()
}

#[test]
fn a_whole_read_decodes_each_block_of_parts_once() {
    let repo = zips();
    let reader = open_without_memory(&repo);
    let checked = check(reader.blocks(), &|| {});
    assert!(checked.problems.is_empty());
    assert!(reachable(&repo).keys().all(|id| checked.ids.contains(id)));
    assert_eq!(most_decodings(&reader), 1);
}

#[test]
fn a_read_of_one_block_of_blobs_decodes_none_more_than_twice() {
    let repo = zips();
    let (reader, objects) = (open_without_memory(&repo), reachable(&repo));
    let (blocks, file) = (reader.blocks(), &reader.blocks().file);
    let blobs = file.blocks_of(&[Kind::Texts, Kind::Binaries]);
    let block = blobs.max_by_key(|&it| file.count(it)).unwrap();
    let all = Vec::from_iter(0..file.count(block));
    assert!(all.len() > 3);
    let read = blocks.read(block, &all, &mut |object| {
        assert!(objects[&object.id].data == object.data);
        Ok(())
    });
    read.unwrap();
    assert_eq!(most_decodings(&reader), 2);
}
