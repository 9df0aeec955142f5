//! Repositories that borrow objects through alternates.

use crate::common::Dir;
use crate::fixture::{COMMITS, Dump, history};

const OWN: std::ops::Range<usize> = COMMITS..COMMITS + 10;
const LIST: &str = "git rev-list --objects --all --no-object-names | sort";

/// A fork with commits of its own, and all that it can read.
fn fork_of(lender: &Dir) -> (Dir, Dump) {
    lender.run("git clone -q --shared . ../fork");
    let fork = lender.sandbox.root().join("fork");
    fork.grow(OWN);
    let dump = fork.dump();
    (fork, dump)
}

#[test]
fn a_borrower_stores_only_its_own_and_outlives_whatever_its_lender_does() {
    let lender = history();
    let (fork, dump) = fork_of(&lender);
    let own =
        "git rev-list --objects --no-object-names main ^origin/main | git cat-file --batch-check";
    let blobs = fork.run(own).matches("blob").count() as u64;
    let line = fork.json("git coppice repack --keep none --json").remove(0);
    // With the few trees that have nothing of the lender's.
    assert!((blobs..2 * blobs).contains(&line["objects"].as_u64().unwrap()), "{line}");
    assert!(fork.run("git coppice repack --keep none").contains("Nothing to gain"));
    for command in ["gc -q --prune=now", "coppice repack --keep none", "coppice unpack"] {
        lender.run(&format!("git {command}"));
        dump.assert_read_by(&fork.copy_to("reader"));
        fork.run(
            "git log -p; git gc -q --prune=now; git coppice repack --keep none; git coppice verify",
        );
        fork.assert_sound();
    }
    fork.run(
        "git coppice unpack; git repack -adq; rm .git/objects/info/alternates; git coppice unpack",
    );
    fork.assert_plain();
    dump.assert_read_by(&fork);
}

#[test]
fn a_borrower_drops_its_copies_of_what_its_lender_has_stored() {
    let lender = history();
    let (fork, dump) = fork_of(&lender);
    fork.run("git repack -adq; git coppice install --no-hooks");
    lender.repack("--keep none");
    let own = fork.run("git rev-list --count main ^origin/main; git log -p >/dev/null");
    fork.repack("--keep none");
    let list = "for it in $(find .git/objects/pack -name '*.idx' -links 1); do git show-index <$it; done | cut -d' ' -f2";
    let commits = fork.run(&format!("{list} | git cat-file --batch-check | grep -c commit"));
    assert_eq!(commits, own);
    fork.run("git coppice verify");
    dump.assert_read_by(&fork);
}

#[test]
fn a_repacked_borrower_parts_from_a_plain_lender_in_gits_own_way() {
    let lender = history();
    let (fork, _) = fork_of(&lender);
    // Git finds this file in the lender, and so does not write it in the fork.
    lender.run("echo chance >lucky; git add lucky; git commit -qm Lucky");
    fork.run("echo chance >lucky; git add lucky; git commit -qm Same; git rm -q lucky; git commit -qm Gone");
    // After this, only the fork's own trees lead to what it borrows.
    let squash = "git update-ref HEAD $(git commit-tree -m Squashed HEAD~1^{tree})
        git for-each-ref --format='delete %(refname)' refs/remotes refs/tags | git update-ref --no-deref --stdin
        git reflog expire --expire=now --all";
    let twin = fork.copy_to("twin");
    twin.run(squash);
    fork.repack("--keep none");
    fork.run(&format!("{squash}; git repack -adq; rm .git/objects/info/alternates"));
    fork.run("git gc -q --prune=now; git coppice verify");
    assert_eq!(fork.run("git log -p --all"), twin.run("git log -p --all"));
}

#[test]
fn a_borrower_that_cannot_tell_its_lender_of_itself_keeps_its_copies() {
    let lender = history();
    let (fork, dump) = fork_of(&lender);
    fork.run("git repack -adq");
    lender.repack("--keep none");
    lender.run("touch .git/objects/info/coppice-borrowers");
    fork.repack("--keep none");
    fork.run("rm -rf ../repo .git/objects/info/alternates; git coppice verify");
    dump.assert_read_by(&fork);
}

#[test]
fn a_prune_is_refused_for_as_long_as_a_known_fork_borrows() {
    let lender = history();
    let (fork, dump) = fork_of(&lender);
    fork.repack("--prune --keep none");
    let before = lender.state();
    assert_eq!(lender.fails("git coppice repack --prune", &["fork", "borrows objects"]), 1);
    assert!(lender.state() == before);
    dump.assert_read_by(&fork);
    fork.run("git coppice unpack; git repack -adq; rm .git/objects/info/alternates");
    lender.repack("--prune --keep none");
}

#[test]
fn an_archive_of_a_borrower_is_whole_and_has_nothing_that_is_only_the_lenders() {
    for repacks in ["true", "git coppice repack --keep none"] {
        let lender = history();
        let (fork, _) = fork_of(&lender);
        let ids = fork.run(LIST);
        lender.run("echo private >private; git add private; git commit -qm Private");
        fork.run(&format!("{repacks}; cd ../repo; {repacks}; cd ../fork; git log -p"));
        for command in ["archive", "archive --append"] {
            fork.run(&format!("git coppice {command} ../file"));
            assert_eq!(fork.restore("../file").local_ids(), ids);
        }
        assert_eq!(fork.restore("../fork").run(LIST), ids);
    }
}

