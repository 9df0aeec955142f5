//! A model holds the text of files, which must go nowhere that the files do not.

use crate::common::{Dir, rust_source};
use crate::twins::{Twins, model_of};

const PUSH: &str = "git init -q --bare ../server; git push -q ../server main";

/// `main` has a model of a file that only the branch `private` has.
fn with_private_model() -> Dir {
    let repository = Twins::new().filtered;
    repository.write("local.rs", rust_source(5, 12));
    repository.run(
        "git checkout -qb private; git add .; git coppice train; git commit -qm private
        git checkout -q main; git merge -q --squash private; git rm -qf local.rs; git commit -qm public",
    );
    repository
}

#[test]
fn a_push_is_refused_while_a_model_holds_a_file_that_history_lacks() {
    for removal in [
        "git rm -q local.rs",
        "sed 1,3d local.rs >.git/rest; cp .git/rest local.rs; git add local.rs",
    ] {
        let twins = Twins::new();
        let repository = &twins.filtered;
        repository.write("local.rs", rust_source(5, 12));
        repository
            .run("git add .; git coppice train; git add --renormalize .; git commit -qm more");
        repository.run(&format!(
            "{removal}; git commit -q --amend -m more; echo >>a.rs; git commit -qam later"
        ));
        let (id, files) = (model_of(repository, "HEAD:a.rs").unwrap(), repository.files());
        let advice = format!("git coppice model remove {id}");
        for sending in [PUSH, "git coppice archive ../file"] {
            repository.fails(sending, &["holds the text of 1 file", &advice]);
        }

        repository.run(&format!("{advice}; git coppice train; git add --renormalize .; git commit -qm model; {PUSH}; git coppice verify; git coppice archive ../file"));
        assert!(repository.files() == files);
        assert!(
            !repository
                .run("git -C ../server log --all --stat=200; git for-each-ref")
                .contains(&id.to_string())
        );
    }
}

#[test]
fn a_file_may_grow_between_training_and_commit() {
    let repository = Twins::new().filtered;
    repository.write("new.rs", rust_source(5, 12));
    repository.run(&format!(
        "git add .; git coppice train; echo '// more' >>new.rs; git commit -qam more; {PUSH}"
    ));
}

#[test]
fn a_picked_model_without_its_ancestor_is_left_out() {
    let twins = Twins::new();
    twins.run("git checkout -qb private");
    twins.write("private.rs", rust_source(5, 12));
    twins.commit("private");
    twins.retrain();
    twins.edit("a.rs", 1, "100");
    twins.filtered.run("git add .; git coppice train; git add --renormalize a.rs");
    twins.commit("fix");
    twins.run("git checkout -q main; git cherry-pick private");
    assert_eq!(twins.filtered.run("git log --oneline HEAD~.. -- .coppice"), "");
    twins.filtered.run(PUSH);
    twins.assert_sound();
}

#[test]
fn git_archive_has_no_model_also_of_an_earlier_releases_commit() {
    let repository = Twins::new().filtered;
    let has_model =
        |commit| repository.run(&format!("git archive {commit} | tar -t")).contains(".model");
    assert!(!has_model("HEAD"));
    repository.write(".coppice/.gitattributes", "* binary -filter -ident !working-tree-encoding\n");
    repository.run("git commit -qam old --no-verify; rm .git/info/attributes");
    assert!(has_model("HEAD"));
    repository.run("echo >>a.rs; git commit -qam new");
    assert!(!has_model("HEAD"));
    repository.run("git coppice install");
    assert!(!has_model("HEAD~"));
}

#[test]
fn the_users_cache_has_no_source() {
    let twins = Twins::new();
    let home = twins.sandbox.root().join("home");
    home.write(".cache/coppice/0-0.1.0-2le-text", rust_source(1, 12));
    twins.filtered.run("git coppice install; git coppice verify");
    let files = home.files();
    assert!(files.len() > 1);
    assert!(files.values().all(|bytes| !String::from_utf8_lossy(bytes).contains("iter().sum")));
}

#[test]
fn a_rewrite_that_leaves_a_file_in_a_model_fails() {
    let repository = Twins::new().filtered;
    let (rewrite, before) = (
        "FILTER_BRANCH_SQUELCH_WARNING=1 git filter-branch -f",
        repository.run("git rev-parse HEAD"),
    );
    repository.fails(
        &format!("{rewrite} --index-filter 'git rm -q --cached b.rs'"),
        &["Could not rewrite"],
    );
    assert_eq!(repository.run("git rev-parse HEAD"), before);
    repository.run(&format!("{rewrite} --msg-filter 'echo other'"));
}

