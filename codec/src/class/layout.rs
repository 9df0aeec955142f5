//! The structure of a class file after its constant pool, for both directions.

use std::ops::Range;

use super::VERSIONS;
use super::opcodes::{self, IINC, Operands};

/// Annotations nest no deeper than this in a class that is listed.
const DEPTH_LIMIT: usize = 16;

/// Ranks of constants' uses: javac numbers those of code first.
pub(super) const IN_CODE: u8 = 0;
const ELSEWHERE: u8 = 1;

pub(super) type Part<'a, T> = &'a mut dyn FnMut(&mut T) -> Option<()>;

/// Carries each field from bytes to words, or back. `None` means that the input is not a class.
pub(super) trait Carrier: Sized {
    /// A number of `width` bytes, shown as its distance from `origin`, wrapping.
    fn number_from(&mut self, width: usize, origin: i64) -> Option<i64>;
    /// A place in the code, `offset` bytes after the number stored. It is shown as how many of
    /// `starts` it lies after `origin`, or as `end`.
    fn place(&mut self, starts: &[usize], origin: usize, offset: usize) -> Option<usize>;
    /// A constant or none. Returns its text if it is one.
    fn constant(&mut self, width: usize, rank: u8) -> Option<Vec<u8>>;
    fn opcode(&mut self) -> Option<u8>;
    /// Zero bytes, which are not shown.
    fn padding(&mut self, count: usize) -> Option<()>;
    /// A count of `width` bytes and as many items, each on its line.
    fn list(&mut self, width: usize, item: Part<Self>) -> Option<()>;
    /// A four-byte length, and what `body` makes of that many bytes.
    fn sized(&mut self, body: Part<Self>) -> Option<()>;
    /// Inside `sized`, starts a line if anything is left.
    fn next_line(&mut self) -> Option<bool>;
    /// Inside `sized`, all the bytes that are left.
    fn rest(&mut self) -> Option<()>;
    /// How many bytes of the class have gone by.
    fn position(&self) -> usize;
    /// Learns which of the last `count` lines, all instructions, make basic blocks.
    fn blocks(&mut self, _count: usize, _blocks: impl Iterator<Item = Range<usize>>) {}

    fn number(&mut self, width: usize) -> Option<i64> {
        self.number_from(width, 0)
    }

    /// Fields by letter: `c` for a constant, `1` and `2` for numbers of that width.
    fn fields(&mut self, letters: &str) -> Option<()> {
        letters.bytes().try_for_each(|letter| match letter {
            b'c' => self.constant(2, ELSEWHERE).map(drop),
            width => self.number(usize::from(width - b'0')).map(drop),
        })
    }

    fn table(&mut self, width: usize, letters: &str) -> Option<()> {
        self.list(width, &mut |carrier| carrier.fields(letters))
    }
}

pub(super) fn is_known_version(major: i64) -> bool {
    VERSIONS.contains(&major)
}

pub(super) fn class(carrier: &mut impl Carrier) -> Option<()> {
    carrier.fields("2cc")?;
    carrier.table(2, "c")?;
    for _fields_then_methods in 0..2 {
        carrier.list(2, &mut |carrier| {
            carrier.fields("2cc")?;
            attributes(carrier, None)
        })?;
    }
    attributes(carrier, None)
}

/// `starts` are those of the instructions, and the end, for the attributes of code.
fn attributes<C: Carrier>(carrier: &mut C, starts: Option<&[usize]>) -> Option<()> {
    carrier.list(2, &mut |carrier| {
        let name = carrier.constant(2, ELSEWHERE)?;
        carrier.sized(&mut |carrier| match (&name[..], starts) {
            (b"Code", None) => code(carrier),
            (b"LineNumberTable", Some(starts)) => {
                let (mut place, mut line) = (0, 0);
                carrier.list(2, &mut |carrier| {
                    (place, line) =
                        (carrier.place(starts, place, 0)?, carrier.number_from(2, line)?);
                    Some(())
                })
            }
            (b"LocalVariableTable" | b"LocalVariableTypeTable", Some(starts)) => {
                let mut slot = 0;
                carrier.list(2, &mut |carrier| {
                    let start = carrier.place(starts, 0, 0)?;
                    carrier.place(starts, start, start)?;
                    carrier.fields("cc")?;
                    slot = carrier.number_from(2, slot)?;
                    Some(())
                })
            }
            (b"StackMapTable", Some(_)) => carrier.list(2, &mut frame),
            (b"ConstantValue" | b"Signature" | b"SourceFile" | b"NestHost", _) => {
                carrier.fields("c")
            }
            (b"Exceptions" | b"NestMembers" | b"PermittedSubclasses", _) => carrier.table(2, "c"),
            (b"EnclosingMethod", _) => carrier.fields("cc"),
            (b"InnerClasses", _) => carrier.table(2, "ccc2"),
            (b"MethodParameters", _) => carrier.table(1, "c2"),
            (b"BootstrapMethods", _) => carrier
                .list(2, &mut |carrier| carrier.fields("c").and_then(|()| carrier.table(2, "c"))),
            (b"RuntimeVisibleAnnotations" | b"RuntimeInvisibleAnnotations", _) => {
                annotations(carrier)
            }
            (
                b"RuntimeVisibleParameterAnnotations" | b"RuntimeInvisibleParameterAnnotations",
                _,
            ) => carrier.list(1, &mut annotations),
            (b"AnnotationDefault", _) => element(carrier, 0),
            _ => carrier.rest(),
        })
    })
}

