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
    /// Settings that no longer apply to them.
    pub displaced: BTreeSet<String>,
    /// Settings of later lines that get in the way of ours.
    pub prevailing: BTreeSet<String>,
    /// How many files that match the patterns stay with each other filter.
    pub left: BTreeMap<String, usize>,
    /// Settings that no longer apply to those, since our line has more than the filter.
    pub displaced_in_left: BTreeSet<String>,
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
                effect.displaced.extend(before.displaced());
                effect.prevailing.extend(after.displaced());
            }
            Filter::Other(filter) if is_tracked(path) => {
                *effect.left.entry(filter).or_default() += 1;
                let kept = BTreeSet::from_iter(after.displaced());
                effect.displaced_in_left.extend(before.displaced().filter(|it| !kept.contains(it)));
            }
            Filter::Unset | Filter::Unspecified if !is_reserved(path) && is_tracked(path) => {
                effect.exempt += 1;
            }
            _ => {}
        }
    }
    effect.displaced.retain(|setting| !effect.prevailing.contains(setting));
    // Git takes an encoded blob for binary, so this one converts nothing.
    effect.prevailing.remove("text=auto");
    let config = repository.config();
    if config.get("core.autocrlf")?.is_some()
        && !matches!(config.get_bool("core.autocrlf"), Ok(Some(false)))
    {
        effect.displaced.insert("core.autocrlf".to_owned());
    }
    Ok(effect)
}
