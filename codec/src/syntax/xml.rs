//! Finds the leaves of XML and HTML without a grammar, in one pass and flat memory.

use memchr::{memchr, memmem};

use super::walk::Flattener;
use super::{Class, Fallback, Label, Leaf, label};

const ELEMENT: Label = label("element");
const START_TAG: Label = label("start_tag");
const TAG_NAME: Label = label("tag_name");
const ATTRIBUTE_NAME: Label = label("attribute_name");
const VALUE: Label = label("attribute_value");
const CHARACTERS: Label = label("characters");
const COMMENT: Label = label("comment");
const DECLARATION: Label = label("declaration");

/// The elements of HTML that have no end tag.
const VOID: [&str; 13] = [
    "area", "base", "br", "col", "embed", "hr", "img", "input", "link", "meta", "source", "track",
    "wbr",
];
/// How many elements an end tag of HTML may close at once.
const MOST_IMPLIED: usize = 64;

struct Scanner<'a> {
    text: &'a [u8],
    position: usize,
    tree: Flattener,
    /// The names of the open elements.
    open: Vec<&'a [u8]>,
    /// Whether the text may begin and end anywhere in a document.
    is_excerpt: bool,
    is_html: bool,
}

pub(super) fn leaves(text: &[u8], is_excerpt: bool) -> Result<Vec<Leaf>, Fallback> {
    scan(text, is_excerpt, false)
}

/// No HTML is malformed.
pub(super) fn html_leaves(text: &[u8]) -> Result<Vec<Leaf>, Fallback> {
    scan(text, true, true)
}

fn scan(text: &[u8], is_excerpt: bool, is_html: bool) -> Result<Vec<Leaf>, Fallback> {
    let (tree, open) = (Flattener::default(), Vec::new());
    let mut scanner = Scanner { text, position: 0, tree, open, is_excerpt, is_html };
    while scanner.position < text.len() {
        match scanner.item() {
            // An excerpt may begin inside a comment or a tag: go on from the next byte.
            Err(Fallback::Malformed) if is_excerpt => {
                scanner.tree.leave_to(scanner.open.len());
                scanner.position += 1;
            }
            result => result?,
        }
    }
    if scanner.open.is_empty() || is_excerpt {
        Ok(scanner.tree.leaves)
    } else {
        Err(Fallback::Malformed)
    }
}

