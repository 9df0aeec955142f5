//! A short cut for choices that the grammar or the style forces: a context that has long been
//! followed by one symbol costs a single, nearly certain decision and no mixing.

use bytemuck::{Pod, Zeroable};

use super::bucket;
use super::coder::{CERTAIN, Coder};
use super::column::{AnyColumn, Column};

const GRADES: usize = 32;

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Habit {
    check: u16,
    symbol: u16,
    streak: u16,
}

#[derive(Clone)]
pub(crate) struct Habits {
    table: Column<Habit>,
    /// For each bucket of streaks, the chance that one ends, as a fraction of 2^32.
    risks: Column<u32>,
    /// The streak at which a habit forms.
    threshold: u16,
}

impl Habits {
    pub fn new(size: usize, threshold: u16) -> Self {
        let risks: Vec<u32> = (0..GRADES).map(|grade| 1 << (29 - grade / 2)).collect();
        Habits { table: Column::zeroed(size), risks: risks.into(), threshold }
    }

    pub fn columns(&mut self) -> [&mut dyn AnyColumn; 2] {
        [&mut self.table, &mut self.risks]
    }

    /// Codes `actual` if `context` has a habit and it holds. Otherwise the caller must code it
    /// another way, and then `record` it.
    #[inline(always)]
    pub fn follow(&mut self, coder: &mut Coder, context: u64, actual: Option<u16>) -> Option<u16> {
        let index = self.table.index_for(context);
        let habit = self.table[index];
        if habit.streak < self.threshold || habit.check != (context >> 20) as u16 {
            return None;
        }
        let risk = self.risks.edit(usize::from(bucket(habit.streak.into())) % GRADES);
        let holds = coder.bit(CERTAIN - (*risk >> 16).max(2), actual == Some(habit.symbol));
        // Averages over about a thousand outcomes.
        *risk = *risk - (*risk >> 10) + if holds { 0 } else { (1 << 22) - 64 };
        if holds && habit.streak < u16::MAX {
            self.table.edit(index).streak += 1;
        }
        holds.then_some(habit.symbol)
    }

    #[inline(always)]
    pub fn record(&mut self, context: u64, symbol: u16) {
        let check = (context >> 20) as u16;
        let habit = self.table.edit(self.table.index_for(context));
        let continues = habit.check == check && habit.symbol == symbol;
        let streak = if continues { habit.streak.saturating_add(1) } else { 1 };
        *habit = Habit { check, symbol, streak };
    }
}
