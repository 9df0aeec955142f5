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

#[test]
#[ignore = "needs git-lfs"]
fn archives_pushes_backups_and_mirrors_hold_the_files() {
    let repo = history("");
    let root = repo.sandbox.root();
    repo.run(&format!("git lfs install --skip-repo; {ADD_FILES}; git coppice archive ../file; git push -q coppice::../pushed main~:refs/heads/main"));
    let mirror = "echo \"file://$PWD/repo it\" | git coppice mirror - mirrors";
    root.run(&format!(
        "{mirror}; git -C repo tag later; mv repo/.git/lfs away; {mirror}; mv away repo/.git/lfs"
    ));
    repo.run("git remote add usb coppice::../pushed; git push -q usb main; ! grep lfspushurl .git/config");
    root.run("git coppice backup repo backup; git coppice compact pushed --keep-last 1; git coppice restore mirrors out; rm -r repo/.git/lfs/objects");
    for address in [
        "coppice::file",
        "coppice::pushed",
        "coppice::backup/repo.top.coppice",
        "coppice::mirrors/it.coppice",
        "file://$PWD/out/it",
    ] {
        let read = format!(
            "rm -rf clone; git clone -q {address} clone; cd clone; cat large.bin; git checkout -q main~2; cat large.bin"
        );
        assert_eq!(root.run(&read), "3\n1\n", "{address}");
    }
    repo.fails("git push --no-verify coppice::../other main", &["LFS"]);
    root.fails(&format!("rm -r mirrors; {mirror} --new"), &["LFS files could not be fetched"]);
}
