//! The merge driver: decodes three blobs, merges their text and encodes the result.

use std::ffi::OsString;
use std::fs;
use std::path::PathBuf;

use coppice_repo::{GitVersion, Repository, file};

use crate::{Cleaner, Error, Models, Result, is_encoded, smudge};

const CHOOSES_ALGORITHM: GitVersion = GitVersion::new(2, 44);

/// One version of the file, as git hands it over.
pub struct Side {
    pub file: PathBuf,
    /// The name beside its conflict marker.
    pub label: OsString,
}

pub struct Merge {
    pub path: Vec<u8>,
    pub marker_size: usize,
    /// Receives the result.
    pub ours: Side,
    pub base: Side,
    pub theirs: Side,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Outcome {
    Merged,
    Conflicts,
}

struct Version {
    blob: Vec<u8>,
    content: Vec<u8>,
}

impl Merge {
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
            self.merge_text(models.repository(), [&ours, &base, &theirs])?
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

    fn merge_text(
        &self,
        repository: &Repository,
        versions: [&Version; 3],
    ) -> Result<(Outcome, Vec<u8>)> {
        if versions.iter().any(|it| is_binary(&it.content)) {
            return Err(Error::BinaryMerge);
        }
        let mut merge = repository
            .git(["merge-file", "--stdout"])
            .arg(format!("--marker-size={}", self.marker_size));
        if repository.git_version() >= CHOOSES_ALGORITHM {
            // The algorithm that `git merge` uses on plain files.
            merge = merge.arg("--diff-algorithm=histogram");
        }
        let scratch = tempfile::tempdir().map_err(coppice_repo::Error::Temporary)?;
        let sides = [("ours", &self.ours), ("base", &self.base), ("theirs", &self.theirs)];
        for ((name, side), version) in sides.into_iter().zip(versions) {
            let file = std::path::absolute(scratch.path().join(name))?;
            fs::write(&file, &version.content)?;
            merge = merge.arg("-L").arg(&side.label).arg(file);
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
