//! Makes a directory what it was at one run.

mod objects;
mod tree;

use std::collections::BTreeMap;
use std::path::{Component, Path, PathBuf};
use std::sync::Mutex;

use coppice_pack::internal::Effort;
use coppice_pack::internal::backup::{Backup, Content, Entry, Row, Run, Snapshot, State};
use coppice_repo::{LazyFetch, ObjectId, platform};
use coppice_storage::store::Store;
use coppice_storage::{Progress, Silent};

use super::chains::lock;
use super::files::to_bytes;
use super::needs::{Needs, Snapshots};
use super::target::Reading;
use crate::archive::read::Expanded;
use crate::batch::{self, Item, ItemKind, Order};
use crate::{Error, Notice, Result};
use tree::Tree;
pub(super) use tree::checked_path;

#[derive(Clone, Copy, Debug)]
pub enum When {
    /// The last whole run that was made, whatever its date.
    Last,
    /// The last whole run at or before this time, in seconds since 1970.
    By(u64),
    /// This very run, or what is left of it.
    Number(u64),
}

pub struct Restored {
    pub run: Run,
    pub repositories: usize,
    pub files: usize,
    /// Each is something that is not there.
    pub problems: Vec<Error>,
    pub notices: Vec<Notice>,
}

/// What is restored of one unit.
struct Part {
    path: PathBuf,
    git_dir: Option<PathBuf>,
    snapshot: Option<Snapshot>,
    entries: Vec<(PathBuf, Entry)>,
}

/// With `only`, just what is at those paths, and the git directories that go with that.
pub fn restore(
    root: &Path,
    dir: &Path,
    when: When,
    only: &[PathBuf],
    progress: &dyn Progress,
) -> Result<Restored> {
    let reading = Reading::open(root)?;
    let backup = &reading.backup;
    let (state, run, is_behind) = choose(backup, when, only)?;
    let (wanted, rows) = select(backup, &state, &run, only)?;
    let mut restored =
        Restored { repositories: 0, files: 0, problems: Vec::new(), notices: Vec::new(), run };
    restored.notices.extend(is_behind.then_some(Notice::LaterRunBroken));
    restored
        .notices
        .extend((restored.run.failures > 0).then_some(Notice::RunFailed(restored.run.failures)));
    restored.notices.extend((!restored.run.is_finished).then_some(Notice::RunUnfinished));

    let (mut parts, mut snapshots) = (Vec::new(), Snapshots::new(backup, &state));
    for row in rows {
        match Part::of(backup, &mut snapshots, &row, &wanted) {
            Err(unsafe_path @ Error::UnsafePath(_)) => return Err(unsafe_path),
            Err(forgotten @ Error::Forgotten(_)) => restored.problems.push(forgotten),
            Err(cause) => restored
                .problems
                .push(Error::NotRestored(dir.join(platform::path(&row.unit.path)), cause.into())),
            Ok(part) => parts.push(part),
        }
    }
    let entries = || parts.iter().flat_map(|it| &it.entries);
    if let Some(absent) = wanted.iter().find(|it| !entries().any(|entry| entry.0.starts_with(it))) {
        let cause = if only.is_empty() {
            Error::EmptyRun(restored.run.number)
        } else {
            Error::NotInRun(absent.clone())
        };
        return Err(restored.problems.pop().unwrap_or(cause));
    }

    let takes_top =
        wanted.contains(&PathBuf::new()) && entries().any(|it| it.0.as_os_str().is_empty());
    let mut tree = Tree::begin(dir, &wanted, takes_top)?;
    for part in &parts {
        let inside = part
            .objects()
            .into_iter()
            .flat_map(|(dir, like)| objects::DIRS.map(|it| (dir.join(it), like)));
        for (path, entry) in part.entries.iter().map(|(path, it)| (path.clone(), it)).chain(inside)
        {
            let is_dir = entry.content == Content::Directory;
            match tree.add_dir(if is_dir { &path } else { path.parent().unwrap_or(&path) }) {
                Ok(()) if is_dir => tree.note(&path, entry.clone()),
                made => restored.problems.extend(made.err()),
            }
        }
    }
    progress.phase("Restoring", parts.len() as u64);
    restored.problems.extend(fill(backup, &state, &parts, &tree, progress));
    restored.problems.extend(entries().filter_map(|(path, entry)| {
        matches!(entry.content, Content::Link(_) | Content::Special(_))
            .then(|| tree.add_other(path, entry).err())?
    }));

    let source = platform::path(&state.source);
    let is_gitless = |it: &&Part| it.snapshot.is_some() && it.git_dir.is_none();
    restored
        .notices
        .extend(parts.iter().filter(is_gitless).map(|it| Notice::NoGitDir(dir.join(&it.path))));
    for part in parts.iter().filter(|it| it.objects().is_some()) {
        let place = PathBuf::from_iter(dir.iter().chain(&part.path));
        let worktrees = part.worktrees(backup, &source, &tree.top);
        if tree.top != source && !worktrees.is_empty() {
            restored.notices.push(Notice::WorktreesMoved(place.clone(), worktrees));
        }
        if part.config(backup).contains("storage =") && part.git_file("lfs/objects").is_some() {
            restored.notices.push(Notice::LfsStorageSet(place.clone()));
        }
        restored.notices.extend(
            part.config(backup).contains("coppice::@store").then_some(Notice::WasRepacked(place)),
        );
        restored.repositories += 1;
    }
    restored.files = entries().filter(|it| it.1.content != Content::Directory).count();
    restored
        .notices
        .extend(Some(tree.finish()?).filter(|&count| count > 0).map(Notice::MetadataLost));
    Ok(restored)
}

