//! Remembers the state in which a job left an item, so that the next run can pass over it without
//! starting git. Stamps are the user's own files, and losing one only costs time.

use std::fs::{self, File};
use std::io::{self, ErrorKind, Read};
use std::path::{Path, PathBuf};

use coppice_codec::wire::digest;
use coppice_pack::internal::backup::{Pointer, is_pointer};
use coppice_pack::internal::store_dir;
use coppice_repo::alternates::object_dirs;
use coppice_repo::platform;
use coppice_storage::state::mounts::failing_to_serve;

use super::Item;

const REFS: [&str; 5] = ["HEAD", "refs", "packed-refs", "reftable", "shallow"];
/// What a job may change beside the objects.
const SETTINGS: [&str; 3] = ["config", "hooks/pre-receive", "objects/info/alternates"];
const CHUNK: u64 = 1 << 20;

/// How closely objects are looked at.
#[derive(Clone, Copy, PartialEq)]
pub enum Depth {
    /// The names and sizes of their files, which git names after their content.
    Names,
    /// Every byte, which shows damage too.
    Bytes,
}

pub struct Stamp {
    file: PathBuf,
    depth: Depth,
    refs: [u8; 16],
    /// With the settings.
    objects: [u8; 16],
}

/// Hashes names and contents.
#[derive(Default)]
struct Fingerprint([u8; 16]);

impl Fingerprint {
    fn add(&mut self, bytes: &[u8]) {
        self.0 = digest(&[self.0, digest(bytes)].concat());
    }

    fn add_all_under(&mut self, path: &Path, depth: Depth) -> io::Result<()> {
        let metadata = match fs::metadata(path) {
            Err(cause) if cause.kind() == ErrorKind::NotFound => return Ok(()),
            found => found?,
        };
        if metadata.is_dir() {
            let entries = fs::read_dir(path)?.map(|entry| Ok(entry?.path()));
            let mut paths = entries.collect::<io::Result<Vec<_>>>()?;
            paths.sort_unstable();
            return paths.iter().try_for_each(|path| self.add_all_under(path, depth));
        }
        self.add(&[platform::bytes(path), &metadata.len().to_le_bytes()].concat());
        if depth == Depth::Bytes && metadata.is_file() {
            let (file, mut chunk) = (File::open(path)?, Vec::new());
            while (&file).take(CHUNK).read_to_end(&mut chunk)? > 0 {
                self.add(&std::mem::take(&mut chunk));
            }
        }
        Ok(())
    }
}

fn objects(item: &Item, depth: Depth) -> io::Result<[u8; 16]> {
    let mut print = Fingerprint::default();
    let Some((git_dir, objects)) = item.git_dir().zip(item.objects()) else {
        if is_pointer(&item.path) {
            let pointer = Pointer::open(&item.path).map_err(io::Error::other)?;
            let chain = pointer.state().chains.get(&pointer.record().last.chain);
            print.add(
                format!("{:?} {chain:?} {}", pointer.record(), pointer.is_behind()).as_bytes(),
            );
        }
        return print.add_all_under(&item.path.canonicalize()?, depth).map(|()| print.0);
    };
    SETTINGS.iter().try_for_each(|it| print.add_all_under(&git_dir.join(it), Depth::Bytes))?;
    print.add_all_under(&objects, depth)?;
    for lender in object_dirs(&objects).split_off(1) {
        print.add_all_under(
            &if depth == Depth::Bytes { lender } else { store_dir(&lender) },
            depth,
        )?;
    }
    Ok(print.0)
}

impl Stamp {
    /// Looks at `item` before a job. `job` names that, and `options` are all else that it depends on.
    pub fn take(item: &Item, job: &[u8], options: &str, depth: Depth) -> Option<Stamp> {
        let path = item.path.canonicalize().ok()?;
        let name = u128::from_be_bytes(digest(&[job, b"\0", platform::bytes(&path)].concat()));
        let name = format!("coppice/stamps/{:02x}/{name:032x}", name >> 120);
        let mut refs = Fingerprint::default();
        refs.add(format!("{} {options}", env!("CARGO_PKG_VERSION")).as_bytes());

        if let Some(git_dir) = item.git_dir() {
            refs.add(&[(depth == Depth::Bytes && failing_to_serve(git_dir).is_some()).into()]);
            let mut parts = Vec::from_iter(REFS.map(|part| git_dir.join(part)));
            let worktrees = fs::read_dir(git_dir.join("worktrees")).into_iter().flatten().flatten();
            parts.extend(worktrees.map(|worktree| worktree.path().join("HEAD")));
            parts.extend((depth == Depth::Bytes).then(|| git_dir.join("index")));
            parts.sort_unstable();
            parts.iter().try_for_each(|part| refs.add_all_under(part, Depth::Bytes)).ok()?;
        }
        let (file, objects) = (platform::state_dir()?.join(name), objects(item, depth).ok()?);
        Some(Stamp { file, depth, refs: refs.0, objects })
    }

    fn key(&self) -> String {
        let mut print = Fingerprint(self.refs);
        print.add(&self.objects);

        format!("{:032x}\n", u128::from_be_bytes(print.0))
    }

    /// What was saved, if the item has not changed since.
    pub fn load(&self) -> Option<String> {
        fs::read_to_string(&self.file).ok()?.strip_prefix(&self.key()).map(String::from)
    }

    /// After a job that has changed the item. The refs stay as they were before it, so that the next
    /// run sees what was pushed meanwhile.
    pub fn renew(self, item: &Item) -> Option<Stamp> {
        Some(Stamp { objects: objects(item, self.depth).ok()?, ..self })
    }

    pub fn save(&self, note: &str) {
        // `coppice/` also leads to the mounts. What is below it names repositories.
        let _ = self.file.ancestors().nth(3).map(platform::create_state_dir);
        let dir = self.file.parent().map(|dir| platform::private_dir().recursive(true).create(dir));
        let _ = dir.map(|_| fs::write(&self.file, self.key() + note));
    }
}
