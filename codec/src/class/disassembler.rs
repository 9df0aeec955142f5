//! From a class file to its listing.

use std::ops::Range;

use foldhash::HashSet;

use super::layout::{self, Part, Transcoder, wrap};
use super::opcodes::NAMES;
use super::pool::{self, Constant};
use super::{Listing, MAGIC};
use crate::frozen::classes::{POOL_ORDERINGS, UTF8};
use crate::frozen::limits::LISTING_LIMIT;

struct Disassembler<'a> {
    class: &'a [u8],
    position: usize,
    /// The end of the innermost sized part.
    end: usize,
    pool: Vec<Option<Constant>>,
    uses: Vec<(u8, usize)>,
    text: Vec<u8>,
    lines: usize,
    blocks: Vec<Range<usize>>,
}

pub(super) fn list(class: &[u8]) -> Option<Listing> {
    class.strip_prefix(&MAGIC)?;
    let mut disassembler = Disassembler {
        class,
        position: MAGIC.len(),
        end: class.len(),
        pool: vec![None],
        uses: Vec::new(),
        text: b"version".to_vec(),
        lines: 0,
        blocks: Vec::new(),
    };
    disassembler.number(2)?;
    disassembler.number(2).filter(|&major| layout::is_known_version(major))?;
    disassembler.read_pool()?;
    layout::class(&mut disassembler)?;
    disassembler.list_pool()?;
    disassembler.text.push(b'\n');
    (disassembler.text.len() <= LISTING_LIMIT)
        .then_some(Listing { text: disassembler.text, blocks: disassembler.blocks })
}

impl<'a> Disassembler<'a> {
    fn take(&mut self, count: usize) -> Option<&'a [u8]> {
        let bytes = self.class[..self.end].get(self.position..)?.get(..count)?;
        self.position += count;
        (self.text.len() <= LISTING_LIMIT).then_some(bytes)
    }

    fn unsigned(&mut self, width: usize) -> Option<usize> {
        Some(self.take(width)?.iter().fold(0, |value, &byte| value << 8 | usize::from(byte)))
    }

    fn word(&mut self, word: impl std::fmt::Display) {
        self.text.extend(format!(" {word}").bytes());
    }

    fn line(&mut self) {
        self.text.push(b'\n');
        self.lines += 1;
    }

    fn read_pool(&mut self) -> Option<()> {
        let count = self.unsigned(2)?;
        while self.pool.len() < count {
            let tag = self.unsigned(1)? as u8;
            let (length, parts) =
                if tag == UTF8 { (self.unsigned(2)?, 0) } else { pool::shape(tag)? };
            let constant = Constant {
                tag,
                bytes: self.take(length)?.to_vec(),
                parts: (0..parts).map(|_| self.unsigned(2)).collect::<Option<_>>()?,
            };
            let end = self.pool.len() + constant.width();
            self.pool.push(Some(constant));
            self.pool.resize(end, None);
        }
        Some(())
    }

    fn expected_order(&self, ordering: usize) -> Vec<usize> {
        pool::expected_order(&self.uses, ordering, |index| {
            self.pool[index].as_ref().map_or(&[], |constant| &constant.parts)
        })
    }

    /// Lists the constants that nothing uses, and then the pool as runs of the expected order.
    fn list_pool(&mut self) -> Option<()> {
        let used: HashSet<usize> = self.expected_order(0).into_iter().collect();
        let actual: Vec<usize> =
            (0..self.pool.len()).filter(|&index| self.pool[index].is_some()).collect();
        let inner: HashSet<usize> = self
            .pool
            .iter()
            .flatten()
            .flat_map(|constant| constant.parts.iter().copied())
            .collect();
        for &index in actual.iter().filter(|index| !used.contains(index) && !inner.contains(index))
        {
            self.line();
            self.word("unused");
            pool::write(&self.pool, index, None, 0, &mut self.text)?;
            self.uses.push((u8::MAX, index));
            self.take(0)?;
        }
        let runs_of = |ordering| {
            let mut ranks = vec![0; self.pool.len()];
            self.expected_order(ordering)
                .into_iter()
                .enumerate()
                .for_each(|(rank, index)| ranks[index] = rank);
            let ranks: Vec<usize> = actual.iter().map(|&index| ranks[index]).collect();
            (
                Vec::from_iter(ranks.chunk_by(|a, b| a + 1 == *b).map(|run| (run[0], run.len()))),
                ordering,
            )
        };
        let (runs, ordering) =
            (0..POOL_ORDERINGS).map(runs_of).min_by_key(|(runs, _)| runs.len())?;
        self.line();
        self.word(format_args!("pool {ordering}"));
        // Counting only what is not yet placed, a run of skipped constants is back at 0.
        let mut is_placed = vec![false; actual.len()];
        for &(start, length) in &runs[..runs.len().saturating_sub(1)] {
            self.line();
            self.word(format_args!(
                "run {} {length}",
                is_placed.get(..start)?.iter().filter(|&&placed| !placed).count()
            ));
            is_placed.get_mut(start..start + length)?.fill(true);
        }
        Some(())
    }
}

