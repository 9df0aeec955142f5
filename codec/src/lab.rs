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
}

#[cfg(feature = "lab")]
pub const IDEAS: [&str; 14] = [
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
];

impl Idea {
    #[inline(always)]
    pub(crate) fn is_on(self) -> bool {
        if option_env!("FAST").is_some() {
            return true;
        }
        #[cfg(feature = "lab")]
        {
            static WITHOUT: std::sync::LazyLock<Option<usize>> = std::sync::LazyLock::new(|| {
                let name = std::env::var("COPPICE_WITHOUT").ok()?;
                IDEAS.iter().position(|idea| *idea == name)
            });
            *WITHOUT != Some(self as usize)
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
    crate::stream::SHAPES
        .par_iter()
        .flat_map_iter(|&shape| crate::engine::training::train(shape))
        .collect()
}

#[cfg(feature = "lab")]
pub use crate::starter::leaves_file;
//TUNE
pub static mut TUNE: [i32; 64] = [-1; 64];
pub static mut COUNTS: [[u64; 2]; 8] = [[0; 2]; 8];
#[inline(always)]
pub(crate) fn tune(i: usize, d: i32) -> i32 {
    if i >= 40 && i < 50 {
        return std::env::var(format!("K{i}")).map_or(d, |v| v.parse().unwrap());
    }
    if !cfg!(feature = "lab") {
        return d;
    }
    if option_env!("FAST").is_none() {
        let v = unsafe { TUNE[i] };
        if v < 0 { d } else { v }
    } else {
        d
    }
}
#[inline(always)]
pub(crate) fn count(f: u8, r: usize) {
    if !cfg!(feature = "lab") {
        return;
    }
    if option_env!("FAST").is_none() {
        unsafe {
            COUNTS[f as usize][r.min(1)] += 1;
        }
    }
}
