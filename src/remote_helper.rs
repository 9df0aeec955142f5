//! `git-remote-coppice`: git starts this for `coppice::` addresses and to read from the store.

mod advice;
mod budget;
mod mending;
mod message;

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
    budget::read_when_needed();
    mending::warn_from_now_on();
    let (input, output) = (io::stdin().lock(), io::stdout().lock());
    match helper::serve::<ArchiveRemote>(remote, address, input, output) {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            message::error(&error);
            ExitCode::FAILURE
        }
    }
}
