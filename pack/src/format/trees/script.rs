//! The edits of a block of trees, as numbers. One routine codes both directions.

use coppice_codec::{NumberCoder, Records};
use foldhash::HashSet;

use super::{Chain, Edit, Target, Tree, Trees};
use crate::Result;
use crate::error::{damaged, ensure};
use crate::format::limits::EDITS_LIMIT;

/// Keeps the statistics of different numbers apart.
#[derive(Clone, Copy)]
enum Field {
    Trees,
    Slots,
    Base,
    Present,
    More,
    IsNextSlot,
    IsRecentSlot,
    RecentSlot,
    Slot,
    Action,
    Version,
    FirstVersion,
    External,
    IsSeeded,
}

/// What an edit does to its slot.
#[derive(Clone, Copy, Default, PartialEq)]
enum Action {
    /// Names the object after the slot's newest.
    #[default]
    Next,
    /// Names the slot's newest again, as a merge does.
    Newest,
    Other,
    Remove,
    External,
}

const ACTIONS: [Action; 5] =
    [Action::Next, Action::Newest, Action::Other, Action::Remove, Action::External];
/// How many of the slots edited last are offered by rank.
const RECENT_SLOTS: usize = 32;

pub(super) struct Script<'a, 'b> {
    coder: &'a mut NumberCoder<'b>,
    out: Trees,
    /// The number in the file of the block's first tree.
    first: usize,
    /// The objects that have been named in this block.
    named: HashSet<u32>,
    /// The last object that a slot began with: for files, and for directories.
    last_first: [i64; 2],
    /// Among the ids that are stored, the furthest; among those of seeds, the latest.
    last_external: [i64; 2],
    chain: ChainState,
}

#[derive(Default)]
struct ChainState {
    first_label: usize,
    /// For each slot, the last object that it was the first to name.
    newest: Vec<Option<u32>>,
    /// The most recent first.
    recent_slots: Vec<u32>,
    last_back: u64,
    last_action: Action,
    /// How many edits the last tree had, up to 7.
    last_count: u64,
}

impl<'a, 'b> Script<'a, 'b> {
    /// Adds `count` trees to `tables`, which has only labels and external ids. A decoder passes an
    /// empty `actual`.
    pub fn code(
        coder: &'a mut NumberCoder<'b>,
        tables: Trees,
        actual: &Trees,
        first: usize,
        count: usize,
    ) -> Result<Trees> {
        let mut script = Script {
            coder,
            last_external: [tables.seeded as i64 - 1, -1],
            out: tables,
            first,
            named: HashSet::default(),
            last_first: [0; 2],
            chain: ChainState::default(),
        };
        while script.out.trees.len() < count {
            script.chain(actual, count)?;
        }
        Ok(script.out)
    }

    fn chain(&mut self, actual: &Trees, count: usize) -> Result<()> {
        let wanted = actual.chains.get(self.out.chains.len()).cloned().unwrap_or_default();
        let start = self.out.trees.len();
        let first_label = self.out.chains.last().map_or(0, |last| last.labels.end);
        let further = wanted.trees.len().saturating_sub(1) as u64;
        let further = self.coder.number(Field::Trees as u8, [0], further);
        let slots = self.coder.number(Field::Slots as u8, [0], wanted.labels.len() as u64);
        ensure(further < (count - start) as u64, "a block holds more trees than it says")?;
        ensure(slots <= (self.out.label_ends.len() - first_label) as u64, "a name is missing")?;
        let (trees, slots) = (start..start + 1 + further as usize, slots as usize);
        self.out
            .chains
            .push(Chain { trees: trees.clone(), labels: first_label..first_label + slots });
        self.chain = ChainState { first_label, newest: vec![None; slots], ..ChainState::default() };

        for tree in trees {
            let (base, edits) = match actual.trees.get(tree) {
                Some(_) => (actual.base(tree), &actual.edits[actual.edits(tree)]),
                None => (None, &[][..]),
            };
            let first_edit = self.out.edits.len() as u32;
            let base = if tree == start {
                self.snapshot(edits)?;
                None
            } else {
                let back = self.base(base.map_or(0, |base| tree - 1 - base) as u64);
                ensure(back < (tree - start) as u64, "a tree's base is missing")?;
                self.changes(edits, back)?;
                Some((tree - 1) as u32 - back as u32)
            };
            self.out.trees.push(Tree { base, edits: first_edit..self.out.edits.len() as u32 });
        }
        Ok(())
    }

