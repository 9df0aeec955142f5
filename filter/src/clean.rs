use std::path::Component;

use coppice_codec::Language;
use coppice_codec::blob::{self, Header};
use coppice_repo::{LazyFetch, ObjectId, ObjectReader, platform};

use crate::attributes::is_reserved;
use crate::known::Known;
use crate::purpose::Purpose;
use crate::{Error, Models, Result, is_encoded, models};

/// Turns the content of files into the blobs that git stores.
pub struct Cleaner<'a> {
    models: &'a Models,
    known: Known<'a>,
    objects: ObjectReader,
    purpose: Option<Purpose>,
}

impl<'a> Cleaner<'a> {
    pub fn new(models: &'a Models) -> Self {
        Self {
            models,
            known: Known::new(models.repository()),
            objects: models.repository().objects(LazyFetch::Allow),
            purpose: None,
        }
    }

    pub(crate) fn note_checkout(&mut self, path: &[u8], id: ObjectId) {
        self.known.note_checkout(path, id);
    }

    /// A blob from which smudge gives `content` back.
    pub fn clean(&mut self, path: &[u8], content: Vec<u8>) -> Result<Vec<u8>> {
        if content.is_empty() || content.len() > blob::SIZE_LIMIT || is_reserved(path) {
            return Ok(content);
        }
        let purpose = self.purpose()?;
        if purpose == Purpose::ReadLines && !is_encoded(&content) {
            return Ok(content);
        }
        // `git diff --no-index` and `git hash-object` take files that `git check-attr` refuses.
        if may_be_outside(path) {
            return plain(content);
        }
        self.known.refresh();
        let attributes = self.known.attributes(path)?;
        if attributes.convert_binary() {
            return plain(content);
        }
        if self.is_edited_encoding(path, &content)? {
            return Err(Error::EditedEncoding);
        }
        if purpose != Purpose::Renormalize
            && let Some(blob) = self.known_blob(path, &content)?
        {
            return Ok(blob);
        }
        if self.is_own_blob(&content)? {
            return Ok(content);
        }
        self.encode(content, attributes.language(path)?)
    }

    /// The blob that git already has for this content, so that neither a new
    /// model nor a new version of Coppice makes a file look modified.
    fn known_blob(&mut self, path: &[u8], content: &[u8]) -> Result<Option<Vec<u8>>> {
        for list in [Known::staged, Known::committed] {
            for id in list(&mut self.known, path)? {
                let object = self.objects.read_start(id, blob::SIZE_LIMIT)?;
                let Some(object) = object.filter(|it| it.size == it.data.len() as u64) else {
                    continue;
                };
                let blob = object.data;
                if blob == content || Header::parse(&blob).is_ok_and(|it| it.matches(content)) {
                    return Ok(Some(blob));
                }
            }
        }
        Ok(None)
    }

    /// Whether `content` has the header of this path's own blob, and does not decode. Wrapping
    /// it would put a few lines of junk in the source's place, and no check would notice.
    fn is_edited_encoding(&mut self, path: &[u8], content: &[u8]) -> Result<bool> {
        let Ok(header) = Header::parse(content) else {
            return Ok(false);
        };
        for id in self.known.staged(path)? {
            let start = self.objects.read_start(id, blob::HEADER_LIMIT)?;
            if start.is_some_and(|it| Header::parse(&it.data).is_ok_and(|own| own == header)) {
                let decoded = self.models.decode(content);
                return Ok(matches!(decoded, Err(Error::Codec(coppice_codec::Error::Damaged(_)))));
            }
        }
        Ok(false)
    }

    /// Tells a blob of this repository that was checked out without Coppice
    /// from a file whose content is some other blob, which must be wrapped.
    fn is_own_blob(&self, content: &[u8]) -> Result<bool> {
        let Ok(header) = Header::parse(content) else {
            return Ok(false);
        };
        if header.model.is_none() {
            let repository = self.models.repository();
            let hash = repository.git(["hash-object", "--stdin"]).input(content);
            let mut objects = repository.objects(LazyFetch::Forbid);
            if objects.read_start(hash.line()?.parse()?, 0)?.is_none() {
                return Ok(false);
            }
        }
        Ok(self.models.decode(content).is_ok())
    }

    fn encode(&mut self, content: Vec<u8>, language: Option<&'static Language>) -> Result<Vec<u8>> {
        let current = models::current(self.known.index()?);
        let model = current.map(|id| self.models.open(id)).transpose()?;
        let blob = blob::encode(&content, language, model.as_deref())?.bytes;
        let pays = blob.len() < content.len();
        if blob.len() > blob::SIZE_LIMIT || !pays && !is_encoded(&content) {
            return plain(content);
        }
        match blob::decode(&blob, model.as_deref()) {
            Ok(decoded) if decoded == content => Ok(blob),
            _ => Err(Error::RoundTrip),
        }
    }

    fn purpose(&mut self) -> Result<Purpose> {
        let ask = || Purpose::of_caller(self.models.repository());
        let purpose = self.purpose.map_or_else(ask, Ok)?;
        Ok(*self.purpose.insert(purpose))
    }
}

fn may_be_outside(path: &[u8]) -> bool {
    let path = platform::path(path);
    path.has_root() || path.components().any(|part| part == Component::ParentDir)
}

fn plain(content: Vec<u8>) -> Result<Vec<u8>> {
    if is_encoded(&content) {
        return Err(Error::Lookalike);
    }
    Ok(content)
}
