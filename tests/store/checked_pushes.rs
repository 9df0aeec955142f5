//! Hosts that check pushed objects, after `repack --check-pushes`.

use crate::common::Dir;
use crate::fixture::history;

const PUSH: &str = "git push -q ../server HEAD:refs/heads/pushed";

/// A client, and a bare copy of it that checks what it is sent.
fn client_and_server(prepare: &str) -> (Dir, Dir) {
    let client = history();
    client.run(prepare);
    let server = client.sandbox.clone_from(&client, "--bare", "server");
    server.run("git remote remove origin; git config --global transfer.fsckObjects true");
    (client, server)
}

fn commit_with_bad_author(client: &Dir) {
    client.run(
        "bad=$(git cat-file commit HEAD | sed 's/^author.*/author nobody/' | git hash-object -w -t commit --literally --stdin)
         git update-ref HEAD $bad",
    );
}

#[test]
fn sound_pushes_are_accepted_and_malformed_ones_refused() {
    let (client, cold) = client_and_server(":");
    let config = cold.read("config");
    assert_eq!(cold.fails("git coppice repack", &["--check-pushes", "git coppice mount"]), 1);
    cold.repack("--check-pushes");
    cold.run("git coppice verify; git coppice repack; cp -a . ../cold");
    client.run("echo new >docs/new; git add .; git commit -qm New");
    for limit in [1, 100] {
        let server = cold.sandbox.root().join("cold").copy_to("server");
        server.run(&format!("git config --replace-all receive.unpackLimit {limit}"));
        client.run(&format!("{PUSH} --no-thin; git push -q ../server :pushed"));
        commit_with_bad_author(&client);
        client.fails(&format!("{PUSH} --no-thin"), &["missingEmail", "pre-receive hook declined"]);
        if client.sandbox.git_is_at_least(2, 44) {
            server.run("git config receive.fsck.missingEmail ignore");
            client.run(&format!("{PUSH} --no-thin"));
        }
        client.run("git reset -q HEAD@{1}");
    }
    let server = cold.sandbox.root().join("cold");
    server.run("git coppice unpack; test ! -e hooks/pre-receive");
    assert_eq!(server.read("config"), config);
}

#[test]
fn a_stored_file_is_checked_when_it_becomes_gitmodules() {
    let (client, server) = client_and_server(
        r#"printf '[submodule "a"]\n\tpath = a\n\turl = -u\n' >note; git add .; git commit -qm Note"#,
    );
    server.repack("--check-pushes --keep none");
    client.run("git mv note .gitmodules; git commit -qm Modules");
    client.fails(&format!("{PUSH} --no-thin"), &["gitmodulesUrl"]);
}

#[test]
fn a_hosts_own_hook_is_never_replaced() {
    let (client, server) = client_and_server(":");
    server.write_script("hooks/pre-receive", "for hook in $0.d/*; do $hook || exit; done");
    let before = server.state();
    assert_eq!(server.fails("git coppice repack --check-pushes", &["check-push || exit"]), 1);
    assert!(server.state() == before);

    server.run("mkdir hooks/pre-receive.d");
    server.repack("--check-pushes");
    commit_with_bad_author(&client);
    client.fails(PUSH, &["missingEmail"]);
    server.run("rm hooks/pre-receive.d/*");
    assert_eq!(server.fails("git coppice verify", &["--check-pushes"]), 1);
}

#[test]
fn verify_notices_a_check_that_has_come_on() {
    let repo = history();
    repo.repack("");
    for key in ["transfer", "receive", "fetch"] {
        let verify = format!("git -c {key}.fsckObjects=true coppice verify");
        assert_eq!(repo.fails(&verify, &["fsckObjects", "git coppice mount"]), 1);
    }
}

#[test]
fn nothing_changes_if_the_check_cannot_be_set_up_or_the_repack_is_refused() {
    let (_, server) = client_and_server(":");
    for (obstacle, words) in [
        (
            "echo './check-push-size # git coppice check-push' >$hook; chmod +x $hook",
            "check-push || exit",
        ),
        ("rm $hook; git remote add origin ../repo", "fetch.fsckObjects"),
    ] {
        server.run(&format!("hook=hooks/pre-receive; {obstacle}"));
        let before = server.files();
        assert_eq!(server.fails("git coppice repack --check-pushes", &[words]), 1);
        assert!(server.files() == before);
    }
}

#[test]
fn an_old_malformed_tree_may_be_the_base_of_a_push() {
    let (client, server) = client_and_server(
        "for n in $(seq 60); do echo $n >file$n; done; git add .; git commit -qm Many
         tree=$(git cat-file tree HEAD: | sed 's/40000 docs/040000 docs/' | git hash-object -w -t tree --literally --stdin)
         git update-ref HEAD $(git commit-tree -p HEAD -m Legacy $tree)",
    );
    server.repack("--check-pushes --keep tips --parity 0");
    client.run(&format!("echo >>file1; git commit -qam More; {PUSH}"));
}
