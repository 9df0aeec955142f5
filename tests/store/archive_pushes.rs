//! An archive as a remote that takes pushes. The oracle is a bare repository.

use crate::fixture::history;

#[test]
fn an_archive_takes_and_refuses_what_a_bare_repository_does() {
    let repo = history();
    repo.run("git init -q --bare ../bare; git remote add bare ../bare; git remote add file coppice::../file");
    for (before, push) in [
        (":", "--dry-run @ main"),
        (":", "@ main~2:refs/heads/main side v1"),
        (":", "@ main"),
        (":", "@ main~:main"),
        (":", "--atomic @ main~:main main:refs/heads/new"),
        (":", "@ main~:main main:refs/heads/new"),
        (":", "--force-with-lease=main:side @ main~:main"),
        (":", "--force-with-lease @ main~:main"),
        (":", "@ main:refs/heads/new/inner"),
        (":", "@ +v1:refs/heads/new"),
        ("git tag -f v1 main", "@ v1"),
        (":", "--force @ v1"),
        (":", "@ --delete new"),
        (":", "@ --delete main"),
        ("git branch -qD side; git branch other main~3", "--prune @ 'refs/heads/*:refs/heads/*'"),
        (
            "git for-each-ref --format='delete %(refname)' refs/remotes | git update-ref --no-deref --stdin; git tag -d v1",
            "--dry-run --mirror @",
        ),
    ] {
        repo.run(before);
        let outcome = |remote: &str| {
            let is_taken = repo
                .attempt(&format!("git push -q {}", push.replace('@', remote)))
                .status
                .success();
            (is_taken, repo.attempt(&format!("git ls-remote --symref {remote}")).stdout)
        };
        assert!(outcome("file") == outcome("bare"), "{push}");
    }
    repo.run("git branch -m trunk; git push -q --mirror coppice::../file; git coppice verify ../file; git clone -q coppice::../file ../clone");
    assert_eq!(repo.run("git -C ../clone branch --show-current"), "trunk\n");
    repo.fails(
        "mv ../file ../unplugged; git update-ref refs/remotes/file/trunk HEAD; git push file trunk",
        &["is not there"],
    );
}

#[test]
fn a_push_sends_only_what_its_refs_reach_and_of_two_at_once_neither_is_lost() {
    let repo = history();
    repo.run("git push -q coppice::../file side; git clone -q coppice::../file ../other; cd ../other; git commit -q --allow-empty -m Other");
    assert!(!repo.restore("../file").local_ids().contains(repo.run("git rev-parse main").trim()));
    // The hook runs once git has been told the refs.
    repo.write_script(
        ".git/hooks/pre-push",
        "cd ../other; unset GIT_DIR; git push -q origin $OTHER",
    );
    repo.run("OTHER=side git push -q coppice::../file main");
    repo.run("git -C ../other commit -q --allow-empty -m Again");
    repo.fails("OTHER=side git push -f coppice::../file main:side", &["fetch first"]);
    repo.run("git coppice verify ../file; git coppice compact ../file --keep-last 1");
    let mirror = repo.restore("../file");
    assert_eq!(
        mirror.run("git log -1 --format=%s side; git log -1 --format=%s main"),
        "Again\nChange 15\n"
    );
}
