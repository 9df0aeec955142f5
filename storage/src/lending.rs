//! The repositories that are known to borrow from one. Git keeps no such list, so each borrower that
//! Coppice meets is noted in its lenders.

use std::fs;
use std::path::{Path, PathBuf};

use coppice_pack::internal::object_folders;
use coppice_repo::{Repository, platform};

use crate::session::Session;
use crate::{Error, Result, disk, older_gits, remote};

/// It has a file for each borrower, so that any number can add theirs at once.
fn folder(objects: &Path) -> PathBuf {
    objects.join("info/coppice-borrowers")
}

/// `borrower` as a path from `lender`, which holds when both move together, and on any machine.
fn relative(lender: &Path, borrower: &Path) -> PathBuf {
    let shared = lender.iter().zip(borrower).take_while(|(one, other)| one == other).count();
    lender.iter().skip(shared).map(|_| "..".as_ref()).chain(borrower.iter().skip(shared)).collect()
}

/// The file in `lender` that names the repository with these `objects`, and what it holds.
fn note(lender: &Path, objects: &Path) -> (PathBuf, Vec<u8>) {
    let path = relative(lender, &objects.canonicalize().unwrap_or_else(|_| objects.to_owned()));
    let name = u64::from_be_bytes(coppice_codec::wire::digest(platform::bytes(&path)));
    (folder(lender).join(format!("{name:016x}")), platform::bytes(&path).to_vec())
}

/// The lenders of the repository with these `objects` that do not know of it.
fn unaware(objects: &Path) -> impl Iterator<Item = PathBuf> {
    object_folders(objects).split_off(1).into_iter().filter(|lender| {
        let (file, text) = note(lender, objects);
        fs::read(file).ok() != Some(text)
    })
}

pub(crate) fn is_introduced(objects: &Path) -> bool {
    unaware(objects).next().is_none()
}

/// Notes the repository with this object folder in each of its lenders. Returns those that could not
/// be written to.
pub(crate) fn introduce(objects: &Path) -> Vec<(PathBuf, Error)> {
    let tell = |lender: &Path| {
        let (file, text) = note(lender, objects);
        let owner = fs::metadata(lender).map_err(Error::at(lender))?;
        let write = || {
            fs::create_dir_all(folder(lender))?;
            platform::copy_ownership(&owner, &fs::File::open(folder(lender))?, 0);
            fs::write(&file, text)
        };
        disk::step(&file, write).and_then(|()| disk::sync(&file))
    };
    unaware(objects)
        .filter_map(|lender| tell(&lender).err().map(|problem| (lender, problem)))
        .collect()
}

/// For a repository that no longer depends on any store: takes back its own notes, and drops those of
/// borrowers that are gone. A note that stays does no harm.
pub(crate) fn withdraw(objects: &Path) {
    for lender in object_folders(objects).split_off(1) {
        let _ = fs::remove_file(note(&lender, objects).0);
        let _ = fs::remove_dir(folder(&lender));
    }
    if borrowers(objects).is_ok_and(|it| it.is_empty()) {
        let _ = fs::remove_dir_all(folder(objects));
    }
}

/// The object folders of those that were noted and still borrow, or cannot be looked at.
pub(crate) fn borrowers(objects: &Path) -> Result<Vec<PathBuf>> {
    let (lender, mut borrowers) = (objects.canonicalize().map_err(Error::at(objects))?, Vec::new());
    for note in disk::list(&folder(objects))? {
        let path = lender.join(platform::path(&fs::read(&note).map_err(Error::at(&note))?));
        let is_hidden = path.join("info/alternates").try_exists().is_err();
        let path = path.canonicalize().unwrap_or(path);
        if is_hidden || object_folders(&path)[1..].contains(&lender) {
            borrowers.push(path);
        }
    }
    borrowers.sort();
    borrowers.dedup();
    Ok(borrowers)
}

pub(crate) fn require_no_borrowers(repository: &Repository) -> Result<()> {
    let borrowers = borrowers(repository.objects_dir())?;
    if borrowers.is_empty() { Ok(()) } else { Err(Error::HasBorrowers(borrowers)) }
}

/// Has each known borrower read this repository's store, before git's own files go.
pub(crate) fn connect_borrowers(session: &Session) -> Result<()> {
    for objects in borrowers(&session.folder.path)? {
        let connect = || {
            let borrower =
                Repository::discover_ignoring_environment(objects.parent().unwrap_or(&objects))?;
            if remote::missing_setting(&borrower)?.is_none() && !older_gits::is_noted(&borrower) {
                return Ok(());
            }
            let session = Session::begin(&borrower, session.progress)?;
            remote::reconnect_in(&borrower, Some(&session))?;
            older_gits::wait_for(&session)
        };
        connect().map_err(|cause| Error::Unconnected(objects.clone(), cause.into()))?;
    }
    Ok(())
}

#[test]
fn a_borrower_is_named_from_its_lender() {
    let path =
        relative("/srv/git/a.git/objects".as_ref(), "/srv/git/forks/b/.git/objects".as_ref());
    assert_eq!(path, Path::new("../../forks/b/.git/objects"));
}
