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
const IDEAS: [&str; 17] = [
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
