//! Reads through gitoxide. [`Reader`] and [`Database`] implement the `Find`, `FindHeader` and
//! `Exists` of `gix-object` 0.67, and so serve any of its walks, diffs and blames.
//!
//! `Exists` cannot fail, so it says no where damage hides the answer. `Find` gives the error.

use gix_error::{Error, Result};
use gix_hash::oid;
use gix_object::{Data, Exists, Find, FindHeader, Header, Kind};

use crate::git_packs::hash_kind;
use crate::{Database, Object, ObjectId, ObjectKind, Reader};

fn kind(kind: ObjectKind) -> Kind {
    match kind {
        ObjectKind::Commit => Kind::Commit,
        ObjectKind::Tree => Kind::Tree,
        ObjectKind::Blob => Kind::Blob,
        ObjectKind::Tag => Kind::Tag,
    }
}

/// Asks about an id of gitoxide's.
fn ask<T>(id: &oid, ask: impl FnOnce(ObjectId) -> crate::Result<Option<T>>) -> Result<Option<T>> {
    ObjectId::from_bytes(id.as_bytes()).map_or(Ok(None), ask).map_err(Error::from_error)
}

fn lend<'a>(id: ObjectId, object: Object, buffer: &'a mut Vec<u8>) -> Data<'a> {
    *buffer = object.data;
    Data { kind: kind(object.kind), object_hash: hash_kind(id.format()), data: buffer }
}

macro_rules! implement_find {
    ($source:ty) => {
        impl Find for $source {
            fn try_find<'a>(&self, id: &oid, buffer: &'a mut Vec<u8>) -> Result<Option<Data<'a>>> {
                ask(id, |id| Ok(<$source>::find(self, id)?.map(|object| lend(id, object, buffer))))
            }
        }

        impl FindHeader for $source {
            fn try_header(&self, id: &oid) -> Result<Option<Header>> {
                let header = ask(id, |id| <$source>::header(self, id))?;
                Ok(header.map(|header| Header { kind: kind(header.kind), size: header.size }))
            }
        }

        impl Exists for $source {
            fn exists(&self, id: &oid) -> bool {
                matches!(ask(id, |id| self.contains(id).map(Some)), Ok(Some(true)))
            }
        }
    };
}

implement_find!(Reader);
implement_find!(Database);

/// A repacked repository whole: git's own objects, such as a `gix::Repository`'s `objects`, and
/// behind them its stores.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Layered<G, S = Database> {
    /// Asked first.
    pub git: G,
    /// Asked for what `git` lacks.
    pub stores: S,
}

impl<G, S> Layered<G, S> {
    /// Puts `stores` behind `git`.
    pub fn new(git: G, stores: S) -> Self {
        Layered { git, stores }
    }
}

impl<G: Find, S: Find> Find for Layered<G, S> {
    fn try_find<'a>(&self, id: &oid, buffer: &'a mut Vec<u8>) -> Result<Option<Data<'a>>> {
        // The data may be any part of the buffer, and the borrow cannot outlive a miss.
        let found =
            self.git.try_find(id, buffer)?.map(|it| (it.kind, it.object_hash, it.data.to_vec()));
        let Some((kind, object_hash, data)) = found else {
            return self.stores.try_find(id, buffer);
        };
        *buffer = data;
        Ok(Some(Data { kind, object_hash, data: buffer }))
    }
}

impl<G: FindHeader, S: FindHeader> FindHeader for Layered<G, S> {
    fn try_header(&self, id: &oid) -> Result<Option<Header>> {
        self.git.try_header(id)?.map_or_else(|| self.stores.try_header(id), |it| Ok(Some(it)))
    }
}

impl<G: Exists, S: Exists> Exists for Layered<G, S> {
    fn exists(&self, id: &oid) -> bool {
        self.git.exists(id) || self.stores.exists(id)
    }
}
