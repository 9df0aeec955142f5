//! Quick looks for nesting that a grammar's parser must not be given at all.

use super::walk::DEPTH_LIMIT;

/// The YAML scanner overruns its state buffer at 254 levels, and a column can hold two.
const YAML_COLUMNS: usize = 100;

/// Whether brackets open past the limit. A parser that must weigh several readings of each, as
/// of `a<a<a<`, takes ever longer for a step, which counting steps would not notice.
pub(super) fn has_deep_brackets(text: &[u8]) -> bool {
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

/// Whether YAML's blocks nest too deeply, going by the columns at which they can begin.
pub(super) fn has_deep_blocks(text: &[u8]) -> bool {
    let mut columns: Vec<usize> = Vec::new();
    text.split(|byte| b"\n\r".contains(byte)).any(|line| {
        // Comments close no block, and an anchor or tag may stand before the marks of one.
        let mut words = line.split(|byte| b" \t".contains(byte)).scan(0, |end, word| {
            *end += word.len() + 1;
            Some((*end - word.len() - 1, word))
        });
        while let Some((column, word)) =
            words.find(|(_, word)| !word.is_empty()).filter(|(_, word)| word[0] != b'#')
        {
            columns.truncate(columns.partition_point(|&open| open < column));
            columns.push(column);
            if !matches!(word, [b'-' | b'?' | b':'] | [b'&' | b'!', ..]) {
                break;
            }
        }
        columns.len() > YAML_COLUMNS
    })
}
