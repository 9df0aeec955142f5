//! With plain copies git's own commands give source, and the copies stay here.

use crate::common::{Dir, rust_source};
use crate::twins::{Twins, is_encoded};

const READS: &str =
    "git grep -c step HEAD; git grep -n 'step = 5' HEAD~ -- '*.rs'; git grep -c --cached step
    git show HEAD~:a.rs; git log -L3,4:a.rs --format= | grep '^[-+ ]'; git log --stat --format= -1";

fn copies(repository: &Dir) -> usize {
    repository.run("git replace --list").lines().count()
}

fn has_text(repository: &Dir, text: &str) -> bool {
    repository.run("git cat-file --batch-all-objects --batch").contains(text)
}

fn edited() -> Twins {
    let twins = Twins::new();
    for function in [1, 5] {
        twins.edit("a.rs", function, "100");
        twins.commit("edit");
    }
    twins
}

#[test]
fn commits_the_index_and_the_work_tree_read_as_source() {
    let twins = edited();
    twins.run("echo '// staged ' >>a.rs; git add a.rs; echo '// unstaged ' >>b.rs; touch -t 200001010000 src/c.rs");
    for command in [
        READS,
        "git diff --stat; git diff --cached --stat; git diff HEAD~2 --numstat",
        "! git diff --check",
        "! git diff --cached --check",
        "git diff --quiet src; git diff --name-only",
    ] {
        twins.assert_same_output(command);
    }
    twins.run("git stash -q; echo >>a.rs; git stash -q");
    twins.assert_same_output("git stash show -p stash@{1} | grep -v '^index '");
    twins.run("rm a.rs; git checkout -q a.rs; git diff-index --quiet HEAD");
    assert!(is_encoded(&twins.filtered, "HEAD:a.rs"));
}

#[test]
fn a_hook_of_commit_all_sees_source() {
    let twins = Twins::new();
    twins.filtered.run("git coppice install --hook-files");
    twins.filtered.write_script(
        ".git/hooks/pre-commit.before-coppice",
        "exec git diff-index --check --cached HEAD",
    );
    twins.filtered.run("echo '<<<<<<< HEAD' >>a.rs");
    for commit in ["git commit -am markers", "git commit -m markers a.rs"] {
        twins.filtered.fails(commit, &["leftover conflict marker"]);
    }
}

#[test]
fn a_file_is_split_into_hunks_and_mailed() {
    let twins = Twins::new();
    for split in ["add -p", "stash -qp", "restore -p"] {
        twins.run("git reset -q --hard");
        twins.edit("a.rs", 1, "100");
        twins.edit("a.rs", 9, "900");
        twins.run(&format!("printf 'y\\nn\\n' | git {split}"));
        twins.assert_same_output("(git diff --cached; git diff) | grep -v '^index '");
    }
    twins.run("git commit -qam edit; git format-patch -1 --stdout >.git/mail; git reset -q --hard HEAD~; git am -q .git/mail");
    twins.assert_sound();
}

#[test]
fn blame_and_merges_follow_a_rename_also_after_leaving() {
    let twins = edited();
    twins.run("git checkout -qb side; git mv a.rs d.rs");
    twins.edit("d.rs", 3, "300");
    twins.commit("rename");
    twins.run("git checkout -q main");
    twins.edit("a.rs", 9, "900");
    twins.commit("edit");
    twins.run("git merge -q side; git branch -qD side");
    let blame = "git blame --line-porcelain d.rs | grep '^summary'";
    twins.assert_same_output(blame);

    twins.filtered.fails("git coppice uninstall", &["the index has encoded files", "--force"]);
    twins.filtered.run("git coppice untrack '*.rs'; git add --renormalize .; git rm -qr .coppice; git commit -qm plain");
    twins.assert_same_output(blame);
    twins.filtered.fails(
        "git worktree add -q --detach ../linked HEAD~; git coppice uninstall",
        &["linked has encoded files"],
    );
    twins.filtered.fails("git worktree remove ../linked; git coppice uninstall", &["history has"]);
    twins.filtered.run("git coppice uninstall --force");
    assert_eq!(copies(&twins.filtered), 0);
}

#[test]
fn they_follow_a_clone_a_fetch_and_a_deepening() {
    let twins = edited();
    twins.sandbox.root().run("git coppice install --global");
    let clone = twins.sandbox.clone_from(&twins.filtered, "", "clone");
    assert_eq!(clone.run(READS), twins.plain.run(READS));
    let shallow = twins.sandbox.clone_from(&twins.filtered, "--depth 1", "shallow");
    twins.edit("b.rs", 1, "100");
    twins.commit("later");
    assert_eq!(clone.bytes("git fetch -q; git show origin/main:b.rs"), twins.plain.read("b.rs"));
    assert_eq!(shallow.run(&format!("git pull -q --unshallow; {READS}")), twins.plain.run(READS));
}

