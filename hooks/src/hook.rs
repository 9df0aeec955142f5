use std::str::FromStr;

use crate::{Error, Result};

/// A hook of githooks(5) that Coppice uses. It parses from its [name](Self::name).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Hook {
    /// Checks the files that git wrote against their blobs.
    PostCheckout,
    /// Completes a merge commit that lacks a model, and checks the files that git wrote.
    PostMerge,
    /// Encodes again what needs a model that the commit lacks, and refuses a blob that a clone could not decode.
    PreCommit,
    /// Amends a commit that was made without pre-commit, if it lacks a model or has a blob outside
    /// the filter.
    PostCommit,
    /// Completes the commits of a rebase that lack a model or have a blob outside the filter.
    PostRewrite,
    /// Refuses commits that a clone could not decode, and models that hold more than those do.
    PrePush,
    /// Makes plain copies of what is staged.
    PostIndexChange,
    /// Makes plain copies of what is committed or fetched, and stops a rewrite that would leave text behind.
    ReferenceTransaction,
}

impl Hook {
    /// The hooks that keep the plain copies up to date between the others.
    pub const FOR_COPIES: [Self; 2] = [Self::PostIndexChange, Self::ReferenceTransaction];

    /// The hooks that guard the data.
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
        Self::ALL.into_iter().chain(Self::FOR_COPIES)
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
            Self::ReferenceTransaction => "reference-transaction",
        }
    }

    /// Whether git writes to the hook's standard input.
    pub fn reads_input(self) -> bool {
        matches!(self, Self::PostRewrite | Self::PrePush | Self::ReferenceTransaction)
    }

    /// Whether a failure stops git.
    pub(crate) fn can_refuse(self) -> bool {
        matches!(self, Self::PreCommit | Self::PrePush | Self::ReferenceTransaction)
    }
}

impl FromStr for Hook {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self> {
        let found = Self::every().find(|hook| hook.name() == name);
        found.ok_or_else(|| Error::UnknownHook(name.to_owned()))
    }
}
