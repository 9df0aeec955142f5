//! Paths and other bytes as git, the shell and people read them.

use std::borrow::Cow;
use std::path::Path;

use crate::platform;

/// `text` in double quotes, with the escapes that git reads in a path.
pub fn c_style(text: &[u8]) -> Vec<u8> {
    match gix_quote::ansi_c::quote(text.into()) {
        Cow::Borrowed(_) => [b"\"", text, b"\""].concat(),
        Cow::Owned(quoted) => quoted.into(),
    }
}

/// Undoes [`c_style`]. Like git, it takes text that is not properly quoted as it stands.
pub fn unquote(text: &[u8]) -> Vec<u8> {
    unquote_start(text).0
}

/// Unquotes the start of `text`, and says how many bytes that took up.
pub fn unquote_start(text: &[u8]) -> (Vec<u8>, usize) {
    let (bytes, length) =
        gix_quote::ansi_c::undo(text.into()).unwrap_or((Cow::Borrowed(text.into()), text.len()));
    (bytes.to_vec(), length)
}

/// `path` as one word of a shell script.
pub fn shell(path: &Path) -> Vec<u8> {
    gix_quote::single(platform::bytes(path).into()).into()
}

/// Shell commands that set `$p` to `program`, or to its name alone if it has moved.
pub fn find_program(program: &Path) -> Vec<u8> {
    [b"p=", &shell(program)[..], b"; test -x \"$p\" || p=git-coppice"].concat()
}

/// A path for a message: quoted and escaped unless it is printable UTF-8.
pub fn show_path(path: &[u8]) -> String {
    match str::from_utf8(path) {
        Ok(text) if text.chars().all(is_printable) && !text.starts_with('"') => text.to_owned(),
        _ => format!("\"{}\"", path.escape_ascii()),
    }
}

/// False for control characters, and for those that break a line or reorder the text around them.
pub fn is_printable(character: char) -> bool {
    !character.is_control()
        && !matches!(character, '\u{61c}' | '\u{200e}' | '\u{200f}')
        && !matches!(character, '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}')
}
