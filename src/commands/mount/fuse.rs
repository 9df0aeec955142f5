//! Sets a mount up, and clears it away.

use std::fs::{self, File};
use std::io::ErrorKind;
use std::os::fd::AsRawFd;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail, ensure};
use coppice_mount::{self as fuse, resolve};
use coppice_repo::Repository;
use coppice_repo::platform::create_state_dir;
use coppice_repo::process::system;
use coppice_storage::ops::mount::{Mounting, require_mountable};
use coppice_storage::state::mounts;

use super::server::{self, Log, Server};
use super::{Mount, Unmount, recursive};
use crate::commands::repository;
use crate::output::say;
use crate::show;

pub fn mount(Mount { source, dir, recursive, snapshots, foreground, memory }: Mount) -> Result<()> {
    if !foreground && !server::is_in_background() {
        return server::start_in_background();
    }

    if let Some(top) = recursive {
        return recursive::mount(&top, memory);
    }
    match source.zip(dir) {
        Some((source, dir)) => mount_on(&source, &dir, snapshots, memory),
        None => mount_in_place(&repository()?, memory),
    }
}

fn mount_on(source: &Path, dir: &Path, snapshots: bool, memory: usize) -> Result<()> {
    fuse::require_fuse()?;
    let point = resolve(dir)?;
    if fuse::device(&point).is_some() {
        if !fs::metadata(&point).is_err_and(|it| it.kind() == ErrorKind::NotConnected) {
            let dir = show::path(dir);
            bail!("{dir}: this is a mount already; run `git coppice unmount {dir}` first");
        }
        fuse::unmount(&point)?;
    }
    if fs::read_dir(&point).is_ok_and(|mut entries| entries.next().is_some()) {
        bail!(fuse::Error::NotEmpty(point));
    }
    let log = Log::new();
    let mount = fuse::Mount::of(source, snapshots, memory, log.clone())?;
    fs::create_dir_all(&point).with_context(|| show::path(dir))?;
    let server = Server::start(&mount, &resolve(&point)?, &log)?;
    say!("Mounted {} on {}.", show::path(source), show::path(dir));
    server.run(|| true, || {})
}

fn mount_in_place(repository: &Repository, memory: usize) -> Result<()> {
    require_mountable(repository)?;
    let mounting = Mounting::begin(repository)?;
    if mounting.is_live()? {
        ensure!(
            mounts::is_mounted(repository),
            "another user has mounted this repository, for that user alone; root's mount serves everyone"
        );
        say!("This repository is mounted already.");
        return Ok(());
    }
    clear(&mounting)?;
    fuse::require_fuse()?;
    let log = Log::new();
    let mount = fuse::Mount::of_stores(mounting.objects(), memory, log.clone())?;
    let (point, under_mount, server) = start_on_first(mounting.points(), &mount, &log)?;
    // By their descriptors, one directory is found wherever it is moved, and the other under the mount.
    let dirs = [File::open(mounting.objects())?, under_mount];
    let [objects, beneath] =
        dirs.each_ref().map(|it| system::open_file(None, it.as_raw_fd()).unwrap_or_default());
    let _serving = mounting.attach(&point).inspect_err(|_| drop(fuse::unmount(&point)))?;
    drop(mounting);
    let is_wanted = || {
        // After a restart, git would complain of a view that is not there.
        let view = mounts::view_in(&objects, &point);
        view.as_deref()
            .and_then(Path::file_name)
            .inspect(|it| drop(create_state_dir(&beneath.join(it))));
        view.is_some()
    };
    is_wanted();
    say!("Mounted: every tool now reads all of this repository. To undo: git coppice unmount");

    let begin = || -> Result<Mounting> {
        let moved = fs::read_link(&objects)?;
        let repository =
            Repository::discover_ignoring_environment(moved.parent().unwrap_or(&moved))?;
        let mounting = Mounting::begin(&repository)?;
        let is_ours =
            mounting.points().contains(&point) && mounting.attached().iter().all(|it| *it == point);
        ensure!(is_ours, "another mount has taken this one's place");
        Ok(mounting)
    };
    let served = server.run(is_wanted, || drop(begin().map(|it| it.detach())));
    // After `umount`, git would still be sent to an empty directory.
    let mounting = begin();
    if resolve(&point).is_ok_and(|it| fuse::device(&it).is_none()) {
        match mounting {
            Ok(mounting) => drop(clear(&mounting)?),
            Err(_) => remove_mount_point(&point),
        }
    }
    served
}

/// Mounts on the first of `points` that the system allows. Returns that too, and the directory under it.
pub(super) fn start_on_first(
    points: Vec<PathBuf>,
    mount: &fuse::Mount,
    log: &Log,
) -> Result<(PathBuf, File, Server)> {
    let mut refusal = None;
    for point in points {
        create_state_dir(&point).with_context(|| show::path(&point))?;
        let beneath = File::open(&point)?;
        match Server::start(mount, &resolve(&point)?, log) {
            Err(problem) if matches!(problem.downcast_ref(), Some(fuse::Error::Refused { .. })) => {
                remove_mount_point(&point);
                refusal.get_or_insert(problem);
            }
            started => return Ok((point, beneath, started?)),
        }
    }
    Err(refusal.unwrap_or_else(|| coppice_storage::Error::NoMountPoint.into()))
}

/// With the empty directories that stand in for its views.
pub(super) fn remove_mount_point(point: &Path) {
    for view in fs::read_dir(point).into_iter().flatten().flatten() {
        let _ = fs::remove_dir(view.path());
    }
    let _ = fs::remove_dir(point);
}

/// Removes this repository's mounts, dead or alive. Returns whether anything was left of one.
fn clear(mounting: &Mounting) -> Result<bool> {
    let mut points = mounting.attached();
    let mut has_any = !points.is_empty();
    mounting.detach()?;
    let own = mounting.points();
    points.extend(own.clone());
    for point in points {
        match resolve(&point).and_then(|point| fuse::unmount(&point)) {
            Ok(was_mounted) => has_any |= was_mounted,
            // Another user's server sees that its line has gone, and ends by itself.
            Err(_) if !own.contains(&point) => {}
            Err(problem) => return Err(problem.into()),
        }
        remove_mount_point(&point);
    }
    Ok(has_any)
}

/// Unmounts the repository, if it was ever mounted.
pub fn release(repository: &Repository) -> Result<bool> {
    Ok(mounts::has_traces(repository) && clear(&Mounting::begin(repository)?)?)
}

pub fn unmount(Unmount { dir, recursive }: Unmount) -> Result<()> {
    let was_mounted = match (&dir, &recursive) {
        (_, Some(top)) => recursive::unmount(top)?,
        (Some(dir), _) => fuse::unmount(&resolve(dir)?)?,
        (None, None) => {
            let repository = repository()?;
            if let Some(top) = mounts::meant_to_serve(repository.common_dir()) {
                bail!(coppice_storage::Error::MountedWithOthers(top));
            }
            release(&repository)?
        }
    };
    say!("{}", if was_mounted { "Unmounted." } else { "Coppice has nothing mounted there." });
    Ok(())
}
