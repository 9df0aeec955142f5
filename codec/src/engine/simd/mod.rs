//! Sixteen 16-bit integers at a time, with AVX2 or without. Both give the same bits.

use std::array::from_fn;

pub(super) const LANES: usize = 16;

/// A SIMD register of [`LANES`] integers.
///
/// Comparisons give all ones in a lane where they hold, and zero elsewhere.
pub(super) trait Vector: Copy {
    fn splat(value: i16) -> Self;
    fn load(values: &[i16; LANES]) -> Self;
    fn values(self) -> [i16; LANES];
    /// Saturates.
    fn add(self, other: Self) -> Self;
    /// Wraps.
    fn sub(self, other: Self) -> Self;
    fn and(self, other: Self) -> Self;
    fn or(self, other: Self) -> Self;
    fn and_not(self, mask: Self) -> Self;
    fn equals(self, other: Self) -> Self;
    fn greater_than(self, other: Self) -> Self;
    fn max(self, other: Self) -> Self;
    fn shift_left(self, bits: i32) -> Self;
    /// Shifts in zeros.
    fn shift_right(self, bits: i32) -> Self;
    /// The product divided by 2^15, rounded.
    fn mul_round(self, other: Self) -> Self;
    /// The wrapping sum of all products of `left` and `right`.
    fn dot<const N: usize>(left: [Self; N], right: [Self; N]) -> i32;
    /// The first lane in which this comparison holds, or `LANES`.
    fn first(self) -> usize;
    /// Turns sixteen records of eight fields into eight fields of sixteen lanes.
    fn fields(records: &[[i16; 8]; LANES]) -> [Self; 8];
    fn records(fields: [Self; 8]) -> [[i16; 8]; LANES];

    #[inline(always)]
    fn select(self, chosen: Self, otherwise: Self) -> Self {
        chosen.and(self).or(otherwise.and_not(self))
    }
}

#[derive(Clone, Copy)]
pub(super) struct Portable([i16; LANES]);

macro_rules! elementwise {
    ($($name:ident: $operation:expr;)+) => {$(
        #[inline(always)]
        fn $name(mut self, other: Self) -> Self {
            let operation: fn(i16, i16) -> i16 = $operation;
            for lane in 0..LANES {
                self.0[lane] = operation(self.0[lane], other.0[lane]);
            }
            self
        }
    )+};
}

impl Vector for Portable {
    elementwise! {
        add: i16::saturating_add;
        sub: i16::wrapping_sub;
        and: |a, b| a & b;
        or: |a, b| a | b;
        and_not: |a, b| a & !b;
        equals: |a, b| -i16::from(a == b);
        greater_than: |a, b| -i16::from(a > b);
        max: Ord::max;
        mul_round: |a, b| ((i32::from(a) * i32::from(b) + 0x4000) >> 15) as i16;
    }

    #[inline(always)]
    fn splat(value: i16) -> Self {
        Portable([value; LANES])
    }

    #[inline(always)]
    fn load(values: &[i16; LANES]) -> Self {
        Portable(*values)
    }

    #[inline(always)]
    fn values(self) -> [i16; LANES] {
        self.0
    }

    #[inline(always)]
    fn shift_left(self, bits: i32) -> Self {
        Portable(self.0.map(|value| value << bits))
    }

    #[inline(always)]
    fn shift_right(self, bits: i32) -> Self {
        Portable(self.0.map(|value| (value as u16 >> bits) as i16))
    }

    #[inline(always)]
    fn dot<const N: usize>(left: [Self; N], right: [Self; N]) -> i32 {
        let mut sum = 0i32;
        for (left, right) in left.iter().zip(&right) {
            for lane in 0..LANES {
                sum = sum.wrapping_add(i32::from(left.0[lane]) * i32::from(right.0[lane]));
            }
        }
        sum
    }

    #[inline(always)]
    fn first(self) -> usize {
        self.0.iter().position(|&value| value != 0).unwrap_or(LANES)
    }

    #[inline(always)]
    fn fields(records: &[[i16; 8]; LANES]) -> [Self; 8] {
        from_fn(|field| Portable(from_fn(|lane| records[lane][field])))
    }

    #[inline(always)]
    fn records(fields: [Self; 8]) -> [[i16; 8]; LANES] {
        from_fn(|lane| from_fn(|field| fields[field].0[lane]))
    }
}

#[cfg(target_arch = "x86_64")]
pub(super) use avx2::Avx2;

