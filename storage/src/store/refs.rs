//! The refs of a repository, some of which may name stored objects.

use coppice_pack::Ref;
use coppice_repo::ObjectId;
use foldhash::{HashMap, HashSet};

use super::{Stores, materialize_ref_targets};
use crate::Result;
use crate::odb::{Inventory, Quarantine};

/// HEAD and all refs, by name. The stored objects that they name become visible in the quarantine.
pub fn list_refs(quarantine: &Quarantine) -> Result<Vec<Ref>> {
    let stores = Stores::visible(&quarantine.repository)?.open;
    if !stores.is_empty() {
        let at_hand = HashSet::from_iter(Inventory::take(&quarantine.repository)?.ids());
        materialize_ref_targets(quarantine, &stores, |id| at_hand.contains(id))?;
    }
    let repository = &quarantine.repository;
    let head = repository.git(["symbolic-ref", "-q", "HEAD"]).optional()?.unwrap_or_default();
    let mut refs =
        vec![Ref::new(b"HEAD".to_vec(), repository.resolve("HEAD")?, head.trim_ascii().to_vec())];
    let symbolic = repository.git(["for-each-ref", "--format=%(refname) %(symref)"]).output()?;
    let split = |line: &'_ [u8]| {
        memchr::memchr(b' ', line).map(|space| (line[..space].to_vec(), line[space + 1..].to_vec()))
    };
    let mut targets: HashMap<Vec<u8>, Vec<u8>> =
        symbolic.split(|&byte| byte == b'\n').filter_map(split).collect();
    let listed = repository.git(["show-ref", "--dereference"]).optional()?.unwrap_or_default();
    let copies = repository.copy_refs();
    let listed = listed.split(|&byte| byte == b'\n').filter_map(split);
    for (id, name) in listed.filter(|(_, name)| !name.starts_with(copies.as_bytes())) {
        let target = targets.remove(&name).unwrap_or_default();
        Ref::new(name, Some(ObjectId::parse(&id)?), target).add_to(&mut refs);
    }
    refs.sort_by(|one, other| one.name.cmp(&other.name));
    Ok(refs)
}
