/// The format of a store or archive. It chooses the decoders of trees and of the lists of ids.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub enum Version {
    /// Trees in the order of history, and a list of ids for each block.
    V1 = 1,
    /// Trees by directory, and short lists of ids with an index.
    V2 = 2,
    /// Format 2, with the frames that backups and large files need.
    V3 = 3,
}

impl Version {
    /// The one that is written.
    pub const LATEST: Version = Version::V3;

    pub(crate) fn from_byte(byte: u8) -> Option<Version> {
        [Version::V1, Version::V2, Version::V3].into_iter().find(|&version| version as u8 == byte)
    }
}
