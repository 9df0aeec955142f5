//! Reads what is left of a damaged file, object by object.
//!
//! An archive holds no ids, so a tree with a lost entry cannot be rebuilt, nor a commit of such a
//! tree. Their blocks are decoded all the same, with a stand-in for each id that is unknown.

use std::collections::BTreeSet;

use coppice_repo::{ObjectId, ObjectKind};
use foldhash::{HashMap, HashSet};

use super::blocks::Blocks;
use crate::format::commits::Unlinked;
use crate::format::frame::Kind;
use crate::format::trees::Builder;
use crate::format::v1;
use crate::object::{hash, links, tree_entries};
use crate::{Error, Version};

/// What could not be read.
#[derive(Default)]
pub struct Losses {
    /// One for each block that is gone or does not decode.
    pub problems: Vec<Error>,
    /// How many objects, of the blocks that were found.
    pub objects: usize,
    /// The names of files with a lost version, without their directories.
    pub file_names: BTreeSet<Vec<u8>>,
}

type Save<'a> = &'a mut dyn FnMut(ObjectId, ObjectKind, &[u8]);

struct Salvage<'a> {
    blocks: &'a Blocks,
    save: Save<'a>,
    losses: Losses,
    /// The ids of blobs and trees, by number.
    ids: HashMap<usize, ObjectId>,
    /// For each block of trees, those that commits name by index.
    roots: HashMap<usize, Vec<ObjectId>>,
    stand_in: ObjectId,
    /// The stand-in, and the ids of all that was built with it.
    false_ids: HashSet<ObjectId>,
    saved: usize,
}

/// Calls `save` with each object that can be read, but for those of an archive's git packs.
pub fn salvage(blocks: &Blocks, save: Save) -> Losses {
    let file = &blocks.file;
    // No object has this id, since no object is of no kind.
    let mut hasher = crate::object::Hasher::new(file.format);
    hasher.update(b"lost");
    let stand_in = hasher.finish();
    let mut salvage = Salvage {
        blocks,
        save,
        losses: Losses { problems: file.missing_frames(), ..Losses::default() },
        ids: HashMap::default(),
        roots: HashMap::default(),
        stand_in,
        false_ids: HashSet::from_iter([stand_in]),
        saved: 0,
    };
    let _parts = blocks.prepare();
    for block in 0..file.block_count() {
        let read = match (file.kind(block), file.version) {
            (Kind::Texts | Kind::Binaries, _) => salvage.blobs(block),
            (Kind::Trees, Version::V1) => salvage.v1_trees(block),
            (Kind::Trees, Version::V2 | Version::V3) => salvage.trees(block),
            (Kind::Commits, _) => salvage.commits(block),
            _ => file.body(block).map(drop),
        };
        blocks.seeds.mark_spent(block);
        salvage.losses.problems.extend(read.err().map(|cause| file.blame(block, cause)));
    }
    Losses { objects: file.object_count() - salvage.saved, ..salvage.losses }
}

impl Salvage<'_> {
    fn blobs(&mut self, block: usize) -> crate::Result<()> {
        let (blocks, mut next, mut outcome) = (self.blocks, 0, Ok(()));
        let (first, count) = (blocks.file.numbers(block).start, blocks.bases(block)?.len());
        let positions = Vec::from_iter(0..count);
        // A container fails alone, if one of its parts is lost.
        while next < count {
            let read = blocks.read(block, &positions[next..], &mut |object| {
                self.ids.insert(first + object.position, object.id);
                self.keep(object.id, object.kind, object.data);
                next = object.position + 1;
                Ok(())
            });
            (outcome, next) = (outcome.and(read), next + 1);
        }
        outcome
    }

    fn keep(&mut self, id: ObjectId, kind: ObjectKind, data: &[u8]) {
        self.saved += 1;
        (self.save)(id, kind, data);
    }

    fn id(&self, number: usize) -> ObjectId {
        let blocks = self.blocks;
        let listed = || blocks.listed_id(blocks.location(number)?);
        self.ids.get(&number).copied().or_else(listed).unwrap_or(self.stand_in)
    }

    /// Returns its id, which is false if any in it is.
    fn tree(&mut self, data: &[u8]) -> crate::Result<ObjectId> {
        let format = self.blocks.file.format;
        let (id, mut entries) =
            (hash(format, ObjectKind::Tree, data), tree_entries(data, format).unwrap_or_default());
        entries.retain(|entry| self.false_ids.contains(&entry.id));
        if entries.is_empty() {
            self.keep(id, ObjectKind::Tree, data);
            return self.blocks.seeds.offer(id, data).map(|()| id);
        }
        let files = entries.iter().map(|it| it.mode_and_name()).filter(|it| it.0.starts_with(b"1"));
        self.losses.file_names.extend(files.map(|(_, name)| name.to_vec()));
        self.false_ids.insert(id);
        Ok(id)
    }

    fn trees(&mut self, block: usize) -> crate::Result<()> {
        let numbers = self.blocks.file.numbers(block);
        self.roots.insert(block, vec![self.stand_in; numbers.len()]);
        let trees = self.blocks.tree_block(block)?;
        let mut builder = Builder::new(&trees);
        for (position, number) in numbers.clone().enumerate() {
            let data = builder.data(position, &mut |number| Ok(self.id(number)))?;
            let id = self.tree(&data)?;
            self.ids.insert(number, id);
        }
        self.roots.insert(block, numbers.map(|number| self.id(number)).collect());
        Ok(())
    }

    fn v1_trees(&mut self, block: usize) -> crate::Result<()> {
        let (file, blob_id) = (&self.blocks.file, &mut |number| Ok(self.id(number)));
        let trees = v1::Trees::decode(file.format, &file.body(block)?, file.count(block), blob_id)?;
        (0..trees.ids.len()).try_for_each(|position| self.tree(&trees.data(position)).map(drop))?;
        self.roots.insert(block, trees.roots.iter().map(|&root| trees.ids[root]).collect());
        Ok(())
    }

    fn commits(&mut self, block: usize) -> crate::Result<()> {
        let (file, blocks) = (&self.blocks.file, self.blocks.trees_for_commits(block).ok());
        let roots = blocks.and_then(|blocks| {
            blocks.iter().map(|it| self.roots.get(it).cloned()).collect::<Option<Vec<_>>>()
        });
        let (roots, body) = (roots.unwrap_or_default().concat(), file.body(block)?);
        let commits = file.meter.run(|| Unlinked::decode(file.format, &body, file.count(block)))?;
        let stand_in = self.stand_in;
        for (kind, data) in commits.link(|it| Some(roots.get(it).copied().unwrap_or(stand_in)))? {
            let id = hash(file.format, kind, &data);
            if links(&data).iter().any(|link| self.false_ids.contains(link)) {
                self.false_ids.insert(id);
            } else {
                self.keep(id, kind, &data);
            }
        }
        Ok(())
    }
}

#[test]
fn a_block_with_fewer_texts_than_it_says_is_decoded_once() {
    let path = concat!(env!("CARGO_MANIFEST_DIR"), "/../tests/golden/refused/few-texts.coppice");
    let reader = crate::Reader::open(path).unwrap();
    assert!(salvage(reader.blocks(), &mut |_, _, _| {}).objects > 1);
    assert_eq!(reader.blocks().decoder.times_decoded(0), 1);
}
