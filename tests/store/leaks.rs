//! What an archive holds and gives away, and who may read what Coppice writes.

use crate::common::{Dir, Sandbox};
use crate::fixture::{history, repacked};

/// Leaves a file that was only staged, an amended commit and a dropped stash.
const DROP: &str = "echo SECRET_STAGED >.env; git add .env; git rm -qf .env
    echo SECRET_AMENDED >key; git add key; git commit -qm Oops; git rev-parse HEAD >../amended
    git rm -q key; git commit -q --amend --allow-empty -m Fine
    echo SECRET_STASHED >>README; git stash -q; git stash drop -q";
const COUNT: &str = "git cat-file --batch-all-objects --batch | grep -ac SECRET_ || :";

fn secrets_in_file(repo: &Dir, name: &str) -> usize {
    let file = coppice_pack::Reader::open(repo.path.join(name)).unwrap();
    let objects = file.ids().unwrap().into_iter().map(|id| file.find(id).unwrap().unwrap());
    objects.filter(|it| it.data.windows(7).any(|word| word == b"SECRET_")).count()
}

#[test]
fn an_archive_holds_only_what_refs_reach_unless_it_is_a_backup() {
    let repo = history();
    // A store keeps what was reachable when it was made.
    repo.run("echo SECRET_STORED >old; git add old; git commit -qm Stored");
    repo.repack("--keep none");
    repo.run(&format!("git reset -q --hard HEAD~; {DROP}"));
    for (options, file, secrets) in [
        ("../plain", "../plain", 0),
        ("--unreachable ../all", "../all", 4),
        ("--append ../appended", "../appended", 4),
        ("--recursive . ../backup", "../backup/repo.top.coppice", 4),
    ] {
        repo.run(&format!("git coppice archive {options}; git coppice verify {file}"));
        assert_eq!(secrets_in_file(&repo, file), secrets, "{options}");
        for (setting, expected) in
            [("a.b=c", 0), ("fetch.fsckObjects=true", 0), ("coppice.unreachable=true", secrets)]
        {
            repo.run(&format!(
                "rm -rf ../clone; git clone -q --mirror -c {setting} coppice::{file} ../clone"
            ));
            assert_eq!(
                repo.join("../clone").run(COUNT),
                format!("{expected}\n"),
                "{options} {setting}"
            );
        }
    }
}

#[test]
fn no_object_is_fetched_by_its_id_unless_a_ref_of_that_snapshot_leads_there() {
    let repo = history();
    repo.run(&format!(
        "git clone -q . ../private; cd ../private; echo SECRET_FORK >key; git add key; git commit -qm Key
        git coppice archive --append --name private ../all; git rev-parse HEAD >../forked; cd ../repo
        {DROP}; git coppice archive --append --name public ../all"
    ));
    let fetcher = repo.sandbox.init("fetcher");
    for git in ["git", "git -c fetch.fsckObjects=true"] {
        for id in ["amended", "forked"] {
            fetcher.fails(
                &format!("{git} fetch -q coppice::../all#public $(cat ../{id})"),
                &["no ref of this snapshot"],
            );
        }
    }
    fetcher.run("git fetch -q coppice::../all#public $(git -C ../repo rev-parse main~3)");
    assert_eq!(fetcher.run(COUNT), "0\n");
    let fetch = "git -c coppice.unreachable=true fetch -q coppice::../all#public";
    fetcher.fails(&format!("{fetch} $(cat ../forked)"), &["no ref of this snapshot"]);
    assert_eq!(
        fetcher.run(&format!("{fetch} $(cat ../amended); git show FETCH_HEAD:key")),
        "SECRET_AMENDED\n"
    );
}

/// The permissions of a file, as `ls` shows them.
fn mode(dir: &Dir, path: &str) -> String {
    dir.run(&format!("ls -ld {path}"))[1..10].to_owned()
}

const PRIVATE: &str = "rw-------";

#[test]
fn an_archive_is_as_private_as_any_part_of_its_repository() {
    let (repo, _) = repacked();
    let root = repo.sandbox.root();
    root.run("mkdir above; mv repo above; git clone -q --shared --bare above/repo fork.git");
    let archive = |source: &str| {
        root.run(&format!("umask 022; git -C {source} coppice archive --append $PWD/file"));
        mode(&root, "file")
    };
    let all_open = "chmod -R go+rX,go-w above fork.git; rm -f file";
    for part in ["", "/repo", "/repo/.git", "/repo/.git/objects/coppice/*", "/repo/.git/refs/heads"]
    {
        root.run(all_open);
        assert_eq!(archive("above/repo"), "rw-r--r--");
        root.run(&format!("chmod o= above{part}"));
        assert_eq!(archive("above/repo"), "rw-r-----", "{part}");
        root.run(&format!("chmod g= above{part}"));
        assert_eq!(archive("above/repo"), PRIVATE, "{part}");
    }
    root.run(&format!("{all_open}; chmod go= above"));
    assert_eq!(archive("fork.git"), PRIVATE);
    // What the user has closed stays so.
    root.run("chmod go+rX above");
    assert_eq!(archive("fork.git"), PRIVATE);
    root.run(
        "rm file; umask 027; git -C fork.git coppice archive ../file; git coppice compact file",
    );
    assert_eq!(mode(&root, "file"), "rw-r-----");
}

