//! Between PNG's filtered rows and a picture.

use super::{find, palette};
use crate::frozen::containers::PART_LIMIT;
use crate::frozen::pictures::WIDTH_LIMIT;
use crate::picture::Shape;

/// The passes of an interlaced file: the first column and row, and the steps between them.
const ADAM7: [[usize; 4]; 7] = [
    [0, 0, 8, 8],
    [4, 0, 8, 8],
    [0, 4, 4, 8],
    [2, 0, 4, 4],
    [0, 2, 2, 4],
    [1, 0, 2, 2],
    [0, 1, 1, 2],
];

pub(super) struct Layout {
    /// With fewer than eight bits a pixel, each byte counts as one.
    width: usize,
    height: usize,
    pixel_size: usize,
    /// `None` for 16 bits a sample, which are left as bytes.
    channels: Option<u8>,
    is_interlaced: bool,
    /// For each index in the picture, that in the file.
    palette: Option<[u8; 256]>,
}

fn paeth(left: u8, above: u8, corner: u8) -> u8 {
    let (rise, run) = (i16::from(above) - i16::from(corner), i16::from(left) - i16::from(corner));
    let (to_left, to_above, to_corner) = (rise.abs(), run.abs(), (rise + run).abs());
    let other = if to_above <= to_corner { above } else { corner };
    if to_left <= to_above.min(to_corner) { left } else { other }
}

/// Runs `$body` with `$predict` as the function of a filter, so that each gets a loop of its own.
macro_rules! with_filter {
    ($filter:expr, $predict:ident => $body:expr) => {
        match $filter {
            0 => with_filter!(@ |_: u8, _: u8, _: u8| 0u8, $predict, $body),
            1 => with_filter!(@ |left: u8, _: u8, _: u8| left, $predict, $body),
            2 => with_filter!(@ |_: u8, above: u8, _: u8| above, $predict, $body),
            3 => with_filter!(@ |left: u8, above: u8, _: u8| left.midpoint(above), $predict, $body),
            4 => with_filter!(@ paeth, $predict, $body),
            _ => return None,
        }
    };
    (@ $function:expr, $predict:ident, $body:expr) => {{
        let $predict = $function;
        $body
    }};
}

impl Layout {
    /// `chunks` are those before the data.
    pub fn of(chunks: &[u8]) -> Option<Layout> {
        let (width, rest) = find(chunks, b"IHDR")?.split_first_chunk()?;
        let (height, &[depth, colour_type, _, _, interlace]) = rest.split_first_chunk()? else {
            return None;
        };
        let [width, height] = [width, height].map(|it| u32::from_be_bytes(*it) as usize);
        let channels =
            *[1, 0, 3, 1, 2, 0, 4].get(usize::from(colour_type)).filter(|&&it| it > 0)?;
        (width <= WIDTH_LIMIT).then_some(())?;
        let (width, pixel_size, channels) = match depth {
            1 | 2 | 4 if channels == 1 && interlace == 0 => {
                ((width * usize::from(depth)).div_ceil(8), 1, Some(0))
            }
            8 => (width, channels.into(), Some(if colour_type == 3 { 0 } else { channels })),
            16 => (width, 2 * usize::from(channels), None),
            _ => return None,
        };
        (width > 0
            && height > 0
            && (width * pixel_size + 2).checked_mul(height)? + 16 <= PART_LIMIT)
            .then_some(())?;
        let [colours, alphas] =
            [b"PLTE", b"tRNS"].map(|name| find(chunks, name).unwrap_or_default());
        let palette = (colour_type == 3 && depth == 8).then(|| palette::order(colours, alphas));
        Some(Layout { width, height, pixel_size, channels, is_interlaced: interlace != 0, palette })
    }

    pub fn shape(&self) -> Option<Shape> {
        self.channels.map(|channels| Shape { width: self.width, height: self.height, channels })
    }

    /// What the picture begins with.
    fn start(&self) -> Vec<u8> {
        let mut start = Vec::new();
        self.shape().inspect(|shape| shape.write(&mut start));
        start
    }

