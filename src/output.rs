//! Printing that survives a closed pipe.

use std::fmt::{self, Display};
use std::io::{self, Write};

/// Like `println!`, but returns the error.
macro_rules! say {
    ($($argument:tt)*) => {{
        use std::io::Write as _;
        writeln!(std::io::stdout(), $($argument)*)
    }};
}
pub(crate) use say;

/// A failure whose details are already printed.
#[derive(Debug)]
pub struct Reported;

impl Display for Reported {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("failed")
    }
}

impl std::error::Error for Reported {}

/// A line on standard error. It names us, since git's own lines surround it.
pub fn note(message: impl Display) {
    let _ = writeln!(io::stderr(), "coppice: {message}");
}

pub fn error(message: impl Display) {
    note(format_args!("error: {message}"));
}

pub fn report_failure(failure: &anyhow::Error) {
    let cause = failure.downcast_ref::<io::Error>().map(io::Error::kind);
    if cause != Some(io::ErrorKind::BrokenPipe) && !failure.is::<Reported>() {
        error(format_args!("{failure:#}"));
    }
}

/// Prints each problem, and fails if there is one.
pub fn fail_on(problems: &[impl Display]) -> anyhow::Result<()> {
    problems.iter().for_each(error);
    anyhow::ensure!(problems.is_empty(), Reported);
    Ok(())
}

/// `1 file`, `1,234 files`.
pub fn count(number: usize, noun: &str) -> String {
    let plural = if number == 1 { "" } else { "s" };
    format!("{} {noun}{plural}", grouped(number as u64))
}

/// `1,234,567`.
pub fn grouped(number: u64) -> String {
    match number {
        ..1000 => number.to_string(),
        _ => format!("{},{:03}", grouped(number / 1000), number % 1000),
    }
}

pub fn percent(part: u64, whole: u64) -> String {
    match whole {
        0 => "-".to_owned(),
        _ => format!("{:.1}%", 100.0 * part as f64 / whole as f64),
    }
}
