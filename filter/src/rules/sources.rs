//! Finding the attributes files.

use std::path::PathBuf;
use std::{env, fs};

use coppice_repo::{Entry, LazyFetch, Repository, platform, records};

use super::{Origin, Rules};
use crate::Result;

pub const FILE_NAME: &str = ".gitattributes";
/// The pathspec of all such files.
pub const ALL_FILES: &str = ":(glob)**/.gitattributes";

pub fn is_attributes_file(path: &[u8]) -> bool {
    path.rsplit(|&byte| byte == b'/').next() == Some(FILE_NAME.as_bytes())
}

/// Its origin, its name and its text.
type File = (Origin, Vec<u8>, Vec<u8>);

impl Rules {
    /// Those that `git add` would go by.
    pub fn of_work_tree(repository: &Repository) -> Result<Self> {
        let Some(top) = repository.work_tree() else {
            return Self::of_snapshot(repository, &[]);
        };
        let mut files = staged(repository, &repository.index_entries(&[ALL_FILES])?)?;
        // Git reads one that is ignored too.
        let others = repository.git(["ls-files", "-z", "--others", "--", ALL_FILES]).output()?;
        files.extend(records(&others).map(|name| in_tree(name, Vec::new())));
        for (_, name, text) in &mut files {
            let path = top.join(platform::path(name));
            if !path.is_symlink()
                && let Ok(on_disk) = fs::read(path)
            {
                *text = on_disk;
            }
        }
        Self::of_files(repository, files.into_iter().chain(outside_tree(repository)?).collect())
    }

    /// Those that a checkout of `entries` would go by here.
    pub fn of_snapshot(repository: &Repository, entries: &[Entry]) -> Result<Self> {
        Self::of_files(
            repository,
            [staged(repository, entries)?, outside_tree(repository)?].concat(),
        )
    }

    /// Those among `entries` alone, which every clone has.
    pub fn present_in(repository: &Repository, entries: &[Entry]) -> Result<Self> {
        Self::of_files(repository, staged(repository, entries)?)
    }

    fn of_files(repository: &Repository, mut files: Vec<File>) -> Result<Self> {
        files.sort_by(|a, b| a.0.cmp(&b.0));
        let mut rules = Self::new(repository)?;
        files.iter().for_each(|(origin, _, text)| rules.learn_macros(origin, text));
        files.into_iter().for_each(|(origin, name, text)| rules.add(origin, &name, &text));
        Ok(rules)
    }
}

fn in_tree(name: &[u8], text: Vec<u8>) -> File {
    let dir = name.strip_suffix(FILE_NAME.as_bytes()).unwrap_or(name);
    (Origin::Dir(dir.to_vec()), name.to_vec(), text)
}

fn staged(repository: &Repository, entries: &[Entry]) -> Result<Vec<File>> {
    let mut objects = repository.objects(LazyFetch::Allow);
    let files = entries.iter().filter(|it| it.is_file() && is_attributes_file(&it.path));
    files.map(|entry| Ok(in_tree(&entry.path, objects.require(entry.id)?))).collect()
}

fn outside_tree(repository: &Repository) -> Result<Vec<File>> {
    let line = |output: Vec<u8>| platform::path(output.strip_suffix(b"\n").unwrap_or(&output));
    // Git says where the system's file is from 2.42 on.
    let system = match repository.git(["var", "GIT_ATTR_SYSTEM"]).optional() {
        Ok(answer) => answer.map(line),
        Err(_) => env::var_os("GIT_ATTR_NOSYSTEM").is_none().then(|| "/etc/gitattributes".into()),
    };
    let named = repository.git(["config", "--type=path", "core.attributesFile"]).optional()?;
    let usual = env::var_os("XDG_CONFIG_HOME").filter(|it| !it.is_empty()).map(PathBuf::from);
    let usual = usual.or_else(|| Some(env::home_dir()?.join(".config")));
    let user = named.map(line).or_else(|| Some(usual?.join("git/attributes")));
    let local = Some(repository.common_dir().join("info/attributes"));

    let top = repository.work_tree().unwrap_or(repository.git_dir());
    let origins = [(Origin::Global, system), (Origin::Global, user), (Origin::Info, local)];
    let files = origins.into_iter().filter_map(|(origin, path)| {
        let path = top.join(path?);
        let name = platform::bytes(path.strip_prefix(top).unwrap_or(&path)).to_vec();
        Some((origin, name, fs::read(&path).ok()?))
    });
    Ok(files.collect())
}
