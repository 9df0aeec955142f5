//! A file's way of indenting and ending lines. Whitespace that follows it is coded in levels,
//! so that files in different styles look alike to the models.

use std::fmt;

use super::tokenizer::leading_blanks;
use crate::idea::Idea;

/// The lines that are looked at to find a file's style.
const SAMPLE_LINES: usize = 4000;

/// How a file is laid out.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Style {
    /// Columns in one level of indentation, 1 to 8.
    pub indent_width: u8,
    /// Columns in a tab, 4 or 8, if lines are indented with tabs.
    pub tab_size: Option<u8>,
    /// Whether most lines end in CRLF.
    pub crlf: bool,
}

impl Default for Style {
    fn default() -> Self {
        Style { indent_width: 4, tab_size: None, crlf: false }
    }
}

impl Style {
    pub(crate) fn of(text: &[u8]) -> Style {
        // Votes for: tabs, spaces, tabs of 8 mixed with spaces; CRLF, LF; each step of indentation.
        let (mut tabs, mut spaces, mut half_tabs, mut crlf, mut lf) = (0, 0, 0, 0, 0);
        let mut steps = [0usize; 9];
        let mut previous = 0;
        for line in text.split_inclusive(|&byte| byte == b'\n').take(SAMPLE_LINES) {
            *if line.ends_with(b"\r\n") { &mut crlf } else { &mut lf } += 1;
            let (indent, rest) = line.split_at(leading_blanks(line));
            if matches!(rest.first(), None | Some(b'\r' | b'\n' | b'*')) {
                continue;
            }
            match indent {
                [b'\t', ..] => tabs += 1,
                [b' ', b' ', b' ', b' ', b' ', b' ', b' ', b' ', ..] => spaces += 1,
                [b' ', b' ', b' ', b' ', ..] => half_tabs += 1,
                _ => {}
            }
            if let Some(votes) =
                indent.len().checked_sub(previous).and_then(|step| steps.get_mut(step))
            {
                *votes += 1;
            }
            previous = indent.len();
        }
        let width =
            (2..=8).rev().max_by_key(|&width| (steps[width], width == 4)).unwrap_or(4) as u8;
        let (indent_width, tab_size) = match () {
            () if tabs <= spaces => (width, None),
            () if half_tabs * 8 > tabs => (width, Some(8)),
            () => (4, Some(4)),
        };
        Idea::Style.keep(Style { indent_width, tab_size, crlf: crlf > lf })
    }

    /// The tabs and then spaces that this style indents `columns` with.
    pub(crate) fn indentation(self, columns: usize) -> (usize, usize) {
        self.tab_size
            .map_or((0, columns), |size| (columns / usize::from(size), columns % usize::from(size)))
    }
}

impl fmt::Display for Style {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self.tab_size {
            None => write!(f, "indented with {} spaces", self.indent_width)?,
            Some(size) if size == self.indent_width => write!(f, "indented with tabs")?,
            Some(size) => write!(f, "indented by {} with tabs of {size}", self.indent_width)?,
        }
        write!(f, ", {} line endings", if self.crlf { "CRLF" } else { "LF" })
    }
}
