//! JPEG's Huffman codes, and the bits of a scan. There, a byte 255 is followed by a zero.

/// How many codes there are of each length from 1, and their symbols.
#[derive(Clone, Default)]
pub(super) struct Table {
    pub counts: [u8; 16],
    pub symbols: Vec<u8>,
}

/// By symbol, its code and the length of that; 0 if it has none.
pub(super) type Codes = [(u16, u8); 256];

/// Codes up to this length are looked up.
const QUICK: u32 = 10;

pub(super) struct Lookup {
    /// By the next bits, a symbol and the length of its code.
    quick: Vec<(u8, u8)>,
    /// The others, by their codes, each filled up to 16 bits.
    long: Vec<(u16, u8, u8)>,
}

impl Table {
    /// Each symbol, with its code and the length of that. Codes that do not fit their length are left out.
    fn entries(&self) -> impl Iterator<Item = (u8, u16, u8)> {
        let lengths = (1..=16u8)
            .zip(self.counts)
            .flat_map(|(length, count)| std::iter::repeat_n(length, count.into()));
        let mut next = 0u32;
        lengths.zip(&self.symbols).map_while(move |(length, &symbol)| {
            let code = u16::try_from(next).ok()? >> (16 - length);
            next += 1 << (16 - length);
            Some((symbol, code, length))
        })
    }

    pub fn codes(&self) -> Codes {
        let mut codes = [(0, 0); 256];
        self.entries()
            .for_each(|(symbol, code, length)| codes[usize::from(symbol)] = (code, length));
        codes
    }

    pub fn lookup(&self) -> Lookup {
        let mut lookup = Lookup { quick: vec![(0, 0); 1 << QUICK], long: Vec::new() };
        for (symbol, code, length) in self.entries() {
            match QUICK.checked_sub(length.into()) {
                Some(spare) => {
                    lookup.quick[usize::from(code) << spare..][..1 << spare].fill((symbol, length))
                }
                None => lookup.long.push((code << (16 - length), symbol, length)),
            }
        }
        lookup
    }
}

pub(super) struct BitReader {
    /// Up to the next marker, without the stuffed zeros.
    bytes: Vec<u8>,
    at: usize,
}

impl BitReader {
    /// Takes all that is before the next marker.
    pub fn take(data: &mut &[u8]) -> BitReader {
        let mut bytes = Vec::new();
        loop {
            let end = memchr::memchr(0xFF, data).unwrap_or(data.len());
            bytes.extend(&data[..end]);
            *data = &data[end..];
            let Some(rest) = data.strip_prefix(&[0xFF, 0]) else { break };
            bytes.push(0xFF);
            *data = rest;
        }
        bytes.extend([0; 4]);
        BitReader { bytes, at: 0 }
    }

    #[inline(always)]
    fn peek(&self) -> Option<u16> {
        let next = u32::from_be_bytes(*self.bytes.get(self.at / 8..)?.first_chunk()?);
        Some((next << (self.at % 8) >> 16) as u16)
    }

    /// Up to 16.
    #[inline(always)]
    pub fn bits(&mut self, count: u32) -> Option<u32> {
        let bits = u32::from(self.peek()?) >> (16 - count);
        self.at += count as usize;
        Some(bits)
    }

    #[inline(always)]
    pub fn symbol(&mut self, lookup: &Lookup) -> Option<u8> {
        let next = self.peek()?;
        let (symbol, length) = match lookup.quick[usize::from(next >> (16 - QUICK))] {
            (_, 0) => lookup.long[..lookup.long.partition_point(|it| it.0 <= next)]
                .last()
                .map(|it| (it.1, it.2))?,
            found => found,
        };
        self.at += usize::from(length);
        Some(symbol)
    }

    /// A value of `size` bits that is not 0, unless it has none.
    #[inline(always)]
    pub fn value(&mut self, size: u32) -> Option<i16> {
        let bits = self.bits(size)? as i32;
        Some(if bits < 1 << size >> 1 { bits + 1 - (1 << size) } else { bits } as i16)
    }

    /// Whether its last byte is filled up with zeros, where the standard has ones.
    pub fn pads_with_zeros(&self) -> bool {
        !self.at.is_multiple_of(8) && self.peek().is_some_and(|it| it >> 15 == 0)
    }
}

pub(super) struct BitWriter<'a> {
    pub bytes: &'a mut Vec<u8>,
    pub pads_with_zeros: bool,
    pending: u64,
    count: u32,
}

impl<'a> BitWriter<'a> {
    pub fn new(bytes: &'a mut Vec<u8>, pads_with_zeros: bool) -> Self {
        BitWriter { bytes, pads_with_zeros, pending: 0, count: 0 }
    }

    /// The lowest `count` of `bits`, up to 16.
    #[inline(always)]
    pub fn bits(&mut self, count: u32, bits: u32) {
        self.pending = self.pending << count | u64::from(bits & ((1 << count) - 1));
        self.count += count;
        if self.count >= 48 {
            self.flush();
        }
    }

    fn flush(&mut self) {
        while self.count >= 8 {
            self.count -= 8;
            let byte = (self.pending >> self.count) as u8;
            self.bytes.push(byte);
            if byte == 0xFF {
                self.bytes.push(0);
            }
        }
    }

    #[inline(always)]
    pub fn symbol(&mut self, codes: &Codes, symbol: u32) {
        let (code, length) = codes[symbol as usize & 255];
        self.bits(length.into(), code.into());
    }

    /// The symbol for a run of zeros and the size of `value`, and then that.
    #[inline(always)]
    pub fn value(&mut self, codes: &Codes, run: u32, value: i16) {
        let size = u16::BITS - value.unsigned_abs().leading_zeros();
        self.symbol(codes, run << 4 | size);
        self.bits(size, (i32::from(value) - i32::from(value < 0)) as u32);
    }

    /// Fills up the last byte.
    pub fn align(&mut self) {
        self.bits(self.count.wrapping_neg() % 8, if self.pads_with_zeros { 0 } else { 0xFF });
        self.flush();
    }
}
