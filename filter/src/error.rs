use std::io;
use std::path::PathBuf;

use coppice_codec::ModelId;
use coppice_repo::{ObjectId, show_path};

/// The result of anything in this crate.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// What went wrong. The message leaves out the cause, which is the error's
/// [`source`](std::error::Error::source), and gives no advice.
///
/// Many messages go on from the name of a file, which an [`Error::About`] around them gives. Print
/// the whole chain of sources, joined by `": "`.
#[derive(Debug, thiserror::Error)]
pub enum Error {
    /// Git or the file system failed.
    #[error(transparent)]
    Repository(#[from] coppice_repo::Error),
    /// A blob or a model did not decode.
    #[error(transparent)]
    Codec(#[from] coppice_codec::Error),
    /// Reading or writing a stream failed.
    #[error(transparent)]
    Io(#[from] io::Error),
    /// Says what another error is about.
    #[error("{subject}")]
    About {
        /// A path or a ref, perhaps with the ids of its blob and commit.
        subject: String,
        /// What is wrong with it.
        #[source]
        cause: Box<Error>,
    },

    /// Neither the history nor the work tree has a model that a blob needs.
    #[error("model {0} is missing from this repository")]
    MissingModel(ModelId),
    /// A model file does not hash to the id in its name.
    #[error("the model is damaged: its bytes do not match its name")]
    DamagedModel,
    /// The repository has a blob's model, but a clone of that commit would not.
    #[error("needs model {0}, which is not beside it")]
    ModelLeftBehind(ModelId),
    /// A model would publish text that no commit does.
    #[error(
        "holds the text of {files} file(s) that this history does not, as after an amend or a rewrite"
    )]
    Exposes { model: ModelId, files: usize },
    /// With the encoded blob.
    #[error("the plain copy of blob {0} does not match it")]
    WrongCopy(ObjectId),
    /// A push names the refs of plain copies.
    #[error("this would send the local plain copies of encoded files")]
    PushesCopies,
    /// A tool that rewrites history was stopped.
    #[error(
        "this rewrite cannot see into encoded files and models, and would leave their text in place"
    )]
    BlindRewrite,
    /// The index has changed under a git that keeps it in memory.
    #[error("files were encoded again, which git must read before it goes on")]
    Recoded,
    /// With where the encoded files are.
    #[error("{0} has encoded files, which git would then check out as they are")]
    StillNeeded(String),
    /// The index has no model.
    #[error("there is no model yet")]
    NoModel,
    /// No staged file that goes through the filter has any content.
    #[error("the index has no filtered file to train on")]
    NothingToTrainOn,

    /// Clean checked its own blob, and found a bug in the codec.
    #[error("the encoded form did not decode to the same bytes, so nothing was stored")]
    RoundTrip,
    /// A file would be stored plain, and smudge would then try to decode it.
    #[error(
        "starts like an encoded blob and cannot be encoded here, so it would not check out again"
    )]
    Lookalike,
    /// With the attribute's value.
    #[error("unknown language `{0}` in the attribute coppice-language")]
    UnknownLanguage(String),
    /// Both sides changed a file that is not text.
    #[error("cannot merge binary content; our version was kept")]
    BinaryMerge,
    /// An attributes file cannot hold this pattern.
    #[error("cannot track `{pattern}`: {reason}")]
    BadPattern {
        /// As it was given.
        pattern: String,
        reason: PatternFault,
    },
    /// With the pattern that was to be untracked.
    #[error("`{0}` is not tracked in this directory")]
    NotTracked(String),
    /// With the path of the attributes file.
    #[error("{} is a link, which git does not read", .0.display())]
    LinkedAttributes(PathBuf),
    /// `git apply` failed on a patch that the filter could not see.
    #[error("a patch from a pipe cannot be seen, and may have been taken for the wrong kind")]
    UnseenPatch,
    /// With the value of `coppice.pipedPatch`, which is neither `text` nor `binary`.
    #[error("coppice.pipedPatch is `{0}`")]
    BadPipedPatch(String),
    /// `git apply` got a file's old content back, for the reason given.
    #[error("was left as it was, though the other files were patched")]
    LeftUnpatched(#[source] Box<Error>),
    /// `git apply` got a new file's blob in place of its content, for the reason given.
    #[error("was written without being decoded")]
    LeftEncoded(#[source] Box<Error>),
    /// With what went wrong, in words that may change.
    #[error("the filter protocol broke: {0}")]
    Protocol(&'static str),

    /// No place in this directory's attributes file leaves another filter its files.
    #[error("cannot track `{pattern}`: it would take files from the filter `{filter}` of {rule}")]
    WouldOverride {
        /// As it was given.
        pattern: String,
        /// The other filter's name.
        filter: String,
        /// The line that names it, as `FILE:LINE`.
        rule: String,
        /// Whether that line is in the user's own attributes file, outside the repository.
        is_global: bool,
    },
    /// A line of ours takes a file from another filter, which may be one that encrypts.
    #[error("{ours} takes it from the filter `{filter}` of {theirs}")]
    Overrides {
        /// Our line, as `FILE:LINE`.
        ours: String,
        /// The other filter's name.
        filter: String,
        /// The line that names it.
        theirs: String,
    },
    /// A checkout would give an encoded blob to another filter.
    #[error("is encoded, but {rule} gives it to the filter `{filter}`")]
    Overridden {
        /// The line that names that filter, as `FILE:LINE`.
        rule: String,
        /// Its name.
        filter: String,
    },
    /// A checkout would not decode this blob.
    #[error("is encoded, but the attributes beside it do not say `filter=coppice`")]
    Unfiltered,
    /// A checkout would not decode this blob, and this repository lacks its model too.
    #[error("is encoded, and has lost its attribute and its model {0}")]
    Orphaned(ModelId),
    /// Nothing shows whether this blob stands for source, or is itself someone's data.
    #[error("is an encoded blob outside the filter")]
    Foreign,
    /// An older commit has a blob that only another branch can decode.
    #[error(
        "is encoded, and this branch has neither its attribute nor its model, so a clone needs the \
         branch that has"
    )]
    PastStray,
    /// A file was checked out without the filter.
    #[error("is still encoded in the work tree")]
    StillEncoded,
    /// Such a file was then edited.
    #[error("was changed while it was still encoded, and is no longer source")]
    EditedEncoding,
    /// A file does not have the content hash that its blob gives.
    #[error("differs from its blob though git sees no change")]
    Altered,
    /// With what the configuration lacks, in words that may change.
    #[error("{0}")]
    NotInstalled(String),

    /// A tree or tag cannot be rewritten.
    #[error("object {0} is malformed or nested too deeply")]
    Malformed(ObjectId),
    /// An object that an export wrote did not read back.
    #[error("object {0} does not match its id, so the old refs stay")]
    DamagedExport(ObjectId),
    /// An export was refused, for the reason given. Nothing was changed.
    #[error("cannot export")]
    ExportRefused(#[from] Refusal),
}

impl Error {
    /// For `map_err`: names the path that an error is about.
    pub fn at<E: Into<Self>>(path: &[u8]) -> impl Fn(E) -> Self {
        move |cause| cause.into().about(show_path(path))
    }

    /// Wraps it in [`Self::About`].
    pub fn about(self, subject: String) -> Self {
        Self::About { subject, cause: Box::new(self) }
    }
}

/// Why an export cannot go ahead. A work tree is named by its path, quoted if that is odd.
#[derive(Debug, thiserror::Error)]
pub enum Refusal {
    /// The repository is a shallow clone.
    #[error("this clone lacks the start of history")]
    Shallow,
    /// With the name, which matches no ref or several.
    #[error("`{0}` is not the name of one ref")]
    NotOneRef(String),
    /// Git holds old ids for an operation that it has yet to finish.
    #[error("{work_tree} is in the middle of a {operation}")]
    Unfinished {
        /// Where.
        work_tree: String,
        /// Such as `rebase`.
        operation: &'static str,
    },
    /// With the work tree.
    #[error("{0} has uncommitted changes")]
    Uncommitted(String),
    /// Git would not check the new commit out.
    #[error("{work_tree} has a file in the way")]
    FileInTheWay {
        /// Where.
        work_tree: String,
        /// Git's refusal, which names the file.
        #[source]
        cause: coppice_repo::Error,
    },
}

/// Why an attributes file cannot hold a pattern.
#[derive(Debug, thiserror::Error)]
pub enum PatternFault {
    #[error("it is empty")]
    Empty,
    #[error("git allows no negative pattern in attributes")]
    Negative,
    #[error("it would match no file")]
    Directory,
    #[error("it leads out of this directory")]
    Outside,
    #[error("git reads it as a macro")]
    Macro,
    #[error("git would ignore a line so long")]
    TooLong,
}
