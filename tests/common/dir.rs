use std::collections::BTreeMap;
use std::fs;
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};
use std::process::{Command, Output};

use super::Sandbox;

/// A directory in a sandbox, usually a repository.
pub struct Dir {
    pub sandbox: Sandbox,
    pub path: PathBuf,
}

impl Dir {
    pub fn new(sandbox: Sandbox, path: PathBuf) -> Self {
        Self { sandbox, path }
    }

    pub fn join(&self, name: &str) -> Self {
        Self::new(self.sandbox.clone(), self.path.join(name))
    }

    /// A shell script to run here, which stops at its first failure. Whatever it leaves in the
    /// background, as git does its maintenance, holds its output open as descriptor 9.
    pub fn shell(&self, script: &str) -> Command {
        let mut shell = self.sandbox.command("sh");
        shell.args(["-ec", &format!("exec 9>&1; {script}")]).current_dir(&self.path);
        shell
    }

    /// Runs a script, and waits for all that it starts.
    pub fn attempt(&self, script: &str) -> Output {
        self.shell(script).output().unwrap()
    }

    /// Standard output of a script that must succeed.
    #[track_caller]
    pub fn bytes(&self, script: &str) -> Vec<u8> {
        let output = self.attempt(script);
        let said = String::from_utf8_lossy(&output.stderr);
        assert!(output.status.success(), "`{script}` failed:\n{said}");
        assert!(!said.contains("coppice: error"), "`{script}` complained:\n{said}");
        output.stdout
    }

    #[track_caller]
    pub fn run(&self, script: &str) -> String {
        String::from_utf8_lossy(&self.bytes(script)).into_owned()
    }

    /// Runs a script that must fail, without a panic, saying each of `expected`.
    /// Returns its exit code.
    #[track_caller]
    pub fn fails(&self, script: &str, expected: &[&str]) -> i32 {
        let output = self.attempt(script);
        let said = String::from_utf8_lossy(&output.stderr);
        assert!(!output.status.success(), "`{script}` succeeded:\n{said}");
        assert!(!said.contains("panicked"), "`{script}` panicked:\n{said}");
        for words in expected {
            assert!(said.contains(words), "`{script}` did not say {words:?}:\n{said}");
        }
        output.status.code().unwrap()
    }

    pub fn write(&self, name: impl AsRef<Path>, content: impl AsRef<[u8]>) {
        let path = self.path.join(name);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(path, content).unwrap();
    }

    pub fn write_script(&self, name: &str, script: &str) {
        self.write(name, format!("#!/bin/sh\n{script}\n"));
        fs::set_permissions(self.path.join(name), fs::Permissions::from_mode(0o755)).unwrap();
    }

    #[track_caller]
    pub fn read(&self, name: impl AsRef<Path>) -> Vec<u8> {
        fs::read(self.path.join(name)).unwrap()
    }

    #[track_caller]
    pub fn commit(&self, message: &str) {
        self.run(&format!("git add -A; git commit -qm '{message}'"));
    }

    /// Every file but those of git, Coppice and husky, with its bytes.
    pub fn files(&self) -> BTreeMap<PathBuf, Vec<u8>> {
        let mut files = BTreeMap::new();
        let mut dirs = vec![self.path.clone()];
        while let Some(dir) = dirs.pop() {
            for entry in fs::read_dir(dir).unwrap() {
                let path = entry.unwrap().path();
                if [".git", ".gitattributes", ".coppice", ".husky/_"]
                    .iter()
                    .any(|it| path.ends_with(it))
                {
                    continue;
                }
                if path.is_dir() {
                    dirs.push(path);
                } else {
                    let name = path.strip_prefix(&self.path).unwrap();
                    files.insert(name.to_owned(), fs::read(&path).unwrap());
                }
            }
        }
        files
    }

    #[track_caller]
    pub fn assert_same_files(&self, expected: &Self) {
        let (actual, expected) = (self.files(), expected.files());
        assert_eq!(Vec::from_iter(actual.keys()), Vec::from_iter(expected.keys()));
        for ((path, actual), expected) in actual.iter().zip(expected.values()) {
            assert!(actual == expected, "{} differs", path.display());
        }
    }

    /// Checks the status as it is, and after making git read every file again.
    #[track_caller]
    pub fn assert_clean(&self) {
        assert_eq!(self.run("git status --porcelain"), "");
        self.run("git ls-files -z | xargs -0 touch -c -t 200001010000 --");
        assert_eq!(self.run("git status --porcelain"), "");
    }
}

/// Waits for something that another process will bring about. The limit only ends a test that hangs.
#[track_caller]
pub fn eventually(what: &str, mut holds: impl FnMut() -> bool) {
    for _ in 0..2400 {
        if holds() {
            return;
        }
        std::thread::sleep(std::time::Duration::from_millis(50));
    }
    panic!("it never came about that {what}");
}
