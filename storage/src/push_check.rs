//! Checks pushed objects from a `pre-receive` hook, in place of `receive.fsckObjects`.
//!
//! Git's own check also wants every object that the pushed ones point at, and will not ask the store.
//! This one leaves that to git's check of connectivity, which knows what is stored.

use std::fs;
use std::path::{Path, PathBuf};

use coppice_repo::{GitVersion, ObjectKind, Repository, file, platform};
use foldhash::HashSet;

use crate::odb::{
    Inventory, Pack, QUICK, Quarantine, describe, fsck_option, id_lines, tree_entries,
};
use crate::store::{self, materialize};
use crate::{Error, Result, disk, refusals, remote};

const MARK: &str =
    "# Written by `git coppice repack --check-pushes`; `git coppice unpack` removes it.";
const COMMAND: &str = "check-push";
/// From this version `git index-pack --fsck-objects` takes severities.
const SEVERITIES: GitVersion = GitVersion::new(2, 44);

/// Git's own place for the hook, and that of hosts such as Gitea whose hook runs a folder of others.
fn places(repository: &Repository) -> Result<[PathBuf; 2]> {
    let hooks = repository.git_path("hooks")?;
    Ok([hooks.join("pre-receive"), hooks.join("pre-receive.d/coppice")])
}

fn read(path: &Path) -> String {
    String::from_utf8_lossy(&fs::read(path).unwrap_or_default()).into_owned()
}

fn runs(path: &Path) -> bool {
    fs::metadata(path).is_ok_and(|it| platform::is_executable(&it))
}

fn is_ours(path: &Path) -> bool {
    read(path).lines().nth(1) == Some(MARK)
}

/// Whether git's `pre-receive` hook leads to ours.
pub(crate) fn is_installed(repository: &Repository) -> Result<bool> {
    let [hook, part] = places(repository)?;
    let calls = |line: &str| {
        let words = line.split(|it: char| it.is_whitespace() || "\"';|&()".contains(it));
        let words =
            Vec::from_iter(words.filter(|it| !it.is_empty()).take_while(|it| !it.starts_with('#')));
        words.windows(2).any(|pair| pair[0].ends_with("coppice") && pair[1] == COMMAND)
    };
    Ok(runs(&hook)
        && (is_ours(&hook) || read(&hook).lines().any(calls) || runs(&part) && is_ours(&part)))
}

/// Fails if git's own check is off for the sake of a hook that is gone.
pub(crate) fn require_in_place(repository: &Repository) -> Result<()> {
    if remote::has_turned_off_push_check(repository)? && !is_installed(repository)? {
        return Err(Error::UncheckedPushes);
    }
    Ok(())
}

/// Writes the hook, which runs `program`, and only then turns git's own check off.
pub fn install(repository: &Repository, program: &Path) -> Result<()> {
    refusals::require_repackable_with_push_check(repository)?;
    if repository.git_version() < SEVERITIES && fsck_option(repository, "", "receive")?.len() > 1 {
        return Err(Error::Unsupported {
            what: format!("has receive.fsck.* settings and a git before {SEVERITIES}"),
            way_out: "upgrade git, or use `git coppice mount` in place of --check-pushes",
        });
    }
    if !is_installed(repository)? {
        let [hook, part] = places(repository)?;
        let runs_folder =
            runs(&hook) && read(&hook).contains(".d") && part.parent().is_some_and(Path::is_dir);
        let path = if runs_folder { part } else { hook };
        // A folder from `core.hooksPath` may serve other repositories.
        if path.symlink_metadata().is_ok() && !is_ours(&path)
            || !path.starts_with(repository.common_dir())
        {
            return Err(Error::HookInTheWay(path));
        }
        let folder = path.parent().unwrap_or(&path);
        disk::create_folder(
            folder,
            &coppice_repo::Access::of(repository, repository.common_dir())?,
        )?;
        let [start, end] = [format!("#!/bin/sh\n{MARK}\n"), format!("\nexec \"$p\" {COMMAND}\n")];
        file::write_atomically(
            &path,
            &[start.as_bytes(), &platform::find_program(program), end.as_bytes()].concat(),
        )?;
        platform::make_executable(&path).map_err(Error::at(&path))?;
        repository.hand_over(&path)?;
    }
    remote::turn_off_push_check(repository)
}

pub(crate) fn uninstall(repository: &Repository) -> Result<()> {
    places(repository)?.iter().filter(|path| is_ours(path)).try_for_each(|path| disk::remove(path))
}

/// Fails if the push that git is receiving has an object that `receive.fsckObjects` would refuse.
pub fn check(repository: &Repository) -> Result<()> {
    // A push that only deletes refs has no quarantine.
    let Some(incoming) = std::env::var_os("GIT_QUARANTINE_PATH") else { return Ok(()) };
    let pushed = Inventory::of_folder(incoming.as_ref(), repository.object_format())?;
    let quarantine = Quarantine::outside(repository)?;
    show_special_files(&quarantine, repository, &pushed)?;
    let loose = quarantine.pack(id_lines(pushed.loose.iter().map(|(_, id)| *id)), &QUICK)?;
    let option = platform::os_string(&fsck_option(repository, "--fsck-objects", "receive")?);
    let check = |pack: &Pack| {
        let check = quarantine.repository.git(["index-pack", "--verify"]).arg(&option);
        check.arg(&pack.path).run().map_err(Error::RefusedPush)
    };
    for (pack, ids) in pushed.packs.iter().filter(|(pack, _)| check(pack).is_err()) {
        // Git has added the bases of a thin pack to it, and does not check those.
        let objects = repository.common_dir().join("objects");
        let old = Inventory::of_folder(&objects, repository.object_format())?;
        let (old, stores) = (HashSet::from_iter(old.ids()), store::open_visible(repository)?);
        let is_stored = |id| stores.iter().flatten().any(|it| it.contains(id).unwrap_or(false));
        let new =
            Vec::from_iter(ids.iter().copied().filter(|&id| !old.contains(&id) && !is_stored(id)));
        if new.len() == ids.len() {
            return check(pack);
        }
        quarantine.pack_all(&new, &QUICK)?.iter().try_for_each(check)?;
    }
    loose.iter().try_for_each(check)
}

/// Git checks the content of `.gitmodules` and `.gitattributes`, but passes over one that is stored.
fn show_special_files(
    quarantine: &Quarantine,
    repository: &Repository,
    pushed: &Inventory,
) -> Result<()> {
    // On some file system, any such name may stand for one of those.
    let is_suspect = |name: &[u8]| {
        name.starts_with(b".") || name.iter().any(|byte| b"~\\".contains(byte) || !byte.is_ascii())
    };
    let (mut reader, mut ids) = (quarantine.reader(), HashSet::default());
    let objects = describe(&quarantine.repository, &Vec::from_iter(pushed.ids()))?;
    for (&id, _) in objects.iter().filter(|(_, (kind, _))| *kind == ObjectKind::Tree) {
        let tree = reader.require(id)?;
        let entries = tree_entries(&tree, id.format()).into_iter().flatten();
        ids.extend(entries.filter(|it| is_suspect(it.mode_and_name().1)).map(|it| it.id));
    }
    ids.retain(|id| !objects.contains_key(id));
    let stores = store::open_visible(repository)?.into_iter().collect::<Result<Vec<_>>>()?;
    materialize(quarantine, &stores, &ids)
}
