//! Sets up the repositories that borrow from this one, so that they can read its store.

use coppice_repo::Repository;

use super::{Goal, Transaction, unaware_gits};
use crate::state::{Settings, borrowers, requirements};
use crate::{Error, Result};

impl Transaction<'_> {
    /// Does `action` to each known borrower that is at hand.
    fn for_each_borrower(&self, action: impl Fn(&Repository) -> Result<()>) -> Result<()> {
        for objects in borrowers::present(&self.objects.path)? {
            let borrower =
                Repository::discover_ignoring_environment(objects.parent().unwrap_or(&objects));
            let done = borrower.map_err(Error::from).and_then(|borrower| action(&borrower));
            done.map_err(|cause| Error::Unconnected(objects.clone(), cause.into()))?;
        }
        Ok(())
    }

    /// Fails if a store would make a borrower reject what is pushed to it, or what it fetches.
    pub fn require_connectable_borrowers(&self) -> Result<()> {
        self.for_each_borrower(|borrower| needs_connecting(borrower).map(drop))
    }

    /// Has each known borrower read this repository's stores and link to them, before git's own files go.
    /// One that reads them already need not be written to, unless `links_are_needed`.
    pub fn connect_borrowers(&self, links_are_needed: bool) -> Result<()> {
        self.for_each_borrower(|borrower| {
            let is_needed =
                links_are_needed || needs_connecting(borrower)? || unaware_gits::is_noted(borrower);
            let connected = Transaction::begin(borrower, self.progress).and_then(|transaction| {
                transaction.reconcile(Goal::Connected)?;
                transaction.wait_for_unaware_gits()
            });
            match connected {
                Err(cause) if !is_needed => {
                    self.progress
                        .warn(&Error::Unlinked(borrower.objects_dir().to_owned(), cause.into()));
                    Ok(())
                }
                connected => connected,
            }
        })
    }
}

/// Whether a borrower lacks a setting for the store. Fails if it does, and cannot be given it.
fn needs_connecting(borrower: &Repository) -> Result<bool> {
    match Settings::read(borrower)?.missing() {
        Some(_) => requirements::require_lenient_transfers(borrower, false).map(|()| true),
        None => Ok(false),
    }
}
