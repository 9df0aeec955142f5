//! Where backups go: shares, and disks from other systems.

use crate::common::Dir;
use crate::history;
use crate::users::{OWNER, STRANGER, open_up, run_as};

/// Runs every command that writes, on a copy of `repo` in the directory `disk` beside it.
fn assert_all_works(repo: &Dir, prefix: &str) {
    let script = "cd ../disk; git config --global safe.directory '*'; git config --global coppice.cacheExpire never
        git clone -q --no-local ../repo copy; cd copy; git repack -adfq --window=0
        git coppice archive ../a.coppice; git coppice archive ../a.coppice
        git coppice repack --keep none; git coppice verify; git log -p >/dev/null; git coppice repack --prune
        git coppice archive --append ../a.coppice; git coppice compact ../a.coppice
        printf XXXX | dd of=../a.coppice bs=1 seek=200 conv=notrunc; git coppice repair ../a.coppice
        git coppice unpack; git coppice install; git coppice track '*.rs'; git add .; git coppice train
        git add --renormalize .; git commit -qm Adopt; git coppice verify; cd ..
        git coppice archive --recursive copy backup; git coppice verify --recursive .
        git clone -q coppice::a.coppice clone";
    repo.run(&format!("{prefix} {script}"));
    let disk = repo.join("../disk");
    assert_eq!(disk.run("git -C clone log -p"), repo.run("git log -p"));
    assert_eq!(
        disk.run("find . -name '.coppice-*' -o -name 'coppice-tmp-*' -o -name '*.held'"),
        ""
    );
}

/// Stands in for a file system whose locks are as `LOCKS` says, under a directory named `disk`.
const LOCKS: &str = r#"
#define _GNU_SOURCE
#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/file.h>
#include <sys/syscall.h>
#include <unistd.h>

static int is(const char *kind, int file, char *link) {
    char path[4096] = {0};
    sprintf(link, "/proc/self/fd/%d", file);
    return readlink(link, path, 4095) > 0 && strstr(path, "/disk/") && !strcmp(getenv("LOCKS"), kind);
}

int flock(int file, int operation) {
    char link[40];
    if (is("none", file, link)) return errno = ENOLCK, -1;
    if (syscall(SYS_flock, file, operation)) return -1;
    return fcntl(file, F_SETSIG, operation & LOCK_EX ? SIGIO : 0);
}

ssize_t read(int file, void *buffer, size_t size) {
    char link[40];
    if (is("mandatory", file, link) && !fcntl(file, F_GETSIG)) {
        int other = open(link, O_RDONLY), is_locked = syscall(SYS_flock, other, LOCK_SH | LOCK_NB);
        close(other);
        if (is_locked) return errno = EACCES, -1;
    }
    return syscall(SYS_read, file, buffer, size);
}
"#;

#[test]
#[ignore = "needs a C library that can be preloaded"]
fn all_works_where_locks_are_mandatory_as_on_smb_or_absent() {
    for kind in ["mandatory", "none"] {
        let repo = history("");
        repo.write("../locks.c", LOCKS);
        repo.run("mkdir ../disk; cc -shared -fPIC -o ../locks.so ../locks.c");
        assert_all_works(&repo, &format!("export LOCKS={kind} LD_PRELOAD=$PWD/../locks.so;"));
    }
}

/// Runs a script in a directory when it is dropped.
struct Finally(Dir, &'static str);

impl Drop for Finally {
    fn drop(&mut self) {
        self.0.attempt(self.1);
    }
}

#[test]
#[ignore = "needs root, a loop device, exfatprogs and exfat-fuse"]
fn all_works_on_exfat() {
    let repo = history("");
    let _unmount = Finally(repo.sandbox.root(), "umount -l disk || :; losetup -d $(cat device)");
    repo.sandbox.root().run(
        "truncate -s 128M image; mkfs.exfat image; losetup -f --show image >device; mkdir disk
        mount.exfat-fuse $(cat device) disk >/dev/null 2>&1 9>&-",
    );
    assert_all_works(&repo, "");
    let said = repo.run("chmod go= .; git coppice archive ../disk/private 2>&1");
    assert!(said.contains("has no permissions"), "{said}");
}

#[test]
#[ignore = "needs root and setfacl"]
fn no_owner_group_or_access_list_lets_an_outsider_read_an_archive() {
    let repo = history("");
    open_up(&repo);
    let root = repo.sandbox.root();
    let archive = "umask 022; git -C repo coppice archive ../out/file";
    for closed in ["chmod 750 repo", &format!("chmod 755 repo; setfacl -m u:{STRANGER}:--- repo")] {
        for trap in [
            format!("setfacl -d -m u:{STRANGER}:r out"),
            format!("chgrp {STRANGER} out; chmod g+s out"),
            format!("touch out/file; chown {STRANGER}:{STRANGER} out/file"),
        ] {
            root.run(&format!("rm -rf out; mkdir -m 755 out; chown -R {OWNER}:{OWNER} repo; {closed}; {trap}; {archive}"));
            root.fails(&run_as(STRANGER, "cat out/file"), &["Permission denied"]);
        }
    }
    root.run(&format!("setfacl -m u:{STRANGER}:r out/file; git coppice compact out/file"));
    root.run(&run_as(STRANGER, "cat out/file"));
}

#[cfg(feature = "mount")]
#[test]
#[ignore = "needs root, FUSE and bindfs"]
fn a_home_that_root_cannot_enter_gets_a_local_mount_point_or_the_right_advice() {
    let repo = history("");
    open_up(&repo);
    let root = repo.sandbox.root();
    root.run(&format!(
        "git -C repo coppice repack; mkdir real nfs run; chown -R {OWNER} repo real nfs run"
    ));
    // Root cannot enter a user's own mount. The device is open to users in this namespace alone.
    let user = run_as(
        OWNER,
        "bindfs --no-allow-other real nfs 9>&-; top=$PWD; trap \"fusermount3 -uz $top/nfs\" EXIT
        export XDG_STATE_HOME=$top/nfs XDG_CACHE_HOME=$top/nfs; cd repo
        git coppice mount 2>&1 || :; export XDG_RUNTIME_DIR=$top/run
        git coppice mount; cat .git/objects/info/alternates; git coppice unmount",
    );
    root.write_script("as-user", &format!("set -e; mkdir dev; mount -t tmpfs none dev; mknod -m 666 dev/fuse c 10 229; mount --bind dev/fuse /dev/fuse; {user}"));
    let said = root.run("unshare -m ./as-user");
    assert!(said.contains("root_squash") && !said.contains("install the package"), "{said}");
    assert!(said.contains("Mounted") && said.contains("/run/coppice/mounts/"), "{said}");
}
