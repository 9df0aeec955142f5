//! Text as lines.

/// The lines of `text`, each with its line feed if it has one.
pub(crate) fn lines(mut text: &[u8]) -> impl Iterator<Item = &[u8]> {
    std::iter::from_fn(move || {
        let end = memchr::memchr(b'\n', text).map_or(text.len(), |newline| newline + 1);
        text.split_off(..end).filter(|line| !line.is_empty())
    })
}

/// Where each line of `text` starts, and last where the text ends.
pub(crate) fn line_offsets(text: &[u8]) -> Vec<usize> {
    let mut offsets = vec![0];
    offsets.extend(memchr::memchr_iter(b'\n', text).map(|newline| newline + 1));
    if offsets.last() != Some(&text.len()) {
        offsets.push(text.len());
    }
    offsets
}
