//! Seeds: documents that both sides have from elsewhere, and so are added without being coded.

use std::ops::Range;

use super::{Corpus, History, LIMITS};
use crate::engine::Coder;
use crate::error::{Result, ensure};
use crate::frozen::limits::{DOCUMENT_LIMIT, DOCUMENTS_LIMIT};
use crate::stream::Format;
use crate::stream::{Source, Style};
use crate::transform::Transform;
use crate::wire::{Reader, put_varint};
use crate::{HistoryWriter, budget, line_offsets};

impl History {
    /// Whether later versions of `content` can copy from it as a seed.
    pub fn suits_as_seed(content: &[u8]) -> bool {
        HistoryWriter::accepts(content)
            && Transform::apply(content, b"").is_some_and(|it| it.0 == Transform::None)
    }

    /// Appends what [`History::add_seed`] reads. `learned` are rising ranges of its lines.
    pub fn describe_seed(content: &[u8], learned: &[Range<usize>], out: &mut Vec<u8>) {
        out.push(Format { style: Style::of(content), transform: Transform::None }.to_byte());
        put_varint(out, learned.len() as u64);
        let mut end = 0;
        for lines in learned {
            put_varint(out, (lines.start - end) as u64);
            put_varint(out, lines.len() as u64);
            end = lines.end;
        }
    }

    /// Adds `content` as a document. Any of its lines can be copied, and the models learn some,
    /// as plain text: a decoder never parses.
    pub fn add_seed(&mut self, content: &[u8], description: &mut Reader) -> Result<()> {
        let History { stream, corpus } = self;
        let format = Format::from_byte(description.byte()?)?;
        let (start, most) = (corpus.total_lines(), memchr::memchr_iter(b'\n', content).count() + 1);
        ensure(
            content.len() <= DOCUMENT_LIMIT
                && corpus.coded_bytes() + content.len() <= LIMITS.bytes
                && start + most <= LIMITS.lines
                && corpus.document_count() < DOCUMENTS_LIMIT,
            "a block holds more lines than it may",
        )?;
        budget::charge(2 * content.len() + most * Corpus::LINE_BYTES, most / 8)?;
        let offsets = line_offsets(content);
        let (count, bytes) = (offsets.len() - 1, |line: usize| offsets[line]..offsets[line + 1]);
        let (mut source, mut unused, mut end) = (Source::new(content, &[]), Coder::encoder(), 0);
        stream.restart(format.style);
        for _ in 0..description.count(count)? {
            let first = end + description.count(count - end)?;
            (end..first).for_each(|line| corpus.push_unlearned_line(&content[bytes(line)]));
            end = first + description.count(count - first)?;
            corpus.resume(stream, start..start + first, 0..0);
            for line in first..end {
                stream.code_line(&mut unused, &mut source, bytes(line), bytes(line).len())?;
                corpus.push_line(stream, stream.last_line());
            }
        }
        (end..count).for_each(|line| corpus.push_unlearned_line(&content[bytes(line)]));
        corpus.finish_document(None, format);
        Ok(())
    }
}
