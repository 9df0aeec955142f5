//! Frozen: the limits past which a reader refuses a file.
//!
//! A lower limit would refuse stored data, and a higher one would write what older builds refuse.

/// The most content in a block of a unit.
pub const BLOCK_LIMIT: usize = 8 << 20;
pub const CODED_BLOCK_LIMIT: usize = 16 << 20;
/// The longest text under a transform.
pub const TEXT_LIMIT: usize = 32 << 20;
/// The longest listing of a class file, with its patterns expanded.
pub const LISTING_LIMIT: usize = 16 << 20;

/// The most content in a blob.
pub const BLOB_LIMIT: usize = 16 << 20;
/// The most text in a segment, which bounds the memory needed to rewind the stream after it.
pub const SEGMENT_LIMIT: usize = 96 << 10;

/// The largest file that a history holds.
pub const DOCUMENT_LIMIT: usize = 16 << 20;
/// What a history holds, with those that it continues: bytes of new lines, lines, and documents.
pub const HISTORY_BYTES_LIMIT: usize = 96 << 20;
pub const HISTORY_LINES_LIMIT: usize = 32 << 20;
pub const DOCUMENTS_LIMIT: usize = 1 << 22;
pub const PATTERN_TABLE_LIMIT: usize = 64 << 10;

/// A model and its ancestors.
pub const CHAIN_LIMIT: usize = 32;
/// One generation's sample: its bytes, its languages, and its files in one language.
pub const SAMPLE_LIMIT: usize = 6 << 20;
pub const SAMPLE_LANGUAGES_LIMIT: usize = 255;
pub const SAMPLE_FILES_LIMIT: usize = 1 << 20;
