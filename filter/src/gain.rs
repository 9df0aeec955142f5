//! Encoding only where git would store less for it.

use coppice_codec::{Encoded, Language, Model, blob};

use crate::Result;

/// The zlib level that git uses by default.
const GIT_COMPRESSION: u8 = 6;
/// Git's zlib may do this much better than ours.
const MARGIN_PERCENT: usize = 3;
/// What deflating adds to a blob, which it cannot shrink.
const ZLIB_OVERHEAD: usize = 32;
/// A blob this small may be stored whole at each edit.
const CHEAP_EDIT: usize = 1024;

/// What git stores for these bytes.
pub fn deflated(bytes: &[u8]) -> usize {
    miniz_oxide::deflate::compress_to_vec_zlib(bytes, GIT_COMPRESSION).len()
}

/// The blob that a file's path has had until now.
#[derive(Clone, Copy, PartialEq)]
pub enum Previous {
    /// Also where the file is being encoded afresh.
    None,
    Plain,
    Encoded,
}

/// `None` if `content` is better off as a plain blob.
pub fn encode(
    content: &[u8],
    language: Option<&'static Language>,
    model: Option<&Model>,
    previous: Previous,
) -> Result<Option<Encoded>> {
    let mut limit = deflated(content) * (100 - MARGIN_PERCENT) / 100;
    let mut room = blob::Room::new(limit.saturating_sub(ZLIB_OVERHEAD));
    // Git would store an edit as a small delta, and long segments are stored again whole.
    if previous != Previous::None {
        room.coarse = room.coarse.min(CHEAP_EDIT);
    }
    // Short segments make a small delta too, where turning plain would store the whole file.
    if previous == Previous::Encoded {
        room.fine += limit / 8;
        limit += limit / 8;
    }
    let encoded = blob::encode_within(content, language, model, room)?;
    Ok(encoded.filter(|it| deflated(&it.bytes) < limit))
}
