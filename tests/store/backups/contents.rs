//! What a run takes, and what a restore gives.

use super::{BACKUP, source};
use crate::common::noise;

#[test]
fn everything_under_the_directory_comes_back() {
    let root = source();
    root.run(
        "mv repo src/work; cd src; mkdir -m 700 'odd dir' empty; ln notes 'odd dir/same'; ln -s notes link; mkfifo pipe
        printf 'x' >\"$(printf 'caf\\351\\nline')\"; head -c 300000 /dev/zero >zeros; : >nothing; touch -t 197001020000 nothing
        git init -q --bare --template= new.git; git clone -q --depth 2 file://$PWD/a.git shallow
        git -C a.git config uploadpack.allowFilter true; git clone -q --filter=blob:none file://$PWD/a.git partial
        git clone -q --bare --shared a.git fork.git; git clone -q --no-local a.git repacked; git -C repacked coppice repack --keep none
        git init -q --object-format=sha256 long; git -C long commit -q --allow-empty -m First
        cd work; git worktree add -q ../linked side; git submodule -q add ../a.git module; git commit -qm Module
        echo stashed >>README; git stash -q; echo staged >>README; git add README; echo edited >>README
        echo ignored >.gitignore; echo secret >ignored; chmod 400 ignored; ln -s nowhere dead; chmod 555 docs
        printf '#!/bin/sh\\ntouch %s/ran\\n' \"$HOME\" >.git/hooks/post-index-change; chmod +x .git/hooks/post-index-change",
    );
    let before = root.census("src");
    root.run(&format!(
        "{BACKUP}; git coppice verify backup; git coppice verify --recursive backup"
    ));
    assert_eq!(root.census("src"), before);
    root.run("mv src gone");
    root.assert_restores("", &before);
    root.run("test ! -e home/ran; mv out src; test src/notes -ef 'src/odd dir/same'");
    for name in [
        "a.git",
        "fork.git",
        "long",
        "new.git",
        "partial",
        "repacked",
        "shallow",
        "work",
        "work/module",
    ] {
        root.join("src").join(name).assert_sound();
    }
    assert_eq!(root.run("cd src/work; git show stash:README :README | grep -c sta"), "2\n");
    root.run("git -C src/partial log -p >/dev/null; git -C src/linked diff --exit-code; git clone -q coppice::backup/shallow.coppice clone");
    assert_eq!(root.run("git -C clone rev-list --count HEAD"), "2\n");
    root.run("chmod -R u+w src gone");
}

#[test]
fn only_what_is_excluded_is_left_out() {
    let root = source();
    root.run(
        "mv repo src/work; cd src/work; git branch build; mkdir -p build target/inner; touch build/x target/y keep.log drop.log
        echo target >.gitignore; git init -q target/inner",
    );
    root.run(&format!("{BACKUP} --exclude build --exclude '*.log' --exclude '!keep.log' --exclude $PWD/src/notes --exclude-ignored; git coppice restore backup out"));
    let gone = root.run("diff -rq -x objects src out | sed 's/Only in //'");
    assert_eq!(gone, "src: notes\nsrc/work: build\nsrc/work: drop.log\nsrc/work/target: y\n");
}

#[test]
fn a_link_to_repositories_is_followed_and_a_dead_one_fails_the_run() {
    let root = source();
    root.run(&format!("mkdir disk plain; mv repo disk; ln -s ../disk src/more; ln -s ../src disk/back; ln -s ../plain src/other; {BACKUP}"));
    root.run("git coppice restore backup out; test -L out/other; test ! -L out/more; git -C out/more/repo fsck; mv disk unplugged");
    root.fails(BACKUP, &["src/more: this link leads nowhere"]);
    root.run(&format!("{BACKUP} --exclude /more"));
}

#[test]
fn a_bare_repository_that_is_tracked_comes_back_as_it_was() {
    let root = source();
    root.run(&format!("mv src/a.git repo/data.git; mv repo src/work; cd src/work; git add .; git commit -qm Data; cd ../..; {BACKUP}; git coppice restore backup out"));
    assert_eq!(root.run("git -C out/work status --porcelain"), "");
}

