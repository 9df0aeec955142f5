//! NEON, which every 64-bit ARM core has. Sixteen lanes are two registers.
//!
//! SAFETY, for the whole module: the intrinsics touch no memory, and it is compiled only for
//! targets that have NEON.

use std::arch::aarch64::*;

use bytemuck::cast;

use super::{Halves, LANES, Vector};

#[derive(Clone, Copy)]
pub(crate) struct Neon([int16x8_t; 2]);

macro_rules! intrinsics {
    ($($name:ident: $intrinsic:ident;)+) => {$(
        #[inline(always)]
        fn $name(self, other: Self) -> Self {
            Neon(cast(unsafe {
                [$intrinsic(self.0[0], other.0[0]), $intrinsic(self.0[1], other.0[1])]
            }))
        }
    )+};
}

/// Three rounds of interleaving row `i` with row `i + 4` transpose eight rows of eight.
#[inline(always)]
fn transpose(mut rows: [int16x8_t; 8]) -> [int16x8_t; 8] {
    for _ in 0..3 {
        let before = rows;
        for row in 0..4 {
            rows[2 * row] = unsafe { vzip1q_s16(before[row], before[row + 4]) };
            rows[2 * row + 1] = unsafe { vzip2q_s16(before[row], before[row + 4]) };
        }
    }
    rows
}

impl Vector for Neon {
    type Units = Halves<Self>;

    intrinsics! {
        add: vqaddq_s16;
        sub: vsubq_s16;
        and: vandq_s16;
        or: vorrq_s16;
        and_not: vbicq_s16;
        equals: vceqq_s16;
        greater_than: vcgtq_s16;
        max: vmaxq_s16;
        min: vminq_s16;
        mul_round: vqrdmulhq_s16;
    }

    #[inline(always)]
    fn splat(value: i16) -> Self {
        Neon([unsafe { vdupq_n_s16(value) }; 2])
    }

    #[inline(always)]
    fn load(values: &[i16; LANES]) -> Self {
        Neon(cast(*values))
    }

    #[inline(always)]
    fn values(self) -> [i16; LANES] {
        cast(self.0)
    }

    #[inline(always)]
    fn look_up(self, table: [u8; 16]) -> Self {
        let (table, [low, high]) = (cast(table), cast(self.0));
        Neon(cast(unsafe { [vqtbl1q_u8(table, low), vqtbl1q_u8(table, high)] }))
    }

    #[inline(always)]
    fn shift_left(self, bits: i32) -> Self {
        let (bits, [low, high]) = (Self::splat(bits as i16).0[0], cast(self.0));
        Neon(cast(unsafe { [vshlq_u16(low, bits), vshlq_u16(high, bits)] }))
    }

    #[inline(always)]
    fn shift_right(self, bits: i32) -> Self {
        self.shift_left(-bits)
    }

    #[inline(always)]
    fn dot<const N: usize>(left: [Self; N], right: [Self; N]) -> i32 {
        unsafe {
            let mut sums = [vdupq_n_s32(0); 2];
            for part in 0..N {
                for (half, sum) in sums.iter_mut().enumerate() {
                    let (left, right) = (left[part].0[half], right[part].0[half]);
                    *sum = vmlal_s16(*sum, vget_low_s16(left), vget_low_s16(right));
                    *sum = vmlal_high_s16(*sum, left, right);
                }
            }
            vaddvq_s32(vaddq_s32(sums[0], sums[1]))
        }
    }

    #[inline(always)]
    fn first(self) -> usize {
        // Narrowing twice leaves four bits of each lane.
        let bytes = unsafe { vuzp1q_u8(cast(self.0[0]), cast(self.0[1])) };
        let nibbles: u64 = cast(unsafe { vshrn_n_u16::<4>(cast(bytes)) });
        nibbles.trailing_zeros() as usize / 4
    }

    #[inline(always)]
    fn mask(self) -> u16 {
        let bits = Self::load(
            &const {
                let (mut bits, mut lane) = ([0; LANES], 0);
                while lane < LANES {
                    bits[lane] = 1 << lane;
                    lane += 1;
                }
                bits
            },
        );
        let [low, high] = self.and(bits).0;
        unsafe { vaddvq_s16(vorrq_s16(low, high)) as u16 }
    }

    #[inline(always)]
    fn fields(records: &[[i16; 8]; LANES]) -> [Self; 8] {
        let [low, high] = cast(*records);
        let (low, high, mut fields) = (transpose(low), transpose(high), [Self::splat(0); 8]);
        for field in 0..8 {
            fields[field] = Neon([low[field], high[field]]);
        }
        fields
    }

    #[inline(always)]
    fn records(fields: [Self; 8]) -> [[i16; 8]; LANES] {
        let [mut low, mut high] = [[fields[0].0[0]; 8]; 2];
        for field in 0..8 {
            [low[field], high[field]] = fields[field].0;
        }
        cast([transpose(low), transpose(high)])
    }

    #[inline(always)]
    fn select(self, chosen: Self, otherwise: Self) -> Self {
        let [low, high] = cast(self.0);
        Neon(unsafe {
            [
                vbslq_s16(low, chosen.0[0], otherwise.0[0]),
                vbslq_s16(high, chosen.0[1], otherwise.0[1]),
            ]
        })
    }
}
