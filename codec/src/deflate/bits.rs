//! Bits in deflate's order: from the lowest of each byte.

pub(super) struct BitReader<'a> {
    bytes: &'a [u8],
    /// In bits. It may pass the end, after which there are only zeros.
    position: usize,
}

impl<'a> BitReader<'a> {
    pub fn new(bytes: &'a [u8]) -> Self {
        BitReader { bytes, position: 0 }
    }

    /// The next 25 bits at least.
    #[inline(always)]
    pub fn peek(&self) -> u32 {
        let rest = self.bytes.get(self.position / 8..).unwrap_or_default();
        let padded = || std::array::from_fn(|index| rest.get(index).copied().unwrap_or(0));
        u32::from_le_bytes(rest.first_chunk().copied().unwrap_or_else(padded))
            >> (self.position % 8)
    }

    #[inline(always)]
    pub fn take(&mut self, count: u8) -> usize {
        let value = self.peek() & ((1 << count) - 1);
        self.position += usize::from(count);
        value as usize
    }

    /// Whole bytes, from the next boundary.
    pub fn bytes(&mut self, count: usize) -> Option<&'a [u8]> {
        let start = self.consumed();
        self.position = (start + count) * 8;
        self.bytes.get(start..start + count)
    }

    pub fn consumed(&self) -> usize {
        self.position.div_ceil(8)
    }

    pub fn is_overrun(&self) -> bool {
        self.position > self.bytes.len() * 8
    }
}

#[derive(Default)]
pub(super) struct BitWriter {
    bytes: Vec<u8>,
    pending: u64,
    count: u8,
}

impl BitWriter {
    #[inline(always)]
    pub fn put(&mut self, count: u8, value: usize) {
        self.pending |= (value as u64) << self.count;
        self.count += count;
        if self.count >= 32 {
            self.bytes.extend((self.pending as u32).to_le_bytes());
            (self.pending, self.count) = (self.pending >> 32, self.count - 32);
        }
    }

    /// Pads with zeros to a boundary, and gives the bytes so far.
    pub fn aligned(&mut self) -> &mut Vec<u8> {
        self.bytes.extend(&self.pending.to_le_bytes()[..self.count.div_ceil(8).into()]);
        (self.pending, self.count) = (0, 0);
        &mut self.bytes
    }
}
