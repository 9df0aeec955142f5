//! Git's own way to be rid of an object, in a repacked repository.

use crate::common::{Dir, Sandbox, eventually};
use crate::fixture::history_with;

const FORGET: &str = "git reflog expire --expire=now --all";

/// A repacked repository whose stored secret has been rewritten away, and the secret's id.
fn with_secret(init_options: &str, keep: &str) -> (Dir, String) {
    let repo = history_with(&Sandbox::new(), init_options);
    repo.run("echo hunter2 >key; git add key; git commit -qm Oops");
    let secret = repo.run("git rev-parse HEAD:key").trim().to_owned();
    repo.repack(keep);
    repo.run(&format!(
        "git log -p; git rm -q key; git commit -q --amend --allow-empty -m Fine; {FORGET}"
    ));
    (repo, secret)
}

fn has(repo: &Dir, id: &str) -> bool {
    repo.copy_to("reader").attempt(&format!("git cat-file -p {id}")).status.success()
}

#[test]
fn gc_drops_a_stored_secret_when_it_would_drop_its_own() {
    for keep in ["", "--keep none"] {
        let (start, secret) = with_secret("", keep);
        let log = start.run("git log -p --all");
        for (command, stays) in [
            ("git gc -q", true),
            ("git prune --dry-run", true),
            ("git gc -q --prune=1.hour.ago", true),
            ("git gc -q --prune=now", false),
            ("git gc -q; git gc -q --aggressive --prune=all", false),
            ("git -c gc.pruneExpire=now gc -q", false),
        ] {
            let repo = start.copy_to("pruned");
            repo.run(command);
            eventually("no pack was left", || {
                repo.run("cat .git/objects/pack/*.keep 2>/dev/null || :")
                    .lines()
                    .all(|it| it != "coppice-spent")
            });
            repo.run("git coppice verify; git coppice archive --unreachable --force ../file");
            assert_eq!(has(&repo, &secret), stays, "{command}");
            assert_eq!(repo.restore("../file").local_ids().contains(&secret), stays, "{command}");
            repo.assert_sound();
            assert_eq!(repo.run("git log -p --all"), log);
        }
    }
}

#[test]
fn gc_drops_a_stored_secret_after_all_loose_objects_were_packed() {
    let (start, secret) = with_secret("", "");
    for packing in ["git repack -dq --cruft", "git repack -adkq"] {
        let repo = start.copy_to("pruned");
        repo.run(&format!("{packing}; git gc -q --prune=now"));
        assert!(!has(&repo, &secret), "{packing}");
        repo.assert_sound();
    }
}

#[test]
fn a_second_secret_goes_as_the_first_did_also_with_reftable() {
    let options = if Sandbox::new().git_is_at_least(2, 45) { "--ref-format=reftable" } else { "" };
    let (repo, first) = with_secret(options, "");
    let older = repo.run("git gc -q --prune=now; git rev-parse HEAD~:generated.rs");
    assert!(!has(&repo, &first) && has(&repo, &older));
    repo.run(&format!("git reset -q --hard HEAD~2; {FORGET}; git gc -q --prune=now"));
    assert!(!has(&repo, &older));
}

#[test]
fn a_prune_that_coppice_did_not_hear_of_is_finished_by_the_next_repack() {
    let (repo, secret) = with_secret("", "--keep none");
    repo.run(&format!("{} git gc -q --prune=now", repo.without_coppice()));
    assert!(repo.repack("").contains("Dropped") && !has(&repo, &secret));
}

#[test]
fn repack_drops_what_has_been_unreachable_for_long_unless_a_fork_may_need_it() {
    let (start, secret) = with_secret("", "--keep none");
    start.run("git coppice repack");
    assert!(has(&start, &secret));
    start.run("find .git/HEAD .git/index .git/logs .git/refs -exec touch -t 200001010000 {} +");
    for (prepare, stays) in [
        ("git config gc.pruneExpire never", true),
        ("git clone -qn --shared . ../fork; git -C ../fork coppice install --no-hooks", true),
        (&format!("git config --add gc.recentObjectsHook 'echo {secret}'"), true),
        ("true", false),
    ] {
        let repo = start.copy_to("aged");
        repo.run(&format!("{prepare}; git coppice repack; git coppice verify"));
        assert_eq!(has(&repo, &secret), stays, "{prepare}");
    }
}

#[test]
fn a_known_fork_keeps_what_its_lenders_gc_drops() {
    let (lender, secret) = with_secret("", "--keep none");
    lender.run(&format!("git clone -qn --shared . ../fork; cd ../fork; git coppice install --no-hooks; git tag key {secret}"));
    lender.run("git gc -q --prune=now");
    let fork = lender.join("../fork");
    let forgetful = fork.copy_to("forgetful");
    forgetful.run("git tag -d key; git gc -q --prune=now");
    assert!(!has(&forgetful, &secret));
    fork.run("git gc -q --prune=now; git coppice repack --keep none; git coppice verify");
    assert!(!has(&lender, &secret));
    assert_eq!(fork.run("git show key"), "hunter2\n");
}
