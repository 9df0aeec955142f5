//! The byte-level pieces that every Coppice format is made of.

use crate::error::{Error, Result, ensure};

/// The format version that this build writes, and the newest that it reads.
pub const VERSION: u8 = 1;

const TRUNCATED: Error = Error::Damaged("it ends too early");

/// Appends `value` seven bits a byte, lowest first; a set top bit means that more follow.
pub fn put_number(out: &mut Vec<u8>, mut value: u64) {
    while value >= 0x80 {
        out.push(value as u8 | 0x80);
        value >>= 7;
    }
    out.push(value as u8);
}

/// Appends the way from one place to another: twice its length, less one if it leads back.
pub fn put_jump(out: &mut Vec<u8>, from: usize, to: usize) {
    put_number(out, 2 * from.abs_diff(to) as u64 - u64::from(to < from));
}

/// Appends `bytes` after their length.
pub fn put_sized(out: &mut Vec<u8>, bytes: &[u8]) {
    put_number(out, bytes.len() as u64);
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

    /// What [`put_number`] wrote.
    pub fn number(&mut self) -> Result<u64> {
        read_number(|| self.byte())
    }

    /// A number that may be no larger than `limit`.
    pub fn count(&mut self, limit: usize) -> Result<usize> {
        let value = self.number()?;
        ensure(value <= limit as u64, "a declared size is past its limit")?;
        Ok(value as usize)
    }

    /// The place, no further than `limit`, that a jump `from` another leads to.
    pub fn jump(&mut self, from: usize, limit: usize) -> Result<usize> {
        let jump = self.count(usize::MAX)?;
        let distance = jump.div_ceil(2);
        let to =
            if jump % 2 == 0 { from.checked_add(distance) } else { from.checked_sub(distance) };
        to.filter(|&to| to <= limit).ok_or(Error::Damaged("a copy lies outside its source"))
    }

    /// What [`put_sized`] wrote.
    pub fn sized(&mut self) -> Result<&'a [u8]> {
        let length = self.count(usize::MAX)?;
        self.bytes(length)
    }

    /// Reads a format version and refuses one that this build does not know.
    pub fn version(&mut self) -> Result<()> {
        match self.byte()? {
            0 => Err(Error::Damaged("its format version is 0")),
            VERSION => Ok(()),
            newer => Err(Error::NewerFormat(newer)),
        }
    }
}

/// Reads what [`put_number`] wrote from any source of bytes.
pub fn read_number(mut next_byte: impl FnMut() -> Result<u8>) -> Result<u64> {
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
