//! Reversible changes that turn a file into lines of text for the models.

use std::borrow::Cow;

use crate::Language;
use crate::class::{self, patterns};
use crate::error::{Error, Result, ensure};
use crate::frozen::limits::TEXT_LIMIT;

/// Git looks this far for a NUL byte to tell binary from text.
const SNIFF_LENGTH: usize = 8000;

/// The order is [frozen](crate::frozen).
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Transform {
    #[default]
    None,
    /// UTF-16, coded as UTF-8. A byte-order mark is a character like any other.
    Utf16Le,
    Utf16Be,
    /// A JVM class file, coded as a listing.
    Class,
}

impl Transform {
    /// The text that stands for `content`, or `None` if it is binary. `patterns` is a table for
    /// class files, which may be empty.
    pub fn apply<'a>(content: &'a [u8], patterns: &[u8]) -> Option<(Transform, Cow<'a, [u8]>)> {
        let (transform, text) = match content {
            _ if content.starts_with(&class::MAGIC) => (
                Transform::Class,
                class::list(content).map(|listing| patterns::contract(listing, patterns)),
            ),
            // Without a byte-order mark, the order shows in source that begins in ASCII.
            [0xFF, 0xFE, ..] | [1..0x80, 0, 1..0x80, 0, ..] => {
                (Transform::Utf16Le, from_utf16(content, u16::from_le_bytes))
            }
            [0xFE, 0xFF, ..] | [0, 1..0x80, 0, 1..0x80, ..] => {
                (Transform::Utf16Be, from_utf16(content, u16::from_be_bytes))
            }
            _ => (Transform::None, None),
        };
        match text.filter(|text| text.len() <= TEXT_LIMIT) {
            Some(text) => Some((transform, text.into())),
            None => is_text(content).then_some((Transform::None, content.into())),
        }
    }

    pub fn undo(self, text: Vec<u8>, patterns: &[u8], limit: usize) -> Result<Vec<u8>> {
        let content = match self {
            Transform::None => text,
            Transform::Class => patterns::expand(&text, patterns)
                .and_then(|listing| class::assemble(&listing))
                .ok_or(Error::Damaged("a class file does not assemble"))?,
            Transform::Utf16Le => to_utf16(&text, u16::to_le_bytes)?,
            Transform::Utf16Be => to_utf16(&text, u16::to_be_bytes)?,
        };
        ensure(content.len() <= limit, "a file is longer than it may be")?;
        Ok(content)
    }

    /// The language of the text, given that of the file.
    pub fn language(self, language: Option<&'static Language>) -> Option<&'static Language> {
        let listing = Language::from_name("class");
        if self == Transform::Class { listing } else { language.filter(|_| language != listing) }
    }
}

/// Text has no NUL near its start, and few control characters anywhere.
pub(crate) fn is_text(content: &[u8]) -> bool {
    let is_control = |byte: &&u8| matches!(**byte, 0..=8 | 14..=26 | 28..=31);
    let sample = content.chunks(64).step_by(content.len() / SNIFF_LENGTH + 1).flatten();
    !content[..content.len().min(SNIFF_LENGTH)].contains(&0)
        && sample.filter(is_control).count() * 32 <= content.len().min(SNIFF_LENGTH) + 256
}

fn from_utf16(content: &[u8], unit: fn([u8; 2]) -> u16) -> Option<Vec<u8>> {
    let (pairs, []) = content.as_chunks() else {
        return None;
    };
    let text: String = char::decode_utf16(pairs.iter().map(|&pair| unit(pair)))
        .collect::<std::result::Result<_, _>>()
        .ok()?;
    Some(text.into_bytes()).filter(|text| is_text(text))
}

fn to_utf16(text: &[u8], bytes: fn(u16) -> [u8; 2]) -> Result<Vec<u8>> {
    let text = str::from_utf8(text).map_err(|_| Error::Damaged("a UTF-16 file does not decode"))?;
    Ok(text.encode_utf16().flat_map(bytes).collect())
}
