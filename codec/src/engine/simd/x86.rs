//! AVX2 and AVX-512. They are several times as fast as the portable path.
//!
//! SAFETY, for the whole module: the intrinsics touch no memory, and [`Avx2`] or [`Avx512`] is
//! named only for an [`Isa`](super::Isa) that the processor was found to have.

use std::arch::x86_64::*;
use std::marker::PhantomData;

use bytemuck::cast;

use super::{Halves, LANES, Row, Units, Vector};

/// Sixteen lanes are one AVX2 register either way. `U` holds the units of a network.
#[derive(Clone, Copy)]
pub(crate) struct Ymm<U>(__m256i, PhantomData<U>);

pub(crate) type Avx2 = Ymm<TwoYmm>;
pub(crate) type Avx512 = Ymm<Zmm>;

#[derive(Clone, Copy)]
pub(crate) struct TwoYmm;

#[derive(Clone, Copy)]
pub(crate) struct Zmm(__m512i);

pub(crate) trait Width: Copy {
    type Units: Units;

    unsafe fn call<R>(body: impl FnOnce() -> R) -> R;
}

impl Width for TwoYmm {
    type Units = Halves<Avx2>;

    #[inline(never)]
    #[target_feature(enable = "avx2,bmi1,bmi2,lzcnt")]
    unsafe fn call<R>(body: impl FnOnce() -> R) -> R {
        body()
    }
}

impl Width for Zmm {
    type Units = Zmm;

    #[inline(never)]
    #[target_feature(enable = "avx2,bmi1,bmi2,lzcnt,avx512bw,avx512dq,avx512vl,avx512vbmi2")]
    unsafe fn call<R>(body: impl FnOnce() -> R) -> R {
        body()
    }
}

#[inline(always)]
fn ymm<U>(register: __m256i) -> Ymm<U> {
    Ymm(register, PhantomData)
}

macro_rules! intrinsics {
    ($($name:ident: $intrinsic:ident;)+) => {$(
        #[inline(always)]
        fn $name(self, other: Self) -> Self {
            ymm(unsafe { $intrinsic(self.0, other.0) })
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

impl<U: Width> Vector for Ymm<U> {
    type Units = U::Units;

    #[inline(always)]
    fn call<R>(body: impl FnOnce() -> R) -> R {
        unsafe { U::call(body) }
    }

    intrinsics! {
        add: _mm256_adds_epi16;
        sub: _mm256_sub_epi16;
        and: _mm256_and_si256;
        or: _mm256_or_si256;
        equals: _mm256_cmpeq_epi16;
        greater_than: _mm256_cmpgt_epi16;
        max: _mm256_max_epi16;
        min: _mm256_min_epi16;
        mul_round: _mm256_mulhrs_epi16;
    }

    #[inline(always)]
    fn splat(value: i16) -> Self {
        ymm(unsafe { _mm256_set1_epi16(value) })
    }

    #[inline(always)]
    fn load(values: &[i16; LANES]) -> Self {
        ymm(cast(*values))
    }

    #[inline(always)]
    fn values(self) -> [i16; LANES] {
        cast(self.0)
    }

    #[inline(always)]
    fn and_not(self, mask: Self) -> Self {
        ymm(unsafe { _mm256_andnot_si256(mask.0, self.0) })
    }

    #[inline(always)]
    fn look_up(self, table: [u8; 16]) -> Self {
        ymm(unsafe { _mm256_shuffle_epi8(cast([table; 2]), self.0) })
    }

    #[inline(always)]
    fn shift_left(self, bits: i32) -> Self {
        ymm(unsafe { _mm256_sll_epi16(self.0, _mm_cvtsi32_si128(bits)) })
    }

    #[inline(always)]
    fn shift_right(self, bits: i32) -> Self {
        ymm(unsafe { _mm256_srl_epi16(self.0, _mm_cvtsi32_si128(bits)) })
    }

    #[inline(always)]
    fn dot<const N: usize>(left: [Self; N], right: [Self; N]) -> i32 {
        unsafe {
            let mut sums = _mm256_setzero_si256();
            for part in 0..N {
                sums = _mm256_add_epi32(sums, _mm256_madd_epi16(left[part].0, right[part].0));
            }
            let four =
                _mm_add_epi32(_mm256_castsi256_si128(sums), _mm256_extracti128_si256::<1>(sums));
            let two = _mm_add_epi32(four, _mm_shuffle_epi32::<0b1110>(four));
            _mm_cvtsi128_si32(_mm_add_epi32(two, _mm_shuffle_epi32::<1>(two)))
        }
    }

    #[inline(always)]
    fn first(self) -> usize {
        unsafe { _mm256_movemask_epi8(self.0) }.trailing_zeros() as usize / 2
    }

    #[inline(always)]
    fn mask(self) -> u16 {
        let [low, high]: [__m128i; 2] = cast(self.0);
        unsafe { _mm_movemask_epi8(_mm_packs_epi16(low, high)) as u16 }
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
            fields[row] = ymm(rows[row]);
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

impl Units for Zmm {
    #[inline(always)]
    fn zero() -> Self {
        Zmm(unsafe { _mm512_setzero_si512() })
    }

    #[inline(always)]
    fn load(row: &Row) -> Self {
        Zmm(cast(*row))
    }

    #[inline(always)]
    fn row(self) -> Row {
        cast(self.0)
    }

    #[inline(always)]
    fn add(self, other: Self) -> Self {
        Zmm(unsafe { _mm512_adds_epi16(self.0, other.0) })
    }

    #[inline(always)]
    fn rectified_dot(self, weights: Self) -> i32 {
        unsafe {
            let rectified = _mm512_max_epi16(self.0, Self::zero().0);
            _mm512_reduce_add_epi32(_mm512_madd_epi16(rectified, weights.0))
        }
    }

    #[inline(always)]
    fn scaled_where_positive(self, factor: i16, sum: Self) -> Self {
        unsafe {
            let active = _mm512_cmpgt_epi16_mask(sum.0, Self::zero().0);
            Zmm(_mm512_maskz_mulhrs_epi16(active, self.0, _mm512_set1_epi16(factor)))
        }
    }
}