#[test]
fn a_repository_that_git_cannot_read_fails_and_is_kept_as_files() {
    let root = source();
    root.run("rm src/a.git/HEAD");
    root.fails(BACKUP, &["copied as it is"]);
    root.run("git coppice restore backup out 2>said; grep -q failure said; diff -r src out");
}

#[test]
fn a_fork_a_rename_a_gc_and_an_edit_of_a_large_file_cost_little() {
    let root = source();
    let mut large = noise(1, 3 << 20);
    root.write("src/large", &large);
    root.run(&format!("{BACKUP} --parity 0"));
    let mut bytes = root.data_bytes();
    let mut added = |change: &str| {
        let said = root.run(&format!("{change}; {BACKUP}"));
        (root.data_bytes() - std::mem::replace(&mut bytes, root.data_bytes()), said)
    };
    for change in [
        "git clone -q --bare --no-local --template= src/a.git src/fork.git",
        "git -C src/a.git gc -q --aggressive",
    ] {
        assert!(added(change).0 < 2500, "{change}");
    }
    let (cost, said) =
        added("mv src/a.git src/b.git; rm -rf src/fork.git/refs/tags; mv src/large src/moved");
    assert!(cost < 2500 && said.contains("a.git was renamed to b.git"), "{cost} {said}");
    assert!(added("rm -rf src/fork.git").1.contains("fork.git was deleted"));
    large.splice(1 << 20..1 << 20, *b"inserted");
    root.write("src/moved", &large);
    assert!(added(":").0 < 600_000);
    root.assert_restores("", &root.census("src"));
}

#[test]
fn a_restore_takes_a_date_a_number_or_a_path_and_overwrites_nothing() {
    let root = source();
    let first = root.census("src");
    root.run(&format!("{BACKUP} --time '2026-03-01 22:00'; echo two >src/notes; git -C src/a.git update-ref refs/heads/main main~3; {BACKUP} --time 2026-03-03T01:00"));
    ["2026-03-01", "'2026-03-02 12:00'", "1"]
        .iter()
        .for_each(|at| root.assert_restores(&format!("--at {at}"), &first));
    let commits = |at: &str| {
        root.run(&format!("rm -rf clone; git clone -q 'coppice::backup/a.git.coppice{at}' clone; git -C clone rev-list --count HEAD"))
    };
    assert_eq!(["#1", "#2026-03-02", "#2", ""].map(commits), ["16\n", "16\n", "13\n", "13\n"]);
    root.fails("git coppice restore backup new --at 2026-02-28", &["no such run"]);
    root.fails("git coppice restore backup new --only ../x", &["nothing at this path"]);
    root.fails("git coppice restore backup new --only absent", &["nothing at this path"]);

    let now = root.census("src");
    root.fails("git coppice restore backup src", &["overwrites nothing"]);
    root.fails("git coppice restore backup src --only a.git/config", &["overwrites nothing"]);
    assert_eq!(root.census("src"), now);
    root.run("test ! -e new; rm -rf src/a.git; git coppice restore backup src --only ./a.git/ --at 1; grep -q two src/notes; git -C src/a.git fsck");
}

#[test]
fn lfs_files_that_are_kept_outside_come_back() {
    let root = source();
    root.run(&format!(
        "mkdir -p store/objects/aa/bb repo/.git/lfs/objects/cc/dd; echo own >store/objects/aa/bb/x; echo lent >repo/.git/lfs/objects/cc/dd/y
        git -C src/a.git config lfs.storage $PWD/store; git clone -q --bare --shared repo src/fork.git; {BACKUP}
        echo later >store/objects/aa/bb/z; {BACKUP}; rm -rf store repo; git coppice restore backup out"
    ));
    assert_eq!(root.run("cat out/*.git/lfs/objects/*/*/*"), "own\nlater\nlent\n");
}

#[test]
fn the_command_that_a_restore_gives_for_worktrees_leaves_the_original_alone() {
    let root = source();
    root.run(&format!(
        "mv repo src/work; git -C src/work worktree add -q \"../it's linked\" side; {BACKUP}"
    ));
    let (before, said) = (root.census("src"), root.run("git coppice restore backup out 2>&1"));
    root.run(&format!(
        "cd out/work; {}; cd ../it*; git commit -q --allow-empty -m More",
        said.split('`').nth(1).unwrap()
    ));
    assert_eq!(root.census("src"), before);
}
