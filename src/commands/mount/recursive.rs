//! One mount for all repacked repositories under a directory, which follows them as they come and go.

use std::collections::{BTreeMap, HashMap};
use std::fs::{self, File};
use std::io::ErrorKind;
use std::os::fd::AsRawFd;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::thread;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};
use coppice_backup::batch::{self, Item};
use coppice_mount::{self as fuse, Members, resolve};
use coppice_pack::internal::store_paths;
use coppice_repo::alternates::{TREES, object_dirs, views};
use coppice_repo::platform::{self, create_state_dir};
use coppice_repo::process::{self, system};
use coppice_storage::ops::connect::connect;
use coppice_storage::ops::mount::{Mounting, Serving};
use coppice_storage::state::mounts;
use rayon::prelude::*;

use super::fuse::{remove_mount_point, start_on_first};
use super::server::Log;
use crate::output::{Reported, say};
use crate::show::{self, count};
use crate::{advice, message};

/// The least time between two searches, and the most of one core that those may take.
const PAUSE: Duration = Duration::from_millis(500);
const SHARE: u32 = 20;
/// A clone that has not changed its configuration for this long, and has no git at work, is finished.
const SETTLED: Duration = Duration::from_secs(2);
/// Before a repository that failed is tried again.
const RETRY: Duration = Duration::from_secs(10);
/// Mounting one mostly waits for git and the disk.
const THREADS: usize = 8;

/// Where this user may mount the repositories under `top`, the best first.
fn points(top: &Path) -> Vec<PathBuf> {
    let name = u64::from_be_bytes(coppice_codec::wire::digest(platform::bytes(top)));
    let dirs = [platform::state_dir(), platform::runtime_dir()].into_iter().flatten();
    dirs.map(|dir| dir.canonicalize().unwrap_or(dir).join(TREES).join(format!("{name:016x}")))
        .collect()
}

/// Held while repositories are added to the mount at `point`, or taken out.
fn lock(point: &Path) -> Result<File> {
    let path = point.with_extension("lock");
    let file = File::create(&path).with_context(|| show::path(&path))?;
    file.lock().with_context(|| show::path(&path)).map(|()| file)
}

/// A repository that is shown.
struct Member {
    git_dir: PathBuf,
    /// Whether git there also reads the store without the mount, and names no other repository's.
    is_connected: bool,
    view: Option<PathBuf>,
    _serving: Serving,
}

struct Tree {
    top: PathBuf,
    point: PathBuf,
    device: Option<String>,
    /// The directory under the mount.
    beneath: File,
    shown: Arc<Members>,
    members: BTreeMap<String, Member>,
    /// The git directories that could not be added or connected, and when that was.
    failures: HashMap<PathBuf, Instant>,
}

pub fn mount(dir: &Path, memory: usize) -> Result<()> {
    let top = dir.canonicalize().with_context(|| show::path(dir))?;
    ensure!(
        top.is_dir(),
        "{}: this is no directory; name one with repositories under it",
        show::path(dir)
    );
    for point in points(&top)
        .iter()
        .filter_map(|it| resolve(it).ok())
        .filter(|it| fuse::device(it).is_some())
    {
        if !fs::metadata(&point).is_err_and(|it| it.kind() == ErrorKind::NotConnected) {
            say!("The repositories under {} are mounted already.", show::path(dir));
            return Ok(());
        }
        fuse::unmount(&point)?;
    }
    fuse::require_fuse()?;
    let (log, shown) = (Log::new(), Members::under(&top));
    let mount = fuse::Mount::of_members(shown.clone(), memory, log.clone())?;
    let (point, beneath, server) = start_on_first(points(&top), &mount, &log)?;
    let (device, members, failures) =
        (fuse::device(&resolve(&point)?), BTreeMap::new(), HashMap::new());
    let mut tree = Tree { top, point, device, beneath, shown, members, failures };
    let added = tree.follow(false).and_then(|_| {
        // A forge must not start beside a mount that serves nothing that it should.
        ensure!(tree.failures.is_empty() || !tree.members.is_empty(), Reported);
        Ok(())
    });
    added.inspect_err(|_| drop(fuse::unmount(&tree.point)))?;
    let failed =
        (!tree.failures.is_empty()).then(|| format!(", and {} failed", tree.failures.len()));
    let mounted = count(tree.members.len(), "repacked repository").replace("ys", "ies");
    say!("Mounted {mounted} under {}{}.", show::path(dir), failed.unwrap_or_default());
    thread::Builder::new().spawn(move || {
        loop {
            let start = Instant::now();
            match tree.follow(true) {
                Ok(false) => return,
                Ok(true) => {}
                Err(problem) => message::error(&*problem),
            }
            thread::sleep((start.elapsed() * SHARE).clamp(PAUSE, RETRY));
        }
    })?;
    server.run(|| true, || {})
}

