//! Codes lines of text as one interleaved stream: for each token its step in the tree, the
//! blanks before it, and its text.
//!
//! Each layer uses only those below it:
//!
//! | Layer | Job |
//! |---|---|
//! | `driver` | [`Stream`]: walks lines and tokens, and calls the coders in order |
//! | `coders` | One for each kind of symbol: its contexts, and its escape |
//! | `state` | The tables, dictionary and match models that the coders read and update |
//! | `tokens` | What is coded: tokens, their kinds and steps, and a file's style |

mod coders;
mod driver;
mod format;
mod state;
mod tokens;

pub(crate) use driver::Stream;
#[cfg(feature = "lab")]
pub use driver::write_tokens;
pub(crate) use format::Format;
pub(crate) use state::{ReferenceMatcher, Scale, TreePosition};
pub(crate) use tokens::Source;
pub use tokens::Style;
