//! Resumes coding after lines that were copied, not coded.

use std::ops::Range;

use super::stream::Stream;
use crate::frozen::matches::RESUME_BYTES;
use crate::frozen::stream::{NAMES, STEPS};
use crate::stream::state::{ReferenceMatcher, TreePosition};

impl Stream {
    /// Continues from `position`, as if the lines at `symbols` in the symbol history had just been
    /// coded. `above` is the last of them.
    pub fn resume(
        &mut self,
        position: TreePosition,
        symbols: &[Range<usize>],
        above: &[u8],
        reference: ReferenceMatcher,
    ) {
        let state = &mut self.state;
        let now = state.symbols.time();
        for line in symbols {
            let mut line = state.symbols.as_slice()[line.clone()].iter().copied().peekable();
            while let Some(symbol) = line.find(|symbol| STEPS.contains(symbol)) {
                let number = symbol - STEPS.start;
                let step =
                    state.steps.values().get(usize::from(number)).copied().unwrap_or_default();
                let name = line.next_if(|symbol| NAMES.contains(symbol));
                if let Some(name) = name {
                    state.dictionary.count_use(name - NAMES.start, step.leaf, now);
                }
                if step.ends_line() {
                    state.now.recent.end_line();
                } else {
                    state.now.recent.push_token(number, step.leaf, name.unwrap_or(0));
                }
            }
        }
        let visible = above.trim_ascii();
        for &byte in visible[visible.len().saturating_sub(RESUME_BYTES)..].iter().chain(b"\n") {
            state.text.words.push(byte);
        }
        state.now.position = position;
        state.above = above.to_vec();
        state.symbols.continue_from(symbols.last().map_or(0, |line| line.end as u32));
        state.symbols.set_reference(reference);
    }
}
