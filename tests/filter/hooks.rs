use crate::common::{Dir, rust_source};
use crate::twins::{Twins, guards};

/// Also on a git that could do with settings.
const AS_FILES: &str = "git coppice install --hook-files";

fn write_hook(repository: &Dir, path: &str, body: &str) {
    repository.write(path, format!("#!/bin/sh\n{body}\n"));
    repository.run(&format!("chmod +x {path}"));
}

#[test]
fn existing_hooks_keep_running_and_come_back() {
    for dir in [".git/hooks", ".git/my-hooks"] {
        let twins = Twins::unfiltered("");
        twins.run(&format!("git config core.hooksPath {dir}; git init -q --bare .git/server"));
        for twin in twins.each() {
            // Like hook managers, one goes by its own name; like git-lfs, one reads its input.
            write_hook(
                twin,
                &format!("{dir}/pre-commit"),
                "basename \"$0\" >>.git/log; test ! -e .git/veto",
            );
            write_hook(
                twin,
                &format!("{dir}/pre-push"),
                "echo \"$1\" >>.git/log; cut -d' ' -f1,3 >>.git/log",
            );
        }
        let twins = twins.adopt();
        twins.filtered.run(&format!("{AS_FILES}; git coppice install; git coppice verify"));
        twins.run("git push -q .git/server main main:other; touch .git/veto");
        twins.filtered.fails("git commit --allow-empty -m vetoed", &[]);
        twins.plain.fails("git commit --allow-empty -m vetoed", &[]);
        twins.assert_same_output("cat .git/log");

        twins.filtered.run("git coppice uninstall --force");
        twins.assert_same_output(&format!("ls {dir}; cat {dir}/*; git config --local -l"));
    }
}

#[test]
fn another_filter_works_beside_ours() {
    let twins = Twins::new();
    twins.run(
        "git config filter.rot.clean 'tr a-z n-za-m'; git config filter.rot.smudge 'tr a-z n-za-m'
        echo '*.txt filter=rot' >>.gitattributes; git add --renormalize .",
    );
    twins.commit("rot");
    twins.run("rm a.rs notes.txt; git checkout -q .");
    twins.assert_same_output("git --no-replace-objects cat-file blob HEAD:notes.txt");
}

#[test]
fn lfs_still_uploads_when_our_hook_came_first() {
    let twins = Twins::new();
    let repository = &twins.filtered;
    write_hook(repository, "../bin/git-lfs", "echo \"$1 $2\" >>.git/log; cut -d' ' -f3 >>.git/log");
    repository.run(AS_FILES);
    repository.run("git init -q --bare ../server; git push -q ../server main:unused");
    repository.run("mkdir .git/lfs; git push -q ../server main");
    assert_eq!(repository.run("cat .git/log"), "pre-push ../server\nrefs/heads/main\n");
}

#[test]
fn a_hook_that_replaced_ours_is_never_overwritten() {
    let twins = Twins::unfiltered("");
    let repository = &twins.filtered;
    write_hook(repository, ".git/hooks/pre-push", "echo first");
    let twins = twins.adopt();
    let repository = &twins.filtered;
    repository.run(AS_FILES);
    for _ in 0..2 {
        write_hook(repository, ".git/hooks/pre-push", "echo second");
        repository.fails("git coppice verify", &["hooks missing: pre-push", "git coppice install"]);
        repository.run(&format!("{AS_FILES}; git coppice verify"));
    }
    repository.run("git coppice uninstall --force");
    let kept = repository.run("cd .git/hooks; ./pre-push; ./pre-push.before-coppice.1");
    assert_eq!(kept, "second\nfirst\n");
}

#[test]
fn hooks_that_a_manager_has_displaced_are_back_at_the_next_add() {
    let repository = Twins::new().filtered;
    repository.write(".git/husky/_/h", "");
    write_hook(&repository, ".git/husky/_/pre-push", "echo ran >>.git/log");
    repository.write("local.rs", rust_source(5, 12));
    repository.run(
        "git config core.hooksPath .git/husky/_
        git add .; git coppice train; git rm -qf local.rs; echo '// needle' >>a.rs; git commit -qam public
        git grep -q needle HEAD; git init -q --bare ../server; git push -q ../server main~:refs/heads/main",
    );
    repository.fails("git push ../server main", &["holds the text of"]);
    assert!(repository.run("cat .git/log").starts_with("ran\n"));
}