fn code<C: Carrier>(carrier: &mut C) -> Option<()> {
    carrier.fields("22")?;
    let mut starts = Vec::new();
    carrier.sized(&mut |carrier| {
        let (first, mut leaders) = (carrier.position(), Vec::new());
        while carrier.next_line()? {
            let start = carrier.position() - first;
            starts.push(start);
            let mut jump = |carrier: &mut C, width| {
                leaders.push(start.wrapping_add_signed(carrier.number(width)? as isize));
                Some(())
            };
            if opcodes::ends_block(instruction(carrier, start, &mut jump)?) {
                leaders.push(carrier.position() - first);
            }
        }
        starts.push(carrier.position() - first);
        let mut cuts: Vec<usize> = leaders
            .iter()
            .filter_map(|leader| starts.binary_search(leader).ok())
            .chain([0, starts.len() - 1])
            .collect();
        cuts.sort_unstable();
        carrier.blocks(starts.len() - 1, cuts.windows(2).map(|ends| ends[0]..ends[1]));
        Some(())
    })?;
    carrier.list(2, &mut |carrier| {
        (0..3).try_fold(0, |origin, _| carrier.place(&starts, origin, 0))?;
        carrier.constant(2, IN_CODE).map(drop)
    })?;
    attributes(carrier, Some(&starts))
}

fn instruction<C: Carrier>(
    carrier: &mut C,
    start: usize,
    jump: &mut dyn FnMut(&mut C, usize) -> Option<()>,
) -> Option<u8> {
    let opcode = carrier.opcode()?;
    let numbers = |carrier: &mut C, widths: &[usize]| {
        widths.iter().try_for_each(|&width| carrier.number(width).map(drop))
    };
    match opcodes::operands(opcode) {
        Operands::Numbers(widths) => numbers(carrier, widths)?,
        Operands::Constant(width, widths) => {
            carrier.constant(width, IN_CODE).and_then(|_| numbers(carrier, widths))?
        }
        Operands::Branch(width) => jump(carrier, width)?,
        Operands::Wide => {
            let widths: &[usize] = if carrier.opcode()? == IINC { &[2, 2] } else { &[2] };
            numbers(carrier, widths)?;
        }
        switch @ (Operands::Table | Operands::Lookup) => {
            carrier.padding(3 - start % 4)?;
            jump(carrier, 4)?;
            let first = carrier.number(4)?;
            let cases = if switch == Operands::Table {
                carrier.number_from(4, first)? - first + 1
            } else {
                first
            };
            for _ in 0..cases {
                if switch == Operands::Lookup {
                    carrier.number(4)?;
                }
                jump(carrier, 4)?;
            }
        }
    }
    Some(opcode)
}

fn frame<C: Carrier>(carrier: &mut C) -> Option<()> {
    let mut value = |carrier: &mut C| match carrier.number(1)? {
        7 => carrier.fields("c"),
        8 => carrier.fields("2"),
        _ => Some(()),
    };
    let kind = carrier.number(1)? as u8;
    if kind >= 247 {
        carrier.number(2)?;
    }
    match kind {
        64..=127 | 247 => value(carrier),
        252..=254 => (251..kind).try_for_each(|_| value(carrier)),
        255 => (0..2).try_for_each(|_| carrier.list(2, &mut value)),
        _ => Some(()),
    }
}

fn annotations<C: Carrier>(carrier: &mut C) -> Option<()> {
    carrier.list(2, &mut |carrier| annotation(carrier, 0))
}

fn annotation<C: Carrier>(carrier: &mut C, depth: usize) -> Option<()> {
    carrier.fields("c")?;
    carrier.list(2, &mut |carrier| carrier.fields("c").and_then(|()| element(carrier, depth)))
}

fn element<C: Carrier>(carrier: &mut C, depth: usize) -> Option<()> {
    match carrier.number(1)? as u8 {
        _ if depth > DEPTH_LIMIT => None,
        b'e' => carrier.fields("cc"),
        b'@' => annotation(carrier, depth + 1),
        b'[' => carrier.list(2, &mut |carrier| element(carrier, depth + 1)),
        _ => carrier.fields("c"),
    }
}

/// `value` as a signed number of `width` bytes.
pub(super) fn wrap(value: i64, width: usize) -> i64 {
    let unused = 64 - 8 * width as u32;
    value << unused >> unused
}
