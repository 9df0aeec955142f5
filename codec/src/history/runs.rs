//! Codes one copy of an edit script: its document, its offset there, and its length.

use std::ops::Range;

use super::corpus::Corpus;
use super::finder::Run;
use crate::engine::{Coder, NumberModel, bucket, context};
use crate::error::{Result, ensure};
use crate::frozen::numbers::Field;
use crate::stream::Stream;

/// The document that a run is copied from. The two latest are cheap, like repeat offsets in LZ77.
/// The order is [frozen](crate::frozen).
#[derive(Clone, Copy, PartialEq)]
pub(super) enum RunSource {
    /// There is no further run.
    End,
    /// The document of the last run, or the base.
    Same,
    /// The document before that.
    Former,
    /// Any, by its number.
    Other,
}

/// A document's line indexes, and the one after the last run taken from it.
#[derive(Clone, Default)]
pub(super) struct Cursor {
    lines: Range<usize>,
    pub index: usize,
}

impl Cursor {
    pub fn at_start(lines: Range<usize>) -> Self {
        Cursor { index: lines.start, lines }
    }

    pub fn left(&self) -> usize {
        self.lines.end - self.index
    }
}

/// Codes the next run, or that there is none, and moves the cursors past it. Returns its source
/// and its line indexes.
pub(super) fn code_run(
    numbers: &mut NumberModel,
    corpus: &Corpus,
    coder: &mut Coder,
    cursors: &mut [Cursor; 2],
    previous: RunSource,
    run: Option<&Run>,
) -> Result<(RunSource, Range<usize>)> {
    let source = code_source(numbers, corpus, coder, cursors, previous, run)?;
    if source == RunSource::End {
        return Ok((source, 0..0));
    }
    let (cursor, wanted) = (&mut cursors[0], run.map_or(0..0, |run| run.from.clone()));

    // A first run tends to start at the top, and a later one in the same document just ahead.
    let run_kind = context!(source as u8, previous == RunSource::End);
    // The lines that are left bound the offset.
    let lines_left = context!(run_kind, bucket(cursor.left() as u32) / 2);
    // A line that opens a block is often skipped with all of that block.
    let line_class = |&id| Stream::last_byte_class(corpus.line(id));
    let next_line = context!(run_kind, corpus.line_ids().get(cursor.index).map_or(0, line_class));
    let (contexts, offset) =
        ([run_kind, lines_left, next_line], wanted.start as i64 - cursor.index as i64);
    let offset = numbers.signed(coder, Field::RunOffset as u8, contexts, offset);
    cursor.index = cursor.index.wrapping_add_signed(offset as isize);
    ensure(cursor.lines.contains(&cursor.index), "a run starts outside its file")?;

    let (start, left) = (cursor.index, cursor.left());
    // The lines that are left bound the length too.
    let lines_left = context!(run_kind, bucket(left as u32));
    // A run from far away tends to be short.
    let distance = context!(run_kind, bucket(offset.unsigned_abs() as u32));
    let contexts = [run_kind, lines_left, distance];
    let length = if numbers.flag(coder, Field::RunToEnd as u8, contexts, wanted.len() == left) {
        left as u64
    } else {
        let wanted = wanted.len().saturating_sub(1) as u64;
        numbers.number(coder, Field::RunLength as u8, contexts, wanted) + 1
    };
    ensure(length <= left as u64, "a run ends outside its file")?;
    cursor.index += length as usize;
    Ok((source, start..cursor.index))
}

/// Codes the run's document, and makes the first cursor point into that.
fn code_source(
    numbers: &mut NumberModel,
    corpus: &Corpus,
    coder: &mut Coder,
    cursors: &mut [Cursor; 2],
    previous: RunSource,
    run: Option<&Run>,
) -> Result<RunSource> {
    use RunSource::{End, Former, Other, Same};

    let start = run.map_or(0, |run| run.from.start);
    let source = match run {
        None => End,
        Some(_) if cursors[0].lines.contains(&start) => Same,
        Some(_) if cursors[1].lines.contains(&start) => Former,
        Some(_) => Other,
    };
    let [left, former_left] = [0, 1].map(|cursor| bucket(cursors[cursor].left() as u32));
    // A script stays in its document until that is used up.
    let same_left = context!(left, previous as u8);
    // After a copy from elsewhere, it returns to the former document if that has lines left.
    let both_left = context!(left.min(2), former_left / 2, previous as u8);
    let source =
        numbers.digits(coder, Field::RunSource as u8, [same_left, both_left], 2, source as u64);
    let source = [End, Same, Former, Other][source as usize];
    match source {
        End | Same => {}
        Former => cursors.swap(0, 1),
        Other => {
            let count = corpus.document_count();
            let back = count.saturating_sub(corpus.document_at(start) + 1) as u64;
            let back = numbers.number(coder, Field::Document as u8, [0], back);
            ensure(back < count as u64, "a run's file is missing")?;
            let other = Cursor::at_start(corpus.lines_of(count - 1 - back as usize));
            cursors[1] = std::mem::replace(&mut cursors[0], other);
        }
    }
    Ok(source)
}