impl Tree {
    /// Adds the repositories that have a store, and forgets the others. Returns false once it is unmounted.
    fn follow(&mut self, connects: bool) -> Result<bool> {
        let _lock = lock(&self.point)?;
        if fuse::device(&self.point) != self.device {
            return Ok(false);
        }
        let items = batch::find(&self.top, false)?.items;
        let named = |item| {
            let objects = Item::objects(item)?;
            let has_store = store_paths(&object_dirs(&objects)).is_ok_and(|it| !it.is_empty());
            Some((mounts::name(&objects).filter(|_| has_store)?, item))
        };
        let present = BTreeMap::from_iter(items.iter().filter_map(named));
        let gone = self.members.extract_if(.., |name, _| !present.contains_key(name));
        for (name, _) in Vec::from_iter(gone) {
            self.shown.remove(name.as_ref());
            remove_mount_point(&self.under_mount().join(name));
        }
        self.failures.retain(|_, time| time.elapsed() < RETRY);

        let mut new = Vec::new();
        for (name, &item) in &present {
            let Some(git_dir) = item.git_dir().filter(|it| !self.failures.contains_key(*it)) else {
                continue;
            };
            let (view, beneath) = (
                mounts::view_in(&git_dir.join("objects"), &self.point.join(name)),
                self.under_mount(),
            );
            match self.members.get_mut(name).filter(|it| it.git_dir == git_dir && view.is_some()) {
                None => new.push((name, item, git_dir)),
                Some(member) => {
                    if member.view != view {
                        member.view = view;
                        stand_in(&beneath.join(name), member.view.as_deref());
                    }
                    if connects && !member.is_connected && is_settled(git_dir) {
                        let connected = item
                            .open()
                            .map_err(anyhow::Error::from)
                            .and_then(|it| Ok(connect(&it)?));
                        member.is_connected = connected.is_ok();
                        connected
                            .err()
                            .inspect(|problem| report(&mut self.failures, git_dir, problem));
                    }
                }
            }
        }
        if !new.is_empty() {
            let pool =
                rayon::ThreadPoolBuilder::new().num_threads(THREADS.min(new.len())).build()?;
            let added: Vec<_> = pool
                .install(|| new.par_iter().map(|&(name, item, _)| self.add(name, item)).collect());
            for ((name, _, git_dir), member) in new.into_iter().zip(added) {
                match member {
                    Ok(member) => drop(self.members.insert(name.clone(), member)),
                    Err(problem) => report(&mut self.failures, git_dir, &problem),
                }
            }
        }
        Ok(true)
    }

    fn add(&self, name: &str, item: &Item) -> Result<Member> {
        let (repository, point) = (item.open()?, self.point.join(name));
        let mounting = Mounting::beside_others(&repository)?;
        self.shown.add(name.as_ref(), mounting.objects())?;
        let _serving = mounting.attach_with_others(&self.top, &point)?;
        let view = mounts::view_in(mounting.objects(), &point);
        stand_in(&self.under_mount().join(name), view.as_deref());
        Ok(Member {
            git_dir: item.git_dir().unwrap_or(&item.path).to_owned(),
            is_connected: false,
            view,
            _serving,
        })
    }

    fn under_mount(&self) -> PathBuf {
        system::open_file(None, self.beneath.as_raw_fd()).unwrap_or_default()
    }
}

/// Makes an empty directory for `view` in `dir`. While nothing is mounted, git would complain of its absence.
fn stand_in(dir: &Path, view: Option<&Path>) {
    view.and_then(Path::file_name).inspect(|name| drop(create_state_dir(&dir.join(name))));
}

/// A git that is still cloning would fail on our lock of the configuration.
fn is_settled(git_dir: &Path) -> bool {
    let changed = fs::metadata(git_dir.join("config")).and_then(|it| it.modified());
    let age = changed.map(|time| time.elapsed().unwrap_or(Duration::MAX));
    age.is_ok_and(|age| age > SETTLED)
        && !process::running(git_dir).iter().any(|git| git.is_surely_here && git.runs(&["clone"]))
}

fn report(failures: &mut HashMap<PathBuf, Instant>, git_dir: &Path, problem: &anyhow::Error) {
    message::note(format_args!("error: {}: {}", show::path(git_dir), advice::explain(&**problem)));
    failures.insert(git_dir.to_owned(), Instant::now());
}

/// Returns whether anything was left of a mount.
pub fn unmount(dir: &Path) -> Result<bool> {
    let top = dir.canonicalize().with_context(|| show::path(dir))?;
    let mut points = points(&top);
    points.retain(|point| point.with_extension("lock").exists());
    let _locks = points.iter().map(|point| lock(point)).collect::<Result<Vec<_>>>()?;
    let is_served = |git_dir: &Path| {
        let objects = git_dir.join("objects");
        // A fork that came last has only its parent's line.
        let names_mount =
            || views(&objects).iter().any(|view| points.iter().any(|it| view.starts_with(it)));
        mounts::meant_to_serve(git_dir).as_ref() == Some(&top) || names_mount()
    };
    let mut items = batch::find(&top, false)?.items;
    items.retain(|item| item.git_dir().is_some_and(is_served));
    let detach = |item: &Item| -> Result<()> {
        let repository = item.open()?;
        connect(&repository)?;
        Ok(Mounting::begin(&repository)?.detach_from_others()?)
    };
    let pool = rayon::ThreadPoolBuilder::new().num_threads(THREADS).build()?;
    let results: Vec<_> = pool.install(|| items.par_iter().map(detach).collect());
    let mut failures = HashMap::new();
    for (item, problem) in
        items.iter().zip(results).filter_map(|(item, result)| Some((item, result.err()?)))
    {
        report(&mut failures, &item.path, &problem);
    }
    let mut has_any = !items.is_empty();
    for point in &points {
        has_any |= fuse::unmount(&resolve(point)?)?;
        if failures.is_empty() {
            fs::read_dir(point)
                .into_iter()
                .flatten()
                .flatten()
                .for_each(|it| remove_mount_point(&it.path()));
            remove_mount_point(point);
        }
    }
    ensure!(failures.is_empty(), Reported);
    Ok(has_any)
}
