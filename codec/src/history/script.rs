//! A document as an edit script: runs of lines copied from earlier documents, and new lines
//! between them. One routine codes it in both directions.

use super::corpus::Corpus;
use super::finder::Run;
use super::runs::{Cursor, RunSource, code_run};
use super::{History, Limits};
use crate::budget;
use crate::engine::{Coder, bucket, context};
use crate::error::{Result, ensure};
use crate::frozen::matches::{ASSUMED_REPLACED_LINES, REFERENCE_LINES, REFERENCE_MARGIN};
use crate::frozen::numbers::Field;
use crate::stream::Format;
use crate::stream::{Source, Stream, TreePosition};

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

/// The point between two runs, where new lines may come.
struct Hunk {
    /// Where the runs before and after it come from.
    previous: RunSource,
    next: RunSource,
    /// How many old lines it replaces.
    replaced: usize,
    /// The position in the tree that the next run begins at.
    next_position: Option<TreePosition>,
}

impl History {
    pub(super) fn code_document(
        &mut self,
        coder: &mut Coder,
        mut plan: Plan,
        limits: Limits,
    ) -> Result<()> {
        let History { stream, corpus } = self;
        let (base, format) = code_header(stream, corpus, coder, &plan)?;
        stream.restart(format.style);
        let start = corpus.total_lines();
        let last_byte = limits.bytes.min(corpus.coded_bytes() + limits.document_bytes);
        let mut cursors = [
            base.map_or(Cursor::default(), |base| Cursor::at_start(corpus.lines_of(base))),
            Cursor::default(),
        ];
        let mut previous = RunSource::End;
        for number in 0.. {
            let (run, old) = (plan.runs.get(number), cursors[0].clone());
            let (next, lines) =
                code_run(stream.numbers(), corpus, coder, &mut cursors, previous, run)?;
            let replaced = match next {
                RunSource::End => old.left(),
                RunSource::Same if lines.start >= old.index => lines.start - old.index,
                _ => old.left().min(ASSUMED_REPLACED_LINES),
            };
            let next_position =
                (next != RunSource::End).then(|| corpus.position_before(lines.start));
            let hunk = Hunk { previous, next, replaced, next_position };

            let done = corpus.total_lines() - start;
            let wanted =
                run.map_or(plan.offsets.len().saturating_sub(1), |run| run.at).saturating_sub(done);
            for count in 0.. {
                let (field, contexts) = match count {
                    0 => (Field::AnyNewLine, hunk.any_line_contexts()),
                    _ => (Field::MoreNewLines, hunk.more_lines_contexts(stream, count)),
                };
                if !stream.numbers().flag(coder, field as u8, contexts, count < wanted) {
                    break;
                }
                if count == 0 {
                    let reference =
                        (replaced + REFERENCE_MARGIN).min(old.left()).min(REFERENCE_LINES);
                    corpus.resume(stream, start..start + done, old.index..old.index + reference);
                }
                let ends = plan.offsets.get(done + count..done + count + 2);
                let bytes = ends.map_or(0..0, |ends| ends[0]..ends[1]);
                let room = last_byte.saturating_sub(corpus.coded_bytes());
                stream.code_line(coder, &mut plan.source, bytes, room)?;
                ensure(
                    corpus.total_lines() < limits.lines,
                    "a block holds more lines than it may",
                )?;
                budget::charge(Corpus::LINE_BYTES, 0)?;
                corpus.push_line(stream, stream.last_line());
            }
            ensure(
                corpus.total_lines() + lines.len() <= limits.lines && !coder.is_overrun(),
                "a block holds more lines than it may",
            )?;
            budget::charge(size_of::<u32>() * (lines.len() + 3), 2 + lines.len() / 64)?;
            if next == RunSource::End {
                break;
            }
            corpus.push_run(lines);
            previous = next;
        }
        corpus.finish_document(base, format);
        Ok(())
    }
}

/// A leading 0 in a context is only a salt.
impl Hunk {
    /// Predicts whether the hunk has any new line.
    fn any_line_contexts(&self) -> [u64; 4] {
        let (previous, next, replaced) =
            (self.previous as u8, self.next as u8, bucket(self.replaced as u32));
        // Where nothing is replaced, a run ended for an insertion; otherwise it may be a deletion.
        let before_next = context!(0, replaced, next);
        // The same, by the run before, which also tells the start of a document.
        let after_previous = context!(replaced, previous);
        // The overall rate.
        let order0 = 0;
        // Runs from two documents often meet with nothing between them.
        let sources = context!(next, previous);
        [before_next, after_previous, order0, sources]
    }

    /// Predicts whether another new line follows the first `count`.
    fn more_lines_contexts(&self, stream: &Stream, count: usize) -> [u64; 4] {
        let (previous, next, size) = (self.previous as u8, self.next as u8, bucket(count as u32));
        let surplus = (count as i64 - self.replaced as i64).clamp(-4, 4);
        let similarity = self.next_position.map_or(4, |next| stream.position().similarity(&next));
        // New lines are about as many as those they replace.
        let sizes = context!(size, bucket(self.replaced as u32), next);
        // They end where they outnumber the old, and the tree is where the next run needs it.
        let balance = context!(0, surplus, similarity, self.replaced == 0);
        // They end with a statement or a block.
        let line_end = context!(0, similarity, stream.last_line_class(), surplus.signum());
        // They end when the reference lines are used up.
        let reference = context!(size, previous, next, stream.reference_lines_left(self.replaced));
        [sizes, balance, line_end, reference]
    }
}

/// Codes a document's base and format.
fn code_header(
    stream: &mut Stream,
    corpus: &Corpus,
    coder: &mut Coder,
    plan: &Plan,
) -> Result<(Option<usize>, Format)> {
    let (numbers, count) = (stream.numbers(), corpus.document_count());
    let back = plan.base.map_or(0, |base| (count - base) as u64);
    let back = numbers.number(coder, Field::Base as u8, [0], back);
    ensure(back <= count as u64, "a file's base is missing")?;
    let base = (back != 0).then(|| count - back as usize);

    // The format is XORed with that of the base, or else of the last document.
    let usual = base.or(count.checked_sub(1)).map_or(0, |usual| corpus.format_of(usual).to_byte());
    let (contexts, change) = ([base.is_some().into(), usual.into()], plan.format.to_byte() ^ usual);
    let change = numbers.number(coder, Field::Format as u8, contexts, change.into());
    ensure(change < 256, "a file's format is unknown")?;
    Ok((base, Format::from_byte(change as u8 ^ usual)?))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Origin;

    #[test]
    fn new_lines_past_the_limits_are_refused() {
        let start = History::new(Origin::new(0, None)).unwrap();
        let (mut coder, ample) =
            (Coder::encoder(), Limits { bytes: 14, document_bytes: 14, lines: 3 });
        let plan = Plan {
            offsets: &[0, 4, 8, 14],
            source: Source::new(b"one\ntwo\nthree\n", &[]),
            ..Plan::default()
        };
        start.clone().code_document(&mut coder, plan, ample).unwrap();
        let coded = coder.finish();
        let decodes = [
            ample,
            Limits { bytes: 13, ..ample },
            Limits { document_bytes: 13, ..ample },
            Limits { lines: 2, ..ample },
        ]
        .map(|limits| {
            start
                .clone()
                .code_document(&mut Coder::decoder(&coded), Plan::default(), limits)
                .is_ok()
        });
        assert_eq!(decodes, [true, false, false, false]);
    }
}
