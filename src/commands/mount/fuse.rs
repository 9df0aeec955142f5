//! Sets a mount up, and clears it away.

use std::fs::{self, File};
use std::io::{self, ErrorKind};
use std::os::fd::AsRawFd;
use std::os::unix::fs::{MetadataExt, PermissionsExt};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail};
use coppice_mount::{self as fuse, resolve};
use coppice_repo::Repository;
use coppice_storage::mounts::{self, Mounting};

use super::server::{self, Log, Server};
use super::{Mount, Unmount};
use crate::commands::repository;
use crate::output::say;
use crate::show;

pub fn mount(Mount { source, dir, foreground, memory }: Mount) -> Result<()> {
    if !foreground && !server::is_in_background() {
        return server::start_in_background();
    }
    let memory = memory as usize * 1_000_000;
    match source.zip(dir) {
        Some((source, dir)) => mount_on(&source, &dir, memory),
        None => mount_in_place(&repository()?, memory),
    }
}

fn mount_on(source: &Path, dir: &Path, memory: usize) -> Result<()> {
    fuse::require_fuse()?;
    let point = resolve(dir)?;
    if fuse::device(&point).is_some() {
        if !fs::metadata(&point).is_err_and(|it| it.kind() == ErrorKind::NotConnected) {
            let dir = show::path(dir);
            bail!("{dir}: this is a mount already; run `git coppice unmount {dir}` first");
        }
        fuse::unmount(&point)?;
    }
    let log = Log::new();
    let mount = fuse::Mount::of(source, memory, log.clone())?;
    fs::create_dir_all(&point).with_context(|| show::path(dir))?;
    let server = Server::start(mount, &resolve(&point)?, &log)?;
    say!("Mounted {} on {}.", show::path(source), show::path(dir));
    server.run(|| true, || {})
}

fn mount_in_place(repository: &Repository, memory: usize) -> Result<()> {
    mounts::require_mountable(repository)?;
    let mounting = Mounting::begin(repository)?;
    if mounting.attached().iter().any(|point| mounts::is_live(point)) {
        say!("This repository is mounted already.");
        return Ok(());
    }
    clear(&mounting)?;
    fuse::require_fuse()?;
    let log = Log::new();
    let mount = fuse::Mount::of_stores(mounting.objects(), memory, log.clone())?;
    let point = mounting.point()?;
    make_mount_point(&point).with_context(|| show::path(&point))?;
    // By its descriptor, the folder is found wherever it is moved.
    let objects = File::open(mounting.objects())?;
    let server = Server::start(mount, &resolve(&point)?, &log)?;
    mounting.attach(&point).inspect_err(|_| drop(fuse::unmount(&point)))?;
    drop(mounting);
    say!("Mounted: every tool now reads all of this repository. To undo: git coppice unmount");

    let by_descriptor = PathBuf::from(format!("/proc/self/fd/{}", objects.as_raw_fd()));
    let detach = || drop(Mounting::begin(repository).and_then(|it| it.detach()));
    let served = server.run(|| mounts::is_attached(&by_descriptor, &point), detach);
    // After `umount`, git would still be sent to an empty folder.
    if let Ok(mounting) = Mounting::begin(repository)
        && fuse::device(&resolve(&point)?).is_none()
        && mounting.attached().iter().all(|it| *it == point)
    {
        clear(&mounting)?;
    } else if !repository.common_dir().exists() {
        let _ = fs::remove_dir(&point);
    }
    served
}

/// Whatever root's umask, other users must be able to reach root's mounts.
fn make_mount_point(point: &Path) -> io::Result<()> {
    let new = Vec::from_iter(point.ancestors().take_while(|folder| !folder.exists()));
    fs::create_dir_all(point)?;
    let mode = if fs::metadata(point)?.uid() == 0 { 0o755 } else { 0o700 };
    new.into_iter()
        .try_for_each(|folder| fs::set_permissions(folder, fs::Permissions::from_mode(mode)))
}

/// Removes this repository's mounts, dead or alive. Returns whether anything was left of one.
fn clear(mounting: &Mounting) -> Result<bool> {
    let mut points = mounting.attached();
    let mut has_any = !points.is_empty();
    mounting.detach()?;
    let own = mounting.point().ok();
    points.extend(own.clone());
    for point in points {
        match resolve(&point).and_then(|point| fuse::unmount(&point)) {
            Ok(was_mounted) => has_any |= was_mounted,
            // Another user's server sees that its line has gone, and ends by itself.
            Err(_) if Some(&point) != own.as_ref() => {}
            Err(problem) => return Err(problem.into()),
        }
        let _ = fs::remove_dir(&point);
    }
    Ok(has_any)
}

/// Unmounts the repository, if it was ever mounted.
pub fn release(repository: &Repository) -> Result<bool> {
    Ok(mounts::has_traces(repository) && clear(&Mounting::begin(repository)?)?)
}

pub fn unmount(Unmount { dir }: Unmount) -> Result<()> {
    let was_mounted = match &dir {
        Some(dir) => fuse::unmount(&resolve(dir)?)?,
        None => release(&repository()?)?,
    };
    say!("{}", if was_mounted { "Unmounted." } else { "Coppice has nothing mounted there." });
    Ok(())
}
