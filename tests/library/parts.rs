//! Reading many containers whose parts do not fit in the budget.

use coppice_pack::internal::{Kind, check};
use coppice_pack::{MemoryBudget, Reader};

use crate::common::{Dir, Sandbox, rust_source};
use crate::fixture::{assert_holds, beside, reachable};

/// Zips that share their members. Beside it is the archive `file`, with those in several blocks.
fn zips() -> Dir {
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

fn open_without_memory(repo: &Dir) -> Reader {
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
    let checked = check(reader.blocks(), 0, &|| {});
    assert!(checked.problems.is_empty());
    assert!(reachable(&repo).keys().all(|id| checked.ids.contains(id)));
    assert_eq!(most_decodings(&reader), 1);
}

#[test]
fn reads_in_any_order_decode_none_more_than_twice() {
    let repo = zips();
    let reader = open_without_memory(&repo);
    assert_holds(&reader, &reachable(&repo));
    assert_eq!(most_decodings(&reader), 2);
}
