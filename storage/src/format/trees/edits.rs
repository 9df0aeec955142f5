//! One tree, as the edits that make it of its base.

use std::ops::Range;
use std::sync::Arc;

use coppice_codec::Records;
use coppice_repo::{ObjectId, ObjectKind};

use super::{EDIT, Entry, GONE, MODE, NAME, PLACE, Target, Tree, Walk};
use crate::Result;
use crate::error::{damaged, ensure};
use crate::format::{EXPANDED_LIMIT, OBJECT_LIMIT};
use crate::odb::{TreeEntry, align, hash, tree_entries};

/// The fewest bytes that an entry has in git's form.
const SHORTEST_ENTRY: usize = 21;

#[derive(Clone, Copy, Default, PartialEq)]
enum Action {
    #[default]
    End,
    Change,
    Insert,
    Delete,
}

#[derive(Clone, Default)]
struct Edit<'a> {
    action: Action,
    /// The entries of the base that it replaces.
    places: Range<usize>,
    entry: Option<TreeEntry<'a>>,
}

/// Where the edits of one tree have got to.
#[derive(Default)]
struct Script {
    /// The base's count of entries, and the first that no edit has passed.
    length: usize,
    next: usize,
    lineage: u64,
    count: u64,
    last: Action,
    /// Where the first edit ended: the base's, until this tree has had one.
    first_edit: u64,
}

impl Script {
    fn new(base: &Tree) -> Self {
        Script {
            length: base.entries.len(),
            lineage: base.lineage,
            first_edit: base.first_edit,
            ..Script::default()
        }
    }

    /// Codes an edit but for its entry. Returns its action, and the places that it replaces.
    fn code(&mut self, records: &mut Records, actual: &Edit) -> Result<(Action, Range<usize>)> {
        let Script { length, next, lineage, count, last, first_edit } = *self;
        records.check()?;
        let (left, after) = ((length - next) as u64, Records::context(&[lineage, next as u64]));
        let situation =
            Records::context(&[last as u64, count.min(3), left.min(2), (length == 0).into()]);
        let contexts = [
            situation,
            Records::context(&[situation, lineage]),
            Records::context(&[after, last as u64]),
        ];
        let action = match records.number(EDIT, contexts, actual.action as u64) {
            0 => return Ok((Action::End, length..length)),
            1 => Action::Change,
            2 => Action::Insert,
            3 => Action::Delete,
            _ => return Err(damaged("an edit is unknown")),
        };

        let situation = Records::context(&[action as u64, last as u64, left.min(40)]);
        let before = if count == 0 { first_edit } else { last as u64 };
        let contexts = [situation, after, Records::context(&[after, before, action as u64])];
        let skipped =
            records.number(PLACE, contexts, actual.places.start.saturating_sub(next) as u64);
        let replaced = match action {
            Action::Delete => {
                1 + records.number(GONE, [0], actual.places.len().saturating_sub(1) as u64)
            }
            _ => u64::from(action == Action::Change),
        };
        ensure(skipped.saturating_add(replaced) <= left, "an edit lies outside its tree")?;
        // So the count of edits is in proportion to the tree that they make.
        let is_split = action == Action::Delete && last == Action::Delete && skipped == 0;
        ensure(!is_split, "a deletion is in pieces")?;

        let start = next + skipped as usize;
        (self.next, self.count, self.last) = (start + replaced as usize, count + 1, action);
        if count == 0 {
            self.first_edit = self.next as u64;
        }
        Ok((action, start..self.next))
    }
}

impl Walk<'_, '_> {
    /// Codes a tree and its new subtrees. Returns its number. A decoder passes no `id`.
    pub(super) fn tree(
        &mut self,
        id: Option<ObjectId>,
        base: Option<usize>,
        depth: usize,
    ) -> Result<usize> {
        let (old, mut script) = match base.map(|base| &self.out.trees[base]) {
            Some(base) => (base.entries.clone(), Script::new(base)),
            None => {
                let lineage = Records::context(&[self.out.ids.len() as u64, depth as u64]);
                (Arc::default(), Script { lineage, ..Script::default() })
            }
        };
        let (data, mut edits);
        if let (Some(input), Some(id)) = (&mut self.input, id) {
            input.pending.remove(&id);
            data = (input.read)(id)?;
            let new = tree_entries(&data, self.format).ok_or(damaged("a tree is malformed"))?;
            edits = self.edits(&old, &new).into_iter();
        } else {
            edits = Vec::new().into_iter();
        }

        let mut entries = Vec::new();
        loop {
            ensure(
                entries.len() <= OBJECT_LIMIT / SHORTEST_ENTRY,
                "a tree is larger than it may be",
            )?;
            let (actual, kept_from) = (edits.next().unwrap_or_default(), script.next);
            let (action, replaced) = script.code(&mut self.records, &actual)?;
            entries.extend_from_slice(&old[kept_from..replaced.start]);
            let wanted = actual.entry.map(|entry| entry.id);
            match action {
                Action::End => break,
                Action::Delete => {}
                Action::Change => {
                    let Entry { label, target } = old[replaced.start];
                    entries.push(Entry {
                        label,
                        target: self.target(wanted, Some(target), 0, depth)?,
                    });
                }
                Action::Insert => {
                    // Unfinished trees, one inside another, must not outgrow a block between them.
                    self.inserted += 1;
                    ensure(
                        self.inserted <= EXPANDED_LIMIT / SHORTEST_ENTRY,
                        "a block is larger than it may be",
                    )?;
                    let (label, mode) = self.label(actual.entry)?;
                    entries.push(Entry { label, target: self.target(wanted, None, mode, depth)? });
                }
            }
        }
        let first_edit = if script.count == 0 { 0 } else { script.first_edit };
        self.finish_tree(
            Tree { entries: entries.into(), base, lineage: script.lineage, first_edit },
            id,
        )
    }