#[test]
fn a_recursive_run_follows_the_permissions_of_what_has_not_changed_otherwise() {
    let root = history().sandbox.root();
    let nightly = "umask 022; git coppice archive --recursive srv backup";
    root.run("mkdir -p srv/team; cp -R repo srv/team/a; mv repo srv/b; chmod -R go+rX srv; chmod go= srv/team");
    root.run(nightly);
    let modes = |paths: [&str; 3]| paths.map(|path| mode(&root, &format!("backup/{path}")));
    assert_eq!(modes(["team", "team/a.coppice", "b.coppice"]), ["rwx------", PRIVATE, "rw-r--r--"]);
    root.run(&format!("chmod go= srv/b; {nightly}"));
    assert_eq!(mode(&root, "backup/b.coppice"), PRIVATE);
    assert_eq!(mode(&root, "state/coppice/backups"), "rwx------");
}

#[test]
fn whatever_is_made_from_a_private_file_is_private() {
    let repo = history();
    let root = repo.sandbox.root();
    root.run(
        "umask 022; git -C repo coppice archive --parity 0 ../file; seq 999 >key; chmod go= key file repo
        git coppice encode key -o encoded; git coppice decode encoded -o decoded
        echo old >replaced; git coppice decode - -o replaced <encoded
        cat encoded | git coppice decode - -o piped
        git coppice stats --html of-file file; git -C repo coppice stats --html ../of-repo
        seq 999 >public; git coppice encode public -o shared; mkdir empty",
    );
    for path in ["encoded", "decoded", "replaced", "piped", "of-file", "of-repo"] {
        assert_eq!(mode(&root, path), PRIVATE, "{path}");
    }
    assert_eq!(mode(&root, "shared"), "rw-r--r--");
    root.run("printf XXXX | dd of=file bs=1 seek=200 conv=notrunc 2>/dev/null");
    for (option, path) in [("", "file.salvaged.git"), ("--into empty", "empty")] {
        root.fails(&format!("umask 022; git coppice repair file {option}"), &["past what parity"]);
        assert_eq!(mode(&root, path), "rwx------");
        assert_eq!(root.run(&format!("git -C {path} rev-parse --git-dir")), ".\n");
    }
}

#[test]
fn a_model_and_its_cache_are_as_private_as_the_blobs() {
    let repo = history();
    repo.run(
        "umask 022; chmod go= .git; git coppice install; git coppice track '*.rs'; git add .gitattributes
        git coppice train; git add --renormalize .",
    );
    assert_eq!(mode(&repo, ".coppice/0*"), PRIVATE);
    assert_eq!(mode(&repo, "$HOME/.cache/coppice"), "rwx------");
}

/// What is in `backup/` and the temporary directory.
const LEFT: &str = "find ../backup ../tmp -mindepth 1 ! -name old";

#[test]
fn a_signal_leaves_nothing_and_nobody_can_read_what_is_there_until_then() {
    let (repo, _) = repacked();
    repo.run("mkdir ../backup ../tmp; git coppice archive --append ../backup/old; git commit -q --allow-empty -m More");
    repo.run("git coppice archive --append ../backup/old; git commit -q --allow-empty -m Last; chmod 600 ../backup/old");
    let old = repo.read("../backup/old");
    for (signal, command, argument) in [
        ("TERM", "git-coppice archive ../backup/new", "cat-file"),
        ("HUP", "git-coppice archive --append ../backup/old", "cat-file"),
        ("TERM", "git-coppice compact ../backup/old", "cat-file"),
        ("TERM", "git-coppice repack --dry-run --prune", "rev-list"),
        ("TERM", "git-remote-coppice x ../backup/old <../request", "rev-list"),
    ] {
        repo.run("printf 'list\\nfetch %s x\\n\\n' $(git rev-parse v1) >../request");
        let command = format!("umask 0; export TMPDIR=$PWD/../tmp; exec {command}");
        let meanwhile = format!(
            "{LEFT} | grep -q .; find ../backup/ ../tmp/ -mindepth 1 -maxdepth 1 -perm -004 >../open
            kill -s {signal} $stalled; status=0; wait $stalled || status=$?; test $status -gt 128; exit"
        );
        repo.run(&repo.stalled(&command, argument, &meanwhile));
        assert_eq!((repo.run(LEFT), repo.run("cat ../open")), Default::default(), "{command}");
        assert!(repo.read("../backup/old") == old);
    }
}

#[test]
fn a_ref_past_the_limit_is_named_and_nothing_is_called_damaged() {
    let repo = Sandbox::new().init("repo");
    repo.run("git commit -q --allow-empty -m One; git pack-refs --all");
    let name = format!("refs/tags/long{}", "/x".repeat(2100));
    repo.run(&format!("echo \"$(git rev-parse HEAD) {name}\" >>.git/packed-refs"));
    repo.fails("git coppice archive ../file", &["refs/tags/long/x", "4214", "limit of 4096"]);
    assert!(!repo.path.join("../file").exists());
}
