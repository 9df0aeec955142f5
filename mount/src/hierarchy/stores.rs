//! A repository's own mount. Its top directories are views, each of which looks like `objects/`.
//!
//! Only the view that the repository names shows its stores. A copy of the repository names an older
//! one, and must not come to count on what the original has stored since.

use std::ffi::OsStr;
use std::path::Path;
use std::time::Duration;

use coppice_pack::internal::Excerpt;
use coppice_repo::alternates::{view_time, views};
use coppice_repo::process::command_line_of;
use coppice_repo::process::system::start_time;

use super::{Context, Listing, Pack, Source, is_absent, list_real};
use crate::Result;

const IN_VIEW: [&str; 2] = ["info", "pack"];

fn current_view(objects: &Path) -> Option<u64> {
    views(objects).iter().filter_map(|it| view_time(it)).max()
}

pub(super) fn is_dir(parent: &Path, name: &OsStr) -> bool {
    match parent.iter().count() {
        0 => view_time(name.as_ref()).is_some(),
        1 => IN_VIEW.iter().any(|it| name == *it),
        _ => false,
    }
}

pub(super) fn list(objects: &Path, dir: &Path) -> Listing {
    match dir.iter().count() {
        0 => Vec::from_iter(current_view(objects).map(|it| (it.to_string().into(), true))),
        1 => IN_VIEW.map(|it| (it.into(), true)).into(),
        _ => Vec::new(),
    }
}

/// Whether `dir` shows the stores to `thread`. A program reads its alternates only once, so one
/// that is older than the current view may go on with the one that it knows.
pub(super) fn is_open_to(objects: &Path, dir: &Path, thread: u32) -> bool {
    // A git from before the mount reads through a fetch, which would fetch nothing that it sees here.
    let line = command_line_of(thread);
    let is_for_a_miss =
        line.command == "fetch" && line.arguments.first().is_some_and(|it| it == "coppice");
    !is_for_a_miss
        && current_view(objects).is_some_and(|current| {
            dir.parent().and_then(view_time) == Some(current)
                || start_time(thread).is_some_and(|start| start <= Duration::from_millis(current))
        })
}

/// Every store that the repository can read, and the commits beside those, which libgit2 cannot.
pub(super) fn packs(source: &Source, context: Context) -> Result<Vec<Pack>> {
    let (files, caller, mut format) = (context.files(), context.caller, None);
    let mut packs = source.for_each_store(context, |opened, like| {
        format = Some(opened.reader.object_format());
        let excerpt = Excerpt::all_of(files.pack(&opened)?).into();
        Ok(Some(Pack::Made { excerpt, opened: Some(opened), like }))
    })?;
    let Some(format) = format else { return Ok(packs) };
    for dir in source.object_dirs(caller)?.into_iter().map(|objects| objects.join("pack")) {
        let paths = caller
            .run(&dir, list_real)
            .unwrap_or_default()
            .into_iter()
            .map(|(name, _)| dir.join(name));
        for keep in paths.filter(|path| path.extension().is_some_and(|it| it == "keep")) {
            let found = files.in_version_2(&keep.with_extension("pack"), format, caller);
            if !is_absent(&found) {
                packs.extend(found?.map(|(excerpt, like)| Pack::Made {
                    excerpt,
                    opened: None,
                    like,
                }));
            }
        }
    }
    Ok(packs)
}
