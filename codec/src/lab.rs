//! Switches for measuring what each idea saves. Without the `lab` feature they are constants.

#[derive(Clone, Copy)]
pub(crate) enum Idea {
    Ancestors,
    ForcedChoices,
    Sequences,
    WholeNames,
    Recency,
    SubWords,
    Style,
    Framing,
    Wrapping,
    CodeInComments,
    Matches,
    StartingWeights,
    Starter,
    Guide,
    /// Three ways to treat class files, of which a trial takes the best.
    NoPatterns,
    ExactPatterns,
    Wildcards,
}

#[cfg(feature = "lab")]
pub const IDEAS: [&str; 17] = [
    "ancestors",
    "forced-choices",
    "sequences",
    "whole-names",
    "recency",
    "sub-words",
    "style",
    "framing",
    "wrapping",
    "code-in-comments",
    "matches",
    "starting-weights",
    "starter",
    "guide",
    "no-patterns",
    "exact-patterns",
    "wildcards",
];

impl Idea {
    #[inline(always)]
    pub(crate) fn is_on(self) -> bool {
        #[cfg(feature = "lab")]
        {
            static WITHOUT: std::sync::LazyLock<[bool; IDEAS.len()]> =
                std::sync::LazyLock::new(|| {
                    let names = std::env::var("COPPICE_WITHOUT").unwrap_or_default();
                    IDEAS.map(|idea| names.split(',').any(|name| name == idea))
                });
            !WITHOUT[self as usize]
        }
        #[cfg(not(feature = "lab"))]
        true
    }

    /// `value`, or nothing while the idea is off.
    #[inline(always)]
    pub(crate) fn keep<T: Default>(self, value: T) -> T {
        if self.is_on() { value } else { T::default() }
    }
}

#[cfg(feature = "lab")]
pub use crate::engine::training::start_recording;

/// The file of starting weights that suits all decisions since [`start_recording`].
#[cfg(feature = "lab")]
pub fn train_weights() -> Vec<u8> {
    use rayon::prelude::*;
    crate::frozen::network::SHAPES
        .par_iter()
        .flat_map_iter(|&shape| crate::engine::training::train(shape))
        .collect()
}

#[cfg(feature = "lab")]
pub use crate::stream::write_lesson;
