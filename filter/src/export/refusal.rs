use crate::Error;

/// Why an export cannot go ahead. A work tree is named by its path, quoted if that is odd.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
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

impl From<Refusal> for Error {
    fn from(refusal: Refusal) -> Self {
        Self::ExportRefused(refusal)
    }
}
