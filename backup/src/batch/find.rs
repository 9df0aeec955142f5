//! Finds the repositories under a directory, without starting git.

use std::fs::{self, File};
use std::io::Read;
use std::path::{Path, PathBuf};

use coppice_pack::internal::backup::DATA_DIR;
use coppice_pack::internal::is_coppice_file;
use coppice_repo::alternates::object_dirs;
use coppice_repo::file::{linked_common_dir, linked_git_dir};
use coppice_storage::fs::is_draft;

use foldhash::HashMap;

use super::{Item, ItemKind};
use crate::{Error, Result};

const GITS_DIRS: [&str; 8] =
    ["objects", "objects.coppice", "refs", "logs", "modules", "worktrees", "lfs", "rr-cache"];

/// What is under a directory.
pub struct Found {
    /// Each once, in the order of their names.
    pub items: Vec<Item>,
    /// Further ways to those, such as linked worktrees.
    pub others: Vec<Item>,
    /// The links to directories or archives elsewhere, or to nothing, which were not followed.
    pub links: Vec<PathBuf>,
}

struct Search<'a> {
    top: &'a Path,
    with_archives: bool,
    is_left_out: &'a dyn Fn(&Path, bool) -> bool,
    items: Vec<Item>,
    links: Vec<PathBuf>,
    /// The directories to look into, each with whether it is in a work tree.
    pending: Vec<(PathBuf, bool)>,
}

/// Bare repositories and work trees, nested ones and submodules too.
pub fn find(top: &Path, with_archives: bool) -> Result<Found> {
    find_but(top, with_archives, &|_, _| false)
}

/// `is_left_out` is given each path from `top`, and whether it is a directory.
pub(crate) fn find_but(
    top: &Path,
    with_archives: bool,
    is_left_out: &dyn Fn(&Path, bool) -> bool,
) -> Result<Found> {
    fs::read_dir(top).map_err(Error::at(top))?;
    let pending = vec![(top.to_owned(), false)];
    let mut search =
        Search { top, with_archives, is_left_out, items: Vec::new(), links: Vec::new(), pending };
    while let Some((dir, is_in_work_tree)) = search.pending.pop() {
        if let Err(cause) = search.look_into(&dir, is_in_work_tree) {
            search.add(&dir, ItemKind::Unreadable).problem = Some(Error::at(&dir)(cause));
        }
    }
    let (Search { mut items, mut links, .. }, top) =
        (search, top.canonicalize().map_err(Error::at(top))?);
    links.retain(|link| !link.canonicalize().is_ok_and(|target| target.starts_with(&top)));
    links.sort();
    // A repository goes by its main work tree, or failing that by the first other way to it.
    items.sort_by_cached_key(|it| (it.git_dir().map(Path::to_owned), rank(it), it.name.clone()));
    let mut last = None;
    let mut is_again = |it: &mut Item| {
        it.git_dir().is_some_and(|dir| last.replace(dir.to_owned()).is_some_and(|last| last == dir))
    };
    let others = Vec::from_iter(items.extract_if(.., &mut is_again));
    items.sort_by(|one, other| one.name.cmp(&other.name));

    let dir = |item: &Item| item.objects()?.canonicalize().ok();
    let indexes = items.iter().enumerate().filter_map(|(index, it)| Some((dir(it)?, index)));
    let indexes = HashMap::from_iter(indexes);
    for item in &mut items {
        let lenders = item.objects().map_or(Vec::new(), |it| object_dirs(&it).split_off(1));
        item.lenders = lenders.iter().filter_map(|it| indexes.get(it).copied()).collect();
    }
    Ok(Found { items, others, links })
}

/// Linked worktrees come last, since their HEAD is not the repository's.
fn rank(item: &Item) -> u8 {
    match linked_git_dir(&item.path.join(".git")) {
        Some(git_dir) if git_dir.join("commondir").exists() => 2,
        Some(_) => 0,
        None => 1,
    }
}

