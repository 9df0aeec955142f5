//! Forgetting runs.

use super::{BACKUP, source};
use crate::common::noise;

#[test]
fn kept_runs_keep_their_numbers_and_history_that_loses_nothing_stays_in_its_file() {
    let root = source();
    root.write("repo/big", noise(1, 200_000));
    root.run("cd repo; git add big; git commit -qm Big; git push -q ../src/a.git main");
    let mut nights = Vec::new();
    for (night, time) in
        ["01-31", "02-27", "02-28", "03-01T01:00", "03-01T23:00"].into_iter().enumerate()
    {
        root.join("src/a.git").grow(20 + night..21 + night);
        root.run(&format!("echo {night} >src/notes; {BACKUP} --time 2026-{time}"));
        nights.push(root.census("src"));
    }
    let (before, volumes) = (root.join("backup").files(), "ls backup/coppice-data/*.data");
    let (compact, old) =
        ("git coppice compact backup --keep-daily 2 --keep-monthly 3", root.run(volumes));
    assert!(root.run(&format!("{compact} --dry-run")).contains("forget      2  2026-02-27"));
    assert!(root.join("backup").files() == before);
    root.fails("git coppice compact backup --keep-daily 0", &["keep nothing"]);
    root.fails("git coppice compact backup --keep-within 30", &["units"]);

    root.run(&format!("{compact}; git coppice verify backup; {BACKUP}"));
    assert_eq!((root.run_numbers("backup"), root.run(volumes)), (vec![1, 3, 5, 6], old));
    [1, 3, 5]
        .iter()
        .for_each(|&number| root.assert_restores(&format!("--at {number}"), &nights[number - 1]));
    root.fails("git ls-remote 'coppice::backup/a.git.coppice#2'", &["no snapshot 2"]);
}

#[test]
fn what_only_forgotten_runs_held_is_gone() {
    for compact in ["backup", "backup/a.git.coppice"] {
        let root = source();
        root.run(&format!(
            "git clone -q --bare --no-local --template= repo src/fork.git; {BACKUP}"
        ));
        root.write("repo/secret", noise(1, 90_000));
        root.write("src/a.git/key", noise(2, 90_000));
        root.run(&format!("cd repo; git add secret; git commit -qm Secret; git push -q ../src/a.git main; cd ..; {BACKUP}"));
        root.join("src/fork.git").grow(16..18);
        root.run(&format!("{BACKUP}; cd src/a.git; rm key; git update-ref refs/heads/main main~; git gc -q --prune=now; cd ../..; {BACKUP}"));
        assert!(root.data_bytes() > 180_000);
        root.run(&format!(
            "git coppice compact {compact} --keep-last 1; git coppice verify backup"
        ));
        assert!(root.data_bytes() < 40_000, "{}", root.data_bytes());
        root.join("src/a.git").grow(30..32);
        root.run(BACKUP);
        root.assert_restores("", &root.census("src"));
        root.run("git -C out/a.git fsck; git -C out/fork.git fsck");
    }
}

#[test]
fn a_deleted_repository_stays_until_it_is_forgotten() {
    let root = source();
    root.run(&format!("git init -q src/b; git -C src/b commit -q --allow-empty -m First; {BACKUP}; rm -rf src/a.git; {BACKUP}"));
    assert!(root.run("git coppice compact backup --keep-last 1").contains("Spared 1 snapshot"));
    root.run("git clone -q coppice::backup/a.git.coppice clone; git coppice compact backup --forget-deleted; test ! -e backup/a.git.coppice; git coppice verify backup");
    assert!(root.run("git coppice stats backup").contains("1 run and 2 objects"));
}

#[test]
fn a_wrong_date_hides_no_later_run() {
    let root = source();
    root.run(&format!("{BACKUP} --time 2090-01-01; echo two >src/notes; {BACKUP}"));
    root.assert_restores("", &root.census("src"));
    root.run("git coppice compact backup --keep-daily 1");
    assert_eq!(root.run_numbers("backup"), [1, 2]);
    root.run("git coppice compact backup --keep-last 1");
    assert_eq!(root.run_numbers("backup"), [2]);
}

#[test]
fn a_repository_whose_name_another_takes_is_spared() {
    let root = source();
    let said = root.run(&format!("{BACKUP}; git init -q other; git -C other commit -q --allow-empty -m Other; rm -rf src/a.git; git clone -q --bare other src/a.git; {BACKUP} 2>&1"));
    assert!(said.contains("snapshot 1 of that stays"), "{said}");
    root.run("git coppice compact backup --keep-last 1; git clone -q -b side 'coppice::backup/a.git.coppice#1' clone");
}
