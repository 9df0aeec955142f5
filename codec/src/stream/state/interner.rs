//! Gives distinct values consecutive numbers, up to a limit.

use bytemuck::Pod;

use crate::engine::{AnyColumn, Column, mix};

#[derive(Clone)]
pub struct Interner<T: Pod> {
    values: Column<T>,
    /// Open addressing, at most half full; a number plus one, or 0.
    index: Column<u16>,
}

impl<T: Pod + Eq> Interner<T> {
    pub fn new(limit: usize, first_values: impl IntoIterator<Item = T>) -> Self {
        let mut interner = Interner { values: Column::new(), index: Column::zeroed(2 * limit) };
        for value in first_values {
            interner.insert(value);
        }
        interner
    }

    pub fn columns(&mut self) -> [&mut dyn AnyColumn; 2] {
        [&mut self.values, &mut self.index]
    }

    pub fn values(&self) -> &[T] {
        &self.values
    }

    pub fn room(&self) -> usize {
        self.index.len() / 2 - self.values.len()
    }

    pub fn find(&self, value: &T) -> Option<u16> {
        self.index[self.slot_of(value)].checked_sub(1)
    }

    /// The value's number, new if need be; `None` if there is no room for it.
    pub fn insert(&mut self, value: T) -> Option<u16> {
        let slot = self.slot_of(&value);
        if self.index[slot] == 0 && self.room() > 0 {
            self.values.push(value);
            self.index.set(slot, self.values.len() as u16);
        }
        self.index[slot].checked_sub(1)
    }

    fn slot_of(&self, value: &T) -> usize {
        let words = bytemuck::bytes_of(value).as_chunks::<8>().0;
        let mut slot = self
            .index
            .index_for(words.iter().fold(0, |hash, word| mix(hash, u64::from_ne_bytes(*word))));
        while self.index[slot]
            .checked_sub(1)
            .is_some_and(|number| self.values[usize::from(number)] != *value)
        {
            slot = if slot == 0 { self.index.len() } else { slot } - 1;
        }
        slot
    }
}
