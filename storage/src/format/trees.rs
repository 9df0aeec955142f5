//! A block of trees, each as edits of an earlier one.
//!
//! An entry names a blob by its number in the file and a tree by its place in the block, so ids
//! are worked out, not stored. A new subtree is coded where it is first used, against the one
//! that it replaces. One routine codes both directions.

use coppice_codec::Records;
use coppice_codec::wire::Reader;
use coppice_repo::{ObjectFormat, ObjectId, ObjectKind};
use foldhash::{HashMap, HashSet};

use super::fields::{self, Field, Words};
use super::promises::Sieve;
use super::{EXPANDED_LIMIT, OBJECT_LIMIT};
use crate::Result;
use crate::error::{damaged, ensure};
use crate::odb::{TreeEntry, align, hash, tree_entries};

/// Deeper subtrees are named by their id, and coded as roots of their own.
pub(crate) const DEPTH_LIMIT: usize = 100;
/// How far to look for the next blob that no tree has used yet.
const UNUSED_REACH: usize = 4096;

const BASE: Field = 0;
const EDIT: Field = 1;
const PLACE: Field = 2;
const MODE: Field = 3;
const NAME: Field = 5;
const TARGET: Field = 7;
const VERSION: Field = 8;
const BLOB: Field = 9;
const TREE: Field = 10;
const STRANGER: Field = 11;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Target {
    Blob(u32),
    Tree(u32),
    /// Anything that is neither a blob of this file nor a tree of this block.
    Stranger(u32),
}

#[derive(Clone, Copy)]
struct Entry {
    /// Numbers a mode and a name.
    label: u32,
    target: Target,
}

struct Tree {
    entries: Vec<Entry>,
    base: Option<usize>,
    /// The same for all versions of a folder.
    lineage: u64,
    /// Where its first edit was.
    first_edit: u64,
}

#[derive(Clone, Copy, PartialEq)]
enum Edit {
    End,
    Change,
    Insert,
    Delete,
}

/// Finds the id of a blob by its number in the file.
pub(crate) type BlobIds<'a> = &'a dyn Fn(usize) -> Result<ObjectId>;

/// What an encoder draws on.
pub(crate) struct Input<'a> {
    pub read: &'a mut dyn FnMut(ObjectId) -> Result<Vec<u8>>,
    pub blob_numbers: &'a HashMap<ObjectId, usize>,
    /// The trees that are yet to be coded in this block.
    pub pending: HashSet<ObjectId>,
}

#[derive(Default)]
pub(crate) struct Trees {
    trees: Vec<Tree>,
    /// Children come before their parents.
    pub ids: Vec<ObjectId>,
    /// The trees that were not coded inside another.
    pub roots: Vec<usize>,
    labels: Vec<Vec<u8>>,
    blobs: HashMap<u32, ObjectId>,
    strangers: Vec<ObjectId>,
}

struct Walk<'a, 'b> {
    out: Trees,
    records: Records<'a>,
    format: ObjectFormat,
    blob_ids: BlobIds<'b>,
    input: Option<Input<'b>>,
    /// For an encoder, the trees and strangers so far.
    known: HashMap<ObjectId, Target>,
    modes: Words,
    names: Words,
    label_numbers: HashMap<(usize, usize), u32>,
    last_added_blob: i64,
    expanded: usize,
    inserted: usize,
}

/// Codes `roots`, each with the id of a similar tree if any, and then whatever else is pending
/// among `members`. `sieved` are the trees that readers must be able to find in this block.
pub(crate) fn encode<'a>(
    format: ObjectFormat,
    input: Input<'a>,
    blob_ids: BlobIds<'a>,
    roots: impl Iterator<Item = (ObjectId, Option<ObjectId>)>,
    sieved: &[ObjectId],
) -> Result<(Vec<u8>, Trees)> {
    let (mut body, records) = fields::encoder(input.pending.len() * 4)?;
    let mut walk = Walk::new(records, format, blob_ids, Some(input));
    for (id, base) in roots {
        if walk.input.as_ref().is_some_and(|input| input.pending.contains(&id)) {
            walk.root(Some(id), base)?;
        }
    }
    body.extend(walk.records.finish());
    let mut sieve = Vec::new();
    Sieve::write(sieved, &mut sieve);
    Ok(([sieve, body].concat(), walk.out))
}