/// Also returns whether a later run has been passed over. If none is whole, it is the latest.
fn choose(backup: &Backup, when: When, only: &[PathBuf]) -> Result<(State, Run, bool)> {
    let (mut fallback, mut is_behind) = (None, false);
    // After a `compact`, a copy that has stopped halfway may have its head and none of its data.
    for head in backup.heads() {
        let Ok(state) = backup.state(head) else {
            is_behind = true;
            continue;
        };
        let mut runs = state.runs.clone();
        runs.retain(|it| match when {
            When::Last => it.is_finished,
            When::By(time) => it.is_finished && it.time <= time,
            When::Number(number) => it.number == number,
        });
        runs.sort_by_key(|it| (matches!(when, When::By(_)).then_some(it.time), it.number));
        let mut needs = Needs::new(backup, &state, false);
        for run in runs.iter().rev() {
            let is_whole = select(backup, &state, run, only)
                .is_ok_and(|(_, rows)| rows.iter().all(|it| needs.row(it).is_ok()));
            if is_whole || matches!(when, When::Number(_)) {
                return Ok((state.clone(), run.clone(), is_behind));
            }
            fallback.get_or_insert_with(|| (state.clone(), run.clone(), is_behind));
            is_behind = true;
        }
        if runs.is_empty() {
            return fallback.ok_or_else(|| {
                if is_behind {
                    Error::RunsLost(backup.root.clone())
                } else {
                    Error::NoSuchRun(backup.root.clone())
                }
            });
        }
    }
    fallback.ok_or_else(|| backup.last_readable_state().err().unwrap_or(backup.missing()).into())
}

/// The paths to restore, none of which is under another, and the rows that have any of that.
fn select(
    backup: &Backup,
    state: &State,
    run: &Run,
    only: &[PathBuf],
) -> Result<(Vec<PathBuf>, Vec<Row>)> {
    let source = platform::path(&state.source);
    let clean = |path: &PathBuf| {
        let parts = path
            .strip_prefix(&source)
            .unwrap_or(path)
            .components()
            .filter(|it| *it != Component::CurDir);
        checked_path(&to_bytes(&PathBuf::from_iter(parts)))
            .map_err(|_| Error::NotInRun(path.clone()))
    };
    let mut wanted = if only.is_empty() {
        vec![PathBuf::new()]
    } else {
        only.iter().map(clean).collect::<Result<_>>()?
    };
    let mut rows: Vec<Row> = backup.list(run.rows)?;
    let git_dir = |row: &Row| row.unit.git_dir.as_ref().map(|it| platform::path(&it.0));
    for Row { unit, .. } in &rows {
        let is_wanted = wanted.iter().any(|it| platform::path(&unit.path).starts_with(it));
        let own = unit
            .git_dir
            .as_ref()
            .filter(|_| is_wanted)
            .map(|it| checked_path(&it.0))
            .transpose()?;
        wanted.extend(own.filter(|dir| !wanted.iter().any(|it| dir.starts_with(it))));
    }
    wanted.sort();
    wanted.dedup_by(|inner, outer| inner.starts_with(outer));
    let overlaps =
        |path: PathBuf| wanted.iter().any(|it| it.starts_with(&path) || path.starts_with(it));
    rows.retain(|row| {
        overlaps(platform::path(&row.unit.path)) || git_dir(row).is_some_and(overlaps)
    });
    Ok((wanted, rows))
}

impl Part {
    fn of(
        backup: &Backup,
        snapshots: &mut Snapshots,
        row: &Row,
        wanted: &[PathBuf],
    ) -> Result<Part> {
        if row.is_forgotten {
            return Err(Error::Forgotten(row.unit.path.clone()));
        }
        let git_dir = row.unit.git_dir.as_ref().map(|it| checked_path(&it.0)).transpose()?;
        let mut part = Part {
            path: checked_path(&row.unit.path)?,
            git_dir,
            snapshot: snapshots.of(row)?,
            entries: Vec::new(),
        };
        for (top, list) in [&part.path].into_iter().chain(&part.git_dir).zip(row.unit.lists()) {
            for entry in backup.list::<Entry>(list)? {
                let path = PathBuf::from_iter(top.iter().chain(&checked_path(&entry.path)?));
                if wanted.iter().any(|it| {
                    path.starts_with(it)
                        || it.starts_with(&path) && entry.content == Content::Directory
                }) {
                    part.entries.push((path, entry));
                }
            }
        }
        Ok(part)
    }

    fn git_file(&self, name: &str) -> Option<&(PathBuf, Entry)> {
        let path = self.git_dir.as_ref()?.join(name);
        self.entries.iter().rfind(|it| it.0 == path)
    }