impl Search<'_> {
    fn add(&mut self, path: &Path, kind: ItemKind) -> &mut Item {
        let name = path.strip_prefix(self.top).unwrap_or(path).to_owned();
        self.items.push_mut(Item::new(path.to_owned(), name, kind))
    }

    fn add_repository(&mut self, path: &Path, git_dir: &Path) {
        let common = linked_common_dir(git_dir).unwrap_or(git_dir.to_owned());
        self.add(path, ItemKind::Repository(common.canonicalize().unwrap_or(common)));
        // Submodules that are not checked out are only here.
        let modules = git_dir.join("modules");
        if git_dir.starts_with(path) && !git_dir.is_symlink() && modules.is_dir() {
            self.pending.push((modules, true));
        }
    }

    fn look_into(&mut self, dir: &Path, is_in_work_tree: bool) -> std::io::Result<()> {
        let entries = fs::read_dir(dir)?.collect::<std::io::Result<Vec<_>>>()?;
        let has = |name: &str| entries.iter().any(|entry| entry.file_name() == name);
        let parts = ["HEAD", "objects", "refs"].map(has);
        // One that has lost a part must be reported, and not passed over.
        let is_named = dir.extension().is_some_and(|it| it == "git");
        let is_likely = (is_named || has("config") && !is_in_work_tree) && parts.contains(&true);
        let count = parts.iter().filter(|&&it| it).count();
        if !has(".git") && (count == 3 || is_likely && (count == 2 || is_named)) {
            self.add_repository(dir, dir);
            // Some hosts keep one repository inside another.
            let is_gits =
                |entry: &&fs::DirEntry| GITS_DIRS.iter().any(|it| entry.file_name() == *it);
            for entry in entries.iter().filter(|it| !is_gits(it)) {
                self.look_at(entry, true)?;
            }
            return Ok(());
        }
        if has(".git") {
            let dot_git = dir.join(".git");
            self.add_repository(dir, &linked_git_dir(&dot_git).unwrap_or(dot_git));
        }
        let is_in_work_tree = is_in_work_tree || has(".git");
        let mut others = entries.iter().filter(|entry| entry.file_name() != ".git");
        others.try_for_each(|entry| self.look_at(entry, is_in_work_tree))
    }

    fn look_at(&mut self, entry: &fs::DirEntry, is_in_work_tree: bool) -> std::io::Result<()> {
        let (kind, path) = (entry.file_type()?, entry.path());
        if (self.is_left_out)(path.strip_prefix(self.top).unwrap_or(&path), kind.is_dir()) {
            return Ok(());
        }
        let is_archive = self.with_archives && path.is_file() && is_archive(&path);
        if kind.is_dir() && self.with_archives && entry.file_name() == DATA_DIR {
            self.add(&path, ItemKind::Volumes);
        } else if kind.is_dir() {
            self.pending.push((path, is_in_work_tree));
        } else if is_archive && (!kind.is_symlink() || leads_into_git_dir(&path)) {
            self.add(&path, ItemKind::Archive);
        } else if kind.is_symlink()
            && (is_archive || !is_in_work_tree && (path.is_dir() || !path.exists()))
        {
            // One that dangles may lead to a disk that is not mounted.
            self.links.push(path);
        }
        Ok(())
    }
}

/// That is where git-annex keeps the files of a work tree, and nothing else is sought there.
fn leads_into_git_dir(link: &Path) -> bool {
    link.canonicalize().is_ok_and(|target| target.iter().any(|part| part == ".git"))
}

/// Also what is named as one and is too damaged to tell.
fn is_archive(path: &Path) -> bool {
    let is_single_file = || {
        let mut start = Vec::new();
        let read = File::open(path).and_then(|file| file.take(16).read_to_end(&mut start));
        read.is_ok() && coppice_codec::is_encoded_file(&start)
    };
    let is_named = path.extension().is_some_and(|it| it == "coppice");
    !is_draft(path)
        && (is_named && !is_single_file()
            || File::open(path).and_then(is_coppice_file).unwrap_or(false))
}