pub(crate) fn decode(
    format: ObjectFormat,
    body: &[u8],
    count: usize,
    blob_ids: BlobIds,
) -> Result<Trees> {
    let mut reader = Reader(body);
    Sieve::read(&mut reader)?;
    let mut walk = Walk::new(fields::decoder(reader)?, format, blob_ids, None);
    while walk.out.ids.len() < count {
        walk.root(None, None)?;
    }
    ensure(walk.out.ids.len() == count, "a block holds more trees than it says")?;
    Ok(walk.out)
}

impl Trees {
    pub fn base(&self, tree: usize) -> Option<usize> {
        self.trees[tree].base
    }

    /// Its subtrees that are in this block.
    pub fn children(&self, tree: usize) -> impl Iterator<Item = usize> {
        self.trees[tree].entries.iter().filter_map(|entry| {
            if let Target::Tree(child) = entry.target { Some(child as usize) } else { None }
        })
    }

    pub fn data(&self, tree: usize) -> Vec<u8> {
        let mut data = Vec::with_capacity(self.trees[tree].entries.len() * 48);
        for entry in &self.trees[tree].entries {
            data.extend_from_slice(&self.labels[entry.label as usize]);
            data.push(0);
            data.extend_from_slice(self.id(entry.target).as_bytes());
        }
        data
    }

    fn id(&self, target: Target) -> &ObjectId {
        match target {
            Target::Blob(number) => &self.blobs[&number],
            Target::Tree(number) => &self.ids[number as usize],
            Target::Stranger(number) => &self.strangers[number as usize],
        }
    }
}

impl<'a, 'b> Walk<'a, 'b> {
    fn new(
        records: Records<'a>,
        format: ObjectFormat,
        blob_ids: BlobIds<'b>,
        input: Option<Input<'b>>,
    ) -> Self {
        Walk {
            out: Trees::default(),
            records,
            format,
            blob_ids,
            input,
            known: HashMap::default(),
            modes: Words::default(),
            names: Words::default(),
            label_numbers: HashMap::default(),
            last_added_blob: 0,
            expanded: 0,
            inserted: 0,
        }
    }

    fn root(&mut self, id: Option<ObjectId>, base: Option<ObjectId>) -> Result<()> {
        let roots = &self.out.roots;
        let place = match base.map(|base| self.known.get(&base)) {
            Some(Some(&Target::Tree(tree))) => roots.binary_search(&(tree as usize)).ok(),
            _ => None,
        };
        let back = place
            .map_or(usize::from(base.is_some() && !roots.is_empty()), |place| roots.len() - place);
        let back = self.records.number(BASE, [0], back as u64);
        ensure(back <= roots.len() as u64, "a tree's base is missing")?;
        let base = roots.get(roots.len() - back as usize).copied();
        let root = self.tree(id, base, 0)?;
        self.out.roots.push(root);
        Ok(())
    }

    /// The edits that make `new` of the base: each with its place in the base, and its entry.
    fn edits<'e>(
        &self,
        old: &[Entry],
        new: &[TreeEntry<'e>],
    ) -> Vec<(Edit, usize, Option<TreeEntry<'e>>)> {
        let labels: Vec<&[u8]> =
            old.iter().map(|entry| &self.out.labels[entry.label as usize][..]).collect();
        let (mut edits, mut next) = (Vec::new(), 0);
        for (entry, place) in new.iter().zip(align(&labels, new.iter().map(|entry| entry.label))) {
            let Some(place) = place else {
                edits.push((Edit::Insert, next, Some(*entry)));
                continue;
            };
            edits.extend((next..place).map(|gone| (Edit::Delete, gone, None)));
            if *self.out.id(old[place].target) != entry.id {
                edits.push((Edit::Change, place, Some(*entry)));
            }
            next = place + 1;
        }
        edits.extend((next..old.len()).map(|gone| (Edit::Delete, gone, None)));
        edits
    }

