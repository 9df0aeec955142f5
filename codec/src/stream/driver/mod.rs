//! Walks lines and tokens, and calls the coders in order.

mod line;
mod priming;
mod resume;
mod stream;

#[cfg(feature = "lab")]
pub use priming::write_tokens;
pub use stream::Stream;
