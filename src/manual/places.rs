//! Where `man` and the shells look. `cargo install` places only programs.

use std::path::{Path, PathBuf};
use std::{env, fs};

use anyhow::Result;
use clap::{Command, ValueEnum};
use coppice_repo::platform;

use super::files::{self, File};
use super::{Shell, completion, pages};

pub struct Places {
    /// The directory that holds `man1`.
    pub manual: PathBuf,
    /// The `share` directory for completions.
    pub data: PathBuf,
    /// For `PREFIX/bin` on PATH, `man` looks in `PREFIX/share/man` unasked.
    pub is_beside_program: bool,
}

impl Places {
    pub fn under(prefix: &Path) -> Self {
        let data = prefix.join("share");
        Self { manual: data.join("man"), data, is_beside_program: false }
    }

    /// `None` without a home directory.
    pub fn for_user() -> Option<Self> {
        let named = env::var_os("XDG_DATA_HOME").map(PathBuf::from).filter(|it| it.is_absolute());
        let data = named.or_else(|| Some(env::home_dir()?.join(".local/share")))?;
        let program = env::current_exe().unwrap_or_default();
        let prefix = program.parent().filter(|it| it.ends_with("bin")).and_then(Path::parent);
        Some(Self {
            manual: prefix.map_or(data.join("man"), |prefix| prefix.join("share/man")),
            data,
            is_beside_program: prefix.is_some(),
        })
    }

    /// Whether a package manager has installed the pages, which it does compressed.
    pub fn is_packaged(&self) -> bool {
        self.present_pages().any(|path| path.extension().is_some_and(|it| it != "1"))
    }

    pub fn pages(&self, root: Command) -> Result<Vec<File>> {
        let file = |(name, text): (String, String)| {
            File::new(self.manual.join("man1").join(name), &text, ".\\\"")
        };
        Ok(pages::all(root)?.into_iter().map(file).collect())
    }

    pub fn completions(&self, commands: &[Command]) -> Vec<File> {
        let file = |&shell: &Shell| {
            let path = self.data.join(shell.dir()).join(shell.file_name());
            File::new(path, &completion::script(shell, commands), "#")
        };
        let bridge = self.data.join("fish/vendor_conf.d").join(Shell::Fish.file_name());
        let bridge = File::new(bridge, completion::FISH_BRIDGE, "#");
        Shell::value_variants().iter().map(file).chain([bridge]).collect()
    }

    /// Returns the count of files removed.
    pub fn remove_all(&self) -> Result<usize> {
        let completions = self.completions(&[]).into_iter().map(|file| file.path);
        Ok(files::remove(self.present_pages().chain(completions))?)
    }

    /// Another version may have written pages that this one lacks.
    fn present_pages(&self) -> impl Iterator<Item = PathBuf> {
        let entries = fs::read_dir(self.manual.join("man1")).into_iter().flatten().flatten();
        let named =
            entries.filter(|it| platform::bytes(&it.file_name()).starts_with(b"git-coppice"));
        named.map(|entry| entry.path())
    }
}