#[test]
fn a_hook_of_the_users_is_never_moved_unasked() {
    let twins = Twins::new();
    let repository = &twins.filtered;
    write_hook(repository, ".git/hooks/pre-push", "echo mine");
    repository.run("echo >>a.rs; git add a.rs; test ! -e .git/hooks/pre-push.before-coppice");
    let is_checked = twins.sandbox.git_is_at_least(2, 54);
    assert_eq!(repository.attempt("git coppice train").status.success(), is_checked);
}

#[test]
fn lines_added_to_our_hook_stay() {
    let repository = Twins::new().filtered;
    repository.run(&format!(
        "{AS_FILES}; cd .git/hooks; echo 'touch .git/mine' >>post-commit
        (echo '#!/bin/sh'; echo '# mine'; sed 1d pre-commit) >new; mv new pre-commit"
    ));
    repository.run("git commit -q --allow-empty -m one; test -e .git/mine");
    for command in [AS_FILES, "git coppice uninstall --force"] {
        repository.run(&format!("{command}; test ! -e .git/hooks/pre-commit.before-coppice"));
        repository.run("cd .git/hooks; grep -q mine post-commit; grep -q mine pre-commit");
        assert_eq!(guards(&repository), command == AS_FILES);
    }
}

#[test]
fn a_directory_of_hooks_for_one_command_is_left_alone() {
    let repository = Twins::new().filtered;
    repository.run("mkdir .git/none; echo >>a.rs; git -c core.hooksPath=.git/none commit -qam one");
    assert_eq!(repository.run("ls .git/none"), "");
}

#[test]
fn a_users_directory_of_hooks_is_left_alone_and_each_add_says_what_is_missing() {
    let twins = Twins::new();
    let root = twins.sandbox.root();
    root.run(
        "mkdir all; git config --global core.hooksPath $PWD/all; git coppice install --global",
    );
    let clone = twins.sandbox.clone_from(&twins.filtered, "", "clone");
    let said = clone.run("echo >>a.rs; git add a.rs 2>&1");
    assert_eq!(said.contains("run `git coppice install`"), !twins.sandbox.git_is_at_least(2, 54));
    assert_eq!(clone.attempt("git coppice train").status.success(), said.is_empty());
    assert_eq!(root.run("ls all"), "");
    assert_eq!(clone.run("git coppice install >&2; echo >>a.rs; git add a.rs 2>&1"), "");
    clone.run("git coppice train");
}

#[test]
fn hooks_under_version_control_are_left_alone() {
    for arrangement in
        ["git config core.hooksPath team", "rm -rf .git/hooks; ln -s ../team .git/hooks"]
    {
        let twins = Twins::unfiltered("");
        twins.each().iter().for_each(|it| write_hook(it, "team/pre-commit", "echo ran >>.git/log"));
        twins.run(arrangement);
        twins.commit("hook");
        let twins = twins.adopt();
        let repository = &twins.filtered;
        repository.run(AS_FILES);
        repository.assert_same_files(&twins.plain);
        twins.assert_same_output("cat .git/log");
        if !twins.sandbox.git_is_at_least(2, 54) {
            let advice = r#"`git coppice hook NAME -- "$@"`"#;
            repository.fails("git coppice verify", &["under version control", advice]);
            repository.run(
                r#"for name in post-checkout post-merge pre-commit post-commit post-rewrite pre-push
                do echo "git coppice hook $name -- \"\$@\"" >>team/$name; chmod +x team/$name; done"#,
            );
            repository.commit("advice");
        }
        repository.run("git coppice verify");
        assert!(guards(repository));
        repository.run("git coppice uninstall --force; git diff --exit-code HEAD -- team");
    }
}

#[test]
fn a_directory_tracked_by_another_repository_is_left_alone() {
    let twins = Twins::unfiltered("");
    let dotfiles = twins.sandbox.init("dotfiles");
    write_hook(&dotfiles, "hooks/pre-commit", ":");
    dotfiles.commit("hook");
    dotfiles.run("git config --global core.hooksPath $PWD/hooks");
    twins.filtered.run(&format!("{AS_FILES}; git coppice uninstall --force --shared-hooks"));
    dotfiles.assert_clean();
}

