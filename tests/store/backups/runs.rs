//! What makes a run fail, and runs that come together.

use super::{BACKUP, source};

#[test]
fn a_run_fails_if_the_backup_is_gone_or_is_another_directorys() {
    let root = source();
    root.run(&format!("{BACKUP}; {BACKUP}; cp -a src twin"));
    root.fails("git coppice backup twin backup", &["this is the backup of", "--force"]);
    root.fails("echo src/a.git | git coppice mirror - backup", &["this is the backup of"]);
    root.run("mv src moved; git coppice backup moved backup; mv moved src; mv backup/coppice-data/*3.head .");
    root.fails(BACKUP, &["latest runs", "--force"]);
    root.run(&format!("{BACKUP} --force; mv backup unplugged"));
    assert_eq!(root.run_numbers("unplugged"), [1, 2, 4]);
    root.fails(BACKUP, &["its data is gone", "--new"]);
    root.run(&format!(
        "test ! -e backup; {BACKUP} --new; {BACKUP}; rm -r state backup/coppice-data"
    ));
    root.fails(BACKUP, &["its data is gone"]);
    root.fails("git clone coppice::backup/a.git.coppice clone", &["only points into a backup"]);
    root.fails("git coppice backup home other", &["no repository"]);
}

#[test]
fn the_night_that_a_repository_loses_its_refs_fails_and_the_night_before_is_spared() {
    let root = source();
    root.run(&format!("{BACKUP}; : >src/a.git/packed-refs"));
    root.fails(BACKUP, &["lost all its refs, which snapshot 1 has"]);
    root.run(&format!("{BACKUP}; git coppice compact backup --keep-last 1; git ls-remote --exit-code 'coppice::backup/a.git.coppice#1' main"));
}

#[test]
fn shards_at_once_and_checkpoints_lose_nothing() {
    let root = source();
    root.run(
        "for n in 1 2 3 4 5; do git clone -q --bare --no-local --template= repo src/$n.git; done",
    );
    root.run(&format!("{BACKUP} --checkpoint 0 --jobs 1"));
    assert_eq!(root.run_numbers("backup"), [1]);
    for name in ["1", "2", "3", "4", "5", "a"] {
        root.run(&format!("cd repo; git reset -q --hard side; echo {name} >own; git add own; git commit -qm own; git push -q ../src/{name}.git HEAD:refs/heads/own"));
    }
    root.run(&format!("for n in 1 2 3; do {BACKUP} --shard $n/3 & ids=\"$ids $!\"; done; for id in $ids; do wait $id; done; git coppice verify backup"));
    root.assert_restores("", &root.census("src"));
    assert_eq!(
        root.run("for it in out/*.git; do git -C $it show own:own; done"),
        "1\n2\n3\n4\n5\na\n"
    );
}

#[test]
fn a_directory_of_archives_is_taken_over_with_all_its_snapshots() {
    let root = source();
    let golden = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/golden");
    root.run(&format!(
        "mkdir -p backup/old; git -C repo coppice archive ../backup/mine.coppice; cp '{golden}/snapshots.coppice' backup/b.git.coppice; cp '{golden}/sha1.coppice' backup/c.git.coppice
        git clone -q --mirror coppice::backup/b.git.coppice src/b.git; git clone -q --mirror coppice::backup/c.git.coppice src/c.git
        cd src/a.git; for n in 1 2 3; do git tag t$n main~$n; git coppice archive --append ../../backup/a.git.coppice; done
        cp ../../backup/a.git.coppice ../../backup/old/deleted.git.coppice"
    ));
    let list = || {
        root.run("for it in a.git.coppice#1 a.git.coppice#3 b.git.coppice#1 b.git.coppice#2 c.git.coppice#1 old/deleted.git.coppice mine.coppice; do git ls-remote coppice::backup/$it; done")
    };
    let (before, mine) = (list(), root.read("backup/mine.coppice"));
    root.join("src/a.git").grow(16..18);
    assert!(root.run("git coppice archive --recursive src backup").contains("took over 4"));
    assert!(list() == before && root.read("backup/mine.coppice") == mine);
    assert_eq!(root.run_numbers("backup/a.git.coppice")[..3], [1, 2, 3]);
    root.run("git coppice verify backup; git -C src/a.git update-ref refs/heads/main side; git -C src/a.git gc -q --prune=now; git coppice archive --recursive src backup");
    root.run("git coppice compact backup --keep-last 1; git coppice verify backup; git clone -q coppice::backup/old/deleted.git.coppice clone");
    root.fails(
        "git -C repo coppice archive --append ../backup/a.git.coppice",
        &["stands for a repository in a backup"],
    );
}