    /// For each row of the file: where its first pixel is among the samples, the step to the next, how
    /// many bytes it has, and whether it is the first of a pass.
    fn rows(&self) -> impl Iterator<Item = (usize, usize, usize, bool)> {
        let passes = if self.is_interlaced { &ADAM7[..] } else { &[[0, 0, 1, 1]] };
        passes.iter().filter(|pass| pass[0] < self.width).flat_map(
            move |&[x, top, across, down]| {
                let size = (self.width - x).div_ceil(across) * self.pixel_size;
                let row = move |y| {
                    (
                        (y * self.width + x) * self.pixel_size,
                        across * self.pixel_size,
                        size,
                        y == top,
                    )
                };
                (top..self.height).step_by(down).map(row)
            },
        )
    }

    pub fn row_count(&self) -> usize {
        self.rows().count()
    }

    /// The filter of each row, and the picture.
    pub fn unfilter(&self, mut plain: &[u8]) -> Option<(Vec<u8>, Vec<u8>)> {
        let (mut picture, mut filters, pixel) = (self.start(), Vec::new(), self.pixel_size);
        let (start, size) = (picture.len(), self.width * self.height * pixel);
        (size < plain.len()).then_some(())?;
        picture.resize(start + size, 0);
        // Each has a pixel of zeros first.
        let [mut row, mut above] = [0; 2].map(|_| vec![0u8; (self.width + 1) * pixel]);
        for (first, step, size, is_first) in self.rows() {
            let (&filter, filtered) = plain.split_off(..size + 1)?.split_first()?;
            std::mem::swap(&mut row, &mut above);
            above[..if is_first { pixel + size } else { 0 }].fill(0);
            let (row, above) = (&mut row[..pixel + size], &above[..pixel + size]);
            with_filter!(filter, predict => for at in 0..size {
                row[pixel + at] = filtered[at].wrapping_add(predict(row[at], above[pixel + at], above[at]));
            });
            filters.push(filter);
            let (row, samples) = (&row[pixel..], &mut picture[start + first..]);
            if step == pixel {
                samples[..size].copy_from_slice(row);
            } else {
                samples
                    .chunks_mut(step)
                    .zip(row.chunks(pixel))
                    .for_each(|(to, from)| to[..pixel].copy_from_slice(from));
            }
        }
        if let Some(order) = &self.palette {
            let mut new = [0; 256];
            (0..=u8::MAX).for_each(|index| new[usize::from(order[usize::from(index)])] = index);
            picture[start..].iter_mut().for_each(|index| *index = new[usize::from(*index)]);
        }
        plain.is_empty().then_some((filters, picture))
    }

    /// The rows of the file.
    pub fn filter(&self, filters: &[u8], picture: &[u8]) -> Option<Vec<u8>> {
        let (samples, pixel) = (picture.strip_prefix(&self.start()[..])?, self.pixel_size);
        (samples.len() == self.width * self.height * pixel).then_some(())?;
        let mut plain = Vec::with_capacity(samples.len() + filters.len());
        let [mut row, mut above] = [0; 2].map(|_| vec![0u8; (self.width + 1) * pixel]);
        for ((first, step, size, is_first), &filter) in self.rows().zip(filters) {
            std::mem::swap(&mut row, &mut above);
            above[..if is_first { pixel + size } else { 0 }].fill(0);
            let (new, samples) = (&mut row[pixel..pixel + size], &samples[first..]);
            if step == pixel {
                new.copy_from_slice(&samples[..size]);
            } else {
                new.chunks_mut(pixel)
                    .zip(samples.chunks(step))
                    .for_each(|(to, from)| to.copy_from_slice(&from[..pixel]));
            }
            if let Some(order) = &self.palette {
                new.iter_mut().for_each(|index| *index = order[usize::from(*index)]);
            }
            plain.push(filter);
            let around =
                row[pixel..pixel + size].iter().zip(&row).zip(above[pixel..].iter().zip(&above));
            with_filter!(filter, predict => plain.extend(around.map(|((&own, &left), (&above, &corner))| {
                own.wrapping_sub(predict(left, above, corner))
            })));
        }
        Some(plain)
    }
}
