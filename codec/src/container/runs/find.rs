//! Tells encoded data from names and paths that are spelled with the same characters.

use std::borrow::Cow;
use std::ops::Range;

use super::{ESCAPE, Encoding};

/// The characters of a SHA-1 in hex.
const SHORTEST: usize = 40;
/// No name is this long, so less is asked of such a run.
const LONG: usize = 200;
const LONGEST_SEPARATOR: usize = 32;

const DIGIT: u8 = 1;
const LOWER_HEX: u8 = 2;
const UPPER_HEX: u8 = 4;
const LOWER: u8 = 8;
const UPPER: u8 = 16;
const STANDARD: u8 = 32;
const URL: u8 = 64;

static CLASSES: [u8; 256] = {
    let (mut classes, mut byte) = ([0; 256], 0);
    while byte < 128 {
        classes[byte] = match byte as u8 {
            b'0'..=b'9' => DIGIT,
            b'a'..=b'f' => LOWER_HEX,
            b'A'..=b'F' => UPPER_HEX,
            b'g'..=b'z' => LOWER,
            b'G'..=b'Z' => UPPER,
            b'+' | b'/' => STANDARD,
            b'-' | b'_' => URL,
            _ => 0,
        };
        byte += 1;
    }
    classes
};

pub(super) struct Run<'a> {
    pub range: Range<usize>,
    pub encoding: Encoding,
    /// If it is wrapped, the length of its lines and what is between them.
    pub width: usize,
    pub separator: &'a [u8],
}

impl Run<'_> {
    fn new(range: Range<usize>, encoding: Encoding) -> Self {
        Run { width: range.len(), range, encoding, separator: &[] }
    }

    pub fn digits<'a>(&self, text: &'a [u8]) -> Cow<'a, [u8]> {
        let text = &text[self.range.clone()];
        if self.encoding != Encoding::Wrapped {
            return text.into();
        }
        let lines = text.chunks(self.width + self.separator.len());
        Vec::from_iter(lines.map(|line| &line[..line.len().min(self.width)])).concat().into()
    }
}

fn class(byte: u8) -> u8 {
    CLASSES[usize::from(byte)]
}

fn classes(text: &[u8]) -> u8 {
    text.iter().fold(0, |classes, &byte| classes | class(byte))
}

/// How many bytes at the start of `text` are in one of these classes.
fn span(text: &[u8], wanted: u8) -> usize {
    text.iter().position(|&byte| class(byte) & wanted == 0).unwrap_or(text.len())
}

pub(super) fn runs(text: &[u8]) -> Vec<Run<'_>> {
    let (mut runs, mut start) = (Vec::new(), 0);
    // Looking backwards from where the shortest run would end skips most of the text.
    while let Some(window) = text.get(start..start + SHORTEST) {
        if let Some(other) = window.iter().rposition(|&byte| class(byte) == 0) {
            start += other + 1;
            continue;
        }
        let (end, before) = (start + span(&text[start..], u8::MAX), runs.len());
        // The letter of an escape such as `\n` is not part of it.
        let word = start + usize::from(text[..start].ends_with(b"\\"))..end;
        hex_runs(text, word.clone(), &mut runs);
        if runs.len() == before {
            runs.extend(base64_run(text, word));
        }
        start = runs.last().map_or(end, |last| last.range.end.max(end));
    }
    runs
}

fn hex_runs(text: &[u8], word: Range<usize>, runs: &mut Vec<Run>) {
    let mut start = word.start;
    while let Some(window) = text[..word.end].get(start..start + SHORTEST) {
        let hex = DIGIT | LOWER_HEX | UPPER_HEX;
        if let Some(other) = window.iter().rposition(|&byte| class(byte) & hex == 0) {
            start += other + 1;
            // In base64, a stretch of hex digits is a stretch of zeros.
            if start - word.start > LONG {
                return;
            }
            continue;
        }
        let length = span(&text[start..], hex);
        let range = start..start + length / 2 * 2;
        let is_whole = text.get(start + length).is_none_or(|&it| class(it) & (LOWER | UPPER) == 0);
        match classes(&text[range.clone()]) ^ DIGIT {
            LOWER_HEX if is_whole => runs.push(Run::new(range, Encoding::Hex)),
            UPPER_HEX if is_whole => runs.push(Run::new(range, Encoding::UpperHex)),
            _ => {}
        }
        start += length;
    }
}

fn base64_run(text: &[u8], mut word: Range<usize>) -> Option<Run<'_>> {
    // As in `sha512-`, the last dash may end a label.
    let label = memchr::memrchr2(b'-', b'_', &text[word.clone()]).map(|dash| word.start + dash + 1);
    let mut encoding = Encoding::Base64;
    match label {
        Some(end)
            if is_label(&text[word.start..end]) || classes(&text[word.clone()]) & STANDARD != 0 =>
        {
            word.start = end
        }
        Some(_) => encoding = Encoding::UrlBase64,
        None => {}
    }
    (word.len() >= SHORTEST).then_some(())?;
    let mut run = Run::new(word.clone(), encoding);
    let count =
        if encoding == Encoding::Base64 { extend_over_lines(text, &mut run) } else { word.len() };
    // A last group that is not whole must end in zero bits.
    let last = text[..run.range.end].last_chunk::<4>()?;
    if encoding.decode(&last[4 - count % 4..]).is_none() && (count - 1) % run.width >= count % 4 {
        run.range.end -= count % 4;
    }
    looks_encoded(&text[run.range.clone()]).then_some(run)
}

fn is_label(text: &[u8]) -> bool {
    text.len() <= 8 && classes(text) & (UPPER | UPPER_HEX) == 0
}

/// Adds the lines that go on from a run of one. Returns its count of digits.
fn extend_over_lines<'a>(text: &'a [u8], run: &mut Run<'a>) -> usize {
    let (rest, mut length, mut count) = (&text[run.range.end..], 0, run.width);
    while length < LONGEST_SEPARATOR
        && let Some(&byte) = rest.get(length).filter(|&&it| class(it) == 0 && it != b'=')
    {
        length += 1 + usize::from(byte == b'\\');
    }
    let separator = &rest[..length.min(rest.len())];
    let is_line_break = separator.contains(&b'\n') || separator.windows(2).any(|it| it == b"\\n");
    while is_line_break
        && !separator.contains(&ESCAPE)
        && count.is_multiple_of(run.width)
        && let Some(line) = text[run.range.end..].strip_prefix(separator)
        && let digits = span(&line[..line.len().min(run.width + 1)], !URL)
        && (1..=run.width).contains(&digits)
        // Two lines may be a digest and a word.
        && (count > run.width || digits >= SHORTEST / 2 || line[digits..].starts_with(b"="))
    {
        (run.encoding, run.separator) = (Encoding::Wrapped, separator);
        run.range.end += separator.len() + digits;
        count += digits;
    }
    count
}

/// In base64, capitals, small letters and digits take turns far more often than in any name.
fn looks_encoded(run: &[u8]) -> bool {
    let sort = |&byte: &u8| byte >> 5;
    let sample = Vec::from_iter(run.chunks(64).step_by(run.len() / 4096 + 1));
    let turns =
        sample.iter().flat_map(|it| it.windows(2)).filter(|it| sort(&it[0]) != sort(&it[1]));
    let length: usize = sample.iter().map(|it| it.len()).sum();
    let found = sample.iter().fold(0, |found, it| found | classes(it));
    let share = if run.len() >= LONG { 20 } else { 45 };
    found & (LOWER | UPPER) == LOWER | UPPER && turns.count() * 100 >= share * length
}
