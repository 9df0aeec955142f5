//! Decodes format 1's trees.

use std::collections::hash_map;

use coppice_codec::Records;
use coppice_codec::wire::Reader;
use coppice_repo::{ObjectFormat, ObjectId, ObjectKind};
use foldhash::HashMap;

use super::used_blobs::UsedBlobs;
use super::{Entry, Target, Tree, Trees};
use crate::Result;
use crate::error::{damaged, ensure};
use crate::format::fields::{self, Field, Words};
use crate::format::limits::{EXPANDED_LIMIT, OBJECT_LIMIT};
use crate::format::v1::Filter;
use crate::object::hash;

const BASE: Field = 0;
const ACTION: Field = 1;
const KEPT: Field = 2;
const MODE: Field = 3;
const NAME: Field = 5;
const TARGET: Field = 7;
const VERSION: Field = 8;
const BLOB: Field = 9;
const TREE: Field = 10;
const EXTERNAL: Field = 11;
const DELETED: Field = 12;

const END: u64 = 0;
const CHANGE: u64 = 1;
const INSERT: u64 = 2;
const DELETE: u64 = 3;

/// Deeper subtrees are named by their id, and coded as roots of their own.
const DEPTH_LIMIT: usize = 100;
/// The fewest bytes that an entry has in git's form.
const SHORTEST_ENTRY: usize = 21;
const TOO_LARGE: &str = "a block is larger than it may be";
const NAMES_NOTHING: &str = "an entry names nothing";

struct Decoder<'a, 'b> {
    out: Trees,
    records: Records<'a>,
    format: ObjectFormat,
    blob_id: &'b mut dyn FnMut(usize) -> Result<ObjectId>,
    modes: Words,
    names: Words,
    labels: HashMap<(usize, usize), u32>,
    used: UsedBlobs,
    last_added_blob: i64,
    expanded: usize,
    inserted: usize,
}

pub(super) fn decode(
    format: ObjectFormat,
    body: &[u8],
    count: usize,
    blob_id: &mut dyn FnMut(usize) -> Result<ObjectId>,
) -> Result<Trees> {
    let mut reader = Reader(body);
    Filter::read(&mut reader)?;
    let mut decoder = Decoder {
        out: Trees::default(),
        records: fields::decoder(reader)?,
        format,
        blob_id,
        modes: Words::default(),
        names: Words::default(),
        labels: HashMap::default(),
        used: UsedBlobs::default(),
        last_added_blob: 0,
        expanded: 0,
        inserted: 0,
    };
    while decoder.out.ids.len() < count {
        let (back, roots) = (decoder.records.number(BASE, [0], 0), &decoder.out.roots);
        ensure(back <= roots.len() as u64, "a tree's base is missing")?;
        let root = decoder.tree(roots.get(roots.len() - back as usize).copied(), 0)?;
        decoder.out.roots.push(root);
    }
    ensure(decoder.out.ids.len() == count, "a block holds more trees than it says")?;
    Ok(decoder.out)
}