    /// How many trees lie between this one and its base.
    fn base(&mut self, back: u64) -> u64 {
        let chain = self.out.chains.len() as u64;
        let after_branch = Records::context(&[chain, self.chain.last_back.min(3)]);
        let last_tree = Records::context(&[self.chain.last_action as u64, self.chain.last_count]);
        let back = self.coder.number(Field::Base as u8, [chain, after_branch, last_tree], back);
        self.chain.last_back = back;
        back
    }

    /// The first tree of a chain: which slots it has.
    fn snapshot(&mut self, mut actual: &[Edit]) -> Result<()> {
        let (chain, mut run) = (self.out.chains.len() as u64, 0);
        for slot in 0..self.chain.newest.len() as u32 {
            let edit = actual.first().filter(|edit| edit.slot == slot);
            let is_present =
                self.coder.flag(Field::Present as u8, [chain, run & 7], edit.is_some());
            run = run << 1 | u64::from(is_present);
            if is_present {
                let target = actual.split_off_first().map_or(Target::None, |edit| edit.target);
                self.edit(slot, target, 0)?;
            }
        }
        Ok(())
    }

    fn changes(&mut self, actual: &[Edit], back: u64) -> Result<()> {
        let (chain, start) = (self.out.chains.len() as u64, self.out.edits.len());
        // The first free slot, and whether each of the last edits followed straight on another.
        let (mut next, mut run) = (0, 0);
        for count in 0u64.. {
            let edit = actual.get(count as usize).copied();
            let action = if count == 0 { 0 } else { 1 + self.chain.last_action as u64 };
            let progress = Records::context(&[count.min(7), action, back.min(2), run & 3]);
            let last_slot = Records::context(&[chain, next, action]);
            let last_tree = Records::context(&[chain, count.min(7), self.chain.last_count, action]);
            if !self.coder.flag(Field::More as u8, [progress, last_slot, last_tree], edit.is_some())
            {
                self.chain.last_count = count.min(7);
                break;
            }
            let Edit { slot, target } = edit.unwrap_or_default();
            let slot = self.slot(slot.into(), next, progress)?;
            (next, run) = (u64::from(slot) + 1, run << 1 | u64::from(u64::from(slot) == next));
            self.edit(slot, target, 1 + back.min(2) * 8 + action)?;
        }
        let recent = &mut self.chain.recent_slots;
        let edited = &self.out.edits[start..];
        let edited = Vec::from_iter(edited.iter().take(RECENT_SLOTS).map(|edit| edit.slot));
        recent.retain(|slot| !edited.contains(slot));
        recent.splice(..0, edited);
        recent.truncate(RECENT_SLOTS);
        Ok(())
    }

    /// Codes a slot from `next` on: as that one, as one edited lately, or by its digits.
    fn slot(&mut self, slot: u64, next: u64, progress: u64) -> Result<u32> {
        let (chain, slots) = (self.out.chains.len() as u64, self.chain.newest.len() as u64);
        let last_slot = Records::context(&[chain, next]);
        let stage = Records::context(&[chain, progress]);
        let recent =
            || self.chain.recent_slots.iter().map(|&it| u64::from(it)).filter(|&it| it > next);
        let rank = recent().position(|it| it == slot);
        let contexts = [progress, last_slot, stage];
        let slot = if self.coder.flag(Field::IsNextSlot as u8, contexts, slot == next) {
            Some(next)
        } else if recent().next().is_some()
            && self.coder.flag(Field::IsRecentSlot as u8, contexts, rank.is_some())
        {
            let offered = Records::context(&[chain, recent().next().unwrap_or(0)]);
            let contexts = [progress, stage, offered];
            let rank =
                self.coder.number(Field::RecentSlot as u8, contexts, rank.unwrap_or(0) as u64);
            usize::try_from(rank).ok().and_then(|rank| recent().nth(rank))
        } else {
            let digits = slots.next_power_of_two().ilog2();
            let nearby = Records::context(&[chain, (next * 16) >> digits]);
            Some(self.coder.digits(Field::Slot as u8, [chain, last_slot, nearby], digits, slot))
        };
        let slot = slot.filter(|slot| (next..slots).contains(slot));
        slot.map(|slot| slot as u32).ok_or_else(|| damaged("an edit lies outside its tree"))
    }

