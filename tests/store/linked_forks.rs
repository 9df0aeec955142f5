//! Forks that share files by hard links, as local clones do.

use crate::common::Dir;
use crate::fixture::{COMMITS, history};

/// The directory above `all`, which has a repository and three local clones, one with commits of its own.
fn linked_forks() -> Dir {
    let repo = history();
    repo.grow(COMMITS..60);
    let root = repo.sandbox.root();
    root.run("git clone -q --bare --no-local repo all/up.git; for name in a b c; do git clone -q --bare all/up.git all/$name.git; done");
    root.join("all/a.git").grow(60..64);
    root
}

/// The bytes of all object files, each once.
fn on_disk(root: &Dir) -> u64 {
    let files = root.run(
        "find all -path '*/objects/*' -type f -exec ls -lin {} + | awk '{print $1, $6}' | sort -u",
    );
    files.lines().map(|line| line.split_once(' ').unwrap().1.parse::<u64>().unwrap()).sum()
}

#[test]
fn they_share_their_store_and_the_saving_that_is_printed_is_real() {
    let root = linked_forks();
    let dumps = ["up", "a", "b"].map(|name| (name, root.join(&format!("all/{name}.git")).dump()));
    let before = on_disk(&root);
    let lines = root.json("git coppice repack --keep none --recursive all --json");
    let total = |field| lines.iter().map(|line| line[field].as_u64().unwrap()).sum::<u64>();
    assert_eq!([total("before_bytes"), total("after_bytes")], [before, on_disk(&root)]);
    assert!(on_disk(&root) < before * 3 / 4, "{} for {before}", on_disk(&root));

    root.run("git coppice verify --recursive all; git -C all/c.git coppice repack --prune; git -C all/c.git coppice unpack");
    for (name, dump) in dumps {
        dump.assert_read_by(&root.join(&format!("all/{name}.git")));
    }
}

#[test]
fn one_that_is_repacked_alone_is_told_that_it_saves_nothing() {
    let root = linked_forks();
    let before = on_disk(&root);
    let line = root.join("all/b.git").json("git coppice repack --keep none --json").remove(0);
    let [old, new] = ["before_bytes", "after_bytes"].map(|field| line[field].as_u64().unwrap());
    assert_eq!(new - old, on_disk(&root) - before);
    assert!(line["warnings"][0].as_str().unwrap().contains("--recursive"));
}
