use crate::common::{PROGRAM, Sandbox};
use crate::twins::{Twins, is_encoded};

#[test]
fn a_minimal_path_works_and_a_moved_binary_is_named() {
    let twins = Twins::new();
    let repository = &twins.filtered;
    let dir = r#""../it's 100%A \$odd""#;
    repository.run(&format!("mkdir {dir}; cp '{PROGRAM}' {dir}; {dir}/git-coppice install"));
    let minimal = "PATH=$HOME/../bin";
    twins.run("git checkout -qb side");
    twins.edit("a.rs", 1, "100");
    twins.run(&format!("{minimal}; git commit -qam one; git checkout -q main"));
    twins.edit("a.rs", 9, "900");
    twins.run(&format!("{minimal}; git commit -qam two; git merge -q side"));
    assert!(is_encoded(repository, "HEAD:a.rs"));

    repository.run(&format!("rm -r {dir}"));
    twins.edit("a.rs", 5, "500");
    repository.fails(&format!("{minimal}; git add a.rs"), &["git-coppice", "not found"]);
    twins.commit("found on PATH");
    twins.assert_sound();
}

#[test]
fn a_global_install_is_undone_and_spares_other_repositories() {
    let sandbox = Sandbox::new();
    let repository = sandbox.init("unrelated");
    let state = "cat ~/.gitconfig .git/config; ls .git/hooks";
    let before = repository.run(state);
    repository.run("git coppice install --global; echo x >x; git add x; git commit -qm x");
    assert!(repository.run("git config --global filter.coppice.required").contains("true"));
    sandbox.root().run("git coppice uninstall --global");
    assert_eq!(repository.run(state), before);
}

#[test]
fn a_directory_that_is_no_repository_is_refused() {
    let dir = Sandbox::new().root();
    for command in ["install", "uninstall", "track", "train", "model show", "verify", "stats"] {
        let code = dir.fails(&format!("git coppice {command}"), &["no usable git repository"]);
        assert_eq!(code, 1);
    }
}

#[test]
fn an_old_or_absent_git_is_refused() {
    let dir = Sandbox::new().root();
    dir.write("old/git", "#!/bin/sh\necho git version 2.38.1\n");
    dir.fails("chmod +x old/git; PATH=$PWD/old:$PATH git-coppice verify", &["2.38", "2.39"]);
    dir.fails(&format!("PATH=/nowhere '{PROGRAM}' verify"), &["cannot run git"]);
}

#[test]
fn the_cache_is_disposable_and_bounded() {
    let twins = Twins::new();
    let stats = twins.filtered.bytes("git coppice stats --json");
    let stats: serde_json::Value = serde_json::from_slice(&stats).unwrap();
    let cache = &stats["filter"]["cache"];
    assert!(cache["bytes"].as_u64().unwrap() > 0);
    let dir = cache["folder"].as_str().unwrap();

    let checkout = "rm a.rs; git checkout -q .";
    twins.filtered.run(&format!("for image in '{dir}'/*; do echo junk >\"$image\"; done"));
    twins.run(checkout);
    twins.run(&format!(
        "rm -rf '{dir}'; export COPPICE_CACHE_LIMIT=1; {checkout}; test ! -e '{dir}'"
    ));
    twins.run(&format!("touch '{dir}'; {checkout}"));
}
