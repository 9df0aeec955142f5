//! What the bytes of a store or an archive went to, as noted when it was written.

use std::collections::BTreeMap;

use coppice_pack::internal::{Category, Summary};
use coppice_repo::show_path;
use serde::Serialize;

pub(super) const PATHS_SHOWN: usize = 12;

/// Coded bytes, by what they stand for.
#[derive(Debug, Serialize)]
pub struct Contents {
    /// Of files alone.
    pub languages: BTreeMap<String, u64>,
    /// Of every byte.
    pub classes: BTreeMap<String, u64>,
    /// The paths whose versions take most, the largest first.
    pub largest_paths: Vec<PathBytes>,
    /// The largest of the files that have a language and no tree, or are binary.
    pub fallbacks: Vec<Fallback>,
}

/// What all versions of one path take.
#[derive(Debug, Serialize)]
pub struct PathBytes {
    /// Empty for the blobs that are in no tree.
    pub path: String,
    /// As stored.
    pub bytes: u64,
}

/// A path that was coded without a syntax tree.
#[derive(Debug, Serialize)]
pub struct Fallback {
    /// Where its first version was.
    pub path: String,
    /// Why, in words that may change.
    pub reason: String,
    /// As stored.
    pub bytes: u64,
}

impl Contents {
    pub fn of(summary: &Summary, file_bytes: u64) -> Contents {
        let entries = |category| summary.entries(category).into_iter();
        let totals = |category| -> BTreeMap<_, _> {
            entries(category).map(|(name, bytes)| (show_path(name), bytes)).collect()
        };
        let mut classes = totals(Category::Class);
        let other = classes.values().fold(file_bytes, |rest, &bytes| rest.saturating_sub(bytes));
        classes.insert("other".into(), other);
        let paths =
            entries(Category::Path).map(|(path, bytes)| PathBytes { path: show_path(path), bytes });
        let fallbacks = entries(Category::Fallback).map(|(name, bytes)| {
            let mut parts = name.splitn(2, |&byte| byte == 0).map(show_path);
            let (reason, path) = (parts.next(), parts.next());
            Fallback { reason: reason.unwrap_or_default(), path: path.unwrap_or_default(), bytes }
        });
        Contents {
            languages: totals(Category::Language),
            classes,
            largest_paths: paths.take(PATHS_SHOWN).collect(),
            fallbacks: fallbacks.take(PATHS_SHOWN).collect(),
        }
    }
}