#[test]
fn a_model_is_not_pushed_by_a_tag_or_to_a_remote_that_has_moved() {
    let repository = with_private_model();
    repository.run(
        "git init -q --bare ../private; git remote add origin ../private; git push -q origin private
        git -c core.hooksPath=/dev/null push -q origin main
        git init -q --bare ../public; git remote set-url origin ../public
        git tag tree HEAD:; git tag -am models directory HEAD:.coppice; git tag blob HEAD:$(ls .coppice/0002*)",
    );
    for name in ["main", "tree", "directory", "blob"] {
        repository.fails(&format!("git push origin {name}"), &["holds the text of"]);
    }
}

#[test]
fn a_graft_does_not_count_as_published_history() {
    let repository = with_private_model();
    repository.run(
        "git init -q --bare ../public; echo $(git rev-parse main main~ private) >.git/info/grafts",
    );
    repository.fails("git push ../public main", &["holds the text of"]);
}

#[test]
fn a_file_that_was_pushed_by_mistake_does_not_stay_in_a_model() {
    let public = "git rm -q local.rs; git commit -q --amend -m public";
    for (retract, push) in [
        (public, "-f ../server main"),
        (public, "../server main:other"),
        ("git reset -q --hard HEAD~", "-f ../server main"),
    ] {
        let repository = Twins::new().filtered;
        repository.write("local.rs", rust_source(5, 12));
        repository.run("git add .; git coppice train");
        if retract != public {
            repository.run("git commit -qm model .coppice");
        }
        repository.run(&format!(
            "git commit -qm private; {PUSH}
            git commit -q --amend -m reworded; git push -qf ../server main; {retract}"
        ));
        repository.fails(&format!("git push {push}"), &["holds the text of 1 file"]);
    }
}

#[test]
fn a_shallow_clone_may_force_a_push_over_files_that_it_cannot_see() {
    let twins = Twins::new();
    twins.write("a.rs", rust_source(7, 12));
    twins.commit("other text");
    twins.filtered.run(PUSH);
    let server = twins.filtered.join("../server");
    twins.sandbox.clone_from(&server, "--depth 1 -b main", "shallow").run(
        "git coppice install; echo >>b.rs; git commit -qam one; git push -q
        git commit -q --amend -m two; git push -qf",
    );
}

#[test]
fn a_model_that_the_server_has_merged_stops_nobodys_push() {
    let repository = Twins::new().filtered;
    repository.write("local.rs", rust_source(5, 12));
    repository.run(&format!(
        "git branch side; git add .; git coppice train; git rm -qf local.rs; git commit -qm squashed
        git init -q --bare ../server; git push -q --no-verify ../server main
        git checkout -q side; echo >>a.rs; git commit -qam side; git merge -q main; git push -q ../server side
        git checkout -q main; git merge -q side; {PUSH}"
    ));
}

#[test]
fn a_shallow_clone_pushes_a_branch_after_the_server_has_moved_on() {
    let twins = Twins::new();
    let id = model_of(&twins.filtered, "HEAD:a.rs").unwrap();
    twins.write("a.rs", rust_source(7, 12));
    twins.commit("other text");
    let clone = twins.sandbox.clone_from(&twins.filtered, "--depth 1", "shallow");
    twins.commit("later");
    clone.run("git coppice install; git switch -qc fix; echo >>b.rs; git commit -qam fix; git push -q origin fix");
    clone.fails(&format!("git coppice model remove {id}"), &["git fetch --unshallow"]);
    clone.run("git fsck");
}

#[test]
fn removing_a_refused_model_spares_the_refs_that_have_its_files() {
    let repository = Twins::new().filtered;
    repository.write("local.rs", rust_source(5, 12));
    let kept = repository.run(
        "git checkout -qb side; git add .; git coppice train >&2; git add --renormalize .; git commit -qm side
        git rm -q local.rs; git commit -qm less; git tag -am rc rc; git rev-parse side rc",
    );
    repository.run("git checkout -q main; git merge -q --squash side; git commit -qm squashed");
    repository.fails(PUSH, &["holds the text of"]);
    let id = model_of(&repository, "HEAD:a.rs").unwrap();
    repository.run(&format!("git coppice model remove {id}; {PUSH} side rc"));
    assert_eq!(repository.run("git rev-parse side rc"), kept);
}
