//! Where to cut a long text so that the parts parse well alone.

use std::ops::Range;

/// A tree takes about forty times the memory of its text, so long texts are parsed in chunks.
const MIN_LENGTH: usize = 256 << 10;
const MAX_LENGTH: usize = 1 << 20;

/// The first line start from `earliest` on that looks like the beginning of a top-level item;
/// failing that the last line start, or the end.
pub(super) fn cut(text: &[u8], earliest: usize) -> usize {
    let tail = &text[earliest..];
    let after = |marks: &[&[u8]]| {
        memchr::memchr_iter(b'\n', tail).map(|newline| earliest + newline + 1).find(|&start| {
            marks.iter().any(|mark| text[..start].ends_with(mark))
                && text.get(start).is_some_and(u8::is_ascii_graphic)
        })
    };
    after(&[b"\n}\n\n", b"\n}\r\n\r\n", b"\n\n\n", b"\n\r\n\r\n"])
        .or_else(|| after(&[b"\n\n", b"\n\r\n", b"\n}\n"]))
        .or_else(|| memchr::memrchr(b'\n', tail).map(|newline| earliest + newline + 1))
        .unwrap_or(text.len())
}

/// Runs of whole lines that cover `text`.
pub(super) fn chunks(text: &[u8]) -> Vec<Range<usize>> {
    let (mut chunks, mut start) = (Vec::new(), 0);
    while text.len() - start > MAX_LENGTH {
        let end = start + cut(&text[start..start + MAX_LENGTH], MIN_LENGTH);
        let end =
            memchr::memchr(b'\n', &text[end - 1..]).map_or(text.len(), |newline| end + newline);
        chunks.push(start..end);
        start = end;
    }
    chunks.push(start..text.len());
    chunks
}

/// The lines that seem to open what `text` is inside of at `start`, going by their indentation.
/// Without them, the middle of a long list is one syntax error after another, and slow to parse.
pub(super) fn openers(text: &[u8], start: usize) -> Vec<u8> {
    let indent = |line: &[u8]| line.iter().take_while(|byte| b" \t".contains(byte)).count();
    let (mut depth, mut openers) = (indent(&text[start..]), Vec::new());
    for line in text[..start].rsplit(|&byte| byte == b'\n') {
        if depth == 0 {
            break;
        }
        if indent(line) < depth && matches!(line.trim_ascii_end(), [.., b'{' | b'[' | b'(' | b':'])
        {
            depth = indent(line);
            openers.extend([b"\n", line]);
        }
    }
    openers.into_iter().rev().flatten().copied().collect()
}

#[cfg(test)]
mod tests {
    #[test]
    fn the_openers_are_the_less_indented_lines_above() {
        let text = b"a {\n}\nb {\n  c = [\n  ];\n  d = [\n#line 1\n    1,\n    2,\n";
        assert_eq!(super::openers(text, text.len() - 7), b"b {\n  d = [\n");
        assert_eq!(super::openers(text, 6), b"");
    }
}
