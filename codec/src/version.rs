//! The version byte of units, blobs and models.

use crate::error::{Error, Result};

/// The format of a unit, blob or model. Each reader matches on it to choose its decoder, so a new
/// version does not compile until all of them handle it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum FormatVersion {
    /// Format 1.
    V1,
}

impl FormatVersion {
    /// The version that this build writes, and the newest that it reads.
    pub const CURRENT: FormatVersion = FormatVersion::V1;

    /// The byte that stands for it in a header.
    pub const fn to_byte(self) -> u8 {
        match self {
            FormatVersion::V1 => 1,
        }
    }

    /// Fails with [`Error::NewerFormat`] for a version that this build does not know.
    pub fn from_byte(byte: u8) -> Result<FormatVersion> {
        match byte {
            0 => Err(Error::Damaged("its format version is 0")),
            1 => Ok(FormatVersion::V1),
            newer => Err(Error::NewerFormat(newer)),
        }
    }
}
