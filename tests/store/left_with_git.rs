//! What stays readable without the helper, and what stays git's to expire.

use crate::common::{Dir, noise, rust_source};
use crate::fixture::{COMMITS, history};

#[track_caller]
fn assert_same_without_helper(repo: &Dir, script: &str) {
    let expected = repo.run(script);
    repo.repack("--keep none");
    for housekeeping in ["true", "git gc -q --prune=now; git coppice repack --keep none"] {
        repo.run(housekeeping);
        assert_eq!(repo.run(&format!("{} {script} 2>&1", repo.without_coppice())), expected);
    }
}

#[test]
fn log_shows_notes() {
    let repo = history();
    repo.run(
        "git notes add -m One main~3; git notes add -m Two main~5; git notes --ref=other add -m Three
         git config notes.displayRef 'refs/notes/*'",
    );
    assert!(repo.run("git log").contains("Three"));
    assert_same_without_helper(&repo, "git log");
}

#[test]
fn log_reads_a_mailmap_and_attributes_from_history() {
    let origin = history();
    origin.write(".mailmap", "Mapped <t@example.invalid>\n");
    origin.write("meta/names", "Other <t@example.invalid>\n");
    origin.write(".gitattributes", "*.rs diff=rust\n");
    origin.commit("Map");
    let bare = origin.sandbox.clone_from(&origin, "--bare", "bare");
    bare.run("git config attr.tree HEAD");
    assert!(bare.run("git log").contains("Mapped"));
    assert_same_without_helper(&bare, "git log; git check-attr diff a.rs");

    origin.run("git branch people; git rm -qr meta; git commit -qm Gone");
    origin.run("git config mailmap.blob people:meta/names");
    assert!(origin.run("git log").contains("Other"));
    assert_same_without_helper(&origin, "git log");
}

/// Git LFS itself is in the group `tools`.
#[test]
fn small_blobs_and_attributes_stay_once_lfs_is_in_use() {
    let plain = history();
    plain.write("docs/.gitattributes", "*.bin filter=lfs\n".repeat(100));
    plain.commit("Attributes");
    plain.run("git rm -q docs/.gitattributes; git commit -qm Gone");
    let names = "git rev-parse main~1:docs/.gitattributes v1:README";
    let read = format!("{} git cat-file blob", plain.without_coppice());
    let ids = plain.run(names);
    let pointer = "echo 'version https://git-lfs.github.com/spec/v1' >a.bin; git add a.bin; git commit -qm Pointer";
    for (before, after) in [(pointer, "true"), ("true", "mkdir .git/lfs"), ("true", "true")] {
        let repo = plain.copy_to("lfs");
        repo.run(before);
        repo.repack("--keep none");
        repo.run(&format!("{after}; git coppice repack --keep none; git gc -q --prune=now"));
        repo.grow(COMMITS..COMMITS + 4);
        repo.repack("--keep none");
        for id in ids.lines() {
            assert_eq!(repo.attempt(&format!("{read} {id}")).status.success(), before != after);
        }
    }
}

#[test]
fn dropped_work_is_found_again_and_expires_as_usual() {
    let plain = history();
    plain.write("staged", rust_source(1, 9));
    let drop = "git add staged; git rev-parse :staged; git reset -q --hard";
    let blob = plain.run(drop);
    let commit = plain.run("echo stash >>README; git stash -q; git rev-parse stash");
    for packing in ["true", "git repack -adkq", "git repack -dq --cruft"] {
        let repo = plain.copy_to("dropped");
        repo.run(packing);
        repo.repack("--keep none");
        repo.run("git stash drop -q; git fsck --lost-found >/dev/null 2>&1");
        assert_eq!(
            repo.read(format!(".git/lost-found/other/{}", blob.trim())),
            rust_source(1, 9).as_bytes()
        );
        repo.run(&format!("test -f .git/lost-found/commit/{commit}"));
        repo.run(&format!("git gc -q; git cat-file -e {blob}"));
        repo.run("git gc -q --prune=now");
        for id in [&blob, &commit] {
            repo.fails(&format!("git cat-file -e {id}"), &["neither"]);
        }
    }
}

#[test]
fn a_repack_does_not_make_unreachable_objects_young_again() {
    let repo = history();
    let blob = repo.run("echo old | git hash-object -w --stdin; git repack -adkq");
    repo.run("touch -t 200001010000 .git/objects/pack/*.pack");
    repo.repack("--keep none");
    repo.run(&format!("git cat-file -e {blob}"));
    repo.run("git gc -q");
    repo.fails(&format!("git cat-file -e {blob}"), &["neither"]);
}

#[test]
fn a_parent_that_only_a_graft_gives_is_history() {
    let repo = history();
    let parent = repo.run("git commit-tree -m Grafted main:src");
    repo.run(&format!("echo $(git rev-parse main main~1) {} >.git/info/grafts", parent.trim()));
    let dump = repo.dump();
    repo.repack("--prune --keep none");
    repo.run("git gc -q --prune=now 2>/dev/null");
    dump.assert_read_by(&repo);
}

#[cfg(debug_assertions)]
#[test]
fn what_lfs_reads_stays_wherever_a_later_repack_is_killed() {
    let start = history();
    start.run("mkdir .git/lfs");
    start.repack("--keep none");
    start.grow(COMMITS..COMMITS + 4);
    let read = format!(
        "{} git cat-file blob {}",
        start.without_coppice(),
        start.run("git rev-parse HEAD:README")
    );
    let steps = start
        .copy_to("traced")
        .run("COPPICE_FAULT=trace git-coppice repack --keep none 2>&1 >/dev/null");
    // Just after each pack is in place.
    let is_installed = |step: &str| step.ends_with(".idx") && !step.contains("coppice-tmp");
    for (number, _) in steps.lines().enumerate().filter(|(_, step)| is_installed(step)).take(4) {
        let repo = start.copy_to("killed");
        repo.fails(
            &format!("COPPICE_FAULT=kill:{} git-coppice repack --keep none", number + 2),
            &[],
        );
        repo.run(&format!("git coppice repack --keep none; git gc -q --prune=now; {read}"));
    }
}

#[test]
fn a_large_file_at_a_tip_is_held_once_and_stored_when_it_leaves() {
    let repo = history();
    repo.grow(COMMITS..3 * COMMITS);
    repo.write("film.mp4", noise(1, 300_000));
    repo.commit("Film");
    let (dump, film) = (repo.dump(), repo.run("git rev-parse HEAD:film.mp4"));
    repo.repack("--keep tips");
    assert!(repo.size() < 500_000 && repo.local_ids().contains(&film), "{}", repo.size());

    repo.run("git checkout -q --orphan other; git rm -qf film.mp4; git commit -qm Other; git tag old main; git branch -qD main; git gc -q --prune=now");
    repo.assert_sound();
    repo.repack("--keep tips");
    assert!(repo.size() < 500_000 && !repo.local_ids().contains(&film), "{}", repo.size());
    dump.assert_read_by(&repo);
}

#[test]
fn a_large_file_with_small_edits_is_held_once_through_many_repacks() {
    let repo = history();
    repo.grow(COMMITS..3 * COMMITS);
    repo.write("film.mp4", noise(1, 300_000));
    repo.commit("Film");
    for _ in 0..4 {
        repo.run("git coppice repack --keep tips");
        assert!(repo.size() < 500_000, "{}", repo.size());
        repo.run("echo cut >>film.mp4; git commit -qam Cut");
    }
    repo.run("git coppice verify");
}
