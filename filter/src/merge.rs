//! The merge driver: decodes three blobs, merges their text and encodes the result.

use std::ffi::{OsStr, OsString};
use std::fs;
use std::path::PathBuf;

use coppice_repo::{GitVersion, Repository, file};

use crate::{Cleaner, Error, Models, Result, is_encoded, smudge};
use coppice_repo::process::parent;

const CHOOSES_ALGORITHM: GitVersion = GitVersion::new(2, 44);

/// One version of the file, as git hands it over.
pub struct Side {
    /// The temporary file that holds its blob.
    pub file: PathBuf,
    /// The name beside its conflict marker.
    pub label: OsString,
}

/// The arguments that git gives a merge driver.
pub struct Merge {
    /// The merged file's path, which chooses its attributes and language.
    pub path: Vec<u8>,
    /// The length of conflict markers.
    pub marker_size: usize,
    /// Receives the result.
    pub ours: Side,
    /// The common ancestor.
    pub base: Side,
    /// The side that is merged in.
    pub theirs: Side,
}

/// How a merge ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Outcome {
    /// Cleanly.
    Merged,
    /// With conflict markers in the result.
    Conflicts,
}

struct Version {
    blob: Vec<u8>,
    content: Vec<u8>,
}

impl Merge {
    /// Replaces the file of [`Self::ours`] with the merged blob. After an error it is as it was.
    pub fn run(&self, models: &Models) -> Result<Outcome> {
        let load = |side: &Side| -> Result<Version> {
            let blob = fs::read(&side.file).map_err(coppice_repo::Error::at(&side.file))?;
            let content = smudge(models, &self.path, blob.clone(), None)?;
            Ok(Version { blob, content })
        };
        let (ours, base, theirs) = (load(&self.ours)?, load(&self.base)?, load(&self.theirs)?);

        // Blobs can differ by their model alone.
        let (outcome, merged) = if base.content == theirs.content || ours.content == theirs.content
        {
            (Outcome::Merged, ours.content.clone())
        } else if base.content == ours.content {
            (Outcome::Merged, theirs.content.clone())
        } else {
            let sides = [(&self.ours, &ours), (&self.base, &base), (&self.theirs, &theirs)];
            let sides = sides.map(|(side, it)| (side.label.as_os_str(), it.content.as_slice()));
            TextMerge { sides, marker_size: self.marker_size }.run(models.repository())?
        };
        // `git rerere` reads conflict markers from the result. It also merges plain text through
        // here, and writes the result to the work tree as it is.
        let stays_plain = outcome == Outcome::Conflicts
            || [&ours, &base, &theirs].iter().all(|it| it.blob == it.content);
        let blob = match [ours, theirs].into_iter().find(|it| it.content == merged) {
            Some(side) => side.blob,
            None if stays_plain && !is_encoded(&merged) => merged,
            None => Cleaner::new(models).clean(&self.path, merged)?,
        };
        file::write_atomically(&self.ours.file, &blob)?;
        Ok(outcome)
    }
}

/// A three-way merge of source.
pub(crate) struct TextMerge<'a> {
    /// Ours, the base and theirs: the name beside each one's conflict marker, and its text.
    pub sides: [(&'a OsStr, &'a [u8]); 3],
    pub marker_size: usize,
}

impl TextMerge<'_> {
    pub fn run(&self, repository: &Repository) -> Result<(Outcome, Vec<u8>)> {
        if self.sides.iter().any(|(_, text)| is_binary(text)) {
            return Err(Error::BinaryMerge);
        }
        // Git does not pass `checkout --conflict=STYLE` on to a driver.
        let caller = parent::command_line();
        let style = caller.value("--conf").filter(|it| ["merge", "diff3", "zdiff3"].contains(it));
        let style = style.map(|style| ["-c".to_owned(), format!("merge.conflictStyle={style}")]);
        let mut merge = repository
            .git(style.into_iter().flatten())
            .args(["merge-file", "--stdout"])
            .arg(format!("--marker-size={}", self.marker_size));
        if repository.git_version() >= CHOOSES_ALGORITHM {
            // The algorithm that `git merge` uses on plain files.
            merge = merge.arg("--diff-algorithm=histogram");
        }
        let scratch = coppice_repo::Temporary::dir()?;
        for (name, (label, text)) in ["ours", "base", "theirs"].into_iter().zip(self.sides) {
            let file = scratch.path().join(name);
            fs::write(&file, text)?;
            merge = merge.arg("-L").arg(label).arg(file);
        }
        // The exit code counts conflicts, up to 127.
        match merge.output_if(|code| code < 128)? {
            (0, merged) => Ok((Outcome::Merged, merged)),
            (_, merged) => Ok((Outcome::Conflicts, merged)),
        }
    }
}

/// Git's own test.
fn is_binary(content: &[u8]) -> bool {
    content.iter().take(8000).any(|&byte| byte == 0)
}
