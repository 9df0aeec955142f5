//! Warns, once for each file, that a read met damage and used the parity. For both programs.

use std::path::{Path, PathBuf};
use std::sync::{Mutex, PoisonError};

use coppice_repo::{platform, show_path};

use crate::message;

/// Each file, with whether a report has had it yet.
static FILES: Mutex<Vec<(PathBuf, bool)>> = Mutex::new(Vec::new());

fn warning(path: &Path) -> String {
    let path = show_path(platform::bytes(path));
    format!(
        "{path} is damaged, and is read with the help of its parity; run `git coppice repair` on it"
    )
}

pub fn warn_from_now_on() {
    coppice_pack::internal::observe_mending(|path| {
        let mut files = FILES.lock().unwrap_or_else(PoisonError::into_inner);
        if files.iter().all(|(known, _)| known != path) {
            files.push((path.to_owned(), false));
            message::note(format_args!("warning: {}", warning(path)));
        }
    });
}

/// The warnings so far about `path`, or files under it.
#[allow(dead_code, reason = "the remote helper makes no report")]
pub fn take_warnings_under(path: &Path) -> Vec<String> {
    let mut files = FILES.lock().unwrap_or_else(PoisonError::into_inner);
    let real = |path: &Path| path.canonicalize().unwrap_or_else(|_| path.to_owned());
    let new = files
        .iter_mut()
        .filter(|(file, is_reported)| !is_reported && real(file).starts_with(real(path)));
    new.map(|(file, is_reported)| {
        *is_reported = true;
        warning(file)
    })
    .collect()
}
