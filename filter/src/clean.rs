use std::cell::LazyCell;
use std::path::Component;

use coppice_codec::blob::{self, Header};
use coppice_codec::{Language, Model};
use coppice_repo::{LazyFetch, ObjectId, ObjectKind, ObjectReader, platform};

use crate::apply::{ApplyRun, Preimage};
use crate::attributes::is_reserved;
use crate::gain::Previous;
use crate::known::KnownBlobs;
use crate::line_ends::has_crlf;
use crate::purpose::Purpose;
use crate::smudge::is_binary;
use crate::{Error, Models, Result, copies, gain, is_encoded, models};
use coppice_repo::process::parent;

/// Turns the content of files into the blobs that git stores.
pub struct Cleaner<'a> {
    models: &'a Models,
    pub(crate) known: KnownBlobs<'a>,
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
            Preimage::AsDiffed if !is_binary(&content) && self.known.has_copy(path)? => None,
            Preimage::AsDiffed | Preimage::Stored => {
                Some(self.blob_for(Purpose::Apply, path, content.clone())?)
            }
            Preimage::OneOf(ids) => self.blob_among(&ids, path, &content)?,
        };
        let answer = match answer {
            Some(blob) => blob,
            None => self.blob_for(Purpose::ReadLines, path, content.clone())?,
        };
        let is_staged_encoded = self.previous(path)? == Previous::Encoded;
        self.apply_run
            .iter_mut()
            .for_each(|it| it.note_read(path, content.clone(), &answer, is_staged_encoded));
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
        let line_ends =
            has_crlf(&content).then(|| self.known.line_ends(&attributes)).transpose()?;
        let mut converted = line_ends.and_then(|it| Some((it, it.to_git(&content)?)));
        if purpose == Purpose::Compare && !is_encoded(&content) && self.is_read_as_source(path)? {
            return self.for_diff(path, content, converted.map(|it| it.1));
        }
        if purpose != Purpose::Renormalize {
            if let Some(blob) = self.known_blob(path, &content)? {
                return Ok(blob);
            }
            if let Some((line_ends, source)) = &converted {
                if self.staged_source(path)?.is_some_and(|it| line_ends.spares(&it)) {
                    converted = None;
                } else if let Some(blob) = self.known_blob(path, source)? {
                    return Ok(blob);
                }
            }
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
        let is_for_diff =
            matches!(purpose, Purpose::Compare | Purpose::Apply) && previous == Previous::Plain;
        if (is_for_diff || purpose == Purpose::Unreferenced || attributes.keeping_plain().is_some())
            && !is_encoded(&content)
        {
            return Ok(content);
        }
        let source = match converted {
            Some((line_ends, source)) if line_ends.to_work_tree(source.clone()) == content => {
                source
            }
            // Git warns of a conversion that a checkout would not undo, or refuses it.
            Some(_) => return Ok(content),
            None => content,
        };
        let model =
            models::current(self.known.index()?).map(|id| self.models.open(id)).transpose()?;
        encode(source, attributes.language(path)?, model.as_deref(), previous)
    }

    /// Whether git reads the staged file from a plain copy, or will once it has been added.
    fn is_read_as_source(&mut self, path: &[u8]) -> Result<bool> {
        let repository = self.models.repository();
        Ok(self.known.has_copy(path)?
            || self.previous(path)? == Previous::None
                && copies::are_followed(repository)
                && copies::are_wanted(repository)?)
    }

    /// For a diff against a plain copy. Git asks alike for the text to compare, and for the id of a file that
    /// has not been touched but is as new as the index.
    fn for_diff(
        &mut self,
        path: &[u8],
        content: Vec<u8>,
        converted: Option<Vec<u8>>,
    ) -> Result<Vec<u8>> {
        let staged = self.known.staged(path)?;
        for source in [Some(&content), converted.as_ref()].into_iter().flatten() {
            if let Some(blob) = self.stored_blob(&staged, source)?
                && !self.known.is_touched(path)?
            {
                return Ok(blob);
            }
        }
        // `git apply` could not add a binary patch of the copy to the blob, but takes a result that it has.
        if is_binary(&content) && parent::command_line().has_long("--bin") {
            self.models.repository().write_object(ObjectKind::Blob, &content)?;
        }
        Ok(content)
    }

    fn staged_source(&mut self, path: &[u8]) -> Result<Option<Vec<u8>>> {
        let Some(&id) = self.known.staged(path)?.first() else { return Ok(None) };
        let blob = self.objects.require(id)?;
        if is_encoded(&blob) { self.models.decode(&blob) } else { Ok(blob) }.map(Some)
    }

    /// A file of the work tree as git would store it, if it were plain.
    pub fn source(&mut self, path: &[u8], content: Vec<u8>) -> Result<Vec<u8>> {
        if may_be_outside(path) || !has_crlf(&content) {
            return Ok(content);
        }
        let attributes = self.known.attributes(path)?;
        let line_ends = self.known.line_ends(&attributes)?;
        Ok(match line_ends.to_git(&content).filter(|_| attributes.is_filtered()) {
            Some(source) if !self.staged_source(path)?.is_some_and(|it| line_ends.spares(&it)) => {
                source
            }
            _ => content,
        })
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
        let blob = self.blob_for(Purpose::Apply, path, content.to_vec())?;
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

/// The blob for `content`, which is plain unless encoding pays.
pub(crate) fn encode(
    content: Vec<u8>,
    language: Option<&'static Language>,
    model: Option<&Model>,
    previous: Previous,
) -> Result<Vec<u8>> {
    // A file that looks encoded must be wrapped, whatever that costs.
    let encoded = match is_encoded(&content) {
        true => Some(blob::encode(&content, language, model)?),
        false => gain::encode(&content, language, model, previous)?,
    };
    let Some(blob) = encoded.map(|it| it.bytes).filter(|it| it.len() <= blob::SIZE_LIMIT) else {
        return plain(content);
    };
    match blob::decode(&blob, model) {
        Ok(decoded) if decoded == content => Ok(blob),
        _ => Err(Error::RoundTrip),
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
