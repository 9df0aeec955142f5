//! The refs that are shown, as the files of a bare repository.

use std::sync::Arc;

use coppice_pack::{ObjectId, Ref};

pub(crate) struct RefFiles {
    pub head: Arc<[u8]>,
    pub packed_refs: Arc<[u8]>,
    pub tips: Vec<ObjectId>,
}

impl RefFiles {
    /// `None` if HEAD is not among `refs`.
    pub fn of(mut refs: Vec<Ref>) -> Option<RefFiles> {
        let tips = refs.iter().filter_map(|found| found.id).collect();
        let head = refs.remove(refs.iter().position(|found| found.name == b"HEAD")?);
        refs.sort_unstable_by(|one, other| one.name.cmp(&other.name));
        let mut packed_refs = b"# pack-refs with: peeled fully-peeled sorted \n".to_vec();
        for Ref { name, id, peeled, .. } in refs.iter().filter(|it| it.name.starts_with(b"refs/")) {
            let Some(id) = id else { continue };
            packed_refs.extend([format!("{id} ").as_bytes(), name, b"\n"].concat());
            packed_refs.extend(peeled.iter().flat_map(|id| format!("^{id}\n").into_bytes()));
        }
        // Its branch may be hidden.
        let head = match head.id.filter(|_| refs.iter().all(|it| it.name != head.target)) {
            Some(id) => format!("{id}\n").into_bytes(),
            // It is detached and hidden. Git needs a HEAD, and lists none whose branch has no commit.
            None if head.target.is_empty() => b"ref: refs/heads/coppice-hidden\n".to_vec(),
            None => [b"ref: ", &head.target[..], b"\n"].concat(),
        };
        Some(RefFiles { head: head.into(), packed_refs: packed_refs.into(), tips })
    }
}
