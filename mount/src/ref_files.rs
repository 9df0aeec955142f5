//! The refs of a snapshot, as the files of a bare repository.

use std::sync::Arc;

use coppice_pack::{Reader, Ref};

use crate::{Error, Result};

pub(crate) struct RefFiles {
    pub head: Arc<[u8]>,
    pub packed_refs: Arc<[u8]>,
}

impl RefFiles {
    pub fn of(archive: &Reader, snapshot: Option<&str>) -> Result<RefFiles> {
        let file = &archive.blocks().file;
        let mut refs = match snapshot {
            Some(wanted) => file.roots(file.select(wanted)?)?.refs,
            None => archive.refs()?,
        };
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
