//! Where the bytes of the staged filtered files are. Field names are those of `stats --json`.

mod models;

use std::cmp::Reverse;
use std::collections::BTreeMap;

use coppice_codec::{Model, blob};
use coppice_repo::{LazyFetch, Repository, platform, show_path};
use serde::Serialize;

pub use models::ModelStats;

use crate::gain::Previous;
use crate::tracked::{self, Stored};
use crate::train::{Drift, Sample};
use crate::{Models, Result, copies, gain, parallel};

const PATHS_SHOWN: usize = 12;

/// What [`measure`] found.
#[derive(Serialize)]
pub struct Stats {
    /// By the language's name, or `other`.
    pub languages: BTreeMap<&'static str, Sizes>,
    /// All languages, and the models.
    pub total: Sizes,
    /// What this version of Coppice spends on each class of syntax, with `models` and `other`.
    pub classes: BTreeMap<&'static str, u64>,
    /// The largest blobs, largest first.
    pub largest_paths: Vec<PathBytes>,
    /// All of them, largest first.
    pub fallbacks: Vec<Fallback>,
    /// The staged models.
    pub models: Vec<ModelStats>,
    /// An estimate of what the bytes of the models went to.
    pub model_classes: BTreeMap<&'static str, u64>,
    /// How far the files have moved from the current model.
    pub drift: Drift,
    /// How many plain copies this clone keeps, of all history. No push or fetch carries them.
    pub plain_copies: usize,
    /// The room that they take.
    pub plain_copy_bytes: u64,
    /// `None` if the user has no cache directory.
    pub cache: Option<CacheStats>,
}

/// Totals for some files.
#[derive(Clone, Copy, Default, Serialize)]
pub struct Sizes {
    /// How many.
    pub files: usize,
    /// Their size when checked out.
    pub source_bytes: u64,
    /// Each file deflated on its own, as in a shallow clone without the filter.
    pub plain_git_bytes: u64,
    /// Each blob deflated likewise.
    pub stored_bytes: u64,
}

/// A file that is not coded through its syntax tree.
#[derive(Serialize)]
pub struct Fallback {
    /// Quoted if it is not printable.
    pub path: String,
    /// The codec's name, or `plain`.
    pub stored_as: String,
    /// In words that may change.
    pub reason: String,
    /// Its blob, deflated.
    pub bytes: u64,
}

/// The size of one file.
#[derive(Serialize)]
pub struct PathBytes {
    /// Quoted if it is not printable.
    pub path: String,
    /// Its blob, deflated.
    pub bytes: u64,
    /// Its size when checked out.
    pub source_bytes: u64,
}

/// The user's cache of expanded models, which all repositories share.
#[derive(Serialize)]
pub struct CacheStats {
    /// Where it is.
    #[serde(rename = "folder")]
    pub dir: String,
    /// What it holds now.
    pub bytes: u64,
    /// What it may hold: `COPPICE_CACHE_LIMIT`, or the default.
    pub limit_bytes: u64,
}

