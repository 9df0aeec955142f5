//! A document as an edit script: runs of lines copied from earlier documents, and new lines
//! between them. One routine codes it in both directions.

use std::ops::Range;

use super::corpus::Corpus;
use super::finder::Run;
use super::{Budget, History};
use crate::engine::{Coder, bucket, context};
use crate::error::{Result, ensure};
use crate::format::Format;
use crate::frozen::numbers::Field;
use crate::stream::{Source, Stream};

/// The most old lines that guide new ones, and how many do where none are replaced.
const GUIDE_LINES: usize = 1000;
const NEIGHBOUR_LINES: usize = 6;

/// What the encoder knows of a document. The decoder passes the default.
#[derive(Default)]
pub(super) struct Plan<'a> {
    pub base: Option<usize>,
    pub format: Format,
    pub runs: &'a [Run],
    /// The byte offset of each line, and of the end.
    pub offsets: &'a [usize],
    pub source: Source<'a>,
}

/// Where a run comes from.
#[derive(Clone, Copy, PartialEq)]
enum Whence {
    /// There is no further run.
    End,
    /// The document of the last run, or the base.
    Same,
    /// The document before that.
    Former,
    Other,
}

/// A document, and the place in it after the last run taken from it.
#[derive(Clone, Default)]
struct Cursor {
    places: Range<usize>,
    place: usize,
}

impl Cursor {
    fn at_start(places: Range<usize>) -> Self {
        Cursor { place: places.start, places }
    }

    fn left(&self) -> usize {
        self.places.end - self.place
    }
}

impl History {
    pub(super) fn code_document(
        &mut self,
        coder: &mut Coder,
        mut plan: Plan,
        budget: Budget,
    ) -> Result<()> {
        let History { stream, corpus } = self;
        let (base, format) = code_heading(stream, corpus, coder, &plan)?;
        stream.restart(format.style);
        let start = corpus.places().len();
        let last_byte = budget.bytes.min(corpus.coded_bytes() + budget.document_bytes);
        let mut cursors = [
            base.map_or(Cursor::default(), |base| Cursor::at_start(corpus.places_of(base))),
            Cursor::default(),
        ];
        let mut previous = Whence::End;
        for index in 0.. {
            let run = plan.runs.get(index);
            let left_behind = cursors[0].clone();
            let (whence, places) = code_run(stream, corpus, coder, &mut cursors, previous, run)?;
            let replaced = match whence {
                Whence::End => left_behind.left(),
                Whence::Same if places.start >= left_behind.place => {
                    places.start - left_behind.place
                }
                _ => left_behind.left().min(4 * NEIGHBOUR_LINES),
            };

            let done = corpus.places().len() - start;
            let wanted =
                run.map_or(plan.offsets.len().saturating_sub(1), |run| run.at).saturating_sub(done);
            let next = (whence != Whence::End).then(|| corpus.position_before(places.start));
            for count in 0.. {
                let (whence, previous, old) =
                    (whence as u8, previous as u8, bucket(replaced as u32));
                let (field, contexts) = if count == 0 {
                    let contexts = [
                        context!(0, old, whence),
                        context!(old, previous),
                        0,
                        context!(whence, previous),
                    ];
                    (Field::AnyNewLine, contexts)
                } else {
                    // New lines tend to end where they outnumber the old, or the tree is back in step.
                    let surplus = (count as i64 - replaced as i64).clamp(-4, 4);
                    let fit = next.map_or(4, |next| stream.position().similarity(&next));
                    let size = bucket(count as u32);
                    let contexts = [
                        context!(size, old, whence),
                        context!(0, surplus, fit, replaced == 0),
                        context!(0, fit, stream.last_line_class(), surplus.signum()),
                        context!(size, previous, whence, stream.reference_lines_left(replaced)),
                    ];
                    (Field::MoreNewLines, contexts)
                };
                if !stream.numbers().flag(coder, field as u8, contexts, count < wanted) {
                    break;
                }
                if count == 0 {
                    let guides =
                        (replaced + NEIGHBOUR_LINES).min(left_behind.left()).min(GUIDE_LINES);
                    corpus.set_scene(
                        stream,
                        start..start + done,
                        left_behind.place..left_behind.place + guides,
                    );
                }
                let bytes = plan
                    .offsets
                    .get(done + count..done + count + 2)
                    .map_or(0..0, |ends| ends[0]..ends[1]);
                stream.code_line(
                    coder,
                    &mut plan.source,
                    bytes,
                    last_byte.saturating_sub(corpus.coded_bytes()),
                )?;
                ensure(
                    corpus.places().len() < budget.lines,
                    "a block holds more lines than it may",
                )?;
                corpus.push_line(stream, stream.last_line());
            }
            ensure(
                corpus.places().len() + places.len() <= budget.lines && !coder.is_overrun(),
                "a block holds more lines than it may",
            )?;
            if whence == Whence::End {
                break;
            }
            corpus.push_copy(places);
            previous = whence;
        }
        corpus.finish_document(base, format);
        Ok(())
    }
}

