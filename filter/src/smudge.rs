use coppice_codec::ModelId;
use coppice_codec::blob::{self, Header};
use coppice_repo::{LazyFetch, Object, ObjectId};

use crate::attributes::is_reserved;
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

/// The content of a blob. Git gives its `id` where it knows one.
pub fn smudge(
    models: &Models,
    path: &[u8],
    blob: Vec<u8>,
    id: Option<ObjectId>,
) -> Result<Vec<u8>> {
    if is_reserved(path) {
        return Ok(blob);
    }
    let encoded = is_encoded(&blob);
    let start = &blob[..blob.len().min(blob::HEADER_LIMIT)];
    let suspect = encoded || start.contains(&0) && start.windows(2).any(|pair| pair == b"\r\n");
    let passed = match encoded.then(|| models.decode(&blob)) {
        Some(Ok(content)) => return Ok(content),
        Some(Err(error)) => Err(error),
        None => Ok(blob),
    };
    // An attribute such as `text eol=crlf`, set after the blob was encoded,
    // makes git convert it on the way here. The stored bytes are intact.
    if let Some(id) = id.filter(|_| suspect) {
        let mut objects = models.repository().objects(LazyFetch::Allow);
        if let Some(stored) = objects.read(id)?.filter(|it| is_encoded(&it.data)) {
            return models.decode(&stored.data);
        }
    }
    passed
}
