//! Decodes what one request needs, so that a pull costs far less than a clone.

use coppice_pack::internal::Effort;
use coppice_repo::{ObjectId, Repository, records};
use foldhash::HashSet;

use super::request::Request;
use crate::fs::disk;
use crate::odb::{Inventory, PackWriter, Quarantine, id_lines, parse_ids, parse_missing};
use crate::store::{Store, materialize, snapshots};
use crate::{Result, Silent};

/// For more commits than this, picking the objects would take longer than decoding them all.
const COMMITS_LIMIT: usize = 1000;
/// With more of the client's commits at the edge than this, the pack is not made thin.
const EDGES_LIMIT: usize = 32;

/// Makes all that `git pack-objects` will read visible. Returns whether the pack may be thin.
pub(super) fn show(quarantine: &Quarantine, stores: &[Store], request: &Request) -> Result<bool> {
    let is_clone =
        request.common.is_empty() && request.shallow.is_empty() && request.filter.is_none();
    // Picking ends with git's own walk, so it fails if anything was overlooked.
    if !is_clone && let Ok(Some(is_thin)) = show_picked(quarantine, stores, request) {
        return Ok(is_thin);
    }
    for store in stores {
        let mut pack = PackWriter::new()?;
        let problems = store.expand(&mut pack, Effort::Best, &HashSet::default(), &Silent)?;
        problems.into_iter().next().map_or(Ok(()), Err)?;
        quarantine.add_copies(pack)?;
    }
    Ok(true)
}

/// `None` if too much is wanted.
fn show_picked(
    quarantine: &Quarantine,
    stores: &[Store],
    request: &Request,
) -> Result<Option<bool>> {
    let mut repository = quarantine.repository.clone();
    if !request.shallow.is_empty() {
        let path = quarantine.path().join("shallow");
        disk::write(&path, &id_lines(request.shallow.iter().copied()))?;
        repository = repository.with_variable("GIT_SHALLOW_FILE", path);
    }
    let walk = |options: &[&str]| {
        let walk = repository.git(["rev-list"]).args(options).args(&request.filter);
        walk.arg("--stdin").input(request.revisions()).output()
    };
    let commits = repository
        .git(["rev-list", "--boundary", "--stdin"])
        .input(request.revisions())
        .output()?;
    let mut commits = Vec::from_iter(commits.into_iter().filter(|&byte| byte != b'-'));
    if parse_ids(&commits).count() > COMMITS_LIMIT {
        return Ok(None);
    }
    // For a shallow client, git reads the trees of all that it has.
    let is_shallow =
        !request.shallow.is_empty() || repository.common_dir().join("shallow").exists();
    commits.extend(id_lines(request.common.iter().copied().filter(|_| is_shallow)));
    snapshots(quarantine, stores, &["--filter=blob:none"], &commits)?;

    let objects = if is_shallow { "--objects-edge-aggressive" } else { "--objects-edge" };
    let missing = walk(&[objects, "--missing=print"])?;
    materialize(quarantine, stores, &parse_missing(&missing).collect())?;
    let listed = walk(&[objects])?;

    let lines = || listed.split(|&byte| byte == b'\n');
    let edges =
        Vec::from_iter(lines().filter_map(|line| ObjectId::from_hex(line.strip_prefix(b"-")?)));
    let is_thin = request.is_thin && edges.len() <= EDGES_LIMIT;
    if is_thin {
        let paths =
            lines().filter_map(|line| line.splitn(2, |&byte| byte == b' ').nth(1)).collect();
        let mut bases = bases(&repository, &edges, &paths)?;
        Inventory::take(&repository)?.ids().for_each(|id| _ = bases.remove(&id));
        materialize(quarantine, stores, &bases)?;
    }
    Ok(Some(is_thin))
}

/// The client's versions of the files at `paths`, against which git makes a thin pack's deltas.
fn bases(
    repository: &Repository,
    edges: &[ObjectId],
    paths: &HashSet<&[u8]>,
) -> Result<HashSet<ObjectId>> {
    let mut ids = HashSet::default();
    for edge in edges {
        let files =
            repository.git(["ls-tree", "-rz", "--full-tree", &edge.to_string()]).output()?;
        let base = |entry: &[u8]| {
            let (fields, path) = entry.split_at(memchr::memchr(b'\t', entry)?);
            // `git rev-list` cuts a path at a line feed.
            let path = path[1..].split(|&byte| byte == b'\n').next()?;
            paths
                .contains(path)
                .then(|| ObjectId::from_hex(fields.rsplit(|&byte| byte == b' ').next()?))?
        };
        ids.extend(records(&files).filter_map(base));
    }
    Ok(ids)
}
