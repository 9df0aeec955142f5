use std::ffi::OsString;
use std::os::unix::fs::symlink;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::rc::Rc;
use std::{env, fs};

use tempfile::TempDir;

use super::Dir;

pub const PROGRAM: &str = env!("CARGO_BIN_EXE_git-coppice");

const CONFIG: &str = "\
[user]
name = Test
email = test@example.invalid
[init]
defaultBranch = main
# In the background, git's own maintenance may remove a directory from under its next command.
[maintenance]
autoDetach = false
[protocol \"file\"]
allow = always
";

/// A home directory of its own, and no configuration from the machine.
#[derive(Clone)]
pub struct Sandbox {
    root: PathBuf,
    search_path: OsString,
    _scratch: Rc<TempDir>,
}

impl Sandbox {
    pub fn new() -> Self {
        let scratch = tempfile::tempdir().unwrap();
        let root = scratch.path().canonicalize().unwrap();
        for dir in ["home", "bin"] {
            fs::create_dir(root.join(dir)).unwrap();
        }
        fs::write(root.join("home/.gitconfig"), CONFIG).unwrap();

        let system: Vec<_> = env::split_paths(&env::var_os("PATH").unwrap()).collect();
        let git = env::var_os("COPPICE_TEST_GIT").map(PathBuf::from);
        let git = git.or_else(|| system.iter().map(|it| it.join("git")).find(|it| it.is_file()));
        symlink(git.expect("git is on PATH"), root.join("bin/git")).unwrap();
        let programs = env::var_os("COPPICE_TEST_PROGRAMS").map(PathBuf::from);
        let programs = programs.unwrap_or_else(|| Path::new(PROGRAM).with_file_name(""));
        let ours = [root.join("bin"), programs];
        Self {
            search_path: env::join_paths(ours.iter().chain(&system)).unwrap(),
            root,
            _scratch: Rc::new(scratch),
        }
    }

    /// The directory that holds `home`, `bin` (git alone) and every repository.
    pub fn root(&self) -> Dir {
        Dir::new(self.clone(), self.root.clone())
    }

    pub fn init(&self, name: &str) -> Dir {
        self.root().run(&format!("git init -q {name}"));
        self.root().join(name)
    }

    /// Clones through the transport, as from a server.
    pub fn clone_from(&self, origin: &Dir, options: &str, name: &str) -> Dir {
        let url = format!("file://{}", origin.path.display());
        self.root().run(&format!("git clone -q {options} '{url}' {name}"));
        self.root().join(name)
    }

    pub fn git_is_at_least(&self, major: u32, minor: u32) -> bool {
        let version = self.root().run("git version");
        let numbers = version.split([' ', '.']).filter_map(|it| it.trim().parse::<u32>().ok());
        numbers.take(2).ge([major, minor])
    }

    pub fn command(&self, program: &str) -> Command {
        let mut command = Command::new(program);
        command
            .env_clear()
            .env("PATH", &self.search_path)
            .env("HOME", self.root.join("home"))
            .env("XDG_STATE_HOME", self.root.join("state"))
            .env("GIT_CEILING_DIRECTORIES", self.root.parent().unwrap())
            .envs([
                ("LC_ALL", "C"),
                ("GIT_CONFIG_NOSYSTEM", "1"),
                ("GIT_ATTR_NOSYSTEM", "1"),
                ("GIT_EDITOR", "true"),
                ("GIT_AUTHOR_DATE", "1700000000 +0000"),
                ("GIT_COMMITTER_DATE", "1700000000 +0000"),
            ]);
        command
    }
}
