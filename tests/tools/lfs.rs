//! Git LFS, which reads git's files by itself.

use crate::common::Dir;
use crate::history;

const SET_UP: &str = "git lfs install --local; git init -q --bare ../origin
     git remote add origin \"file://$PWD/../origin\"";
const ADD_FILES: &str = "git lfs track '*.bin'
     for n in 1 2 3; do echo $n >large.bin; git add .; git commit -qm Large; done";

fn repack(repo: &Dir) {
    repo.run("git coppice repack --keep none; git gc -q --prune=now; ls .git/objects/coppice/*");
}

#[test]
#[ignore = "needs git-lfs"]
fn history_with_lfs_files_is_pushed_pruned_and_listed() {
    let twin = history("");
    twin.run(&format!("{SET_UP}; {ADD_FILES}; cp -a . ../cold"));
    let cold = twin.sandbox.root().join("cold");
    repack(&cold);
    for command in [
        "git push -q origin main >&2; find ../origin/lfs/objects -type f | wc -l; git lfs prune",
        "git lfs ls-files --all | sort",
        "git lfs ls-files main~1",
        "git lfs fsck",
        "git checkout -q main~2; cat large.bin",
    ] {
        let outcome = |from: &str| {
            let fresh = "rm -rf ../origin ../it; git init -q --bare ../origin";
            twin.run(&format!("{fresh}; cp -a ../{from} ../it; cd ../it; {command}"))
        };
        assert_eq!(outcome("cold"), outcome("repo"), "{command}");
    }
}

#[test]
#[ignore = "needs git-lfs"]
fn the_hook_works_without_a_pointer_and_after_lfs_comes_into_use() {
    for is_set_up_first in [true, false] {
        let repo = history("");
        if !is_set_up_first {
            repack(&repo);
        }
        repo.run(SET_UP);
        repack(&repo);
        repo.run("git push -q origin main");
    }
}
