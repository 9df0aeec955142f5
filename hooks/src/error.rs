use std::path::PathBuf;

/// The result of anything in this crate.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// What went wrong. The message leaves out the cause, which is the error's
/// [`source`](std::error::Error::source), and gives no advice.
#[derive(Debug, thiserror::Error)]
pub enum Error {
    /// Git or the file system failed.
    #[error(transparent)]
    Repository(#[from] coppice_repo::Error),
    /// A hook's check could not be made.
    #[error(transparent)]
    Filter(#[from] coppice_filter::Error),
    /// With the name that is no [`Hook`](crate::Hook).
    #[error("Coppice has no hook named `{0}`")]
    UnknownHook(String),
    /// With the value of `core.hooksPath`, such as `/dev/null`.
    #[error("hooks are turned off: {} is no directory", .0.display())]
    NoDir(PathBuf),
    /// With the names of the hooks that do not call Coppice.
    #[error("hooks missing: {0}")]
    Missing(String),
    /// With a directory that Coppice may not write to, and the names of the hooks that it lacks.
    #[error(
        "hooks missing: {1}; {dir} is under version control or not ignored, so Coppice does not \
         change it",
        dir = .0.display()
    )]
    Versioned(PathBuf, String),
    /// With the name of a hook that git's configuration turns off.
    #[error("hook.{0}.enabled is false")]
    Off(&'static str),
    /// With the place in the user's template that is taken, or that cannot be found.
    #[error("`git clone PATH` of a repacked repository will not work by itself: cannot add {}", .0.display())]
    NoTemplate(PathBuf),
}
