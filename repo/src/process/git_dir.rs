//! Works out which repository another git is at work in.

use std::ffi::OsString;
use std::path::{Path, PathBuf};

use super::CommandLine;
use crate::{file, platform};

/// The git directory of a git that is now in `cwd`, if we may know that. It may have moved since it
/// began, but only to the top of its work tree or into the repository.
pub(super) fn find(
    cwd: Option<&Path>,
    line: &CommandLine,
    environment: &[OsString],
) -> Option<PathBuf> {
    let variable = |start: &str| {
        let value = |it| platform::bytes(it).strip_prefix(start.as_bytes());
        environment.iter().find_map(value).map(platform::path)
    };
    let option = |name| line.git_option(name).last().map(PathBuf::from);
    let named = option("--git-dir").or_else(|| variable("GIT_DIR="));
    let work_tree = option("--work-tree").or_else(|| variable("GIT_WORK_TREE="));
    // Where it began: a work tree that was given need not lead back to the repository.
    let mut start = variable("PWD=").unwrap_or_default();
    start.extend(line.git_option("-C"));
    let mut places = Vec::from_iter(cwd.map(Path::to_owned));
    places.insert(if work_tree.is_some() { 0 } else { places.len() }, start);
    let named = places.iter().filter_map(|place| Some(place.join(named.as_ref()?)));
    let dirs = places.iter().flat_map(|place| place.ancestors());
    let found = dirs.flat_map(|dir| [dir.join(".git"), dir.to_owned()]);
    named.chain(found).filter(|path| path.is_absolute()).find_map(|path| as_git_dir(&path))
}

fn as_git_dir(path: &Path) -> Option<PathBuf> {
    let path = file::linked_git_dir(path).unwrap_or_else(|| path.to_owned());
    let has = |name: &str| path.join(name).exists();
    (has("HEAD") && (has("refs") || has("commondir"))).then(|| path.canonicalize().ok())?
}

#[cfg(test)]
mod tests {
    use std::fs;

    use super::*;

    fn words(line: &str) -> Vec<OsString> {
        line.split_whitespace().map(OsString::from).collect()
    }

    #[test]
    fn a_process_belongs_to_the_nearest_repository_or_the_one_that_it_names() {
        let scratch = tempfile::tempdir().unwrap();
        let top = scratch.path().canonicalize().unwrap();
        for git_dir in [".git", "inner/.git", "bare", ".git/worktrees/linked"] {
            fs::create_dir_all(top.join(git_dir).join("refs")).unwrap();
            fs::write(top.join(git_dir).join("HEAD"), "").unwrap();
        }
        fs::create_dir(top.join("linked")).unwrap();
        fs::write(top.join("linked/.git"), "gitdir: ../.git/worktrees/linked\n").unwrap();
        let bare = top.join("bare").display().to_string();
        let elsewhere = find(None, &CommandLine::parse(["git", "-C", &bare, "log"]), &[]);
        assert_eq!(elsewhere, Some(top.join("bare")));
        for (cwd, arguments, environment, expected) in [
            ("inner", "git --work-tree=../inner commit", &*format!("PWD={bare}"), "bare"),
            ("inner", "git commit", &*format!("PWD={bare}"), "inner/.git"),
            ("src", "git gc", "", ".git"),
            ("inner", "git gc", "", "inner/.git"),
            ("bare/refs", "git gc", "", "bare"),
            ("linked", "git gc", "", ".git/worktrees/linked"),
            ("", "git --git-dir=bare gc", "GIT_DIR=inner/.git", "bare"),
            ("", "git --git-dir bare gc", "", "bare"),
            ("", "git gc", "GIT_DIR=inner/.git", "inner/.git"),
            ("inner", "git gc", "GIT_DIR=../../gone", "inner/.git"),
        ] {
            let found = find(
                Some(&top.join(cwd)),
                &CommandLine::parse(words(arguments)),
                &words(environment),
            );
            assert_eq!(found, Some(top.join(expected)), "{cwd} {arguments} {environment}");
        }
    }
}
