//! The marker segments of a JPEG file, as far as they say how its scans are coded.

use super::huffman::Table;
use crate::frozen::photographs::{BLOCKS_LIMIT, SCANS_LIMIT, ZIGZAG};

/// The quantized coefficients of 8 by 8 samples, row by row.
pub(super) type Block = [i16; 64];

/// One component of the picture.
#[derive(Clone)]
pub(super) struct Component {
    id: u8,
    /// Its blocks in each unit of an interleaved scan, across and down.
    pub sampling: [usize; 2],
    /// Its blocks across and down: in whole units, and as far as the picture goes.
    pub padded: [usize; 2],
    pub visible: [usize; 2],
    quantizer: usize,
    /// The steps that its coefficients count, as they were at its first scan.
    pub steps: Option<[u16; 64]>,
}

/// A component's part in a scan.
pub(super) struct Member {
    pub component: usize,
    pub dc: Table,
    pub ac: Table,
}

pub(super) struct Scan {
    pub members: Vec<Member>,
    /// The first and the last coefficient, in zigzag order.
    pub band: (usize, usize),
    /// The lowest bit that it has of each.
    pub shift: u32,
    pub is_progressive: bool,
    pub refines: bool,
    /// The units between restart markers, or 0.
    pub interval: usize,
}

/// What the segments so far have said.
pub(super) struct Frame {
    pub components: Vec<Component>,
    is_progressive: bool,
    quantizers: [[u16; 64]; 4],
    /// Those for DC, and then those for AC.
    tables: [Table; 8],
    interval: usize,
    scans: usize,
}

fn word(bytes: &[u8], at: usize) -> Option<usize> {
    Some(u16::from_be_bytes(*bytes.get(at..)?.first_chunk()?).into())
}

impl Frame {
    pub fn new() -> Frame {
        let (components, tables) = Default::default();
        Frame {
            components,
            is_progressive: false,
            quantizers: [[1; 64]; 4],
            tables,
            interval: 0,
            scans: 0,
        }
    }

    pub fn block_count(&self) -> usize {
        self.components.iter().map(|it| it.padded[0] * it.padded[1]).sum()
    }

    /// Reads segments up to the data of the next scan. Without one, `bytes` is left where they end.
    pub fn next_scan(&mut self, bytes: &mut &[u8]) -> Option<Scan> {
        loop {
            let (marker, rest) = match **bytes {
                [0xFF, 0xFF, ..] => {
                    *bytes = &bytes[1..];
                    continue;
                }
                [0xFF, marker @ (0xC0..=0xCF | 0xDA..), ref rest @ ..] => (marker, rest),
                _ => return None,
            };
            let (segment, rest) = rest.split_at_checked(word(rest, 0)?)?;
            let segment = segment.get(2..)?;
            match marker {
                0xC0..=0xC2 => self.start(segment, marker == 0xC2)?,
                0xC4 => self.read_tables(segment)?,
                0xDB => self.read_quantizers(segment)?,
                0xDD => self.interval = word(segment, 0)?,
                0xDA => return self.scan(segment).inspect(|_| *bytes = rest),
                0xE0.. => {}
                _ => return None,
            }
            *bytes = rest;
        }
    }

    fn start(&mut self, segment: &[u8], is_progressive: bool) -> Option<()> {
        let (&[8, _, _, _, _, count @ 1..=4], rest) = segment.split_first_chunk()? else {
            return None;
        };
        let (size, entries) =
            ([word(segment, 3)?, word(segment, 1)?], rest.as_chunks::<3>().0.get(..count.into())?);
        let sampling = |entry: &[u8; 3]| [entry[1] >> 4, entry[1] & 15].map(usize::from);
        let is_valid =
            |it: &[u8; 3]| sampling(it).iter().all(|it| (1..=4).contains(it)) && it[2] < 4;
        (self.components.is_empty() && !size.contains(&0) && entries.iter().all(is_valid))
            .then_some(())?;
        let most =
            [0, 1].map(|axis| entries.iter().map(|it| sampling(it)[axis]).max().unwrap_or(1));
        let component = |entry: &[u8; 3]| Component {
            id: entry[0],
            sampling: sampling(entry),
            padded: [0, 1].map(|axis| size[axis].div_ceil(8 * most[axis]) * sampling(entry)[axis]),
            visible: [0, 1]
                .map(|axis| (size[axis] * sampling(entry)[axis]).div_ceil(8 * most[axis])),
            quantizer: entry[2].into(),
            steps: None,
        };
        (self.components, self.is_progressive) =
            (entries.iter().map(component).collect(), is_progressive);
        (self.block_count() <= BLOCKS_LIMIT).then_some(())
    }