impl Transcoder for Disassembler<'_> {
    fn number_from(&mut self, width: usize, origin: i64) -> Option<i64> {
        let value = wrap(self.unsigned(width)? as i64, width);
        self.word(wrap(value - origin, width));
        Some(value)
    }

    fn code_offset(&mut self, starts: &[usize], origin: usize, base: usize) -> Option<usize> {
        let offset = self.unsigned(2)? + base;
        let [from, to] = [origin, offset].map(|offset| starts.binary_search(&offset).ok());
        if to? + 1 == starts.len() {
            self.word("end");
        } else {
            self.word(to? as i64 - from? as i64);
        }
        Some(offset)
    }

    fn constant(&mut self, width: usize, rank: u8) -> Option<Vec<u8>> {
        let index = self.unsigned(width)?;
        if index == 0 {
            self.word("none");
            return Some(Vec::new());
        }
        pool::write(&self.pool, index, None, 0, &mut self.text)?;
        self.uses.push((rank, index));
        self.pool[index]
            .as_ref()
            .map(|constant| if constant.tag == UTF8 { constant.bytes.clone() } else { Vec::new() })
    }

    fn opcode(&mut self) -> Option<u8> {
        let opcode = self.unsigned(1)?;
        self.word(NAMES.get(opcode)?);
        Some(opcode as u8)
    }

    fn padding(&mut self, count: usize) -> Option<()> {
        self.take(count).map(drop)
    }

    fn list(&mut self, width: usize, item: Part<Self>) -> Option<()> {
        let count = self.unsigned(width)?;
        self.word(if count == 0 { "[]" } else { "[" });
        for _ in 0..count {
            self.line();
            item(self)?;
        }
        if count > 0 {
            self.word("]");
        }
        Some(())
    }

    fn sized(&mut self, body: Part<Self>) -> Option<()> {
        let end = self.unsigned(4)?.checked_add(self.position).filter(|&end| end <= self.end)?;
        let outer = std::mem::replace(&mut self.end, end);
        body(self)?;
        self.end = outer;
        (self.position == end).then_some(())
    }

    fn next_line(&mut self) -> Option<bool> {
        self.line();
        if self.position == self.end {
            self.word(";");
        }
        Some(self.position < self.end)
    }

    fn rest(&mut self) -> Option<()> {
        let bytes = self.take(self.end - self.position)?;
        self.text.extend(b" '");
        pool::escape(bytes, b' ', &mut self.text);
        Some(())
    }

    fn position(&self) -> usize {
        self.position
    }

    fn blocks(&mut self, count: usize, blocks: impl Iterator<Item = Range<usize>>) {
        let first = self.lines - count;
        self.blocks.extend(
            blocks
                .filter(|block| block.len() > 1)
                .map(|block| first + block.start..first + block.end),
        );
    }
}
