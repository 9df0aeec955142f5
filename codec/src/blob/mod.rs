//! The form in which the filter keeps a file in git.
//!
//! A blob lists runs of its model's lines, and segments of other lines. Each segment is coded
//! alone against the frozen model, so one that did not change keeps its bytes and git's deltas
//! find it. A blob depends on its content and its model, never on another blob.

mod cuts;
mod header;
mod segments;

pub use header::{HEADER_LIMIT, Header, MAGIC};

use crate::error::{Error, Result, ensure};
use crate::frozen::files::{SEGMENTED_BLOB, WHOLE_BLOB};
use crate::frozen::limits::BLOB_LIMIT;
use crate::transform::Transform;
use crate::unit::block;
use crate::wire::Reader;
use crate::{Encoded, FormatVersion, Language, Model, Options};

/// The most content that a blob holds.
pub const SIZE_LIMIT: usize = BLOB_LIMIT;

/// Encodes `content`, which must be no longer than [`SIZE_LIMIT`]. The same content, language
/// and model always give the same bytes.
pub fn encode(
    content: &[u8],
    language: Option<&'static Language>,
    model: Option<&Model>,
) -> Result<Encoded> {
    let encoded = encode_within(content, language, model, Room::new(usize::MAX))?;
    encoded.ok_or(Error::Damaged("a file is longer than a blob may be"))
}

/// The most bytes that a blob may take, not counting its padding of zeros.
#[derive(Clone, Copy, Debug)]
pub struct Room {
    /// In short segments, which make an edit cheap.
    pub fine: usize,
    /// In long segments, if the text could have short ones but they do not fit.
    pub coarse: usize,
    /// If it is too long for short segments, or not text in lines.
    pub bulk: usize,
}

impl Room {
    /// Gives every form this many bytes.
    pub fn new(bytes: usize) -> Self {
        Self { fine: bytes, coarse: bytes, bulk: bytes }
    }

    fn map(self, change: impl Fn(usize) -> usize) -> Self {
        Self { fine: change(self.fine), coarse: change(self.coarse), bulk: change(self.bulk) }
    }
}

/// Like [`encode`], but gives up cheap edits where that brings the blob within `room`. `None` if
/// nothing does.
pub fn encode_within(
    content: &[u8],
    language: Option<&'static Language>,
    model: Option<&Model>,
    room: Room,
) -> Result<Option<Encoded>> {
    ensure(content.len() <= SIZE_LIMIT, "a file is longer than a blob may be")?;
    let start = |form, model| [Header::of(content, model).to_bytes(), vec![form]].concat();
    let join =
        |start: Vec<u8>, body: Encoded| Encoded { bytes: [start, body.bytes].concat(), ..body };
    let mut room_left = room.bulk;
    if let Some((transform, text)) = Transform::apply(content, Model::patterns(model)?)
        && segments::can_cut(&text)
    {
        let start = start(SEGMENTED_BLOB, model);
        let for_body = room.map(|bytes| bytes.saturating_sub(start.len()).min(content.len() + 8));
        if let Some(body) = segments::encode(&text, transform, language, model, for_body)? {
            return Ok(Some(join(start, body)));
        }
        room_left = room.coarse;
    }
    let start = start(WHOLE_BLOB, None);
    if start.len() >= room_left {
        return Ok(None);
    }
    let body = block::encode(content, &Options { language, ..Options::default() }, false)?;
    Ok(Some(join(start, body)).filter(|blob| blob.bytes.len() <= room_left))
}

/// Decodes a blob and checks the content against its hash.
pub fn decode(blob: &[u8], model: Option<&Model>) -> Result<Vec<u8>> {
    let mut reader = Reader(blob);
    let header = Header::read(&mut reader)?;
    let model = Model::required(header.model, model)?;
    let length = header.length as usize;
    let content = match header.version {
        FormatVersion::V1 => decode_body_v1(reader, length, model)?,
    };
    ensure(header.matches(&content), "the content does not match its hash")?;
    Ok(content)
}

fn decode_body_v1(mut reader: Reader, length: usize, model: Option<&Model>) -> Result<Vec<u8>> {
    match reader.byte()? {
        SEGMENTED_BLOB => segments::decode(reader, length, model),
        WHOLE_BLOB => block::decode(reader.0, length, model),
        _ => Err(Error::Damaged("its form is unknown")),
    }
}

#[cfg(test)]
mod tests {
    use crate::class::tests::class_named;
    use crate::{Codec, Model, SampleFile};

    #[test]
    fn classes_round_trip_through_a_model_of_others() {
        let classes = Vec::from_iter(
            (0..30).map(|n| (format!("{n}.class"), class_named(&format!("Shelf{n}")))),
        );
        let files = Vec::from_iter(classes.iter().map(|(path, content)| SampleFile {
            path: path.as_bytes(),
            language: None,
            content,
        }));
        let model = Model::open(vec![Model::train(&files, None).unwrap()], None).unwrap();
        let class = class_named("Other");
        let encoded = super::encode(&class, None, Some(&model)).unwrap();
        assert_eq!(
            (encoded.codec, super::decode(&encoded.bytes, Some(&model)).unwrap()),
            (Codec::Tree, class)
        );
    }
}