#[test]
fn a_fork_with_a_work_tree_passes_fsck_once_it_is_connected_and_hears_of_its_lenders_damage() {
    let lender = history();
    lender.run("git clone -q --shared . ../fork");
    lender.run("git rm -qr src; git commit -qm Less");
    lender.repack("--keep none");
    let fork = lender.sandbox.root().join("fork");
    for command in ["install --no-hooks", "repack --keep none"] {
        fork.run(&format!("git coppice {command}"));
        fork.assert_sound();
    }
    lender.edit(&lender.object_files("store")[0], |bytes| bytes[900] ^= 1);
    assert_eq!(fork.fails("git coppice repair", &["lender", "in that repository"]), 1);
}

const GC: &str = "git gc -q --prune=now";

/// A repacked lender that has given up a stored branch, and that branch's history.
fn lender_with_dropped_topic() -> (Dir, String) {
    let lender = history();
    lender.run("git checkout -qb topic; echo topic >work; git add work; git commit -qm Topic");
    let log =
        lender.run("git log -p topic; git checkout -q main; git clone -q --no-local . ../backup");
    lender.repack("--keep none");
    lender.run("git branch -qD topic; git reflog expire --expire=now --all");
    (lender, log)
}

#[test]
fn a_prune_gives_way_to_a_fork_that_comes_while_it_runs() {
    let (cold, log) = lender_with_dropped_topic();
    // Before anything is set aside, and once all is hidden.
    for condition in ["true", "[ -e .git/objects/coppice-pruned ]"] {
        let lender = cold.copy_to("lender");
        lender.run("rm -rf ../fork; git clone -qn --shared . ../fork");
        let prune = "! git-coppice repack --prune 2>../said";
        let fork = "git -C ../fork coppice install --no-hooks";
        lender.run(&lender.stalled_if(prune, "--indexed-objects", condition, fork));
        assert!(lender.run("cat ../said").contains("borrows objects"));
        let read = "git log -p $(git -C ../backup rev-parse origin/topic)";
        assert_eq!(lender.join("../fork").run(read), log);
    }
}

#[test]
fn a_fork_keeps_its_copies_while_its_lender_prunes() {
    let lender = history();
    let (fork, _) = fork_of(&lender);
    fork.run("git repack -adq");
    lender.repack("--keep none");
    let packs = fork.object_files("pack");
    lender.run("mkdir .git/objects/coppice-pruned");
    assert_eq!(fork.fails("git coppice repack --keep none", &["lender", "are changing"]), 1);
    assert!(packs.iter().all(|pack| pack.exists()));
}

#[test]
fn a_fork_that_is_away_or_unpacked_still_holds_off_a_prune() {
    let lender = history();
    let (fork, _) = fork_of(&lender);
    fork.repack("--keep none");
    fork.run("git coppice unpack; git coppice unpack");
    lender.fails("git coppice repack --prune", &["borrows objects"]);
    lender.run("mv ../fork ../away");
    lender.repack("--keep none");
    lender.run("git coppice unpack");
    let note = lender.run("ls .git/objects/info/coppice-borrowers/* | head -n 1");
    assert_eq!(lender.fails("git coppice repack --prune", &["is not there", note.trim()]), 1);
    lender.run(&format!("rm {note}"));
    lender.repack("--prune --keep none");
}

#[test]
fn an_unpacked_lender_holds_on_to_what_it_had_stored_until_its_forks_have_parted() {
    let (lender, log) = lender_with_dropped_topic();
    lender.run(
        "git clone -qn --shared . ../fork; cd ../fork; git coppice install --no-hooks
         git branch topic $(git -C ../backup rev-parse origin/topic)",
    );
    let fork = lender.join("../fork");
    assert!(lender.run("git coppice unpack 2>&1").contains("stay kept"));
    for command in ["true", "git coppice repack --keep none", "git coppice unpack"] {
        lender.run(&format!("{command}; {GC}"));
        assert_eq!(fork.copy_to("reader").run("git log -p topic"), log);
    }
    fork.run("git coppice unpack; git repack -adq; rm .git/objects/info/alternates");
    lender.run(&format!("git coppice unpack; {GC}"));
    lender.assert_plain();
    assert_eq!(fork.run("git log -p topic"), log);
}

#[test]
fn a_lender_is_not_repacked_under_a_fork_that_would_then_reject_pushes() {
    let lender = history();
    lender.run(
        "git clone -q --bare --shared . ../fork; cd ../fork
         git coppice install --no-hooks; git config receive.fsckObjects true",
    );
    let before = lender.state();
    let words = ["fork", "--check-pushes", "in the borrower"];
    assert_eq!(lender.fails("git coppice repack --keep none", &words), 1);
    assert!(lender.state() == before);
    lender.run("git -C ../fork coppice repack --check-pushes");
    lender.repack("--keep none");
}
