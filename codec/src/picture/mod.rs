//! A model for the pixels of PNG files: screenshots, plots and photographs.
//!
//! A pixel in flat colour, or in a stretch that is as in an earlier picture, takes one unmixed
//! decision. Any other is offered guesses, the pixels that followed the same neighbours before. If all
//! are wrong its samples are coded one by one, around a linear prediction.

mod filter;
mod guesses;
mod neighbours;
mod samples;
mod search;

use crate::engine::{Coder, Frequency};
use crate::error::{Result, ensure};
use crate::frozen::containers::{EXPANSION_LIMIT, PART_LIMIT};
use crate::frozen::pictures::{BASE_STREAK, WIDTH_LIMIT};
use crate::wire::{Reader, put_varint};
use guesses::Guesses;
use neighbours::{Neighbours, Outcome, Rows};
use samples::Samples;

/// A picture is its shape, and then its samples row by row.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Shape {
    pub(crate) width: usize,
    /// Samples a pixel, from 1 to 4; or 0 for one that is an index into a palette.
    pub(crate) channels: u8,
    pub(crate) height: usize,
}

impl Shape {
    pub(crate) fn write(self, out: &mut Vec<u8>) {
        put_varint(out, self.width as u64);
        put_varint(out, self.height as u64);
        out.push(self.channels);
    }

    fn read(reader: &mut Reader) -> Result<Shape> {
        let (width, height) = (reader.count(WIDTH_LIMIT)?, reader.count(PART_LIMIT)?);
        let shape = Shape { width, height, channels: reader.byte()? };
        let fits =
            shape.row_size().checked_mul(height).is_some_and(|it| (1..=PART_LIMIT).contains(&it));
        ensure(shape.channels <= 4 && fits, "a picture is larger than it may be").map(|()| shape)
    }

    /// The shape of a picture, and its samples.
    fn of(picture: &[u8]) -> Result<(Shape, &[u8])> {
        let mut reader = Reader(picture);
        let shape = Shape::read(&mut reader)?;
        ensure(reader.0.len() == shape.size(), "a picture has the wrong size")?;
        Ok((shape, reader.0))
    }

    /// Whether one can be the base of the other.
    pub fn has_same_rows(self, other: Shape) -> bool {
        (self.width, self.channels) == (other.width, other.channels)
    }

    fn pixel_size(self) -> usize {
        self.channels.max(1).into()
    }

    fn row_size(self) -> usize {
        self.width * self.pixel_size()
    }

    fn size(self) -> usize {
        self.row_size() * self.height
    }
}

/// Codes pictures one after another, each with what it learned from those before.
struct Model<'a> {
    coder: Coder<'a>,
    /// For the shortcut, by which neighbours agree.
    as_expected: [Frequency; 128],
    guesses: Guesses,
    samples: Samples,
}

impl<'a> Model<'a> {
    fn new(coder: Coder<'a>) -> Self {
        let (guesses, samples) = (Guesses::new(), Samples::new());
        Model { coder, as_expected: [Frequency::EVEN; _], guesses, samples }
    }

    /// A decoder passes no `samples`, and gets them appended to `decoded`.
    fn code(
        &mut self,
        shape: Shape,
        samples: &[u8],
        base: Option<&[u8]>,
        decoded: &mut Vec<u8>,
    ) -> Result<()> {
        let (mut rows, mut streak) = (Rows::new(shape), 0);
        self.samples.begin(shape);
        for y in 0..shape.height {
            let range = y * shape.row_size()..(y + 1) * shape.row_size();
            let base = base.and_then(|base| base.get(range.clone()));
            rows.advance(samples.get(range), base);
            for x in 0..shape.width {
                self.pixel(&mut rows, x, base.is_some(), &mut streak);
            }
            ensure(!self.coder.is_overrun(), "it ends too early")?;
            if self.coder.is_decoding() {
                rows.append_to(decoded);
            }
        }
        Ok(())
    }

    /// `streak` counts the pixels, but for flat ones, that were as in the base.
    #[inline(always)]
    fn pixel(&mut self, rows: &mut Rows, x: usize, has_base: bool, streak: &mut u32) {
        let (pixel, base) = (rows.pixel(x), has_base.then(|| rows.base(x)));
        let flat = rows.flat(x);
        let expected = match (flat, base) {
            (_, Some(base)) if *streak >= BASE_STREAK => Some((
                base,
                64 + usize::from(flat.is_some_and(|it| it.0 == base))
                    + 2 * usize::from(*streak > 8 * BASE_STREAK)
                    + 4 * usize::from(rows.base_differs_above(x)),
            )),
            (Some((flat, around)), _)
                if base.is_none_or(|base| base == flat || rows.base_differs_above(x)) =>
            {
                Some((flat, around + 32 * usize::from(has_base)))
            }
            _ => None,
        };
        if let Some((expected, context)) = expected
            && self.as_expected[context].code(&mut self.coder, pixel == expected)
        {
            *streak += u32::from(flat.is_none() && base == Some(expected) && *streak < 1 << 20);
            return rows.set(x, expected, Outcome::EXPECTED);
        }
        let (pixel, outcome) =
            self.unexpected(&rows.around(x), pixel, base, expected.map(|it| it.0));
        *streak = if base == Some(pixel) { *streak + 1 } else { 0 };
        rows.set(x, pixel, outcome);
    }

