//! A history, and what git says is in it.

use std::collections::BTreeMap;
use std::path::PathBuf;

use coppice_pack::{Object, ObjectId, ObjectKind, Reader};

use crate::common::{Dir, SMALL_BLOCKS, Sandbox};

pub type Objects = BTreeMap<ObjectId, Object>;

/// A plain repository. Beside it are `repacked` and the archive `file`, both in small blocks
/// and without parity.
pub fn history(init_options: &str) -> Dir {
    let root = Sandbox::new().root();
    root.run(&format!("git init -q {init_options} plain"));
    let plain = root.join("plain");
    plain.grow(0..24);
    plain.tangle();
    root.run(&format!(
        "{SMALL_BLOCKS} git clone -q --mirror --no-local plain repacked
         git -C repacked coppice repack --keep none --parity 0
         git -C repacked coppice archive --parity 0 ../file"
    ));
    plain
}

pub fn beside(plain: &Dir, name: &str) -> PathBuf {
    plain.sandbox.root().path.join(name)
}

pub fn store(plain: &Dir) -> PathBuf {
    let stores = std::fs::read_dir(beside(plain, "repacked/objects/coppice")).unwrap();
    stores.map(|entry| entry.unwrap().path()).next().unwrap()
}

/// The objects whose ids `list` prints.
pub fn objects(repo: &Dir, list: &str) -> Objects {
    let batch = repo.bytes(&format!("{list} | git cat-file --batch"));
    let (mut rest, mut objects) = (&batch[..], Objects::new());
    while let Some(end) = rest.iter().position(|&byte| byte == b'\n') {
        let header = Vec::from_iter(str::from_utf8(&rest[..end]).unwrap().split(' '));
        let (data, after) = rest[end + 1..].split_at(header[2].parse().unwrap());
        let kind = ObjectKind::from_name(header[1].as_bytes()).unwrap();
        objects.insert(header[0].parse().unwrap(), Object::new(kind, data.to_vec()));
        rest = &after[1..];
    }
    objects
}

pub fn reachable(repo: &Dir) -> Objects {
    objects(repo, "git rev-list --objects --all --no-object-names")
}

pub fn trees_and_blobs(repo: &Dir) -> Objects {
    let mut objects = reachable(repo);
    objects.retain(|_, object| matches!(object.kind, ObjectKind::Tree | ObjectKind::Blob));
    objects
}

/// Asks in the order of the ids, which is no order of the file's.
#[track_caller]
pub fn assert_holds(reader: &Reader, objects: &Objects) {
    assert!(!objects.is_empty());
    for (&id, object) in objects {
        assert_eq!(reader.find(id).unwrap().as_ref(), Some(object));
        assert!(reader.contains(id).unwrap());
        assert_eq!(reader.kind(id).unwrap(), Some(object.kind));
        let header = reader.header(id).unwrap().unwrap();
        assert_eq!((header.kind, header.size), (object.kind, object.size));

        let mut bytes = id.as_bytes().to_vec();
        bytes[19] ^= 1;
        let absent = ObjectId::from_bytes(&bytes).unwrap();
        assert!(!reader.contains(absent).unwrap() && reader.find(absent).unwrap().is_none());
    }
    let mut ids = reader.ids().unwrap();
    ids.sort_unstable();
    assert!(ids.iter().eq(objects.keys()));
}
