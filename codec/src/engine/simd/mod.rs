//! Sixteen 16-bit integers at a time. Every instruction set gives the same bits.

#[cfg(all(target_arch = "aarch64", target_feature = "neon", target_endian = "little"))]
mod neon;
mod portable;
#[cfg(target_arch = "x86_64")]
mod x86;

use std::sync::LazyLock;

use bytemuck::{Pod, Zeroable};
#[cfg(all(target_arch = "aarch64", target_feature = "neon", target_endian = "little"))]
pub(crate) use neon::Neon;
pub(crate) use portable::Portable;
#[cfg(target_arch = "x86_64")]
pub(crate) use x86::{Avx2, Avx512};

use crate::frozen::network::HIDDEN;

pub(crate) const LANES: usize = 16;

/// An instruction set that this processor has.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Isa {
    Portable,
    #[cfg(target_arch = "x86_64")]
    Avx2,
    #[cfg(target_arch = "x86_64")]
    Avx512,
    #[cfg(all(target_arch = "aarch64", target_feature = "neon", target_endian = "little"))]
    Neon,
}

impl Isa {
    /// The widest last.
    pub fn available() -> Vec<Isa> {
        let mut available = vec![Isa::Portable];
        #[cfg(target_arch = "x86_64")]
        {
            use std::arch::is_x86_feature_detected as has;
            let avx2 = has!("avx2") && has!("bmi1") && has!("bmi2") && has!("lzcnt");
            let avx512 =
                has!("avx512bw") && has!("avx512dq") && has!("avx512vl") && has!("avx512vbmi2");
            available.extend(avx2.then_some(Isa::Avx2));
            available.extend((avx2 && avx512).then_some(Isa::Avx512));
        }
        #[cfg(all(target_arch = "aarch64", target_feature = "neon", target_endian = "little"))]
        available.push(Isa::Neon);
        available
    }

    /// The fastest that `COPPICE_NO_SIMD` allows: any value but `avx512` rules out all of them.
    pub fn detect() -> Isa {
        static DETECTED: LazyLock<Isa> = LazyLock::new(Isa::choose);
        *DETECTED
    }

    fn choose() -> Isa {
        let mut allowed = Isa::available();
        match std::env::var_os("COPPICE_NO_SIMD") {
            // AVX-512 gains 3% on AMD's processors, which alone have SSE4a, and loses 7% on Intel's Ice Lake.
            #[cfg(target_arch = "x86_64")]
            None if !std::arch::is_x86_feature_detected!("sse4a") => allowed.truncate(2),
            None => {}
            Some(which) if which == "avx512" => allowed.truncate(2),
            Some(_) => allowed.clear(),
        }
        allowed.pop().unwrap_or(Isa::Portable)
    }
}

/// Evaluates `$body` with `$L` as the [`Vector`] of `$isa`. This is the one place that names those.
macro_rules! with_vectors {
    ($isa:expr, $L:ident => $body:expr) => {{
        use $crate::engine::simd;
        match $isa {
            simd::Isa::Portable => {
                type $L = simd::Portable;
                $body
            }
            #[cfg(target_arch = "x86_64")]
            simd::Isa::Avx2 => {
                type $L = simd::Avx2;
                $body
            }
            #[cfg(target_arch = "x86_64")]
            simd::Isa::Avx512 => {
                type $L = simd::Avx512;
                $body
            }
            #[cfg(all(target_arch = "aarch64", target_feature = "neon", target_endian = "little"))]
            simd::Isa::Neon => {
                type $L = simd::Neon;
                $body
            }
        }
    }};
}
pub(crate) use with_vectors;

/// Evaluates `$body` in a function of its own, which is compiled for the instruction set of `$L`.
/// All that it calls with vectors must be inlined, or do the same.
macro_rules! compiled_for {
    ($L:ident, $body:expr) => {
        $L::call(
            #[inline(always)]
            || $body,
        )
    };
}
pub(crate) use compiled_for;

/// A SIMD register of [`LANES`] integers.
///
/// Comparisons give all ones in a lane where they hold, and zero elsewhere.
pub(crate) trait Vector: Copy {
    type Units: Units;

    /// Runs `body` in a function that may use this instruction set.
    #[inline(never)]
    fn call<R>(body: impl FnOnce() -> R) -> R {
        body()
    }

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
    fn min(self, other: Self) -> Self;
    /// Each lane must be below 16, and the first entry of `table` 0.
    fn look_up(self, table: [u8; 16]) -> Self;
    fn shift_left(self, bits: i32) -> Self;
    /// Shifts in zeros.
    fn shift_right(self, bits: i32) -> Self;
    /// The product divided by 2^15, rounded. Processors differ if both are -2^15, which no step is.
    fn mul_round(self, other: Self) -> Self;
    /// The wrapping sum of all products of `left` and `right`.
    fn dot<const N: usize>(left: [Self; N], right: [Self; N]) -> i32;
    /// The first lane in which this comparison holds, or `LANES`.
    fn first(self) -> usize;
    /// A bit for each lane in which this comparison holds.
    fn mask(self) -> u16;
    /// Turns sixteen records of eight fields into eight fields of sixteen lanes.
    fn fields(records: &[[i16; 8]; LANES]) -> [Self; 8];
    fn records(fields: [Self; 8]) -> [[i16; 8]; LANES];

