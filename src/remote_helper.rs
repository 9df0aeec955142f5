//! `git-remote-coppice`: git starts this for `coppice::` addresses and to read from the store.

use std::io::{self, Write};
use std::process::ExitCode;

const USAGE: &str =
    "git starts this program itself; see `git coppice repack -h`, or try `git clone coppice::FILE`";

fn main() -> ExitCode {
    let arguments: Vec<_> = std::env::args_os().skip(1).collect();
    let (message, code) = match &arguments[..] {
        [remote, address] => match coppice_storage::helper::serve(
            remote,
            address,
            io::stdin().lock(),
            io::stdout().lock(),
        ) {
            Ok(()) => return ExitCode::SUCCESS,
            Err(error) => (format!("error: {error}"), 1),
        },
        _ => (USAGE.to_owned(), 2),
    };
    let _ = writeln!(io::stderr(), "coppice: {message}");
    ExitCode::from(code)
}
