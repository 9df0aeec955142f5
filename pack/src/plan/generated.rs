//! Tells text that a program wrote for programs: minified code, source maps, and the paths of drawings. It has no tree
//! worth the name and few repeats of whole lines, so the line coder takes twenty times as long as xz, to save a fifth.

/// People hardly write a line of this length without spaces, or of that with so many digits.
const MINIFIED_LINE: usize = 1024;
const NUMERIC_LINE: usize = 128;
/// And none of this length at all.
const ENDLESS_LINE: usize = 16 << 10;
/// This much of a line tells what it is.
const SAMPLE: usize = 2048;

fn is_generated_line(line: &[u8]) -> bool {
    let sample = line.chunks(64).step_by(line.len() / SAMPLE + 1).flatten();
    let (all, digits, spaces) = sample.fold((0, 0, 0), |(all, digits, spaces), byte| {
        (
            all + 1,
            digits + usize::from(byte.is_ascii_digit()),
            spaces + usize::from(*byte == b' ' || *byte > 127),
        )
    });
    line.len() >= ENDLESS_LINE
        || digits * 10 >= all * 3
        || line.len() >= MINIFIED_LINE && spaces * 20 <= all
}

pub(super) fn is_generated(text: &[u8]) -> bool {
    let (mut start, mut long) = (0, Vec::new());
    for end in memchr::memchr_iter(b'\n', text).chain([text.len()]) {
        long.extend((end - start >= NUMERIC_LINE).then(|| &text[start..end]));
        start = end + 1;
    }
    let are_most =
        |lines: &[&[u8]]| 2 * lines.iter().map(|it| it.len()).sum::<usize>() > text.len();
    are_most(&long)
        && are_most(&Vec::from_iter(long.into_iter().filter(|it| is_generated_line(it))))
}

#[test]
fn code_prose_and_tables_are_not_taken_for_generated() {
    let is =
        |line: &str, count: usize| is_generated((line.repeat(count) + "\n").repeat(3).as_bytes());
    assert!(is("M12.5 304.25c-7 0-14.1 5.9-16 12z", 6) && is("function(a,b){return a.b||c},", 60));
    assert!(!is("A paragraph that nobody wrapped. ", 99) && !is("日本語の段落です。", 99));
    assert!(!is("2026-01-31,17.5,204,", 3) && !is("let total = a + b;", 2));
}
