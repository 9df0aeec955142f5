//! Small built-in samples that a stream learns before its first real byte, so that a short file
//! finds its language's kinds, style and common words already known.
//!
//! A starter is a text and its leaves, both part of the format: neither ever changes, and new
//! starters go at the end.

use crate::Language;
use crate::engine::Coder;
use crate::error::{Error, Result};
use crate::lab::Idea;
use crate::stream::{Stream, Style};
use crate::syntax::{Class, Leaf};
use crate::wire::Reader;

struct Starter {
    languages: &'static [&'static str],
    text: &'static [u8],
    leaves: &'static [u8],
}

macro_rules! starter {
    ($name:literal $(, $other:literal)*) => {
        Starter {
            languages: &[$name $(, $other)*],
            text: include_bytes!(concat!("../assets/starters/", $name, ".txt")),
            leaves: include_bytes!(concat!("../assets/starters/", $name, ".leaves")),
        }
    };
}

/// Plain English, which comes before each of the others. Starter 0 is this alone.
const PROSE: &[u8] = include_bytes!("../assets/starters/text.txt");

static STARTERS: [Starter; 15] = [
    Starter { languages: &[], text: b"", leaves: b"" },
    starter!("rust"),
    starter!("python"),
    starter!("javascript"),
    starter!("typescript", "tsx"),
    starter!("go"),
    starter!("c"),
    starter!("cpp"),
    starter!("java"),
    starter!("json"),
    starter!("toml"),
    starter!("yaml"),
    starter!("shell"),
    starter!("xml"),
    starter!("class"),
];

pub(crate) fn number_for(language: Option<&Language>) -> u8 {
    let suits = |starter: &Starter| {
        language.is_some_and(|language| starter.languages.contains(&language.name))
    };
    STARTERS.iter().position(suits).unwrap_or(0) as u8
}

pub(crate) fn exists(number: u8) -> bool {
    usize::from(number) < STARTERS.len()
}

pub(crate) fn size(number: u8) -> usize {
    PROSE.len() + STARTERS.get(usize::from(number)).map_or(0, |starter| starter.text.len())
}

pub(crate) fn teach(number: u8, stream: &mut Stream) -> Result<()> {
    let starter =
        STARTERS.get(usize::from(number)).ok_or(Error::Damaged("a starter is unknown"))?;
    for (text, leaves) in [(PROSE, Vec::new()), (starter.text, read_leaves(starter.leaves)?)] {
        let tabs = memchr::memmem::find(text, b"\n\t").map(|_| 4);
        let narrow =
            memchr::memmem::find_iter(text, b"\n  ").any(|at| text.get(at + 3) != Some(&b' '));
        stream.restart(Style {
            indent_width: if narrow { 2 } else { 4 },
            tab_size: tabs,
            crlf: false,
        });
        stream.encode_text(&mut Coder::encoder(), Idea::Starter.keep(text), &leaves)?;
    }
    Ok(())
}

/// Each leaf is its distance from the last, its length, label, class, `opens` and `closes`.
fn read_leaves(bytes: &[u8]) -> Result<Vec<Leaf>> {
    let (mut reader, mut leaves, mut end) = (Reader(bytes), Vec::new(), 0);
    while !reader.is_empty() {
        let mut field = || reader.number();
        let start = end + field()? as u32;
        end = start + field()? as u32;
        let (label, class) = (field()? as u16, Class::numbered(field()? as u8));
        leaves.push(Leaf {
            start,
            end,
            label,
            class,
            opens: field()? as u16,
            closes: field()? as u8,
        });
    }
    Ok(leaves)
}

/// The leaves of a new starter's `text`, as `read_leaves` takes them.
#[cfg(feature = "lab")]
pub fn leaves_file(
    text: &[u8],
    language: &Language,
) -> std::result::Result<Vec<u8>, crate::Fallback> {
    let (mut file, mut end) = (Vec::new(), 0);
    for leaf in crate::syntax::Parser::new(language)?.leaves(text, false)? {
        let fields = [
            leaf.start - end,
            leaf.end - leaf.start,
            leaf.label.into(),
            leaf.class as u32,
            leaf.opens.into(),
            leaf.closes.into(),
        ];
        fields.into_iter().for_each(|field| crate::wire::put_number(&mut file, field.into()));
        end = leaf.end;
    }
    Ok(file)
}
