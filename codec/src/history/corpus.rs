//! Documents as lists of lines. A line that was copied is kept once.

use std::ops::Range;

use bytemuck::{Pod, Zeroable};

use super::DOCUMENT_LIMIT;
use crate::engine::{AnyColumn, Column};
use crate::error::{Result, ensure};
use crate::format::Format;
use crate::stream::{ReferenceMatcher, Stream, TreePosition};
use crate::transform::Transform;

/// How many lines before new ones set the scene for them.
const SCENE_LINES: usize = 12;

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Line {
    bytes: [u32; 2],
    /// Where its symbols are on the stream's trail.
    symbols: [u32; 2],
    /// The place in the tree after it.
    after: TreePosition,
}

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Document {
    end: u32,
    /// The number of its base plus one, or 0.
    base: u32,
    /// A [`Format`] as its byte.
    format: u32,
}

/// A *place* is an index into the lines of all documents, one after another.
#[derive(Clone)]
pub(crate) struct Corpus {
    lines: Column<Line>,
    bytes: Column<u8>,
    /// The line at each place.
    places: Column<u32>,
    documents: Column<Document>,
    /// The table of patterns for class files. Once it has any, it never changes.
    pub patterns: Column<u8>,
}

fn span([start, end]: [u32; 2]) -> Range<usize> {
    start as usize..end as usize
}

impl Corpus {
    pub fn new() -> Self {
        Corpus {
            lines: Column::new(),
            bytes: Column::new(),
            places: Column::new(),
            documents: Column::new(),
            patterns: Column::new(),
        }
    }

    pub fn columns(&mut self) -> Vec<&mut dyn AnyColumn> {
        vec![
            &mut self.lines,
            &mut self.bytes,
            &mut self.places,
            &mut self.documents,
            &mut self.patterns,
        ]
    }

    pub fn document_count(&self) -> usize {
        self.documents.len()
    }

    /// The line at each place.
    pub fn places(&self) -> &[u32] {
        &self.places
    }

    pub fn line_count(&self) -> usize {
        self.lines.len()
    }

    /// The bytes of all distinct lines.
    pub fn coded_bytes(&self) -> usize {
        self.bytes.len()
    }

    pub fn line(&self, line: u32) -> &[u8] {
        &self.bytes[span(self.lines[line as usize].bytes)]
    }

    pub fn line_at(&self, place: usize) -> &[u8] {
        self.line(self.places[place])
    }

    pub fn places_of(&self, document: usize) -> Range<usize> {
        let start = document.checked_sub(1).map_or(0, |previous| self.documents[previous].end);
        span([start, self.documents[document].end])
    }

    /// The document that holds `place`; the next one if no finished document does.
    pub fn document_at(&self, place: usize) -> usize {
        self.documents.partition_point(|document| document.end as usize <= place)
    }

    pub fn base_of(&self, document: usize) -> Option<usize> {
        (self.documents.get(document)?.base as usize).checked_sub(1)
    }

    pub fn format_of(&self, document: usize) -> Format {
        Format::from_byte(self.documents[document].format as u8).unwrap_or_default()
    }

    /// Appends the lines at `places` to `text`, which may not grow past `limit`.
    pub fn render(&self, places: Range<usize>, text: &mut Vec<u8>, limit: usize) -> Result<()> {
        for run in self.places[places].chunk_by(|line, next| line + 1 == *next) {
            let [first, last] =
                [0, run.len() - 1].map(|index| self.lines[run[index] as usize].bytes);
            let bytes = &self.bytes[span([first[0], last[1]])];
            ensure(text.len() + bytes.len() <= limit, "a file is longer than it may be")?;
            text.extend_from_slice(bytes);
        }
        Ok(())
    }

    pub fn content(&self, document: usize) -> Result<Vec<u8>> {
        ensure(document < self.documents.len(), "a file is missing from its block")?;
        let mut text = Vec::new();
        self.render(self.places_of(document), &mut text, Transform::TEXT_LIMIT)?;
        self.format_of(document).transform.undo(text, &self.patterns, DOCUMENT_LIMIT)
    }

    /// Adds the line that `stream` has just coded to the unfinished document.
    pub fn push_line(&mut self, stream: &Stream, text: &[u8]) {
        let start = self.bytes.len() as u32;
        self.bytes.extend(text);
        let symbols = stream.line_symbols();
        self.places.push(self.lines.len() as u32);
        self.lines.push(Line {
            bytes: [start, self.bytes.len() as u32],
            symbols: [symbols.start as u32, symbols.end as u32],
            after: stream.position(),
        });
    }

    pub fn push_copy(&mut self, places: Range<usize>) {
        self.places.extend_from_within(places);
    }

    pub fn finish_document(&mut self, base: Option<usize>, format: Format) {
        let end = self.places.len() as u32;
        self.documents.push(Document {
            end,
            base: base.map_or(0, |base| base as u32 + 1),
            format: format.to_byte().into(),
        });
    }

    /// The place in the tree before the line at `place`.
    pub fn position_before(&self, place: usize) -> TreePosition {
        let line = self.places.get(place.wrapping_sub(1));
        line.map_or(TreePosition::default(), |&line| self.lines[line as usize].after)
    }

    /// Readies `stream` for lines that follow those at `before`, and replace those at `replaced`.
    pub fn set_scene(&self, stream: &mut Stream, before: Range<usize>, replaced: Range<usize>) {
        let symbols = |place: usize| span(self.lines[self.places[place] as usize].symbols);
        let guide = ReferenceMatcher::new(replaced.map(|place| &stream.symbols()[symbols(place)]));
        let scene: Vec<_> = (before.start.max(before.end.saturating_sub(SCENE_LINES))..before.end)
            .map(symbols)
            .collect();
        if before.is_empty() {
            stream.resume(TreePosition::default(), &scene, b"", guide);
        } else {
            stream.resume(
                self.position_before(before.end),
                &scene,
                self.line_at(before.end - 1),
                guide,
            );
        }
    }
}
