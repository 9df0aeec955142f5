//! How much parity a file has.

use std::str::FromStr;

/// How much of a file's size is added to it as Reed-Solomon parity.
///
/// Any but [`Parity::NONE`] survives 4 KiB of damage in a row, which takes 4.5 to 12 KiB however
/// small the file is. It parses from a percentage, such as `2.5`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Parity(u16);

/// A percentage that is no number from 0 to 100.
#[derive(Debug, thiserror::Error)]
#[error("give a percentage from 0 to 100")]
#[non_exhaustive]
pub struct ParityError;

impl Parity {
    /// Damage is still found, but cannot be mended.
    pub const NONE: Parity = Parity(0);
    const WHOLE: u16 = 10_000;

    #[doc(hidden)]
    pub fn from_hundredths(hundredths: u16) -> Option<Parity> {
        (hundredths <= Parity::WHOLE).then_some(Parity(hundredths))
    }

    #[doc(hidden)]
    pub fn hundredths(self) -> u16 {
        self.0
    }

    pub(crate) fn of(self, bytes: u64) -> u64 {
        bytes * u64::from(self.0) / u64::from(Parity::WHOLE)
    }
}

/// One percent.
impl Default for Parity {
    fn default() -> Self {
        Parity(100)
    }
}

impl FromStr for Parity {
    type Err = ParityError;

    fn from_str(text: &str) -> Result<Parity, ParityError> {
        let percent = match text.trim() {
            text if text.eq_ignore_ascii_case("none") => Some(0.0),
            text => text.strip_suffix('%').unwrap_or(text).trim_end().parse::<f64>().ok(),
        };
        let percent = percent.filter(|it| (0.0..=100.0).contains(it)).ok_or(ParityError)?;
        // A little must not round to none.
        Ok(Parity(((percent * 100.0).round() as u16).max((percent > 0.0).into())))
    }
}
