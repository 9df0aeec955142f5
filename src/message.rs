//! Messages on standard error, for both programs.

use std::fmt::Display;
use std::io::{self, Write};

use coppice_repo::is_printable;

use crate::advice::{AnyError, explain};

/// It names us, since git's own lines surround it. Further lines are indented, so that none can
/// pass for a message of its own.
pub fn note(message: impl Display) {
    let _ = writeln!(io::stderr(), "coppice: {}", printable(message).replace('\n', "\n  "));
}

/// With its causes and the way out. For a warning, [`note`] what [`explain`] returns.
pub fn error(error: &AnyError) {
    note(format_args!("error: {}", explain(error)));
}

/// Escapes whatever could command a terminal. Line feeds stay.
pub fn printable(text: impl Display) -> String {
    let mut shown = String::new();
    for character in text.to_string().chars() {
        if character == '\n' || is_printable(character) {
            shown.push(character);
        } else {
            shown.extend(character.escape_default());
        }
    }
    shown
}
