//! What a grammar's parser must not be given, since it would crash or stall.

use std::borrow::Cow;

use super::walk::DEPTH_LIMIT;
use super::{Fallback, Language};

/// The Python scanner can overrun its state buffer from 384 levels of indentation on. Those need
/// this many indents of this many columns.
const PYTHON_INDENTS: usize = 190;

/// What to parse in place of `text`. It has the same length.
pub(super) fn sanitized<'a>(
    language: &Language,
    text: &'a [u8],
) -> Result<Cow<'a, [u8]>, Fallback> {
    match language.name {
        _ if has_deep_brackets(text) => Err(Fallback::TooDeep),
        "python" if has_deep_indents(text) => Err(Fallback::TooDeep),
        // Its scanner hands any character to `isdigit`, which reads far outside its table.
        "shell" if !text.is_ascii() => Ok(with_ascii_letters(text).into()),
        _ => Ok(text.into()),
    }
}

/// With a letter for every byte outside ASCII, and spaces for a byte-order mark.
fn with_ascii_letters(text: &[u8]) -> Vec<u8> {
    let rest = text.strip_prefix("\u{FEFF}".as_bytes()).unwrap_or(text);
    let mut ascii = vec![b' '; text.len() - rest.len()];
    ascii.extend(rest.iter().map(|&byte| if byte.is_ascii() { byte } else { b'x' }));
    ascii
}

/// An indent goes on after a backslash, so this measures whole runs of blanks.
fn has_deep_indents(text: &[u8]) -> bool {
    let columns = |run: &[u8]| run.len() + 7 * memchr::memchr_iter(b'\t', run).count();
    let runs = text.split(|byte| !matches!(byte, b' ' | b'\t' | b'\\' | b'\r' | b'\n'));
    let wide = runs.filter(|run| run.len() >= PYTHON_INDENTS / 8 && columns(run) >= PYTHON_INDENTS);
    wide.count() >= PYTHON_INDENTS
}

/// Whether brackets open past the limit. A parser that must weigh several readings of each, as
/// of `a<a<a<`, takes ever longer for a step, which counting steps would not notice.
fn has_deep_brackets(text: &[u8]) -> bool {
    let (mut brackets, mut angles) = (0usize, 0usize);
    text.iter().any(|byte| {
        match byte {
            b'(' | b'[' | b'{' => brackets += 1,
            b')' | b']' | b'}' => brackets = brackets.saturating_sub(1),
            b'<' => angles += 1,
            b'>' => angles = angles.saturating_sub(1),
            // Any that are still open were comparisons.
            b';' | b':' => angles = 0,
            _ => {}
        }
        brackets + angles > DEPTH_LIMIT
    })
}
