//! Gits that began before one of our commands, and end in the middle of it or after it.

use std::io::{BufRead, BufReader, Write};
use std::process::{Child, Stdio};

use crate::common::{Dir, rust_source};
use crate::fixture::{COMMITS, history, repacked};

/// By then `git repack` has copied the promisor packs, and has yet to install the copy.
const SECOND_PACK: &str = "--keep-true-parents";

struct CatFile(Child);

impl CatFile {
    /// It has read its configuration, and every pack's index, when this returns.
    fn start(repo: &Dir) -> CatFile {
        let mut command = repo.shell("exec timeout 60 git cat-file --batch-check 9>&- 2>/dev/null");
        let mut cat_file =
            CatFile(command.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap());
        // A short id is sought in all of them, and never fetched.
        assert!(cat_file.ask("12345678").ends_with(" missing"));
        cat_file
    }

    fn ask(&mut self, name: &str) -> String {
        writeln!(self.0.stdin.as_ref().unwrap(), "{name}").unwrap();
        let mut line = String::new();
        BufReader::new(self.0.stdout.as_mut().unwrap()).read_line(&mut line).unwrap();
        line.trim_end().to_owned()
    }

    #[track_caller]
    fn assert_misses_quietly(&mut self) {
        assert!(self.ask(&"1234567890".repeat(4)).ends_with(" missing"));
    }
}

impl Drop for CatFile {
    fn drop(&mut self) {
        self.0.wait().unwrap();
    }
}

/// A repacked history whose branch `topic` was stored and then deleted, and a plain copy with it.
fn with_dropped_topic() -> (Dir, Dir) {
    let repo = history();
    repo.run("git checkout -qb topic");
    repo.write("topic/work.rs", rust_source(77, 20));
    repo.commit("Topic");
    repo.run("git checkout -q main");
    let backup = repo.copy_to("backup");
    repo.repack("--keep none");
    repo.run("git branch -qD topic; git reflog expire --expire=now --all");
    (repo, backup)
}

const REVIVE: &str = "git fetch -q ../backup topic:topic";
const WALK: &str = "git log --raw --no-renames main >/dev/null";

#[test]
fn a_read_during_a_prune_leaves_no_promise_behind() {
    let (cold, backup) = with_dropped_topic();
    for moment in ["--no-object-names", "pack-objects"] {
        let repo = cold.copy_to("pruned");
        repo.run(&repo.stalled("git-coppice repack --prune", moment, WALK));
        repo.run(&format!("git coppice verify; {REVIVE}; git gc -q --prune=now"));
        backup.dump().assert_read_by(&repo);
    }
}

#[test]
fn a_git_repack_is_waited_for_and_what_it_wrote_is_swept() {
    let (cold, backup) = with_dropped_topic();
    cold.run(WALK);
    for command in ["repack --prune", "unpack"] {
        let repo = cold.copy_to("busy");
        let ours = format!(
            "! git -c coppice.wait=0 coppice {command} 2>../said; (sleep 1; go_on) & git coppice {command}"
        );
        repo.run(&repo.stalled("git repack -adq", SECOND_PACK, &ours));
        assert!(repo.run("cat ../said").contains("beside `git repack` (process "));
        // As a git from before an unpack would.
        repo.run("git config remote.coppice.promisor true");
        repo.run(&format!("{REVIVE}; git -c repack.writeBitmaps=false gc -q --prune=now"));
        backup.dump().assert_read_by(&repo);
    }
}

#[test]
fn the_sentinel_outlives_a_git_repack_that_moves_it() {
    let (warm, _) = with_dropped_topic();
    warm.run("git repack -adq");
    for (before, command) in [(":", "repack --keep head"), (WALK, "repack --prune")] {
        let repo = warm.copy_to("busy");
        repo.run(before);
        let ours = format!("(sleep 1; go_on) & git coppice {command}");
        repo.run(&repo.stalled("git repack -adq", SECOND_PACK, &ours));
        let promisors = repo.object_files("promisor");
        let has_sentinel = promisors.iter().any(|it| !it.with_extension("keep").exists());
        assert!(has_sentinel || !repo.sandbox.git_is_at_least(2, 52), "{command}");
        repo.run("git maintenance run --quiet; git coppice verify");
    }
}

