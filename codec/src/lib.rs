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
//! | one file | [`encode`] and [`decode()`], or [`encode_stream`] and [`decode_stream`] |
//! | small files that are alike | a [`Model`], given in [`Options`] |
//! | a file whose versions are delta-compressed afterwards | [`blob`] |
//! | many versions of many files | [`HistoryWriter`] and [`HistoryReader`] |
//!
//! Every byte string round-trips. Decoding needs no grammar, and fails with an [`Error`] on any
//! input that no encoder wrote. Each grammar is a Cargo feature, and all are on by default.
//! `examples/shared_model.rs` trains a model and uses it.
//!
//! This crate is internal to Coppice, and may change in any release.

pub mod blob;
pub mod budget;
mod class;
pub mod container;
mod decode;
mod deflate;
mod engine;
mod error;
mod frozen;
#[cfg(any(test, feature = "fuzzing"))]
pub mod fuzz;
mod history;
mod idea;
#[cfg(feature = "lab")]
pub mod lab;
pub mod mixing;
mod model;
mod model_id;
mod number_coder;
mod origin;
mod picture;
pub mod ppm;
mod priming;
mod records;
mod stream;
mod syntax;
mod text;
mod transform;
mod unit;
mod version;
pub mod wire;

pub use budget::Budget;
pub use decode::{decode, decode_stream, is_encoded_file};
pub use deflate::{zlib_literals, zlib_smallest};
pub use error::{Error, Exceeded};
pub use frozen::limits::DOCUMENT_LIMIT;
pub use history::{Added, Documents, History, HistoryReader, HistoryWriter};
pub use model::{Model, ModelCache, ModelHeader, ModelSummary, SampleFile};
pub use model_id::ModelId;
pub use number_coder::NumberCoder;
pub use origin::Origin;
pub use records::Records;
pub use stream::Style;
pub use syntax::{Fallback, Language};
pub use unit::{Codec, Encoded, Options, encode, encode_stream};
pub use version::FormatVersion;

use text::{line_offsets, lines};
