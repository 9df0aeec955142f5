//! The blobs that Git LFS reads from git's files by itself.
//!
//! It opens every small blob in history to see if that is a pointer, and every `.gitattributes`.

use std::fs;

use coppice_pack::internal::Blob;
use coppice_repo::{ObjectId, ObjectKind, Repository};
use foldhash::HashSet;

use super::analysis::Analysis;
use crate::odb::lfs::{POINTER_LIMIT, POINTER_START};
use crate::odb::{Quarantine, Role, describe, parse_ids};
use crate::{Progress, Result};

/// What is known of LFS from the blobs of a new store.
#[derive(Default)]
pub(super) struct Findings {
    has_pointer: bool,
    /// Those that it would read.
    ids: Vec<ObjectId>,
}

fn is_read(size: u64, path: &[u8]) -> bool {
    size < POINTER_LIMIT || path.rsplit(|&byte| byte == b'/').next() == Some(b".gitattributes")
}

impl Findings {
    pub fn of(quarantine: &Quarantine, blobs: &[Blob]) -> Result<Findings> {
        let (mut findings, mut reader) = (Findings::default(), quarantine.reader());
        for blob in blobs.iter().filter(|blob| is_read(blob.size, &blob.path)) {
            findings.ids.push(blob.id);
            findings.has_pointer =
                findings.has_pointer || reader.require(blob.id)?.starts_with(POINTER_START);
        }
        Ok(findings)
    }

    /// The blobs to keep with git, which are none unless LFS is in use. All are in the quarantine.
    pub fn to_keep(
        &self,
        quarantine: &Quarantine,
        analysis: &Analysis,
        merged: &[usize],
        progress: &dyn Progress,
    ) -> Result<HashSet<ObjectId>> {
        let repository = &quarantine.repository;
        let kept = (analysis.inventory)
            .select(|pack, _| pack.is_some_and(|pack| pack.role() == Some(Role::LfsCopies)));
        let mut ids = HashSet::from_iter(kept.ids());
        if ids.is_empty() {
            if !self.has_pointer && !is_set_up(repository)? {
                return Ok(ids);
            }
            // It has come into use since these were written.
            let stored =
                analysis.expand(&Vec::from_iter(analysis.others(merged)), quarantine, progress)?;
            ids.extend(among(repository, &stored)?);
        }
        ids.extend(&self.ids);
        Ok(ids)
    }
}

/// Its hook looks through history even if there is no pointer yet.
fn is_set_up(repository: &Repository) -> Result<bool> {
    let hook = fs::read(repository.git_path("hooks/pre-push")?).unwrap_or_default();
    let calls = |words: &str| memchr::memmem::find(&hook, words.as_bytes()).is_some();
    Ok(repository.common_dir().join("lfs").is_dir() || calls("git lfs") || calls("git-lfs"))
}

fn among(repository: &Repository, ids: &[ObjectId]) -> Result<Vec<ObjectId>> {
    if ids.is_empty() {
        return Ok(Vec::new());
    }
    let facts = describe(repository, ids)?;
    let walk =
        repository.git(["rev-list", "--objects", "--missing=allow-any", "--all"]).output()?;
    let named = walk.split(|&byte| byte == b'\n').filter_map(|line| {
        Some((parse_ids(line).next()?, line.splitn(2, |&byte| byte == b' ').nth(1)?))
    });
    let all = named.chain(ids.iter().map(|&id| (id, &b""[..])));
    let is_wanted = |&(id, path): &(ObjectId, &[u8])| {
        facts.get(&id).is_some_and(|&(kind, size)| kind == ObjectKind::Blob && is_read(size, path))
    };
    Ok(all.filter(is_wanted).map(|(id, _)| id).collect())
}
