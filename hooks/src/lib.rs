//! The git hooks of Coppice: installing them beside a repository's own, and running them.

mod complete;
mod configured;
mod folder;
pub mod install;
mod run;
mod script;
mod sequencer;
mod slot;

use std::path::PathBuf;
use std::str::FromStr;

pub use run::{Outcome, run};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Hook {
    PostCheckout,
    PostMerge,
    PreCommit,
    PostCommit,
    PostRewrite,
    PrePush,
    PostIndexChange,
}

impl Hook {
    /// Those that guard the data. The other only helps with a conflict.
    pub const ALL: [Self; 6] = [
        Self::PostCheckout,
        Self::PostMerge,
        Self::PreCommit,
        Self::PostCommit,
        Self::PostRewrite,
        Self::PrePush,
    ];

    pub fn every() -> impl Iterator<Item = Self> {
        Self::ALL.into_iter().chain([Self::PostIndexChange])
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::PostCheckout => "post-checkout",
            Self::PostMerge => "post-merge",
            Self::PreCommit => "pre-commit",
            Self::PostCommit => "post-commit",
            Self::PostRewrite => "post-rewrite",
            Self::PrePush => "pre-push",
            Self::PostIndexChange => "post-index-change",
        }
    }

    /// Whether git writes to the hook's standard input.
    pub fn reads_input(self) -> bool {
        matches!(self, Self::PostRewrite | Self::PrePush)
    }

    /// Whether a failure stops git.
    fn can_refuse(self) -> bool {
        matches!(self, Self::PreCommit | Self::PrePush)
    }
}

impl FromStr for Hook {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self> {
        let found = Self::every().find(|hook| hook.name() == name);
        found.ok_or_else(|| Error::UnknownHook(name.to_owned()))
    }
}

pub type Result<T, E = Error> = std::result::Result<T, E>;

#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    #[error(transparent)]
    Repository(#[from] coppice_repo::Error),
    #[error(transparent)]
    Filter(#[from] coppice_filter::Error),
    #[error("Coppice has no hook named `{0}`")]
    UnknownHook(String),
    /// No longer arises.
    #[error("{} and {} are both someone else's hooks", .0.display(), .1.display())]
    Occupied(PathBuf, PathBuf),
    #[error(
        "hooks are turned off: {} is no folder; use `install --no-hooks`",
        .0.display()
    )]
    NoFolder(PathBuf),
    #[error("hooks missing: {0}; run `git coppice install`")]
    Missing(String),
    #[error(
        "hooks missing: {1}; {folder} is under version control or not ignored, so Coppice does not \
         change it: end each of those hooks with `git coppice hook NAME -- \"$@\"`, or go without \
         them by `git coppice install --no-hooks`; if a hook manager makes that folder, run it and \
         then `git coppice install`",
        folder = .0.display()
    )]
    Versioned(PathBuf, String),
    #[error("hook.{0}.enabled is false; unset it, or run `git coppice install --no-hooks`")]
    Off(&'static str),
}
