//! Small built-in samples that a stream learns before its first real byte, so that a short file
//! finds its language's kinds, style and common words already known.
//!
//! A starter is a text and its lesson, both part of the format: neither ever changes, and new
//! starters go at the end.

use crate::Language;
use crate::error::{Result, ensure};
use crate::lab::Idea;
use crate::stream::Stream;

struct Starter {
    languages: &'static [&'static str],
    text: &'static [u8],
    lesson: &'static [u8],
}

macro_rules! starter {
    ($name:literal $(, $other:literal)*) => {
        Starter {
            languages: &[$name $(, $other)*],
            text: include_bytes!(concat!("../assets/starters/", $name, ".txt")),
            lesson: include_bytes!(concat!("../assets/starters/", $name, ".lesson")),
        }
    };
}

/// The first is plain English, which comes before each of the others.
static STARTERS: [Starter; 15] = [
    starter!("text"),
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

pub(crate) fn require(number: u8) -> Result<()> {
    ensure(usize::from(number) < STARTERS.len(), "a starter is unknown")
}

/// Plain English, and then starter `number` if that is another.
fn course(number: u8) -> impl Iterator<Item = &'static Starter> {
    STARTERS.first().into_iter().chain(STARTERS.get(usize::from(number)).filter(|_| number != 0))
}

pub(crate) fn size(number: u8) -> usize {
    course(number).map(|starter| starter.text.len()).sum()
}

pub(crate) fn teach(number: u8, stream: &mut Stream) -> Result<()> {
    require(number)?;
    course(number)
        .try_for_each(|starter| stream.prime(Idea::Starter.keep(starter.text), starter.lesson))
}
