//! Rot, lost files, kills, and copies that stopped halfway.

use super::{BACKUP, source};
use crate::common::noise;

#[test]
fn no_run_changes_a_file_and_each_mends_rot() {
    let root = source();
    root.run(BACKUP);
    let before = root.join("backup").files();
    root.join("src/a.git").grow(16..18);
    root.run(BACKUP);
    let after = root.join("backup").files();
    assert!(before.iter().all(|(name, bytes)| after[name] == *bytes));

    let rot = "for f in backup/coppice-data/*.head; do touch -r $f date; printf rot | dd of=$f bs=1 seek=300 conv=notrunc status=none; touch -r date $f; done";
    for mend in [BACKUP, "git coppice repair backup"] {
        root.fails(&format!("{rot}; git coppice verify backup"), &["git coppice repair"]);
        root.fails("git coppice verify --recursive backup", &["git coppice repair"]);
        assert!(root.run(mend).to_lowercase().contains("mended"));
        assert!(after.iter().all(|(name, bytes)| root.join("backup").read(name) == *bytes));
    }
}

#[test]
fn lost_data_fails_every_run_though_each_is_whole_itself() {
    for spoil in ["rm $f", "dd if=/dev/zero of=$f bs=1000 seek=9 count=99 conv=notrunc"] {
        let root = source();
        root.write("src/large", noise(1, 400_000));
        root.write("src/other", noise(2, 100));
        root.run(&format!(
            "{BACKUP}; rm src/other; for f in backup/coppice-data/*.data; do {spoil}; done"
        ));
        root.fails("git coppice verify backup", &["run 1 cannot be restored whole"]);
        root.fails("git coppice restore backup part", &["only part of run 1", "large"]);
        root.run("git clone -q coppice::backup/a.git.coppice clone; test ! -e part/large; ls part/a.git/objects/pack/*.pack");
        (0..2).for_each(|_| _ = root.fails(BACKUP, &["missing, or damaged", "--keep-last 1"]));
        root.assert_restores("", &root.census("src"));
        root.run(&format!(
            "git coppice compact backup --keep-last 1; {BACKUP}; git coppice verify backup"
        ));
    }
}

#[test]
fn a_copy_that_stopped_halfway_restores_its_last_whole_run() {
    let root = source();
    let first = root.census("src");
    root.write("large", noise(1, 400_000));
    root.run(&format!("{BACKUP}; mv large src; {BACKUP}; mv backup whole"));
    for cut in ["rm *.data", "truncate -s 9999 *.data", "truncate -s 500 *2.head"] {
        root.run(&format!("rm -rf backup; cp -R whole backup; cd backup/coppice-data; {cut}"));
        root.assert_restores("2>said", &first);
        root.run("grep -q 'later run that is not whole' said");
    }
    root.fails("git clone coppice::backup/a.git.coppice clone", &["latest runs", "#1"]);
    root.fails("git coppice compact backup", &["latest runs"]);
}

#[test]
#[cfg(debug_assertions)]
fn a_run_or_a_compaction_may_stop_anywhere() {
    let root = source();
    root.run(&format!("git -C src/a.git update-ref -d refs/tags/v1; git -C src/a.git branch -qf main main~14; git -C src/a.git branch -qD side; git -C src/a.git gc -q --prune=now; {BACKUP} --parity 0"));
    let first = root.census("src");
    root.write("src/large", noise(1, 200_000));
    root.run(
        "git -C src/a.git update-ref refs/heads/main main~; git -C src/a.git gc -q --prune=now",
    );
    let second = root.census("src");
    for command in ["backup src backup", "compact backup --keep-last 1"] {
        root.run("rm -rf start; cp -a backup start");
        let mut steps = 0;
        for (step, fault) in (1..).zip(["kill", "fail"].into_iter().cycle()) {
            let run = root.attempt(&format!("rm -rf backup state; cp -a start backup; COPPICE_FAULT=trace,{fault}:{step} git-coppice {command}"));
            if String::from_utf8_lossy(&run.stderr).matches("step ").count() < step {
                break;
            }
            assert!(!run.status.success(), "{fault}:{step}");
            root.run("rm -rf out; git coppice restore backup out");
            assert!([&first, &second].contains(&&root.census("out")), "{fault}:{step}");
            root.run(&format!("git-coppice {command}; git-coppice verify backup; test -z \"$(find backup -name '.coppice-*')\""));
            steps += 1;
        }
        assert!(steps > 5, "only {steps} steps");
    }
}
