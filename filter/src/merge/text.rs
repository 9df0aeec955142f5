//! A three-way merge of source, by git.

use std::ffi::OsStr;
use std::{fs, io};

use coppice_repo::process::parent;
use coppice_repo::{Git, GitVersion, Repository, Temporary, platform, quote};

use super::Outcome;
use crate::rules::DRIVER;
use crate::smudge::is_binary;
use crate::{Error, Result};

const CHOOSES_ALGORITHM: GitVersion = GitVersion::new(2, 44);
const NAMES: [&str; 3] = ["ours", "base", "theirs"];

pub struct TextMerge<'a> {
    pub path: &'a [u8],
    /// Ours, the base and theirs: the name beside each one's conflict marker, and its text.
    pub sides: [(&'a OsStr, &'a [u8]); 3],
    pub marker_size: usize,
    /// The values of `-X`.
    pub options: Vec<String>,
}

impl TextMerge<'_> {
    pub fn run(&self, repository: &Repository) -> Result<(Outcome, Vec<u8>)> {
        // Git does not pass `checkout --conflict=STYLE` on to a driver.
        let caller = parent::command_line();
        let style =
            match caller.value("--conf").filter(|it| ["merge", "diff3", "zdiff3"].contains(it)) {
                Some(style) => style.into(),
                None => repository.config().get("merge.conflictStyle")?.unwrap_or("merge".into()),
            };
        let style = format!("merge.conflictStyle={}", style.display());
        let driver = repository.config().get("merge.default")?.unwrap_or_default();
        let driver =
            Some(driver.to_string_lossy()).filter(|it| !["", "text", DRIVER].contains(&&**it));
        let command =
            driver.as_ref().map(|it| repository.config().get(&format!("merge.{it}.driver")));
        let (code, merged) = match (command.transpose()?.flatten(), driver) {
            (Some(command), _) => self.by_command(platform::bytes(&command))?,
            (None, None) if self.options.is_empty() => self.as_files(repository, &style)?,
            (None, driver) => self.as_commits(&style, driver.as_deref().unwrap_or("text"))?,
        };
        Ok((if code == 0 { Outcome::Merged } else { Outcome::Conflicts }, merged))
    }

    fn as_files(&self, repository: &Repository, style: &str) -> Result<(i32, Vec<u8>)> {
        if self.sides.iter().any(|(_, text)| is_binary(text)) {
            return Err(Error::BinaryMerge);
        }
        let mut merge = repository.git([
            "-c",
            style,
            "merge-file",
            "--stdout",
            &format!("--marker-size={}", self.marker_size),
        ]);
        if repository.git_version() >= CHOOSES_ALGORITHM {
            // The algorithm that `git merge` uses on plain files.
            merge = merge.arg("--diff-algorithm=histogram");
        }
        let scratch = Temporary::dir()?;
        for (name, (label, text)) in NAMES.into_iter().zip(self.sides) {
            let file = scratch.path().join(name);
            fs::write(&file, text)?;
            merge = merge.arg("-L").arg(label).arg(file);
        }
        // The exit code counts conflicts, up to 127.
        Ok(merge.output_if(|code| code < 128)?)
    }

    /// Runs the user's own driver as git would.
    fn by_command(&self, command: &[u8]) -> Result<(i32, Vec<u8>)> {
        let scratch = Temporary::dir()?;
        let files = NAMES.map(|name| scratch.path().join(name));
        files.iter().zip(self.sides).try_for_each(|(file, (_, text))| fs::write(file, text))?;
        let (mut script, mut bytes) = (Vec::new(), command.iter().copied().peekable());
        while let Some(byte) = bytes.next() {
            let value = match bytes.next_if(|it| byte == b'%' && b"%AOBXSYLP".contains(it)) {
                Some(b'A') => files[0].clone(),
                Some(b'O') => files[1].clone(),
                Some(b'B') => files[2].clone(),
                Some(b'X') => self.sides[0].0.into(),
                Some(b'S') => self.sides[1].0.into(),
                Some(b'Y') => self.sides[2].0.into(),
                Some(b'L') => self.marker_size.to_string().into(),
                Some(b'P') => platform::path(self.path),
                _ => {
                    script.push(byte);
                    continue;
                }
            };
            script.extend(quote::shell(&value));
        }
        let status = platform::shell().arg("-c").arg(platform::os_string(&script)).status()?;
        // Git gives up on a driver that has died.
        let code = status
            .code()
            .filter(|&code| code <= 128)
            .ok_or(io::Error::other(format!("merge.default: {status}")))?;
        Ok((code, fs::read(&files[0])?))
    }

    /// `git merge-file` lacks most options, so this merges in a repository of its own.
    fn as_commits(&self, style: &str, driver: &str) -> Result<(i32, Vec<u8>)> {
        let scratch = Temporary::dir()?;
        let git = |arguments: &[&str]| {
            let git = Git::new(["-c", "core.attributesFile=/dev/null", "-c", style])
                .args(arguments)
                .in_no_repository();
            let git = git
                .env("GIT_CONFIG_GLOBAL", "/dev/null")
                .env("GIT_CONFIG_NOSYSTEM", "1")
                .env("GIT_ATTR_NOSYSTEM", "1");
            git.env_remove("GIT_CONFIG_PARAMETERS")
                .env_remove("GIT_CONFIG_COUNT")
                .current_dir(scratch.path())
        };
        git(&["init", "-q", "--template=", "--initial-branch=ours"]).run()?;
        fs::write(
            scratch.path().join(".gitattributes"),
            format!("* conflict-marker-size={}\n", self.marker_size),
        )?;
        let commits = NAMES.into_iter().zip(self.sides).flat_map(|(name, (_, text))| {
            let head = format!("commit refs/heads/{name}\ncommitter <> 1 +0000\ndata 0\nM 644 inline file\ndata {}\n", text.len());
            [head.as_bytes(), text, b"\n"].concat()
        });
        git(&["fast-import", "--quiet"]).input(Vec::from_iter(commits)).run()?;
        git(&["read-tree", "-u", "--reset", "ours"]).run()?;
        let ids = git(&["rev-parse", "ours", "theirs"]).line()?;
        let mut merge =
            git(&["-c", &format!("merge.default={driver}"), "merge-recursive", "--histogram"])
                .args(self.options.iter().map(|it| format!("--{it}")))
                .args(["base", "--"]);
        for (id, (label, _)) in ids.lines().zip([self.sides[0], self.sides[2]]) {
            merge = merge.env(&format!("GITHEAD_{id}"), label).arg(id);
        }
        Ok((merge.output_if(|code| code <= 1)?.0, fs::read(scratch.path().join("file"))?))
    }
}
