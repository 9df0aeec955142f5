//! The inodes that the kernel knows. A file's bytes never change: new bytes get a new inode.

use std::ffi::{OsStr, OsString};
use std::fs::Metadata;
use std::os::unix::fs::MetadataExt;
use std::sync::Arc;
use std::time::UNIX_EPOCH;

use foldhash::HashMap;
use fuser::{FileAttr, FileType, INodeNo};

use crate::hierarchy::{Content, Data, Entry, Place};

#[derive(Clone)]
pub(crate) enum Node {
    Dir(Place),
    /// It is looked up again when it is opened.
    File {
        dir: Place,
        name: OsString,
        stamp: u64,
        attributes: FileAttr,
        /// The bytes of one that is held in memory, in case it has been replaced by then.
        held: Option<Arc<[u8]>>,
    },
}

/// The parent's inode, the name, and the stamp.
type Key = (INodeNo, OsString, u64);

pub(crate) struct Nodes {
    /// With the count of the kernel's references.
    nodes: HashMap<INodeNo, (Node, Key, u64)>,
    numbers: HashMap<Key, INodeNo>,
    last: u64,
}

/// `size` is `None` for a directory.
pub(crate) fn attributes(ino: INodeNo, like: &Metadata, size: Option<u64>) -> FileAttr {
    let (time, readable) = (like.modified().unwrap_or(UNIX_EPOCH), like.mode() as u16 & 0o444);
    FileAttr {
        ino,
        size: size.unwrap_or(0),
        // With fewer, `tar --sparse` would take it for a hole and store zeros.
        blocks: size.unwrap_or(0).div_ceil(512),
        atime: time,
        mtime: time,
        ctime: time,
        crtime: time,
        kind: if size.is_some() { FileType::RegularFile } else { FileType::Directory },
        perm: if size.is_some() { readable } else { readable | readable >> 2 },
        nlink: 1,
        uid: like.uid(),
        gid: like.gid(),
        rdev: 0,
        blksize: 4096,
        flags: 0,
    }
}

impl Nodes {
    pub fn new(root: Place) -> Nodes {
        let key = (INodeNo::ROOT, OsString::new(), 0);
        let nodes = HashMap::from_iter([(INodeNo::ROOT, (Node::Dir(root), key, u64::MAX / 2))]);
        Nodes { nodes, numbers: HashMap::default(), last: INodeNo::ROOT.0 }
    }

    pub fn get(&self, ino: INodeNo) -> Option<Node> {
        self.nodes.get(&ino).map(|(node, ..)| node.clone())
    }

    /// Counts one more reference to what `name` in `parent` has led to.
    pub fn add(&mut self, parent: (INodeNo, &Place), name: &OsStr, entry: Entry) -> FileAttr {
        let stamp = entry.content.stamp();
        let key = (parent.0, name.to_owned(), stamp);
        let ino = *self.numbers.entry(key.clone()).or_insert_with(|| {
            self.last += 1;
            INodeNo(self.last)
        });
        let (node, attributes) = match entry.content {
            Content::Dir(place) => (Node::Dir(place), attributes(ino, &entry.like, None)),
            Content::File(data) => {
                let attributes = attributes(ino, &entry.like, Some(data.size()));
                let (dir, name) = (parent.1.clone(), name.to_owned());
                let held = match data {
                    Data::Bytes(bytes) => Some(bytes),
                    _ => None,
                };
                (Node::File { dir, name, stamp, attributes, held }, attributes)
            }
        };
        let references = self.nodes.get(&ino).map_or(0, |(.., count)| *count);
        self.nodes.insert(ino, (node, key, references + 1));
        attributes
    }

    pub fn forget(&mut self, ino: INodeNo, count: u64) {
        let Some((_, key, references)) = self.nodes.get_mut(&ino) else { return };
        *references = references.saturating_sub(count);
        if *references == 0 {
            self.numbers.remove(key);
            self.nodes.remove(&ino);
        }
    }
}
