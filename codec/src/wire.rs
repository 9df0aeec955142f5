//! The byte-level pieces that every Coppice format is made of.

use crate::FormatVersion;
use crate::error::{Error, Result, ensure};

/// The byte of [`FormatVersion::CURRENT`].
pub const VERSION: u8 = FormatVersion::CURRENT.to_byte();

const TRUNCATED: Error = Error::Damaged("it ends too early");

/// Appends `value` as unsigned LEB128: seven bits a byte, lowest first, with the top bit set if
/// more follow.
pub fn put_varint(out: &mut Vec<u8>, mut value: u64) {
    while value >= 0x80 {
        out.push(value as u8 | 0x80);
        value >>= 7;
    }
    out.push(value as u8);
}

/// Appends `to - from` as a zigzag varint: 0, -1, 1, -2 are written as 0, 1, 2, 3.
pub fn put_zigzag(out: &mut Vec<u8>, from: usize, to: usize) {
    put_varint(out, 2 * from.abs_diff(to) as u64 - u64::from(to < from));
}

/// Appends `bytes` after their length.
pub fn put_sized(out: &mut Vec<u8>, bytes: &[u8]) {
    put_varint(out, bytes.len() as u64);
    out.extend_from_slice(bytes);
}

/// Takes fields off the front of a slice, failing instead of reading past it.
#[derive(Clone, Copy)]
pub struct Reader<'a>(pub &'a [u8]);

impl<'a> Reader<'a> {
    /// Whether all of it has been taken.
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// The next byte.
    pub fn byte(&mut self) -> Result<u8> {
        self.0.split_off_first().copied().ok_or(TRUNCATED)
    }

    /// The next `count` bytes.
    pub fn bytes(&mut self, count: usize) -> Result<&'a [u8]> {
        self.0.split_off(..count).ok_or(TRUNCATED)
    }

    /// The next `N` bytes.
    pub fn array<const N: usize>(&mut self) -> Result<[u8; N]> {
        self.bytes(N)?.try_into().map_err(|_| TRUNCATED)
    }

    /// What [`put_varint`] wrote.
    pub fn varint(&mut self) -> Result<u64> {
        read_varint(|| self.byte())
    }

    /// A varint that may be no larger than `limit`.
    pub fn count(&mut self, limit: usize) -> Result<usize> {
        let value = self.varint()?;
        ensure(value <= limit as u64, "a declared size is past its limit")?;
        Ok(value as usize)
    }

    /// The `to` that [`put_zigzag`] was given with `from`. It may be no larger than `limit`.
    pub fn zigzag(&mut self, from: usize, limit: usize) -> Result<usize> {
        let zigzag = self.count(usize::MAX)?;
        let distance = zigzag.div_ceil(2);
        let to =
            if zigzag % 2 == 0 { from.checked_add(distance) } else { from.checked_sub(distance) };
        to.filter(|&to| to <= limit).ok_or(Error::Damaged("a copy lies outside its source"))
    }

    /// What [`put_sized`] wrote.
    pub fn sized(&mut self) -> Result<&'a [u8]> {
        let length = self.count(usize::MAX)?;
        self.bytes(length)
    }

    /// The version byte of a unit, blob or model. Refuses one that this build does not know.
    pub fn format_version(&mut self) -> Result<FormatVersion> {
        FormatVersion::from_byte(self.byte()?)
    }
}

/// Reads what [`put_varint`] wrote from any source of bytes.
pub fn read_varint(mut next_byte: impl FnMut() -> Result<u8>) -> Result<u64> {
    let mut value = 0;
    for shift in (0..63).step_by(7) {
        let byte = next_byte()?;
        value |= u64::from(byte & 0x7F) << shift;
        if byte < 0x80 {
            return Ok(value);
        }
    }
    Err(Error::Damaged("a number is too long"))
}

/// The first `N` bytes, at most 32, of the BLAKE3 hash of `bytes`.
pub fn digest<const N: usize>(bytes: &[u8]) -> [u8; N] {
    let hash = blake3::hash(bytes);
    std::array::from_fn(|index| hash.as_bytes()[index])
}
