//! A store that is coded against earlier ones.

use std::path::PathBuf;

use crate::common::{Dir, SMALL_BLOCKS, noise};
use crate::fixture::history;

/// A repository with three stores, the largest first, and its plain twin.
fn with_three_stores() -> (Dir, Vec<PathBuf>, Dir) {
    let twin = history();
    twin.write("large.bin", noise(3, 50_000));
    twin.commit("Large");
    twin.run("git clone -q --bare --no-local . ../server");
    let (repo, mut stores) = (twin.join("../server"), Vec::new());
    for commits in [0, 4, 1] {
        for _ in 0..commits {
            twin.run(
                "echo x >>large.bin; echo '// More.' >>src/part1/mod.rs; git commit -qam More",
            );
        }
        repo.run(&format!("{SMALL_BLOCKS} git fetch -q ../repo main:main; git coppice repack --keep none --parity 0"));
        let new = repo.object_files("store").into_iter().find(|it| !stores.contains(it));
        stores.push(new.unwrap());
    }
    assert_eq!(repo.object_files("store").len(), 3);
    (repo, stores, twin)
}

#[test]
fn a_later_store_costs_what_changed_and_reads_like_any_other() {
    let (repo, stores, twin) = with_three_stores();
    assert!(repo.read(&stores[2]).len() < 1500, "{}", repo.read(&stores[2]).len());
    assert_eq!(repo.run("git show main:large.bin | cksum"), twin.run("cksum <large.bin"));
    repo.run(&format!("git coppice verify; git coppice verify '{}'", stores[2].display()));
    twin.dump().assert_read_by(&repo.restore("../server"));
    repo.run("git coppice unpack");
    repo.assert_plain();
    twin.dump().assert_read_by(&repo);
}

#[test]
fn an_earlier_store_that_is_missing_is_named() {
    let (repo, stores, _) = with_three_stores();
    let name = stores[0].file_name().unwrap().to_str().unwrap();
    std::fs::remove_file(&stores[0]).unwrap();
    repo.run("cd $(git rev-parse --git-dir); rm objects.coppice/pack/*.pack");
    repo.fails("git show main:large.bin", &[name, "is missing"]);
    for command in ["verify", "repack", "unpack"] {
        assert_eq!(repo.fails(&format!("git coppice {command}"), &[name]), 1);
    }
}

#[test]
#[cfg(debug_assertions)]
fn stores_go_after_those_that_draw_on_them() {
    let (repo, stores, twin) = with_three_stores();
    for command in ["unpack", "repack --prune --keep none"] {
        let copy = repo.copy_to("copy");
        let trace = copy.run(&format!("COPPICE_FAULT=trace git coppice {command} 2>&1"));
        let step = |store: &PathBuf| trace.rfind(store.file_name().unwrap().to_str().unwrap());
        assert!(stores.iter().rev().map(|store| step(store).unwrap()).is_sorted(), "{trace}");
        twin.dump().assert_read_by(&copy);
    }
}

#[test]
fn a_store_that_must_be_coded_again_takes_along_those_that_draw_on_it() {
    let (repo, stores, twin) = with_three_stores();
    let name = stores[0].file_stem().unwrap().to_str().unwrap();
    repo.run(&format!("rm $(grep -l {name} objects/pack/*.keep); git coppice repack --keep none"));
    assert_eq!(repo.object_files("store").len(), 1);
    repo.run("git coppice verify");
    twin.dump().assert_read_by(&repo);
}
