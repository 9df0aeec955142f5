//! Other filters, and tools that rewrite history.

use crate::common::rust_source;
use crate::twins::{ADOPT, Twins, is_encoded};

#[test]
#[ignore = "needs git-crypt"]
fn git_crypt_goes_on_encrypting() {
    let twins = Twins::unfiltered("");
    let repository = &twins.filtered;
    repository.write(".gitattributes", "secret* filter=git-crypt diff=git-crypt\n");
    repository.write("secret.rs", "const FIRST_PASSWORD: u8 = 1;\n".repeat(50));
    repository.run(&format!("git-crypt init; git add .; git commit -qm secret; {ADOPT}"));
    repository.write("src/secret_too.rs", "const LATER_PASSWORD: u8 = 2;\n".repeat(50));
    repository.commit("adopt");
    repository.run("git coppice train; git commit -q --allow-empty -m train; git coppice verify");
    assert!(is_encoded(repository, "HEAD:a.rs"));

    let stranger = twins.sandbox.clone_from(repository, "", "stranger");
    stranger.run("git coppice install; cmp a.rs ../plain/a.rs; test -s secret.rs");
    stranger
        .fails("(cat secret.rs src/secret_too.rs; git coppice model show) | grep -a PASSWORD", &[]);
}

#[test]
#[ignore = "needs git-lfs"]
fn lfs_keeps_its_files_under_a_catch_all_pattern_and_pushes_them() {
    let twins = Twins::new();
    let repository = &twins.filtered;
    repository.run("git lfs install --skip-repo; git lfs track '*.csv'; git coppice track '*'");
    repository.write("data.csv", rust_source(5, 12));
    repository.commit("data");
    repository.run(
        "git init -q --bare ../server; git remote add origin ../server; git push -q origin main",
    );
    let clone = twins.sandbox.clone_from(&twins.sandbox.root().join("server"), "", "clone");
    assert!(clone.run("git coppice install >&2; git show HEAD:data.csv").contains("oid sha256"));
    clone.assert_same_files(repository);
}

#[test]
#[ignore = "needs nbstripout"]
fn verify_names_the_line_of_nbstripout_and_its_advice_works() {
    let twins = Twins::new();
    let repository = &twins.filtered;
    let cell = |n| {
        format!(
            r#"{{"cell_type": "code", "execution_count": {n}, "metadata": {{}}, "source": ["f({n})"],
        "outputs": [{{"name": "stdout", "output_type": "stream", "text": ["RESULT"]}}]}}"#
        )
    };
    let cells = Vec::from_iter((0..80).map(cell)).join(",\n");
    let notebook =
        format!(r#"{{"cells": [{cells}], "metadata": {{}}, "nbformat": 4, "nbformat_minor": 2}}"#);
    repository.write("n.ipynb", &notebook);
    repository.run("git coppice track '*.ipynb'");
    repository.commit("notebook");
    repository.run("nbstripout --install; rm n.ipynb; git checkout -q n.ipynb");
    let line = ".git/info/attributes:3 gives it to the filter `nbstripout`";
    repository.fails("git coppice verify", &["n.ipynb", line]);
    repository.run(
        "git coppice install; git add --renormalize .; git commit -qm strip; git coppice verify",
    );
    assert_eq!(repository.read("n.ipynb"), notebook.as_bytes());
    let stored = repository.run("git --no-replace-objects cat-file blob HEAD:n.ipynb");
    assert!(stored.contains("f(79)") && !stored.contains("RESULT"));
}

#[test]
#[ignore = "needs git-filter-repo"]
fn filter_repo_removes_a_secret_after_an_export() {
    let twins = Twins::new();
    twins.edit("a.rs", 1, "TOP_SECRET");
    twins.commit("oops");
    twins.retrain();
    twins.filtered.run("git coppice migrate export; git coppice migrate export --drop-old");
    twins.run(
        "echo TOP_SECRET >../secrets; git filter-repo --quiet --force --replace-text ../secrets",
    );
    let all = "git cat-file --batch-all-objects --batch";
    twins.assert_same_output(all);
    assert!(!twins.filtered.run(all).contains("TOP_SECRET"));
}

#[test]
#[ignore = "needs git-filter-repo"]
fn a_directory_that_filter_repo_splits_off_fails_verify_and_push() {
    let repository = Twins::new().filtered;
    repository.run(
        "git filter-repo --quiet --force --subdirectory-filter src; git init -q --bare ../server",
    );
    for command in ["git coppice verify", "git push ../server main"] {
        repository.fails(command, &["c.rs", "migrate export"]);
    }
}

#[test]
#[ignore = "needs git-filter-repo"]
fn filter_repo_fails_where_it_would_leave_a_secret() {
    for twins in [Twins::new(), Twins::without_copies()] {
        twins.edit("a.rs", 1, "TOP_SECRET");
        twins.commit("oops");
        twins.sandbox.root().run("echo TOP_SECRET >secrets; git coppice install --global");
        let mirror = twins.sandbox.clone_from(&twins.filtered, "--mirror", "mirror.git");
        let unpopulated = twins.sandbox.clone_from(&twins.filtered, "-n", "unpopulated");
        twins.filtered.run("git init -q --bare ../pushed.git; git push -q ../pushed.git main");
        for repository in
            [&twins.filtered, &mirror, &unpopulated, &twins.sandbox.root().join("pushed.git")]
        {
            let before = repository.run("git rev-parse main");
            repository.fails("git filter-repo --quiet --force --replace-text ../secrets", &[]);
            repository.fails(
                "git filter-repo --quiet --force --invert-paths --path b.rs",
                &["migrate export"],
            );
            assert_eq!(repository.run("git rev-parse main"), before);
        }
    }
}
