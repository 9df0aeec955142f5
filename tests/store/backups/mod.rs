//! Backups of a directory, and of mirrors. The oracle is the directory itself.

mod contents;
mod damage;
mod mirrors;
mod retention;
mod runs;

use crate::common::Dir;
use crate::fixture::history;

const BACKUP: &str = "git coppice backup src backup";

/// The directory above `src`, which has the bare repository `a.git` and a file beside it.
fn source() -> Dir {
    let root = history().sandbox.root();
    root.run(
        "mkdir src; git clone -q --bare --no-local --template= repo src/a.git; echo one >src/notes",
    );
    root
}

impl Dir {
    /// Every file but git's objects, with all that a restore is to keep of it.
    fn census(&self, dir: &str) -> String {
        let find = "find . \\( -path '*.git/objects/*' -o -path '*.git/modules/*/objects/*' -o -name objects.coppice \\) -prune -o";
        self.run(&format!("cd {dir}; {find} -printf '%p %y %m %T@ %l\\n' | sort; {find} -type f -exec cksum {{}} + | sort"))
    }

    /// Restores into `out`, with nothing but the backup, and compares that with `expected`.
    #[track_caller]
    fn assert_restores(&self, options: &str, expected: &str) {
        self.run(&format!("chmod -Rf u+w out || :; rm -rf out home/.cache; git coppice restore backup out {options}"));
        assert_eq!(self.census("out"), expected);
    }

    fn run_numbers(&self, backup: &str) -> Vec<u64> {
        let runs = self.json(&format!("git coppice snapshots --json {backup}")).remove(0);
        runs.as_array().unwrap().iter().map(|it| it["number"].as_u64().unwrap()).collect()
    }

    fn data_bytes(&self) -> usize {
        self.join("backup/coppice-data").files().values().map(Vec::len).sum()
    }
}
