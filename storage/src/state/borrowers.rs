//! The repositories that are known to borrow from one. Git keeps no such list, so each borrower that
//! Coppice meets is noted in its lenders.

use std::collections::BTreeSet;
use std::fs;
use std::path::{Path, PathBuf};

use coppice_repo::alternates::{alternates_path, lent_dir, object_dirs};
use coppice_repo::{Repository, platform};

use crate::fs::disk;
use crate::{Error, Result};

/// It has a file for each borrower, so that any number can add theirs at once.
pub(crate) fn dir(objects: &Path) -> PathBuf {
    objects.join("info/coppice-borrowers")
}

/// `borrower` as a path from `lender`, which holds when both move together, and on any machine.
fn relative(lender: &Path, borrower: &Path) -> PathBuf {
    let shared = lender.iter().zip(borrower).take_while(|(one, other)| one == other).count();
    lender.iter().skip(shared).map(|_| "..".as_ref()).chain(borrower.iter().skip(shared)).collect()
}

/// The file in `lender` that names the repository with these `objects`, and what it holds.
pub(crate) fn note(lender: &Path, objects: &Path) -> (PathBuf, Vec<u8>) {
    let path = relative(lender, &objects.canonicalize().unwrap_or_else(|_| objects.to_owned()));
    let name = u64::from_be_bytes(coppice_codec::wire::digest(platform::bytes(&path)));
    (dir(lender).join(format!("{name:016x}")), platform::bytes(&path).to_vec())
}

/// A second name for a file in the borrower, which is the only one once that has been deleted. Across file
/// systems it holds the number of the one that the borrower is on.
pub(crate) fn token_path(note: &Path) -> PathBuf {
    note.with_extension("token")
}

/// The number of the file system that has the directory around the repository with these `objects`.
pub(crate) fn disk_number(objects: &Path) -> Option<String> {
    // The path may end in parts that are gone.
    let git_dir = objects.parent()?;
    let top = if git_dir.ends_with(".git") { git_dir.parent()? } else { git_dir };
    Some(platform::device_number(&fs::metadata(top.parent()?).ok()?).to_string())
}

fn was_deleted(note: &Path, objects: &Path) -> bool {
    let token = token_path(note);
    fs::read_to_string(&token).is_ok_and(|disk| match &*disk {
        "" => !disk::is_shared(&token),
        _ => disk_number(objects) == Some(disk),
    })
}

/// The lenders of the repository with these `objects` that do not know of it.
pub(crate) fn unaware(objects: &Path) -> impl Iterator<Item = PathBuf> {
    lender_dirs(objects).filter(|lender| {
        let (file, text) = note(lender, objects);
        fs::read(file).ok() != Some(text)
    })
}

pub(crate) fn is_introduced(objects: &Path) -> bool {
    unaware(objects).next().is_none()
}

/// The object directories of the repositories that `objects` borrows from, directly or not.
pub(crate) fn lender_dirs(objects: &Path) -> impl Iterator<Item = PathBuf> + use<> {
    object_dirs(objects)
        .split_off(1)
        .into_iter()
        .filter(|dir| !dir.ends_with(lent_dir("".as_ref())))
}

/// A note of a borrower's.
struct Note {
    file: PathBuf,
    objects: PathBuf,
    standing: Standing,
}

#[derive(PartialEq)]
enum Standing {
    /// It borrows, or cannot be looked at.
    Borrows,
    /// It was moved, or its disk is not mounted.
    Absent,
    /// It borrows no longer, or was deleted.
    Parted,
}

fn notes(objects: &Path) -> Result<Vec<Note>> {
    let lender = objects.canonicalize().map_err(Error::at(objects))?;
    let read = |file: PathBuf| {
        let path = lender.join(platform::path(&fs::read(&file).map_err(Error::at(&file))?));
        let objects = path.canonicalize().unwrap_or(path);
        let is_hidden =
            fs::read(alternates_path(&objects)).is_err_and(|cause| !disk::means_absent(&cause));
        let standing = if !disk::may_exist(&objects) {
            if was_deleted(&file, &objects) { Standing::Parted } else { Standing::Absent }
        } else if is_hidden || object_dirs(&objects)[1..].contains(&lender) {
            Standing::Borrows
        } else {
            Standing::Parted
        };
        Ok(Note { file, objects, standing })
    };
    disk::list(&dir(objects))?
        .into_iter()
        .filter(|file| file.extension().is_none())
        .map(read)
        .collect()
}

/// The object directories of those whose standing passes `test`.
fn select(notes: Vec<Note>, test: impl Fn(&Standing) -> bool) -> Vec<PathBuf> {
    let dirs = notes.into_iter().filter(|note| test(&note.standing)).map(|note| note.objects);
    Vec::from_iter(BTreeSet::from_iter(dirs))
}

/// The notes of those that are seen to borrow no longer.
pub(crate) fn stale_notes(objects: &Path) -> Vec<PathBuf> {
    let notes = notes(objects).unwrap_or_default().into_iter();
    notes.filter(|it| it.standing == Standing::Parted).map(|it| it.file).collect()
}

/// The object directories of those that were noted and may still borrow.
pub(crate) fn noted(objects: &Path) -> Result<Vec<PathBuf>> {
    Ok(select(notes(objects)?, |standing| *standing != Standing::Parted))
}

/// The object directories of those that borrow and are where they were noted.
pub(crate) fn present(objects: &Path) -> Result<Vec<PathBuf>> {
    Ok(select(notes(objects)?, |standing| *standing == Standing::Borrows))
}

/// With `may_be_present`, only one that is not where it was counts.
pub(crate) fn require_no_borrowers(repository: &Repository, may_be_present: bool) -> Result<()> {
    let notes = notes(repository.objects_dir())?;
    let absent = notes.iter().find(|note| note.standing == Standing::Absent);
    let absent = absent
        .map(|it| Error::AbsentBorrower { objects: it.objects.clone(), note: it.file.clone() });
    let present = select(notes, |standing| *standing == Standing::Borrows);
    if present.is_empty() || may_be_present {
        absent.map_or(Ok(()), Err)
    } else {
        Err(Error::HasBorrowers(present))
    }
}

#[test]
fn a_borrower_is_named_from_its_lender() {
    let path =
        relative("/srv/git/a.git/objects".as_ref(), "/srv/git/forks/b/.git/objects".as_ref());
    assert_eq!(path, Path::new("../../forks/b/.git/objects"));
}
