//! Archives and repositories from someone else, and odd addresses. The oracle is git's own clone.

use crate::common::{Dir, Sandbox};
use crate::fixture::{history, repacked};

/// Prints the id of a commit whose tree has one entry, `$1`, which holds a file.
const COMMIT_WITH: &str = r#"commit_with() {
    inner=$(printf '100644 blob %s\tplanted\n' $(echo text | git hash-object -w --stdin) | git mktree)
    git commit-tree -m Odd $(printf '40000 tree %s\t%s\n' $inner "$1" | git mktree)
}"#;

/// Whether a clone succeeds: by git's own transport, from an archive, and from the repository.
fn clones(repo: &Dir, options: &str) -> [bool; 3] {
    let root = repo.sandbox.root();
    ["--no-local repo", "coppice::file", "coppice::repo"].map(|source| {
        let clone = root.attempt(&format!("rm -rf clone; git {options} clone -q {source} clone"));
        assert_eq!(root.run("find . -name planted"), "");
        clone.status.success()
    })
}

#[test]
fn trees_that_lead_out_of_the_work_tree_are_never_checked_out() {
    for (name, check) in [("..", "hasDotdot"), (".git", "hasDotgit")] {
        let repo = Sandbox::new().init("repo");
        repo.run(&format!("{COMMIT_WITH}; git update-ref HEAD $(commit_with {name})"));
        repo.run("git coppice archive ../file");
        assert_eq!(clones(&repo, ""), [false; 3]);
        for source in ["../file", "."] {
            let clone = format!("clone -q --bare coppice::{source} ../bare");
            repo.fails(&format!("git -c transfer.fsckObjects=true {clone}"), &[check]);
            repo.run(&format!("git {clone}; rm -rf ../bare"));
        }
    }
}

#[test]
fn objects_are_checked_as_the_configuration_says() {
    let repo = Sandbox::new().init("repo");
    repo.write(".gitmodules", "[submodule \"a\"]\npath = a\nurl = --option\n");
    repo.commit("Odd address");
    // No ref leads to this one.
    let stray = repo.run(&format!("{COMMIT_WITH}; commit_with .git"));
    repo.run("git coppice archive ../file; git rev-parse HEAD:.gitmodules >../excused");
    for (options, succeeds) in [
        ("", false),
        ("-c fetch.fsckObjects=false", true),
        ("-c fetch.fsck.noSuchCheck=ignore", false),
        ("-c fetch.fsck.noSuchCheck=ignore -c fetch.fsck.gitmodulesUrl=ignore", true),
        ("-c fetch.fsck.skipList=excused", true),
    ] {
        let options = format!("-c transfer.fsckObjects=true {options}");
        assert_eq!(clones(&repo, &options), [succeeds; 3], "{options}");
    }

    let fetcher = repo.sandbox.init("fetcher");
    fetcher.run("git config fetch.fsckObjects true");
    fetcher.fails("git fetch -q coppice::../file main", &["gitmodulesUrl"]);
    assert!(fetcher.object_files("keep").is_empty());
    assert!(!fetcher.local_ids().contains(&stray));
}

#[test]
fn a_source_repository_runs_nothing_that_it_configures() {
    let (repo, _) = repacked();
    repo.run(
        r#"for key in remote.coppice.uploadpack core.fsmonitor core.alternateRefsCommand; do
            git config $key "touch '$PWD/../ran'; false"
        done
        git config --replace-all remote.coppice.url "$PWD""#,
    );
    let root = repo.sandbox.root();
    root.run("git clone -q coppice::repo clone");
    repo.write(".git/refs/tags/absent", "1".repeat(40));
    root.fails("git ls-remote coppice::repo", &["refs/tags/absent"]);
    assert!(!root.path.join("ran").exists());
}

#[test]
fn the_stores_permission_does_not_extend_to_a_submodules_address() {
    let (repo, _) = repacked();
    repo.run("git coppice archive ../file; git config protocol.file.allow user");
    let fetch = "GIT_PROTOCOL_FROM_USER=0 git fetch -q coppice::../file main";
    repo.fails(fetch, &["protocol.file.allow"]);
    repo.run(&format!("git config protocol.file.allow always; {fetch}"));
}

#[test]
fn odd_addresses_and_names_stay_data() {
    let repo = history();
    repo.run("git update-ref refs/heads/--upload-pack=x main; git coppice archive ../file");
    let root = repo.sandbox.root();
    let script = r#"for name in --help 'a "b" $(c) %d\' "$(printf 'e\n[core]\npager = f')"; do
        cp file "./$name"; git clone -q -- "coppice::$name" "./$name.clone"; cd "./$name.clone"
        test "$(git config remote.origin.url)" = "coppice::$OLDPWD/$name"
        git fetch -q; git config core.pager || git rev-parse origin/--upload-pack=x; cd ..
    done 2>&1"#;
    assert_eq!(root.run(script), repo.run("git rev-parse main").repeat(3));
}
