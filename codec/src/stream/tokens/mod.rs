//! What a stream codes: tokens, their kinds and steps, and a file's style.

mod style;
mod tokenizer;
mod vocabulary;

pub use style::Style;
pub use tokenizer::{Source, Token};
pub use vocabulary::{Kind, Step};