#[test]
fn the_temporary_pack_of_a_killed_git_repack_is_swept() {
    let (repo, dump) = repacked();
    repo.run(WALK);
    repo.run(
        "cd .git/objects/pack
         for pack in *.promisor; do for kind in pack idx promisor; do
             cp ${pack%promisor}$kind .tmp-1-${pack%promisor}$kind; done; done",
    );
    repo.run("git coppice unpack");
    assert_eq!(repo.object_files("promisor"), [] as [std::path::PathBuf; 0]);
    repo.run("git config remote.coppice.promisor true; git gc -q --prune=now");
    dump.assert_read_by(&repo);
}

#[test]
fn a_git_that_has_found_an_object_keeps_it_from_being_pruned() {
    let (cold, backup) = with_dropped_topic();
    // It begins once the prune has made sure, finds all that it needs, and stalls before its ref.
    let repo = cold.copy_to("pruned");
    // Other transactions pass, such as those of the maintenance that it starts.
    let hook = "grep -q refs/heads/topic || exit 0; [ $1 != prepared ] || { touch ../found; until [ -e .git/objects/coppice-pruned ] || grep -q error ../said; do sleep 0.05; done; sleep 0.5; }";
    repo.write_script(".git/hooks/reference-transaction", hook);
    let fetch = format!("{REVIVE} 2>/dev/null & until [ -e ../found ]; do sleep 0.05; done");
    let prune = "! git-coppice repack --prune --keep none 2>../said";
    let has_new_store =
        format!("[ $(ls '{}/coppice' | wc -l) = 2 ]", repo.objects().path.display());
    repo.run(&repo.stalled_if(prune, "--window=0", &has_new_store, &fetch));
    assert!(repo.run("cat ../said").contains("came into use"));
    repo.run("rm .git/hooks/reference-transaction; git gc -q --prune=now");
    backup.dump().assert_read_by(&repo);
}

#[test]
fn a_commit_in_the_making_stops_a_prune() {
    let repo = history();
    repo.write_script(
        "../editor",
        "touch ../editing; until [ -e ../done ]; do sleep 0.05; done; echo Late >$1",
    );
    repo.run(
        "trap 'touch ../done' EXIT; echo late >>README; GIT_EDITOR=../editor git commit -qa &
         until [ -e ../editing ]; do sleep 0.05; done
         ! git -c coppice.wait=0 coppice repack --prune 2>../said",
    );
    assert!(repo.run("cat ../said").contains("`git commit`"));
    assert_eq!(repo.run("git show HEAD:README"), "Edition 8\nlate\n");
}

/// Git then looks for each commit in the pack that `repack` removes.
const INDEX_OLD_PACK: &str =
    "git multi-pack-index write --preferred-pack=$(cd ../repo/.git/objects/pack; ls *.pack)";

#[cfg(debug_assertions)]
#[test]
fn no_multi_pack_index_is_written_while_packs_are_removed() {
    let plain = history();
    let old = plain.run("cd .git/objects/pack; ls *.pack");
    let steps =
        plain.copy_to("traced").run("COPPICE_FAULT=trace git-coppice repack 2>&1 >/dev/null");
    let removal = steps.lines().position(|step| step.ends_with(old.trim())).unwrap() + 1;

    let repo = plain.copy_to("killed");
    repo.fails(&format!("COPPICE_FAULT=kill:{removal} git-coppice repack"), &[]);
    repo.fails(INDEX_OLD_PACK, &["multi-pack-index.lock"]);
    repo.run("git coppice repack; git multi-pack-index write");
    plain.dump().assert_read_by(&repo);
}

