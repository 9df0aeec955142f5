//! From a class file to its listing.

use std::ops::Range;

use foldhash::HashSet;

use super::layout::{self, Carrier, Part, wrap};
use super::opcodes::NAMES;
use super::pool::{self, Constant, HABITS, UTF8};
use super::{LISTING_LIMIT, Listing, MAGIC};

struct Lister<'a> {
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
    let mut lister = Lister {
        class,
        position: MAGIC.len(),
        end: class.len(),
        pool: vec![None],
        uses: Vec::new(),
        text: b"version".to_vec(),
        lines: 0,
        blocks: Vec::new(),
    };
    lister.number(2)?;
    lister.number(2).filter(|&major| layout::is_known_version(major))?;
    lister.read_pool()?;
    layout::class(&mut lister)?;
    lister.list_pool()?;
    lister.text.push(b'\n');
    (lister.text.len() <= LISTING_LIMIT)
        .then_some(Listing { text: lister.text, blocks: lister.blocks })
}

impl<'a> Lister<'a> {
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

    fn expected_order(&self, habit: usize) -> Vec<usize> {
        pool::expected_order(&self.uses, habit, |index| {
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
        let runs_of = |habit| {
            let mut ranks = vec![0; self.pool.len()];
            self.expected_order(habit)
                .into_iter()
                .enumerate()
                .for_each(|(rank, index)| ranks[index] = rank);
            let ranks: Vec<usize> = actual.iter().map(|&index| ranks[index]).collect();
            (
                Vec::from_iter(ranks.chunk_by(|a, b| a + 1 == *b).map(|run| (run[0], run.len()))),
                habit,
            )
        };
        let (runs, habit) = (0..HABITS).map(runs_of).min_by_key(|(runs, _)| runs.len())?;
        self.line();
        self.word(format_args!("pool {habit}"));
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

impl Carrier for Lister<'_> {
    fn number_from(&mut self, width: usize, origin: i64) -> Option<i64> {
        let value = wrap(self.unsigned(width)? as i64, width);
        self.word(wrap(value - origin, width));
        Some(value)
    }

    fn place(&mut self, starts: &[usize], origin: usize, offset: usize) -> Option<usize> {
        let place = self.unsigned(2)? + offset;
        let [from, to] = [origin, place].map(|place| starts.binary_search(&place).ok());
        if to? + 1 == starts.len() {
            self.word("end");
        } else {
            self.word(to? as i64 - from? as i64);
        }
        Some(place)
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
