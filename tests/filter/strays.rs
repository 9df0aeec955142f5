//! Encoded blobs that lose their attribute end up as source, or are named.

use coppice_codec::blob;

use crate::common::rust_source;
use crate::twins::{Twins, is_encoded};

const WITHOUT_HOOKS: &str = "git -c core.hooksPath=/dev/null";
const ADVICE: &str = "git coppice install; git add --renormalize .; git commit -qm source";
const SAME_HISTORY: &str = "git log --format='%s %an %ad %T' HEAD";

/// On `release`, from before the filter. The last two commits of `main` each add a file.
fn with_fixes(twins: Twins) -> Twins {
    for (seed, name) in [(5, "fix.rs"), (6, "src/fix.txt")] {
        twins.write(name, rust_source(seed, 12));
        twins.commit(name);
    }
    twins.run("git checkout -qb release $(git rev-list --max-parents=0 HEAD)");
    twins
}

fn trained() -> Twins {
    let twins = Twins::unfiltered("");
    twins.filtered.run("git coppice track fix.txt");
    with_fixes(twins.adopt())
}

fn untrained() -> Twins {
    let twins = Twins::unfiltered("");
    twins
        .filtered
        .run("git coppice install; git coppice track '*.rs' fix.txt; git add --renormalize .");
    twins.commit("adopt");
    with_fixes(twins)
}

#[test]
fn picks_onto_a_branch_from_before_the_filter_become_source() {
    for twins in [trained(), untrained()] {
        assert!(is_encoded(&twins.filtered, "main:src/fix.txt"));
        twins.run("git tag start");
        for pick in [
            "git cherry-pick main",
            "git cherry-pick -e main",
            "git cherry-pick main~2..main",
            "git rebase -q --onto start main~2 main^0",
            "git --no-replace-objects rebase -q -x 'git commit -q --amend -m again' --onto start main~2 main^0",
            "git rebase -q --apply --onto start main~2 main^0",
            // Last, since it moves `main`.
            "git branch -f low main~; git checkout -qB top main
            git rebase -q --update-refs --onto start main~2; test $(git rev-parse low) = $(git rev-parse top~)",
        ] {
            twins.run(&format!("git checkout -qB release start; {pick}; git checkout -qB release"));
            twins.assert_same_output(SAME_HISTORY);
            twins.assert_sound();
        }
    }
}

#[test]
fn an_edit_picked_onto_such_a_branch_is_merged_as_source() {
    for function in [9, 1] {
        let twins = Twins::new();
        twins.edit("a.rs", 1, "100");
        twins.write("fix.rs", rust_source(5, 12));
        twins.commit("fix");
        twins.run("git checkout -qb release HEAD~2");
        twins.edit("a.rs", function, "200");
        twins.commit("release");
        let [plain, filtered] =
            twins.each().map(|it| it.attempt("git cherry-pick main").status.success());
        assert_eq!(plain, filtered);
        twins.assert_same_output("cut -c-7 a.rs; grep step a.rs");
        if !filtered {
            twins.filtered.run("git add -u; git add --renormalize .; git cherry-pick --continue");
        }
        assert!(!is_encoded(&twins.filtered, "HEAD:fix.rs"));
        assert_eq!(twins.filtered.bytes("git show HEAD:fix.rs"), twins.plain.read("fix.rs"));
        assert_eq!(twins.filtered.bytes("git show HEAD:a.rs"), twins.filtered.read("a.rs"));
    }
}

#[test]
fn a_branch_from_before_the_filter_takes_it_in_by_a_merge() {
    let twins = Twins::new();
    twins.run("git checkout -qb old HEAD~");
    twins.edit("a.rs", 1, "100");
    twins.commit("plain edit");
    twins.run("git merge -q main");
    twins.assert_sound();
}

#[test]
fn a_merge_across_leaving_becomes_source_in_either_direction() {
    for (into, from) in [("main", "side"), ("side", "main")] {
        let twins = Twins::new();
        twins.run("git checkout -qb side");
        twins.write("new.rs", rust_source(5, 12));
        twins.commit("new");
        twins.run("git checkout -q main");
        twins.filtered.run("git rm -qr .gitattributes .coppice; git add --renormalize .");
        twins.commit("leave");
        twins.run(&format!("git checkout -q {into}; git merge -q {from}"));
        twins.assert_same_output("git log -1 --format='%s %T'; git rev-list --count HEAD");
        twins.assert_sound();
    }
}

#[test]
fn reverting_the_adoption_leaves_source() {
    let twins = Twins::new();
    twins.write("new.rs", rust_source(5, 12));
    twins.commit("new");
    twins.filtered.run("git revert --no-edit HEAD~");
    twins.assert_same_output("git rev-parse HEAD^{tree}");
    twins.assert_sound();
}

#[test]
fn a_fast_forward_and_a_users_own_commit_are_never_rewritten() {
    let twins = with_fixes(Twins::without_copies());
    let repository = &twins.filtered;
    repository.run("git checkout -q main -- fix.rs");
    repository.fails("git commit -m taken", &["fix.rs", "git coppice install"]);
    repository.run(
        "git commit -qm taken --no-verify; git checkout -qb behind HEAD~; git merge -q release",
    );
    assert!(is_encoded(repository, "HEAD:fix.rs"));
    assert_eq!(repository.run("git rev-parse HEAD"), repository.run("git rev-parse release"));
}

