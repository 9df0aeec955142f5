//! What a file says of itself, for `stats`. No object depends on it.

use std::collections::BTreeMap;

use coppice_codec::wire::{Reader, put_sized, put_varint};

use crate::Result;

/// The encoder's choice: the most entries kept of a category that has one for each path.
const PATHS_KEPT: usize = 12;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Category {
    /// Has one entry, with no name: the bytes that git's own files took for the same objects.
    PlainBytes,
    Language,
    Class,
    Path,
    /// Named by the reason, a NUL, and the path.
    Fallback,
    /// Has one entry, with no name: a count of pointers of Git LFS.
    LfsPointers,
    /// Named by their ids: the large files that were not stored, since they stayed with git in any case.
    Left,
}

/// Bytes, by category and name.
#[derive(Default)]
pub struct Summary(BTreeMap<(u8, Vec<u8>), u64>);

impl Summary {
    pub fn decode(body: &[u8]) -> Result<Summary> {
        let (mut summary, mut reader) = (Summary::default(), Reader(body));
        while !reader.is_empty() {
            summary.0.insert((reader.byte()?, reader.sized()?.to_vec()), reader.varint()?);
        }
        Ok(summary)
    }

    pub fn add(&mut self, category: Category, name: impl Into<Vec<u8>>, bytes: u64) {
        let total = self.0.entry((category as u8, name.into())).or_default();
        *total = total.saturating_add(bytes);
    }

    pub fn merge(&mut self, other: Summary) {
        for (key, bytes) in other.0 {
            let total = self.0.entry(key).or_default();
            *total = total.saturating_add(bytes);
        }
    }

    /// The largest first.
    pub fn entries(&self, category: Category) -> Vec<(&[u8], u64)> {
        let mut entries: Vec<_> = self
            .0
            .iter()
            .filter(|((kind, _), _)| *kind == category as u8)
            .map(|((_, name), &bytes)| (&name[..], bytes))
            .collect();
        entries.sort_by_key(|&(_, bytes)| std::cmp::Reverse(bytes));
        entries
    }

    pub fn plain_bytes(&self) -> u64 {
        self.total(Category::PlainBytes)
    }

    /// For a category that has one entry.
    pub fn total(&self, category: Category) -> u64 {
        self.entries(category).first().map_or(0, |&(_, bytes)| bytes)
    }

    pub fn encode(&self) -> Vec<u8> {
        let mut body = Vec::new();
        for category in [
            Category::PlainBytes,
            Category::Language,
            Category::Class,
            Category::Path,
            Category::Fallback,
            Category::LfsPointers,
            Category::Left,
        ] {
            let kept = if matches!(category, Category::Path | Category::Fallback) {
                PATHS_KEPT
            } else {
                usize::MAX
            };
            for (name, bytes) in
                self.entries(category).into_iter().filter(|&(_, bytes)| bytes > 0).take(kept)
            {
                body.push(category as u8);
                put_sized(&mut body, name);
                put_varint(&mut body, bytes);
            }
        }
        body
    }
}
