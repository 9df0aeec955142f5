use crate::twins::{Twins, is_encoded, model_of};

const OPERATIONS: [&str; 3] = ["git merge side", "git rebase side", "git cherry-pick side"];

/// `side` edits function 1 of `a.rs` and `main` the given one, each under a model of its own.
fn diverged(function_on_main: usize) -> Twins {
    let twins = Twins::new();
    for (branch, function, value) in [("-b side", 1, "100"), ("main", function_on_main, "200")] {
        twins.run(&format!("git checkout -q {branch}"));
        twins.write(format!("only{value}.rs"), format!("const N: u8 = {value};\n"));
        twins.commit("more source");
        twins.retrain();
        twins.edit("a.rs", function, value);
        twins.commit("edit");
    }
    assert_ne!(model_of(&twins.filtered, "main:a.rs"), model_of(&twins.filtered, "side:a.rs"));
    twins
}

/// `a.rs` without the labels of its conflict markers, which name commits.
fn assert_same_conflict(twins: &Twins, operation: &str) {
    for twin in twins.each() {
        twin.fails(operation, &[]);
    }
    let show = r"git status --porcelain a.rs; sed -E 's/^([<>|]{7,}) .*/\1/' a.rs";
    assert!(twins.plain.run(show).contains("\n======="), "{operation}");
    twins.assert_same_output(show);
}

#[test]
fn disjoint_edits_merge() {
    let twins = diverged(9);
    twins.run("git tag before");
    for operation in OPERATIONS {
        twins.run(&format!("git reset -q --hard before; {operation}"));
        assert!(twins.plain.run("cat a.rs").contains("step = 100"));
        assert!(is_encoded(&twins.filtered, "HEAD:a.rs"));
        twins.assert_sound();
    }
}

#[test]
fn overlapping_edits_conflict_and_resolve() {
    let twins = diverged(1);
    twins.run("git tag before");
    for operation in OPERATIONS {
        twins.run("git reset -q --hard before");
        assert_same_conflict(&twins, operation);
        let command = operation.trim_end_matches(" side");
        twins.run(&format!("git checkout --theirs a.rs; git add a.rs; {command} --continue"));
        twins.assert_sound();
    }
}

#[test]
fn conflict_style_marker_size_and_labels_follow_git() {
    let twins = diverged(1);
    twins.run(
        "git config merge.conflictStyle diff3
        echo 'a.rs conflict-marker-size=12' >.git/info/attributes",
    );
    assert_same_conflict(&twins, "git merge side");
    if twins.sandbox.git_is_at_least(2, 44) {
        twins.assert_same_output("grep '^[<>]' a.rs");
    }
    twins.run("git merge --abort");
    twins.assert_sound();
}

#[test]
fn revert_and_stash_pop_merge_text() {
    let twins = Twins::new();
    twins.edit("a.rs", 1, "100");
    twins.commit("first");
    twins.edit("a.rs", 5, "500");
    twins.run("git tag first; git stash -q");
    twins.retrain();
    twins.edit("a.rs", 9, "900");
    twins.commit("second");
    twins.run("git revert --no-edit first; git stash apply -q");
    twins.commit("unstashed");
    twins.assert_sound();

    twins.edit("a.rs", 500, "501");
    twins.edit("a.rs", 900, "901");
    twins.commit("overlap");
    assert_same_conflict(&twins, "git revert --no-edit ':/second'");
    twins.run("git revert --abort");
    assert_same_conflict(&twins, "git stash pop");
}

#[test]
fn a_plain_branch_merges_encoded_files_once_it_tracks_them() {
    let twins = Twins::new();
    twins.edit("a.rs", 9, "900");
    twins.commit("encoded edit");
    twins.run("git checkout -qb old HEAD~2");
    twins.edit("a.rs", 1, "100");
    twins.filtered.run("git coppice track '*.rs'");
    twins.commit("track");
    twins.run("git merge -q main");
    twins.assert_sound();
}

#[test]
fn a_branch_from_before_the_filter_merges() {
    let twins = Twins::new();
    twins.run("git checkout -qb old HEAD~1");
    twins.edit("a.rs", 1, "100");
    twins.commit("plain edit");
    twins.run("git checkout -q main; git merge -q old");
    twins.assert_sound();
}

