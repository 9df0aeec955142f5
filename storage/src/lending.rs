//! The repositories that are known to borrow from one. Git keeps no such list, so each borrower that
//! Coppice meets is noted in its lenders.

use std::collections::BTreeSet;
use std::fs;
use std::path::{Path, PathBuf};

use coppice_pack::internal::{alternates_path, object_folders};
use coppice_repo::{Repository, platform};

use crate::session::Session;
use crate::{Error, Result, disk, older_gits, refusals, remote};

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

/// A note of a borrower's.
struct Note {
    file: PathBuf,
    objects: PathBuf,
    state: State,
}

#[derive(PartialEq)]
enum State {
    /// It borrows, or cannot be looked at.
    Borrows,
    /// It was moved or deleted, or its disk is not mounted.
    Absent,
    Parted,
}

fn notes(objects: &Path) -> Result<Vec<Note>> {
    let lender = objects.canonicalize().map_err(Error::at(objects))?;
    let read = |file: PathBuf| {
        let path = lender.join(platform::path(&fs::read(&file).map_err(Error::at(&file))?));
        let objects = path.canonicalize().unwrap_or(path);
        let is_hidden =
            fs::read(alternates_path(&objects)).is_err_and(|cause| !disk::means_absent(&cause));
        let state = if !disk::may_exist(&objects) {
            State::Absent
        } else if is_hidden || object_folders(&objects)[1..].contains(&lender) {
            State::Borrows
        } else {
            State::Parted
        };
        Ok(Note { file, objects, state })
    };
    disk::list(&folder(objects))?.into_iter().map(read).collect()
}

/// The object folders of those whose state passes `test`.
fn select(notes: Vec<Note>, test: impl Fn(&State) -> bool) -> Vec<PathBuf> {
    let folders = notes.into_iter().filter(|note| test(&note.state)).map(|note| note.objects);
    Vec::from_iter(BTreeSet::from_iter(folders))
}

/// Drops the notes of those that are seen to borrow no longer. A note that stays does no harm.
pub(crate) fn forget_parted(objects: &Path) {
    for note in notes(objects).unwrap_or_default().iter().filter(|it| it.state == State::Parted) {
        let _ = fs::remove_file(&note.file);
    }
    let _ = fs::remove_dir(folder(objects));
}

/// The object folders of those that were noted and may still borrow.
pub(crate) fn borrowers(objects: &Path) -> Result<Vec<PathBuf>> {
    Ok(select(notes(objects)?, |state| *state != State::Parted))
}

pub(crate) fn require_no_borrowers(repository: &Repository) -> Result<()> {
    let notes = notes(repository.objects_dir())?;
    let absent = notes.iter().find(|note| note.state == State::Absent);
    let absent = absent
        .map(|it| Error::AbsentBorrower { objects: it.objects.clone(), note: it.file.clone() });
    let present = select(notes, |state| *state == State::Borrows);
    if present.is_empty() { absent.map_or(Ok(()), Err) } else { Err(Error::HasBorrowers(present)) }
}

/// Does `action` to each known borrower that is at hand.
fn for_each_borrower(session: &Session, action: impl Fn(&Repository) -> Result<()>) -> Result<()> {
    for objects in select(notes(&session.folder.path)?, |state| *state == State::Borrows) {
        let borrower =
            Repository::discover_ignoring_environment(objects.parent().unwrap_or(&objects));
        let done = borrower.map_err(Error::from).and_then(|borrower| action(&borrower));
        done.map_err(|cause| Error::Unconnected(objects.clone(), cause.into()))?;
    }
    Ok(())
}

/// Fails if a store would make a borrower reject what is pushed to it, or what it fetches.
pub(crate) fn require_connectable(session: &Session) -> Result<()> {
    for_each_borrower(session, |borrower| match remote::missing_setting(borrower)? {
        Some(_) => refusals::require_lenient_transfers(borrower),
        None => Ok(()),
    })
}

/// Has each known borrower read this repository's store, before git's own files go.
pub(crate) fn connect_borrowers(session: &Session) -> Result<()> {
    for_each_borrower(session, |borrower| {
        if remote::missing_setting(borrower)?.is_some() {
            refusals::require_lenient_transfers(borrower)?;
        } else if !older_gits::is_noted(borrower) {
            return Ok(());
        }
        let session = Session::begin(borrower, session.progress)?;
        remote::reconnect_in(borrower, Some(&session))?;
        older_gits::wait_for(&session)
    })
}

#[test]
fn a_borrower_is_named_from_its_lender() {
    let path =
        relative("/srv/git/a.git/objects".as_ref(), "/srv/git/forks/b/.git/objects".as_ref());
    assert_eq!(path, Path::new("../../forks/b/.git/objects"));
}
