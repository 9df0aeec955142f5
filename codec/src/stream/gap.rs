//! The blanks before a token: a separator within a line, or the indentation at its start.

use super::Stream;
use super::style::Style;
use super::vocabulary::Step;
use crate::engine::{Coder, Query, context};
use crate::error::{Result, ensure};
use crate::frozen::numbers::Field;
use crate::frozen::slots::GAP_ALPHABET;
use crate::lab::Idea;

/// Symbols below this are counts of spaces.
const TABS: u16 = 256;
/// Symbols around these are distances from the anchor, in whole levels or in columns.
const LEVELS: u16 = 320;
const COLUMNS: u16 = 512;
/// The length follows, and then each blank.
const ODD: u16 = 288;

/// The symbol for `blanks`. `anchor` is the indentation that a line's first token is measured from.
fn symbol_for(blanks: &[u8], anchor: Option<u16>, style: Style) -> u16 {
    let tabs = blanks.iter().take_while(|&&byte| byte == b'\t').count();
    let spaces = blanks.len() - tabs;
    if blanks.len() > 255 || blanks[tabs..].contains(&b'\t') {
        return ODD;
    }
    let columns = tabs * usize::from(style.tab_size.unwrap_or(8)) + spaces;
    if let Some(anchor) = anchor.filter(|_| style.indentation(columns) == (tabs, spaces)) {
        let (distance, width) = (columns as i32 - i32::from(anchor), i32::from(style.indent_width));
        if distance % width == 0 && (distance / width).abs() < 32 {
            return (i32::from(LEVELS) + distance / width) as u16;
        } else if distance.abs() < 128 {
            return (i32::from(COLUMNS) + distance) as u16;
        }
    }
    match (tabs, spaces) {
        (0, _) => spaces as u16,
        (..32, 0) => TABS + tabs as u16,
        _ => ODD,
    }
}

/// The tabs and then spaces that `symbol` stands for.
fn blanks_for(symbol: u16, anchor: Option<u16>, style: Style) -> (usize, usize) {
    let distance = match symbol {
        ..TABS => return (0, symbol.into()),
        TABS..=ODD => return ((symbol - TABS).into(), 0),
        _ if symbol < LEVELS + 32 => {
            (i32::from(symbol) - i32::from(LEVELS)) * i32::from(style.indent_width)
        }
        _ => i32::from(symbol) - i32::from(COLUMNS),
    };
    style.indentation((i32::from(anchor.unwrap_or(0)) + distance).max(0) as usize)
}

impl Stream {
    /// Codes the blanks before the token of `step` and adds them to the line.
    #[inline(always)]
    pub(super) fn gap(
        &mut self,
        coder: &mut Coder,
        step: Step,
        number: u16,
        actual: &[u8],
        room: usize,
    ) -> Result<()> {
        let (style, position) = (self.now.style, self.now.position);
        let is_indent = self.line.is_empty() && !step.ends_line();
        let anchor = (is_indent && Idea::Style.is_on()).then(|| {
            let follows_text =
                step.leaf == 3 || self.kinds.values()[usize::from(step.leaf)].is_continued();
            if follows_text { position.line_indent } else { position.node.indent }
        });
        let symbol = match actual {
            [] if anchor.is_none() => 0,
            [b' '] if anchor.is_none() => 1,
            _ => symbol_for(actual, anchor, style),
        };
        let symbol = self.gap_symbol(coder, step, number, anchor, symbol);
        let start = self.line.len();
        if symbol == ODD {
            let length =
                self.numbers.number(coder, Field::LiteralGapLength as u8, [0], actual.len() as u64);
            ensure(length <= room as u64, "a line is longer than its file")?;
            let mut seen = 1;
            for index in 0..length as usize {
                let contexts = [seen & 15, context!(seen, length)];
                let tab = self.numbers.flag(
                    coder,
                    Field::LiteralGap as u8,
                    contexts,
                    actual.get(index) == Some(&b'\t'),
                );
                self.line.push(if tab { b'\t' } else { b' ' });
                seen = seen << 1 | u64::from(tab);
            }
        } else if symbol != 0 {
            let (tabs, spaces) = blanks_for(symbol, anchor, style);
            self.line.resize(start + tabs, b'\t');
            self.line.resize(start + tabs + spaces, b' ');
        }

        if is_indent {
            let tab_size = usize::from(style.tab_size.unwrap_or(8));
            let columns: usize =
                self.line.iter().map(|&byte| if byte == b'\t' { tab_size } else { 1 }).sum();
            self.now.position.line_indent = columns.min(4096) as u16;
            self.now.tab_columns = columns - self.line.len();
            self.now.indents = self.now.indents << 16 | u64::from(symbol);
        } else if symbol != 0 {
            self.text.push(b' ');
        }
        self.now.gaps = self.now.gaps << 16 | u64::from(symbol);
        Ok(())
    }

    #[inline(always)]
    fn gap_symbol(
        &mut self,
        coder: &mut Coder,
        step: Step,
        number: u16,
        anchor: Option<u16>,
        actual: u16,
    ) -> u16 {
        let (now, node) = (&self.now, self.now.position.node);
        // Whether this is an indent, and how the line above stands to the same anchor.
        let above =
            anchor.map_or(u16::MAX, |anchor| now.position.line_indent.wrapping_sub(anchor) & 0xFF);
        let before = now.recent.last_leaf;
        let neighbours = context!(
            u64::from(above) << 48
                | u64::from(before) << 32
                | u64::from(step.leaf) << 16
                | u64::from(node.kind)
        );
        let habit = context!(neighbours, node.elder);
        if let Some(symbol) = self.separators.code(coder, habit, Some(actual)) {
            return symbol;
        }

        let is_indent = anchor.is_some();
        let column = self.column();
        let addresses = self.predictor.locate(
            GAP_ALPHABET,
            [
                context!(neighbours, now.recent.tokens(3), now.recent.steps(4)),
                context!(neighbours, now.recent.steps(2), number, now.gaps & 0xFFFF_FFFF),
                // The same node, as it began: aligned arguments and fields.
                context!(is_indent, node.parent, step.leaf),
                context!(neighbours, column, now.recent.tokens(1)),
                context!(habit, now.indents & 0xFFFF),
                context!(
                    is_indent,
                    before,
                    step.leaf,
                    if is_indent { now.position.line_indent.into() } else { column }
                ),
                context!(is_indent, node.kind, step.leaf),
                context!(above, step.ends_line()),
            ],
        );
        let query = Query {
            alphabet: GAP_ALPHABET,
            addresses: &addresses,
            hints: [],
            excluded: None,
            features: [above as u8, column.min(255) as u8],
            output_set: is_indent.into(),
        };
        let candidate_features = |symbol: u16| {
            [(symbol.min(15) + (symbol >> 4 & 0x30) * 4 + (symbol > 15) as u16 * (symbol & 31))
                as u8]
        };
        let chosen = self.predictor.code(
            coder,
            &mut self.networks.gaps,
            &query,
            candidate_features,
            Some(actual),
        );
        let symbol = chosen.unwrap_or_else(|| {
            let contexts = [is_indent.into(), context!(above), neighbours];
            let symbol =
                self.numbers.digits(coder, Field::Gap as u8, contexts, 10, actual.into()) as u16;
            self.predictor.update(GAP_ALPHABET, &addresses, symbol);
            symbol
        });
        self.separators.update(habit, symbol);
        symbol
    }
}
