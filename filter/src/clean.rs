use std::cell::LazyCell;
use std::path::Component;

use coppice_codec::Language;
use coppice_codec::blob::{self, Header};
use coppice_repo::{LazyFetch, ObjectId, ObjectReader, platform};

use crate::apply::{ApplyRun, Preimage};
use crate::attributes::is_reserved;
use crate::gain::Previous;
use crate::known::KnownBlobs;
use crate::purpose::Purpose;
use crate::{Error, Models, Result, gain, is_encoded, models};
use coppice_repo::process::parent;

/// Turns the content of files into the blobs that git stores.
pub struct Cleaner<'a> {
    models: &'a Models,
    known: KnownBlobs<'a>,
    objects: ObjectReader,
    purpose: Option<Purpose>,
    apply_run: Option<ApplyRun>,
}

impl<'a> Cleaner<'a> {
    /// One cleaner can serve any number of files, and notices when the index changes.
    pub fn new(models: &'a Models) -> Self {
        Self {
            models,
            known: KnownBlobs::new(models.repository()),
            objects: models.repository().objects(LazyFetch::Allow),
            purpose: None,
            apply_run: None,
        }
    }

    pub(crate) fn note_checkout(&mut self, path: &[u8], id: ObjectId) {
        self.known.note_checkout(path, id);
    }

    /// If the caller is `git apply`, its run.
    pub(crate) fn apply_run(&mut self) -> Option<&mut ApplyRun> {
        self.purpose().ok().and(self.apply_run.as_mut())
    }

    /// For when git has hung up. Returns the likely reason if `git apply` gave up.
    pub(crate) fn finish(&self) -> Option<Error> {
        self.apply_run.as_ref()?.finish(self.models.repository())
    }

    /// A blob from which smudge gives `content` back.
    pub fn clean(&mut self, path: &[u8], content: Vec<u8>) -> Result<Vec<u8>> {
        if content.is_empty() || content.len() > blob::SIZE_LIMIT || is_reserved(path) {
            return Ok(content);
        }
        let purpose = self.purpose()?;
        let Some(preimage) = self.apply_run.as_ref().map(|it| it.preimage(path)) else {
            return self.blob_for(purpose, path, content);
        };
        let answer = match preimage {
            Preimage::Lines => None,
            Preimage::AsDiffed if self.known.attributes(path)?.diffs_as_source() => None,
            Preimage::AsDiffed | Preimage::Stored => {
                Some(self.blob_for(Purpose::Compare, path, content.clone())?)
            }
            Preimage::OneOf(ids) => self.blob_among(&ids, path, &content)?,
        };
        let answer = match answer {
            Some(blob) => blob,
            None => self.blob_for(Purpose::ReadLines, path, content.clone())?,
        };
        self.apply_run.iter_mut().for_each(|it| it.note_read(path, content.clone(), &answer));
        Ok(answer)
    }

    fn blob_for(&mut self, purpose: Purpose, path: &[u8], content: Vec<u8>) -> Result<Vec<u8>> {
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
        let models = self.models;
        let decoding = LazyCell::new(|| models.decode(&content).map(drop));
        // Wrapping an edited blob would put junk in the source's place, and no check would notice.
        if self.has_staged_header(path, &content)?
            && matches!(*decoding, Err(Error::Codec(coppice_codec::Error::Damaged(_))))
        {
            return Err(Error::EditedEncoding);
        }
        if purpose != Purpose::Renormalize
            && let Some(blob) = self.known_blob(path, &content)?
        {
            return Ok(blob);
        }
        let is_own_blob = self.may_be_own_blob(&content)? && decoding.is_ok();
        drop(decoding);
        if is_own_blob {
            return Ok(content);
        }
        let previous = match purpose {
            Purpose::Renormalize => Previous::None,
            _ => self.previous(path)?,
        };
        // A hook manager may apply this diff with the attribute that is still unstaged taken away.
        if purpose == Purpose::Compare && previous == Previous::Plain && !is_encoded(&content) {
            return Ok(content);
        }
        self.encode(content, attributes.language(path)?, previous)
    }