#[test]
fn a_multi_pack_index_that_hides_commits_goes_at_the_first_read() {
    let plain = history();
    let repo = plain.copy_to("hidden");
    repo.repack("--keep none");
    repo.run(&format!(
        "cp ../repo/.git/objects/pack/* .git/objects/pack; {INDEX_OLD_PACK}
         cd .git/objects/pack; rm $(ls ../../../../repo/.git/objects/pack)"
    ));
    // That git has the index open already.
    repo.attempt("timeout 60 git cat-file -t main:README");
    plain.dump().assert_read_by(&repo);
    repo.assert_sound();
}

#[test]
fn gits_files_stay_while_a_git_from_before_the_store_runs() {
    let repo = history();
    let (expected, before) = (repo.run("git cat-file -s v1:README"), repo.size());
    let mut cat_file = CatFile::start(&repo);
    for _ in 0..2 {
        let said = repo.run("git -c coppice.wait=0 coppice repack --keep none 2>&1");
        assert!(said.contains("`git cat-file` (process "), "{said}");
        assert!(repo.size() > before);
    }
    assert!(cat_file.ask("v1:README").ends_with(&format!("blob {}", expected.trim())));
    drop(cat_file);

    // One that began since knows of the store.
    let mut cat_file = CatFile::start(&repo);
    assert!(!repo.repack("--keep none").contains("Stored"));
    assert!(repo.size() < before);
    assert!(cat_file.ask("v1:README").ends_with(&format!("blob {}", expected.trim())));
}

#[test]
fn a_git_in_another_repository_is_not_waited_for() {
    let repo = history();
    repo.run("git init -q inner");
    let (_inner, before) = (CatFile::start(&repo.join("inner")), repo.size());
    repo.repack("--keep none");
    assert!(repo.size() < before);
}

#[test]
fn a_git_that_outlives_a_store_misses_quietly_and_its_lists_then_go() {
    let (repo, _) = repacked();
    let first = repo.object_files("store").remove(0);
    repo.grow(COMMITS..2 * COMMITS);
    let mut cat_file = CatFile::start(&repo);
    repo.run("git -c coppice.wait=0 coppice repack --keep none");
    assert!(!first.exists());
    cat_file.assert_misses_quietly();
    drop(cat_file);
    let packs = repo.object_files("pack").len();
    repo.run("git coppice repack --keep none");
    assert_eq!(repo.object_files("pack").len(), packs - 1);
}

#[test]
fn what_a_git_writes_back_after_unpack_is_harmless_and_can_be_cleared() {
    let (repo, dump) = repacked();
    let mut cat_file = CatFile::start(&repo);
    assert!(repo.run("git -c coppice.wait=0 coppice unpack 2>&1").contains("`git cat-file`"));
    cat_file.assert_misses_quietly();
    drop(cat_file);
    assert_eq!(repo.run("git config remote.coppice.promisor"), "true\n");
    repo.fails("git coppice verify", &["git coppice unpack"]);
    repo.run("git gc -q --prune=now; git coppice unpack");
    repo.assert_plain();
    dump.assert_read_by(&repo);
}

#[test]
fn a_promisor_pack_that_no_store_answers_for_is_reported_and_mended() {
    let (repo, backup) = with_dropped_topic();
    repo.repack("--prune --keep none");
    repo.run(
        "git -C ../backup rev-parse topic^{tree} topic:topic | git -C ../backup pack-objects -q --stdout >../trees
         cd .git/objects/pack; name=$(git index-pack --stdin <../../../../trees | cut -f 2); touch pack-$name.promisor",
    );
    repo.fails("git coppice verify", &["no store has", "git coppice repack"]);
    repo.run(&format!("git coppice repack; git coppice verify; {REVIVE}; git gc -q --prune=now"));
    backup.dump().assert_read_by(&repo);
}

