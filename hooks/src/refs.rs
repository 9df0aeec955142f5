//! What a change of refs means for the filter. Each line of the hook's input is `OLD_ID NEW_ID REF`.

use coppice_filter::{Error, Models, check};
use coppice_repo::process::{self, GitProcess};
use coppice_repo::{ObjectId, platform};

use crate::{Outcome, Result};

/// How the options of `git filter-repo` begin that go by the content of files.
const READ_CONTENT: [&str; 3] = ["--replace-t", "--blob-c", "--file-info"];

/// The git that has run the hook.
pub fn caller() -> Option<GitProcess> {
    process::hook_callers().next()
}

/// An id as git gives it to a hook, where the null id means none.
pub fn id(hex: &str) -> Option<ObjectId> {
    hex.parse().ok().filter(|id: &ObjectId| !id.is_null())
}

/// False if it is only about such as `ORIG_HEAD`. A fetch that changes no ref has no line.
pub fn may_change_history(input: &str) -> bool {
    input.is_empty() || input.lines().any(|line| line.ends_with(" HEAD") || line.contains(" refs/"))
}

/// Stops a tool that rewrites history, if text that it was to remove would stay in a blob or a model.
pub fn before_change(
    open: impl FnOnce() -> coppice_repo::Result<Models>,
    input: &str,
) -> Result<Outcome> {
    let is_rewriter = |word: &std::ffi::OsString| {
        [&b"filter-repo"[..], b"filter_repo", b"filter-branch"]
            .iter()
            .any(|name| platform::bytes(word).ends_with(name))
    };
    let mut programs = process::ancestors_arguments().into_iter();
    let Some(words) = programs.find(|words| words.iter().take(3).any(is_rewriter)) else {
        return Ok(Outcome::default());
    };
    let tips = input.lines().filter_map(|line| line.split(' ').nth(1));
    let tips = Vec::from_iter(tips.filter(|hex| id(hex).is_some()));
    if tips.is_empty() {
        return Ok(Outcome::default());
    }
    let models = open()?;
    let reads_content = words
        .iter()
        .any(|word| READ_CONTENT.iter().any(|it| platform::bytes(word).starts_with(it.as_bytes())));
    let is_blind = reads_content && check::has_used_filter(models.repository(), &tips)?
        || check::exposures(&models, &tips, &["--all"])?.pop().is_some();
    Ok(Outcome {
        problems: Vec::from_iter(is_blind.then_some(Error::BlindRewrite)),
        ..Outcome::default()
    })
}
