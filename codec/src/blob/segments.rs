//! A blob's body: runs of the model's lines, and segments of other lines between them.

use std::ops::Range;

use super::Room;
use super::cuts;
use crate::engine::Coder;
use crate::error::{Result, ensure};
use crate::frozen::files::{BLOB_LAST_BYTE, segment_end_probability};
use crate::frozen::limits::{SEGMENT_LIMIT, TEXT_LIMIT};
use crate::frozen::matches::SEGMENT_REFERENCE_LINES;
use crate::history::{CopyCost, Corpus, Run};
use crate::model::Basis;
use crate::priming::Priming;
use crate::stream::Format;
use crate::stream::{Source, Stream, Style};
use crate::syntax::{Parser, Pruning};
use crate::transform::Transform;
use crate::wire::{Reader, put_varint, put_zigzag};
use crate::{Codec, Encoded, Fallback, Language, Model, line_offsets};

/// How finely a file is cut. Short segments make an edit cheap, and long ones the first version.
#[derive(Clone, Copy)]
struct Granularity {
    copy_cost: CopyCost,
    /// Segments are about twice this many bytes long.
    window: usize,
    is_padded: bool,
}

/// For text that is vendored or generated, and rarely edited.
const COARSE: Granularity = Granularity {
    copy_cost: CopyCost { near: 400, far: 2000 },
    window: SEGMENT_LIMIT / 3,
    is_padded: false,
};

const FINE: Granularity =
    Granularity { copy_cost: CopyCost { near: 20, far: 40 }, window: 200, is_padded: true };

/// A file that is mostly new, and has more new text than this, is taken for a generated one.
/// Short segments also take several times as long to code.
const FINE_LIMIT: usize = 256 << 10;

pub(super) fn can_cut(text: &[u8]) -> bool {
    crate::lines(text).all(|line| line.len() <= SEGMENT_LIMIT)
}

/// In the finest granularity that suits `text` and fits in `room`, if any does.
pub(super) fn encode(
    text: &[u8],
    transform: Transform,
    language: Option<&'static Language>,
    model: Option<&Model>,
    room: Room,
) -> Result<Option<Encoded>> {
    let offsets = line_offsets(text);
    let lines: Vec<&[u8]> = offsets.windows(2).map(|ends| &text[ends[0]..ends[1]]).collect();
    let language = transform.language(language);
    let priming = Priming::for_language(language);
    let basis = model.map_or_else(|| Basis::of_priming(priming), Model::basis);
    let priming = model.is_none().then_some(priming);
    let file = File { text, offsets, lines, transform, language, basis, priming };

    let runs = file.runs(FINE)?;
    let known: usize = runs.iter().map(|run| run.from.len()).sum();
    let gaps = Run::gaps(&runs, file.lines.len());
    let new_bytes: usize =
        gaps.iter().map(|it| file.offsets[it.end] - file.offsets[it.start]).sum();
    let had_no_room = model.is_some_and(|model| !model.is_complete());
    let is_generated = known * 2 < file.lines.len() && (had_no_room || new_bytes > FINE_LIMIT);
    if !is_generated && let Some(encoded) = file.encode(FINE, &runs, room.fine)? {
        return Ok(Some(encoded));
    }
    file.encode(COARSE, &file.runs(COARSE)?, if is_generated { room.bulk } else { room.coarse })
}

struct File<'a> {
    text: &'a [u8],
    /// Where each line starts, and last where the text ends.
    offsets: Vec<usize>,
    lines: Vec<&'a [u8]>,
    transform: Transform,
    language: Option<&'static Language>,
    basis: &'a Basis,
    /// What the basis is, if it is not a model.
    priming: Option<Priming>,
}

