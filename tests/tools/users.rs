//! Repositories that root and other users work in.

use crate::common::{Dir, PROGRAM, eventually};
use crate::history;

pub const OWNER: u32 = 65534;
pub const MEMBER: u32 = 65533;
pub const STRANGER: u32 = 65532;

/// A repository of [`OWNER`]'s, in a sandbox that others can use.
fn owned(init_options: &str) -> Dir {
    let repo = history(init_options);
    open_up(&repo);
    repo.run(&format!("chown -R {OWNER}:{OWNER} ."));
    repo
}

/// Lets other users into the sandbox of `repo`, and run Coppice there.
pub fn open_up(repo: &Dir) {
    repo.run(&format!(
        "cp '{PROGRAM}' \"$(dirname '{PROGRAM}')/git-remote-coppice\" ../bin; chmod 755 ..
         git config --global safe.directory '*'"
    ));
}

/// [`MEMBER`] is in the owner's group, though it is not their first.
pub fn run_as(user: u32, script: &str) -> String {
    let groups = if user == MEMBER { format!("--groups={OWNER}") } else { "--clear-groups".into() };
    format!("setpriv --reuid={user} --regid={user} {groups} sh -ec 'umask 077; {script}'")
}

#[track_caller]
fn assert_all_owners(repo: &Dir, after: &str) {
    let others = repo.run(&format!("find . ! -user {OWNER} -o ! -group {OWNER} -o ! -perm -u+r"));
    assert_eq!(others, "", "after `{after}`");
}

#[test]
#[ignore = "needs root"]
fn whatever_root_writes_is_the_owners() {
    for sharing in ["umask", "0644"] {
        root_works_in(&owned(""), sharing);
    }
}

fn root_works_in(repo: &Dir, sharing: &str) {
    let expected = repo.run("git log -p");
    // Maintenance is due at the first read, on every git.
    let settings = format!(
        "git config gc.autoPackLimit 1; git config maintenance.commit-graph.auto 1
         git config maintenance.commit-graph.enabled true; git config gc.writeCommitGraph true
         git config fetch.writeCommitGraph true; git config core.sharedRepository {sharing}"
    );
    repo.run(&run_as(OWNER, &settings));
    for command in [
        "git coppice repack --keep none",
        "git show main~9:README",
        "git log -p",
        "git coppice repack --prune --keep none",
        "git coppice unpack",
        "git coppice install",
        "git coppice track '*.rs'",
    ] {
        repo.run(&format!("umask 077; {command} >/dev/null"));
        // What git's own fetch wrote is handed over just after that has ended.
        let lock = repo.path.join(".git/objects/maintenance.lock");
        eventually("the lock is gone", || !lock.exists());
        assert_all_owners(repo, command);
        let read = run_as(STRANGER, "git -c core.commitGraph=false log --oneline | wc -l");
        assert_eq!(repo.run(&read), "16\n", "after `{command}`");
    }
    repo.run(&run_as(OWNER, "git coppice untrack \"*.rs\"; git coppice repack --keep none"));
    assert_eq!(repo.run(&run_as(OWNER, "git log -p")), expected);
}

#[test]
#[ignore = "needs root"]
fn the_owner_finishes_what_root_began_and_still_reads_ahead() {
    let repo = owned("--bare");
    repo.attempt("umask 077; COPPICE_FAULT=kill:12 git-coppice repack --keep none");
    repo.run(&run_as(OWNER, "git coppice repack --keep none"));
    assert_all_owners(&repo, "a killed repack");

    repo.run("umask 077; git show main~9:README");
    let notes = repo.read("coppice-reads");
    repo.run(&run_as(OWNER, "git show main~3:generated.rs"));
    assert_ne!(repo.read("coppice-reads"), notes);
}

