//! The skeleton of a text: it lacks most lines that need no leaves, so that parsing a new version
//! takes time in proportion to what changed.
//!
//! What is left out are runs of whole siblings, recognised by their indentation, or all that an
//! [`Outline`] finds. A wrong guess gives a worse tree, which costs bytes and nothing else.

use std::ops::Range;

use super::Leaf;
use super::lexis::Lexis;
use super::outline::Outline;

/// What a skeleton leaves out. Around a syntax error, that can change the tree.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Pruning {
    /// For filter blobs and models, so that every release writes the same bytes for them.
    Siblings,
    Outline,
}

pub(super) struct Skeleton {
    pub text: Vec<u8>,
    /// Where each kept piece starts here, and in the original.
    pieces: Vec<(usize, usize)>,
}

impl Skeleton {
    /// Keeps all lines in `wanted`, which are in order. `offsets` are the lines' starts.
    /// With a `lexis`, it goes by an outline.
    pub fn new(
        text: &[u8],
        offsets: &[usize],
        wanted: &[Range<usize>],
        lexis: Option<Lexis>,
    ) -> Skeleton {
        let is_all_wanted = wanted.first().is_some_and(|lines| lines.len() + 1 == offsets.len());
        let outline = lexis.filter(|_| !is_all_wanted).map(|it| Outline::new(text, offsets, it));
        let mut dropped = Vec::new();
        let starts = [0].into_iter().chain(wanted.iter().map(|lines| lines.end));
        let ends = wanted.iter().map(|lines| lines.start).chain([offsets.len() - 1]);
        for (start, end) in starts.zip(ends) {
            match &outline {
                Some(outline) => outline.find_needless(start..end, &mut dropped),
                None => find_siblings(text, offsets, start..end, &mut dropped),
            }
        }
        dropped.sort_by_key(|bytes| bytes.start);
        let (mut skeleton, mut done) = (Skeleton { text: Vec::new(), pieces: Vec::new() }, 0);
        for bytes in dropped.into_iter().chain(Some(text.len()..text.len())) {
            if bytes.start >= done {
                skeleton.pieces.push((skeleton.text.len(), done));
                skeleton.text.extend(&text[done..bytes.start]);
            }
            done = done.max(bytes.end);
        }
        skeleton
    }

    /// Where `bytes` of the original, which were kept, are here.
    pub fn map_range(&self, bytes: Range<usize>) -> Range<usize> {
        let (here, there) =
            self.pieces[self.pieces.partition_point(|&(_, there)| there <= bytes.start) - 1];
        bytes.start - there + here..bytes.end - there + here
    }

    /// Moves a leaf to its offsets in the original.
    pub fn unmap_leaf(&self, leaf: Leaf) -> Leaf {
        let original = |offset: u32| {
            let (here, there) =
                self.pieces[self.pieces.partition_point(|&(here, _)| here <= offset as usize) - 1];
            (offset as usize - here + there) as u32
        };
        Leaf { start: original(leaf.start), end: original(leaf.end - 1) + 1, ..leaf }
    }
}

/// The braces, block comments and double quotes that seem to be open.
#[derive(Clone, Copy, Default, PartialEq)]
struct Open {
    braces: isize,
    comments: isize,
    quote: bool,
}

impl Open {
    fn after(mut self, text: &[u8]) -> Open {
        let count = |mark| memchr::memchr_iter(mark, text).count() as isize;
        self.braces += count(b'{') - count(b'}');
        self.quote ^= count(b'"') % 2 == 1;
        for star in memchr::memchr_iter(b'*', text) {
            self.comments += isize::from(text[..star].ends_with(b"/"))
                - isize::from(text.get(star + 1) == Some(&b'/'));
        }
        self
    }
}

/// Where an item begins.
type Start = (usize, Open);

/// Adds the bytes of the siblings in `lines`, but for the first and the last two of each group:
/// those stay so that their parent is opened where it would be in the whole text. One whose
/// marks do not pair up stays too, since it is not what it seemed.
fn find_siblings(
    text: &[u8],
    offsets: &[usize],
    lines: Range<usize>,
    dropped: &mut Vec<Range<usize>>,
) {
    let mut groups: Vec<(usize, Vec<Start>)> = Vec::new();
    let mut close = |(_, starts): (usize, Vec<Start>)| {
        let middle = starts.get(1..starts.len() - 1).unwrap_or_default();
        dropped.extend(
            middle
                .windows(2)
                .filter(|ends| ends[0].1 == ends[1].1)
                .map(|ends| ends[0].0..ends[1].0),
        );
    };
    let (mut may_begin, mut counted, mut open) = (false, offsets[lines.start], Open::default());
    for line in lines {
        let (start, whole) = (offsets[line], &text[offsets[line]..offsets[line + 1]]);
        let visible = whole.trim_ascii();
        if visible.is_empty() {
            may_begin = true;
            continue;
        }
        let indent = whole.len() - whole.trim_ascii_start().len();
        while let Some(group) = groups.pop_if(|group| group.0 > indent) {
            close(group);
        }
        if may_begin && begins_item(visible) {
            (open, counted) = (open.after(&text[counted..start]), start);
            match groups.last_mut().filter(|group| group.0 == indent) {
                Some((_, starts)) => starts.push((start, open)),
                None => groups.push((indent, vec![(start, open)])),
            }
        }
        may_begin = matches!(visible, [.., b';' | b'}'] | [.., b'"' | b'}' | b']' | b')', b',']);
    }
    groups.into_iter().for_each(close);
}

/// False for what continues an item: closers, `else`, labels and preprocessor branches.
pub(super) fn begins_item(visible: &[u8]) -> bool {
    const CONTINUATIONS: [&[u8]; 8] =
        [b"el", b"catch", b"except", b"finally", b"#if", b"#el", b"#end", b"EOF"];
    let is_label = visible.ends_with(b":") && !visible.contains(&b' ');
    !b")]}{.*'".contains(&visible[0])
        && !is_label
        && !CONTINUATIONS.iter().any(|word| visible.starts_with(word))
}

#[cfg(all(test, feature = "rust"))]
mod tests {
    use super::*;
    use crate::syntax::Parser;
    use crate::{Language, line_offsets};

    #[test]
    fn a_line_gets_the_leaves_of_a_full_parse_from_a_fraction_of_the_text() {
        let function = |n| {
            format!("    fn f{n}(&self) -> u8 {{\n        let a = {n};\n        a + 1\n    }}\n\n")
        };
        let text = format!(
            "use a;\nuse b;\n\nimpl A {{\n{}}}\n",
            String::from_iter((0..100).map(function))
        )
        .into_bytes();
        let (offsets, wanted) = (line_offsets(&text), [255..256, 299..305]);
        let rust = Language::from_name("rust").unwrap();
        let [more, less] = [None, Lexis::of(rust)]
            .map(|it| Skeleton::new(&text, &offsets, &wanted, it).text.len());
        assert!(less < more && more < text.len() / 5);

        let mut parser = Parser::new(rust).unwrap();
        let mut expected = parser.leaves(&text, false).unwrap();
        expected.retain(|leaf| {
            wanted.iter().any(|lines| {
                (offsets[lines.start]..offsets[lines.end]).contains(&(leaf.start as usize))
            })
        });
        for pruning in [Pruning::Siblings, Pruning::Outline] {
            assert_eq!(parser.leaves_on(&text, &offsets, &wanted, pruning).unwrap(), expected);
        }
    }
}
