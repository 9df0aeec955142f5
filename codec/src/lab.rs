//! Ablation switches, for measuring what each idea saves. Without the `lab` feature they are
//! constants.

#[derive(Clone, Copy)]
pub(crate) enum Idea {
    Ancestors,
    DeterministicSteps,
    Sequences,
    WholeNames,
    Recency,
    SubWords,
    Style,
    Affixes,
    Wrapping,
    CodeInComments,
    Matches,
    StartingWeights,
    Priming,
    ReferenceLines,
    /// Three ways to treat class files, of which a trial takes the best.
    NoPatterns,
    ExactPatterns,
    Wildcards,
}

/// The names that `COPPICE_WITHOUT` takes, in the order of `Idea`.
#[cfg(feature = "lab")]
pub const IDEAS: [&str; 17] = [
    "ancestors",
    "deterministic-steps",
    "sequences",
    "whole-names",
    "recency",
    "sub-words",
    "style",
    "affixes",
    "wrapping",
    "code-in-comments",
    "matches",
    "starting-weights",
    "priming",
    "reference-lines",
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

    /// `value`, or its default while the idea is off.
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
pub use crate::stream::write_tokens;

#[cfg(feature = "lab")]
#[deprecated = "renamed to `write_tokens`"]
pub fn write_lesson(
    text: &[u8],
    language: Option<&'static crate::Language>,
) -> Result<Vec<u8>, crate::Fallback> {
    write_tokens(text, language)
}
