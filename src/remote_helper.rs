//! `git-remote-coppice`: git starts this for `coppice::` addresses and to read from the store.

mod advice;
mod budget;
mod mending;
mod message;
mod signals;
mod startup;

use std::ffi::OsStr;
use std::io;
use std::process::ExitCode;

use coppice_backup::ArchiveRemote;
use coppice_storage::transport::helper;

const USAGE: &str = "git starts this program itself; see `git coppice repack -h`, or try `git clone coppice::FILE DIR`";

fn main() -> ExitCode {
    let arguments: Vec<_> = std::env::args_os().skip(1).collect();
    let [remote, address] = &arguments[..] else {
        message::note(USAGE);
        return ExitCode::from(2);
    };
    match serve(remote, address) {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            message::error(&*error);
            ExitCode::FAILURE
        }
    }
}

fn serve(remote: &OsStr, address: &OsStr) -> anyhow::Result<()> {
    if helper::is_expiry(remote) {
        signals::handle_with(helper::end_expiry_soon);
    }
    startup::prepare()?;
    // A read of the store cannot spare the time, and may decode nothing.
    if !helper::is_for_own_store(remote, address) {
        budget::read_now()?;
    }
    mending::warn_from_now_on();
    Ok(helper::serve::<ArchiveRemote>(remote, address, io::stdin().lock(), io::stdout().lock())?)
}
