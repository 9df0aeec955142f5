//! What git asks of a push, and the answer.

use std::ffi::OsStr;

use coppice_repo::quote::unquote;
use coppice_repo::{Config, ObjectId, Repository, platform};
use foldhash::HashMap;

use crate::{Error, Result};

#[derive(Default)]
pub struct Push {
    pub updates: Vec<Update>,
    /// The refs as git was told of them, and so as it has judged the updates by.
    pub listed: HashMap<Vec<u8>, ObjectId>,
    /// What `--force-with-lease` expects a ref to be.
    pub leases: HashMap<Vec<u8>, Option<ObjectId>>,
    pub is_atomic: bool,
    pub is_dry: bool,
}

pub struct Update {
    /// A local ref or an id. Empty to delete.
    pub source: Vec<u8>,
    pub name: Vec<u8>,
    pub is_forced: bool,
}

/// For each update, why it is refused. Git knows some of these by their words.
pub type Verdicts = Vec<Option<&'static str>>;

fn split(text: &[u8]) -> Result<(&[u8], &[u8])> {
    let colon = memchr::memrchr(b':', text).ok_or_else(|| Error::UnknownRequest(text.to_vec()))?;
    Ok((&text[..colon], &text[colon + 1..]))
}

impl Push {
    /// Adds `[+]SOURCE:NAME`.
    pub(super) fn add(&mut self, refspec: &[u8]) -> Result<()> {
        let (source, name) = split(refspec.strip_prefix(b"+").unwrap_or(refspec))?;
        self.updates.push(Update {
            source: source.to_vec(),
            name: name.to_vec(),
            is_forced: refspec.starts_with(b"+"),
        });
        Ok(())
    }

    /// Adds `NAME:ID`.
    pub(super) fn add_lease(&mut self, lease: &[u8]) -> Result<()> {
        let lease = unquote(lease);
        let (name, id) = split(&lease)?;
        self.leases.insert(name.to_vec(), ObjectId::from_hex(id).filter(|id| !id.is_null()));
        Ok(())
    }

    pub(super) fn answer(&mut self, verdicts: Verdicts) -> Vec<u8> {
        let line = |(Update { name, .. }, verdict): (Update, Option<&str>)| match verdict {
            None => [b"ok ", &name[..], b"\n"].concat(),
            Some(reason) => [b"error ", &name[..], b" ", reason.as_bytes(), b"\n"].concat(),
        };
        self.updates.drain(..).zip(verdicts).flat_map(line).chain(*b"\n").collect()
    }
}

/// While this lasts, the hook of Git LFS uploads to the repository itself. It would fail on our address, and
/// the push takes the files anyway.
pub(super) struct LocalLfs(Repository, String);

impl LocalLfs {
    pub fn begin(repository: &Repository, remote: &OsStr) -> Result<Option<LocalLfs>> {
        let key = format!("remote.{}.lfspushurl", String::from_utf8_lossy(platform::bytes(remote)));
        if !repository.common_dir().join("lfs").is_dir() || repository.config().get(&key)?.is_some()
        {
            return Ok(None);
        }
        Config::Local(repository).set(&key, ".")?;
        Ok(Some(LocalLfs(repository.clone(), key)))
    }
}

impl Drop for LocalLfs {
    fn drop(&mut self) {
        let _ = Config::Local(&self.0).unset(&self.1);
    }
}
