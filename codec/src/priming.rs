//! Priming texts: small built-in samples that a stream learns before its first real byte, so that
//! a short file finds its language's kinds, style and common words already known.

use crate::Language;
use crate::error::{Result, ensure};
use crate::frozen::priming::{PRIMING_TEXTS, PrimingText};
use crate::idea::Idea;
use crate::stream::Stream;

/// The number of a priming text that exists.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Priming(u8);

impl Priming {
    pub const COUNT: usize = PRIMING_TEXTS.len();

    pub fn for_language(language: Option<&Language>) -> Priming {
        let suits = |text: &PrimingText| {
            language.is_some_and(|language| text.languages.contains(&language.name))
        };
        Priming(PRIMING_TEXTS.iter().position(suits).unwrap_or(0) as u8)
    }

    /// Whether a language has only the text of another, which lacks its kinds.
    pub fn is_borrowed_by(language: &Language) -> bool {
        PRIMING_TEXTS.iter().all(|text| text.languages.first() != Some(&language.name))
    }

    pub fn from_byte(byte: u8) -> Result<Priming> {
        // The list of golden files that must be refused has these words.
        ensure(usize::from(byte) < Priming::COUNT, "a starter is unknown")?;
        Ok(Priming(byte))
    }

    pub fn to_byte(self) -> u8 {
        self.0
    }

    /// The bytes of text that [`Priming::apply`] has a stream learn.
    pub fn size(self) -> usize {
        self.texts().map(|text| text.text.len()).sum()
    }

    pub fn apply(self, stream: &mut Stream) -> Result<()> {
        self.texts().try_for_each(|text| stream.prime(Idea::Priming.keep(text.text), text.tokens))
    }

    /// Plain English, and then this text if it is another.
    fn texts(self) -> impl Iterator<Item = &'static PrimingText> {
        let own = PRIMING_TEXTS.get(usize::from(self.0)).filter(|_| self.0 != 0);
        PRIMING_TEXTS.first().into_iter().chain(own)
    }
}
