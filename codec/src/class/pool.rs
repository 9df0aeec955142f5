//! The constant pool: its entries as words, and the order that compilers give them.

use std::collections::VecDeque;

use foldhash::HashSet;

use crate::frozen::classes::{CONSTANT_DEPTH_LIMIT, STRING, TAGS, UTF8};

/// The constants that it refers to are indexes into the same list.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(super) struct Constant {
    pub tag: u8,
    pub bytes: Vec<u8>,
    pub parts: Vec<usize>,
}

/// The bytes and the references that a constant with `tag` has.
pub(super) fn shape(tag: u8) -> Option<(usize, usize)> {
    TAGS.iter().find(|row| row.0 == tag).map(|row| (row.2, row.3))
}

/// What the parts of a constant must be, where its tag says so. Those go without their word.
fn implied(tag: u8, part: usize) -> Option<u8> {
    match (tag, part) {
        (9..=11, 0) => Some(7),
        (9..=11, _) | (17 | 18, _) => Some(12),
        _ => None,
    }
}

impl Constant {
    /// How many indexes it takes up.
    pub fn width(&self) -> usize {
        if matches!(self.tag, 5 | 6) { 2 } else { 1 }
    }
}

/// Appends the words for the constant at `index`, each after a space.
pub(super) fn write(
    pool: &[Option<Constant>],
    index: usize,
    known_tag: Option<u8>,
    depth: usize,
    out: &mut Vec<u8>,
) -> Option<()> {
    let constant = pool.get(index)?.as_ref().filter(|constant| {
        depth <= CONSTANT_DEPTH_LIMIT && known_tag.is_none_or(|tag| tag == constant.tag)
    })?;
    if constant.tag == UTF8 {
        out.extend(b" '");
        escape(&constant.bytes, b' ', out);
        return Some(());
    }
    if constant.tag == STRING {
        out.extend(b" \"");
        escape(
            &pool.get(constant.parts[0])?.as_ref().filter(|text| text.tag == UTF8)?.bytes,
            b'"',
            out,
        );
        out.push(b'"');
        return Some(());
    }
    if known_tag.is_none() {
        out.extend(format!(" {}", TAGS.iter().find(|row| row.0 == constant.tag)?.1).bytes());
    }
    if !constant.bytes.is_empty() {
        out.extend(
            format!(
                " {}",
                constant.bytes.iter().fold(0, |value, &byte| value << 8 | u64::from(byte))
            )
            .bytes(),
        );
    }
    constant.parts.iter().enumerate().try_for_each(|(part, &index)| {
        write(pool, index, implied(constant.tag, part), depth + 1, out)
    })
}

/// Reads what `write` wrote. `intern` gives each distinct constant its number.
pub(super) fn read(
    words: &mut dyn Iterator<Item = &[u8]>,
    known_tag: Option<u8>,
    depth: usize,
    intern: &mut dyn FnMut(Constant) -> usize,
) -> Option<usize> {
    let text = |bytes| Some(Constant { tag: UTF8, bytes: unescape(bytes)?, parts: Vec::new() });
    let tag = match known_tag {
        _ if depth > CONSTANT_DEPTH_LIMIT => return None,
        Some(tag) => tag,
        None => match words.next()? {
            [b'\'', bytes @ ..] => return Some(intern(text(bytes)?)),
            [b'"', bytes @ .., b'"'] => {
                let parts = vec![intern(text(bytes)?)];
                return Some(intern(Constant { tag: STRING, bytes: Vec::new(), parts }));
            }
            word => TAGS.iter().find(|row| row.1.as_bytes() == word)?.0,
        },
    };
    let (length, parts) = shape(tag)?;
    let value: u64 =
        if length == 0 { 0 } else { str::from_utf8(words.next()?).ok()?.parse().ok()? };
    let parts = (0..parts)
        .map(|part| read(words, implied(tag, part), depth + 1, intern))
        .collect::<Option<_>>()?;
    Some(intern(Constant { tag, bytes: value.to_be_bytes()[8 - length..].to_vec(), parts }))
}

/// Writes as `%XX` whatever is not printable, `%` itself, and `end`.
pub(super) fn escape(bytes: &[u8], end: u8, out: &mut Vec<u8>) {
    for &byte in bytes {
        if byte < b' ' || byte == b'%' || byte == end {
            out.extend(format!("%{byte:02X}").bytes());
        } else {
            out.push(byte);
        }
    }
}

pub(super) fn unescape(mut text: &[u8]) -> Option<Vec<u8>> {
    let mut bytes = Vec::new();
    while let Some(&byte) = text.split_off_first() {
        bytes.push(if byte == b'%' {
            u8::from_str_radix(str::from_utf8(text.split_off(..2)?).ok()?, 16).ok()?
        } else {
            byte
        });
    }
    Some(bytes)
}

/// Every constant that `uses` lead to, in one `ordering`. A use is a constant and its
/// rank; ranks put code before the rest, as javac meets them.
pub(super) fn expected_order<'a>(
    uses: &[(u8, usize)],
    ordering: usize,
    parts: impl Fn(usize) -> &'a [usize],
) -> Vec<usize> {
    let (mut order, mut seen) = (Vec::new(), HashSet::default());
    let mut uses = uses.to_vec();
    if ordering == 2 {
        // In the order of the file, and parts before the whole.
        let mut path: Vec<(usize, bool)> =
            uses.iter().rev().map(|&(_, constant)| (constant, false)).collect();
        while let Some((constant, is_ready)) = path.pop() {
            if is_ready {
                order.push(constant);
            } else if seen.insert(constant) {
                path.push((constant, true));
                path.extend(parts(constant).iter().rev().map(|&part| (part, false)));
            }
        }
        return order;
    }
    // Parts follow breadth first: at once since Java 13, and after all else before.
    uses.sort_by_key(|&(rank, _)| rank);
    for group in uses.chunks(if ordering == 0 { 1 } else { uses.len().max(1) }) {
        let mut queue: VecDeque<usize> = group.iter().map(|&(_, constant)| constant).collect();
        while let Some(constant) = queue.pop_front() {
            if seen.insert(constant) {
                order.push(constant);
                queue.extend(parts(constant));
            }
        }
    }
    order
}
