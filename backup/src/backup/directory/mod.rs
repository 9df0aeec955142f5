//! A directory as the source of a run.

mod exclude;
mod survey;

use std::path::{Path, PathBuf};

use coppice_pack::internal::backup::{Backup, Blob, Row, State, Unit};
use coppice_repo::{Audience, Git, LazyFetch, Repository, platform, records};
use coppice_storage::Silent;
use coppice_storage::odb::bytes_in;
use foldhash::HashSet;

use super::files::{Listing, Rule, Stamp, Stored, Storing, UNSURE, to_bytes};
use super::pointers::Readers;
use super::run::{self, History, Observer, Options, Outcome, Round, Source, Taken};
use crate::archive::contents::{Contents, Scope};
use crate::archive::{closure, lfs};
use crate::batch::{Item, ItemKind};
use crate::{Error, Notice, Result};
use exclude::Excludes;
use survey::{Survey, survey};

/// In a git directory, these are taken even if they are links.
const FOLLOWED: [&str; 7] = ["objects", "refs", "packed-refs", "reftable", "logs", "lfs", "annex"];
/// No pattern leaves these out.
const REFS: [&str; 7] = ["HEAD", "refs", "packed-refs", "reftable", "logs", "worktrees", "shallow"];
const HIDING_KEYS: &str = r"^(transfer|uploadpack)\.hiderefs$";
const TRIES: usize = 5;

/// What is taken of a directory.
#[derive(Default)]
pub struct Selection {
    pub excludes: Vec<Vec<u8>>,
    pub excludes_ignored: bool,
    /// Leaves out the files between the repositories.
    pub only_repositories: bool,
}

struct Directory<'a> {
    real: PathBuf,
    survey: Survey,
    excludes: Excludes,
    selection: &'a Selection,
    /// All else that the snapshots depend on.
    settings: Vec<u8>,
}

/// Adds a run to the backup at `root`, with everything under `dir`.
pub fn back_up(
    dir: &Path,
    root: &Path,
    selection: &Selection,
    options: &Options,
    observer: &dyn Observer,
) -> Result<Outcome> {
    let real = dir.canonicalize().map_err(Error::at(dir))?;
    let excludes = Excludes::new(&selection.excludes, &[dir, &real]);
    let (survey, items) = survey(dir, &excludes, root)?;
    let global = Git::new([
        "--git-dir=/dev/null",
        "config",
        "--get-regexp",
        &format!(r"{HIDING_KEYS}|^lfs\.storage$"),
    ])
    .in_no_repository()
    .optional()?;
    let settings = [global.unwrap_or_default(), options.name.clone().into()].concat();
    run::run(
        &Directory { real, survey, excludes, selection, settings },
        items,
        root,
        options,
        observer,
    )
}

struct AsSource<'a>(&'a Item);

impl Readers for AsSource<'_> {
    fn audience(&self, path: &Path, up: usize) -> Audience {
        match self.0.git_dir().zip(self.0.objects()).filter(|_| up == 0) {
            Some((git_dir, objects)) => Audience::of_refs_and_objects(git_dir, &objects, path),
            None => Audience::of(self.0.path.ancestors().nth(up), path),
        }
    }
}

impl Source for Directory<'_> {
    fn identity(&self) -> Vec<u8> {
        platform::bytes(&self.real).to_vec()
    }

    /// It has, if nothing is in the old place, and a repository here has a commit that its namesake had.
    fn has_moved(&self, backup: &Backup, state: &State) -> bool {
        let is_same = |name: &PathBuf| {
            let refs = backup.roots(&state.records.get(&self.pointer_name(name))?.last).ok()?.refs;
            let mut objects =
                Repository::discover_to_read(self.real.join(name)).ok()?.objects(LazyFetch::Forbid);
            Some(closure::tips(&refs).any(|id| matches!(objects.read_start(id, 0), Ok(Some(_)))))
        };
        !state.source.is_empty()
            && !platform::path(&state.source).exists()
            && self.survey.git_dirs.keys().any(|it| is_same(it) == Some(true))
    }

    fn name_of(&self, item: &Item) -> Option<Vec<u8>> {
        item.git_dir().map(|_| self.pointer_name(&item.name))
    }

    fn readers<'a>(&'a self, item: &'a Item) -> Box<dyn Readers + 'a> {
        Box::new(AsSource(item))
    }

    fn take(&self, item: &Item, round: &Round, previous: Option<&Row>) -> Result<Taken> {
        if item.kind == ItemKind::Unreadable {
            return Err(std::fs::read_dir(&item.path)
                .map_or_else(Error::at(&item.path), |_| Error::Changing(item.path.clone())));
        }
        let mut taken = Taken::default();
        let git_name = self.survey.git_dirs.get(&item.name);
        let git = item.git_dir().map(|dir| self.list_git_dir(dir, git_name, false));
        let files = (git_name != Some(&item.name)).then(|| self.list_files(item));
        let stamps = [
            files.as_ref().map_or([1; 8], |it| it.stamp(b"")),
            item.git_dir()
                .zip(git.as_ref())
                .map_or([1; 8], |(dir, it)| self.stamp_git_dir(dir, it)),
        ];
        let dead_links = self.survey.dead_links.iter().filter(|_| item.name == Path::new(""));
        taken.line.problems.extend(dead_links.cloned().map(Error::DeadLink));
        if let Some(row) = previous.filter(|it| it.stamps == stamps && !stamps.contains(&UNSURE)) {
            return Ok(Taken { row: Some(row.clone()), ..taken });
        }

        let mut unit = Unit { path: to_bytes(&item.name), ..Unit::default() };
        let contents = git
            .map(|git| self.take_repository(item, git, round, previous, &mut unit, &mut taken))
            .transpose()?
            .flatten();
        if let Some(mut files) = files {
            let (previous, objects) = (
                round.entries(previous.map(|it| it.unit.files)),
                contents.as_ref().map(|it| &it.ids),
            );
            unit.files = note(
                files.store(&Storing {
                    sink: round.sink,
                    previous,
                    objects,
                    is_git_dir: false,
                    has_placeholders: false,
                })?,
                &mut taken,
            );
        }
        let stamps = if taken.line.problems.iter().all(|it| matches!(it, Error::DeadLink(_))) {
            stamps
        } else {
            [UNSURE; 2]
        };
        Ok(Taken {
            row: Some(Row { unit, stamps, ..Row::default() }),
            may_have_closed: true,
            ..taken
        })
    }
}

