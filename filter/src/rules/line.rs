//! The lines of an attributes file.

pub const BYTE_ORDER_MARK: &[u8] = "\u{feff}".as_bytes();

/// Each with its line feed.
pub fn lines(text: &[u8]) -> impl Iterator<Item = &[u8]> {
    text.split_inclusive(|&byte| byte == b'\n')
}

/// A line's pattern, still quoted, and its settings. A comment has no settings.
pub fn split(line: &[u8]) -> (&[u8], impl Iterator<Item = &[u8]>) {
    let line = line.strip_prefix(BYTE_ORDER_MARK).unwrap_or(line).trim_ascii_start();
    let (mut quoted, mut escaped) = (false, false);
    let end = line.iter().position(|&byte| {
        quoted ^= byte == b'"' && !escaped && line.starts_with(b"\"");
        escaped = byte == b'\\' && !escaped;
        !quoted && byte.is_ascii_whitespace()
    });
    let (pattern, rest) = line.split_at(end.unwrap_or(line.len()));
    let settings = rest.split(u8::is_ascii_whitespace);
    (pattern, settings.filter(move |it| !it.is_empty() && !pattern.starts_with(b"#")))
}

/// `line` without the settings that are `unwanted`; nothing if it has no others.
pub fn without(line: &[u8], unwanted: impl Fn(&[u8]) -> bool) -> Vec<u8> {
    let (pattern, settings) = split(line);
    let (dropped, others): (Vec<_>, Vec<_>) = settings.partition(|it| unwanted(it));
    match (&dropped[..], &others[..]) {
        ([], _) => line.to_vec(),
        (_, []) => Vec::new(),
        _ => [pattern, b" ", &others.join(&b' '), &line[line.trim_ascii_end().len()..]].concat(),
    }
}
