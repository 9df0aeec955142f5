//! Documents as lists of lines. A line that was copied is kept once.

use std::ops::Range;

use bytemuck::{Pod, Zeroable};

use crate::engine::{AnyColumn, Column};
use crate::error::{Result, ensure};
use crate::frozen::limits::{DOCUMENT_LIMIT, TEXT_LIMIT};
use crate::frozen::matches::RESUME_LINES;
use crate::stream::Format;
use crate::stream::{ReferenceMatcher, Stream, TreePosition};

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Line {
    bytes: [u32; 2],
    /// Where its symbols are in the stream's symbol history.
    symbols: [u32; 2],
    /// The position in the tree after it.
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

/// A *line index* counts the lines of all documents, one after another. A *line id* counts only
/// those that were coded, and is shared by all copies of one.
#[derive(Clone)]
pub(crate) struct Corpus {
    lines: Column<Line>,
    bytes: Column<u8>,
    /// The id at each line index.
    line_ids: Column<u32>,
    documents: Column<Document>,
    /// The table of patterns for class files. Once it has any, it never changes.
    pub patterns: Column<u8>,
}

fn span([start, end]: [u32; 2]) -> Range<usize> {
    start as usize..end as usize
}

impl Corpus {
    /// What a new line takes beside its text.
    pub const LINE_BYTES: usize = size_of::<Line>() + size_of::<u32>();

    pub fn new() -> Self {
        Corpus {
            lines: Column::new(),
            bytes: Column::new(),
            line_ids: Column::new(),
            documents: Column::new(),
            patterns: Column::new(),
        }
    }

    pub fn columns(&mut self) -> Vec<&mut dyn AnyColumn> {
        vec![
            &mut self.lines,
            &mut self.bytes,
            &mut self.line_ids,
            &mut self.documents,
            &mut self.patterns,
        ]
    }

    pub fn document_count(&self) -> usize {
        self.documents.len()
    }

    /// The id at each line index.
    pub fn line_ids(&self) -> &[u32] {
        &self.line_ids
    }

    /// The lines of all documents.
    pub fn total_lines(&self) -> usize {
        self.line_ids.len()
    }

    /// The lines that were coded and not copied.
    pub fn distinct_lines(&self) -> usize {
        self.lines.len()
    }

    /// The bytes of all distinct lines.
    pub fn coded_bytes(&self) -> usize {
        self.bytes.len()
    }

    pub fn line(&self, id: u32) -> &[u8] {
        &self.bytes[span(self.lines[id as usize].bytes)]
    }

    pub fn line_at(&self, index: usize) -> &[u8] {
        self.line(self.line_ids[index])
    }

    pub fn lines_of(&self, document: usize) -> Range<usize> {
        let start = document.checked_sub(1).map_or(0, |previous| self.documents[previous].end);
        span([start, self.documents[document].end])
    }

    /// The document that holds the line at `index`; the next one if no finished document does.
    pub fn document_at(&self, index: usize) -> usize {
        self.documents.partition_point(|document| document.end as usize <= index)
    }

    pub fn base_of(&self, document: usize) -> Option<usize> {
        (self.documents.get(document)?.base as usize).checked_sub(1)
    }

    pub fn format_of(&self, document: usize) -> Format {
        Format::from_byte(self.documents[document].format as u8).unwrap_or_default()
    }

    /// Appends the lines at `indexes` to `text`, which may not grow past `limit`.
    pub fn render(&self, indexes: Range<usize>, text: &mut Vec<u8>, limit: usize) -> Result<()> {
        for run in self.line_ids[indexes].chunk_by(|line, next| line + 1 == *next) {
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
        self.render(self.lines_of(document), &mut text, TEXT_LIMIT)?;
        self.format_of(document).transform.undo(text, &self.patterns, DOCUMENT_LIMIT)
    }

    /// Adds the line that `stream` has just coded to the unfinished document.
    pub fn push_line(&mut self, stream: &Stream, text: &[u8]) {
        let start = self.bytes.len() as u32;
        self.bytes.extend(text);
        let symbols = stream.line_symbols();
        self.line_ids.push(self.lines.len() as u32);
        self.lines.push(Line {
            bytes: [start, self.bytes.len() as u32],
            symbols: [symbols.start as u32, symbols.end as u32],
            after: stream.position(),
        });
    }

    /// Adds a line that no stream has seen.
    pub fn push_unlearned_line(&mut self, text: &[u8]) {
        let start = self.bytes.len() as u32;
        self.bytes.extend(text);
        self.line_ids.push(self.lines.len() as u32);
        let bytes = [start, self.bytes.len() as u32];
        self.lines.push(Line { bytes, symbols: [0; 2], after: TreePosition::default() });
    }

    pub fn push_run(&mut self, indexes: Range<usize>) {
        self.line_ids.extend_from_within(indexes);
    }

    pub fn finish_document(&mut self, base: Option<usize>, format: Format) {
        let end = self.line_ids.len() as u32;
        self.documents.push(Document {
            end,
            base: base.map_or(0, |base| base as u32 + 1),
            format: format.to_byte().into(),
        });
    }

    /// The position in the tree before the line at `index`.
    pub fn position_before(&self, index: usize) -> TreePosition {
        let line = self.line_ids.get(index.wrapping_sub(1));
        line.map_or(TreePosition::default(), |&line| self.lines[line as usize].after)
    }

    /// Prepares `stream` for lines that follow those at `before`, and replace those at `replaced`.
    pub fn resume(&self, stream: &mut Stream, before: Range<usize>, replaced: Range<usize>) {
        let symbols = |index: usize| span(self.lines[self.line_ids[index] as usize].symbols);
        let reference =
            ReferenceMatcher::new(replaced.map(|index| &stream.symbols()[symbols(index)]));
        let context: Vec<_> = (before.start.max(before.end.saturating_sub(RESUME_LINES))
            ..before.end)
            .map(symbols)
            .collect();
        if before.is_empty() {
            stream.resume(TreePosition::default(), &context, b"", reference);
        } else {
            stream.resume(
                self.position_before(before.end),
                &context,
                self.line_at(before.end - 1),
                reference,
            );
        }
    }
}
