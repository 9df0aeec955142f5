//! Why git wants a file cleaned. The protocol does not say, so git's command
//! line is read. A wrong answer changes which blob is chosen, never what it decodes to.

use coppice_repo::Repository;
use coppice_repo::process::{self, CommandLine, GitProcess};

use crate::apply::SHORT_OPTIONS_WITH_VALUE;
use crate::{Result, copies};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Purpose {
    /// To store the file, or see whether it changed: the blob that git already has is best.
    Store,
    /// `git add --renormalize` wants a new blob, under the current model.
    Renormalize,
    /// A diff stores nothing, but may be applied later under other attributes.
    Compare,
    /// No ref or index is to have the blob, so it would get no plain copy.
    Unreferenced,
    /// `git blame` wants the file's lines.
    ReadLines,
    /// `git apply`, without the index, wants whatever its patch was made from.
    Apply,
}

impl Purpose {
    pub fn of(caller: &CommandLine, repository: &Repository) -> Result<Self> {
        let purpose = Self::of_command_line(caller);
        // For systems that do not show a parent's command line.
        let forced = || repository.config().get_bool("coppice.renormalize");
        if purpose == Self::Store && forced()? == Some(true) {
            return Ok(Self::Renormalize);
        }
        let makes_stash = |git: &GitProcess| {
            git.runs(&["stash"]) && git.line.arguments.first().is_some_and(|it| it == "create")
        };
        let is_unreferenced = caller.command == "merge-tree"
            || caller.command == "update-index" && process::ancestors().iter().any(makes_stash);
        Ok(if is_unreferenced && copies::are_wanted(repository)? {
            Self::Unreferenced
        } else {
            purpose
        })
    }

    fn of_command_line(caller: &CommandLine) -> Self {
        let uses_index = || {
            ["--ind", "--ca", "--3"].iter().any(|option| caller.has_long(option))
                || caller.has_short('3', SHORT_OPTIONS_WITH_VALUE)
        };
        match caller.command.as_str() {
            "add" | "stage" if caller.has_long("--ren") => Self::Renormalize,
            "add" | "stage" if caller.has_long("--ed") || caller.has_short('e', &[]) => {
                Self::Compare
            }
            "diff" | "diff-files" | "diff-index" => Self::Compare,
            "blame" | "annotate" => Self::ReadLines,
            "apply" if !uses_index() => Self::Apply,
            _ => Self::Store,
        }
    }
}

/// Whether the command smudges only what it is about to show as source, through the text conversion.
pub fn only_shows(caller: &CommandLine) -> bool {
    const SHOWING: [&str; 11] = [
        "annotate",
        "blame",
        "commit",
        "diff",
        "format-patch",
        "grep",
        "log",
        "reflog",
        "show",
        "status",
        "whatchanged",
    ];
    SHOWING.contains(&&*caller.command)
        || caller.command.starts_with("diff-")
        || caller.has_long("--textc")
}

#[cfg(test)]
mod tests {
    use super::Purpose::{self, Apply, Compare, ReadLines, Renormalize, Store};
    use coppice_repo::process::CommandLine;

    #[test]
    fn the_command_and_its_options_give_the_purpose() {
        for (line, expected) in [
            ("git -C x --no-pager add --renormalize .", Renormalize),
            ("git add . --renorm", Renormalize),
            ("git add --refresh .", Store),
            ("git add -- --renormalize", Store),
            ("git commit -m add --renormalize", Store),
            ("git -C blame add blame", Store),
            ("git blame a.rs", ReadLines),
            ("git diff-index --binary HEAD", Compare),
            ("git apply -R patch", Apply),
            ("/usr/lib/git-core/git-apply -p3 patch", Apply),
            ("git apply --index patch", Store),
            ("git apply -R3 patch", Store),
            ("", Store),
        ] {
            let caller = CommandLine::parse(line.split_whitespace());
            assert_eq!(Purpose::of_command_line(&caller), expected, "{line}");
        }
    }
}
