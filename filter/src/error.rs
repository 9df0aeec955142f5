use std::io;
use std::path::PathBuf;

use coppice_codec::ModelId;
use coppice_repo::{ObjectId, show_path};

use crate::apply::PIPED_KEY;
use crate::attributes::OVERRIDE;

pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Each message includes its cause.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    #[error(transparent)]
    Repository(#[from] coppice_repo::Error),
    #[error(transparent)]
    Codec(#[from] coppice_codec::Error),
    #[error(transparent)]
    Io(#[from] io::Error),
    #[error("{subject}: {cause}")]
    About { subject: String, cause: Box<Error> },

    #[error(
        "model {0} is missing from this repository; fetch the branch that has it under \
         .coppice/, or run `git fetch --unshallow`"
    )]
    MissingModel(ModelId),
    #[error("the model is damaged: its bytes do not match its name; restore it from a clone")]
    DamagedModel,
    #[error("needs model {0}, which is not beside it; run `git coppice model add {0}` and commit")]
    ModelLeftBehind(ModelId),
    #[error("there is no model yet; run `git coppice train`")]
    NoModel,
    #[error(
        "the index has no filtered file to train on; run `git coppice track PATTERN` and \
         `git add` first"
    )]
    NothingToTrainOn,

    #[error("the encoded form did not decode to the same bytes, so nothing was stored")]
    RoundTrip,
    #[error(
        "starts like an encoded blob and cannot be encoded here, so it would not check out \
         again; give it the attribute `-filter`"
    )]
    Lookalike,
    #[error("unknown language `{0}` in the attribute coppice-language; correct or remove it")]
    UnknownLanguage(String),
    #[error("cannot merge binary content; our version was kept")]
    BinaryMerge,
    #[error("cannot track `{pattern}`: {reason}")]
    BadPattern { pattern: String, reason: &'static str },
    #[error("`{0}` is not tracked in this folder; `git coppice track` lists the patterns")]
    NotTracked(String),
    #[error("{} is a link, which git does not read; replace it with a file", .0.display())]
    LinkedAttributes(PathBuf),
    #[error(
        "a patch from a pipe was taken to be binary; if it is text, give `git apply` a file, or \
         use `git -c {PIPED_KEY}=text apply`"
    )]
    UnseenPatch,
    #[error("{PIPED_KEY} is `{0}`; set it to `text` or `binary`, or unset it")]
    BadPipedPatch(String),
    #[error("was left as it was, though the other files were patched: {0}")]
    LeftUnpatched(Box<Error>),
    #[error("was written without being decoded: {0}")]
    LeftEncoded(Box<Error>),
    #[error("the filter protocol broke: {0}")]
    Protocol(&'static str),

    #[error(
        "cannot track `{pattern}`: it would take files from the filter `{filter}` of {rule}; \
         {way_out}, narrow the pattern, or pass --override-filter"
    )]
    WouldOverride { pattern: String, filter: String, rule: String, way_out: &'static str },
    #[error(
        "{ours} takes it from the filter `{filter}` of {theirs}; put our line above that one and \
         run `git add --renormalize .`, or add `{OVERRIDE}` to our line if this is meant"
    )]
    Overrides { ours: String, filter: String, theirs: String },
    #[error(
        "is encoded, but {rule} gives it to the filter `{filter}`; remove that line, or store it \
         through that filter: run `git coppice install` and `git add --renormalize .`, and commit"
    )]
    Overridden { rule: String, filter: String },
    #[error(
        "is encoded, but the attributes beside it do not say `filter=coppice`; stage \
         .gitattributes, or store it plain: run `git coppice install` and \
         `git add --renormalize .`, and commit"
    )]
    Unfiltered,
    #[error(
        "is encoded, and has lost its attribute and its model {0}; `git fetch` the repository that \
         it came from and run `git coppice migrate export`, or give it the attribute `-filter` if \
         it is only data"
    )]
    Orphaned(ModelId),
    #[error(
        "is an encoded blob outside the filter; if it stands for source, `git coppice track` it and \
         run `git coppice install`; if it is only data, give it the attribute `-filter`"
    )]
    Foreign,
    #[error(
        "is encoded, and this branch has neither its attribute nor its model, so a clone needs the \
         branch that has; `git coppice migrate export BRANCH` stores it as source"
    )]
    PastStray,
    #[error("is still encoded in the work tree; run `git coppice install`")]
    StillEncoded,
    #[error(
        "was changed while it was still encoded, and is no longer source; move it away and \
         `git restore` it"
    )]
    EditedEncoding,
    #[error("differs from its blob though git sees no change; move it away and `git restore` it")]
    Altered,
    #[error("{0}; run `git coppice install`")]
    NotInstalled(String),

    #[error("object {0} is malformed or nested too deeply; `git fsck` says more")]
    Malformed(ObjectId),
    #[error("object {0} does not match its id, so the old refs stay; `git fsck` says more")]
    DamagedExport(ObjectId),
    #[error("cannot export: {0}")]
    CannotExport(String),
}

impl Error {
    /// For `map_err`: names the path that an error is about.
    pub fn at<E: Into<Self>>(path: &[u8]) -> impl Fn(E) -> Self {
        move |cause| cause.into().about(show_path(path))
    }

    pub fn about(self, subject: String) -> Self {
        Self::About { subject, cause: Box::new(self) }
    }
}
