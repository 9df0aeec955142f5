//! Frozen: the magic numbers and tags of units, blobs and models.

pub const UNIT_MAGIC: [u8; 3] = [0xC0, b'P', b'C'];
/// From format 2: the version and the tag of a unit that holds a container.
pub const CONTAINER_UNIT: [u8; 2] = [2, b'C'];
/// From format 3: the same, for one that has a JPEG picture.
pub const JPEG_UNIT: [u8; 2] = [3, b'C'];
/// Set in the length field of every block of a unit but the last.
pub const MORE_BLOCKS: u64 = 1;

/// The first byte of a block.
pub const STORED_BLOCK: u8 = 0;
pub const PPM_BLOCK: u8 = 1;
pub const LINES_BLOCK: u8 = 2;

/// The two orders that a PPMd block may have.
pub const PPM_TEXT_ORDER: u8 = 16;
pub const PPM_BINARY_ORDER: u8 = 6;

/// PPMd's memory follows from the content's length, so it needs no field.
pub fn ppm_memory(length: usize) -> u32 {
    length.saturating_mul(24).clamp(1 << 18, 96 << 20) as u32
}

pub const BLOB_MAGIC: &[u8] = b"Encoded by Coppice: git coppice install\n\0";
/// A blob's form: runs and segments.
pub const SEGMENTED_BLOB: u8 = 0;
/// One block, as in a unit: for what is not text, has a long line, or is too large in segments.
pub const WHOLE_BLOB: u8 = 1;
/// Follows the padding, so that a blob cut short there is noticed.
pub const BLOB_LAST_BYTE: u8 = 1;
/// Without a model, a blob's tables are sized for its priming texts and this much more.
pub const BLOB_TABLE_TEXT: usize = 16 << 10;

/// The probability, in 65536ths, that a segment ends after the line with index `count`. Most
/// segments are short, and long ones end at blank lines.
pub fn segment_end_probability(count: usize, is_blank: bool) -> u32 {
    let initial = if is_blank && count > 8 { 1 << 15 } else { 24_000 };
    (initial / (count as u32 / 2 + 1)).max(32)
}

pub const MODEL_MAGIC: &[u8] = b"Coppice model: keep it with the files that it decodes\n\0";
/// A model holds a hash of how it codes this text, to check that it was expanded correctly.
pub const PROBE_TEXT: &[u8] =
    b"let value = self.items.get(index);\n    // Returns the first of them, if any.\n";
