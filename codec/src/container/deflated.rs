//! A deflate stream on its own.

use super::{Form, Opened, Part, Role};
use crate::HistoryWriter;
use crate::deflate::Inflated;

/// A shorter stream has less to gain than its recipe takes.
const SHORTEST: usize = 24;
/// Corrections may take one part in this many of the stream: of text, and of anything else.
const TEXT_SHARE: usize = 3;
const BINARY_SHARE: usize = 10;

pub(super) fn open(
    stream: &[u8],
    zlib_header: Option<[u8; 2]>,
    room: &mut usize,
) -> Option<Opened> {
    (stream.len() >= SHORTEST).then_some(())?;
    let inflated = Inflated::parse(stream, room)?;
    let body = inflated.corrections(stream, zlib_header)?;
    let fits = |share| body.len() <= 8 + stream.len() / share;
    let pays = fits(BINARY_SHARE) || fits(TEXT_SHARE) && HistoryWriter::accepts(&inflated.plain);
    let parts = vec![Part::unnamed(inflated.plain, Role::File)];
    pays.then_some(Opened { form: Form::Deflated, body, parts })
}
