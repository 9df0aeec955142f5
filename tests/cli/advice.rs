//! Errors that are hard to bring about, given straight to the module that both programs use.

#[path = "../../src/advice.rs"]
mod subject;

use std::error::Error;
use std::io::{self, ErrorKind};
use std::path::Path;

use coppice_filter::Error as FilterError;
use coppice_repo::{Error as RepoError, Git, ObjectId};
use coppice_storage::Error as StoreError;
use subject::{after_problems, explain};

fn file_error(kind: ErrorKind) -> RepoError {
    RepoError::at(Path::new("pack"))(io::Error::new(kind, "refused"))
}

#[test]
fn a_library_chains_the_causes_and_the_command_line_adds_the_way_out() {
    let inner =
        FilterError::LeftEncoded(Box::new(RepoError::NoGit(io::Error::other("gone")).into()));
    let error = coppice_hooks::Error::from(FilterError::at(b"a.rs")(inner));
    let chain = std::iter::successors(Some(&error as &dyn Error), |&it| it.source());
    let causes = ["a.rs", "was written without being decoded", "cannot run git", "gone"];
    assert_eq!(Vec::from_iter(chain.map(ToString::to_string)), causes);
    let expected = format!("{}; is it installed and on PATH?", causes.join(": "));
    assert_eq!(explain(&error), expected);
    assert_eq!(explain(&*anyhow::Error::new(error).context("x")), format!("x: {expected}"));
}

#[test]
fn an_error_that_passes_through_a_pipe_to_git_keeps_its_cause_and_way_out() {
    let inner = RepoError::Temporary(io::Error::other("no room"));
    let mut session = Git::new(["stripspace"]).spawn().unwrap();
    let error = session.exchange(|_, _| Err::<(), _>(io::Error::other(inner))).unwrap_err();
    let said = explain(&error);
    assert!(
        said.starts_with("`git stripspace` failed: cannot use the temporary directory"),
        "{said}"
    );
    assert!(said.ends_with(": no room; set TMPDIR to a directory with room"), "{said}");
}

#[test]
fn only_a_cache_that_cannot_be_written_suggests_a_clone() {
    let git = |reason: &str| RepoError::Git { command: "index-pack".into(), reason: reason.into() };
    for (cause, expected) in [
        (file_error(ErrorKind::PermissionDenied), true),
        (file_error(ErrorKind::ReadOnlyFilesystem), true),
        (file_error(ErrorKind::StorageFull), true),
        (RepoError::at(Path::new("pack"))(ErrorKind::QuotaExceeded.into()), true),
        (git("fatal: write error: No space left on device"), true),
        (file_error(ErrorKind::NotFound), false),
        (git("fatal: pack is corrupted"), false),
        (RepoError::NoGit(ErrorKind::NotFound.into()), false),
    ] {
        let said = explain(&StoreError::NoCache(Box::new(cause.into())));
        assert_eq!(said.contains("git clone coppice::PATH"), expected, "{said}");
    }
}

#[test]
fn a_list_of_problems_says_once_how_to_get_objects_back() {
    let lost = || StoreError::Lost(ObjectId::from([1; 20]));
    for (problems, expected) in [
        (vec![lost(), lost()], 1),
        (vec![lost(), StoreError::MissingStore("a.store".into())], 1),
        (vec![StoreError::StaleSettings], 0),
    ] {
        let lines = problems.iter().map(|it| explain(it)).chain(after_problems(&problems));
        assert_eq!(lines.filter(|it| it.contains("git fetch --refetch")).count(), expected);
    }
}

#[test]
fn a_librarys_message_leaves_the_way_out_to_the_command_line() {
    let error = StoreError::from(coppice_storage::Refusal::Shallow);
    assert_eq!(
        error.to_string(),
        "this repository is a shallow clone, which Coppice does not support"
    );
    assert_eq!(explain(&error), format!("{error}; run `git fetch --unshallow` first"));
}