#[test]
fn without_hooks_verify_and_push_fail_until_the_advice_is_followed() {
    for twins in [trained(), untrained()] {
        let repository = &twins.filtered;
        twins.run("git init -q --bare .git/server");
        twins
            .each()
            .iter()
            .for_each(|it| drop(it.run(&format!("{WITHOUT_HOOKS} cherry-pick main"))));
        for command in ["git coppice verify", "git push .git/server release"] {
            repository.fails(
                command,
                &["src/fix.txt", "`git coppice install` and `git add --renormalize .`"],
            );
        }
        repository.fails(
            "git checkout -q main; git coppice verify",
            &["src/fix.txt", "refs/heads/release"],
        );
        repository
            .run(&format!("git checkout -q release; {ADVICE}; git push -q .git/server release"));
        assert!(repository.run("git coppice verify").contains("older commits have 1"));
        twins.assert_same_output("git rev-parse HEAD^{tree}");
    }
}

#[test]
fn a_signed_pick_has_its_source_staged() {
    let twins = trained();
    let repository = &twins.filtered;
    repository.write_script(
        ".git/sign",
        "cat >/dev/null; echo signature; printf '\\n[GNUPG:] SIG_CREATED \\n' >&2",
    );
    twins.plain.run("git cherry-pick main");
    repository.run("git -c gpg.program=.git/sign cherry-pick -S main");
    assert!(repository.run("git cat-file commit HEAD").contains("gpgsig signature"));
    repository.run("git commit -q --amend --no-edit");
    twins.assert_same_output("git rev-parse HEAD^{tree}");
}

#[test]
fn a_directory_that_was_split_off_fails_verify_until_it_is_exported() {
    let twins = Twins::new();
    let split = twins.sandbox.init("split");
    twins.filtered.run("git branch part $(git commit-tree -m part HEAD:src)");
    split.run("git pull -q ../filtered part");
    let bare = twins.sandbox.clone_from(&split, "--bare", "bare.git");
    for repository in [&split, &bare] {
        repository.fails("git coppice verify", &["c.rs", "lost its attribute and its model"]);
        repository.fails("git coppice migrate export", &["c.rs", "is missing"]);
        repository.run("git fetch -q ../filtered; git coppice migrate export; git coppice verify");
        assert_eq!(
            repository.run("git rev-parse HEAD^{tree}"),
            twins.plain.run("git rev-parse HEAD:src")
        );
    }
    assert_eq!(split.read("c.rs"), twins.plain.read("src/c.rs"));
}

#[test]
fn a_blob_that_is_data_is_never_decoded() {
    let twins = Twins::new();
    let fixture = blob::encode(b"fn elsewhere() {}", None, None).unwrap().bytes;
    twins.run("git checkout -qb side");
    twins.write("fixture.bin", &fixture);
    twins.commit("fixture");
    twins.run("git checkout -q main; git cherry-pick -x side");
    let repository = &twins.filtered;
    repository.fails("git coppice verify", &["fixture.bin", "`-filter`"]);

    twins.write("data/blob.rs", &fixture);
    twins.write("data/.gitattributes", "* -filter\n");
    twins.run("echo 'fixture.bin -filter' >>.gitattributes");
    twins.commit("marked");
    twins.assert_sound();
    repository.run("git coppice install; git coppice migrate export");
    twins.assert_same_output(SAME_HISTORY);
}

#[test]
fn turning_the_filter_off_for_encoded_files_stops_the_commit() {
    let repository = untrained().filtered;
    repository
        .run("git checkout -q main; echo 'src/* -filter' >>.gitattributes; git add .gitattributes");
    repository.fails("git commit -m off", &["src/c.rs", "git add --renormalize"]);
}

#[test]
fn a_series_that_ends_in_a_conflict_stops_until_it_is_source() {
    let twins = trained();
    for (branch, value) in [("main", "100"), ("release", "200")] {
        twins.run(&format!("git checkout -q {branch}"));
        twins.edit("notes.txt", 1, value);
        twins.commit(branch);
    }
    twins.plain.fails("git cherry-pick main~3..main", &[]);
    twins.filtered.fails("git cherry-pick main~3..main", &["the last pick mends"]);
    for twin in twins.each() {
        twin.run("git checkout -q --theirs notes.txt; git add notes.txt");
    }
    twins.filtered.fails("git cherry-pick --continue", &["fix.rs", "git coppice install"]);
    twins.filtered.run("git coppice install; git add --renormalize .");
    twins.run("git cherry-pick --continue");
    twins.assert_same_output("git rev-parse HEAD^{tree}");
}

#[test]
fn a_file_outside_a_sparse_checkout_stays_outside() {
    let twins = trained();
    twins.run("git sparse-checkout set other; git cherry-pick main");
    twins.assert_same_output("git ls-files -t --stage; git status -sb");
}

#[test]
fn install_decodes_what_a_stash_brings() {
    for twins in [trained(), untrained()] {
        twins.run("git checkout -q main");
        twins.write("staged.rs", rust_source(7, 12));
        twins.write("untracked.rs", rust_source(8, 12));
        twins.run("git add staged.rs; git stash -qu; git checkout -q release");
        twins.plain.run("git stash pop -q");
        twins.filtered.run("git stash pop -q; git coppice install");
        twins.filtered.assert_same_files(&twins.plain);
    }
}

#[test]
fn a_push_names_an_older_stray_whose_model_stays_behind() {
    let repository = trained().filtered;
    repository
        .run(&format!("{WITHOUT_HOOKS} cherry-pick main; {ADVICE}; git init -q --bare ../server"));
    let push = "git push -qf ../server release 2>&1";
    assert!(repository.run(push).contains("migrate export BRANCH"));
    assert_eq!(repository.run(&format!("git coppice migrate export release >../map; {push}")), "");
}
