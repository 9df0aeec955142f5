//! The structure of a class file after its constant pool, for both directions.

use std::ops::Range;

use super::VERSIONS;
use super::opcodes::{self, IINC, Operands};
use crate::frozen::classes::{ANNOTATION_DEPTH_LIMIT, ELSEWHERE, IN_CODE};

pub(super) type Part<'a, T> = &'a mut dyn FnMut(&mut T) -> Option<()>;

/// Converts each field from bytes to words, or back. `None` means that the input is not a class.
pub(super) trait Transcoder: Sized {
    /// A number of `width` bytes, shown as its distance from `origin`, wrapping.
    fn number_from(&mut self, width: usize, origin: i64) -> Option<i64>;
    /// An offset in the code, `base` bytes after the number stored. It is shown as how many of
    /// `starts` it lies after `origin`, or as `end`.
    fn code_offset(&mut self, starts: &[usize], origin: usize, base: usize) -> Option<usize>;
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
    /// How many bytes of the class have been converted.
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
        self.list(width, &mut |transcoder| transcoder.fields(letters))
    }
}

pub(super) fn is_known_version(major: i64) -> bool {
    VERSIONS.contains(&major)
}

pub(super) fn class(transcoder: &mut impl Transcoder) -> Option<()> {
    transcoder.fields("2cc")?;
    transcoder.table(2, "c")?;
    for _fields_then_methods in 0..2 {
        transcoder.list(2, &mut |transcoder| {
            transcoder.fields("2cc")?;
            attributes(transcoder, None)
        })?;
    }
    attributes(transcoder, None)
}

/// `starts` are those of the instructions, and the end, for the attributes of code.
fn attributes<C: Transcoder>(transcoder: &mut C, starts: Option<&[usize]>) -> Option<()> {
    transcoder.list(2, &mut |transcoder| {
        let name = transcoder.constant(2, ELSEWHERE)?;
        transcoder.sized(&mut |transcoder| match (&name[..], starts) {
            (b"Code", None) => code(transcoder),
            (b"LineNumberTable", Some(starts)) => {
                let (mut offset, mut line) = (0, 0);
                transcoder.list(2, &mut |transcoder| {
                    (offset, line) = (
                        transcoder.code_offset(starts, offset, 0)?,
                        transcoder.number_from(2, line)?,
                    );
                    Some(())
                })
            }
            (b"LocalVariableTable" | b"LocalVariableTypeTable", Some(starts)) => {
                let mut slot = 0;
                transcoder.list(2, &mut |transcoder| {
                    let start = transcoder.code_offset(starts, 0, 0)?;
                    transcoder.code_offset(starts, start, start)?;
                    transcoder.fields("cc")?;
                    slot = transcoder.number_from(2, slot)?;
                    Some(())
                })
            }
            (b"StackMapTable", Some(_)) => transcoder.list(2, &mut frame),
            (b"ConstantValue" | b"Signature" | b"SourceFile" | b"NestHost", _) => {
                transcoder.fields("c")
            }
            (b"Exceptions" | b"NestMembers" | b"PermittedSubclasses", _) => {
                transcoder.table(2, "c")
            }
            (b"EnclosingMethod", _) => transcoder.fields("cc"),
            (b"InnerClasses", _) => transcoder.table(2, "ccc2"),
            (b"MethodParameters", _) => transcoder.table(1, "c2"),
            (b"BootstrapMethods", _) => transcoder.list(2, &mut |transcoder| {
                transcoder.fields("c").and_then(|()| transcoder.table(2, "c"))
            }),
            (b"RuntimeVisibleAnnotations" | b"RuntimeInvisibleAnnotations", _) => {
                annotations(transcoder)
            }
            (
                b"RuntimeVisibleParameterAnnotations" | b"RuntimeInvisibleParameterAnnotations",
                _,
            ) => transcoder.list(1, &mut annotations),
            (b"AnnotationDefault", _) => element(transcoder, 0),
            _ => transcoder.rest(),
        })
    })
}

