//! Pushes into a repacked repository, whose packs lean on objects that it has.

use crate::common::Dir;
use crate::fixture::history;

/// A client, and a bare copy of it named `server`.
fn client_and_server(options: &str) -> (Dir, Dir) {
    let client = history();
    let server = client.sandbox.clone_from(&client, "--bare", "server");
    server.repack(options);
    (client, server)
}

#[test]
fn a_push_on_top_of_any_tip_is_accepted() {
    let (client, cold) = client_and_server("");
    // One base, several, and only a tree.
    let changes = ["echo >>generated.rs", "echo >>src/part1/mod.rs; echo >>docs/1.rs", "echo >new"];
    for (branch, change) in ["main", "side"].into_iter().flat_map(|it| changes.map(|c| (it, c))) {
        let server = cold.copy_to("pushed");
        client.run(&format!("git checkout -q --detach {branch}; {change}"));
        client.commit("Change");
        client.run(&format!("git push -q ../pushed HEAD:{branch}"));
        // The next one builds on a tip that is partly stored.
        client.run(&format!(
            "echo >>src/part2/mod.rs; git commit -qam More; git push -q ../pushed HEAD:{branch}"
        ));
        server.run("git gc -q --prune=now");
        server.assert_sound();
        let show = |name| format!("git archive {name} | cksum");
        assert_eq!(server.run(&show(branch)), client.run(&show("HEAD")));
    }
}

#[test]
fn tips_are_kept_when_asked_for_or_needed() {
    let (_, server) = client_and_server("");
    let read = format!("{} git archive side >/dev/null", server.without_coppice());
    assert_eq!(server.attempt(&read).status.success(), server.sandbox.git_is_at_least(2, 51));
    server.run(&format!("git coppice repack --keep tips; {read}"));
}

#[test]
fn a_push_on_top_of_old_history_is_accepted_or_says_how() {
    let (client, cold) = client_and_server("--keep none");
    let push = "git push -q ../pushed HEAD:refs/heads/old";
    client.run("git checkout -q v1; echo >>src/part1/mod.rs; git commit -qam Several");
    cold.copy_to("pushed");
    assert_eq!(client.run(&format!("{push} 2>&1")), "");

    client.run("git checkout -q v1; echo >new; git add new; git commit -qm One");
    cold.copy_to("pushed");
    client.run(&format!("{push} --no-thin"));
    let server = cold.copy_to("pushed");
    if client.sandbox.git_is_at_least(2, 51) {
        client.fails(push, &["push again"]);
    }
    client.run(push);
    server.assert_sound();
}

#[test]
fn a_read_in_a_quarantine_leaves_nothing_there_and_repacks_nothing() {
    let (client, server) = client_and_server("--keep none");
    server
        .write_script("hooks/pre-receive", "find \"$GIT_QUARANTINE_PATH\" -type f >../quarantined");
    client.run("git checkout -q v1; echo >>src/part1/mod.rs; git commit -qam Several");
    client.run("GIT_TRACE=$PWD/../trace git push -q ../server HEAD:refs/heads/old");
    let (files, trace) = (client.run("cat ../quarantined"), client.run("cat ../trace"));
    assert!(files.contains(".pack") && !files.contains(".promisor"), "{files}");
    let (in_quarantine, _) = trace.split_once("hooks/pre-receive").unwrap();
    assert!(in_quarantine.contains("remote-coppice"), "{trace}");
    // Before that, maintenance is only `gc --auto`, which finds nothing to do there.
    assert!(
        !in_quarantine.contains("maintenance") || !client.sandbox.git_is_at_least(2, 51),
        "{trace}"
    );
    assert!(!in_quarantine.contains("git repack"), "{trace}");
}

#[test]
fn a_repack_inside_a_quarantine_is_refused() {
    let (client, server) = client_and_server("");
    server.write_script("hooks/pre-receive", "git coppice repack");
    client.run("echo >new; git add new; git commit -qm New");
    client.fails("git push -q ../server main", &["quarantine", "post-receive"]);
    server.run("mv hooks/pre-receive hooks/post-receive");
    client.run("git push -q ../server main 2>../said");
    assert!(!client.run("cat ../said").contains("coppice: "));
}

#[test]
fn maintenance_succeeds_with_and_without_a_cache() {
    for keep in ["--keep none", "--keep tips"] {
        let (client, server) = client_and_server(keep);
        let maintain = "git maintenance run --quiet; git maintenance run --quiet 2>&1";
        assert_eq!(server.run(maintain), "");
        server.run("git log -p >/dev/null");
        assert_eq!(server.run(maintain), "");
        server.run(&format!("git coppice repack {keep}; {maintain}; git coppice verify"));
        client.dump().assert_read_by(&server);
    }
}

#[test]
fn pushes_work_where_fetches_write_a_commit_graph() {
    let (client, server) = client_and_server("");
    server.run("git config --global fetch.writeCommitGraph true; git show v1:README");
    for n in 0..3 {
        client.run(&format!("git checkout -q main~{n}; echo >>src/part1/mod.rs; echo >>docs/1.rs; git commit -qam Topic; git push -q ../server HEAD:refs/heads/topic{n}"));
    }
    server.assert_sound();
}
