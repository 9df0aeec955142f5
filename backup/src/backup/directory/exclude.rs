//! The patterns of `--exclude`, which are those of `.gitignore`.

use std::path::Path;

use gix_glob::pattern::{Case, Mode};
use gix_glob::{Pattern, wildmatch};

use super::super::files::to_bytes;

pub struct Excludes(Vec<Pattern>);

impl Excludes {
    /// A pattern may also begin with the path of `top`.
    pub fn new(patterns: &[Vec<u8>], top: &[&Path]) -> Excludes {
        let parse = |text: &Vec<u8>| {
            let tops = top
                .iter()
                .map(|it| coppice_repo::platform::bytes(it.components().as_path()))
                .filter(|it| it.starts_with(b"/"));
            let inside = tops
                .chain([&b"."[..]])
                .find_map(|top| text.strip_prefix(top).filter(|rest| rest.starts_with(b"/")));
            Pattern::from_bytes(inside.unwrap_or(text))
        };
        Excludes(patterns.iter().filter_map(parse).collect())
    }

    /// In a git directory only patterns with a slash count. `build` must not take a branch of that name.
    pub fn has(&self, path: &Path, is_dir: bool, is_in_git_dir: bool) -> bool {
        if self.0.is_empty() {
            return false;
        }
        let path = to_bytes(path);
        let name = path.iter().rposition(|&byte| byte == b'/').map(|slash| slash + 1);
        let matches = |it: &&Pattern| {
            (!is_in_git_dir || !it.mode.contains(Mode::NO_SUB_DIR))
                && it.matches_repo_relative_path(
                    path[..].into(),
                    name,
                    Some(is_dir),
                    Case::Sensitive,
                    wildmatch::Mode::NO_MATCH_SLASH_LITERAL,
                )
        };
        self.0.iter().rev().find(matches).is_some_and(|it| !it.is_negative())
    }
}