fn code<C: Transcoder>(transcoder: &mut C) -> Option<()> {
    transcoder.fields("22")?;
    let mut starts = Vec::new();
    transcoder.sized(&mut |transcoder| {
        let (first, mut leaders) = (transcoder.position(), Vec::new());
        while transcoder.next_line()? {
            let start = transcoder.position() - first;
            starts.push(start);
            let mut jump = |transcoder: &mut C, width| {
                leaders.push(start.wrapping_add_signed(transcoder.number(width)? as isize));
                Some(())
            };
            if opcodes::ends_block(instruction(transcoder, start, &mut jump)?) {
                leaders.push(transcoder.position() - first);
            }
        }
        starts.push(transcoder.position() - first);
        let mut cuts: Vec<usize> = leaders
            .iter()
            .filter_map(|leader| starts.binary_search(leader).ok())
            .chain([0, starts.len() - 1])
            .collect();
        cuts.sort_unstable();
        transcoder.blocks(starts.len() - 1, cuts.windows(2).map(|ends| ends[0]..ends[1]));
        Some(())
    })?;
    transcoder.list(2, &mut |transcoder| {
        (0..3).try_fold(0, |origin, _| transcoder.code_offset(&starts, origin, 0))?;
        transcoder.constant(2, IN_CODE).map(drop)
    })?;
    attributes(transcoder, Some(&starts))
}

fn instruction<C: Transcoder>(
    transcoder: &mut C,
    start: usize,
    jump: &mut dyn FnMut(&mut C, usize) -> Option<()>,
) -> Option<u8> {
    let opcode = transcoder.opcode()?;
    let numbers = |transcoder: &mut C, widths: &[usize]| {
        widths.iter().try_for_each(|&width| transcoder.number(width).map(drop))
    };
    match opcodes::operands(opcode) {
        Operands::Numbers(widths) => numbers(transcoder, widths)?,
        Operands::Constant(width, widths) => {
            transcoder.constant(width, IN_CODE).and_then(|_| numbers(transcoder, widths))?
        }
        Operands::Branch(width) => jump(transcoder, width)?,
        Operands::Wide => {
            let widths: &[usize] = if transcoder.opcode()? == IINC { &[2, 2] } else { &[2] };
            numbers(transcoder, widths)?;
        }
        switch @ (Operands::Table | Operands::Lookup) => {
            transcoder.padding(3 - start % 4)?;
            jump(transcoder, 4)?;
            let first = transcoder.number(4)?;
            let cases = if switch == Operands::Table {
                transcoder.number_from(4, first)? - first + 1
            } else {
                first
            };
            for _ in 0..cases {
                if switch == Operands::Lookup {
                    transcoder.number(4)?;
                }
                jump(transcoder, 4)?;
            }
        }
    }
    Some(opcode)
}

fn frame<C: Transcoder>(transcoder: &mut C) -> Option<()> {
    let mut value = |transcoder: &mut C| match transcoder.number(1)? {
        7 => transcoder.fields("c"),
        8 => transcoder.fields("2"),
        _ => Some(()),
    };
    let kind = transcoder.number(1)? as u8;
    if kind >= 247 {
        transcoder.number(2)?;
    }
    match kind {
        64..=127 | 247 => value(transcoder),
        252..=254 => (251..kind).try_for_each(|_| value(transcoder)),
        255 => (0..2).try_for_each(|_| transcoder.list(2, &mut value)),
        _ => Some(()),
    }
}

fn annotations<C: Transcoder>(transcoder: &mut C) -> Option<()> {
    transcoder.list(2, &mut |transcoder| annotation(transcoder, 0))
}

fn annotation<C: Transcoder>(transcoder: &mut C, depth: usize) -> Option<()> {
    transcoder.fields("c")?;
    transcoder
        .list(2, &mut |transcoder| transcoder.fields("c").and_then(|()| element(transcoder, depth)))
}

fn element<C: Transcoder>(transcoder: &mut C, depth: usize) -> Option<()> {
    match transcoder.number(1)? as u8 {
        _ if depth > ANNOTATION_DEPTH_LIMIT => None,
        b'e' => transcoder.fields("cc"),
        b'@' => annotation(transcoder, depth + 1),
        b'[' => transcoder.list(2, &mut |transcoder| element(transcoder, depth + 1)),
        _ => transcoder.fields("c"),
    }
}

/// `value` as a signed number of `width` bytes.
pub(super) fn wrap(value: i64, width: usize) -> i64 {
    let unused = 64 - 8 * width as u32;
    value << unused >> unused
}
