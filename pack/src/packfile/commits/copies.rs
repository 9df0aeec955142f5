//! Deltas between commits. A copy's few bytes are rare ones, which deflate badly, so only long copies pay.

use std::ops::Range;

/// What a copy costs, as characters of text.
const COPY_COST: usize = 10;
const KEY: usize = 8;
/// In place of 127, the most, since a letter needs no code of its own.
const LONG_INSERT: u8 = b'u';

pub(super) struct Copy {
    pub to: Range<usize>,
    pub from: usize,
}

/// A commit, indexed so that any other can be tried as its base.
pub(super) struct Target<'a> {
    data: &'a [u8],
    /// By the hash of the bytes there, a position plus one; and by position, the one before.
    heads: Vec<u16>,
    earlier: Vec<u16>,
}

impl<'a> Target<'a> {
    /// `data` must be under 64 KiB.
    pub fn new(data: &'a [u8]) -> Self {
        let heads = vec![0; (8 * data.len()).next_power_of_two().min(1 << 16)];
        let mut target = Target { data, heads, earlier: vec![0; data.len()] };
        for (position, key) in data.array_windows().enumerate() {
            let bucket = target.bucket(key);
            target.earlier[position] =
                std::mem::replace(&mut target.heads[bucket], position as u16 + 1);
        }
        target
    }

    fn bucket(&self, key: &[u8; KEY]) -> usize {
        (u64::from_le_bytes(*key).wrapping_mul(0x9E37_79B9_7F4A_7C15) >> 48) as usize
            & (self.heads.len() - 1)
    }

    /// The copies from `base` that pay, in order, and how many characters they save.
    pub fn copies(&self, base: &[u8]) -> (Vec<Copy>, usize) {
        let mut found = Vec::<Copy>::new();
        for (from, key) in base.array_windows().enumerate().step_by(COPY_COST + 2 - KEY) {
            let chain = std::iter::successors(self.heads[self.bucket(key)].checked_sub(1), |&it| {
                self.earlier[usize::from(it)].checked_sub(1)
            });
            for to in chain.take(3).map(usize::from) {
                let is_known =
                    |it: &Copy| it.to.contains(&to) && it.from + to == from + it.to.start;
                if found.iter().rev().take(4).any(is_known) {
                    continue;
                }
                let same = |(a, b): &(&u8, &u8)| a == b;
                let ahead = base[from..].iter().zip(&self.data[to..]).take_while(same).count();
                let back = base[..from]
                    .iter()
                    .rev()
                    .zip(self.data[..to].iter().rev())
                    .take_while(same)
                    .count();
                if back + ahead > COPY_COST {
                    found.push(Copy { to: to - back..to + ahead, from: from - back });
                }
            }
        }
        // The longest first, and of each other one what is left.
        found.sort_by_key(|it| std::cmp::Reverse(it.to.len()));
        let mut copies = Vec::<Copy>::new();
        for copy in found {
            let at = copies.partition_point(|it| it.to.start <= copy.to.start);
            let start = copy.to.start.max(at.checked_sub(1).map_or(0, |it| copies[it].to.end));
            let end = copy.to.end.min(copies.get(at).map_or(usize::MAX, |it| it.to.start));
            if end > start + COPY_COST {
                copies.insert(at, Copy { to: start..end, from: copy.from + start - copy.to.start });
            }
        }
        let saved = copies.iter().map(|it| it.to.len() - COPY_COST).sum();
        (copies, saved)
    }

    /// The delta in git's format, and where these positions of the commit are in it.
    pub fn delta(
        &self,
        base_length: usize,
        copies: &[Copy],
        positions: &[usize],
    ) -> (Vec<u8>, Vec<usize>) {
        let (mut delta, mut places, mut done) = (Vec::new(), Vec::new(), 0);
        for length in [base_length, self.data.len()] {
            coppice_codec::wire::put_varint(&mut delta, length as u64);
        }
        let last = Copy { to: self.data.len()..self.data.len(), from: 0 };
        for copy in copies.iter().chain([&last]) {
            while done < copy.to.start {
                let left = copy.to.start - done;
                let length = if left < 128 { left } else { LONG_INSERT.into() };
                delta.push(length as u8);
                let here = positions[places.len()..].iter().take_while(|&&it| it < done + length);
                places.extend(here.map(|it| delta.len() + it.saturating_sub(done)));
                delta.extend(&self.data[done..done + length]);
                done += length;
            }
            if !copy.to.is_empty() {
                crate::delta::put_copy(&mut delta, copy.from, copy.to.len());
            }
            done = copy.to.end;
        }
        (delta, places)
    }
}
