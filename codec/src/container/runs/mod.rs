//! Text with runs of base64 or hex. The recipe is the text with a marker in place of each run, so
//! that the line coder still finds its versions and its syntax. Other markers fold long lines.

mod find;
mod fold;

use std::io::Write;
use std::ops::Range;

use base64::Engine;
use base64::engine::general_purpose::{STANDARD_NO_PAD, URL_SAFE_NO_PAD};

use super::{Form, MALFORMED, Opened, PART_LIMIT, Part, Role};
use crate::error::{Result, ensure};
use crate::transform::is_text;
use crate::wire::Reader;

/// Begins a marker. Twice, it stands for itself.
const ESCAPE: u8 = 0x1B;
/// After an escape, it stands for nothing.
const FOLD: u8 = b'\n';
/// With fewer characters in runs than this, a file is left alone.
const WORTHWHILE: usize = 400;
/// Longer parts are files in their own right.
const LONGEST_DIGEST: usize = 128;

/// Each is the letter of its marker.
#[derive(Clone, Copy, PartialEq, Eq)]
#[repr(u8)]
enum Encoding {
    Hex = b'h',
    UpperHex = b'H',
    Base64 = b'b',
    UrlBase64 = b'u',
    /// Base64 in lines.
    Wrapped = b'w',
}

impl Encoding {
    fn from_letter(letter: u8) -> Result<Encoding> {
        use Encoding::*;
        [Hex, UpperHex, Base64, UrlBase64, Wrapped]
            .into_iter()
            .find(|&it| it as u8 == letter)
            .ok_or(MALFORMED)
    }

    fn decode(self, text: &[u8]) -> Option<Vec<u8>> {
        let digit = |byte: u8| (byte & 15) + 9 * (byte >> 6);
        match self {
            Encoding::Hex | Encoding::UpperHex => Some(
                text.as_chunks()
                    .0
                    .iter()
                    .map(|&[high, low]| digit(high) << 4 | digit(low))
                    .collect(),
            ),
            Encoding::Base64 | Encoding::Wrapped => STANDARD_NO_PAD.decode(text).ok(),
            Encoding::UrlBase64 => URL_SAFE_NO_PAD.decode(text).ok(),
        }
    }

    fn encode(self, bytes: &[u8]) -> Vec<u8> {
        let hex = |digits: &[u8; 16]| {
            Vec::from_iter(
                bytes
                    .iter()
                    .flat_map(|byte| [byte >> 4, byte & 15].map(|it| digits[usize::from(it)])),
            )
        };
        match self {
            Encoding::Hex => hex(b"0123456789abcdef"),
            Encoding::UpperHex => hex(b"0123456789ABCDEF"),
            Encoding::Base64 | Encoding::Wrapped => STANDARD_NO_PAD.encode(bytes).into_bytes(),
            Encoding::UrlBase64 => URL_SAFE_NO_PAD.encode(bytes).into_bytes(),
        }
    }
}

fn put_escaped(body: &mut Vec<u8>, mut text: &[u8]) {
    while let Some(at) = memchr::memchr(ESCAPE, text) {
        body.extend(text[..=at].iter().chain(&[ESCAPE]));
        text = &text[at + 1..];
    }
    body.extend(text);
}

pub(super) fn open(text: &[u8]) -> Option<Opened> {
    let runs = find::runs(text);
    let encoded: usize = runs.iter().map(|run| run.range.len()).sum();
    (encoded >= WORTHWHILE && is_text(text)).then_some(())?;
    with_markers(text, runs, &[])
}

/// `None` unless most of what is in no run is in long lines.
pub(super) fn open_folded(text: &[u8]) -> Option<Opened> {
    let long = fold::long_bytes(text);
    (long > text.len() / 2 && is_text(text)).then_some(())?;
    let runs = find::runs(text);
    let encoded: usize = runs.iter().map(|run| run.range.len()).sum();
    (2 * long > text.len() + encoded).then_some(())?;
    with_markers(text, runs, &fold::places(text)).filter(|opened| has_folds(&opened.body))
}

