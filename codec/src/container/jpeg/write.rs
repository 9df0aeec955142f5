//! From coefficients to the data of a scan. Frozen.

use super::frame::{Block, Component, Scan, Step};
use super::huffman::{BitWriter, Codes};
use super::{Habits, PART_LIMIT};
use crate::frozen::photographs::ZIGZAG;

const SIXTEEN_ZEROS: u32 = 0xF0;
const LONGEST_RUN: u32 = 0x7FFF;

struct Writer<'a> {
    scan: &'a Scan,
    bits: BitWriter<'a>,
    /// The blocks whose bands have ended, which is yet to be said; and the refining bits that follow that.
    run: u32,
    after_run: Vec<bool>,
    /// The refining bits that follow the next symbol.
    waiting: Vec<bool>,
}

/// Adds the scan's data to `bytes`. `None` if that would make too many.
pub(super) fn scan(
    scan: &Scan,
    components: &[Component],
    planes: &[Vec<Block>],
    habits: &Habits,
    bytes: &mut Vec<u8>,
) -> Option<()> {
    let codes = Vec::from_iter(scan.members.iter().map(|it| (it.dc.codes(), it.ac.codes())));
    let bits = BitWriter::new(bytes, habits.pads_with_zeros);
    let mut writer = Writer { scan, bits, run: 0, after_run: Vec::new(), waiting: Vec::new() };
    let (mut breaks, mut last_dc, mut count) = (habits.breaks.iter().peekable(), [0i16; 4], 0);
    scan.walk(components, |step| {
        match step {
            Step::Restart(marker) => {
                writer.end_run(&codes[0].1);
                writer.bits.align();
                writer.bits.bytes.extend([0xFF, marker]);
                last_dc = [0; 4];
            }
            Step::Block(member, place) => {
                let (block, (dc, ac)) =
                    (&planes[scan.members[member].component][place], &codes[member]);
                let value = block[0] >> scan.shift;
                if scan.band.0 == 0 && scan.refines {
                    writer.bits.bits(1, value as u32);
                } else if scan.band.0 == 0 {
                    writer.bits.value(
                        dc,
                        0,
                        value.wrapping_sub(std::mem::replace(&mut last_dc[member], value)),
                    );
                }
                if breaks.next_if_eq(&&count).is_some() {
                    writer.end_run(ac);
                }
                if scan.band.1 > 0 {
                    writer.band(block, ac);
                }
                count += 1;
            }
        }
        (writer.bits.bytes.len() <= PART_LIMIT).then_some(())
    })?;
    writer.end_run(&codes[0].1);
    writer.bits.align();
    Some(())
}

impl Writer<'_> {
    fn end_run(&mut self, ac: &Codes) {
        if let Some(size) = self.run.checked_ilog2() {
            self.bits.symbol(ac, size << 4);
            self.bits.bits(size, std::mem::take(&mut self.run));
            self.after_run.drain(..).for_each(|bit| self.bits.bits(1, bit.into()));
        }
    }

    #[inline(always)]
    fn band(&mut self, block: &Block, ac: &Codes) {
        let Scan { band: (first, last), shift, refines, .. } = *self.scan;
        let band = &ZIGZAG[first.max(1)..=last];
        let size = |place: u8| block[usize::from(place & 63)].unsigned_abs() >> shift;
        let is_new = |&place: &u8| if refines { size(place) == 1 } else { size(place) > 0 };
        let (coded, rest) = band.split_at(band.iter().rposition(is_new).map_or(0, |it| it + 1));
        if !coded.is_empty() {
            self.end_run(ac);
        }
        let mut zeros = 0;
        for place in coded {
            if size(*place) == 0 {
                zeros += 1;
                continue;
            }
            while zeros > 15 {
                self.bits.symbol(ac, SIXTEEN_ZEROS);
                self.write_waiting();
                zeros -= 16;
            }
            if is_new(place) {
                let value =
                    (size(*place) as i16).wrapping_mul(block[usize::from(place & 63)].signum());
                self.bits.value(ac, std::mem::take(&mut zeros), value);
                self.write_waiting();
            } else {
                self.waiting.push(size(*place) & 1 == 1);
            }
        }
        if !rest.is_empty() {
            self.run += 1;
            if refines {
                self.after_run.extend(
                    rest.iter().map(|&it| size(it)).filter(|&it| it > 0).map(|it| it & 1 == 1),
                );
            }
            if self.run == LONGEST_RUN || !self.scan.is_progressive {
                self.end_run(ac);
            }
        }
    }

    #[inline(always)]
    fn write_waiting(&mut self) {
        self.waiting.iter().for_each(|&bit| self.bits.bits(1, bit.into()));
        self.waiting.clear();
    }
}