    fn tree(&mut self, id: Option<ObjectId>, base: Option<usize>, depth: usize) -> Result<usize> {
        let data = match (&mut self.input, id) {
            (Some(input), Some(id)) => {
                input.pending.remove(&id);
                (input.read)(id)?
            }
            _ => Vec::new(),
        };
        let (old, lineage, earlier_first_edit) = match base.map(|base| &self.out.trees[base]) {
            Some(base) => (base.entries.clone(), base.lineage, base.first_edit),
            None => (Vec::new(), Records::context(&[self.out.ids.len() as u64, depth as u64]), 0),
        };
        let mut edits = match id {
            Some(_) => self
                .edits(
                    &old,
                    &tree_entries(&data, self.format).ok_or(damaged("a tree is malformed"))?,
                )
                .into_iter(),
            None => Vec::new().into_iter(),
        };

        let mut entries = Vec::with_capacity(old.len());
        let (mut next, mut last, mut first_edit) = (0, Edit::End, 0);
        for count in 0u64.. {
            self.records.check()?;
            ensure(entries.len() <= OBJECT_LIMIT / 21, "a tree is larger than it may be")?;
            let (edit, place, entry) = edits.next().unwrap_or((Edit::End, 0, None));
            let after = Records::context(&[lineage, next as u64]);
            let situation = Records::context(&[
                last as u64,
                count.min(3),
                (old.len() - next).min(2) as u64,
                u64::from(old.is_empty()),
            ]);
            let edit = self.records.number(
                EDIT,
                [
                    situation,
                    Records::context(&[situation, lineage]),
                    Records::context(&[after, last as u64]),
                ],
                edit as u64,
            );
            let edit = *[Edit::End, Edit::Change, Edit::Insert, Edit::Delete]
                .get(edit as usize)
                .ok_or(damaged("an edit is unknown"))?;
            if edit == Edit::End {
                break;
            }
            let left = (old.len() - next) as u64;
            let situation = Records::context(&[edit as u64, last as u64, left.min(40)]);
            let habit = Records::context(&[
                after,
                if count == 0 { earlier_first_edit } else { last as u64 },
                edit as u64,
            ]);
            let skipped = self.records.number(
                PLACE,
                [situation, after, habit],
                place.saturating_sub(next) as u64,
            );
            ensure(
                skipped.saturating_add(u64::from(edit != Edit::Insert)) <= left,
                "an edit lies outside its tree",
            )?;
            entries.extend_from_slice(&old[next..][..skipped as usize]);
            next += skipped as usize;
            let wanted = entry.map(|entry| entry.id);
            if edit == Edit::Change {
                entries.push(Entry {
                    target: self.target(wanted, Some(old[next].target), 0, depth)?,
                    ..old[next]
                });
            } else if edit == Edit::Insert {
                // Unfinished trees, one inside another, must not outgrow a block between them.
                self.inserted += 1;
                ensure(self.inserted <= EXPANDED_LIMIT / 21, "a block is larger than it may be")?;
                let (label, mode) = self.label(entry)?;
                entries.push(Entry { label, target: self.target(wanted, None, mode, depth)? });
            }
            next += usize::from(edit != Edit::Insert);
            (last, first_edit) = (edit, if count == 0 { next as u64 } else { first_edit });
        }
        entries.extend_from_slice(&old[next..]);

        let size: usize = entries
            .iter()
            .map(|entry| self.out.labels[entry.label as usize].len() + 1 + self.format.id_len())
            .sum();
        self.expanded += size + 64;
        ensure(
            size <= OBJECT_LIMIT && self.expanded <= EXPANDED_LIMIT,
            "a block is larger than it may be",
        )?;
        let number = self.out.trees.len();
        self.out.trees.push(Tree { entries, base, lineage, first_edit });
        self.out.ids.push(
            id.unwrap_or_else(|| hash(self.format, ObjectKind::Tree, &self.out.data(number))),
        );
        self.known.extend(id.map(|id| (id, Target::Tree(number as u32))));
        Ok(number)
    }