#[cfg(debug_assertions)]
#[test]
fn the_packs_directory_is_synced_between_removing_packs_and_removing_a_store() {
    let (cold, _) = with_dropped_topic();
    for command in ["repack --prune", "unpack"] {
        let repo = cold.copy_to("traced");
        let (store, packs) = (repo.object_files("store").remove(0), repo.object_files("keep"));
        let steps = repo.run(&format!("COPPICE_FAULT=trace git-coppice {command} 2>&1"));
        let last = |path: &std::path::Path| steps.rfind(&format!("step {}\n", path.display()));
        let removal = last(&store).unwrap();
        let sync = steps[..removal].rfind("/objects/pack\n");
        let anchors = packs.iter().map(|keep| last(&keep.with_extension("idx")));
        assert!(anchors.flatten().max().is_some_and(|anchor| Some(anchor) < sync), "{steps}");
    }
}

#[test]
fn a_secret_goes_from_the_temporary_pack_of_a_killed_git_repack_too() {
    let (repo, backup) = with_dropped_topic();
    let secret = backup.run("git rev-parse topic:topic/work.rs");
    backup.run("git pack-objects -q --all ../repo/.git/objects/pack/.tmp-1-pack </dev/null");
    repo.repack("--prune");
    repo.fails(&format!("git cat-file -e {secret}"), &["neither"]);
}

#[test]
fn a_gc_on_another_host_is_waited_for() {
    let (repo, _) = repacked();
    repo.write(".git/gc.pid", "1 elsewhere.invalid");
    // The file server's clock may be ahead.
    for date in ["", "-t 209901010000"] {
        repo.fails(
            &format!("touch {date} .git/gc.pid; git -c coppice.wait=0 coppice unpack"),
            &["gc.pid"],
        );
    }
    repo.run("touch -t 200001010000 .git/gc.pid; git -c coppice.wait=0 coppice unpack");
    repo.assert_plain();
}

#[test]
fn a_first_repack_from_a_hook_leaves_gits_files_to_the_git_that_runs_it() {
    let repo = history();
    repo.run("git checkout -q side; git rm -q README; git commit -qm One; git rm -q logo.bin; git commit -qm Two");
    repo.run("git rebase -q --exec 'git coppice repack --keep none' main 2>../said");
    assert!(repo.run("cat ../said").contains("`git rebase` (process "));
    repo.assert_sound();
}

#[test]
fn a_borrower_promises_nothing_that_its_lender_may_drop() {
    let (cold, backup) = with_dropped_topic();
    // The helper of the first release marked its packs here too.
    for mark in [
        "true",
        "for pack in $(find .git/objects/pack -name '*.pack' -links 1); do touch ${pack%pack}promisor; done",
    ] {
        let lender = cold.copy_to("lender");
        lender.run("rm -rf ../borrower; git clone -qn --shared . ../borrower");
        let borrower = lender.sandbox.root().join("borrower");
        borrower.run(&format!("git coppice install --no-hooks; {WALK}; {mark}"));
        borrower.run(if mark == "true" { mark } else { "git coppice install --no-hooks" });
        // As if it had been unable to tell the lender of itself.
        lender.run("rm -r .git/objects/info/coppice-borrowers");
        lender.repack("--prune --keep none");
        borrower.run(&format!("{REVIVE}; git gc -q --prune=now; git maintenance run --quiet"));
        backup.dump().assert_read_by(&borrower);
    }
}

#[test]
fn a_borrower_stays_unpacked_when_its_lender_drops_its_cache() {
    let (lender, dump) = repacked();
    lender.run("git log -p >/dev/null; git clone -q --shared . ../borrower");
    let borrower = lender.sandbox.root().join("borrower");
    borrower.run("git coppice unpack; git gc -q --prune=now");
    lender.repack("--keep none");
    dump.assert_read_by(&borrower);
    borrower.run("git repack -adq; rm .git/objects/info/alternates; git coppice unpack");
    borrower.assert_plain();
}

#[test]
fn a_git_with_an_empty_argument_is_waited_for() {
    let (repo, _) = with_dropped_topic();
    let mut command = repo.shell("exec git -C '' update-ref --stdin 9>&-");
    let mut git = CatFile(command.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap());
    assert_eq!(git.ask("start"), "start: ok");
    repo.fails("git -c coppice.wait=0 coppice repack --prune", &["beside `git update-ref`"]);
}