    #[inline(always)]
    fn select(self, chosen: Self, otherwise: Self) -> Self {
        chosen.and(self).or(otherwise.and_not(self))
    }
}

/// A weight for each hidden unit of a network, in one cache line.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C, align(64))]
pub(crate) struct Row(pub [[i16; LANES]; HIDDEN / LANES]);

/// A [`Row`] in registers.
pub(crate) trait Units: Copy {
    fn zero() -> Self;
    fn load(row: &Row) -> Self;
    fn row(self) -> Row;
    /// Saturates.
    fn add(self, other: Self) -> Self;
    /// [`Vector::dot`], with its own negative units as zero.
    fn rectified_dot(self, weights: Self) -> i32;
    /// [`Vector::mul_round`] in the units where `sum` is positive, and zero in the others.
    fn scaled_where_positive(self, factor: i16, sum: Self) -> Self;
}

#[derive(Clone, Copy)]
pub(crate) struct Halves<L>(L, L);

impl<L: Vector> Units for Halves<L> {
    #[inline(always)]
    fn zero() -> Self {
        Halves(L::splat(0), L::splat(0))
    }

    #[inline(always)]
    fn load(Row([low, high]): &Row) -> Self {
        Halves(L::load(low), L::load(high))
    }

    #[inline(always)]
    fn row(self) -> Row {
        Row([self.0.values(), self.1.values()])
    }

    #[inline(always)]
    fn add(self, other: Self) -> Self {
        Halves(self.0.add(other.0), self.1.add(other.1))
    }

    #[inline(always)]
    fn rectified_dot(self, weights: Self) -> i32 {
        L::dot([self.0.max(L::splat(0)), self.1.max(L::splat(0))], [weights.0, weights.1])
    }

    #[inline(always)]
    fn scaled_where_positive(self, factor: i16, sum: Self) -> Self {
        let (zero, factor) = (L::splat(0), L::splat(factor));
        Halves(
            self.0.mul_round(factor).and(sum.0.greater_than(zero)),
            self.1.mul_round(factor).and(sum.1.greater_than(zero)),
        )
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::engine::context;

    /// The result of every operation on values from `seed`, half of which are extreme.
    fn results<L: Vector>(seed: u64) -> Vec<i16> {
        let value = |index: usize| {
            let random = context!(seed, index, 0) >> 32;
            let extremes = [i16::MIN, i16::MAX, 0, 1, -1];
            extremes.get(random as usize % 10).copied().unwrap_or((random >> 16) as i16)
        };
        let records = std::array::from_fn(|lane| std::array::from_fn(|it| value(8 * lane + it)));
        compiled_for!(L, {
            let fields = L::fields(&records);
            let [a, b, c, d, ..] = fields;
            let (holds, bits) = (a.greater_than(b).and(c.greater_than(d)), seed as i32 % 16);
            let (sum, weights) = (Row([a.values(), b.values()]), Row([c.values(), d.values()]));
            let (sum, weights) = (L::Units::load(&sum), L::Units::load(&weights));
            let table = std::array::from_fn(|it| (it * 13) as u8);
            let mut results = Vec::from(L::records(fields).as_flattened());
            for vector in [a.add(b), a.sub(b), a.and(b), a.or(b), a.and_not(b), a.equals(b)]
                .into_iter()
                .chain([a.max(b), a.min(b), a.shift_left(bits), a.shift_right(bits)])
                .chain([holds.select(a, b), a.and(L::splat(15)).look_up(table)])
                .chain(fields)
            {
                results.extend(vector.values());
            }
            for units in [sum.add(weights), weights.scaled_where_positive(value(999) | 1, sum)] {
                results.extend(units.row().0.as_flattened());
            }
            let dot = sum.rectified_dot(weights);
            results.extend([
                holds.first() as i16,
                holds.mask() as i16,
                dot as i16,
                (dot >> 16) as i16,
            ]);
            results
        })
    }

    #[test]
    fn every_instruction_set_gives_the_portable_results() {
        for isa in Isa::available() {
            for seed in 0..2000 {
                let found = with_vectors!(isa, L => results::<L>(seed));
                assert_eq!(found, results::<Portable>(seed), "{isa:?}, seed {seed}");
            }
        }
    }
}
