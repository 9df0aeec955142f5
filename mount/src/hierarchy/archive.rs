//! An archive as a bare repository, and on request another for each snapshot under `snapshots/`.

use std::ffi::OsStr;
use std::path::Path;

use super::{Content, Context, Data, Entry, Listing, Pack, Place, Source, absent, bare};
use crate::Result;
use crate::repositories::config;

const SNAPSHOTS: &str = "snapshots";

fn snapshot(place: &Place) -> Option<&str> {
    if let Source::Archive(_, snapshot) = &place.source { snapshot.as_deref() } else { None }
}

pub(super) fn list(place: &Place, file: &Path, context: Context) -> Result<Listing> {
    if place.path == Path::new(SNAPSHOTS) {
        let snapshots = context.files().open(file, context.caller)?.0.reader.snapshots()?;
        let names = snapshots.into_iter().flat_map(|it| [Some(it.number.to_string()), it.name]);
        let names = names.flatten().filter(|it| !it.contains('/') && !it.starts_with('.'));
        return Ok(names.map(|name| (name.into(), true)).collect());
    }
    let mut listing = bare::list(&place.path);
    if context.shared.shows_snapshots && snapshot(place).is_none() && place.path == Path::new("") {
        listing.push((SNAPSHOTS.into(), true));
    }
    Ok(listing)
}

pub(super) fn look_up(place: &Place, file: &Path, name: &OsStr, context: Context) -> Result<Entry> {
    if place.path == Path::new(SNAPSHOTS) {
        let (archive, wanted) =
            (context.files().open(file, context.caller)?.0, name.to_string_lossy());
        if let Err(coppice_pack::Error::NoSuchSnapshot { .. }) =
            archive.reader.blocks().file.select(&wanted)
        {
            return absent(name);
        }
        let place = Place::top(Source::Archive(file.to_owned(), Some(wanted.into())));
        return Ok(Entry { like: place.metadata(context.caller)?, content: Content::Dir(place) });
    }
    match list(place, file, context)?.into_iter().find(|(it, _)| it == name) {
        None => return absent(name),
        Some((_, true)) => return place.dir(name, context.caller),
        Some((_, false)) => {}
    }
    let (archive, like) = context.files().open(file, context.caller)?;
    let bytes = match name.to_str() {
        Some("HEAD") => archive.snapshot(snapshot(place))?.refs.head.clone(),
        Some("packed-refs") => archive.snapshot(snapshot(place))?.refs.packed_refs.clone(),
        _ => config::for_format(archive.reader.object_format()).into(),
    };
    Ok(Entry { content: Content::File(Data::Bytes(bytes)), like })
}

/// What the refs of a snapshot lead to.
pub(super) fn packs(file: &Path, snapshot: Option<&str>, context: Context) -> Result<Vec<Pack>> {
    let (opened, like) = context.files().open(file, context.caller)?;
    let excerpt = context.files().snapshot_pack(&opened, &*opened.snapshot(snapshot)?)?;
    Ok(Vec::from_iter((!excerpt.is_empty()).then_some(Pack::Made {
        excerpt,
        opened: Some(opened),
        like,
    })))
}
