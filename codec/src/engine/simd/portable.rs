//! Plain integers, for any processor.

use std::array::from_fn;

use super::{Halves, LANES, Vector};

#[derive(Clone, Copy)]
pub(crate) struct Portable([i16; LANES]);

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
    type Units = Halves<Self>;

    elementwise! {
        add: i16::saturating_add;
        sub: i16::wrapping_sub;
        and: |a, b| a & b;
        or: |a, b| a | b;
        and_not: |a, b| a & !b;
        equals: |a, b| -i16::from(a == b);
        greater_than: |a, b| -i16::from(a > b);
        max: Ord::max;
        min: Ord::min;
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
    fn look_up(self, table: [u8; 16]) -> Self {
        Portable(self.0.map(|value| table[value as usize & 15].into()))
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
    fn mask(self) -> u16 {
        (0..LANES).fold(0, |mask, lane| mask | self.0[lane] as u16 & 1 << lane)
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
