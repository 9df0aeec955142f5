//! Content-defined chunking: where to cut new lines into segments.

use std::ops::Range;

use xxhash_rust::xxh3::xxh3_64_with_seed;

use crate::frozen::limits::SEGMENT_LIMIT;

/// Cuts `gap`, a range of `lines`, before each line that makes a better start than any other
/// within `window` bytes. So an edit moves only the cuts near it. `offsets` are the lines' starts.
pub(super) fn segments(
    lines: &[&[u8]],
    offsets: &[usize],
    gap: Range<usize>,
    window: usize,
) -> Vec<Range<usize>> {
    let ranks: Vec<_> = gap.clone().map(|line| rank(lines, line)).collect();
    let (mut segments, mut start) = (Vec::new(), gap.start);
    for line in gap.start + 1..gap.end {
        let is_near = |other: &usize| offsets[*other].abs_diff(offsets[line]) <= window;
        let is_worse = |other: usize| ranks[other - gap.start] > ranks[line - gap.start];
        let is_inside = offsets[line] - offsets[gap.start] > window / 2
            && offsets[gap.end] - offsets[line] > window / 2;
        let is_best = is_inside
            && (gap.start..line).rev().take_while(is_near).all(is_worse)
            && (line + 1..gap.end).take_while(is_near).all(is_worse);
        if is_best || offsets[line + 1] - offsets[start] > SEGMENT_LIMIT {
            segments.push(start..line);
            start = line;
        }
    }
    segments.extend(Some(start..gap.end).filter(|rest| !rest.is_empty()));
    segments
}

/// Lower for a line that is likelier to begin an item or a statement. A hash breaks ties.
fn rank(lines: &[&[u8]], line: usize) -> (u8, u64) {
    let (text, above) = (lines[line].trim_ascii(), lines[line.saturating_sub(1)].trim_ascii());
    let class = match (text.first(), above.last()) {
        (None | Some(b')' | b']' | b'}' | b'.'), _) => 3,
        (_, None) => 0,
        (_, Some(b';' | b'}')) => 1,
        _ => 2,
    };
    (class, xxh3_64_with_seed(text, above.len() as u64))
}
