//! The staged models, and what their bytes went to.

use std::collections::{BTreeMap, BTreeSet};

use coppice_codec::{Language, Options};
use coppice_repo::{LazyFetch, show_path};
use serde::Serialize;

use crate::models::{DIR, ModelName};
use crate::tracked::Stored;
use crate::{Models, Result, parallel};

/// About a second of coding.
const SAMPLE_BYTES: usize = 1 << 20;

/// A model file in the index.
#[derive(Serialize)]
pub struct ModelStats {
    /// From the top of the work tree.
    pub path: String,
    /// Its size.
    pub bytes: u64,
    /// False if no staged blob and no new blob needs it.
    pub needed: bool,
}

pub(super) fn measure(models: &Models, files: &[Stored]) -> Result<Vec<ModelStats>> {
    let mut needed = BTreeSet::new();
    for id in files.iter().filter_map(model_of).chain(models.current()?).collect::<BTreeSet<_>>() {
        needed.extend(models.chain(id)?.iter().map(|file| file.name.id));
    }
    let mut objects = models.repository().objects(LazyFetch::Allow);
    let mut stats = Vec::new();
    for entry in models.repository().index_entries(&[DIR])? {
        if let Some(name) = ModelName::parse(&entry.path) {
            stats.push(ModelStats {
                path: show_path(&entry.path),
                bytes: objects.require(entry.id)?.len() as u64,
                needed: needed.contains(&name.id),
            });
        }
    }
    Ok(stats)
}

/// A model is mostly source coded solid, and does not record its classes. This divides
/// `model_bytes` as a sample of the source divides when it is coded likewise.
pub(super) fn estimate_classes(
    models: &Models,
    files: &[Stored],
    source_bytes: u64,
    model_bytes: u64,
) -> Result<BTreeMap<&'static str, u64>> {
    let mut objects = models.repository().objects(LazyFetch::Allow);
    let stride = source_bytes as usize / SAMPLE_BYTES + 1;
    let mut samples = BTreeMap::<_, Vec<u8>>::new();
    for stored in files.iter().filter(|it| model_of(it).is_some()).step_by(stride) {
        let sample = samples.entry(stored.file.language()?.map(|it| it.name)).or_default();
        let room = SAMPLE_BYTES.saturating_sub(sample.len());
        sample.extend(stored.content(models, &mut objects)?.iter().take(room));
    }
    let coded = parallel::map(samples.iter(), |(name, sample)| {
        let language = name.and_then(Language::from_name);
        coppice_codec::encode(sample, &Options { language, ..Options::default() })
    });
    let mut classes = BTreeMap::<_, u64>::new();
    for encoded in coded {
        for (class, bytes) in encoded?.classes {
            *classes.entry(class).or_default() += bytes;
        }
    }
    let whole = classes.values().sum::<u64>().max(1);
    let scaled = classes.into_iter().map(|(class, bytes)| (class, bytes * model_bytes / whole));
    Ok(scaled.filter(|&(_, bytes)| bytes > 0).collect())
}

fn model_of(stored: &Stored) -> Option<coppice_codec::ModelId> {
    stored.header.as_ref()?.model
}
