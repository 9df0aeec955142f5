//! Finds nearly all that a [skeleton](super::skeleton) can do without, by indentation and nesting.

use std::ops::Range;

use super::lexis::{Lexis, Nesting};
use super::skeleton::begins_item;

pub(super) struct Outline<'a> {
    text: &'a [u8],
    offsets: &'a [usize],
    lexis: Lexis,
    nestings: Vec<Nesting>,
}

/// Lines of one indentation under one parent.
struct Siblings {
    indent: usize,
    /// The lines at which an item begins, or the last one ends.
    bounds: Vec<usize>,
}

impl<'a> Outline<'a> {
    pub fn new(text: &'a [u8], offsets: &'a [usize], lexis: Lexis) -> Self {
        Outline { text, offsets, lexis, nestings: lexis.nestings(text, offsets) }
    }

    /// Adds the bytes within `lines` that do not shape the tree outside them. They may overlap.
    pub fn find_needless(&self, lines: Range<usize>, dropped: &mut Vec<Range<usize>>) {
        let mut drop = |lines: Range<usize>| {
            let bytes = self.offsets[lines.start]..self.offsets[lines.end];
            match dropped.last_mut() {
                Some(last) if last.end == bytes.start => last.end = bytes.end,
                _ => dropped.push(bytes),
            }
        };
        // The indentation of each open brace, with the line after it.
        let (mut groups, mut blocks) = (Vec::<Siblings>::new(), Vec::<(usize, usize)>::new());
        // The first line stays, as it may be `<?php`.
        let (mut may_begin, mut comment) = (false, None);
        for line in lines.clone() {
            let whole = &self.text[self.offsets[line]..self.offsets[line + 1]];
            let visible = whole.trim_ascii();
            if !self.nestings[line].is_code {
                if !self.nestings[line + 1].is_code {
                    drop(line..line + 1);
                }
                may_begin = ends_item(visible);
                continue;
            }
            // The last of a run stands for all, but for the first child of the root.
            let is_comment = self.lexis.is_comment(visible);
            let previous =
                std::mem::replace(&mut comment, Some(line).filter(|_| is_comment && line > 0));
            previous.filter(|_| is_comment).inspect(|&previous| drop(previous..line));
            may_begin |= visible.is_empty();
            if is_comment || visible.is_empty() || is_conditional(visible) {
                continue;
            }
            let indent = whole.len() - whole.trim_ascii_start().len();
            while let Some(mut group) = groups.pop_if(|group| group.indent > indent) {
                group.bounds.extend((visible[0] == b'}').then_some(line));
                self.thin_out(group, &mut drop);
            }
            while let Some((opener, inside)) = blocks.pop_if(|block| block.0 >= indent) {
                if opener == indent && visible[0] == b'}' && self.is_whole(inside..line) {
                    drop(inside..line);
                }
            }
            if may_begin && begins_item(visible) {
                match groups.last_mut().filter(|group| group.indent == indent) {
                    Some(group) => group.bounds.push(line),
                    None => groups.push(Siblings { indent, bounds: vec![line] }),
                }
            }
            blocks.extend(visible.ends_with(b"{").then_some((indent, line + 1)));
            may_begin = ends_item(visible);
        }
        for mut group in groups {
            group.bounds.extend(Some(lines.end).filter(|end| end + 1 == self.offsets.len()));
            self.thin_out(group, &mut drop);
        }
    }

    fn is_whole(&self, lines: Range<usize>) -> bool {
        self.nestings[lines.start] == self.nestings[lines.end]
    }

    /// The shortest item stays, so that their parent opens and closes where it would in the whole
    /// text. With no brace before them, that takes two.
    fn thin_out(&self, group: Siblings, drop: &mut impl FnMut(Range<usize>)) {
        let items = group.bounds.windows(2).map(|ends| ends[0]..ends[1]);
        let items = items.filter(|item| self.is_whole(item.clone()));
        let shortest = |other: Option<usize>| {
            let rest = items.clone().filter(|item| Some(item.start) != other);
            Some(rest.min_by_key(|item| self.offsets[item.end] - self.offsets[item.start])?.start)
        };
        let first = shortest(None);
        let kept =
            [first, shortest(first).filter(|_| group.indent == 0 || !self.lexis.has_braces())];
        items.filter(|item| !kept.contains(&Some(item.start))).for_each(drop);
    }
}

fn ends_item(visible: &[u8]) -> bool {
    matches!(visible, [.., b';' | b'}' | b'{' | b','])
        || matches!(visible, [b'#', b'a'..=b'z', .., last] if *last != b'\\')
}

fn is_conditional(visible: &[u8]) -> bool {
    [&b"#if"[..], b"#el", b"#endif"].iter().any(|word| visible.starts_with(word))
}

#[cfg(all(test, feature = "rust"))]
mod tests {
    use crate::syntax::{Leaf, Parser, Pruning};
    use crate::{Language, line_offsets};

    #[test]
    fn each_line_alone_gets_the_leaves_of_a_full_parse() {
        let php = "<?php\n\nuse A;\nuse B;\nuse C;\n\nfunction f() {\n    return 1;\n}\n";
        let rust = "/*! a/**/b\n\nfn x() {\n*/\nuse a;\nuse b;\nuse c;\n\nfn f() {\n    g(\"{\n\n\");\n}\n";
        let golden = ["rust", "python", "javascript", "go", "c", "java", "json"].map(|name| {
            let dir = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/golden/sources");
            (name, std::fs::read(format!("{dir}/{name}.txt")).unwrap())
        });
        for (name, text) in golden.into_iter().chain([("php", php.into()), ("rust", rust.into())]) {
            // A build may lack the other grammars.
            let Ok(mut parser) = Parser::new(Language::from_name(name).unwrap()) else { continue };
            let (offsets, all) = (line_offsets(&text), parser.leaves(&text, false).unwrap());
            for (line, ends) in offsets.windows(2).enumerate() {
                let own = |leaves: &[Leaf]| {
                    let is_own = |it: &&Leaf| (ends[0]..ends[1]).contains(&(it.start as usize));
                    Vec::from_iter(leaves.iter().filter(is_own).copied())
                };
                let wanted = Vec::from_iter(Some(line..line + 1));
                let found = parser.leaves_on(&text, &offsets, &wanted, Pruning::Outline).unwrap();
                assert_eq!(own(&found), own(&all), "{name}, line {line}");
            }
        }
    }
}
