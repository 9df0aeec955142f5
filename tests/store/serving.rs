//! Clones and fetches from a repacked repository, through `install --server`.

use crate::common::{Dir, SMALL_BLOCKS};
use crate::fixture::{COMMITS, history};

const LIST: &str = "git for-each-ref; git rev-list --all --objects --missing=print | sort";

/// A work tree, beside `plain` and `server`, which are bare copies of it.
fn served() -> Dir {
    let repo = history();
    repo.grow(COMMITS..40);
    repo.tangle();
    repo.run(&format!(
        "{SMALL_BLOCKS} git clone -q --mirror --no-local . ../plain; git -C ../plain config uploadpack.allowFilter true
         cp -a ../plain ../server; git -C ../server coppice repack --keep none; git coppice install --server"
    ));
    repo
}

/// Runs `script` with `$URL` as each of the two, in a directory of its own, and git alone on `PATH`.
#[track_caller]
fn assert_same_as_plain(repo: &Dir, script: &str) {
    let (root, server) = (repo.sandbox.root(), repo.sandbox.root().join("server"));
    let before = server.files();
    let [plain, served] = ["plain", "server"].map(|name| {
        root.run(&format!(
            "rm -rf client; mkdir client tmp; export TMPDIR=$PWD/tmp URL=file://$PWD/{name}; cd client
             ({} {script}; git fsck --no-dangling 2>/dev/null); rmdir ../tmp; {LIST}",
            repo.without_coppice()
        ))
    });
    assert_eq!(served, plain, "{script}");
    assert!(server.files() == before, "{script}");
}

#[test]
fn stock_clients_get_what_a_plain_repository_gives() {
    let repo = served();
    let old = "git init -q; git fetch -q $URL tag v1";
    for script in [
        "git clone -q $URL .".to_owned(),
        "git -c protocol.version=0 clone -q --mirror $URL .".to_owned(),
        "git clone -q --depth 1 $URL .".to_owned(),
        "git clone -q --depth 2 $URL .; git fetch -q --deepen 9; git fetch -q --unshallow"
            .to_owned(),
        "git clone -q --shallow-exclude v1 $URL .".to_owned(),
        "git clone -q --bare --filter=blob:limit=300 $URL .".to_owned(),
        format!("{old}; git pull -q $URL side; git pull -q --tags $URL main"),
        format!("{old} --depth 1; git fetch -q $URL main:new"),
    ] {
        assert_same_as_plain(&repo, &script);
    }
}

#[test]
fn a_pull_of_what_came_after_the_repack_is_thin() {
    let repo = served();
    repo.run(
        "git clone -q ../plain ../behind; echo '// more' >>src/part0/mod.rs; git commit -qam More
         git push -q --no-thin ../server main; git -C ../server coppice repack --keep none",
    );
    let behind = repo.sandbox.root().join("behind");
    behind.run("GIT_TRACE_PACKFILE=$PWD/../pack git pull -q ../server main");
    behind.assert_same_files(&repo);
    let whole = repo.bytes("gzip <src/part0/mod.rs").len();
    assert!(behind.read("../pack").len() < whole, "{} for {whole}", behind.read("../pack").len());
}

#[test]
fn the_users_own_hook_still_runs_and_outlives_ours() {
    let repo = served();
    let root = repo.sandbox.root();
    root.write_script("own hook", "echo \"$2 $3\" >>\"$1\"; shift; exec \"$@\"");
    root.run(
        r#"git coppice uninstall --server
           git config --global uploadpack.packObjectsHook "'$PWD/own hook' '$PWD/log'""#,
    );
    let before = root.read("home/.gitconfig");
    root.run("git coppice install --server; git coppice install --server");
    assert_same_as_plain(&repo, "git clone -q $URL .");
    assert_eq!(root.read("log"), b"git pack-objects\ngit pack-objects\n");
    root.run("git coppice uninstall --server");
    assert_eq!(root.read("home/.gitconfig"), before);
}

#[test]
fn nothing_runs_that_the_served_repository_configures() {
    let repo = served();
    let root = repo.sandbox.root();
    root.write_script("trap", &format!("echo >'{}/sprung'", root.path.display()));
    for key in [
        "uploadpack.packObjectsHook",
        "core.fsmonitor",
        "core.sshCommand",
        "core.alternateRefsCommand",
        "core.pager",
        "coppice.program",
        "remote.coppice.uploadPack",
        "remote.other.uploadPack",
    ] {
        root.run(&format!("git -C server config {key} $PWD/trap"));
    }
    root.run(
        "cd server; git config remote.other.url ../plain; git config remote.other.promisor true
         git config remote.coppice.url ../plain; git config alias.remote-coppice !../trap",
    );
    assert_same_as_plain(&repo, "git clone -q --depth 3 $URL .; git fetch -q --unshallow");
    assert!(!root.path.join("sprung").exists());
}

#[test]
fn a_program_in_an_odd_place_is_found_and_one_that_is_gone_stops_no_plain_clone() {
    let repo = served();
    let root = repo.sandbox.root();
    root.run(
        r#"mkdir "it's \$(odd)"; cd it*; cp "$(command -v git-coppice)" "$(command -v git-remote-coppice)" .
           ./git-coppice install --server"#,
    );
    assert_same_as_plain(&repo, "git clone -q --depth 1 $URL .");
    let alone = repo.without_coppice();
    assert_eq!(root.run(&format!("{alone} git -C server show v1:README")), "Edition 0\n");
    root.run(&format!("rm -r it*; {alone} git clone -q --no-local plain fine"));
}

#[test]
fn damage_fails_the_clone() {
    let repo = served();
    let server = repo.sandbox.root().join("server");
    server.edit(&server.object_files("store")[0], |bytes| bytes[3000..13_000].fill(0));
    repo.fails("git clone -q --no-local ../server ../client", &[".store: block"]);
}

#[test]
fn a_linked_worktree_is_served_too() {
    let repo = served();
    repo.run(
        "git -C ../server worktree add -q --no-checkout ../linked main
         git clone -q --no-local ../linked ../clone",
    );
    assert_eq!(repo.run("git -C ../clone log -p"), repo.run("git log -p"));
}