    /// Codes what `slot` now names. `situation` sums up the tree so far.
    fn edit(&mut self, slot: u32, actual: Target, situation: u64) -> Result<()> {
        self.coder.check()?;
        ensure(self.out.edits.len() < EDITS_LIMIT, "a block is larger than it may be")?;
        let label = self.chain.first_label + slot as usize;
        let is_directory = self.out.label(label).starts_with(b"4");
        let newest = self.chain.newest[slot as usize].map(i64::from);
        let number = match actual {
            Target::Object(number) | Target::External(number) => i64::from(number),
            Target::None => 0,
        };
        let action = match actual {
            Target::None => Action::Remove,
            Target::External(_) => Action::External,
            Target::Object(_) if newest == Some(number - 1) => Action::Next,
            Target::Object(_) if newest == Some(number) => Action::Newest,
            Target::Object(_) => Action::Other,
        };
        let class = u64::from(is_directory) + 2 * u64::from(newest.is_some());
        let rank = self.chain.recent_slots.iter().position(|&it| it == slot);
        let recency = rank.map_or(0, |rank| 1 + u64::from((rank + 1).ilog2()));
        let contexts = [
            Records::context(&[class, situation]),
            Records::context(&[class, label as u64]),
            Records::context(&[class, situation, recency, self.chain.last_action as u64]),
        ];
        let action = self.coder.number(Field::Action as u8, contexts, action as u64);
        let action = usize::try_from(action).ok().and_then(|action| ACTIONS.get(action));
        self.chain.last_action = *action.ok_or_else(|| damaged("an edit is unknown"))?;

        let target = match (self.chain.last_action, newest) {
            (Action::Remove, _) => Some(Target::None),
            (Action::External, _) => self.external(number),
            (Action::Next, Some(newest)) => self.object(slot, newest + 1),
            (Action::Newest, Some(newest)) => self.object(slot, newest),
            (Action::Other, Some(newest)) => {
                let step =
                    self.coder.signed(Field::Version as u8, [class, label as u64], number - newest);
                self.object(slot, newest.saturating_add(step))
            }
            (Action::Other, None) => {
                let last = &mut self.last_first[usize::from(is_directory)];
                let contexts = [class, Records::context(&[class, self.out.chains.len() as u64])];
                let step = self.coder.signed(Field::FirstVersion as u8, contexts, number - *last);
                *last = last.saturating_add(step);
                let number = *last;
                self.object(slot, number)
            }
            (Action::Next | Action::Newest, None) => None,
        };
        let target = target.ok_or_else(|| damaged("an entry names nothing"))?;
        self.out.edits.push(Edit { slot, target });
        Ok(())
    }

    /// A tree names only what comes before it, so that ids can be worked out in the file's order.
    fn object(&mut self, slot: u32, number: i64) -> Option<Target> {
        let number = u32::try_from(number).ok()?;
        let newest = &mut self.chain.newest[slot as usize];
        if self.named.insert(number) || newest.is_none() {
            *newest = Some(number);
        }
        ((number as usize) < self.first + self.out.trees.len()).then_some(Target::Object(number))
    }

    fn external(&mut self, index: i64) -> Option<Target> {
        let seeded = self.out.seeded as i64;
        let is_seeded = seeded > 0 && self.coder.flag(Field::IsSeeded as u8, [0], index < seeded);
        let last = &mut self.last_external[usize::from(is_seeded)];
        let step = self.coder.signed(Field::External as u8, [is_seeded.into()], index - *last - 1);
        let index = u32::try_from((*last + 1).saturating_add(step)).ok();
        let index = index.filter(|&it| (it as usize) < self.out.externals.len())?;
        *last = if is_seeded { index.into() } else { (*last).max(index.into()) };
        Some(Target::External(index))
    }
}
