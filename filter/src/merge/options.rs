//! The values of `-X`. Git passes none to a merge driver, so they are read from where it has them.

use std::fs;

use coppice_repo::process::{CommandLine, parent};
use coppice_repo::quote::unquote;
use coppice_repo::{Repository, records};

use crate::Result;

/// How those begin that bear on the lines of one file.
const FOR_LINES: [&str; 6] =
    ["ours", "theirs", "ignore-", "patience", "histogram", "diff-algorithm="];
/// The options of `git merge` that take any text.
const FREE_TEXT: [(char, &str); 2] = [('m', "--m"), ('F', "--fi")];

pub fn find(repository: &Repository) -> Result<Vec<String>> {
    let given = |line: &CommandLine| {
        let others = if line.command == "merge" { &FREE_TEXT[..] } else { &[] };
        Vec::from_iter(line.values(('X', "--strategy-"), others).into_iter().map(String::from))
    };
    let caller = parent::command_line();
    let mut options = match &*caller.command {
        "merge" => {
            let branch = repository.git(["branch", "--show-current"]).line()?;
            let usual = repository
                .config()
                .get(&format!("branch.{branch}.mergeOptions"))?
                .unwrap_or_default();
            given(&CommandLine::parse(
                ["git", "merge"].into_iter().chain(usual.to_string_lossy().split_whitespace()),
            ))
        }
        "rebase" => {
            let saved = fs::read_to_string(repository.git_dir().join("rebase-merge/strategy_opts"))
                .unwrap_or_default();
            let words = saved
                .split_whitespace()
                .map(|it| String::from_utf8_lossy(&unquote(it.as_bytes())).into_owned());
            words.map(|it| it.trim_start_matches('-').to_owned()).collect()
        }
        "cherry-pick" | "revert" => {
            let ask = repository
                .git(["config", "-z", "--file"])
                .arg(repository.git_dir().join("sequencer/opts"));
            let saved =
                ask.args(["--get-all", "options.strategy-option"]).optional()?.unwrap_or_default();
            records(&saved).map(|it| String::from_utf8_lossy(it).into_owned()).collect()
        }
        "merge-recursive" | "merge-subtree" => caller
            .arguments
            .iter()
            .filter_map(|it| Some(it.to_str()?.strip_prefix("--")?.to_owned()))
            .collect(),
        _ => Vec::new(),
    };
    options.extend(given(&caller));
    options.retain(|option| FOR_LINES.iter().any(|start| option.starts_with(start)));
    Ok(options)
}
