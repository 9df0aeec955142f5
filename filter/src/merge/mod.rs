//! The merge driver: decodes three blobs, merges their text and encodes the result.

mod options;
mod text;

use std::ffi::OsString;
use std::fs;
use std::path::PathBuf;

use coppice_repo::file;

use crate::attributes::Lookup;
use crate::{Cleaner, Models, Result, is_encoded, smudge};
use text::TextMerge;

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
            let content = smudge(models, &self.path, blob.clone())?;
            Ok(Version { blob, content })
        };
        let (ours, base, theirs) = (load(&self.ours)?, load(&self.base)?, load(&self.theirs)?);

        let attributes = Lookup::start(models.repository())?.get(&self.path)?;
        // `git rerere` merges a recorded conflict through here, and writes the result to the work tree as it is.
        let marker = vec![b'<'; self.marker_size];
        let is_rerere = base.blob.split(|&byte| byte == b'\n').any(|line| line == marker);
        // Git lengthens the markers by two for each merge of merge bases, in which it favours no side.
        let is_inner = self.marker_size >= attributes.marker_size() + 2;

        // Blobs can differ by their model alone.
        let (outcome, merged) = if base.content == theirs.content || ours.content == theirs.content
        {
            (Outcome::Merged, ours.content.clone())
        } else if base.content == ours.content {
            (Outcome::Merged, theirs.content.clone())
        } else {
            let sides = [(&self.ours, &ours), (&self.base, &base), (&self.theirs, &theirs)];
            let sides = sides.map(|(side, it)| (side.label.as_os_str(), it.content.as_slice()));
            let mut options = options::find(models.repository())?;
            options.retain(|it| !(is_rerere || is_inner && ["ours", "theirs"].contains(&&**it)));
            TextMerge { path: &self.path, sides, marker_size: self.marker_size, options }
                .run(models.repository())?
        };
        // `git rerere` reads conflict markers from the result.
        let stays_plain = outcome == Outcome::Conflicts || is_rerere || !attributes.is_filtered();
        let is_result = |it: &Version| it.content == merged && it.blob != merged;
        let blob = match [ours, theirs].into_iter().find(is_result) {
            Some(side) => side.blob,
            None if stays_plain && !is_encoded(&merged) => merged,
            None => Cleaner::new(models).clean(&self.path, merged)?,
        };
        file::write_atomically(&self.ours.file, &blob)?;
        Ok(outcome)
    }
}