    fn finish_tree(&mut self, tree: Tree, id: Option<ObjectId>) -> Result<usize> {
        let size =
            |entry: &Entry| self.out.labels[entry.label as usize].len() + 1 + self.format.id_len();
        let size: usize = tree.entries.iter().map(size).sum();
        self.expanded += size + 64;
        ensure(
            size <= OBJECT_LIMIT && self.expanded <= EXPANDED_LIMIT,
            "a block is larger than it may be",
        )?;
        let number = self.out.trees.len();
        self.out.trees.push(tree);
        self.out.ids.push(
            id.unwrap_or_else(|| hash(self.format, ObjectKind::Tree, &self.out.data(number))),
        );
        self.known.extend(id.map(|id| (id, Target::Tree(number as u32))));
        Ok(number)
    }

    fn edits<'e>(&self, old: &[Entry], new: &[TreeEntry<'e>]) -> Vec<Edit<'e>> {
        let labels: Vec<&[u8]> =
            old.iter().map(|entry| &self.out.labels[entry.label as usize][..]).collect();
        let deletion = |places| {
            Some(Edit { action: Action::Delete, places, entry: None })
                .filter(|edit| !edit.places.is_empty())
        };
        let (mut edits, mut next) = (Vec::new(), 0);
        for (&entry, place) in new.iter().zip(align(&labels, new.iter().map(|entry| entry.label))) {
            let Some(place) = place else {
                edits.push(Edit { action: Action::Insert, places: next..next, entry: Some(entry) });
                continue;
            };
            edits.extend(deletion(next..place));
            next = place + 1;
            if *self.out.id(old[place].target) != entry.id {
                edits.push(Edit {
                    action: Action::Change,
                    places: place..next,
                    entry: Some(entry),
                });
            }
        }
        edits.extend(deletion(next..old.len()));
        edits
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
}

#[cfg(test)]
mod tests {
    use coppice_repo::ObjectFormat;
    use foldhash::HashMap;

    use super::super::{BASE, Input, decode};
    use super::*;
    use crate::format::fields;

    fn tree(names: &str) -> Vec<u8> {
        names.bytes().flat_map(|name| [b"100644 ", &[name, 0][..], &[7; 20]].concat()).collect()
    }

    /// A tree of three entries, and then one that deletes its first ones in runs of `lengths`.
    fn after_deleting(lengths: &[u64]) -> Result<Vec<u8>> {
        let (head, records) = fields::encoder(0)?;
        let (id, blob_ids) = (ObjectId::from([1; 20]), |_| Err(damaged("there are no blobs")));
        let input = Input {
            read: &mut |_| Ok(tree("abc")),
            blob_numbers: &HashMap::default(),
            pending: [id].into_iter().collect(),
        };
        let mut walk = Walk::new(records, ObjectFormat::Sha1, &blob_ids, Some(input));
        walk.root(Some(id), None)?;
        walk.records.number(BASE, [0], 1);
        let mut script = Script::new(&walk.out.trees[0]);
        for &length in lengths.iter().chain(&[0]) {
            let action = if length == 0 { Action::End } else { Action::Delete };
            let places = script.next..script.next + length as usize;
            let _ = script.code(&mut walk.records, &Edit { action, places, entry: None });
        }
        let body = [vec![0], head, walk.records.finish()].concat();
        Ok(decode(ObjectFormat::Sha1, &body, 2, &blob_ids)?.data(1))
    }

    #[test]
    fn a_deletion_in_pieces_is_refused() {
        assert_eq!(after_deleting(&[2]).unwrap(), tree("c"));
        assert!(after_deleting(&[1, 1]).is_err_and(|error| error.to_string().contains("pieces")));
    }
}