impl Decoder<'_, '_> {
    /// Decodes a tree and its new subtrees. Returns its index.
    fn tree(&mut self, base: Option<usize>, depth: usize) -> Result<usize> {
        let lineage = Records::context(&[self.out.ids.len() as u64, depth as u64]);
        let old = base.map_or(Tree { lineage, ..Tree::default() }, |it| self.out.trees[it].clone());
        let (mut entries, mut next, mut last, mut first_edit) = (Vec::new(), 0, END, 0);
        for count in 0u64.. {
            self.records.check()?;
            ensure(
                entries.len() <= OBJECT_LIMIT / SHORTEST_ENTRY,
                "a tree is larger than it may be",
            )?;
            let left = (old.entries.len() - next) as u64;
            let position = Records::context(&[old.lineage, next as u64]);
            let progress =
                Records::context(&[last, count.min(3), left.min(2), old.entries.is_empty().into()]);
            let directory = Records::context(&[progress, old.lineage]);
            let contexts = [progress, directory, Records::context(&[position, last])];
            let action = self.records.number(ACTION, contexts, 0);
            ensure(action <= DELETE, "an edit is unknown")?;
            if action == END {
                break;
            }

            let progress = Records::context(&[action, last, left.min(40)]);
            let before = if count == 0 { old.first_edit } else { last };
            let contexts = [progress, position, Records::context(&[position, before, action])];
            let kept = self.records.number(KEPT, contexts, 0);
            let replaced = match action {
                DELETE => 1 + self.records.number(DELETED, [0], 0),
                _ => u64::from(action == CHANGE),
            };
            ensure(kept.saturating_add(replaced) <= left, "an edit lies outside its tree")?;
            // So the count of edits is in proportion to the tree that they make.
            ensure((action, last, kept) != (DELETE, DELETE, 0), "a deletion is in pieces")?;
            let start = next + kept as usize;
            entries.extend_from_slice(&old.entries[next..start]);
            (next, last) = (start + replaced as usize, action);
            first_edit = if count == 0 { next as u64 } else { first_edit };

            if action == CHANGE {
                let Entry { label, target } = old.entries[start];
                entries.push(Entry { label, target: self.target(Some(target), 0, depth)? });
            } else if action == INSERT {
                let (label, mode) = self.label()?;
                entries.push(Entry { label, target: self.target(None, mode, depth)? });
            }
        }
        entries.extend_from_slice(&old.entries[next..]);
        self.finish(Tree { entries: entries.into(), base, lineage: old.lineage, first_edit })
    }

    fn finish(&mut self, tree: Tree) -> Result<usize> {
        let size =
            |entry: &Entry| self.out.labels[entry.label as usize].len() + 1 + self.format.id_len();
        let size: usize = tree.entries.iter().map(size).sum();
        self.expanded += size + 64;
        ensure(size <= OBJECT_LIMIT && self.expanded <= EXPANDED_LIMIT, TOO_LARGE)?;
        let index = self.out.trees.len();
        self.out.trees.push(tree);
        self.out.ids.push(hash(self.format, ObjectKind::Tree, &self.out.data(index)));
        Ok(index)
    }

    /// Returns the numbers of the label and of its mode.
    fn label(&mut self) -> Result<(u32, usize)> {
        // Unfinished trees, one inside another, must not outgrow a block between them.
        self.inserted += 1;
        ensure(self.inserted <= EXPANDED_LIMIT / SHORTEST_ENTRY, TOO_LARGE)?;
        let mode = self.modes.code(&mut self.records, MODE, [0], b"")?;
        let name = self.names.code(&mut self.records, NAME, [0, mode as u64], b"")?;
        let label = self.labels.entry((mode, name)).or_insert_with(|| {
            self.out.labels.push([&self.modes.words[mode][..], &self.names.words[name]].concat());
            self.expanded += self.modes.words[mode].len() + self.names.words[name].len();
            self.out.labels.len() as u32 - 1
        });
        ensure(self.expanded <= EXPANDED_LIMIT, TOO_LARGE)?;
        Ok((*label, mode))
    }

    /// What an entry names. `old` is what it named in the base; failing that, `mode` is its mode.
    fn target(&mut self, old: Option<Target>, mode: usize, depth: usize) -> Result<Target> {
        let before = match old {
            Some(Target::Blob(_)) => 0,
            Some(Target::Tree(_)) => 1,
            Some(Target::External(_)) => 2,
            None => 3 + mode as u64,
        };
        match self.records.number(TARGET, [before, Records::context(&[before, depth as u64])], 0) {
            0 => self.blob(old),
            1 => self.earlier(TREE, self.out.ids.len()).map(Target::Tree),
            2 => self.earlier(EXTERNAL, self.out.externals.len()).map(Target::External),
            3 if depth < DEPTH_LIMIT => {
                let base =
                    if let Some(Target::Tree(base)) = old { Some(base as usize) } else { None };
                Ok(Target::Tree(self.tree(base, depth + 1)? as u32))
            }
            4 => {
                self.out.externals.push(fields::id(&mut self.records, self.format, None)?);
                Ok(Target::External(self.out.externals.len() as u32 - 1))
            }
            _ => Err(damaged(NAMES_NOTHING)),
        }
    }

