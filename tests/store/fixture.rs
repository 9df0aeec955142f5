//! Histories to repack, and ways to see what became of them.

use std::collections::BTreeMap;
use std::fs;
use std::path::PathBuf;

use coppice_repo::alternates::witness_of;

use crate::common::{Dir, Sandbox};

pub const COMMITS: usize = 16;

/// A packed repository named `repo`, with a tag and a second branch.
pub fn history() -> Dir {
    history_with(&Sandbox::new(), "")
}

pub fn history_with(sandbox: &Sandbox, init_options: &str) -> Dir {
    sandbox.root().run(&format!("git init -q {init_options} repo"));
    let repo = sandbox.root().join("repo");
    repo.grow(0..COMMITS);
    repo.run("git tag -a v1 -m one main~9; git branch side main~4");
    // The default keeps the latest commits with git, and so short a history would have nothing to gain.
    repo.run("git repack -adfq --window=0");
    repo
}

/// A history with nothing left outside the store, and its objects.
pub fn repacked() -> (Dir, Dump) {
    let repo = history();
    let dump = repo.dump();
    repo.repack("--keep none");
    (repo, dump)
}

/// Every object of a plain repository.
pub struct Dump {
    ids: String,
    bytes: Vec<u8>,
}

impl Dump {
    #[track_caller]
    pub fn assert_read_by(&self, repo: &Dir) {
        let list = repo.sandbox.root().path.join("ids");
        fs::write(&list, &self.ids).unwrap();
        let read = repo.bytes(&format!("{READ} <'{}'", list.display()));
        assert!(read == self.bytes, "objects differ");
    }
}

const READ: &str = "git --no-replace-objects cat-file --batch";
const LIST: &str = "git cat-file --batch-all-objects --batch-check='%(objectname)'";

impl Dir {
    /// Repacks, which must be worth it, and returns what was said.
    #[track_caller]
    pub fn repack(&self, options: &str) -> String {
        let said = self.run(&format!("git coppice repack {options}"));
        assert!(said.contains("After:"), "{said}");
        said
    }

    pub fn dump(&self) -> Dump {
        Dump { ids: self.run(LIST), bytes: self.bytes(&format!("{LIST} | {READ}")) }
    }

    /// The ids of the objects that git holds itself.
    pub fn local_ids(&self) -> String {
        self.run(LIST)
    }

    /// A mirror with all that the snapshot at this address holds, beside this directory.
    #[track_caller]
    pub fn restore(&self, address: &str) -> Dir {
        self.run(&format!(
            "rm -rf ../mirror; git -c coppice.unreachable=true clone -q --mirror 'coppice::{address}' ../mirror"
        ));
        self.join("../mirror")
    }

    /// Its refs, HEAD, and the objects that git holds itself.
    pub fn outline(&self) -> String {
        self.run(&format!("git show-ref --head -d; git symbolic-ref HEAD; {LIST}"))
    }

    #[track_caller]
    pub fn json(&self, script: &str) -> Vec<serde_json::Value> {
        self.run(script).lines().map(|line| serde_json::from_str(line).unwrap()).collect()
    }

    pub fn copy_to(&self, name: &str) -> Dir {
        let root = self.sandbox.root();
        root.run(&format!("rm -rf '{name}'; cp -a '{}' '{name}'", self.path.display()));
        root.join(name)
    }

    pub fn objects(&self) -> Dir {
        self.join(if self.path.join(".git").exists() { ".git/objects" } else { "objects" })
    }

    pub fn size(&self) -> usize {
        self.objects().files().values().map(Vec::len).sum()
    }

    /// The files under `objects/` with this extension.
    pub fn object_files(&self, extension: &str) -> Vec<PathBuf> {
        let paths = self.objects().files().into_keys();
        let paths = paths.filter(|path| path.extension().is_some_and(|it| it == extension));
        paths.map(|path| self.objects().path.join(path)).collect()
    }

    /// The object files and the configuration.
    pub fn state(&self) -> (BTreeMap<PathBuf, Vec<u8>>, String) {
        (self.objects().files(), self.run("git config --local -l"))
    }

    /// Replaces a file that may be read-only, under each name that it has in this repository.
    pub fn edit(&self, path: impl Into<PathBuf>, change: impl FnOnce(&mut Vec<u8>)) {
        let path = self.path.join(path.into());
        let mut bytes = fs::read(&path).unwrap();
        change(&mut bytes);
        let witness = witness_of(&path).filter(|it| it.exists());
        fs::remove_file(&path).unwrap();
        fs::write(&path, bytes).unwrap();
        if let Some(witness) = witness {
            fs::remove_file(&witness).unwrap();
            fs::hard_link(path, witness).unwrap();
        }
    }

    #[track_caller]
    pub fn assert_sound(&self) {
        let said = self.run(
            "git -c core.commitGraph=false fsck --no-dangling --no-progress 2>&1 || echo failed",
        );
        assert!(said.lines().all(|line| line.starts_with("notice:")), "{said}");
    }

    /// Nothing of Coppice's is left, and git misses nothing.
    #[track_caller]
    pub fn assert_plain(&self) {
        let (files, config) = self.state();
        assert!(!config.contains("coppice"), "{config}");
        for name in files.keys().map(|path| path.display().to_string()) {
            let is_ours = ["coppice", ".promisor", ".keep"].iter().any(|it| name.contains(it));
            assert!(!is_ours, "{name} is left");
        }
        self.assert_sound();
    }

    /// A script that runs `command` and waits, just before it starts a git with `argument`, for as
    /// long as `meanwhile` runs. `meanwhile` may call `go_on` to end the wait early.
    pub fn stalled(&self, command: &str, argument: &str, meanwhile: &str) -> String {
        self.stalled_if(command, argument, "true", meanwhile)
    }

    /// The same, at the first such git for which the shell's `condition` holds.
    pub fn stalled_if(
        &self,
        command: &str,
        argument: &str,
        condition: &str,
        meanwhile: &str,
    ) -> String {
        let root = self.sandbox.root();
        let top = root.path.display();
        root.run(
            "rm -rf programs stalled go-on; mkdir programs
         ln -s \"$(git --exec-path)\"/* programs; rm -f programs/git",
        );
        root.write_script(
            "programs/git",
            &format!(
                "case \" $* \" in *' {argument} '*)
                 {condition} && mkdir '{top}/stalled' 2>/dev/null &&
                     until [ -e '{top}/go-on' ]; do sleep 0.05; done
             esac
             exec '{top}/bin/git' \"$@\""
            ),
        );
        format!(
            "go_on() {{ touch '{top}/go-on'; }}; trap go_on EXIT
         (export PATH='{top}/programs':$PATH GIT_EXEC_PATH='{top}/programs'; {command}) & stalled=$!
         until [ -e '{top}/stalled' ]; do kill -0 $stalled; sleep 0.05; done
         {meanwhile}
         go_on; wait $stalled"
        )
    }

    /// The rest of a script then runs with git alone on `PATH`.
    pub fn without_coppice(&self) -> String {
        format!("PATH='{}/bin';", self.sandbox.root().path.display())
    }
}