fn with_markers(text: &[u8], runs: Vec<find::Run>, folds: &[usize]) -> Option<Opened> {
    let put_text = |body: &mut Vec<u8>, Range { mut start, end }| {
        let folds = &folds[folds.partition_point(|&at| at <= start)..];
        for &at in folds.iter().take_while(|&&at| at <= end) {
            put_escaped(body, &text[std::mem::replace(&mut start, at)..at]);
            body.extend([ESCAPE, FOLD]);
        }
        put_escaped(body, &text[start..end]);
    };
    let (mut body, mut parts, mut done) = (Vec::new(), Vec::new(), 0);
    for run in runs {
        let Some(bytes) = run.encoding.decode(&run.digits(text)) else { continue };
        put_text(&mut body, done..run.range.start);
        body.extend([ESCAPE, run.encoding as u8, b';']);
        if run.encoding == Encoding::Wrapped {
            write!(body, "{};{};", run.width, run.separator.len()).ok()?;
            body.extend(run.separator);
        }
        let role = if bytes.len() <= LONGEST_DIGEST { Role::Digest } else { Role::File };
        parts.push(Part::unnamed(bytes, role));
        done = run.range.end;
    }
    put_text(&mut body, done..text.len());
    Some(Opened { form: Form::Runs, body, parts })
}

/// The text before the next marker, its letter, and what follows that.
fn next_marker(text: &[u8]) -> Option<(&[u8], u8, &[u8])> {
    let at = memchr::memchr(ESCAPE, text)?;
    Some((&text[..at], *text.get(at + 1)?, &text[at + 2..]))
}

fn has_part(letter: u8) -> bool {
    letter != ESCAPE && letter != FOLD
}

pub(super) fn has_folds(body: &[u8]) -> bool {
    std::iter::successors(next_marker(body), |marker| next_marker(marker.2)).any(|it| it.1 == FOLD)
}

/// Up to nine digits and a semicolon.
fn decimal(reader: &mut Reader) -> Result<usize> {
    let length = reader.0.iter().take(9).take_while(|it| it.is_ascii_digit()).count();
    let value =
        reader.bytes(length)?.iter().fold(0, |value, digit| 10 * value + usize::from(digit & 15));
    if reader.byte()? == b';' { Ok(value) } else { Err(MALFORMED) }
}

pub(super) fn with_numbers(mut body: &[u8], numbers: &[usize]) -> Vec<u8> {
    let (mut recipe, mut numbers) = (Vec::new(), numbers.iter());
    while let Some((before, letter, rest)) = next_marker(body) {
        recipe.extend(&body[..before.len() + 2]);
        if has_part(letter)
            && let Some(number) = numbers.next()
        {
            recipe.extend(number.to_string().bytes());
        }
        body = rest;
    }
    recipe.extend(body);
    recipe
}

pub(super) fn numbers(mut recipe: &[u8]) -> Result<Vec<usize>> {
    let mut numbers = Vec::new();
    while let Some((_, letter, rest)) = next_marker(recipe) {
        numbers.extend(has_part(letter).then(|| decimal(&mut Reader(rest))).transpose()?);
        if numbers.len() > super::NUMBERS_LIMIT {
            return Err(super::MALFORMED);
        }
        recipe = rest;
    }
    Ok(numbers)
}

pub(super) fn build(recipe: &[u8], parts: &[&[u8]]) -> Result<Vec<u8>> {
    let (mut text, mut reader, mut parts) = (Vec::new(), Reader(recipe), parts.iter());
    while let Some((before, letter, rest)) = next_marker(reader.0) {
        text.extend(before);
        reader.0 = rest;
        if !has_part(letter) {
            text.extend((letter == ESCAPE).then_some(ESCAPE));
            continue;
        }
        let (encoding, _number) = (Encoding::from_letter(letter)?, decimal(&mut reader)?);
        let digits = encoding.encode(parts.next().ok_or(MALFORMED)?);
        let (mut width, mut separator) = (usize::MAX, &[][..]);
        if encoding == Encoding::Wrapped {
            width = decimal(&mut reader)?.max(1);
            separator = decimal(&mut reader).and_then(|length| reader.bytes(length))?;
        }
        for (index, line) in digits.chunks(width).enumerate() {
            text.extend(if index > 0 { separator } else { &[] });
            text.extend(line);
            ensure(text.len() <= PART_LIMIT, "a container is larger than it may be")?;
        }
    }
    text.extend(reader.0);
    Ok(text)
}
