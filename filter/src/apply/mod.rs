//! Serving `git apply`. It cleans a file, patches the result, and smudges that.
//!
//! A patch of an encoded file has lines of source, or is a binary patch of the blob. Git writes the second kind
//! where it has no plain copy. Clean must see the patch to know what to answer, and cannot if it came by a pipe.

mod patch;
mod source;

use std::collections::HashMap;

use coppice_codec::blob::MAGIC;
use coppice_repo::process::{CommandLine, parent};
use coppice_repo::{ObjectId, Repository, platform};
use memchr::memmem;

pub use source::PIPED_KEY;

use crate::{Error, Result, is_encoded};
use patch::Form;
use source::Patch;

/// The short options of `git apply` that take a value.
pub(crate) const SHORT_OPTIONS_WITH_VALUE: &[char] = &['p', 'C'];

/// What to hand git for a file.
pub(crate) enum Preimage {
    Lines,
    /// Its lines if git has a plain copy, or else [`Self::Stored`].
    AsDiffed,
    /// The blob that a diff of the file would be made from.
    Stored,
    /// The first of these that stands for the file's content, or else its lines.
    OneOf(Vec<ObjectId>),
}

/// One run of `git apply`.
pub(crate) struct ApplyRun {
    patch: Patch,
    is_reversed: bool,
    is_dry: bool,
    /// The content of each file that git has read and not written yet, and whether it got the blob.
    unwritten: HashMap<Vec<u8>, (Vec<u8>, bool)>,
    /// Whether the answer for any file may have been of the wrong kind.
    has_guessed: bool,
    has_written: bool,
    has_failed: bool,
}

impl ApplyRun {
    pub fn new(caller: &CommandLine, repository: &Repository) -> Result<Self> {
        Ok(Self {
            patch: source::find(caller, repository)?,
            is_reversed: caller.has_long("--rev")
                || caller.has_short('R', SHORT_OPTIONS_WITH_VALUE),
            is_dry: caller.has_long("--ch"),
            unwritten: HashMap::new(),
            has_guessed: false,
            has_written: false,
            has_failed: false,
        })
    }

    pub fn preimage(&self, path: &[u8]) -> Preimage {
        let sections = match &self.patch {
            Patch::Seen(sections) => sections,
            Patch::Unseen => return Preimage::AsDiffed,
            Patch::Binary => return Preimage::Stored,
        };
        let best = sections.iter().map(|it| it.match_score(path)).fold(1, u8::max);
        let forms = sections.iter().filter(|it| it.match_score(path) == best).map(|it| it.form);
        let forms: Vec<_> = forms.collect();
        if forms.contains(&Form::Raw) {
            return Preimage::Stored;
        }
        let ids = forms.into_iter().filter_map(|form| match form {
            Form::Binary(old, new) => Some(if self.is_reversed { new } else { old }),
            _ => None,
        });
        match Vec::from_iter(ids) {
            ids if ids.is_empty() => Preimage::Lines,
            ids => Preimage::OneOf(ids),
        }
    }

    pub fn note_read(&mut self, path: &[u8], content: Vec<u8>, answer: &[u8], is_encoded: bool) {
        self.has_guessed |= is_encoded && !matches!(self.patch, Patch::Seen(_));
        let got_blob = content != answer;
        self.unwritten.insert(path.to_vec(), (content, got_blob));
    }

    /// What to write for `path`, and what went wrong if that is not the patched file.
    ///
    /// By now git has deleted every file that the patch touches. A failure here would stop it, and
    /// lose the uncommitted edits in those that it has not written again.
    pub fn write(
        &mut self,
        path: &[u8],
        patched: Vec<u8>,
        smudge: impl FnOnce(Vec<u8>) -> Result<Vec<u8>>,
    ) -> (Vec<u8>, Option<Error>) {
        self.has_written = true;
        let (old, got_blob) = self.unwritten.remove(path).unzip();
        // A hunk without context applies to anything, even to a blob's header.
        let first_line = MAGIC.strip_suffix(b"\0").unwrap_or(MAGIC);
        let is_mangled = got_blob == Some(true)
            && !is_encoded(&patched)
            && patched.contains(&0)
            && memmem::find(&patched, first_line).is_some();
        let cause = match smudge(patched.clone()) {
            Ok(content) if !is_mangled => return (content, None),
            Err(cause @ Error::MissingModel(_)) => cause,
            _ if self.has_guessed => Error::UnseenPatch,
            outcome => outcome.err().unwrap_or(Error::UnseenPatch),
        };
        self.has_failed = true;
        let problem = match old {
            Some(_) => Error::LeftUnpatched(Box::new(cause)),
            None => Error::LeftEncoded(Box::new(cause)),
        };
        (old.unwrap_or(patched), Some(problem))
    }

    /// For when git has hung up. Returns the likely reason if it applied nothing.
    pub fn finish(&self, repository: &Repository) -> Option<Error> {
        if self.has_failed {
            parent::terminate();
        }
        let top = repository.work_tree()?;
        let is_left = |path: &Vec<u8>| top.join(platform::path(path)).exists();
        let gave_up = !self.has_written && !self.is_dry && self.unwritten.keys().any(is_left);
        (gave_up && self.has_guessed).then_some(Error::UnseenPatch)
    }
}
