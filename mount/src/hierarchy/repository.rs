//! A repository as a bare one: the refs that it does not hide, and what those lead to, as they are now.

use std::ffi::OsStr;
use std::fs;
use std::io::{self, Read};
use std::path::{Path, PathBuf};

use coppice_pack::ObjectId;
use coppice_pack::internal::{CACHE_NOTE, Excerpt};
use coppice_repo::file::{linked_common_dir, linked_git_dir};
use coppice_repo::platform;
use coppice_repo::process::system;

use super::{
    Content, Context, Data, Entry, Listing, Pack, Place, Source, absent, bare, is_absent, list_real,
};
use crate::caller::{self, Caller};
use crate::files::Identity;
use crate::repositories::{Part, Shown, config};
use crate::{Error, Result};

/// These are shown as they are. Hooks, logs, the index and the like stay out.
const AS_THEY_ARE: [&str; 5] =
    ["cloneurl", "description", "git-daemon-export-ok", "info", "shallow"];
/// One of those that is no larger than this is read when it is looked up.
const SMALL_FILE: u64 = 4096;

/// The git directory of the repository or work tree at `dir`. A linked worktree's is the main one.
pub(super) fn git_dir(dir: &Path) -> Option<PathBuf> {
    let dot_git = dir.join(".git");
    let inner = linked_git_dir(&dot_git).unwrap_or(dot_git);
    let inner = linked_common_dir(&inner).unwrap_or(inner);
    let is_git_dir =
        |path: &PathBuf| ["HEAD", "objects", "refs"].iter().all(|it| path.join(it).exists());
    [inner, dir.to_owned()].into_iter().find(is_git_dir)
}

/// A link or an `include` that leads back into the mount would start git within git.
fn require_outsider(git_dir: &Path, context: Context) -> Result<()> {
    match system::is_own_descendant(context.thread) {
        true => Err(Error::at(git_dir)(rustix::io::Errno::LOOP.into())),
        false => Ok(()),
    }
}

fn read_config(git_dir: &Path, context: Context) -> Result<Vec<u8>> {
    require_outsider(git_dir, context)?;
    context.caller.run(git_dir, |git_dir| config::of_repository(git_dir).map_err(io::Error::other))
}

/// Runs `action` once it is known what the refs lead to.
fn walked<T>(
    git_dir: &Path,
    context: Context,
    action: impl FnOnce(&mut Shown) -> Result<T>,
) -> Result<T> {
    require_outsider(git_dir, context)?;
    context.shared.repositories.with(git_dir, context.caller, None, |shown| {
        shown.walk(git_dir, context.files(), context.caller)?;
        action(shown)
    })
}

/// The real directories that a place shows together.
fn origins(place: &Place, git_dir: &Path, caller: &Caller) -> Result<Vec<PathBuf>> {
    let Ok(inside) = place.path.strip_prefix("objects") else {
        return Ok(vec![git_dir.join(&place.path)]);
    };
    Ok(place.source.object_dirs(caller)?.iter().map(|objects| objects.join(inside)).collect())
}

/// The id that a loose object has if it is the file `name` in `dir`.
fn loose_id(dir: &Path, name: &OsStr) -> Option<ObjectId> {
    ObjectId::from_hex(
        &[platform::bytes(dir.strip_prefix("objects").ok()?), platform::bytes(name)].concat(),
    )
}

/// Whether a real file `name` may be shown in `dir`. A loose object must be reached too.
fn may_be_shown(dir: &Path, name: &OsStr) -> bool {
    let text = platform::bytes(name);
    match dir.to_str() {
        Some("") => AS_THEY_ARE.iter().any(|it| name == *it),
        // It would send a dumb client to packs that are not all there is, and may name hidden refs.
        Some("info") if text.starts_with(b"refs") => false,
        Some("objects") => text.len() == 2 && text.iter().all(u8::is_ascii_hexdigit),
        _ => dir.starts_with("info") && !text.ends_with(b".lock") || loose_id(dir, name).is_some(),
    }
}

pub(super) fn list(place: &Place, git_dir: &Path, context: Context) -> Result<Listing> {
    let mut listing = bare::list(&place.path);
    for origin in origins(place, git_dir, context.caller)? {
        let found = context.caller.run(&origin, list_real);
        if !is_absent(&found) {
            listing.extend(found?.into_iter().filter(|(name, _)| may_be_shown(&place.path, name)));
        }
    }
    if listing.iter().any(|(name, _)| loose_id(&place.path, name).is_some()) {
        walked(git_dir, context, |shown| {
            listing.retain(|(name, _)| {
                loose_id(&place.path, name).is_some_and(|id| shown.reaches(&id))
            });
            Ok(())
        })?;
    }
    Ok(listing)
}

