//! Divides a directory into units.

use std::path::{Path, PathBuf};

use coppice_pack::internal::backup::DATA_DIR;
use coppice_repo::Repository;
use foldhash::{HashMap, HashSet};

use super::exclude::Excludes;
use crate::batch::{Found, Item, ItemKind, find_but};
use crate::{Error, Result};

/// All paths are from the top of the directory.
#[derive(Default)]
pub struct Survey {
    /// The git directory of each repository, unless it is outside.
    pub git_dirs: HashMap<PathBuf, PathBuf>,
    /// What has a list of its own, or is in none.
    pub claimed: HashSet<PathBuf>,
    /// The directories above those.
    pub above: HashSet<PathBuf>,
    /// The links that lead to repositories elsewhere.
    pub followed: HashSet<PathBuf>,
    pub dead_links: Vec<PathBuf>,
}

struct Search<'a> {
    top: &'a Path,
    excludes: &'a Excludes,
    /// Where the backup itself is, without links.
    backup: Option<PathBuf>,
    survey: Survey,
    items: Vec<Item>,
}

/// The items are the units, by name.
pub fn survey(top: &Path, excludes: &Excludes, backup: &Path) -> Result<(Survey, Vec<Item>)> {
    let backup = backup
        .canonicalize()
        .or_else(|_| {
            coppice_repo::dir_of(backup)
                .canonicalize()
                .map(|it| it.join(backup.file_name().unwrap_or_default()))
        })
        .ok();
    let mut search = Search { top, excludes, backup, survey: Survey::default(), items: Vec::new() };
    if !search.add(Path::new(""), &[])? {
        return Err(Error::NoRepository(top.to_owned()));
    }
    let Search { mut survey, mut items, .. } = search;
    if !survey.claimed.contains(Path::new("")) {
        items.push(Item::new(top.to_owned(), PathBuf::new(), ItemKind::Other));
    }
    survey.above =
        survey.claimed.iter().flat_map(|it| it.ancestors().skip(1)).map(Path::to_owned).collect();
    Ok((survey, items))
}

impl Search<'_> {
    /// Adds what is under `name`, which is the top or a link, by way of the directories `outer`. Returns whether that
    /// has any repository.
    fn add(&mut self, name: &Path, outer: &[PathBuf]) -> Result<bool> {
        let dir = if outer.is_empty() { self.top.to_owned() } else { self.top.join(name) };
        let real = dir.canonicalize().map_err(Error::at(&dir))?;
        if outer.iter().any(|it| it.starts_with(&real) || real.starts_with(it)) {
            return Ok(false);
        }
        let named = |path: &Path| PathBuf::from_iter(name.iter().chain(path));
        let Found { items, others, links } =
            find_but(&dir, false, &|path, is_dir| self.excludes.has(&named(path), is_dir, false))?;
        let work_trees = HashSet::from_iter(
            items
                .iter()
                .chain(&others)
                .filter(|it| it.path.join(".git").exists())
                .map(|it| it.path.clone()),
        );
        let (count, first) = (items.len(), self.items.len());
        let items = Vec::from_iter(items.into_iter().filter(|it| !is_tracked(it, &work_trees)));

        let outer = [outer, std::slice::from_ref(&real)].concat();
        let mut has_any = items.iter().any(|it| it.git_dir().is_some() || outer.len() == 1);
        let (mut dead_links, mut inner) = (Vec::new(), Vec::new());
        links
            .into_iter()
            .for_each(|link| if link.exists() { inner.push(link) } else { dead_links.push(link) });
        if has_any {
            for mut item in items {
                let git_dir = item.git_dir().and_then(|it| it.strip_prefix(&real).ok()).map(named);
                item.name = named(&item.name);
                item.lenders.iter_mut().for_each(|it| *it += first);
                self.survey.claimed.extend(git_dir.iter().chain([&item.name]).cloned());
                self.survey.git_dirs.extend(git_dir.map(|it| (item.name.clone(), it)));
                self.items.push(item);
            }
            if self.items.len() - first != count {
                self.items[first..].iter_mut().for_each(|it| it.lenders.clear());
            }
            for Item { path, name, .. } in
                others.into_iter().filter(|it| work_trees.contains(&it.path))
            {
                self.survey.claimed.insert(named(&name));
                self.items.push(Item::new(path, named(&name), ItemKind::Other));
            }
        }
        for link in inner {
            let name = named(link.strip_prefix(&dir).unwrap_or(&link));
            if self.add(&name, &outer).unwrap_or(false) {
                has_any = self.survey.followed.insert(name);
            }
        }
        self.survey.dead_links.extend(dead_links.into_iter().filter(|_| has_any));
        if let Some(backup) =
            self.backup.as_ref().and_then(|it| it.strip_prefix(&real).ok()).map(named)
        {
            let is_shared =
                backup == name || self.items.iter().any(|it| it.name.starts_with(&backup));
            self.survey.claimed.insert(if is_shared { backup.join(DATA_DIR) } else { backup });
        }
        Ok(has_any)
    }
}

/// Whether it is a bare repository whose files a work tree tracks, such as the data of a test. Those must come back as they are.
fn is_tracked(item: &Item, work_trees: &HashSet<PathBuf>) -> bool {
    let outer =
        item.path.ancestors().find(|dir| work_trees.contains(*dir)).filter(|dir| *dir != item.path);
    let tracks = |outer: &Path| {
        let list =
            Repository::discover_to_read(outer)?.git(["--literal-pathspecs", "ls-files", "--"]);
        list.arg(item.path.strip_prefix(outer).unwrap_or(&item.path).join("HEAD")).output()
    };
    item.git_dir().is_some() && outer.is_some_and(|it| tracks(it).is_ok_and(|it| !it.is_empty()))
}