#[test]
#[ignore = "needs root"]
fn a_group_shares_what_any_member_writes() {
    let repo = owned("--bare --shared=0660");
    let expected = repo.run("git log -p");
    repo.run("chmod -R g+rwX,o-rwx .");
    for (user, command) in [
        (MEMBER, "git coppice repack --keep none"),
        (OWNER, "git show main~9:README"),
        (MEMBER, "git log -p"),
        (0, "git coppice repack --prune --keep tips"),
        (OWNER, "git coppice repack --keep none"),
        (MEMBER, "git coppice unpack"),
    ] {
        repo.run(&run_as(user, command));
        let odd =
            repo.run(&format!("find . ! -group {OWNER} -o ! -perm -g+r -o -perm /o+rwx ! -type l"));
        assert_eq!(odd, "", "after `{command}`");
    }
    assert_eq!(repo.run(&run_as(OWNER, "git log -p")), expected);
}

#[test]
#[ignore = "needs root"]
fn private_objects_stay_private() {
    let repo = owned("--bare");
    repo.run("find objects -type f | xargs chmod go-rwx; umask 0; git coppice repack; git log -p");
    assert_eq!(repo.run("find objects -type f -perm /go+rwx"), "");
}

#[test]
#[ignore = "needs root"]
fn a_reader_who_cannot_write_is_told_the_way_round() {
    let repo = owned("--bare");
    repo.run("git coppice repack --keep none");
    repo.fails(&run_as(STRANGER, "git show main~9:README"), &["read-only", "coppice::PATH"]);
    assert_all_owners(&repo, "a read that failed");
}

#[test]
#[ignore = "needs root"]
fn another_users_git_from_before_the_store_is_waited_for_or_named() {
    for (option, words) in [("-C $PWD", "own files stay"), ("", "restart it")] {
        let repo = owned("--bare");
        let reader = run_as(STRANGER, &format!("exec git {option} cat-file --batch-check"));
        let repack = run_as(OWNER, "git -c coppice.wait=0 coppice repack");
        let said = repo.run(&format!(
            "(echo main; until [ -s ../answer ]; do sleep 0.05; done; {repack} >../said 2>&1; echo) |
                 {reader} >../answer; cat ../said"
        ));
        assert!(said.contains("`git cat-file` (process ") && said.contains(words), "{said}");
    }
}

#[test]
#[ignore = "needs root"]
fn a_repack_by_root_gives_back_what_the_first_release_left_as_roots() {
    let repo = owned("--bare");
    repo.run("git coppice repack; chown -R 0:0 coppice.lock objects/coppice objects/pack/*");
    repo.run("chmod 600 coppice.lock; git coppice repack");
    assert_all_owners(&repo, "repack");
}

#[test]
#[ignore = "needs root"]
fn refs_that_cannot_be_read_fail_a_backup() {
    let repo = owned("");
    repo.run("git branch team/x; chmod 700 .git/refs/heads/team; chown root .git/refs/heads/team");
    assert_eq!(repo.fails(&run_as(OWNER, "git coppice archive file"), &["refs/heads/team"]), 1);
}

#[test]
#[ignore = "needs root"]
fn roots_stamps_do_not_close_the_way_to_its_mounts() {
    let root = history("").sandbox.root();
    root.run("umask 077; git coppice verify --recursive repo");
    assert_eq!(root.run("stat -c %a state state/coppice state/coppice/stamps"), "755\n755\n700\n");
}

#[test]
#[ignore = "needs root"]
fn a_git_is_waited_for_where_proc_hides_the_time_of_booting() {
    let repo = history("");
    repo.write_script(
        "../prune",
        "mount -t proc -o subset=pid proc /proc && mkfifo ../in ../out || exit
         git update-ref --stdin <../in >../out &
         exec 3>../in 4<../out; echo start >&3; read answer <&4
         git -c coppice.wait=5 coppice repack --prune 3>&-",
    );
    repo.run("git coppice repack --keep none; echo junk | git hash-object -w --stdin");
    repo.fails("unshare -m ../prune", &["beside `git update-ref`"]);
}

#[test]
#[ignore = "needs root"]
fn another_users_gc_is_waited_for_where_proc_hides_it() {
    let repo = owned("--bare");
    repo.run(&run_as(OWNER, "git coppice repack --keep none"));
    let unpack = run_as(OWNER, "git -c coppice.wait=0 coppice unpack");
    repo.write_script("../unpack", &format!("mount -t proc -o hidepid=2 proc /proc || exit; echo $$ $(uname -n) >gc.pid; {unpack}; exit"));
    repo.fails("unshare -m ../unpack", &["gc.pid"]);
}
