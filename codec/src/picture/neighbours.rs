//! The rows around the pixel that is being coded. A pixel is its samples, the first lowest.

use super::Shape;

/// Pixels on either side of each row. They repeat the ends of the row above.
const MARGIN: usize = 3;

/// How a pixel was coded.
#[derive(Clone, Copy, Default)]
pub(super) struct Outcome {
    /// 0 by the shortcut, 1 as the first guess, 2 as a later one, 3 sample by sample.
    pub way: u8,
    /// How far each sample was from its prediction.
    pub errors: [i8; 4],
}

impl Outcome {
    pub const EXPECTED: Outcome = Outcome { way: 0, errors: [0; 4] };
    pub const BY_SAMPLES: u8 = 3;
}

/// By the points of the compass.
pub(super) struct Neighbours {
    pub w: u32,
    pub n: u32,
    pub nw: u32,
    pub ne: u32,
    pub ww: u32,
    pub nn: u32,
    pub nww: u32,
    pub nee: u32,
    pub nnw: u32,
    pub nne: u32,
    pub www: u32,
    /// Of `w`, `n`, `nw` and `ne`.
    pub outcomes: [Outcome; 4],
    /// The base's `w`, `n` and `ne`.
    pub in_base: [u32; 3],
}

pub(super) struct Rows {
    shape: Shape,
    /// This row first, and then those above.
    pixels: [Vec<u32>; 3],
    base: [Vec<u32>; 2],
    outcomes: [Vec<Outcome>; 2],
}

fn unpack(samples: &[u8], size: usize, row: &mut [u32]) {
    fn sized<const SIZE: usize>(samples: &[u8], row: &mut [u32]) {
        for (pixel, samples) in row.iter_mut().zip(samples.as_chunks::<SIZE>().0) {
            *pixel = samples.iter().rev().fold(0, |pixel, &it| pixel << 8 | u32::from(it));
        }
    }
    [sized::<1>, sized::<2>, sized::<3>, sized::<4>][size - 1](samples, &mut row[MARGIN..]);
}

impl Rows {
    pub fn new(shape: Shape) -> Rows {
        let length = shape.width + 2 * MARGIN;
        Rows {
            shape,
            pixels: std::array::from_fn(|_| vec![0; length]),
            base: std::array::from_fn(|_| vec![0; length]),
            outcomes: std::array::from_fn(|_| vec![Outcome::EXPECTED; length]),
        }
    }

    /// Moves down a row. An encoder gives its `samples`.
    pub fn advance(&mut self, samples: Option<&[u8]>, base: Option<&[u8]>) {
        self.outcomes.rotate_right(1);
        for (rows, samples) in [(&mut self.pixels[..], samples), (&mut self.base[..], base)] {
            let end = MARGIN + self.shape.width;
            let (first, last) = (rows[0][MARGIN], rows[0][end - 1]);
            rows[0][end..].fill(last);
            rows.rotate_right(1);
            rows[0][..MARGIN].fill(first);
            samples.inspect(|it| unpack(it, self.shape.pixel_size(), &mut rows[0]));
        }
    }

    pub fn append_to(&self, samples: &mut Vec<u8>) {
        fn sized<const SIZE: usize>(row: &[u32], samples: &mut [u8]) {
            for (pixel, samples) in row.iter().zip(samples.as_chunks_mut::<SIZE>().0) {
                samples.copy_from_slice(&pixel.to_le_bytes()[..SIZE]);
            }
        }
        let start = samples.len();
        samples.resize(start + self.shape.row_size(), 0);
        let pack = [sized::<1>, sized::<2>, sized::<3>, sized::<4>][self.shape.pixel_size() - 1];
        pack(&self.pixels[0][MARGIN..], &mut samples[start..]);
    }

    /// A decoder gets something that does not matter.
    #[inline(always)]
    pub fn pixel(&self, x: usize) -> u32 {
        self.pixels[0][MARGIN + x]
    }

    #[inline(always)]
    pub fn base(&self, x: usize) -> u32 {
        self.base[0][MARGIN + x]
    }

    #[inline(always)]
    pub fn base_differs_above(&self, x: usize) -> bool {
        self.base[1][MARGIN + x] != self.pixels[1][MARGIN + x]
    }

    #[inline(always)]
    pub fn set(&mut self, x: usize, pixel: u32, outcome: Outcome) {
        self.pixels[0][MARGIN + x] = pixel;
        self.outcomes[0][MARGIN + x] = outcome;
    }

    /// The colour of the nearest neighbours if they have one, and four bits on those beyond.
    #[inline(always)]
    pub fn flat(&self, x: usize) -> Option<(u32, usize)> {
        let (row, above) = (&self.pixels[0][x..][..MARGIN], &self.pixels[1][x..][..2 * MARGIN + 1]);
        let colour = row[2];
        ((colour ^ row[1]) | (colour ^ above[2]) | (colour ^ above[3]) | (colour ^ above[4]) == 0)
            .then(|| {
                let beyond = [row[0], above[5], above[6], self.pixels[2][MARGIN + x]];
                (colour, beyond.iter().fold(0, |bits, &it| bits << 1 | usize::from(it == colour)))
            })
    }

    #[inline(always)]
    pub fn around(&self, x: usize) -> Neighbours {
        let [row, above, top] = self.pixels.each_ref().map(|it| &it[x..][..2 * MARGIN]);
        let [outcomes, above_outcomes] = self.outcomes.each_ref().map(|it| &it[x..][..2 * MARGIN]);
        Neighbours {
            w: row[2],
            n: above[3],
            nw: above[2],
            ne: above[4],
            ww: row[1],
            nn: top[3],
            nww: above[1],
            nee: above[5],
            nnw: top[2],
            nne: top[4],
            www: row[0],
            outcomes: [outcomes[2], above_outcomes[3], above_outcomes[2], above_outcomes[4]],
            in_base: [self.base[0][x + 2], self.base[1][x + 3], self.base[1][x + 4]],
        }
    }
}