pub(super) fn look_up(
    place: &Place,
    git_dir: &Path,
    name: &OsStr,
    context: Context,
) -> Result<Entry> {
    match bare::list(&place.path).into_iter().find(|(it, _)| it == name) {
        Some((_, true)) => return place.dir(name, context.caller),
        Some((_, false)) => return look_up_made(git_dir, name, context),
        None if !may_be_shown(&place.path, name) => return absent(name),
        None => {}
    }
    let loose = loose_id(&place.path, name);
    let open = |origin: &Path| {
        let path = origin.join(name);
        if path.is_dir() && loose.is_none() {
            return Ok(None);
        }
        let (file, like) = caller::open(&path)?;
        let data = if like.len() <= SMALL_FILE && loose.is_none() {
            let mut bytes = Vec::new();
            file.take(like.len()).read_to_end(&mut bytes)?;
            Data::Bytes(bytes.into())
        } else {
            Data::Real(file, Identity::of(&like), like.len())
        };
        Ok(Some(Entry { content: Content::File(data), like }))
    };
    let origins = origins(place, git_dir, context.caller)?;
    let found = origins.iter().map(|it| context.caller.run(it, open)).find(|it| !is_absent(it));
    let Some(entry) = found.unwrap_or_else(|| absent(name))? else {
        return place.dir(name, context.caller);
    };
    match loose {
        Some(id) if !walked(git_dir, context, |shown| Ok(shown.reaches(&id)))? => absent(name),
        _ => Ok(entry),
    }
}

/// `HEAD`, `config` or `packed-refs`.
fn look_up_made(git_dir: &Path, name: &OsStr, context: Context) -> Result<Entry> {
    let config = read_config(git_dir, context)?;
    context.shared.repositories.with(git_dir, context.caller, Some(&config), |shown| {
        let current = shown.current()?;
        let bytes = match name.to_str() {
            Some("HEAD") => current.refs.head.clone(),
            Some("packed-refs") => current.refs.packed_refs.clone(),
            _ => config[..].into(),
        };
        Ok(Entry { content: Content::File(Data::Bytes(bytes)), like: current.metadata().clone() })
    })
}

/// The indexes of the packs under `objects`.
fn pack_indexes(objects: &Path) -> io::Result<Vec<PathBuf>> {
    let is_index = |path: &PathBuf| {
        let name = platform::bytes(path.file_name().unwrap_or_default());
        // A cache's deltas are poorer than ours, and git would send them.
        let is_cache = || {
            fs::read(path.with_extension("promisor")).is_ok_and(|it| it == CACHE_NOTE.as_bytes())
        };
        name.ends_with(b".idx")
            && !name.starts_with(b".")
            && !name.starts_with(b"tmp_")
            && !is_cache()
    };
    let names = list_real(&objects.join("pack"))?.into_iter();
    Ok(names.map(|(name, _)| objects.join("pack").join(name)).filter(is_index).collect())
}

/// What is shown of its packs and stores, and of those that it borrows.
pub(super) fn packs(source: &Source, git_dir: &Path, context: Context) -> Result<Vec<Pack>> {
    let (files, caller) = (context.files(), context.caller);
    // Git's files first: a repack installs its store before it removes any of those.
    walked(git_dir, context, |shown| {
        let (mut packs, mut present) = (Vec::new(), Vec::new());
        for objects in source.object_dirs(caller)? {
            let indexes = caller.run(&objects, pack_indexes);
            for index in if is_absent(&indexes) { Vec::new() } else { indexes? } {
                let mut part = || {
                    let (identity, like) =
                        (caller.open(&index)?.1, caller.open(&index.with_extension("pack"))?.1);
                    present.push(Identity::of(&identity));
                    Ok((shown.part_of_pack(&index, &identity, caller)?, like))
                };
                match part() {
                    Ok((Part::All, _)) => packs.push(Pack::Real(index)),
                    Ok((Part::Some(excerpt), like)) => {
                        packs.push(Pack::Made { excerpt, opened: None, like })
                    }
                    found if found.is_ok() || is_absent(&found) => {}
                    failed => drop(failed?),
                }
            }
        }
        packs.extend(source.for_each_store(context, |opened, like| {
            present.push(Identity::of(&like));
            let excerpt = match shown.part_of_store(&opened, files)? {
                Part::All => Excerpt::all_of(files.pack(&opened)?).into(),
                Part::Some(excerpt) => excerpt,
                Part::None => return Ok(None),
            };
            Ok(Some(Pack::Made { excerpt, opened: Some(opened), like }))
        })?);
        shown.retain(&present);
        Ok(packs)
    })
}
