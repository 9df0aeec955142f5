//! One generation of a model, as it is stored.

use std::sync::Arc;

use crate::engine::Coder;
use crate::error::{Error, Result, ensure};
use crate::frozen::files::{MODEL_MAGIC, PROBE_TEXT};
use crate::frozen::limits::{SAMPLE_FILES_LIMIT, SAMPLE_LANGUAGES_LIMIT};
use crate::history::{History, HistoryReader};
use crate::origin::Origin;
use crate::stream::{Stream, Style};
use crate::wire::{Reader, VERSION, digest, put_sized, put_varint};
use crate::{FormatVersion, ModelId};

impl ModelId {
    pub(crate) fn read_optional(reader: &mut Reader) -> Result<Option<ModelId>> {
        match reader.byte()? {
            0 => Ok(None),
            1 => Ok(Some(ModelId(reader.array()?))),
            _ => Err(Error::Damaged("its header has unknown flags")),
        }
    }

    pub(crate) fn write_optional(id: Option<ModelId>, out: &mut Vec<u8>) {
        out.push(id.is_some().into());
        out.extend(id.iter().flat_map(|id| id.0));
    }
}

/// Where a model stands among its generations.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct ModelHeader {
    /// The format of its file.
    pub version: FormatVersion,
    /// Its own id.
    pub id: ModelId,
    /// The model that this one is coded against, and cannot be opened without.
    pub parent: Option<ModelId>,
    /// Counts from 1.
    pub generation: u32,
}

impl ModelHeader {
    /// Reads the header of a whole model file, and checks the file against its checksum.
    pub fn parse(file: &[u8]) -> Result<ModelHeader> {
        ModelFile::parse(file.to_vec()).map(|file| file.header)
    }
}

#[derive(Clone)]
pub(crate) struct ModelFile {
    pub header: ModelHeader,
    pub origin: Origin,
    pub is_complete: bool,
    /// The languages of its files, in order, with a count of each.
    pub languages: Vec<(String, usize)>,
    /// What [`probe`] gives once it is expanded.
    pub probe: [u8; 8],
    pub coded: Arc<[u8]>,
}

impl ModelFile {
    pub fn parse(file: Vec<u8>) -> Result<ModelFile> {
        let mut reader = Reader(file.strip_prefix(MODEL_MAGIC).ok_or(Error::NotEncoded)?);
        match reader.format_version()? {
            FormatVersion::V1 => ModelFile::parse_v1(ModelId(digest(&file)), reader),
        }
    }

    /// Reads what follows the version byte.
    fn parse_v1(id: ModelId, mut reader: Reader) -> Result<ModelFile> {
        let checksum: [u8; 8] = reader.array()?;
        ensure(checksum == digest(reader.0), "a model does not match its checksum")?;
        let parent = ModelId::read_optional(&mut reader)?;
        let header = ModelHeader {
            version: FormatVersion::V1,
            id,
            parent,
            generation: reader.count(u32::MAX as usize)? as u32,
        };
        let (origin, is_complete) = (Origin::read(&mut reader)?, reader.byte()? != 0);
        let languages = (0..reader.count(SAMPLE_LANGUAGES_LIMIT)?).map(|_| {
            Ok((
                String::from_utf8_lossy(reader.sized()?).into_owned(),
                reader.count(SAMPLE_FILES_LIMIT)?,
            ))
        });
        let languages = languages.collect::<Result<_>>()?;
        Ok(ModelFile {
            header,
            origin,
            is_complete,
            languages,
            probe: reader.array()?,
            coded: reader.0.into(),
        })
    }

    /// The file's bytes. The header's id is not used, since it follows from them.
    pub fn to_bytes(&self) -> Vec<u8> {
        let mut body = Vec::new();
        ModelId::write_optional(self.header.parent, &mut body);
        put_varint(&mut body, self.header.generation.into());
        self.origin.write(&mut body);
        body.push(self.is_complete.into());
        put_varint(&mut body, self.languages.len() as u64);
        for (name, count) in &self.languages {
            put_sized(&mut body, name.as_bytes());
            put_varint(&mut body, *count as u64);
        }
        body.extend(self.probe);
        body.extend(self.coded.iter());
        with_header(&body)
    }

    /// Decodes a model and its ancestors, the root first.
    pub fn expand(chain: &[ModelFile]) -> Result<History> {
        let [root, ..] = chain else {
            return Err(Error::Damaged("a model has no file"));
        };
        let mut history = History::new(root.origin)?;
        for file in chain {
            history = match file.header.version {
                FormatVersion::V1 => HistoryReader::new(history, &file.coded)?.finish()?,
            };
        }
        chain[chain.len() - 1].check(&mut history.stream)?;
        Ok(history)
    }

    /// Makes sure that `stream` predicts as it did when this model was trained. Nothing may be
    /// coded against a model that was expanded wrongly, since nobody else could decode it.
    pub fn check(&self, stream: &mut Stream) -> Result<()> {
        ensure(probe(stream)? == self.probe, "a model does not expand as it was trained")
    }
}

/// The file that holds `body`, after its magic, version and checksum.
pub(crate) fn with_header(body: &[u8]) -> Vec<u8> {
    [MODEL_MAGIC, &[VERSION], &digest::<8>(body), body].concat()
}

/// A hash of how `stream` codes a fixed text. Leaves what the stream has learned as it was.
pub(crate) fn probe(stream: &mut Stream) -> Result<[u8; 8]> {
    stream.checkpoint();
    stream.restart(Style::default());
    let mut coder = Coder::encoder();
    let coded = stream.encode_text(&mut coder, PROBE_TEXT, &[]);
    stream.rewind();
    stream.release();
    coded.map(|()| digest(&coder.finish()))
}