impl<'a> Scanner<'a> {
    fn rest(&self) -> &'a [u8] {
        self.text.get(self.position..).unwrap_or_default()
    }

    fn item(&mut self) -> Result<(), Fallback> {
        let rest = self.rest();
        match rest {
            [b'<', b'!', b'-', b'-', ..] => self.through(4, b"-->", COMMENT, Class::Comment),
            [b'<', b'!', b'[', ..] => self.through(3, b"]]>", CHARACTERS, Class::Text),
            [b'<', b'?', ..] => self.through(2, b"?>", DECLARATION, Class::Text),
            // A DTD's inner declarations follow as items of their own.
            [b'<', b'!', ..] => {
                let mut quote = None;
                let length = rest.iter().position(|&byte| {
                    let is_mark = quote.is_none() && (byte == b'>' || byte == b'[');
                    quote = if quote == Some(byte) {
                        None
                    } else {
                        quote.or(Some(byte).filter(|byte| b"\"'".contains(byte)))
                    };
                    is_mark
                });
                let length = length.ok_or_else(|| self.unfinished())?;
                self.take(length + 1, DECLARATION, Class::Text);
                Ok(())
            }
            [b'<', b'/', ..] => self.end_tag(),
            [b'<', ..] => self.start_tag(),
            _ => {
                let characters = &rest[..memchr(b'<', rest).unwrap_or(rest.len())];
                let start = self.position + characters.len() - characters.trim_ascii_start().len();
                self.tree.leaf(
                    start..start + characters.trim_ascii().len(),
                    CHARACTERS,
                    Class::String,
                );
                self.position += characters.len();
                Ok(())
            }
        }
    }

    fn start_tag(&mut self) -> Result<(), Fallback> {
        self.tree.enter(ELEMENT)?;
        self.tree.enter(START_TAG)?;
        let (name, mut is_closed) = self.name(1, b'>', TAG_NAME)?;
        while !is_closed {
            self.skip_space();
            if self.mark(b"/>").is_ok() {
                self.tree.leave_to(self.open.len());
                return Ok(());
            }
            is_closed = self.mark(b">").is_ok();
            if !is_closed {
                self.attribute()?;
            }
        }
        if self.is_html && VOID.iter().any(|void| name.eq_ignore_ascii_case(void.as_bytes())) {
            self.tree.leave_to(self.open.len());
        } else {
            self.open.push(name);
            self.tree.leave();
        }
        Ok(())
    }

    fn attribute(&mut self) -> Result<(), Fallback> {
        if !self.name(0, b'=', ATTRIBUTE_NAME)?.1 {
            self.skip_space();
            if self.is_html && !self.rest().starts_with(b"=") {
                return Ok(());
            }
            self.mark(b"=")?;
        }
        self.skip_space();
        let is_bare = |byte: &&u8| !byte.is_ascii_whitespace() && !b"\"'>".contains(byte);
        if self.is_html
            && let length @ 1.. = self.rest().iter().take_while(is_bare).count()
        {
            self.take(length, VALUE, Class::String);
            return Ok(());
        }
        let quote =
            self.rest().first().filter(|byte| b"\"'".contains(byte)).ok_or(Fallback::Malformed)?;
        self.through(1, &[*quote], VALUE, Class::String)
    }

    fn end_tag(&mut self) -> Result<(), Fallback> {
        let (name, is_closed) = self.name(2, b'>', TAG_NAME)?;
        if !is_closed {
            self.skip_space();
            self.mark(b">")?;
        }
        if self.is_html {
            let mut open = self.open.iter().rev().take(MOST_IMPLIED);
            let Some(implied) = open.position(|it| it.eq_ignore_ascii_case(name)) else {
                return Ok(());
            };
            self.open.truncate(self.open.len() - implied);
        }
        let expected = self.open.pop();
        self.tree.leave_to(self.open.len());
        if expected == Some(name) || self.is_excerpt { Ok(()) } else { Err(Fallback::Malformed) }
    }

    /// Makes one leaf of a mark of `skipped` bytes, a name, and `closer` if that follows at once.
    /// Returns the name, and whether it did.
    fn name(
        &mut self,
        skipped: usize,
        closer: u8,
        label: Label,
    ) -> Result<(&'a [u8], bool), Fallback> {
        let is_name_byte =
            |byte: &&u8| byte.is_ascii_alphanumeric() || b"_-.:".contains(byte) || **byte >= 0x80;
        let rest = &self.rest()[skipped..];
        let length = rest.iter().take_while(is_name_byte).count();
        if length == 0 {
            return Err(Fallback::Malformed);
        }
        let is_closed = rest.get(length) == Some(&closer);
        self.take(skipped + length + usize::from(is_closed), label, Class::Name);
        Ok((&rest[..length], is_closed))
    }

    fn mark(&mut self, mark: &[u8]) -> Result<(), Fallback> {
        self.rest().strip_prefix(mark).ok_or(Fallback::Malformed)?;
        self.take(mark.len(), 0, Class::Fixed);
        Ok(())
    }

    /// Makes a leaf of everything up to and with `end`, which is sought after `skipped` bytes.
    fn through(
        &mut self,
        skipped: usize,
        end: &[u8],
        label: Label,
        class: Class,
    ) -> Result<(), Fallback> {
        let length = memmem::find(&self.rest()[skipped..], end).ok_or_else(|| self.unfinished())?;
        self.take(skipped + length + end.len(), label, class);
        Ok(())
    }

    /// Gives up on the rest, so that it is not searched again and again.
    fn unfinished(&mut self) -> Fallback {
        self.position = self.text.len();
        Fallback::Malformed
    }

    fn take(&mut self, length: usize, label: Label, class: Class) {
        self.tree.leaf(self.position..self.position + length, label, class);
        self.position += length;
    }

    fn skip_space(&mut self) {
        self.position += self.rest().len() - self.rest().trim_ascii_start().len();
    }
}
