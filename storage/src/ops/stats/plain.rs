//! What the bytes of git's own object files went to.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use coppice_codec::Language;
use coppice_repo::{ObjectId, ObjectKind, Repository, show_path};
use foldhash::{HashMap, HashSet};
use serde::Serialize;

use super::contents::{PATHS_SHOWN, PathBytes};
use crate::Result;
use crate::odb::{Inventory, id_lines, local_only};

/// The figures of git's own object files.
#[derive(Debug, Serialize)]
pub struct GitStats {
    /// Each counted once.
    pub objects: usize,
    /// With the indexes.
    pub total_bytes: u64,
    /// Of files alone, going by their names.
    pub languages: BTreeMap<String, u64>,
    /// Of every byte.
    pub classes: BTreeMap<String, u64>,
    /// The paths whose versions take most, the largest first.
    pub largest_paths: Vec<PathBytes>,
}

/// Measures the repository's own packs and loose objects. Nothing is fetched.
pub fn measure_git(repository: &Repository) -> Result<GitStats> {
    let repository = local_only(repository);
    let inventory = Inventory::take(&repository)?;
    let objects = sizes_on_disk(&repository, inventory.ids().collect())?;
    let walk = ["rev-list", "--objects", "--missing=allow-any", "--all", "--indexed-objects"];
    let walked = repository.git(walk).output()?;
    // Git cuts a name at a line feed.
    let names: HashMap<ObjectId, &[u8]> =
        walked.split(|&byte| byte == b'\n').filter_map(id_and_rest).collect();

    let (mut classes, mut languages) = (BTreeMap::new(), BTreeMap::new());
    let mut paths = BTreeMap::<&[u8], u64>::new();
    for &(id, kind, bytes) in &objects {
        let class = match kind {
            ObjectKind::Blob => "files",
            ObjectKind::Tree => "folders",
            ObjectKind::Commit | ObjectKind::Tag => "commits",
        };
        *classes.entry(class.to_owned()).or_default() += bytes;
        if kind == ObjectKind::Blob {
            *paths.entry(names.get(&id).copied().unwrap_or_default()).or_default() += bytes;
        }
    }
    for (path, bytes) in &paths {
        let language = Language::from_path(path).map_or("other", |language| language.name);
        *languages.entry(language.to_owned()).or_default() += bytes;
    }
    let total_bytes = inventory.size();
    classes.insert("other".into(), total_bytes.saturating_sub(classes.values().sum()));

    let mut paths = Vec::from_iter(paths);
    paths.sort_by_key(|&(_, bytes)| Reverse(bytes));
    let largest = paths.into_iter().take(PATHS_SHOWN);
    let largest_paths =
        largest.map(|(path, bytes)| PathBytes { path: show_path(path), bytes }).collect();
    Ok(GitStats { objects: objects.len(), total_bytes, languages, classes, largest_paths })
}

fn sizes_on_disk(
    repository: &Repository,
    ids: HashSet<ObjectId>,
) -> Result<Vec<(ObjectId, ObjectKind, u64)>> {
    let format = "--batch-check=%(objectname) %(objecttype) %(objectsize:disk)";
    let answers = repository.git(["cat-file", "--buffer", format]).input(id_lines(ids)).line()?;
    // An object that `git gc` has just dropped is answered with "missing".
    let parse = |line: &str| {
        let (id, rest) = line.split_once(' ')?;
        let (kind, size) = rest.split_once(' ')?;
        Some((id.parse().ok()?, ObjectKind::from_name(kind.as_bytes())?, size.parse().ok()?))
    };
    Ok(answers.lines().filter_map(parse).collect())
}

fn id_and_rest(line: &[u8]) -> Option<(ObjectId, &[u8])> {
    let space = memchr::memchr(b' ', line)?;
    Some((ObjectId::from_hex(&line[..space])?, &line[space + 1..]))
}
