//! Mirrors of repositories on this disk. The group `tools` has servers.

use super::source;

const MIRROR: &str = "git coppice mirror list backup";

#[test]
fn a_mirror_has_all_refs_and_outlives_a_force_push() {
    let root = source();
    root.run("git -C src/a.git update-ref refs/pull/1/head main~2; git -C src/a.git symbolic-ref HEAD refs/heads/side");
    root.write("list", "\u{feff}# Ours\r\n\r\nsrc/a.git team/a\r\n");
    let refs = |url: &str| root.run(&format!("git ls-remote --symref '{url}'"));
    let first = refs("src/a.git");
    root.run(MIRROR);
    root.run(&format!("GIT_TRACE=$PWD/trace {MIRROR}; test $(grep -c 'git ls-remote' trace) = 1; ! grep -E 'git (fetch|init)' trace"));

    root.join("src/a.git").grow(16..18);
    assert!(!root.run(&format!("{MIRROR} 2>&1")).contains("rewritten"));
    root.run("cd src/a.git; git branch -qf main main~5; git tag -d v1; git gc -q --prune=now");
    let said = root.run(&format!("{MIRROR} 2>&1"));
    for words in [
        "refs/heads/main was rewritten; before that: coppice::backup/team/a.coppice#3",
        "refs/tags/v1 was deleted",
    ] {
        assert!(said.contains(words), "{said}");
    }
    assert_eq!(
        [refs("coppice::backup/team/a.coppice#1"), refs("coppice::backup/team/a.coppice")],
        [first, refs("src/a.git")]
    );

    root.run("git coppice compact backup --keep-last 1; git coppice verify backup; git coppice restore backup out; git -C out/team/a fsck");
    assert_eq!(
        (refs("out/team/a"), root.run_numbers("backup/team/a.coppice")),
        (refs("src/a.git"), vec![3, 4])
    );
    root.run(&format!("git coppice compact backup --forget-rewritten; git -C repo push -q ../src/a.git main; {MIRROR}; git coppice verify backup"));
    assert_eq!(root.run_numbers("backup/team/a.coppice"), [4, 5]);
}

#[test]
fn an_upstream_that_is_gone_or_emptied_fails_alone_and_keeps_its_snapshot() {
    let root = source();
    root.write("list", "src/a.git a\nrepo b\nnew.git c\n");
    root.run(&format!("git init -q --bare new.git; {MIRROR}"));
    let before = root.run("git ls-remote coppice::backup/a.coppice");
    for (spoil, cause) in
        [(": >src/a.git/packed-refs", "no refs any more"), ("rm -rf src", "does not appear")]
    {
        root.run(&format!("{spoil}; git -C repo commit -q --allow-empty -m More"));
        assert_eq!(root.fails(MIRROR, &[cause]), 1);
        assert_eq!(root.run("git ls-remote coppice::backup/a.coppice"), before);
        assert_eq!(
            root.run("git ls-remote coppice::backup/b.coppice"),
            root.run("git ls-remote repo")
        );
    }
    root.run("git coppice restore backup out; git -C out/a log -1");
    root.fails("printf 'repo\\nrepo ../x\\n' | git coppice mirror - other", &["line 2"]);
    root.run("test ! -e other");
}
