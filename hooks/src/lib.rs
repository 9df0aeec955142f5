//! The git hooks of Coppice: installing them beside a repository's own, and running them.

mod complete;
mod configured;
mod error;
mod folder;
pub mod install;
mod run;
mod script;
mod sequencer;
mod slot;

use std::str::FromStr;

pub use error::{Error, Result};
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
