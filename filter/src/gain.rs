//! Encoding only where git would store less for it.

use coppice_codec::{Encoded, Language, Model, blob};

use crate::Result;

/// The zlib level that git uses by default.
const GIT_COMPRESSION: u8 = 6;
/// Git's zlib may do this much better than ours.
const MARGIN_PERCENT: usize = 3;
/// What deflating adds to a blob, which it cannot shrink.
const ZLIB_OVERHEAD: usize = 32;

/// What git stores for these bytes.
pub fn deflated(bytes: &[u8]) -> usize {
    miniz_oxide::deflate::compress_to_vec_zlib(bytes, GIT_COMPRESSION).len()
}

/// `None` if `content` is better off as a plain blob.
pub fn encode(
    content: &[u8],
    language: Option<&'static Language>,
    model: Option<&Model>,
) -> Result<Option<Encoded>> {
    let plain = deflated(content) * (100 - MARGIN_PERCENT) / 100;
    let room = (plain * (100 - MARGIN_PERCENT) / 100).saturating_sub(ZLIB_OVERHEAD);
    let encoded = blob::encode_within(content, language, model, room)?;
    Ok(encoded.filter(|it| deflated(&it.bytes) < plain))
}
