//! Hook managers put unstaged edits away while they work, and write hooks of their own.

use crate::common::rust_source;
use crate::twins::{Twins, guards};

const PRE_COMMIT: (&str, &str) = (
    ".pre-commit-config.yaml",
    "repos: [{repo: local, hooks: [{id: log, name: log, language: system, always_run: true,
      entry: \"sh -c 'echo ran >>.git/log'\"}]}]\n",
);
const LEFTHOOK: (&str, &str) =
    ("lefthook.yml", "pre-commit:\n  commands:\n    log:\n      run: echo ran >>.git/log\n");
const HUSKY: (&str, &str) = (".husky/pre-commit", "lint-staged --quiet\n");
const LINT_STAGED: (&str, &str) =
    (".lintstagedrc.json", r#"{"*.rs": "sh -c 'echo ran >>.git/log'"}"#);

/// Commits one edit of `a.rs` while another, and edits of other files, stay unstaged.
fn commit_in_part(twins: &Twins, round: usize) {
    twins.edit("a.rs", round, "100");
    twins.run("git add a.rs; rm -f .git/log");
    for name in ["a.rs", "b.rs", "notes.txt"] {
        twins.edit(name, 11 - round, "900");
    }
    twins.write("untracked.rs", rust_source(round as u64, 12));
    let before = twins.filtered.files();
    twins.run("git commit -qm part");
    assert!(twins.filtered.files() == before);
    twins.assert_same_output("git diff | grep '^[-+] '; cat .git/log");
    twins.run("git checkout -q .; git clean -qf");
}

/// With the manager installed before Coppice and after it, and then once more.
fn works_beside(files: &[(&str, &str)], install: &str) {
    for is_first in [true, false] {
        let twins = Twins::unfiltered("");
        files.iter().for_each(|(name, text)| twins.write(name, text));
        twins.commit("manager");
        twins.each().iter().filter(|_| is_first).for_each(|it| drop(it.run(install)));
        let twins = twins.adopt();
        for round in 0..3 {
            if round > 0 || !is_first {
                twins.each().iter().for_each(|it| drop(it.run(install)));
            }
            if !twins.filtered.attempt("git coppice verify").status.success() {
                twins.filtered.fails("git coppice verify", &["; run `git coppice install`"]);
                twins.filtered.run("git coppice install; git coppice verify");
            }
            commit_in_part(&twins, round);
            twins.filtered.assert_clean();
        }
        let guard = "git rm -q --cached .gitattributes; mv .gitattributes ..; git commit -qm half";
        twins.filtered.fails(&format!("({guard}) >&2"), &["a.rs", "is encoded"]);
        twins.filtered.run("git reset -q --hard; git coppice uninstall --force");
        assert!(!guards(&twins.filtered));
    }
}

#[test]
#[ignore = "needs the Python package pre-commit"]
fn pre_commit_keeps_unstaged_edits_and_both_hooks_run() {
    works_beside(&[PRE_COMMIT], "pre-commit install");
}

#[test]
#[ignore = "needs prek"]
fn prek_keeps_unstaged_edits_and_both_hooks_run() {
    works_beside(&[PRE_COMMIT], "prek install");
}

#[test]
#[ignore = "needs lefthook"]
fn lefthook_keeps_unstaged_edits_and_both_hooks_run() {
    works_beside(&[LEFTHOOK], "lefthook install");
}

#[test]
#[ignore = "needs husky and lint-staged"]
fn husky_with_lint_staged_keeps_unstaged_edits_and_both_hooks_run() {
    works_beside(&[HUSKY, LINT_STAGED], "husky");
}
