//! Finds a sample: first on which side of the prediction it is, then how far by doubling steps, and
//! then by halves.

pub(super) struct Search {
    pub low: i32,
    pub high: i32,
    predicted: i32,
    step: i32,
    /// 1 upwards, -1 downwards, and 0 before the first answer.
    direction: i32,
    doublings: usize,
    /// The answers since it began to halve, after a 1; or 0.
    halves: usize,
}

impl Search {
    pub fn around(predicted: i32, energy: u32) -> Search {
        let step = 1 << (energy / 10).max(1).ilog2();
        Search { low: 0, high: 255, predicted, step, direction: 0, doublings: 0, halves: 0 }
    }

    /// From 0 to 3.
    pub fn stage(&self) -> usize {
        match self.direction {
            0 => 0,
            _ if self.halves > 0 => 3,
            direction => 1 + usize::from(direction > 0),
        }
    }

    /// The next threshold, and the number of the question.
    #[inline(always)]
    pub fn next(&self) -> Option<(i32, usize)> {
        let side = usize::from(self.direction > 0);
        let (threshold, question) = match self.direction {
            0 => (self.predicted + i32::from(self.predicted < 255), 0),
            _ if self.halves > 0 => (
                (self.low + self.high + 1) / 2,
                13 + 9 * side + 3 * self.doublings.min(2) + self.halves.ilog2().min(2) as usize,
            ),
            1 => ((self.low + self.step).min(self.high), 7 + self.doublings.min(5)),
            _ => ((self.high + 1 - self.step).max(self.low + 1), 1 + self.doublings.min(5)),
        };
        (self.low < self.high).then_some((threshold, question))
    }

    #[inline(always)]
    pub fn answer(&mut self, threshold: i32, is_reached: bool) {
        (self.low, self.high) =
            if is_reached { (threshold, self.high) } else { (self.low, threshold - 1) };
        let direction = if is_reached { 1 } else { -1 };
        if self.direction == 0 {
            self.direction = direction;
        } else if self.halves > 0 || direction != self.direction {
            self.halves = self.halves << 1 | 1;
        } else {
            self.step <<= usize::from(self.doublings > 0);
            self.doublings += 1;
        }
    }
}
