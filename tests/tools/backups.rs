//! Backups with other users, rclone, and real servers.

use crate::history;
use crate::servers::{Daemon, http_backend_for, sshd};
use crate::users::{OWNER, STRANGER, open_up, run_as};

#[test]
#[ignore = "needs root and setfacl"]
fn root_keeps_owners_and_runs_nothing_of_theirs() {
    let repo = history("");
    let root = repo.sandbox.root();
    open_up(&repo);
    root.write_script("program", "touch \"$HOME/ran\"");
    root.run(&format!(
        "mkdir src; git clone -q --bare repo src/a.git; mv repo src/work; cp program src/a.git/hooks/post-index-change
        for it in a.git work; do git -C src/$it config core.fsmonitor $PWD/program; done
        git -C src/a.git config hook.it.command $PWD/program; git -C src/a.git config hook.it.event post-index-change
        git config --global --unset safe.directory; chown -R {OWNER}:{OWNER} src; chown {STRANGER}:0 src/work/README
        chmod 4710 src/work/README; setfacl -m u:{STRANGER}:r src/work/logo.bin
        git coppice backup src backup --exclude-ignored; git coppice restore backup out; test ! -e home/ran"
    ));
    let list = |dir| {
        root.run(&format!("cd {dir}; find . -path '*/objects/*' -prune -o -printf '%p %U %G %m\\n' | sort; getfacl work/logo.bin"))
    };
    assert_eq!(list("out"), list("src"));
    root.run(&run_as(OWNER, "git -C out/a.git gc -q"));
    root.fails(&run_as(STRANGER, "git coppice snapshots backup"), &["Permission denied"]);
}

#[test]
#[ignore = "needs rclone"]
fn a_backup_comes_back_from_an_encrypted_remote_and_a_night_sends_only_new_files() {
    let root = history("").sandbox.root();
    root.run(
        "mkdir src; mv repo src; rclone config create vault crypt remote=$PWD/cloud password=words",
    );
    let night = "git coppice backup src backup; rclone sync --immutable backup vault:";
    root.run(night);
    let first = root.join("cloud").files();
    root.join("src/repo").grow(16..18);
    root.run(night);
    let second = root.join("cloud").files();
    assert!(
        second.len() == first.len() + 1 && first.iter().all(|(name, bytes)| second[name] == *bytes)
    );
    root.run(
        "git coppice compact backup --keep-last 1; rclone sync --immutable backup vault:; rm -r backup state
        rclone sync vault: copy; git coppice verify copy; git coppice restore copy out; diff -r -x objects src out; git -C out/repo fsck",
    );
}

#[test]
#[ignore = "needs root, sshd and Python"]
fn mirrors_come_over_each_transport_and_outlast_a_connection_that_breaks() {
    let repo = history("");
    let root = repo.sandbox.root();
    repo.run("git clone -q --bare --no-local . ../served/a.git; git config --global credential.helper store");
    let served = root.join("served");
    let daemons = [Daemon::git(&served), http_backend_for(&served, "me:s3cr@t"), sshd(&served)];
    let list = String::from_iter(
        daemons
            .iter()
            .zip(["git", "http", "ssh"])
            .map(|(it, name)| format!("{}/a.git {name}\n", it.url)),
    );
    root.write("list", list.replace("http://", "http://me:s3cr%40t@"));
    let night = "git coppice mirror list backup";
    let assert_mirrored = |expected: &str| {
        for name in ["git", "http", "ssh"] {
            assert_eq!(
                root.run(&format!("git ls-remote --symref coppice::backup/{name}.coppice")),
                expected,
                "{name}"
            );
        }
    };
    root.run(night);
    let first = served.run("git ls-remote --symref a.git");
    assert_mirrored(&first);

    served.join("a.git").grow(16..30);
    root.write_script("cut", "\"$@\" | /usr/bin/head -c 3000; kill -9 $PPID");
    root.fails(
        &format!("git config --global uploadpack.packObjectsHook $PWD/cut; {night}"),
        &["error: git:", "error: http:", "error: ssh:"],
    );
    assert_mirrored(&first);
    root.run(&format!("git config --global --unset uploadpack.packObjectsHook; {night}; git coppice restore backup out"));
    assert_mirrored(&served.run("git ls-remote --symref a.git"));
    root.run("! grep -r s3cr out home");

    for login in ["", "me:s3cr-wrong@"] {
        root.write("list", list.replace("http://", &format!("http://{login}")));
        root.fails(
            &format!(
                "{night} --json >said 2>&1 || {{ ! grep s3cr said && cat said >&2 && exit 1; }}"
            ),
            &["error: http:"],
        );
    }
}
