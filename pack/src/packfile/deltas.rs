//! Chooses the base of each delta in a block.
//!
//! A block codes each version against an earlier one. Git does better the other way round: the newest
//! is read most, and since files grow, a delta backwards is mostly copies.

use std::collections::VecDeque;

use super::DEPTH_LIMIT;

/// Every so many steps from the newest, a version is a delta against the one that many before. That
/// keeps chains short, for far less than a whole version costs.
const STRIDE: usize = 36;
/// How many of those deltas may follow each other.
const LEAPS: usize = DEPTH_LIMIT as usize + 1 - STRIDE;

pub(crate) struct Deltas {
    /// For each position, that of its base.
    pub bases: Vec<Option<usize>>,
    /// The positions, each after its base.
    pub order: Vec<usize>,
}

impl Deltas {
    /// `similar` has, for each position, an earlier one that it is a version of.
    pub fn plan(similar: &[Option<usize>]) -> Deltas {
        let mut neighbours = vec![Vec::new(); similar.len()];
        for (position, &earlier) in similar.iter().enumerate() {
            if let Some(earlier) = earlier.filter(|&earlier| earlier < position) {
                neighbours[position].push(earlier);
                neighbours[earlier].push(position);
            }
        }
        let (mut bases, mut order) = (vec![None; similar.len()], Vec::new());
        let mut is_seen = vec![false; similar.len()];
        for newest in (0..similar.len()).rev() {
            // Each with the version that it was reached from, the last leap's, and its steps.
            let mut queue = VecDeque::from([(newest, newest, newest, 0)]);
            while let Some((position, from, anchor, steps)) = queue.pop_front() {
                if std::mem::replace(&mut is_seen[position], true) {
                    continue;
                }
                let is_leap = steps % STRIDE == 0;
                let is_whole = steps % (STRIDE * (LEAPS + 1)) == 0;
                bases[position] = (!is_whole).then_some(if is_leap { anchor } else { from });
                order.push(position);
                let anchor = if is_leap { position } else { anchor };
                queue.extend(
                    neighbours[position].iter().map(|&it| (it, position, anchor, steps + 1)),
                );
            }
        }
        Deltas { bases, order }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn chains_are_as_long_as_git_allows_and_few_versions_are_whole() {
        // One long line with a side branch at every seventh version, and a file of its own.
        let similar = |it: usize| {
            (it != 2000).then(|| it.checked_sub(1 + usize::from(it.is_multiple_of(7))))?
        };
        let Deltas { bases, order } = Deltas::plan(&Vec::from_iter((0..2001).map(similar)));
        let mut depths = vec![None; bases.len()];
        for position in order {
            let depth = bases[position].map_or(0, |base| depths[base].unwrap() + 1);
            assert_eq!(depths[position].replace(depth), None);
        }
        assert_eq!(depths.iter().map(|it| it.unwrap()).max(), Some(DEPTH_LIMIT));
        assert_eq!(bases[1998..], [Some(1999), None, None]);
        // The two newest, and every 576 steps one of the line and perhaps one of a branch.
        assert!(bases.iter().filter(|it| it.is_none()).count() <= 2 + 2 * (2000 / 576));
    }
}