    fn unexpected(
        &mut self,
        around: &Neighbours,
        pixel: u32,
        base: Option<u32>,
        wrong: Option<u32>,
    ) -> (u32, Outcome) {
        let mut offer = self.guesses.offer(around, base, wrong);
        let (pixel, outcome) = match self.guesses.code(&mut self.coder, &mut offer, around, pixel) {
            Some(found) => found,
            None => self.samples.code(&mut self.coder, around, base, offer.best(), pixel),
        };
        self.guesses.learn(&offer, pixel, outcome);
        (pixel, outcome)
    }
}

/// How many earlier pictures of the same width are tried as a base.
const BASES_TRIED: usize = 6;

/// How many edges of `samples`, on some of its rows, `base` has too; and how many there are.
fn shared_edges(shape: Shape, samples: &[u8], base: &[u8]) -> (usize, usize) {
    let rows = samples.chunks(shape.row_size()).zip(base.chunks(shape.row_size()));
    let (mut shared, mut all) = (0, 0);
    for (row, base) in rows.skip(shape.height / 64).step_by(shape.height / 32 + 1) {
        for ((before, here), base) in
            row.iter().zip(&row[shape.pixel_size()..]).zip(&base[shape.pixel_size()..])
        {
            all += usize::from(before != here);
            shared += usize::from(
                before != here && here.abs_diff(*base) < before.abs_diff(*here).div_ceil(3),
            );
        }
    }
    (shared, all)
}

/// Codes pictures together. Also gives what each cost, in bytes.
pub fn encode_pictures(pictures: &[&[u8]]) -> Result<(Vec<u8>, Vec<u64>)> {
    let pictures = pictures.iter().map(|it| Shape::of(it)).collect::<Result<Vec<_>>>()?;
    let (mut model, mut table, mut costs) = (Model::new(Coder::encoder()), Vec::new(), Vec::new());
    for (index, &(shape, samples)) in pictures.iter().enumerate() {
        let alike = (1..=index)
            .filter(|back| pictures[index - back].0.has_same_rows(shape))
            .take(BASES_TRIED);
        let likeness =
            alike.map(|back| (shared_edges(shape, samples, pictures[index - back].1), back));
        let back =
            likeness.filter(|((shared, all), _)| shared * 8 > *all).max().map_or(0, |it| it.1);
        put_varint(&mut table, back as u64);
        shape.write(&mut table);
        let before = model.coder.spent();
        model.code(
            shape,
            samples,
            (back > 0).then(|| pictures[index - back].1),
            &mut Vec::new(),
        )?;
        costs.push((model.coder.spent() - before) / 2048);
    }
    table.extend(model.coder.finish());
    Ok((table, costs))
}

/// About what a picture would take alone, from a few bands of it.
pub(crate) fn estimated_size(picture: &[u8]) -> Result<usize> {
    let (shape, samples) = Shape::of(picture)?;
    let bands = samples.chunks(shape.row_size() * shape.height.div_ceil(64));
    let sample = Vec::from_iter(bands.skip(shape.height.min(64) / 8).step_by(16)).concat();
    let (mut model, height) = (Model::new(Coder::encoder()), sample.len() / shape.row_size());
    model.code(Shape { height, ..shape }, &sample, None, &mut Vec::new())?;
    Ok((model.coder.finish().len() as u64 * shape.height as u64 / height.max(1) as u64) as usize)
}

/// The shapes of `count` coded pictures, each with how far back its base is.
fn read_table(reader: &mut Reader, count: usize) -> Result<Vec<(Shape, usize)>> {
    let mut table: Vec<(Shape, usize)> = Vec::new();
    let mut size = 0;
    for index in 0..count {
        let back = reader.count(index)?;
        table.push((Shape::read(reader)?, back));
        let fits = table[index - back].0.has_same_rows(table[index].0);
        ensure(fits, "a picture does not fit its base")?;
        size += table[index].0.size();
        ensure(size <= EXPANSION_LIMIT, "a block is larger than it may be")?;
    }
    Ok(table)
}

/// The bytes that [`decode_pictures`] would give.
pub fn pictures_size(coded: &[u8], count: usize) -> Result<usize> {
    let table = read_table(&mut Reader(coded), count)?;
    Ok(table.iter().map(|(shape, _)| shape.size()).sum())
}

/// Decodes the `count` pictures that [`encode_pictures`] was given.
pub fn decode_pictures(coded: &[u8], count: usize) -> Result<Vec<Vec<u8>>> {
    let mut reader = Reader(coded);
    let table = read_table(&mut reader, count)?;
    let bytes: usize = table.iter().map(|(shape, _)| shape.size() + 64).sum();
    crate::budget::charge(bytes + (8 << 20), bytes / 16)?;
    let (mut model, mut pictures) = (Model::new(Coder::decoder(reader.0)), Vec::<Vec<u8>>::new());
    for (shape, back) in table {
        let mut picture = Vec::with_capacity(shape.size() + 8);
        shape.write(&mut picture);
        let base = (back > 0).then(|| Shape::of(&pictures[pictures.len() - back])).transpose()?;
        model.code(shape, &[], base.map(|it| it.1), &mut picture)?;
        pictures.push(picture);
    }
    Ok(pictures)
}