struct FileStats {
    sizes: Sizes,
    classes: Vec<(&'static str, u64)>,
    fallback: Option<Fallback>,
}

impl Sizes {
    fn add(&mut self, other: Self) {
        self.files += other.files;
        self.source_bytes += other.source_bytes;
        self.plain_git_bytes += other.plain_git_bytes;
        self.stored_bytes += other.stored_bytes;
    }
}

/// `None` if no file goes through the filter. A bare repository is measured at `HEAD`.
pub fn measure(repository: &Repository) -> Result<Option<Stats>> {
    match (repository.work_tree(), repository.resolve("HEAD")?) {
        (None, _) if !Models::new(repository.clone()).is_worth_fetching_trees()? => Ok(None),
        (None, Some(head)) => measure_index(repository.scratch_index(head)?.repository()),
        _ => measure_index(repository),
    }
}

fn measure_index(repository: &Repository) -> Result<Option<Stats>> {
    let models = &Models::new(repository.clone());
    let files = tracked::list_stored(repository)?;
    if files.is_empty() {
        return Ok(None);
    }
    let (plain_copies, plain_copy_bytes) = copies::measure(repository)?;
    let mut stats = Stats {
        plain_copies,
        plain_copy_bytes,
        languages: BTreeMap::new(),
        total: Sizes::default(),
        classes: BTreeMap::new(),
        largest_paths: Vec::new(),
        fallbacks: Vec::new(),
        models: models::measure(models, &files)?,
        model_classes: BTreeMap::new(),
        drift: Sample::collect(models)?.drift()?,
        cache: None,
    };
    let mut objects = repository.objects(LazyFetch::Allow);
    let loaded = files.iter().map(|stored| -> Result<_> {
        let blob = objects.read_start(stored.file.entry.id, blob::SIZE_LIMIT)?;
        Ok((stored, blob.ok_or(coppice_repo::Error::MissingObject(stored.file.entry.id))?.data))
    });
    let current = models.current()?.map(|id| models.open(id)).transpose()?;
    let measured = parallel::map(loaded, |loaded| {
        let (stored, blob) = loaded?;
        match stored.header {
            Some(_) => measure_encoded(models, stored, &blob),
            None => measure_plain(stored, &blob, current.as_deref()),
        }
    });
    for (stored, file) in files.iter().zip(measured) {
        let file = file?;
        let language = stored.file.language()?.map_or("other", |it| it.name);
        stats.languages.entry(language).or_default().add(file.sizes);
        stats.total.add(file.sizes);
        stats.largest_paths.push(PathBytes {
            path: show_path(&stored.file.entry.path),
            bytes: file.sizes.stored_bytes,
            source_bytes: file.sizes.source_bytes,
        });
        stats.fallbacks.extend(file.fallback);
        for (class, bytes) in file.classes {
            *stats.classes.entry(class).or_default() += bytes;
        }
    }
    stats.largest_paths.sort_by_key(|file| Reverse((file.bytes, file.source_bytes)));
    stats.largest_paths.truncate(PATHS_SHOWN);
    stats.fallbacks.sort_by_key(|file| Reverse(file.bytes));
    let model_bytes = stats.models.iter().map(|it| it.bytes).sum();
    let other = stats.total.stored_bytes.saturating_sub(stats.classes.values().sum());
    stats.classes.extend([("models", model_bytes), ("other", other)]);
    stats.classes.retain(|_, bytes| *bytes > 0);
    stats.total.stored_bytes += model_bytes;
    stats.model_classes =
        models::estimate_classes(models, &files, stats.total.source_bytes, model_bytes)?;
    stats.cache = coppice_repo::UserCache::for_user().map(|cache| CacheStats {
        bytes: cache.size(),
        limit_bytes: cache.limit,
        dir: show_path(platform::bytes(&cache.dir)),
    });
    Ok(Some(stats))
}

fn measure_encoded(models: &Models, stored: &Stored, blob: &[u8]) -> Result<FileStats> {
    let content = &stored.checked_out(models).map_or_else(|| stored.decode(models, blob), Ok)?;
    let model = stored.header.as_ref().and_then(|header| header.model);
    let model = model.map(|id| models.open(id)).transpose()?;
    // Only the encoder knows the classes and why it fell back.
    let (language, model) = (stored.file.language()?, model.as_deref());
    let if_smaller = gain::encode(content, language, model, Previous::None)?;
    let encoded = if_smaller.map_or_else(|| blob::encode(content, language, model), Ok)?;
    Ok(FileStats {
        sizes: Sizes {
            files: 1,
            source_bytes: content.len() as u64,
            plain_git_bytes: deflated(content),
            stored_bytes: deflated(blob),
        },
        classes: encoded.classes,
        fallback: encoded.fallback.map(|reason| Fallback {
            path: show_path(&stored.file.entry.path),
            stored_as: encoded.codec.to_string(),
            reason: reason.to_string(),
            bytes: deflated(blob),
        }),
    })
}

/// Of a file past the size limit, `start` stands for the whole.
fn measure_plain(stored: &Stored, start: &[u8], model: Option<&Model>) -> Result<FileStats> {
    let reason = if stored.is_too_large() {
        "larger than the filter's limit"
    } else if stored.file.attributes.keeping_plain().is_some() {
        "text, eol, ident, working-tree-encoding or a merge driver applies to it"
    } else if gain::encode(start, stored.file.language()?, model, Previous::None)?.is_some() {
        "awaiting `git add --renormalize`"
    } else {
        "too small or dense to gain"
    };
    let bytes = deflated(start).saturating_mul(stored.blob_size) / start.len().max(1) as u64;
    Ok(FileStats {
        sizes: Sizes {
            files: 1,
            source_bytes: stored.blob_size,
            plain_git_bytes: bytes,
            stored_bytes: bytes,
        },
        classes: Vec::new(),
        fallback: (stored.blob_size > 0).then(|| Fallback {
            path: show_path(&stored.file.entry.path),
            stored_as: "plain".to_owned(),
            reason: reason.to_owned(),
            bytes,
        }),
    })
}

fn deflated(bytes: &[u8]) -> u64 {
    gain::deflated(bytes) as u64
}
