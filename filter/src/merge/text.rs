//! A three-way merge of source, by git.

use std::ffi::OsStr;
use std::fs;

use coppice_repo::process::parent;
use coppice_repo::{Git, GitVersion, Repository, Temporary};

use super::Outcome;
use crate::smudge::is_binary;
use crate::{Error, Result};

const CHOOSES_ALGORITHM: GitVersion = GitVersion::new(2, 44);
const NAMES: [&str; 3] = ["ours", "base", "theirs"];

pub struct TextMerge<'a> {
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
        let (code, merged) = match self.options.is_empty() {
            true => self.as_files(repository, &style)?,
            false => self.as_commits(&style)?,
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

    /// `git merge-file` lacks most options, so this merges in a repository of its own.
    fn as_commits(&self, style: &str) -> Result<(i32, Vec<u8>)> {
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
        let mut merge = git(&["merge-recursive", "--histogram"])
            .args(self.options.iter().map(|it| format!("--{it}")))
            .args(["base", "--"]);
        for (id, (label, _)) in ids.lines().zip([self.sides[0], self.sides[2]]) {
            merge = merge.env(&format!("GITHEAD_{id}"), label).arg(id);
        }
        Ok((merge.output_if(|code| code <= 1)?.0, fs::read(scratch.path().join("file"))?))
    }
}