    /// One of `count` things, by how long ago it came.
    fn earlier(&mut self, field: Field, count: usize) -> Result<u32> {
        let back = self.records.number(field, [0], 0).saturating_add(1);
        (count as u64).checked_sub(back).map(|it| it as u32).ok_or_else(|| damaged(NAMES_NOTHING))
    }

    fn blob(&mut self, old: Option<Target>) -> Result<Target> {
        let number = if let Some(Target::Blob(old)) = old {
            let guess = i64::from(self.used.next_after(old));
            let contexts = [0, (guess - i64::from(old)).min(4) as u64];
            guess.saturating_add(self.records.signed(VERSION, contexts, 0))
        } else {
            let step = self.records.signed(BLOB, [0], 0);
            self.last_added_blob = self.last_added_blob.saturating_add(step);
            self.last_added_blob
        };
        let number = u32::try_from(number).map_err(|_| damaged(NAMES_NOTHING))?;
        if let hash_map::Entry::Vacant(entry) = self.out.blobs.entry(number) {
            entry.insert((self.blob_id)(number as usize)?);
            self.used.insert(number);
        }
        Ok(Target::Blob(number))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// A tree of three entries, and then one that deletes its first ones in runs of `lengths`.
    fn after_deleting(lengths: &[u64]) -> Result<Vec<u8>> {
        let (head, mut records) = fields::encoder(0)?;
        let (mut modes, mut names) = (Words::default(), Words::default());
        let lineage = Records::context(&[0, 0]);
        let inserts = [(INSERT, 0); 3].into_iter().chain([(END, 0)]);
        let deletes = lengths.iter().map(|&length| (DELETE, length)).chain([(END, 0)]);
        for (back, length, edits) in [(0, 0, Vec::from_iter(inserts)), (1, 3, deletes.collect())] {
            records.number(BASE, [0], back);
            let (mut next, mut last) = (0, END);
            for (count, (action, deleted)) in (0u64..).zip(edits) {
                let (left, position) = (length - next, Records::context(&[lineage, next]));
                let progress = Records::context(&[last, count.min(3), left.min(2), 1 - back]);
                let directory = Records::context(&[progress, lineage]);
                let contexts = [progress, directory, Records::context(&[position, last])];
                if records.number(ACTION, contexts, action) == END {
                    break;
                }
                let progress = Records::context(&[action, last, left]);
                records.number(
                    KEPT,
                    [progress, position, Records::context(&[position, last, action])],
                    0,
                );
                if action == DELETE {
                    records.number(DELETED, [0], deleted - 1);
                } else {
                    modes.code(&mut records, MODE, [0], b"100644 ")?;
                    names.code(&mut records, NAME, [0, 0], &[b'a' + count as u8])?;
                    records.number(TARGET, [3, Records::context(&[3, 0])], 0);
                    records.signed(BLOB, [0], 0);
                }
                (next, last) = (next + deleted, action);
            }
        }
        let body = [vec![0], head, records.finish()].concat();
        Ok(decode(ObjectFormat::Sha1, &body, 2, &mut |_| Ok([7; 20].into()))?.data(1))
    }

    #[test]
    fn a_deletion_in_pieces_is_refused() {
        assert_eq!(after_deleting(&[2]).unwrap(), [&b"100644 c\0"[..], &[7; 20]].concat());
        assert!(after_deleting(&[1, 1]).is_err_and(|error| error.to_string().contains("pieces")));
    }
}
