//! An archive as a bare repository, with another for each snapshot under `snapshots/`.

use std::ffi::OsStr;
use std::path::Path;

use super::{Content, Context, Data, Entry, Listing, Place, Source, absent, config};
use crate::Result;

const FILES: [&str; 3] = ["HEAD", "config", "packed-refs"];
const DIRS: [&str; 6] =
    ["objects", "objects/info", "objects/pack", "refs", "refs/heads", "refs/tags"];
const SNAPSHOTS: &str = "snapshots";

fn snapshot(place: &Place) -> Option<&str> {
    if let Source::Archive(_, snapshot) = &place.source { snapshot.as_deref() } else { None }
}

pub(super) fn list(place: &Place, file: &Path, context: Context) -> Result<Listing> {
    if place.path == Path::new(SNAPSHOTS) {
        let snapshots = context.files.open(file, context.caller)?.0.reader.snapshots()?;
        let names = snapshots.into_iter().flat_map(|it| [Some(it.number.to_string()), it.name]);
        let names = names.flatten().filter(|it| !it.contains('/') && !it.starts_with('.'));
        return Ok(names.map(|name| (name.into(), true)).collect());
    }
    let all = FILES.map(|it| (it, false)).into_iter().chain(DIRS.map(|it| (it, true)));
    let all = all.chain(snapshot(place).is_none().then_some((SNAPSHOTS, true)));
    let inside = all.filter(|(path, _)| Path::new(path).parent() == Some(&place.path));
    Ok(inside
        .filter_map(|(path, is_dir)| Some((Path::new(path).file_name()?.into(), is_dir)))
        .collect())
}

pub(super) fn look_up(place: &Place, file: &Path, name: &OsStr, context: Context) -> Result<Entry> {
    if place.path == Path::new(SNAPSHOTS) && snapshot(place).is_none() {
        let (archive, wanted) =
            (context.files.open(file, context.caller)?.0, name.to_string_lossy());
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
    let (archive, like) = context.files.open(file, context.caller)?;
    let bytes = match name.to_str() {
        Some("HEAD") => archive.refs(snapshot(place))?.head.clone(),
        Some("packed-refs") => archive.refs(snapshot(place))?.packed_refs.clone(),
        _ => config::for_format(archive.reader.object_format()).into(),
    };
    Ok(Entry { content: Content::File(Data::Bytes(bytes)), like })
}
