//! The tools that make the built-in weights and priming tokens.

pub use crate::engine::training::start_recording;
pub use crate::stream::write_tokens;

/// The file of starting weights that suits all decisions since [`start_recording`].
pub fn train_weights() -> Vec<u8> {
    use rayon::prelude::*;
    crate::frozen::network::SHAPES
        .par_iter()
        .flat_map_iter(|&shape| crate::engine::training::train(shape))
        .collect()
}
