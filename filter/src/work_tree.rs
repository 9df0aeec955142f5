//! The filtered files on disk.

use std::collections::HashSet;
use std::fs::File;
use std::io::Read;
use std::path::Path;

use coppice_codec::blob::{self, Header};
use coppice_repo::{LazyFetch, ObjectId, Repository, file, platform, records};

use crate::attributes::{Attributes, Source};
use crate::findings::Findings;
use crate::line_ends::is_checkout_of;
use crate::provenance::{BlobRole, Provenance};
use crate::rules::Filter;
use crate::smudge::header_of;
use crate::tracked::Tracked;
use crate::{Error, Models, Result, is_encoded, parallel, tracked};

/// Decodes the files that were checked out while Coppice was not installed.
/// Only a file that is byte for byte its blob is touched.
pub fn decode_in_place(models: &Models) -> Result<Findings> {
    decode_files(models, tracked::list(models.repository())?)
}

/// Decodes the encoded files in the work tree that have lost their attribute. They then count as modified, and `git add`
/// stores them as the attributes now say, through another filter if they name one.
pub fn decode_strays(models: &Models) -> Result<Findings> {
    let repository = models.repository();
    let top = repository.require_work_tree()?;
    let (mut provenance, mut strays) = (Provenance::new(models), Vec::new());
    for file in tracked::list_any(repository)? {
        let (path, filter) = (&file.entry.path, file.attributes.filter());
        if !file.attributes.is_filtered()
            && let Some(header) = header_on_disk(&top.join(platform::path(path)))
            && provenance.role(path, header.model, &filter)? == BlobRole::Stray
        {
            strays.push(file);
        }
    }
    let mut findings = decode_files(models, strays)?;

    // `git stash pop` brings these, if the stash was made where they had the filter.
    let others = repository.git(["ls-files", "-z", "--others", "--exclude-standard"]).output()?;
    for path in records(&others) {
        if let Some(header) = header_on_disk(&top.join(platform::path(path)))
            && let Some(attributes) =
                Attributes::of_all(repository, Source::WorkTree, [path].into_iter())?.pop()
            && attributes.filter() == Filter::Unspecified
            && provenance.role(path, header.model, &Filter::Unspecified)? == BlobRole::Stray
            && let Some((file, blob)) = tracked::on_disk(repository, path)
            && repository
                .objects(LazyFetch::Forbid)
                .read_start(repository.blob_id(&blob)?, 0)?
                .is_some()
        {
            let decode = || Ok(file::write_atomically(&file, &models.decode(&blob)?)?);
            findings.record(decode().map_err(Error::at::<Error>(path)));
        }
    }
    Ok(findings)
}

fn header_on_disk(path: &Path) -> Option<Header> {
    let file = path.is_file().then(|| File::open(path).ok())??;
    let mut start = Vec::new();
    file.take(blob::HEADER_LIMIT as u64).read_to_end(&mut start).ok()?;
    Header::parse(&start).ok()
}

fn decode_files(models: &Models, files: Vec<Tracked>) -> Result<Findings> {
    let repository = models.repository();
    let mut objects = repository.objects(LazyFetch::Allow);
    let (mut encoded, mut findings) = (Vec::new(), Findings::default());
    for file in files {
        let on_disk = tracked::on_disk(repository, &file.entry.path);
        let Some((path, bytes)) = on_disk.filter(|it| is_encoded(&it.1)) else {
            continue;
        };
        let blob = objects.require(file.entry.id)?;
        if blob == bytes {
            encoded.push((file.entry, path, bytes));
        } else if Header::parse(&blob).is_ok_and(|header| !header.matches(&bytes)) {
            findings.record::<()>(Err(Error::at(&file.entry.path)(Error::EditedEncoding)));
        }
    }
    encoded.sort_by_cached_key(|(.., blob)| Header::parse(blob).ok().map(|it| it.model));
    let results = parallel::map(encoded.into_iter(), |(entry, path, blob)| {
        let content = models.decode(&blob).map_err(Error::at(&entry.path))?;
        file::write_atomically(&path, &content)?;
        Ok(entry)
    });

    let decoded: Vec<_> = results.into_iter().filter_map(|it| findings.record(it)).collect();
    if !decoded.is_empty() {
        // Git takes a file whose size changed for modified without reading
        // it. Setting the entries again makes it forget the old sizes.
        repository.set_index_entries(&decoded)?;
        repository.refresh_index()?;
    }
    Ok(findings)
}

/// Checks filtered files against the content hashes in their blobs: all of
/// them, or those whose blobs changed `since` a commit. Edits that git knows
/// about are not problems.
pub fn check(repository: &Repository, since: Option<ObjectId>) -> Result<Findings> {
    let mut files = tracked::list(repository)?;
    if let Some(commit) = since.filter(|_| !files.is_empty()) {
        let changed = differing(repository, &["diff-index", "--cached", &commit.to_string()])?;
        files.retain(|file| changed.contains(&file.entry.path));
    }
    let mut objects = repository.objects(LazyFetch::Forbid);
    let mut findings = Findings::default();
    let mut mismatched = Vec::new();
    for file in files {
        let Some((_, content)) = tracked::on_disk(repository, &file.entry.path) else {
            continue;
        };
        let start = objects.read_start(file.entry.id, blob::HEADER_LIMIT)?;
        // A blob with a damaged header is reported with the other blobs.
        let Some(header) = start.and_then(|start| header_of(&start).ok()?) else {
            continue;
        };
        findings.checked += 1;
        if !is_checkout_of(&header, &content) {
            mismatched.push((file.entry.path, is_encoded(&content)));
        }
    }
    if !mismatched.is_empty() {
        let mut edited = differing(repository, &["diff-files"])?;
        edited.extend(assumed_unchanged(repository)?);
        for (path, encoded) in mismatched.iter().filter(|it| !edited.contains(&it.0)) {
            let problem = if *encoded { Error::StillEncoded } else { Error::Altered };
            findings.problems.push(Error::at(path)(problem));
        }
    }
    Ok(findings)
}

/// Files marked assume-unchanged or skip-worktree, whose edits git does not look for.
fn assumed_unchanged(repository: &Repository) -> Result<Vec<Vec<u8>>> {
    let tagged = repository.git(["ls-files", "-v", "-z"]).output()?;
    let assumed_unchanged = records(&tagged).filter(|record| !record.starts_with(b"H "));
    Ok(assumed_unchanged.filter_map(|it| Some(it.get(2..)?.to_vec())).collect())
}

fn differing(repository: &Repository, diff: &[&str]) -> Result<HashSet<Vec<u8>>> {
    let paths = repository.git(diff).args(["--name-only", "-z", "--"]).output()?;
    Ok(records(&paths).map(<[u8]>::to_vec).collect())
}
