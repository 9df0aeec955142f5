//! Standard output, and how a command ends.

use std::error::Error;
use std::fmt;
use std::io::{self, Write};
use std::process::ExitCode;
use std::sync::{Mutex, PoisonError};

use crate::message;

/// Like `println!`, but safe for a terminal. A failure waits for [`finish`], so that a closed
/// pipe cannot stop a command half way through its work.
macro_rules! say {
    ($($argument:tt)*) => { $crate::output::print_line(format_args!($($argument)*)) };
}
pub(crate) use say;

static FAILURE: Mutex<Option<io::Error>> = Mutex::new(None);

pub fn print_line(line: fmt::Arguments) {
    let mut failure = FAILURE.lock().unwrap_or_else(PoisonError::into_inner);
    if failure.is_none() {
        *failure = writeln!(io::stdout(), "{}", message::printable(line)).err();
    }
}

/// Prints one line. Whatever could command a terminal is escaped, in JSON's own way.
pub fn print_json(value: &impl serde::Serialize) -> anyhow::Result<()> {
    let mut line = String::new();
    for character in serde_json::to_string(value)?.chars() {
        if coppice_repo::is_printable(character) {
            line.push(character);
        } else {
            line.extend(
                character.encode_utf16(&mut [0; 2]).iter().map(|it| format!("\\u{it:04x}")),
            );
        }
    }
    say!("{line}");
    Ok(())
}

/// A failure whose details are already printed.
#[derive(Debug, thiserror::Error)]
#[error("failed")]
pub struct Reported;

/// A merge's failure whose details are already printed, with an exit code that git does not take for a conflict.
#[derive(Debug, thiserror::Error)]
#[error("abandoned")]
pub struct Abandoned;

/// For what the parser of arguments cannot check. It exits with 2, as the parser's errors do.
pub fn wrong_usage(message: &str) -> clap::Error {
    clap::Error::raw(clap::error::ErrorKind::InvalidValue, format_args!("{message}\n"))
}

/// Prints each problem, and fails if there is one.
pub fn fail_on(problems: &[impl Error + 'static]) -> anyhow::Result<()> {
    problems.iter().for_each(|problem| message::error(problem));
    anyhow::ensure!(problems.is_empty(), Reported);
    Ok(())
}

/// Reports a command's failure, unless that is done or the reader has left.
pub fn finish(outcome: anyhow::Result<()>) -> ExitCode {
    let unwritten = FAILURE.lock().unwrap_or_else(PoisonError::into_inner).take();
    let unwritten = unwritten.map(|cause| anyhow::Error::new(cause).context("standard output"));
    let Some(failure) = outcome.err().or(unwritten) else {
        return ExitCode::SUCCESS;
    };
    if let Some(usage) = failure.downcast_ref::<clap::Error>() {
        usage.exit();
    }
    if failure.is::<Abandoned>() {
        return ExitCode::from(255);
    }
    let cause = failure.downcast_ref::<io::Error>().map(io::Error::kind);
    if cause != Some(io::ErrorKind::BrokenPipe) && !failure.is::<Reported>() {
        message::error(&*failure);
    }
    ExitCode::FAILURE
}
