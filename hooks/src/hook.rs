use std::str::FromStr;

use crate::{Error, Result};

/// A hook of githooks(5) that Coppice uses. It parses from its [name](Self::name).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Hook {
    /// Checks the files that git wrote against their blobs.
    PostCheckout,
    /// Completes a merge commit that lacks a model, and checks the files that git wrote.
    PostMerge,
    /// Stages the models that the commit needs, and refuses a blob that a clone could not decode.
    PreCommit,
    /// Amends a commit that was made without pre-commit, if it lacks a model or has a blob outside
    /// the filter.
    PostCommit,
    /// Completes the commits of a rebase that lack a model or have a blob outside the filter.
    PostRewrite,
    /// Refuses commits that a clone could not decode.
    PrePush,
    /// Merges, as source, the encoded files that git took for a binary conflict.
    PostIndexChange,
}

impl Hook {
    /// The hooks that guard the data: all but [`Self::PostIndexChange`].
    pub const ALL: [Self; 6] = [
        Self::PostCheckout,
        Self::PostMerge,
        Self::PreCommit,
        Self::PostCommit,
        Self::PostRewrite,
        Self::PrePush,
    ];

    /// Every hook, whether or not it guards the data.
    pub fn every() -> impl Iterator<Item = Self> {
        Self::ALL.into_iter().chain([Self::PostIndexChange])
    }

    /// As git spells it, such as `pre-commit`.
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
    pub(crate) fn can_refuse(self) -> bool {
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