    /// Returns the numbers of the label and of its mode.
    fn label(&mut self, entry: Option<TreeEntry>) -> Result<(u32, usize)> {
        let (mode, name) = entry.map_or((&[][..], &[][..]), |entry| entry.mode_and_name());
        let mode = self.modes.code(&mut self.records, MODE, [0], mode)?;
        let name = self.names.code(&mut self.records, NAME, [0, mode as u64], name)?;
        let label = self.label_numbers.entry((mode, name)).or_insert_with(|| {
            self.out.labels.push([&self.modes.words[mode][..], &self.names.words[name]].concat());
            self.expanded += self.modes.words[mode].len() + self.names.words[name].len();
            self.out.labels.len() as u32 - 1
        });
        ensure(self.expanded <= EXPANDED_LIMIT, "a block is larger than it may be")?;
        Ok((*label, mode))
    }

    fn target(
        &mut self,
        id: Option<ObjectId>,
        old: Option<Target>,
        mode: usize,
        depth: usize,
    ) -> Result<Target> {
        // A blob, a known tree, a known stranger, a new tree, a new stranger.
        let (kind, number) = match (&self.input, id) {
            (Some(input), Some(id)) => match (input.blob_numbers.get(&id), self.known.get(&id)) {
                (Some(&blob), _) => (0, blob as i64),
                (_, Some(&Target::Tree(tree))) => (1, tree.into()),
                (_, Some(&Target::Stranger(stranger))) => (2, stranger.into()),
                _ if depth < DEPTH_LIMIT && input.pending.contains(&id) => (3, 0),
                _ => (4, 0),
            },
            _ => (0, 0),
        };
        let before = match old {
            Some(Target::Blob(_)) => 0,
            Some(Target::Tree(_)) => 1,
            Some(Target::Stranger(_)) => 2,
            None => 3 + mode as u64,
        };
        match self.records.number(TARGET, [before, Records::context(&[before, depth as u64])], kind)
        {
            0 => self.blob(number, old),
            1 => self.earlier(TREE, self.out.ids.len(), number).map(Target::Tree),
            2 => self.earlier(STRANGER, self.out.strangers.len(), number).map(Target::Stranger),
            3 if depth < DEPTH_LIMIT => {
                let base =
                    if let Some(Target::Tree(base)) = old { Some(base as usize) } else { None };
                Ok(Target::Tree(self.tree(id, base, depth + 1)? as u32))
            }
            4 => {
                let (id, target) = (
                    fields::id(&mut self.records, self.format, id)?,
                    Target::Stranger(self.out.strangers.len() as u32),
                );
                self.out.strangers.push(id);
                self.known.insert(id, target);
                Ok(target)
            }
            _ => Err(damaged("an entry names nothing")),
        }
    }

    /// Codes one of `count` things by how long ago it came.
    fn earlier(&mut self, field: Field, count: usize, number: i64) -> Result<u32> {
        let back = self.records.number(field, [0], (count as i64 - 1 - number).max(0) as u64);
        (count as u64)
            .checked_sub(back.saturating_add(1))
            .map(|number| number as u32)
            .ok_or(damaged("an entry names nothing"))
    }

    /// A file's versions are numbered in the order in which trees first use them.
    fn blob(&mut self, number: i64, old: Option<Target>) -> Result<Target> {
        let number = if let Some(Target::Blob(old)) = old {
            let unused = (old..old.saturating_add(UNUSED_REACH as u32))
                .find(|number| !self.out.blobs.contains_key(number));
            let expected = i64::from(unused.unwrap_or(old));
            expected.saturating_add(self.records.signed(
                VERSION,
                [0, (expected - i64::from(old)).min(4) as u64],
                number - expected,
            ))
        } else {
            let last = self.last_added_blob;
            self.last_added_blob =
                last.saturating_add(self.records.signed(BLOB, [0], number - last));
            self.last_added_blob
        };
        let number = u32::try_from(number).map_err(|_| damaged("an entry names nothing"))?;
        if !self.out.blobs.contains_key(&number) {
            self.out.blobs.insert(number, (self.blob_ids)(number as usize)?);
        }
        Ok(Target::Blob(number))
    }
}