#[test]
fn uninstall_leaves_a_shared_directory_working_for_the_others() {
    for dir in ["shared", "filtered/.git/shared"] {
        let twins = Twins::new();
        let root = twins.sandbox.root();
        write_hook(&root, &format!("{dir}/pre-commit"), "echo ran >>.git/log");
        root.run(&format!("git config --global core.hooksPath $PWD/{dir}"));
        let other = twins.sandbox.clone_from(&twins.filtered, "", "other");
        twins.filtered.run(AS_FILES);
        other.run(AS_FILES);

        assert!(twins.filtered.run("git coppice uninstall --force").contains("--shared-hooks"));
        other.run("git coppice verify");
        assert!(guards(&other) && !guards(&twins.filtered));
        assert_eq!(twins.filtered.run("cat .git/log"), "ran\n");
        other.run("git coppice uninstall --force --shared-hooks");
        assert_eq!(root.run(&format!("ls {dir}")), "pre-commit\n");
    }
}

#[test]
fn hooks_are_settings_where_git_reads_those() {
    let twins = Twins::new();
    let repository = &twins.filtered;
    let has_settings = twins.sandbox.git_is_at_least(2, 54);
    assert_eq!(repository.path.join(".git/hooks/pre-commit").exists(), !has_settings);
    assert!(guards(repository));

    repository.run(
        "git coppice uninstall --force; git coppice install --no-hooks; git config --unset coppice.hooks
        git config hook.mine.event pre-commit
        git config hook.mine.command 'git coppice hook pre-commit --'",
    );
    let missing =
        format!("post-merge, {}post-commit", if has_settings { "" } else { "pre-commit, " });
    repository.fails("git coppice verify", &[&missing]);
    repository.run("git coppice install; git coppice verify");
    assert!(guards(repository) && !repository.run("git config -l").contains("coppice-pre-commit"));
    if has_settings {
        repository
            .run("git config hook.mine.enabled no; git config hook.coppice-pre-push.enabled 0");
        repository.fails("git coppice verify", &["pre-commit, pre-push"]);
        repository.run("git coppice install; git coppice verify");
        assert!(guards(repository));
    }
}

#[test]
fn checkout_and_merge_report_files_that_were_written_wrong() {
    let twins = Twins::new();
    twins.run("git checkout -qb side");
    twins.edit("a.rs", 1, "100");
    twins.commit("edit");
    let repository = &twins.filtered;
    repository
        .run("git checkout -q main; echo '// an edit is no fault' >>b.rs; git checkout -q side");

    // An index newer than the files keeps git from doubting its record of them.
    write_hook(repository, ".git/settle", "touch -t 203701010000 .git/index");
    repository.run(AS_FILES);
    repository.run(
        "cp .git/settle .git/hooks/post-checkout.before-coppice
        cp .git/settle .git/hooks/post-merge.before-coppice; .git/settle",
    );
    let broken =
        "git --no-replace-objects -c filter.coppice.process= -c filter.coppice.required=false";
    repository.fails(&format!("{broken} checkout main"), &["a.rs: is still encoded"]);
    let said = repository.attempt(&format!("{broken} merge side")).stderr;
    assert!(String::from_utf8_lossy(&said).contains("a.rs: is still encoded"));
}

#[test]
fn a_change_that_git_cannot_see_is_reported_unless_git_was_told_not_to_look() {
    let twins = Twins::new();
    let repository = &twins.filtered;
    repository.run("git config core.trustctime false");
    repository.assert_clean();
    twins.edit("a.rs", 1, "2");
    repository.run("touch -t 200001010000 a.rs; git diff --quiet");
    repository.fails("git coppice verify", &["a.rs: differs from its blob"]);
    repository.run("git update-index --assume-unchanged a.rs; git coppice verify");
}

#[test]
fn hooks_wait_for_the_end_of_a_clone_that_forbids_them() {
    let twins = Twins::new();
    let root = twins.sandbox.root();
    root.run("git coppice install --global");
    root.run("GIT_CLONE_PROTECTION_ACTIVE=true git clone -q filtered clone");
    let clone = root.join("clone");
    assert!(!clone.path.join(".git/hooks/post-checkout").exists());
    clone.assert_clean();
    clone.run("git coppice verify");
}