fn code_heading(
    stream: &mut Stream,
    corpus: &Corpus,
    coder: &mut Coder,
    plan: &Plan,
) -> Result<(Option<usize>, Format)> {
    let count = corpus.document_count();
    let back = plan.base.map_or(0, |base| (count - base) as u64);
    let back = stream.numbers().number(coder, Field::Base as u8, [0], back);
    ensure(back <= count as u64, "a file's base is missing")?;
    let base = (back != 0).then(|| count - back as usize);

    let usual = base.or(count.checked_sub(1)).map_or(0, |usual| corpus.format_of(usual).to_byte());
    let (contexts, change) = ([base.is_some().into(), usual.into()], plan.format.to_byte() ^ usual);
    let change = stream.numbers().number(coder, Field::Format as u8, contexts, change.into());
    ensure(change < 256, "a file's format is unknown")?;
    Ok((base, Format::from_byte(change as u8 ^ usual)?))
}

/// Codes where the next run comes from, and moves the cursors past it.
fn code_run(
    stream: &mut Stream,
    corpus: &Corpus,
    coder: &mut Coder,
    cursors: &mut [Cursor; 2],
    previous: Whence,
    run: Option<&Run>,
) -> Result<(Whence, Range<usize>)> {
    let numbers = stream.numbers();
    let wanted = run.map_or(0..0, |run| run.from.clone());
    let whence = match run {
        None => Whence::End,
        Some(_) if cursors[0].places.contains(&wanted.start) => Whence::Same,
        Some(_) if cursors[1].places.contains(&wanted.start) => Whence::Former,
        Some(_) => Whence::Other,
    };
    let [left, former_left] = [0, 1].map(|cursor| bucket(cursors[cursor].left() as u32));
    let contexts =
        [context!(left, previous as u8), context!(left.min(2), former_left / 2, previous as u8)];
    let whence = numbers.digits(coder, Field::RunSource as u8, contexts, 2, whence as u64);
    let whence = [Whence::End, Whence::Same, Whence::Former, Whence::Other][whence as usize];
    match whence {
        Whence::End => return Ok((whence, 0..0)),
        Whence::Same => {}
        Whence::Former => cursors.swap(0, 1),
        Whence::Other => {
            let count = corpus.document_count();
            let back = count.saturating_sub(corpus.document_at(wanted.start) + 1) as u64;
            let back = numbers.number(coder, Field::Document as u8, [0], back);
            ensure(back < count as u64, "a run's file is missing")?;
            let other = Cursor::at_start(corpus.places_of(count - 1 - back as usize));
            cursors[1] = std::mem::replace(&mut cursors[0], other);
        }
    }

    let cursor = &mut cursors[0];
    let shape = |place: usize| {
        corpus.places().get(place).map_or(0, |&line| Stream::last_byte_class(corpus.line(line)))
    };
    let kind = context!(whence as u8, previous == Whence::End);
    let contexts = [
        kind,
        context!(kind, bucket(cursor.left() as u32) / 2),
        context!(kind, shape(cursor.place)),
    ];
    let jump = numbers.signed(
        coder,
        Field::RunOffset as u8,
        contexts,
        wanted.start as i64 - cursor.place as i64,
    );
    cursor.place = cursor.place.wrapping_add_signed(jump as isize);
    ensure(cursor.places.contains(&cursor.place), "a run starts outside its file")?;

    let (start, left) = (cursor.place, cursor.left());
    let contexts = [
        kind,
        context!(kind, bucket(left as u32)),
        context!(kind, bucket(jump.unsigned_abs() as u32)),
    ];
    let length = if numbers.flag(coder, Field::RunToEnd as u8, contexts, wanted.len() == left) {
        left as u64
    } else {
        numbers.number(
            coder,
            Field::RunLength as u8,
            contexts,
            wanted.len().saturating_sub(1) as u64,
        ) + 1
    };
    ensure(length <= left as u64, "a run ends outside its file")?;
    cursor.place += length as usize;
    Ok((whence, start..cursor.place))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Origin;

    #[test]
    fn new_lines_past_the_budget_are_refused() {
        let start = History::new(Origin::new(0, None)).unwrap();
        let (mut coder, ample) =
            (Coder::encoder(), Budget { bytes: 14, document_bytes: 14, lines: 3 });
        let plan = Plan {
            offsets: &[0, 4, 8, 14],
            source: Source::new(b"one\ntwo\nthree\n", &[]),
            ..Plan::default()
        };
        start.clone().code_document(&mut coder, plan, ample).unwrap();
        let coded = coder.finish();
        let decodes = [
            ample,
            Budget { bytes: 13, ..ample },
            Budget { document_bytes: 13, ..ample },
            Budget { lines: 2, ..ample },
        ]
        .map(|budget| {
            start
                .clone()
                .code_document(&mut Coder::decoder(&coded), Plan::default(), budget)
                .is_ok()
        });
        assert_eq!(decodes, [true, false, false, false]);
    }
}
