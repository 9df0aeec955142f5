//! An archive as a bare repository.

use std::ffi::OsStr;
use std::path::Path;
use std::sync::Arc;

use coppice_pack::{Reader, Ref};

use super::{Content, Context, Data, Entry, Listing, Place, absent, config};
use crate::{Error, Result};

const FILES: [&str; 3] = ["HEAD", "config", "packed-refs"];
const FOLDERS: [&str; 6] =
    ["objects", "objects/info", "objects/pack", "refs", "refs/heads", "refs/tags"];

pub(crate) struct RefFiles {
    head: Arc<[u8]>,
    packed_refs: Arc<[u8]>,
}

impl RefFiles {
    pub fn of(archive: &Reader) -> Result<RefFiles> {
        let mut refs = archive.refs()?;
        let head = refs.iter().position(|found| found.name == b"HEAD").map(|it| refs.remove(it));
        let head = head.ok_or_else(|| Error::NotASource(archive.path().to_owned()))?;
        refs.sort_unstable_by(|one, other| one.name.cmp(&other.name));
        let mut packed_refs = b"# pack-refs with: peeled fully-peeled sorted \n".to_vec();
        for Ref { name, id, peeled, .. } in refs.iter().filter(|it| it.name.starts_with(b"refs/")) {
            let Some(id) = id else { continue };
            packed_refs.extend([format!("{id} ").as_bytes(), name, b"\n"].concat());
            packed_refs.extend(peeled.iter().flat_map(|id| format!("^{id}\n").into_bytes()));
        }
        let head = match head.id.filter(|_| head.target.is_empty()) {
            Some(id) => format!("{id}\n").into_bytes(),
            None => [b"ref: ", &head.target[..], b"\n"].concat(),
        };
        Ok(RefFiles { head: head.into(), packed_refs: packed_refs.into() })
    }
}

pub(super) fn list(folder: &Path) -> Listing {
    let all = FILES.map(|it| (it, false)).into_iter().chain(FOLDERS.map(|it| (it, true)));
    let inside = all.filter(|(path, _)| Path::new(path).parent() == Some(folder));
    inside
        .filter_map(|(path, is_folder)| Some((Path::new(path).file_name()?.into(), is_folder)))
        .collect()
}

pub(super) fn look_up(place: &Place, file: &Path, name: &OsStr, context: Context) -> Result<Entry> {
    match list(&place.path).into_iter().find(|(it, _)| it == name) {
        None => return absent(name),
        Some((_, true)) => return place.folder(name, context.caller),
        Some((_, false)) => {}
    }
    let (archive, like) = context.files.open(file, context.caller)?;
    let bytes = match name.to_str() {
        Some("HEAD") => archive.refs()?.head.clone(),
        Some("packed-refs") => archive.refs()?.packed_refs.clone(),
        _ => config::for_format(archive.reader.object_format()).into(),
    };
    Ok(Entry { content: Content::File(Data::Bytes(bytes)), like })
}
