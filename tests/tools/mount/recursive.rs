//! `git coppice mount --recursive`.

use super::{READ_ALL, twins};
use crate::common::{Dir, eventually};

const ALL: &str = "--recursive all";

/// A plain repository, and the directory above `all`, which has it once plain and twice repacked.
fn forge() -> (Dir, Dir) {
    let (plain, _) = twins("");
    let root = plain.sandbox.root();
    root.run("mkdir -p all/team; cp -a repacked all/team/one; mv repacked all/two; git clone -q --bare --no-local repo all/plain.git");
    (plain, root)
}

fn is_served(root: &Dir, name: &str, plain: &Dir) -> bool {
    let read = root
        .join(name)
        .attempt(&format!("export GIT_NO_LAZY_FETCH=1 GIT_ALLOW_PROTOCOL=none; {READ_ALL}"));
    read.stdout == plain.bytes(READ_ALL) && read.stderr.is_empty()
}

#[test]
#[ignore = "needs FUSE"]
fn one_mount_serves_all_and_those_that_come_later() {
    let (plain, root) = forge();
    let mounted = root.mount("", ALL);
    assert!(is_served(&root, "all/team/one", &plain) && is_served(&root, "all/two", &plain));
    assert!(root.run(&format!("git coppice mount {ALL}")).contains("already"));
    root.join("all/two").fails("git coppice unmount", &["unmount --recursive"]);

    root.run("git clone -q --mirror all/two all/fork.git; git -C all/plain.git coppice repack --keep none; mv all/team all/moved");
    assert!(is_served(&root, "all/fork.git", &plain));
    eventually("the fork was connected", || {
        root.run("cat all/fork.git/config").contains("coppice")
    });
    root.run("git clone -q --mirror --shared all/moved/one all/borrower.git");
    eventually("the borrower was connected", || {
        root.run("cat all/borrower.git/config").contains("coppice")
    });
    root.run("rm -rf all/two");
    for name in ["all/fork.git", "all/plain.git", "all/moved/one"] {
        eventually("it was served", || is_served(&root, name, &plain));
    }
    root.run("git coppice verify --recursive all");
    assert_eq!(root.mounts(), 1);

    drop(mounted);
    root.run("git coppice verify --recursive all");
    assert_eq!(root.mounts(), 0);
    let fork = git2::Repository::open(root.path.join("all/fork.git")).unwrap();
    assert!(fork.revparse_single("HEAD~5").is_err());
    assert_eq!(
        root.run("git -C all/fork.git log -p --no-decorate 2>&1"),
        plain.run("git log -p --no-decorate")
    );
}

#[test]
#[ignore = "needs FUSE"]
fn verify_fails_while_the_mount_is_down_and_git_reads_on() {
    let (plain, root) = forge();
    for signal in ["TERM", "KILL"] {
        let mut mounted = root.mount_in_foreground("", ALL);
        root.run("git coppice verify --recursive all");
        mounted.signal(signal);
        assert_eq!(
            root.fails(
                "git coppice verify --recursive all",
                &["meant to be mounted", "mount --recursive"]
            ),
            1
        );
        assert_eq!(root.run("git -C all/two log -p"), plain.run("git log -p"));

        let _again = root.mount("", ALL);
        root.run("git coppice verify --recursive all");
        assert!(is_served(&root, "all/team/one", &plain));
    }
}