#[test]
fn no_copy_leaves_the_repository() {
    let twins = edited();
    let repository = &twins.filtered;
    repository.run("git init -q --bare ../server");
    repository.fails("git push --mirror ../server", &["plain copies", "'^refs/replace/*'"]);
    repository.run(
        "git push -q --force --prune ../server 'refs/*:refs/*' '^refs/replace/*'
        git clone -q --mirror --no-local . ../mirror
        git coppice archive ../file; git clone -q --mirror coppice::../file ../restored",
    );
    for name in ["../server", "../mirror", "../restored"] {
        assert!(
            copies(&repository.join(name)) == 0 && !has_text(&repository.join(name), "step = 100"),
            "{name}"
        );
    }
}

#[test]
fn a_copy_goes_with_the_last_ref_or_index_that_needs_it() {
    let twins = edited();
    let (repository, before) = (&twins.filtered, copies(&twins.filtered));
    for undo in [
        "git reset -q --hard",
        "git commit -qm secret; git reset -q --hard HEAD~",
        "git stash -q; git stash drop -q",
    ] {
        repository.run("echo '// SECRET' >>a.rs; git add a.rs");
        assert_eq!(copies(repository), before + 1);
        repository.run(undo);
        assert_eq!(copies(repository), before, "{undo}");
    }
    repository.run("git reflog expire --expire=now --all; git gc -q --prune=now");
    assert!(!has_text(repository, "SECRET"));

    // An older commit has the same blob.
    repository
        .run("git checkout -q HEAD~2 -- a.rs; git commit -qm back; git reset -q --hard HEAD~");
    assert_eq!(copies(repository), before);
    repository.run("git for-each-ref --format='delete %(refname)' refs/replace | git update-ref --stdin; git commit -q --allow-empty -m later");
    assert_eq!(copies(repository), before);
}

#[test]
fn a_wrong_copy_is_never_checked_out() {
    let twins = Twins::new();
    let repository = &twins.filtered;
    repository.write("../other", rust_source(9, 12));
    repository.run("git update-ref $(git for-each-ref --format='%(refname)' refs/replace | grep $(git rev-parse HEAD:a.rs)) $(git hash-object -w ../other)");
    twins.run("rm a.rs; git checkout -q a.rs");
    repository.fails("git coppice verify", &["plain copy of blob", "git coppice install"]);
    repository.run("git coppice install; git coppice verify");
    twins.assert_same_output("git show HEAD:a.rs");
}

#[test]
fn one_setting_turns_them_off_and_on() {
    let twins = edited();
    let repository = &twins.filtered;
    assert!(repository.run("git coppice stats").contains("also keeps 5 versions plain"));
    repository.run("git config coppice.plainCopies false; git checkout -q");
    assert_eq!(copies(repository), 0);
    assert!(repository.run("git coppice stats").contains("no plain copies"));
    repository.run("git config --unset coppice.plainCopies; git checkout -q");
    twins.assert_same_output(READS);
}

#[test]
fn results_that_no_ref_leads_to_read_as_source() {
    let twins = Twins::new();
    twins.run("git checkout -qb side");
    twins.edit("a.rs", 1, "100");
    twins.commit("side");
    twins.run("git checkout -q main");
    twins.edit("a.rs", 9, "900");
    twins.commit("main");
    twins.run("echo '// needle' >>b.rs");
    twins.assert_same_output(
        "git show $(git stash create):b.rs; git show $(git merge-tree --write-tree main side):a.rs",
    );
}

#[test]
fn a_file_that_is_only_meant_to_be_added_reads_as_source() {
    let twins = Twins::new();
    twins.write("new.rs", rust_source(5, 12) + "// space \n");
    twins.run("git add -N new.rs");
    twins.assert_same_output("git diff --stat; ! git diff --check");
    twins.assert_same_output("echo y | git add -p new.rs >/dev/null; git diff --cached --stat");
}

#[test]
fn a_clone_has_copies_of_branches_that_it_does_not_check_out() {
    let twins = edited();
    twins.filtered.run("git coppice install --global; git switch -q --orphan empty; git commit -qm Empty --allow-empty");
    for (options, name) in [("", "other"), ("-n -b main", "unpopulated")] {
        let clone = twins.sandbox.clone_from(&twins.filtered, options, name);
        assert_eq!(clone.run("git show origin/main:a.rs"), twins.plain.run("cat a.rs"));
    }
}

/// Every git command reads all of them, and loose ones slowly.
#[test]
fn many_copies_have_packed_refs_after_an_add_and_a_clone() {
    let twins = Twins::new();
    for number in 100..180 {
        twins.write(format!("many{number}.rs"), rust_source(number, 12));
    }
    twins.commit("many");
    twins.filtered.run("git coppice install --global");
    let clone = twins.sandbox.clone_from(&twins.filtered, "", "clone");
    for repository in [&twins.filtered, &clone] {
        assert!(copies(repository) > 80);
        assert_eq!(repository.run("find .git/refs -type f -path '*/replace/*'"), "");
    }
}
