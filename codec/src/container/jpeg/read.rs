//! From the data of a scan to coefficients. Only an encoder does this, and checks the result by writing it back.

use super::Habits;
use super::frame::{Block, Component, Scan, Step};
use super::huffman::{BitReader, Lookup};
use crate::frozen::photographs::ZIGZAG;

struct Reader<'a> {
    scan: &'a Scan,
    bits: BitReader,
    /// How many more blocks the last end of a band is for.
    run: u32,
    /// Whether the last block ended that way.
    has_ended: bool,
}

/// Takes the scan's data from the start of `data`.
pub(super) fn scan(
    scan: &Scan,
    components: &[Component],
    planes: &mut [Vec<Block>],
    data: &mut &[u8],
) -> Option<Habits> {
    let lookups = Vec::from_iter(scan.members.iter().map(|it| (it.dc.lookup(), it.ac.lookup())));
    let mut reader = Reader { scan, bits: BitReader::take(data), run: 0, has_ended: false };
    let (mut habits, mut last_dc, mut count) = (Habits::default(), [0i16; 4], 0);
    scan.walk(components, |step| {
        let (member, place) = match step {
            Step::Restart(marker) => {
                *data = data.strip_prefix(&[0xFF, marker])?;
                habits.pads_with_zeros |= reader.bits.pads_with_zeros();
                (reader, last_dc) = (
                    Reader { scan, bits: BitReader::take(data), run: 0, has_ended: false },
                    [0; 4],
                );
                return Some(());
            }
            Step::Block(member, place) => (member, place),
        };
        let (block, (dc, ac)) =
            (&mut planes[scan.members[member].component][place], &lookups[member]);
        if scan.band.0 == 0 && scan.refines {
            block[0] |= (reader.bits.bits(1)? << scan.shift) as i16;
        } else if scan.band.0 == 0 {
            let size = reader.bits.symbol(dc).filter(|&it| it < 16)?;
            last_dc[member] = last_dc[member].wrapping_add(reader.bits.value(size.into())?);
            block[0] = last_dc[member] << scan.shift;
        }
        if scan.band.1 > 0 && reader.band(block, ac)? {
            habits.breaks.push(count);
        }
        count += 1;
        Some(())
    })?;
    habits.pads_with_zeros |= reader.bits.pads_with_zeros();
    Some(habits)
}

impl Reader<'_> {
    /// Returns whether the block begins a run of ends, where it could have been part of the last one.
    #[inline(always)]
    fn band(&mut self, block: &mut Block, ac: &Lookup) -> Option<bool> {
        let (first, last) = (self.scan.band.0.max(1), self.scan.band.1);
        let (mut at, mut is_break) = (first, false);
        while self.run == 0 && at <= last {
            let symbol = u32::from(self.bits.symbol(ac)?);
            let (zeros, size) = (symbol >> 4, symbol & 15);
            if size == 0 && zeros < 15 {
                self.run = (1 << zeros) + self.bits.bits(zeros)?;
                is_break = at == first && self.has_ended && self.scan.is_progressive;
                break;
            }
            let value = self.bits.value(size)?;
            at = self.pass(block, at, zeros)?;
            block[usize::from(*ZIGZAG[..=last].get(at)?)] = value << self.scan.shift;
            at += 1;
        }
        self.has_ended = self.run > 0;
        if self.has_ended {
            self.run -= 1;
            self.pass(block, at, 64)?;
        }
        Some(is_break)
    }

    /// Goes past so many `zeros`, to the next one. In a refining scan, each other coefficient on the way gets a bit.
    #[inline(always)]
    fn pass(&mut self, block: &mut Block, mut at: usize, mut zeros: u32) -> Option<usize> {
        if !self.scan.refines {
            return Some(at + zeros as usize);
        }
        while at <= self.scan.band.1 {
            let value = &mut block[usize::from(ZIGZAG[at])];
            if *value != 0 {
                *value = value
                    .wrapping_add(value.signum() * (self.bits.bits(1)? << self.scan.shift) as i16);
            } else if zeros == 0 {
                break;
            } else {
                zeros -= 1;
            }
            at += 1;
        }
        Some(at)
    }
}
