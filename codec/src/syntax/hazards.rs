//! What a grammar's parser must not be given, since it would crash or stall.

use std::borrow::Cow;

use memchr::memrchr;

use super::walk::DEPTH_LIMIT;
use super::{Fallback, Language};

/// The Python scanner can overrun its state buffer from 384 levels of indentation on. Those need
/// this many indents of this many columns.
const PYTHON_INDENTS: usize = 190;
/// After this many searches for the end of a heredoc that were in vain, no more are made.
const HEREDOC_MISSES: usize = 16;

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
        "kotlin" => Ok(without_open_annotation(text)),
        "ruby" => Ok(without_heredocs(text)),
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

/// After an `@`, the Kotlin scanner looks for the end of the line for ever.
fn without_open_annotation(text: &[u8]) -> Cow<'_, [u8]> {
    let (start, mut text) = (memrchr(b'\n', text).map_or(0, |it| it + 1), Cow::from(text));
    if text[start..].contains(&b'@') {
        text.to_mut()[start..].iter_mut().filter(|it| **it == b'@').for_each(|it| *it = b'_');
    }
    text
}

/// Long or many heredocs overrun the Ruby scanner's state. So each opener becomes an
/// expression, and its lines become comments.
fn without_heredocs(text: &[u8]) -> Cow<'_, [u8]> {
    let (mut result, mut misses) = (Cow::from(text), 0);
    for at in memchr::memchr_iter(b'<', text) {
        let Some(rest) = result[at..].strip_prefix(b"<<") else { continue };
        let mark = 2 + usize::from(matches!(rest.first(), Some(b'-' | b'~')));
        let is_quoted = matches!(result.get(at + mark), Some(b'"' | b'\'' | b'`'));
        let word = &text[at + mark + usize::from(is_quoted)..];
        let is_letter = |it: &&u8| it.is_ascii_alphanumeric() || **it == b'_' || !it.is_ascii();
        let word = &word[..word.iter().take_while(is_letter).count()];
        if word.is_empty() && !is_quoted {
            continue;
        }
        let searched = if misses < HEREDOC_MISSES { &text[at..] } else { &[] };
        let first = memchr::memchr(b'\n', searched).map_or(text.len(), |it| at + it + 1);
        let count = crate::lines(&text[first..]).position(|line| line.trim_ascii() == word);
        let (result, mut start) = (result.to_mut(), first);
        let Some(count) = count else {
            misses += 1;
            result[at..at + 2].fill(b'>');
            continue;
        };
        result[at..at + mark].fill(b'!');
        for line in crate::lines(&text[first..]).take(count + 1) {
            let own = &mut result[start..start + line.len()];
            own.iter_mut().filter(|it| !it.is_ascii_whitespace()).for_each(|it| *it = b'#');
            start += line.len();
        }
        // Each further one on this line would search the same lines again.
        misses += usize::from(result[at + 2..first].windows(2).any(|it| it == b"<<"));
    }
    result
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
