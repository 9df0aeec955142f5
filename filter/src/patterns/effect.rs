use std::collections::{BTreeMap, BTreeSet};

use coppice_repo::{Entry, Repository};

use crate::Result;
use crate::attributes::{Attributes, Source, is_reserved};
use crate::rules::Filter;

/// What tracking did to the files in the index.
#[derive(Default)]
pub struct Effect {
    /// How many go through the filter now and did not before.
    pub newly_filtered: usize,
    /// The filters that they were taken from.
    pub taken: BTreeSet<String>,
    /// How many of them stay plain, for the sake of which settings.
    pub plain: BTreeMap<String, usize>,
    /// How many files that match the patterns stay with each other filter.
    pub left: BTreeMap<String, usize>,

    /// How many files that match get no filter, by a later line.
    pub exempt: usize,
}

/// Compares the attributes of `index` with those that it had `before` some paths were tracked.
pub(super) fn measure(
    repository: &Repository,
    index: &[Entry],
    before: Vec<Attributes>,
    is_tracked: impl Fn(&[u8]) -> bool,
) -> Result<Effect> {
    let paths = index.iter().map(|entry| entry.path.as_slice());
    let after = Attributes::of_all(repository, Source::WorkTree, paths.clone())?;
    let mut effect = Effect::default();
    for ((path, before), after) in paths.zip(before).zip(after) {
        match after.filter() {
            Filter::Ours if !before.is_filtered() => {
                effect.newly_filtered += 1;
                if let Filter::Other(filter) = before.filter() {
                    effect.taken.insert(filter);
                }
                if let Some(settings) = after.keeping_plain() {
                    *effect.plain.entry(settings).or_default() += 1;
                }
            }
            Filter::Other(filter) if is_tracked(path) => {
                *effect.left.entry(filter).or_default() += 1;
            }
            Filter::Unset | Filter::Unspecified if !is_reserved(path) && is_tracked(path) => {
                effect.exempt += 1;
            }
            _ => {}
        }
    }

    Ok(effect)
}