    /// The blob with one of `ids` that stands for `content`. Git stores no blob for a diff of the
    /// work tree, so one may have to be made again.
    fn blob_among(
        &mut self,
        ids: &[ObjectId],
        path: &[u8],
        content: &[u8],
    ) -> Result<Option<Vec<u8>>> {
        if let Some(blob) = self.stored_blob(ids, content)? {
            return Ok(Some(blob));
        }
        if is_encoded(content) || ids.contains(&self.models.repository().blob_id(content)?) {
            return Ok(None);
        }
        let blob = self.blob_for(Purpose::Compare, path, content.to_vec())?;
        Ok(ids.contains(&self.models.repository().blob_id(&blob)?).then_some(blob))
    }

    fn previous(&mut self, path: &[u8]) -> Result<Previous> {
        let Some(&id) = self.known.staged(path)?.first() else {
            return Ok(Previous::None);
        };
        Ok(match self.objects.read_start(id, blob::HEADER_LIMIT)? {
            // As after `git add --intent-to-add`.
            Some(start) if start.size == 0 => Previous::None,
            Some(start) if is_encoded(&start.data) => Previous::Encoded,
            _ => Previous::Plain,
        })
    }

    /// The blob that git already has for this content, so that neither a new
    /// model nor a new version of Coppice makes a file look modified.
    fn known_blob(&mut self, path: &[u8], content: &[u8]) -> Result<Option<Vec<u8>>> {
        for list in [KnownBlobs::staged, KnownBlobs::committed] {
            let ids = list(&mut self.known, path)?;
            if let Some(blob) = self.stored_blob(&ids, content)? {
                return Ok(Some(blob));
            }
        }
        Ok(None)
    }

    /// The first of `ids` that git has and that stands for `content`.
    fn stored_blob(&mut self, ids: &[ObjectId], content: &[u8]) -> Result<Option<Vec<u8>>> {
        for &id in ids.iter().filter(|id| !id.is_null()) {
            let object = self.objects.read_start(id, blob::SIZE_LIMIT)?;
            let Some(object) = object.filter(|it| it.size == it.data.len() as u64) else {
                continue;
            };
            let blob = object.data;
            if blob == content || Header::parse(&blob).is_ok_and(|it| it.matches(content)) {
                return Ok(Some(blob));
            }
        }
        Ok(None)
    }

    /// Whether `content` has the header of the blob that is staged at `path`.
    fn has_staged_header(&mut self, path: &[u8], content: &[u8]) -> Result<bool> {
        let Ok(header) = Header::parse(content) else {
            return Ok(false);
        };
        for id in self.known.staged(path)? {
            let start = self.objects.read_start(id, blob::HEADER_LIMIT)?;
            if start.is_some_and(|it| Header::parse(&it.data).is_ok_and(|own| own == header)) {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// Whether `content`, if it decodes, is a blob of this repository that was checked out without
    /// Coppice. A file whose content is some other blob must be wrapped.
    fn may_be_own_blob(&self, content: &[u8]) -> Result<bool> {
        let Ok(header) = Header::parse(content) else {
            return Ok(false);
        };
        if header.model.is_some() {
            return Ok(true);
        }
        let repository = self.models.repository();
        let id = repository.blob_id(content)?;
        Ok(repository.objects(LazyFetch::Forbid).read_start(id, 0)?.is_some())
    }

    fn encode(
        &mut self,
        content: Vec<u8>,
        language: Option<&'static Language>,
        previous: Previous,
    ) -> Result<Vec<u8>> {
        let current = models::current(self.known.index()?);
        let model = current.map(|id| self.models.open(id)).transpose()?;
        // A file that looks encoded must be wrapped, whatever that costs.
        let encoded = match is_encoded(&content) {
            true => Some(blob::encode(&content, language, model.as_deref())?),
            false => gain::encode(&content, language, model.as_deref(), previous)?,
        };
        let Some(blob) = encoded.map(|it| it.bytes).filter(|it| it.len() <= blob::SIZE_LIMIT)
        else {
            return plain(content);
        };
        match blob::decode(&blob, model.as_deref()) {
            Ok(decoded) if decoded == content => Ok(blob),
            _ => Err(Error::RoundTrip),
        }
    }

    fn purpose(&mut self) -> Result<Purpose> {
        if let Some(purpose) = self.purpose {
            return Ok(purpose);
        }
        let (caller, repository) = (parent::command_line(), self.models.repository());
        let purpose = Purpose::of(&caller, repository)?;
        if purpose == Purpose::Apply {
            self.apply_run = Some(ApplyRun::new(&caller, repository)?);
        }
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
