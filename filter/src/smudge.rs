use coppice_codec::ModelId;
use coppice_codec::blob::{self, Header};
use coppice_repo::{Object, ObjectId, ObjectReader};

use crate::attributes::is_reserved;
use crate::line_ends::is_checkout_of;
use crate::{Models, Result};

/// Whether smudge would decode these bytes, or fail trying, rather than pass them on.
pub fn is_encoded(bytes: &[u8]) -> bool {
    bytes.len() <= blob::SIZE_LIMIT
        && !matches!(Header::parse(bytes), Err(coppice_codec::Error::NotEncoded))
}

/// The header of an object, of which only the start need be loaded; `None` if it is plain.
pub(crate) fn header_of(object: &Object) -> Result<Option<Header>> {
    if object.size > blob::SIZE_LIMIT as u64 || !is_encoded(&object.data) {
        return Ok(None);
    }
    Ok(Some(Header::parse(&object.data)?))
}

#[derive(Clone, Copy)]
pub(crate) enum Form {
    Plain,
    Encoded(Option<ModelId>),
}

impl Form {
    pub fn of(start: &Object) -> Self {
        match header_of(start) {
            Ok(None) => Self::Plain,
            Ok(Some(header)) => Self::Encoded(header.model),
            // Decoding it will say what is wrong.
            Err(_) => Self::Encoded(None),
        }
    }
}

/// The content of a blob.
pub fn smudge(models: &Models, path: &[u8], blob: Vec<u8>) -> Result<Vec<u8>> {
    if is_encoded(&blob) && !is_reserved(path) { models.decode(&blob) } else { Ok(blob) }
}

/// What git has sent to be smudged, in the light of the blob that it stands for.
pub(crate) enum Received {
    /// A plain blob, or a plain copy that matches the hash in its blob. Git has converted it already.
    Ready(Vec<u8>),
    Encoded(Vec<u8>),
}

impl Received {
    /// Git gives the blob's `id` where it knows one.
    pub fn check(
        objects: &mut ObjectReader,
        path: &[u8],
        sent: Vec<u8>,
        id: Option<ObjectId>,
    ) -> Result<Self> {
        if is_reserved(path) {
            return Ok(Received::Ready(sent));
        }
        let stored = id
            .filter(|id| !id.is_null())
            .map(|id| objects.read_start(id, blob::SIZE_LIMIT))
            .transpose()?
            .flatten();
        let Some(stored) =
            stored.filter(|it| it.size <= blob::SIZE_LIMIT as u64 && is_encoded(&it.data))
        else {
            return Ok(if is_encoded(&sent) {
                Received::Encoded(sent)
            } else {
                Received::Ready(sent)
            });
        };
        let is_copy = Header::parse(&stored.data).is_ok_and(|it| is_checkout_of(&it, &sent));
        // Anything else is the blob, perhaps as an attribute that came later has made git convert it, or a wrong copy.
        Ok(if is_copy { Received::Ready(sent) } else { Received::Encoded(stored.data) })
    }
}

/// The test by which git refuses to diff or merge.
pub(crate) fn is_binary(content: &[u8]) -> bool {
    content.iter().take(8000).any(|&byte| byte == 0)
}
