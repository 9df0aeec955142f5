//! From a listing back to the class file.

use std::iter::Peekable;

use foldhash::HashMap;

use super::MAGIC;
use super::layout::{self, Part, Transcoder, wrap};
use super::opcodes::NAMES;
use super::pool::{self, Constant};
use crate::frozen::classes::{POOL_ORDERINGS, UTF8};
use crate::syntax::listing::Words;

const POOL_LIMIT: usize = u16::MAX as usize;

struct Assembler<'a> {
    words: Peekable<Words<'a>>,
    /// All that follows the pool, with holes for the constants' indexes.
    body: Vec<u8>,
    /// The offset and width of each hole, and its constant.
    fixups: Vec<(usize, usize, usize)>,
    constants: Vec<Constant>,
    numbers: HashMap<Constant, usize>,
    uses: Vec<(u8, usize)>,
}

pub(super) fn assemble(listing: &[u8]) -> Option<Vec<u8>> {
    let mut assembler = Assembler {
        words: Words::of(listing).peekable(),
        body: Vec::new(),
        fixups: Vec::new(),
        constants: Vec::new(),
        numbers: HashMap::default(),
        uses: Vec::new(),
    };
    assembler.skip("version").then_some(())?;
    assembler.fields("22")?;
    let mut class = [&MAGIC[..], &std::mem::take(&mut assembler.body)].concat();
    layout::class(&mut assembler)?;

    let order = assembler.pool_order()?;
    let Assembler { mut body, fixups, constants, .. } = assembler;
    let (mut indexes, mut count) = (vec![0; constants.len()], 1);
    for &constant in &order {
        indexes[constant] = count;
        count += constants[constant].width();
    }
    class.extend(u16::try_from(count).ok()?.to_be_bytes());
    for Constant { tag, bytes, parts } in order.iter().map(|&constant| &constants[constant]) {
        class.push(*tag);
        if *tag == UTF8 {
            class.extend(u16::try_from(bytes.len()).ok()?.to_be_bytes());
        }
        class.extend(bytes);
        class.extend(parts.iter().flat_map(|&part| (indexes[part] as u16).to_be_bytes()));
    }
    for (offset, width, constant) in fixups {
        fill(&mut body[offset..offset + width], indexes[constant] as i64);
    }
    class.extend(body);
    Some(class)
}

fn fill(hole: &mut [u8], value: i64) {
    hole.copy_from_slice(&value.to_be_bytes()[8 - hole.len()..]);
}

impl Assembler<'_> {
    fn skip(&mut self, word: &str) -> bool {
        self.words.next_if_eq(&word.as_bytes()).is_some()
    }

    fn parse<T: std::str::FromStr>(&mut self) -> Option<T> {
        str::from_utf8(self.words.next()?).ok()?.parse().ok()
    }

    /// Appends a number, and returns where it is.
    fn put(&mut self, width: usize, value: i64) -> std::ops::Range<usize> {
        self.body.extend(&value.to_be_bytes()[8 - width..]);
        self.body.len() - width..self.body.len()
    }

    fn read_constant(&mut self, rank: u8) -> Option<usize> {
        let (constants, numbers) = (&mut self.constants, &mut self.numbers);
        let mut intern = |constant: Constant| {
            *numbers.entry(constant).or_insert_with_key(|constant| {
                constants.push(constant.clone());
                constants.len() - 1
            })
        };
        let constant = pool::read(&mut self.words, None, 0, &mut intern)?;
        self.uses.push((rank, constant));
        (self.constants.len() <= POOL_LIMIT).then_some(constant)
    }

    fn pool_order(&mut self) -> Option<Vec<usize>> {
        while self.skip("unused") {
            self.read_constant(u8::MAX)?;
        }
        let ordering = self
            .skip("pool")
            .then(|| self.parse())?
            .filter(|&ordering| ordering < POOL_ORDERINGS)?;
        let mut unplaced =
            pool::expected_order(&self.uses, ordering, |constant| &self.constants[constant].parts);
        let mut order = Vec::new();
        while self.skip("run") {
            let (start, length) =
                (usize::from(self.parse::<u16>()?), usize::from(self.parse::<u16>()?));
            unplaced.get(start..start + length)?;
            order.extend(unplaced.drain(start..start + length));
        }
        order.extend(unplaced);
        Some(order)
    }
}

impl Transcoder for Assembler<'_> {
    fn number_from(&mut self, width: usize, origin: i64) -> Option<i64> {
        let value = wrap(i64::from(self.parse::<i32>()?) + origin, width);
        self.put(width, value);
        Some(value)
    }

    fn code_offset(&mut self, starts: &[usize], origin: usize, base: usize) -> Option<usize> {
        let offset = if self.skip("end") {
            starts.last()
        } else {
            starts.get(starts.binary_search(&origin).ok()?.checked_add_signed(self.parse()?)?)
        };
        self.put(2, offset?.checked_sub(base)? as i64);
        offset.copied()
    }

    fn constant(&mut self, width: usize, rank: u8) -> Option<Vec<u8>> {
        let hole = self.put(width, 0);
        if self.skip("none") {
            return Some(Vec::new());
        }
        let number = self.read_constant(rank)?;
        self.fixups.push((hole.start, width, number));
        let constant = &self.constants[number];
        Some(if constant.tag == UTF8 { constant.bytes.clone() } else { Vec::new() })
    }

    fn opcode(&mut self) -> Option<u8> {
        let word = self.words.next()?;
        let opcode = NAMES.iter().position(|name| name.as_bytes() == word)? as u8;
        self.body.push(opcode);
        Some(opcode)
    }

    fn padding(&mut self, count: usize) -> Option<()> {
        self.put(count, 0);
        Some(())
    }

    fn list(&mut self, width: usize, item: Part<Self>) -> Option<()> {
        let (hole, mut count) = (self.put(width, 0), 0);
        if !self.skip("[]") {
            self.skip("[").then_some(())?;
            while !self.skip("]") {
                item(self)?;
                count += 1;
            }
        }
        fill(&mut self.body[hole], count);
        Some(())
    }

    fn sized(&mut self, body: Part<Self>) -> Option<()> {
        let hole = self.put(4, 0);
        body(self)?;
        let length = self.body.len() - hole.end;
        fill(&mut self.body[hole], length as i64);
        Some(())
    }

    fn next_line(&mut self) -> Option<bool> {
        Some(!self.skip(";"))
    }

    fn rest(&mut self) -> Option<()> {
        self.body.extend(pool::unescape(self.words.next()?.strip_prefix(b"'")?)?);
        Some(())
    }

    fn position(&self) -> usize {
        self.body.len()
    }
}