impl File<'_> {
    fn runs(&self, granularity: Granularity) -> Result<Vec<Run>> {
        Ok(self.basis.finder()?.runs(
            self.basis.corpus()?,
            &self.lines,
            0..0,
            granularity.copy_cost,
        ))
    }

    /// `None` as soon as it has outgrown `room`.
    fn encode(
        &self,
        granularity: Granularity,
        runs: &[Run],
        room: usize,
    ) -> Result<Option<Encoded>> {
        let File { text, offsets, lines, transform, basis, .. } = self;
        let new_lines = Run::gaps(runs, lines.len());
        let parser = self.language.ok_or(Fallback::NoLanguage).and_then(Parser::new);
        let leaves = parser
            .and_then(|mut parser| parser.leaves_on(text, offsets, &new_lines, Pruning::Siblings));
        let (leaves, codec, fallback) = match leaves {
            Ok(leaves) => (leaves, Codec::Tree, None),
            Err(reason) => (Vec::new(), Codec::Text, Some(reason)),
        };

        let style = Style::of(text);
        let mut encoded = Encoded {
            bytes: vec![Format { style, transform: *transform }.to_byte()],
            codec,
            fallback,
            classes: Vec::new(),
        };
        encoded.bytes.extend(self.priming.map(Priming::to_byte));
        let (mut source, mut last_run, mut done) = (Source::new(text, &leaves), 0..0, 0);
        for run in runs.iter().map(Some).chain([None]) {
            let end = run.map_or(lines.len(), |run| run.at);
            let mut before = last_run.clone();
            for part in cuts::segments(lines, offsets, done..end, granularity.window) {
                if encoded.bytes.len() > room {
                    return Ok(None);
                }
                let mut coder = Coder::encoder();
                let classes = basis.with_stream(|stream| {
                    stream.count_classes();
                    let segment = Segment {
                        style,
                        before: std::mem::take(&mut before),
                        offsets: &offsets[part.start..=part.end],
                    };
                    let corpus = basis.corpus()?;
                    segment.code(&mut coder, stream, corpus, &mut source, &mut Vec::new())?;
                    Ok(stream.classes())
                })?;
                encoded.add_classes(&classes);
                let coded = coder.finish();
                put_varint(&mut encoded.bytes, (coded.len() as u64) << 1 | 1);
                encoded.bytes.extend(coded);
            }
            if let Some(run) = run {
                put_varint(&mut encoded.bytes, (run.from.len() as u64) << 1);
                put_zigzag(&mut encoded.bytes, last_run.end, run.from.start);
                (last_run, done) = (run.from.clone(), run.at + run.from.len());
            }
        }
        encoded.bytes.push(0);
        if encoded.bytes.len() >= room {
            return Ok(None);
        }
        if granularity.is_padded {
            // Git drops any delta over half the blob's size: right for text, which deflates, and
            // wrong for this. Zeros raise that threshold and deflate to nothing.
            let padded = (3 * encoded.bytes.len()).min(text.len() / 2);
            encoded.bytes.resize(padded.max(encoded.bytes.len()), 0);
        }
        encoded.bytes.push(BLOB_LAST_BYTE);
        Ok(Some(encoded))
    }
}

pub(super) fn decode(mut reader: Reader, length: usize, model: Option<&Model>) -> Result<Vec<u8>> {
    let Format { style, transform } = Format::from_byte(reader.byte()?)?;
    let basis = match model {
        Some(model) => model.basis(),
        None => Basis::of_priming(Priming::from_byte(reader.byte()?)?),
    };
    let limit = if transform == Transform::None { length } else { TEXT_LIMIT };
    let corpus = basis.corpus()?;
    let (mut text, mut run_end, mut before) = (Vec::new(), 0usize, 0..0);
    loop {
        let tag = reader.count(2 * TEXT_LIMIT)?;
        if tag == 0 {
            let is_whole = reader
                .0
                .strip_suffix(&[BLOB_LAST_BYTE])
                .is_some_and(|zeros| zeros.iter().all(|&byte| byte == 0));
            ensure(is_whole, "it does not end as a blob does")?;
            break;
        } else if tag & 1 == 1 {
            let mut coder = Coder::decoder(reader.bytes(tag >> 1)?);
            let segment = Segment { style, before: std::mem::take(&mut before), offsets: &[] };
            basis.with_stream(|stream| {
                segment.code(&mut coder, stream, corpus, &mut Source::default(), &mut text)
            })?;
            ensure(text.len() <= limit, "a file is longer than it may be")?;
        } else {
            let start = reader.zigzag(run_end, corpus.total_lines())?;
            run_end = start + (tag >> 1);
            ensure(run_end <= corpus.total_lines(), "a run lies outside the model")?;
            before = start..run_end;
            corpus.render(before.clone(), &mut text, limit)?;
        }
    }
    transform.undo(text, &corpus.patterns, length)
}

struct Segment<'a> {
    style: Style,
    /// The run that it follows directly, if any.
    before: Range<usize>,
    /// When encoding, the byte offset of each of its lines and of its end.
    offsets: &'a [usize],
}

impl Segment<'_> {
    fn code(
        self,
        coder: &mut Coder,
        stream: &mut Stream,
        corpus: &Corpus,
        source: &mut Source,
        text: &mut Vec<u8>,
    ) -> Result<()> {
        let Segment { style, before, offsets } = self;
        stream.restart(style);
        let reference = if before.is_empty() {
            0..0
        } else {
            before.end..corpus.total_lines().min(before.end + SEGMENT_REFERENCE_LINES)
        };
        corpus.resume(stream, before.clone(), reference);
        let limit = text.len() + SEGMENT_LIMIT;
        for count in 0.. {
            let bytes = offsets.get(count..count + 2).map_or(0..0, |ends| ends[0]..ends[1]);
            stream.code_line(coder, source, bytes, limit - text.len())?;
            text.extend_from_slice(stream.last_line());
            if !code_more(coder, count, stream.last_line(), count + 2 < offsets.len()) {
                break;
            }
        }
        Ok(())
    }
}

/// Codes whether another line follows `line`, which has the index `count`.
fn code_more(coder: &mut Coder, count: usize, line: &[u8], more: bool) -> bool {
    !coder.bit(segment_end_probability(count, line.trim_ascii().is_empty()), !more)
}