#[test]
fn binary_content_conflicts_and_keeps_our_version() {
    let twins = Twins::new();
    for (branch, byte) in [("-b side", 1), ("main", 2)] {
        twins.run(&format!("git checkout -q {branch}"));
        twins.write("a.rs", [0, byte].repeat(2000));
        twins.commit("binary");
    }
    twins.plain.fails("git merge side", &[]);
    twins.filtered.fails("git merge side", &["a.rs: cannot merge binary"]);
    twins.filtered.assert_same_files(&twins.plain);
    twins.assert_same_output("git status --porcelain");
}

#[test]
fn rerere_replays_and_forgets_a_resolution_as_text() {
    let twins = diverged(1);
    twins.run("git config rerere.enabled true");
    assert_same_conflict(&twins, "git merge side");
    twins.run("sed -i.old '/^[<=>]\\{7\\}/d' a.rs; rm a.rs.old; git rerere; git reset -q --hard");
    twins.edit("a.rs", 9, "300");
    twins.commit("another edit");
    twins.run("git merge side || grep -q 'step = 100' a.rs");
    twins.assert_same_output("grep -c '<<<' a.rs || :; git rerere forget a.rs 2>&1");
}

#[test]
fn a_version_that_does_not_decode_is_a_failure_and_no_conflict() {
    let repo = diverged(5).filtered;
    repo.run("for side in base ours; do git --no-replace-objects cat-file blob main:a.rs >../$side; done");
    repo.run("git --no-replace-objects cat-file blob side:a.rs | head -c 80 >../theirs");
    let merge = "git coppice merge-driver ../base ../ours ../theirs 7 a.rs";
    assert_eq!(repo.fails(merge, &["a.rs", "damaged"]), 255);
    assert_eq!(repo.read("../ours"), repo.read("../base"));
}

#[test]
fn checkout_recreates_a_conflict_in_the_style_that_is_asked_for() {
    let twins = diverged(1);
    assert_same_conflict(&twins, "git merge side");
    for command in ["checkout --conflict=diff3", "restore --conflict zdiff3", "checkout -m"] {
        twins.assert_same_output(&format!("git {command} a.rs; cut -c-7 a.rs"));
    }
    twins.assert_same_output("git grep -c '^<<<<<<< '");
}

#[test]
fn strategy_options_reach_the_merge_by_every_route() {
    let twins = diverged(1);
    twins.run("git tag before");
    for operation in [
        "git merge -X ours side",
        "git merge -qXtheirs side",
        "git pull --no-rebase --strategy-option=theirs . side",
        "git -c branch.main.mergeOptions='-X theirs' merge side",
        "git cherry-pick -X theirs side",
        "git rebase -i -X theirs -x false side || git rebase --continue || git rebase --continue || git rebase --continue || git rebase --continue",
    ] {
        twins.run(&format!("git reset -q --hard before; {operation}"));
        assert_eq!(twins.filtered.run("git status -sb"), "## main\n");
    }
    twins.run("git reset -q --hard before; git checkout -q side~; sed 's/^    /\t/' a.rs >.git/a; cp .git/a a.rs; git commit -qam tabs");
    twins.run("git merge -q -X ignore-space-change side");
}

#[test]
fn the_users_default_driver_merges_the_source() {
    let twins = Twins::new();
    twins.run("git checkout -qb side");
    twins.edit("a.rs", 1, "100");
    twins.commit("side");
    twins.run(
        "git checkout -q main; git config merge.mine.driver 'cat %B %O >>%A; echo %P %L %% >>%A'",
    );
    twins.edit("a.rs", 1, "900");
    twins.commit("main");
    for driver in ["mine", "union", "binary"] {
        twins.assert_same_output(&format!(
            "git -c merge.default={driver} merge --no-commit side >/dev/null 2>&1 || echo conflict; cat a.rs; git merge --abort"
        ));
    }
}

#[test]
fn an_octopus_merges_three_edits_of_one_file() {
    let twins = Twins::new();
    for (branch, function) in [("one", 1), ("two", 5), ("main", 9)] {
        twins.run(&format!("git checkout -qB {branch} main"));
        twins.edit("a.rs", function, "100");
        twins.commit(branch);
    }
    twins.run("git merge -q one two");
    twins.assert_sound();
}

#[test]
fn a_message_is_not_taken_for_an_option() {
    let twins = diverged(1);
    for message in ["-m -Xours", "-qm -Xours", "--message -Xours", "-m-Xours"] {
        // Without a conflict there is nothing to abort.
        twins.run(&format!("git merge {message} side || true; git merge --abort"));
    }
    twins.run("git merge -q -m first -X ours side");
}