    /// Its directory of objects, if that is to be filled from its history.
    fn objects(&self) -> Option<(&Path, &Entry)> {
        let (path, entry) = self.snapshot.as_ref().and(self.git_file("objects"))?;
        (entry.content == Content::Directory).then_some((path, entry))
    }

    fn config(&self, backup: &Backup) -> String {
        String::from_utf8_lossy(
            &self.git_file("config").map(|it| text_of(backup, &it.1)).unwrap_or_default(),
        )
        .into_owned()
    }

    /// Where those of its linked worktrees are now that were named by a path under `source`, each with its git directory.
    fn worktrees(&self, backup: &Backup, source: &Path, top: &Path) -> Vec<(PathBuf, PathBuf)> {
        let dir = self.git_file("worktrees").map(|it| &*it.0);
        let links = self
            .entries
            .iter()
            .filter(|(path, _)| path.ends_with("gitdir") && path.ancestors().nth(2) == dir);
        let moved = |link: &Path, entry| {
            let named = platform::path(text_of(backup, entry).trim_ascii_end());
            Some((top.join(named.parent()?.strip_prefix(source).ok()?), top.join(link.parent()?)))
        };
        links.filter_map(|it| moved(&it.0, &it.1)).collect()
    }

    fn needs_history(&self) -> bool {
        self.objects().is_some()
            || self.entries.iter().any(|it| matches!(it.1.content, Content::Object(_)))
    }

    /// Writes its files and objects. Returns what it could not.
    fn fill(&self, backup: &Backup, expanded: Option<&Expanded>, tree: &Tree) -> Vec<Error> {
        let mut reader = expanded.map(|it| it.scratch.repository.objects(LazyFetch::Allow));
        let mut problems = Vec::new();
        for (path, entry) in &self.entries {
            let written = match &entry.content {
                Content::File(blob) => {
                    tree.add_file(path, entry, |write| backup.stream(*blob, write))
                }
                Content::Object(id) => tree.add_file(path, entry, |write| {
                    let (reader, id) = reader
                        .as_mut()
                        .zip(ObjectId::from_bytes(id))
                        .ok_or_else(|| backup.missing())?;
                    write(&reader.require(id)?)
                }),
                _ => Ok(()),
            };
            problems.extend(
                written.err().map(|cause| Error::NotRestored(tree.top.join(path), cause.into())),
            );
        }
        if let Some((objects, snapshot)) =
            self.objects().zip(self.snapshot.as_ref().filter(|it| it.objects > 0))
        {
            let is_partial = !snapshot.is_whole
                && self.config(backup).to_ascii_lowercase().contains("partialclone");
            let written = expanded
                .ok_or_else(|| backup.missing().into())
                .and_then(|it| objects::restore(backup, it, snapshot, is_partial, tree, objects));
            problems.extend(
                written
                    .err()
                    .map(|cause| Error::NotRestored(tree.top.join(objects.0), cause.into())),
            );
        }
        problems
    }
}

fn text_of(backup: &Backup, entry: &Entry) -> Vec<u8> {
    let Content::File(blob) = entry.content else { return Vec::new() };
    backup.bytes(blob).unwrap_or_default()
}

/// Decodes each chain once, for all the repositories that share it.
fn fill(
    backup: &Backup,
    state: &State,
    parts: &[Part],
    tree: &Tree,
    progress: &dyn Progress,
) -> Vec<Error> {
    let mut groups = BTreeMap::<PathBuf, Vec<&Part>>::new();
    for (index, part) in parts.iter().enumerate() {
        let chain =
            part.snapshot.as_ref().map(|it| it.chain).filter(|&it| it != 0 && part.needs_history());
        groups
            .entry(chain.map_or(format!("unit {index}"), |it| it.to_string()).into())
            .or_default()
            .push(part);
    }
    let items = Vec::from_iter(
        groups.keys().map(|name| Item::new(PathBuf::new(), name.clone(), ItemKind::Other)),
    );
    let problems = Mutex::new(Vec::new());
    batch::run(&items, Order::Any, None, &|item| {
        let parts = &groups[&item.name];
        let last = parts
            .iter()
            .filter(|it| it.needs_history())
            .filter_map(|it| it.snapshot.as_ref())
            .max_by_key(|it| it.end);
        let expand = |(chain, end)| {
            Expanded::new(&Store::of(backup.view(chain, end)?), Effort::Best, &Silent)
        };
        let expanded = last.and_then(|it| Some((state.chains.get(&it.chain)?, it.end))).map(expand);
        let mut expanded =
            expanded.and_then(|it| it.map_err(|cause| lock(&problems).push(cause)).ok());
        let mut all = Vec::new();
        for part in parts {
            all.extend(part.fill(backup, expanded.as_ref(), tree));
            progress.advance(1);
        }
        all.extend(
            expanded
                .as_mut()
                .filter(|_| !all.is_empty())
                .and_then(|it| it.problems.drain(..).next())
                .map(Error::from),
        );
        lock(&problems).append(&mut all);
    });
    std::mem::take(&mut *lock(&problems))
}
