//! Smudge finds its model wherever the repository came from.

use crate::common::rust_source;
use crate::twins::{Twins, is_encoded};

fn two_generations() -> Twins {
    let twins = Twins::new();
    // Sorts before `.coppice`.
    twins.write("-first.rs", rust_source(5, 12));
    twins.commit("first");
    twins.retrain();
    twins.edit("src/c.rs", 1, "100");
    twins.commit("edit");
    twins.filtered.run("git config uploadpack.allowFilter true");
    twins
}

#[test]
fn clones_of_every_kind_decode_as_they_are_made() {
    let twins = two_generations();
    twins.sandbox.root().run("git coppice install --global");
    let kinds = ["", "--depth 1", "--filter=blob:none", "--filter=tree:0"];
    for (number, options) in kinds.iter().enumerate() {
        let clone = twins.sandbox.clone_from(&twins.filtered, options, &format!("clone{number}"));
        clone.assert_same_files(&twins.plain);
        clone.assert_clean();
        clone.run("git coppice verify; echo >>a.rs; git commit -qam more; git push -q origin @:refs/heads/$$");
    }
}

#[test]
fn a_sparse_checkout_needs_no_model_in_the_work_tree() {
    let twins = two_generations();
    twins.sandbox.root().run("git coppice install --global");
    let clone = twins.sandbox.clone_from(&twins.filtered, "--sparse --filter=blob:none", "sparse");
    clone.run("git sparse-checkout set --sparse-index src; test ! -e .coppice");
    clone.assert_same_files(&twins.plain);
    clone.run("echo >>src/c.rs; git commit -qam more; git coppice verify; test ! -e .coppice");
    assert!(is_encoded(&clone, "HEAD:src/c.rs"));
    clone.assert_clean();
}

#[test]
fn a_clone_without_coppice_is_repaired_by_install() {
    let twins = two_generations();
    let clone = twins.sandbox.clone_from(&twins.filtered, "", "clone");
    assert!(clone.run("head -n 1 a.rs").to_lowercase().contains("coppice"));
    clone.fails("git coppice verify", &["a.rs: is still encoded", "git coppice install"]);

    clone.run("cp a.rs copy.rs; cp b.rs stray.rs; echo '// mine' >b.rs; git add copy.rs a.rs");
    clone.run("git coppice install; git add stray.rs");
    assert_eq!(clone.read("a.rs"), twins.plain.read("a.rs"));
    assert_eq!(clone.read("copy.rs"), twins.plain.read("a.rs"));
    assert_eq!(clone.read("b.rs"), b"// mine\n");
    assert_eq!(clone.run("git rev-parse :stray.rs"), clone.run("git rev-parse HEAD:b.rs"));
    assert_eq!(clone.run("git status --porcelain"), " M b.rs\nA  copy.rs\nA  stray.rs\n");
}

#[test]
fn linked_worktrees_and_subdirectories_work() {
    let twins = two_generations();
    twins.run("git worktree add -q $PWD-linked");
    let [plain, linked] =
        ["plain-linked", "filtered-linked"].map(|it| twins.sandbox.root().join(it));
    for twin in [&plain, &linked] {
        twin.join("src")
            .run("echo '// more' >>c.rs; git commit -qam more; rm c.rs; git checkout -q .");
    }
    linked.join("src").run(
        "git coppice train; git add --renormalize ..; git commit -qm retrain
        git coppice verify; git coppice stats; test -d ../.coppice; test ! -e .coppice",
    );
    linked.assert_same_files(&plain);
    linked.assert_clean();
}

#[test]
fn a_submodule_uses_its_own_models() {
    let (outer, inner) = (Twins::new(), two_generations());
    outer.sandbox.root().run("git coppice install --global");
    outer.filtered.run(&format!("git submodule -q add '{}' module", inner.filtered.path.display()));
    outer.filtered.commit("module");
    let clone = outer.sandbox.clone_from(&outer.filtered, "--recurse-submodules", "clone");
    clone.join("module").assert_same_files(&inner.plain);
    clone.assert_clean();
    clone.join("module").run("git coppice verify");
}

#[test]
fn a_bare_repository_archives_source() {
    let twins = two_generations();
    let bare = twins.sandbox.clone_from(&twins.filtered, "--bare", "bare.git");
    bare.run("git coppice install; git coppice verify; git coppice model show");
    assert!(bare.run("git coppice stats").contains("rust"));
    bare.run("mkdir ../old; git archive HEAD~2 | tar -xC ../old");
    twins.plain.run("git checkout -q HEAD~2");
    twins.sandbox.root().join("old").assert_same_files(&twins.plain);
}

#[test]
fn a_pull_from_a_url_finds_the_model_that_no_ref_names() {
    let twins = Twins::new();
    twins.run("git checkout -qb side");
    twins.edit("b.rs", 1, "100");
    twins.commit("more");
    twins.retrain();
    twins.edit("a.rs", 1, "100");
    twins.commit("edit");
    let clone = twins.sandbox.clone_from(&twins.filtered, "--single-branch -b main", "clone");
    twins.edit("a.rs", 9, "900");
    clone.run(
        "git coppice install; sed -i.old 's/step = 9;/step = 900;/' a.rs; rm a.rs.old
        git commit -qam nine; git pull -q --no-rebase ../filtered side",
    );
    clone.assert_same_files(&twins.plain);
}

#[test]
fn checking_a_partial_clone_without_the_filter_fetches_no_history() {
    let twins = two_generations();
    twins.plain.run("git config uploadpack.allowFilter true");
    let clone = twins.sandbox.clone_from(&twins.plain, "--filter=tree:0", "clone");
    let before = clone.run("git count-objects -v");
    clone.run("git coppice verify; git coppice stats");
    assert_eq!(clone.run("git count-objects -v"), before);
}

#[test]
fn sha256_and_reftable_work() {
    let mut options = "--object-format=sha256".to_owned();
    if crate::common::Sandbox::new().git_is_at_least(2, 45) {
        options += " --ref-format=reftable";
    }
    let twins = Twins::unfiltered(&options).adopt();
    twins.edit("a.rs", 1, "100");
    twins.commit("edit");
    twins.assert_sound();
}

#[test]
fn a_file_that_was_edited_while_encoded_is_named_and_not_committed() {
    let twins = Twins::new();
    let clone = twins.sandbox.clone_from(&twins.filtered, "", "clone");
    clone.run("echo >>a.rs");
    for command in ["git coppice install", "git commit -qam junk", "git add --renormalize ."] {
        clone.fails(command, &["a.rs: was changed while it was still encoded"]);
    }
    clone.run("mv a.rs ..; git restore a.rs; git coppice verify");
    clone.assert_same_files(&twins.plain);
}
