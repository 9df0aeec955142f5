//! What Coppice writes in a repository's configuration.

use crate::fixture::{history, repacked};

#[test]
fn the_users_own_values_outlive_ours() {
    let plain = history();
    for own in ["true", "git config repack.writeBitmaps false; git config receive.unpackLimit 7"] {
        let repo = plain.copy_to("own");
        repo.run(own);
        let before = repo.read(".git/config");
        repo.repack("");
        assert_eq!(
            repo.run("git config repack.writeBitmaps; git config receive.unpackLimit"),
            "false\n1\n"
        );
        repo.run("git coppice unpack");
        assert_eq!(String::from_utf8(repo.read(".git/config")), String::from_utf8(before));
    }
}

#[test]
fn the_first_releases_spelling_is_accepted_and_mended() {
    let plain = history();
    plain.run("git config repack.writeBitmaps true");
    let old = plain.copy_to("old");
    old.repack("");
    old.run(
        "git config --unset repack.writeBitmaps false; git config --add repack.writeBitmaps OFF
         git config --unset receive.unpackLimit; git config --unset-all coppice.added
         git config --unset gc.writeCommitGraph; for task in commit-graph geometric-repack loose-objects gc; do
             git config --remove-section maintenance.$task || :; done
         for key in pruneTags annex-ignore annex-sync; do git config --unset remote.coppice.$key; done
         for key in fetch.writeCommitGraph gc.recentObjectsHook gc.cruftPacks core.abbrev coppice.abbrev; do
             git config --unset $key
         done",
    );
    old.run("git coppice verify");
    for (command, values) in
        [("repack", "true\nfalse\n"), ("install --no-hooks", "true\nfalse\n"), ("unpack", "true\n")]
    {
        let repo = old.copy_to("mended");
        repo.run(&format!("git coppice {command}; git coppice verify"));
        assert_eq!(repo.run("git config --get-all repack.writeBitmaps"), values);
        repo.run("git coppice unpack; git coppice uninstall");
        assert_eq!(repo.state().1, plain.state().1);
    }
}

#[test]
fn a_lock_on_the_configuration_is_respected() {
    let (repo, dump) = repacked();
    repo.write(".git/config.lock", "theirs");
    assert_eq!(repo.fails("git coppice unpack", &["config.lock exists"]), 1);
    assert_eq!(repo.read(".git/config.lock"), b"theirs");
    repo.run("rm .git/config.lock; git gc -q --prune=now; git coppice unpack");
    repo.assert_plain();
    dump.assert_read_by(&repo);
}

#[test]
fn a_configuration_behind_a_link_stays_there() {
    let repo = history();
    repo.run("mv .git/config ../config; ln -s ../../config .git/config");
    repo.repack("");
    repo.run("test -L .git/config; grep -q coppice ../config");
}
