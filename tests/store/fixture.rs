//! Histories to repack, and ways to see what became of them.

use std::collections::BTreeMap;
use std::fs;
use std::ops::Range;
use std::os::unix::fs::PermissionsExt;
use std::path::PathBuf;

use crate::common::{Folder, Sandbox, noise, rust_source};

pub const COMMITS: usize = 16;

/// A packed repository named `repo`, with a tag and a second branch.
pub fn history() -> Folder {
    history_with(&Sandbox::new(), "")
}

pub fn history_with(sandbox: &Sandbox, init_options: &str) -> Folder {
    sandbox.root().run(&format!("git init -q {init_options} repo"));
    let repo = sandbox.root().join("repo");
    repo.grow(0..COMMITS);
    repo.run("git tag -a v1 -m one main~9; git branch side main~4; git repack -adfq");
    repo
}

/// A history with nothing left outside the store, and its objects.
pub fn repacked() -> (Folder, Dump) {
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
    pub fn assert_read_by(&self, repo: &Folder) {
        let list = repo.sandbox.root().path.join("ids");
        fs::write(&list, &self.ids).unwrap();
        let read = repo.bytes(&format!("{READ} <'{}'", list.display()));
        assert!(read == self.bytes, "objects differ");
    }
}

const READ: &str = "git --no-replace-objects cat-file --batch";
const LIST: &str = "git cat-file --batch-all-objects --batch-check='%(objectname)'";

impl Folder {
    /// Adds the numbered commits to `main`. Each edits a source file, and some do more.
    pub fn grow(&self, numbers: Range<usize>) {
        let mut stream = Vec::new();
        for n in numbers.clone() {
            let time = 1_600_000_000 + n;
            stream.extend(
                format!("commit refs/heads/main\ncommitter T <t@example.invalid> {time} +0000\n")
                    .bytes(),
            );
            stream.extend(format!("data <<END\nChange {n}\nEND\n").bytes());
            if n == numbers.start && n > 0 {
                stream.extend(b"from refs/heads/main^0\n");
            }
            let mut put = |path: &str, content: &[u8]| {
                stream.extend(format!("M 100644 inline {path}\ndata {}\n", content.len()).bytes());
                stream.extend(content);
            };
            put(&format!("src/part{}/mod.rs", n % 4), rust_source(n as u64 % 4, 20 + n).as_bytes());
            put(&format!("docs/{n}.rs"), rust_source(100 + n as u64, 2).as_bytes());
            // Rewritten each time, so that the past outweighs the checkout.
            put("generated.rs", rust_source(200 + n as u64, 20).as_bytes());
            if n % 8 == 0 {
                put("logo.bin", &[&[0, n as u8][..], &noise(1, 600)].concat());
                put("README", format!("Edition {n}\n").as_bytes());
            }
        }
        self.sandbox.root().write("stream", stream);
        self.run("git fast-import --quiet <../stream");
        self.run("$(git rev-parse --is-bare-repository) || git reset -q --hard");
    }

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

    pub fn copy_to(&self, name: &str) -> Folder {
        let root = self.sandbox.root();
        root.run(&format!("rm -rf '{name}'; cp -a '{}' '{name}'", self.path.display()));
        root.join(name)
    }

    pub fn objects(&self) -> Folder {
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

    /// Replaces a file that may be read-only.
    pub fn edit(&self, path: impl Into<PathBuf>, change: impl FnOnce(&mut Vec<u8>)) {
        let path = self.path.join(path.into());
        let mut bytes = fs::read(&path).unwrap();
        change(&mut bytes);
        fs::remove_file(&path).unwrap();
        fs::write(path, bytes).unwrap();
    }

    pub fn write_script(&self, name: &str, script: &str) {
        self.write(name, format!("#!/bin/sh\n{script}\n"));
        fs::set_permissions(self.path.join(name), fs::Permissions::from_mode(0o755)).unwrap();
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

    /// The rest of a script then runs with git alone on `PATH`.
    pub fn without_coppice(&self) -> String {
        format!("PATH='{}/bin';", self.sandbox.root().path.display())
    }
}