/// SAFETY, for the whole module: the intrinsics touch no memory and need only AVX2, and the
/// predictor names `Avx2` only after it has detected that.
#[cfg(target_arch = "x86_64")]
mod avx2 {
    use std::arch::x86_64::*;

    use bytemuck::cast;

    use super::{LANES, Vector};

    #[derive(Clone, Copy)]
    pub(in crate::engine) struct Avx2(__m256i);

    macro_rules! intrinsics {
        ($($name:ident: $intrinsic:ident;)+) => {$(
            #[inline(always)]
            fn $name(self, other: Self) -> Self {
                Avx2(unsafe { $intrinsic(self.0, other.0) })
            }
        )+};
    }

    /// Interleaves vector `i` with vector `i + 4`. Three rounds transpose each 8x8 half.
    #[inline(always)]
    fn interleave(rows: [__m256i; 8]) -> [__m256i; 8] {
        let mut out = rows;
        for row in 0..4 {
            out[2 * row] = unsafe { _mm256_unpacklo_epi16(rows[row], rows[row + 4]) };
            out[2 * row + 1] = unsafe { _mm256_unpackhi_epi16(rows[row], rows[row + 4]) };
        }
        out
    }

    impl Vector for Avx2 {
        intrinsics! {
            add: _mm256_adds_epi16;
            sub: _mm256_sub_epi16;
            and: _mm256_and_si256;
            or: _mm256_or_si256;
            equals: _mm256_cmpeq_epi16;
            greater_than: _mm256_cmpgt_epi16;
            max: _mm256_max_epi16;
            mul_round: _mm256_mulhrs_epi16;
        }

        #[inline(always)]
        fn splat(value: i16) -> Self {
            Avx2(unsafe { _mm256_set1_epi16(value) })
        }

        #[inline(always)]
        fn load(values: &[i16; LANES]) -> Self {
            Avx2(cast(*values))
        }

        #[inline(always)]
        fn values(self) -> [i16; LANES] {
            cast(self.0)
        }

        #[inline(always)]
        fn and_not(self, mask: Self) -> Self {
            Avx2(unsafe { _mm256_andnot_si256(mask.0, self.0) })
        }

        #[inline(always)]
        fn shift_left(self, bits: i32) -> Self {
            Avx2(unsafe { _mm256_sll_epi16(self.0, _mm_cvtsi32_si128(bits)) })
        }

        #[inline(always)]
        fn shift_right(self, bits: i32) -> Self {
            Avx2(unsafe { _mm256_srl_epi16(self.0, _mm_cvtsi32_si128(bits)) })
        }

        #[inline(always)]
        fn dot<const N: usize>(left: [Self; N], right: [Self; N]) -> i32 {
            unsafe {
                let mut sums = _mm256_setzero_si256();
                for part in 0..N {
                    sums = _mm256_add_epi32(sums, _mm256_madd_epi16(left[part].0, right[part].0));
                }
                let four = _mm_add_epi32(
                    _mm256_castsi256_si128(sums),
                    _mm256_extracti128_si256::<1>(sums),
                );
                let two = _mm_add_epi32(four, _mm_shuffle_epi32::<0b1110>(four));
                _mm_cvtsi128_si32(_mm_add_epi32(two, _mm_shuffle_epi32::<1>(two)))
            }
        }

        #[inline(always)]
        fn first(self) -> usize {
            unsafe { _mm256_movemask_epi8(self.0) }.trailing_zeros() as usize / 2
        }

        #[inline(always)]
        fn fields(records: &[[i16; 8]; LANES]) -> [Self; 8] {
            let mut rows = [Self::splat(0).0; 8];
            for row in 0..8 {
                rows[row] = unsafe { _mm256_set_m128i(cast(records[row + 8]), cast(records[row])) };
            }
            let rows = interleave(interleave(interleave(rows)));
            let mut fields = [Self::splat(0); 8];
            for row in 0..8 {
                fields[row] = Avx2(rows[row]);
            }
            fields
        }

        #[inline(always)]
        fn records(fields: [Self; 8]) -> [[i16; 8]; LANES] {
            let mut rows = [Self::splat(0).0; 8];
            for row in 0..8 {
                rows[row] = fields[row].0;
            }
            let rows = interleave(interleave(interleave(rows)));
            let mut records = [[0; 8]; LANES];
            for row in 0..8 {
                [records[row], records[row + 8]] = cast::<_, [[i16; 8]; 2]>(rows[row]);
            }
            records
        }
    }
}