fn note(stored: Stored, taken: &mut Taken) -> Blob {
    taken.line.is_changed |= stored.is_changed;
    taken.line.problems.extend(stored.problems);
    stored.list
}

fn config_of(git_dir: &Path) -> String {
    String::from_utf8_lossy(&std::fs::read(git_dir.join("config")).unwrap_or_default())
        .to_ascii_lowercase()
}

fn keeps_refs_elsewhere(config: &str) -> bool {
    config.lines().any(|line| line.contains("refstorage") && line.contains("://"))
}

impl Directory<'_> {
    /// The whole name is kept, so that `x` and `x.git` stay apart.
    fn pointer_name(&self, name: &Path) -> Vec<u8> {
        if name == Path::new("") {
            return [platform::bytes(self.real.file_name().unwrap_or("root".as_ref())), b".top"]
                .concat();
        }
        // A submodule's may have `.git`, which would make the backup look like a repository.
        to_bytes(&PathBuf::from_iter(
            name.iter().map(|part| if part == ".git" { ".git_".as_ref() } else { part }),
        ))
    }

    fn list_files(&self, item: &Item) -> Listing {
        let is_between = !item.path.join(".git").exists() && item.git_dir().is_none();
        let ignored = (self.selection.excludes_ignored && !is_between)
            .then(|| ignored_in(&item.path).ok())
            .flatten()
            .unwrap_or_default();
        Listing::of(&item.path, &|path, is_dir| {
            let (name, Survey { claimed, above, followed, .. }) =
                (item.name.join(path), &self.survey);
            let is_unwanted = || {
                is_between && self.selection.only_repositories
                    || !ignored.is_empty() && path.ancestors().any(|it| ignored.contains(it))
                    || self.excludes.has(&name, is_dir, false) && !path.ends_with(".git")
            };
            match () {
                () if claimed.contains(&name) => Rule::Skip,
                () if followed.contains(&name) => Rule::Follow,
                () if is_unwanted() && !above.contains(&name) => Rule::Skip,
                () => Rule::Take,
            }
        })
    }

    /// `name` is its path from the top, unless it is outside.
    fn list_git_dir(&self, dir: &Path, name: Option<&PathBuf>, with_objects: bool) -> Listing {
        let mut listing = Listing::of(dir, &|path, is_dir| {
            let (name, is_in) = (name.map(|it| it.join(path)), |dir: &str| path.starts_with(dir));
            match name {
                _ if FOLLOWED.iter().any(|it| path == Path::new(it)) => Rule::Follow,
                _ if with_objects && (is_in("objects") || is_in("objects.coppice")) => Rule::Take,
                _ if is_in("objects.coppice") => Rule::Skip,
                // A directory's own time tells when a loose object has come or gone.
                _ if is_in("objects") => {
                    if path == Path::new("objects/pack") {
                        Rule::Watch
                    } else {
                        Rule::Glance
                    }
                }
                Some(name) if self.survey.claimed.contains(&name) => Rule::Skip,
                Some(name)
                    if !REFS.into_iter().any(is_in) && self.excludes.has(&name, is_dir, true) =>
                {
                    Rule::Skip
                }
                _ => Rule::Take,
            }
        });
        for storage in self.lfs_outside(dir) {
            let rule =
                |path: &Path, _| if path.starts_with("objects") { Rule::Take } else { Rule::Skip };
            listing.graft("lfs".as_ref(), Listing::of(&storage, &rule));
        }
        listing
    }

    /// The places outside the directory from which Git LFS takes files for this repository.
    fn lfs_outside(&self, dir: &Path) -> Vec<PathBuf> {
        let may_be_set = ["storage", "[include"].iter().any(|it| config_of(dir).contains(it))
            || String::from_utf8_lossy(&self.settings).contains("lfs.storage");
        let own = may_be_set
            .then(|| lfs::storage(&Repository::discover_to_read(dir).ok()?).ok())
            .flatten();
        let all = own
            .into_iter()
            .chain(lfs::of_lenders(&dir.join("objects")))
            .filter(|it| it.join("objects").is_dir());
        let is_outside = |it: &PathBuf| !it.starts_with(&self.real) && !it.starts_with(dir);
        all.filter_map(|it| it.canonicalize().ok()).filter(is_outside).collect()
    }

    fn stamp_git_dir(&self, dir: &Path, listing: &Listing) -> Stamp {
        // Only git can tell whether those have changed.
        let config = config_of(dir);
        if keeps_refs_elsewhere(&config) || config.contains("[include") {
            return UNSURE;
        }
        let audience = format!("{:?}", Audience::of([dir.join("objects")], "/".as_ref()));
        listing.stamp(&[&self.settings, audience.as_bytes()].concat())
    }

    /// Stores its git directory and its history, and returns what that has. Refs and the index come first: whatever
    /// they name is then among the objects.
    fn take_repository(
        &self,
        item: &Item,
        mut listing: Listing,
        round: &Round,
        previous: Option<&Row>,
        unit: &mut Unit,
        taken: &mut Taken,
    ) -> Result<Option<Contents>> {
        let (dir, name) = (item.git_dir().ok_or(Error::Bug)?, self.survey.git_dirs.get(&item.name));
        let previous = round.entries(previous.and_then(|it| Some(it.unit.git_dir.as_ref()?.1)));
        let storing = Storing {
            sink: round.sink,
            previous,
            objects: None,
            is_git_dir: true,
            has_placeholders: false,
        };
        let mut stored = None;
        for tries in (1..=TRIES).filter(|_| name.is_some()) {
            let new = stored.insert(listing.store(&storing)?);
            // Git may have moved refs from a file that was still to be read into one that had been.
            let packed = Path::new("packed-refs");
            let has_packed = listing.has_changed(|it| it == packed || it.ends_with("tables.list"))
                || !listing.has(packed) && dir.join(packed).exists();
            if !has_packed {
                break;
            }
            new.problems.extend((tries == TRIES).then(|| Error::Changing(dir.join(packed))));
            listing = self.list_git_dir(dir, name, false);
        }
        taken.line.notices.extend(
            (name.is_none() || keeps_refs_elsewhere(&config_of(dir)))
                .then_some(Notice::KeptOutside),
        );

        let contents = match self.take_history(item, round, taken) {
            Err(cause) if round.sink.has_failed() || name.is_none() => {
                taken.line.problems.push(cause);
                None
            }
            Err(cause) => {
                taken.line.problems.push(Error::CopiedPlain(cause.into()));
                stored = Some(self.list_git_dir(dir, name, true).store(&storing)?);
                None
            }
            Ok(contents) => Some(contents),
        };
        unit.git_dir = name.zip(stored).map(|(name, stored)| (to_bytes(name), note(stored, taken)));
        Ok(contents)
    }

    fn take_history(&self, item: &Item, round: &Round, taken: &mut Taken) -> Result<Contents> {
        let (repository, last) =
            (item.open_to_read()?, round.last_snapshot(&self.pointer_name(&item.name)));
        let hidden = repository
            .config()
            .matching(HIDING_KEYS)?
            .into_iter()
            .map(|it| it.1.into_bytes())
            .collect();
        let contents = Contents::gather(&repository, Scope::AsItIs, last.is_some(), &Silent)?;
        let added = round.chains.add(&contents, last, None)?;
        let lacking = contents.lfs_files(added.new.iter().copied()).map_or(0, |it| it.1);
        taken.line.notices.extend((lacking > 0).then_some(Notice::LfsLacking(lacking)));
        let (tips, plain_bytes) =
            (closure::tips(&contents.roots.refs).collect(), bytes_in(repository.objects_dir()));
        taken.history = Some(History { added, tips, hidden, plain_bytes, pins_last: false });
        Ok(contents)
    }
}

/// What git ignores in the work tree at `top`, from there.
fn ignored_in(top: &Path) -> Result<HashSet<PathBuf>> {
    let repository = Repository::discover_to_read(top)?;
    let is_own = repository.work_tree() == top.canonicalize().ok().as_deref();
    let list = repository
        .git(["ls-files", "-z", "--others", "--ignored", "--exclude-standard", "--directory"])
        .output()?;
    Ok(records(&list).filter(|_| is_own).map(platform::path).collect())
}
