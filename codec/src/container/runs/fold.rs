//! Where to break long lines, as of a source map or minified code. A history copies only whole
//! lines, so each version of such a file would otherwise be all new.

/// Only a program writes lines of this length.
const LONG_LINE: usize = 1024;
const SHORTEST_PIECE: usize = 16;
/// A line is broken after one in this many separators.
const SPACING: u64 = 8;

/// About how many bytes of `text` are in long lines.
pub(super) fn long_bytes(text: &[u8]) -> usize {
    let is_unbroken = |chunk: &&[u8]| memchr::memchr(b'\n', chunk).is_none();
    text.chunks_exact(LONG_LINE).filter(is_unbroken).count() * LONG_LINE
}

/// The bytes before a place decide, so that an edit moves only the folds next to it.
fn is_fold(before: &[u8; 8]) -> bool {
    let hash = u64::from_le_bytes(*before).wrapping_mul(0x9E37_79B9_7F4A_7C15) >> 48;
    match before[7] {
        b',' | b';' | b'}' | b'>' => hash.is_multiple_of(SPACING),
        b' ' => hash.is_multiple_of(4 * SPACING),
        _ => false,
    }
}

/// The offsets at which to fold, in order.
pub(super) fn places(text: &[u8]) -> Vec<usize> {
    let (mut places, mut start) = (Vec::new(), 0);
    for end in memchr::memchr_iter(b'\n', text).chain([text.len()]) {
        if end - start >= LONG_LINE {
            let mut last = start;
            for at in start..end {
                if at - last >= SHORTEST_PIECE && text[..at].last_chunk().is_some_and(is_fold) {
                    places.push(at);
                    last = at;
                }
            }
        }
        start = end + 1;
    }
    places
}
