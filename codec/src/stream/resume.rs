//! Going on after lines that were copied, not coded.

use std::ops::Range;

use super::trail::{NAMES, STEPS};
use super::{Guide, Position, Stream};

impl Stream {
    /// Goes on from `position`, as if the lines with `symbols` on the trail had just been coded.
    /// `above` is the last of them.
    pub fn resume(
        &mut self,
        position: Position,
        symbols: &[Range<usize>],
        above: &[u8],
        guide: Guide,
    ) {
        let now = self.trail.symbols.len() as u32;
        for line in symbols {
            let mut line = self.trail.symbols[line.clone()].iter().copied().peekable();
            while let Some(symbol) = line.find(|symbol| STEPS.contains(symbol)) {
                let number = symbol - STEPS.start;
                let step =
                    self.steps.values().get(usize::from(number)).copied().unwrap_or_default();
                let name = line.next_if(|symbol| NAMES.contains(symbol));
                if let Some(name) = name {
                    self.dictionary.note_use(name - NAMES.start, step.leaf, now);
                }
                if step.ends_line() {
                    self.now.recent.end_line();
                } else {
                    self.now.recent.push_token(number, step.leaf, name.unwrap_or(0));
                }
            }
        }
        let shown = above.trim_ascii();
        for &byte in shown[shown.len().saturating_sub(40)..].iter().chain(b"\n") {
            self.text.words.push(byte);
        }
        self.now.position = position;
        self.above = above.to_vec();
        self.trail.expect(symbols.last().map_or(0, |line| line.end as u32));
        self.trail.set_guide(guide);
    }
}
