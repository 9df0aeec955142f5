//! Lossless compression of source code through its syntax tree. Knows nothing of git.
//!
//! ```
//! use coppice_codec::{Language, Options, decode, encode};
//!
//! let source = "fn main() {\n    println!(\"hello\");\n}\n".repeat(20);
//! let options = Options { language: Language::from_name("rust"), ..Options::default() };
//! let encoded = encode(source.as_bytes(), &options)?;
//! assert!(encoded.bytes.len() < source.len() / 5);
//! assert_eq!(decode(&encoded.bytes, None)?, source.as_bytes());
//! # Ok::<(), coppice_codec::Error>(())
//! ```
//!
//! | To code | Use |
//! |---|---|
//! | one file | [`encode`] and [`decode`], or [`encode_stream`] and [`decode_stream`] |
//! | small files that are alike | a [`Model`], given in [`Options`] |
//! | a file whose versions are delta-compressed afterwards | [`blob`] |
//! | many versions of many files | [`HistoryWriter`] and [`HistoryReader`] |
//!
//! Every byte string round-trips. Decoding needs no grammar, and fails with an [`Error`] on any
//! input that no encoder wrote. Each grammar is a Cargo feature, and all are on by default.
//! `examples/shared_model.rs` trains a model and uses it.

#![warn(missing_docs)]

pub mod blob;
#[doc(hidden)]
pub mod budget;
mod class;
#[doc(hidden)]
pub mod container;
mod deflate;
mod engine;
mod error;
mod format;
mod frozen;
#[cfg(any(test, feature = "fuzzing"))]
#[doc(hidden)]
pub mod fuzz;
mod history;
#[doc(hidden)]
pub mod lab;
mod model;
mod number_coder;
mod origin;
mod picture;
#[doc(hidden)]
pub mod ppm;
mod priming;
mod records;
mod stream;
mod syntax;
mod transform;
mod unit;
mod version;
pub mod wire;

#[doc(inline)]
pub use budget::{Budget, Exceeded};
#[doc(hidden)]
pub use deflate::{zlib_literals, zlib_smallest};
pub use error::Error;
pub use frozen::limits::DOCUMENT_LIMIT;
pub use history::{Added, Documents, History, HistoryReader, HistoryWriter};
pub use model::{Model, ModelCache, ModelHeader, ModelId, ModelSummary, SampleFile};
pub use number_coder::NumberCoder;
pub use origin::Origin;
pub use records::Records;
pub use stream::Style;
pub use syntax::{Fallback, Language};
pub use unit::{Codec, Encoded, Options, decode, decode_stream, encode, encode_stream};
pub use version::FormatVersion;

/// Whether `start` begins as the result of [`encode`] does.
#[doc(hidden)]
pub fn is_encoded_file(start: &[u8]) -> bool {
    start.starts_with(&frozen::files::UNIT_MAGIC)
}

/// The lines of `text`, each with its line feed if it has one.
fn lines(mut text: &[u8]) -> impl Iterator<Item = &[u8]> {
    std::iter::from_fn(move || {
        let end = memchr::memchr(b'\n', text).map_or(text.len(), |newline| newline + 1);
        text.split_off(..end).filter(|line| !line.is_empty())
    })
}

/// Where each line of `text` starts, and last where the text ends.
fn line_offsets(text: &[u8]) -> Vec<usize> {
    let mut offsets = vec![0];
    offsets.extend(memchr::memchr_iter(b'\n', text).map(|newline| newline + 1));
    if offsets.last() != Some(&text.len()) {
        offsets.push(text.len());
    }
    offsets
}
