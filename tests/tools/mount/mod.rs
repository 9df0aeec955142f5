//! Mounts, through the kernel's FUSE.

mod clients;
mod forge;
mod in_place;
mod reach;
mod recursive;
mod sources;

use std::process::{Child, Stdio};

use crate::common::{Dir, SMALL_BLOCKS, eventually};
use crate::history;

/// Reads every object that history has, and starts no helper.
const READ_ALL: &str = "git rev-list --objects --all --no-object-names | sort |
    GIT_NO_LAZY_FETCH=1 GIT_ALLOW_PROTOCOL=none git cat-file --batch | cksum";

/// A plain repository, and beside it `repacked` and the archive `file.coppice`.
fn twins(init_options: &str) -> (Dir, Dir) {
    let plain = history(init_options);
    plain.tangle();
    plain.run(&format!(
        "{SMALL_BLOCKS} cp -a . ../repacked; git coppice archive ../file.coppice
         git -C ../repacked coppice repack --keep none"
    ));
    let repacked = plain.sandbox.root().join("repacked");
    (plain, repacked)
}

/// Unmounts when it is dropped, so that a test that fails leaves nothing behind.
struct Mounted {
    root: Dir,
    dir: &'static str,
    server: Option<Child>,
}

impl Dir {
    /// Mounts `source` on `dir`, or with neither the repository itself.
    #[track_caller]
    fn mount(&self, source: &str, dir: &'static str) -> Mounted {
        let mounted = Mounted { root: self.join(""), dir, server: None };
        assert!(self.run(&format!("git coppice mount {source} {dir}")).contains("Mounted"));
        mounted
    }

    /// The same, with a server that can be killed.
    fn mount_in_foreground(&self, source: &str, dir: &'static str) -> Mounted {
        let log = self.sandbox.root().path.join("mount.log");
        let script = format!(
            "exec env --default-signal git-coppice mount --foreground {source} {dir} >'{}' 2>&1",
            log.display()
        );
        let _ = std::fs::remove_file(&log);
        let server = self.shell(&script).stdout(Stdio::null()).spawn().unwrap();
        let mounted = Mounted { root: self.join(""), dir, server: Some(server) };
        eventually("it was ready", || {
            std::fs::read_to_string(&log).is_ok_and(|it| it.contains("Mounted"))
        });
        mounted
    }

    /// How many mounts the kernel has in this sandbox.
    fn mounts(&self) -> usize {
        let table = std::fs::read_to_string("/proc/self/mountinfo").unwrap();
        table.matches(&format!(" {}/", self.sandbox.root().path.display())).count()
    }
}

impl Mounted {
    /// Returns whether the server exited with 0.
    fn signal(&mut self, name: &str) -> bool {
        let mut server = self.server.take().unwrap();
        self.root.run(&format!("kill -s {name} {}", server.id()));
        server.wait().unwrap().success()
    }
}

impl Drop for Mounted {
    fn drop(&mut self) {
        let _ = self.root.shell(&format!("git coppice unmount {}", self.dir)).output();
        if let Some(server) = &mut self.server {
            let _ = server.kill();
            let _ = server.wait();
        }
    }
}