    fn read_tables(&mut self, mut segment: &[u8]) -> Option<()> {
        while let Some((&[name, ref counts @ ..], rest)) = segment.split_first_chunk::<17>() {
            let (symbols, rest) =
                rest.split_at_checked(counts.iter().map(|&it| usize::from(it)).sum())?;
            (name & !0x13 == 0).then_some(())?;
            self.tables[usize::from(name >> 2 | name & 3)] =
                Table { counts: *counts, symbols: symbols.to_vec() };
            segment = rest;
        }
        Some(())
    }

    fn read_quantizers(&mut self, mut segment: &[u8]) -> Option<()> {
        while let Some((&name, rest)) = segment.split_first() {
            let width = if name & 16 == 0 { 1 } else { 2 };
            let (steps, rest) = rest.split_at_checked(64 * width).filter(|_| name & !0x13 == 0)?;
            for (&place, step) in ZIGZAG.iter().zip(steps.chunks(width)) {
                let step = step.iter().fold(0, |step, &byte| step << 8 | u16::from(byte));
                self.quantizers[usize::from(name & 3)][usize::from(place)] = step.max(1);
            }
            segment = rest;
        }
        Some(())
    }

    fn scan(&mut self, segment: &[u8]) -> Option<Scan> {
        let (&count @ 1..=4, rest) = segment.split_first()? else { return None };
        let (entries, &[first, last, bits]) = rest.split_at_checked(2 * usize::from(count))? else {
            return None;
        };
        let mut members = Vec::new();
        for &[id, tables] in entries.as_chunks().0 {
            let component = self
                .components
                .iter()
                .position(|it| it.id == id)
                .filter(|_| tables & !0x33 == 0)?;
            let [dc, ac] =
                [tables >> 4, 4 + (tables & 3)].map(|it| self.tables[usize::from(it)].clone());
            members.push(Member { component, dc, ac });
        }
        let (first, last, bits) =
            if self.is_progressive { (first, last, bits) } else { (0, 63, 0) };
        let is_band = !self.is_progressive || last == 0 || first > 0 && count == 1;
        (is_band && first <= last && last < 64 && bits & 15 < 14 && self.scans < SCANS_LIMIT)
            .then_some(())?;
        self.scans += 1;
        for member in &members {
            let component = &mut self.components[member.component];
            component.steps.get_or_insert(self.quantizers[component.quantizer]);
        }
        let (band, shift) = ((first.into(), last.into()), (bits & 15).into());
        Some(Scan {
            members,
            band,
            shift,
            is_progressive: self.is_progressive,
            refines: bits > 15,
            interval: self.interval,
        })
    }
}

/// A step of a scan.
pub(super) enum Step {
    /// With the number of the marker.
    Restart(u8),
    /// A member, and the place of the block in its component.
    Block(usize, usize),
}

impl Scan {
    /// Calls `visit` with each step, until that gives `None`.
    #[inline(always)]
    pub fn walk(
        &self,
        components: &[Component],
        mut visit: impl FnMut(Step) -> Option<()>,
    ) -> Option<()> {
        let (first, is_alone) = (&components[self.members[0].component], self.members.len() == 1);
        let [across, down] = if is_alone {
            first.visible
        } else {
            [0, 1].map(|it| first.padded[it] / first.sampling[it])
        };
        let (mut since, mut restarts) = (0, 0u8);
        for (y, x) in (0..down).flat_map(|y| (0..across).map(move |x| (y, x))) {
            if since == self.interval && since > 0 {
                visit(Step::Restart(0xD0 + restarts))?;
                (since, restarts) = (0, (restarts + 1) % 8);
            }
            since += 1;
            for (index, member) in self.members.iter().enumerate() {
                let component = &components[member.component];
                let [wide, high] = if is_alone { [1, 1] } else { component.sampling };
                for row in y * high..(y + 1) * high {
                    for column in x * wide..(x + 1) * wide {
                        visit(Step::Block(index, row * component.padded[0] + column))?;
                    }
                }
            }
        }
        Some(())
    }
}
