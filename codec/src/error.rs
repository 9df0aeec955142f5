//! The one error type.

use std::fmt;

use crate::ModelId;

/// Why something could not be decoded. No error comes with partial or wrong output.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// With what is wrong, in words that may change.
    #[error("the data is damaged or truncated: {0}")]
    Damaged(&'static str),
    /// It does not begin as a unit, blob or model does.
    #[error("the data was not encoded by Coppice")]
    NotEncoded,
    /// With its format version.
    #[error("the data is in format {0}, which is newer than this Coppice reads")]
    NewerFormat(u8),
    /// It was coded against another model than the one given, if any.
    #[error("model {0} is needed and is missing")]
    MissingModel(ModelId),
    /// The data may be sound, and decode under a larger [`Budget`](crate::Budget).
    #[error("decoding it takes {0}")]
    OverBudget(Exceeded),
    /// Reading or writing a stream failed.
    #[error(transparent)]
    Io(#[from] std::io::Error),
}

pub(crate) type Result<T> = std::result::Result<T, Error>;

pub(crate) fn ensure(holds: bool, otherwise: &'static str) -> Result<()> {
    if holds { Ok(()) } else { Err(Error::Damaged(otherwise)) }
}

/// The part of a [`Budget`](crate::Budget) that was used up, with its limit.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Exceeded {
    /// Its memory.
    Memory(u64),
    /// Its work.
    Work(u64),
}

impl fmt::Display for Exceeded {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (what, limit) = match *self {
            Exceeded::Memory(limit) => ("memory", limit),
            Exceeded::Work(limit) => ("work", limit),
        };
        let (shift, unit) = [(20, "m"), (10, "k")]
            .into_iter()
            .find(|&(shift, _)| {
                limit >> shift >= 10 || limit > 0 && limit.trailing_zeros() >= shift
            })
            .unwrap_or((0, ""));
        write!(f, "more {what} than its budget of {}{unit}", limit >> shift)
    }
}
