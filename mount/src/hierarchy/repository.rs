//! A repository as a bare one: its refs and objects, and those that it borrows, as they are now.

use std::ffi::OsStr;
use std::fs;
use std::io::{self, Read};
use std::path::{Path, PathBuf};

use coppice_pack::internal::CACHE_NOTE;
use coppice_repo::file::{linked_common_dir, linked_git_dir};
use coppice_repo::platform;
use coppice_repo::process::system;

use super::{
    Content, Context, Data, Entry, Listing, Place, SMALL_FILE, absent, config, is_absent, list_real,
};
use crate::Result;
use crate::caller::{self, Caller};
use crate::files::Identity;

/// Hooks, logs, the index and the like stay out.
const SHOWN: [&str; 11] = [
    "HEAD",
    "cloneurl",
    "config",
    "description",
    "git-daemon-export-ok",
    "info",
    "objects",
    "packed-refs",
    "refs",
    "reftable",
    "shallow",
];

/// The git directory of the repository or work tree at `dir`. A linked worktree's is the main one.
pub(super) fn git_dir(dir: &Path) -> Option<PathBuf> {
    let dot_git = dir.join(".git");
    let inner = linked_git_dir(&dot_git).unwrap_or(dot_git);
    let inner = linked_common_dir(&inner).unwrap_or(inner);
    let is_git_dir =
        |path: &PathBuf| ["HEAD", "objects", "refs"].iter().all(|it| path.join(it).exists());
    [inner, dir.to_owned()].into_iter().find(is_git_dir)
}

/// The real directories that a place shows together.
fn origins(place: &Place, git_dir: &Path, caller: &Caller) -> Result<Vec<PathBuf>> {
    let Ok(inside) = place.path.strip_prefix("objects") else {
        return Ok(vec![git_dir.join(&place.path)]);
    };
    Ok(place.source.object_dirs(caller)?.iter().map(|objects| objects.join(inside)).collect())
}

/// Whether the real file `name` in `origin` is shown in `dir`.
fn is_shown(dir: &Path, origin: &Path, name: &OsStr) -> bool {
    let (text, path) = (platform::bytes(name), origin.join(name));
    match dir.to_str() {
        Some("") => SHOWN.iter().any(|it| name == *it),
        // It would send a dumb client to packs that are not all there is.
        Some("info") => name != "refs",
        Some("objects") => {
            name == "info"
                || name == "pack"
                || text.len() == 2 && text.iter().all(u8::is_ascii_hexdigit)
        }
        Some("objects/info") => false,
        // A cache's deltas are poorer than ours, and git would send them.
        Some("objects/pack") => {
            let is_cache = || {
                fs::read(path.with_extension("promisor"))
                    .is_ok_and(|it| it == CACHE_NOTE.as_bytes())
            };
            let is_pack =
                path.extension().is_some_and(|it| it == "idx" || it == "pack" || it == "rev");
            let is_draft = text.starts_with(b".") || text.starts_with(b"tmp_");
            is_pack && !is_draft && !is_cache()
        }
        _ => !text.ends_with(b".lock"),
    }
}

pub(super) fn list(place: &Place, git_dir: &Path, caller: &Caller) -> Result<Listing> {
    let mut listing = Listing::new();
    for origin in origins(place, git_dir, caller)? {
        let found = caller.run(&origin, |origin| {
            let mut names = list_real(origin)?;
            names.retain(|(name, _)| is_shown(&place.path, origin, name));
            Ok(names)
        });
        if !is_absent(&found) {
            listing.extend(found?);
        }
    }
    Ok(listing)
}

pub(super) fn look_up(
    place: &Place,
    git_dir: &Path,
    name: &OsStr,
    Context { caller, thread, .. }: Context,
) -> Result<Entry> {
    let is_config = place.path.as_os_str().is_empty() && name == "config";
    let open = |origin: &Path| {
        let path = origin.join(name);
        if !is_shown(&place.path, origin, name) {
            return Err(io::ErrorKind::NotFound.into());
        }
        if path.is_dir() {
            return Ok(None);
        }
        let (file, like) = caller::open(&path)?;
        let data = if is_config {
            // An `include` that leads back into the mount would start git within git.
            if system::is_own_child(thread) {
                return Err(rustix::io::Errno::LOOP.into());
            }
            Data::Bytes(config::of_repository(git_dir).map_err(io::Error::other)?.into())
        } else if like.len() <= SMALL_FILE && !place.path.starts_with("objects") {
            let mut bytes = Vec::new();
            file.take(like.len()).read_to_end(&mut bytes)?;
            Data::Bytes(bytes.into())
        } else {
            Data::Real(file, Identity::of(&like), like.len())
        };
        Ok(Some(Entry { content: Content::File(data), like }))
    };
    for origin in origins(place, git_dir, caller)? {
        let found = caller.run(&origin, open);
        if !is_absent(&found) {
            return found?.map_or_else(|| place.dir(name, caller), Ok);
        }
    }
    absent(name)
}
