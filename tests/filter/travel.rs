//! A blob never reaches a clone that cannot decode it.

use crate::common::rust_source;
use crate::twins::{ADOPT, Twins, model_of};

/// The last two commits of `side` need a model that `main` lacks.
fn with_foreign_blobs() -> Twins {
    let twins = Twins::new();
    twins.filtered.run(
        "git init -q --bare ../server; git remote add origin ../server; git push -q origin main",
    );
    twins.run("git checkout -qb side");
    twins.write("side.rs", rust_source(5, 12));
    twins.commit("more source");
    twins.retrain();
    for name in ["a.rs", "b.rs"] {
        twins.edit(name, 1, "100");
        twins.commit(name);
    }
    twins.run("git checkout -q main");
    twins
}

const WITHOUT_HOOKS: &str = "git -c core.hooksPath=/dev/null";

#[test]
fn picked_commits_are_encoded_again_and_bring_no_model() {
    let twins = with_foreign_blobs();
    twins.run("git tag before");
    for pick in [
        "git cherry-pick side",
        "git cherry-pick side~2..side",
        "git rebase -q --onto main side~2 side^0",
        "git rebase -q --apply --onto main side~2 side^0",
        "git checkout -q side -- a.rs; git commit -qm taken",
        "git checkout -q side -- a.rs; git commit -qm taken a.rs",
    ] {
        twins.run(&format!("git checkout -qB main before; {pick}; git checkout -qB main"));
        twins.assert_same_output("git log --format='%s %an %ad'");
        twins.filtered.run("test -z \"$(git status -s)\"; git push -qf origin main");
        assert_eq!(twins.filtered.run("git log --oneline before.. -- .coppice"), "", "{pick}");
        if !pick.contains("--apply") {
            assert_eq!(
                model_of(&twins.filtered, "HEAD:a.rs"),
                model_of(&twins.filtered, "before:a.rs")
            );
        }
    }
}

#[test]
fn a_signed_pick_is_not_amended() {
    let twins = with_foreign_blobs();
    let repository = &twins.filtered;
    let signer =
        "#!/bin/sh\ncat >/dev/null; echo signature; printf '\\n[GNUPG:] SIG_CREATED \\n' >&2";
    repository.write(".git/sign", signer);
    repository.run("chmod +x .git/sign; git -c gpg.program=.git/sign cherry-pick -S side");
    assert!(repository.run("git cat-file commit HEAD").contains("gpgsig signature"));
    assert_eq!(repository.run("git status --porcelain"), "M  b.rs\n");
    repository.fails("git push origin main", &["git coppice model add"]);
    repository.run("git commit -q --amend --no-edit; git push -q origin main");
}

#[test]
fn a_push_without_the_model_is_refused_until_it_is_added() {
    let twins = with_foreign_blobs();
    let repository = &twins.filtered;
    twins.run(&format!("{WITHOUT_HOOKS} cherry-pick side"));
    let advice = format!("git coppice model add {}", model_of(repository, "HEAD:b.rs").unwrap());
    repository.fails("git push origin main", &["b.rs", &advice]);
    repository.fails("git push ../server 'HEAD^{/b.rs|two words}:refs/heads/new'", &[&advice]);
    repository.fails("git coppice verify", &["b.rs", &advice]);

    // Replacing the blob does not excuse the commit that holds it.
    twins.edit("b.rs", 100, "101");
    twins.commit("replaced");
    repository.fails("git push origin main", &["b.rs", &advice]);

    repository.run(&format!("{advice}; git commit -qm model"));
    repository.fails("git push origin main", &["holds the text of 1 file"]);
    repository.run("git reset -q --hard HEAD~; git merge -q -s ours side; git checkout -q side -- .coppice; git commit -qm model; git push -q origin main");
    let clone = twins.sandbox.clone_from(&twins.sandbox.root().join("server"), "", "clone");
    clone.run("git coppice install; git coppice verify; git checkout -q HEAD~3");
    twins.plain.run("git checkout -q HEAD~1");
    clone.assert_same_files(&twins.plain);
}

#[test]
fn files_whose_model_is_committed_away_do_without_it() {
    let twins = Twins::new();
    twins.filtered.run("git rm -qr .coppice");
    twins.commit("remove");
    twins.assert_sound();
    assert_eq!(twins.filtered.run("git ls-files .coppice"), "");
}

#[test]
fn a_series_with_a_conflict_brings_no_model() {
    for name in ["a.rs", "b.rs"] {
        let twins = with_foreign_blobs();
        twins.edit(name, 1, "200");
        twins.commit("ours");
        twins.run(&format!(
            "git cherry-pick side~2..side || git checkout -q --theirs {name}; git add {name}"
        ));
        twins.run("git cherry-pick --continue 2>&1 || git cherry-pick --continue");
        twins.filtered.run("git push -q origin main");
        assert_eq!(twins.filtered.run("git log --oneline origin/main -- '.coppice/0002*'"), "");
        twins.assert_sound();
    }
}

#[test]
fn a_fresh_model_lets_the_old_ones_go() {
    let twins = with_foreign_blobs();
    twins.run("git checkout -q side");
    twins.filtered.run("git coppice train --fresh; git add --renormalize .");
    let stats = twins.filtered.run("git coppice stats");
    assert_eq!(stats.matches("No staged file needs").count(), 2, "{stats}");
    twins.filtered.run("git rm -q .coppice/000[12]-*");
    twins.commit("fresh");
    assert_eq!(twins.filtered.run("ls .coppice").lines().count(), 1);
    twins.assert_sound();
}

#[test]
fn encoded_blobs_cannot_leave_without_their_attribute() {
    let twins = Twins::unfiltered("");
    let repository = &twins.filtered;
    repository
        .run(&format!("{ADOPT}; git rm -q --cached .gitattributes; git init -q --bare ../server"));
    repository.fails("git commit -m half", &["a.rs", "stage .gitattributes"]);
    repository.run("git commit -qm half --no-verify");
    repository.fails("git push ../server main", &["a.rs", "stage .gitattributes"]);
    repository.run(
        "git add .; git commit -q --amend -m whole; git push -q ../server main main:gone
        git push -q ../server :gone",
    );
}
