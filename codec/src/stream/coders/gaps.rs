//! The blanks before a token: a separator within a line, or the indentation at its start.

use crate::engine::{Coder, Query, Vector, context};
use crate::error::{Result, ensure};
use crate::frozen::numbers::Field;
use crate::frozen::slots::GAP_ALPHABET;
use crate::frozen::stream::{
    DEFAULT_TAB_SIZE, GAP_BITS, GAP_COLUMNS, GAP_LEVELS, GAP_LITERAL, GAP_TABS, INDENT_LIMIT,
};
use crate::idea::Idea;
use crate::stream::state::State;
use crate::stream::tokens::{Step, Style};

/// Codes the blanks before the token of `step`, which has `number`, and adds them to the line.
#[inline(always)]
pub fn code<L: Vector>(
    state: &mut State,
    coder: &mut Coder,
    step: Step,
    number: u16,
    actual: &[u8],
    room: usize,
) -> Result<()> {
    let (style, position) = (state.now.style, state.now.position);
    let is_indent = state.line.is_empty() && !step.ends_line();
    let anchor = (is_indent && Idea::Style.is_on()).then(|| {
        let follows_text =
            step.is_unparsed() || state.kinds.values()[usize::from(step.leaf)].is_continued();
        if follows_text { position.line_indent } else { position.node.indent }
    });
    let symbol = match actual {
        [] if anchor.is_none() => 0,
        [b' '] if anchor.is_none() => 1,
        _ => symbol_for(actual, anchor, style),
    };
    let symbol = code_symbol::<L>(state, coder, step, number, anchor, symbol);
    let start = state.line.len();
    if symbol == GAP_LITERAL {
        code_literal(state, coder, actual, room)?;
    } else if symbol != 0 {
        let (tabs, spaces) = blanks_for(symbol, anchor, style);
        state.line.resize(start + tabs, b'\t');
        state.line.resize(start + tabs + spaces, b' ');
    }

    if is_indent {
        let tab_size = usize::from(style.tab_size.unwrap_or(DEFAULT_TAB_SIZE));
        let columns: usize =
            state.line.iter().map(|&byte| if byte == b'\t' { tab_size } else { 1 }).sum();
        state.now.position.line_indent = columns.min(INDENT_LIMIT) as u16;
        state.now.tab_columns = columns - state.line.len();
        state.now.indents = state.now.indents << 16 | u64::from(symbol);
    } else if symbol != 0 {
        state.text.push(b' ');
    }
    state.now.gaps = state.now.gaps << 16 | u64::from(symbol);
    Ok(())
}

#[inline(always)]
fn code_symbol<L: Vector>(
    state: &mut State,
    coder: &mut Coder,
    step: Step,
    number: u16,
    anchor: Option<u16>,
    actual: u16,
) -> u16 {
    let (now, recent, node) = (&state.now, &state.now.recent, state.now.position.node);
    // The indentation of the line above, from the same anchor; all ones within a line.
    let indent_above =
        anchor.map_or(u16::MAX, |anchor| now.position.line_indent.wrapping_sub(anchor) & 0xFF);
    // The tokens on both sides and their node, which is all that most styles go by.
    let neighbours = context!(
        u64::from(indent_above) << 48
            | u64::from(recent.last_leaf) << 32
            | u64::from(step.leaf) << 16
            | u64::from(node.kind)
    );
    let deterministic = context!(neighbours, node.previous_sibling);
    if let Some(symbol) = state.deterministic_gaps.code(coder, deterministic, Some(actual)) {
        return symbol;
    }

    let (is_indent, column) = (anchor.is_some(), state.column());
    // A phrase that recurs keeps its spacing.
    let phrase = context!(neighbours, recent.tokens(3), recent.steps(4));
    // The last two gaps: a space inside one bracket is matched inside the other.
    let recent_gaps = context!(neighbours, recent.steps(2), number, now.gaps & 0xFFFF_FFFF);
    // This very node: its arguments or fields line up.
    let same_node = context!(is_indent, node.parent, step.leaf);
    // Padding after this token, up to a column.
    let padding = context!(neighbours, column, recent.tokens(1));
    // The last indent: continuation lines repeat it.
    let last_indent = context!(deterministic, now.indents & 0xFFFF);
    // Alignment to an absolute column, whatever the node.
    let absolute = if is_indent { now.position.line_indent.into() } else { column };
    let alignment = context!(is_indent, recent.last_leaf, step.leaf, absolute);
    // The usual gap before this token in this kind of node.
    let node_kind = context!(is_indent, node.kind, step.leaf);
    // The fallback, which tells indents, separators and trailing blanks apart.
    let fallback = context!(indent_above, step.ends_line());
    let contexts =
        [phrase, recent_gaps, same_node, padding, last_indent, alignment, node_kind, fallback];

    let addresses = state.predictor.locate(GAP_ALPHABET, contexts);
    let query = Query {
        alphabet: GAP_ALPHABET,
        addresses: &addresses,
        hints: [],
        excluded: None,
        features: [indent_above as u8, column.min(255) as u8],
        output_set: is_indent.into(),
    };
    let candidate_features = |symbol: u16| {
        [(symbol.min(15) + (symbol >> 4 & 0x30) * 4 + (symbol > 15) as u16 * (symbol & 31)) as u8]
    };
    let network = &mut state.networks.gaps;
    let predicted = state.predictor.code::<L, _, _, _, _>(
        coder,
        network,
        &query,
        candidate_features,
        |_| None,
        Some(actual),
    );
    let symbol = predicted.unwrap_or_else(|| {
        let contexts = [is_indent.into(), context!(indent_above), neighbours];
        let symbol =
            state.numbers.digits(coder, Field::Gap as u8, contexts, GAP_BITS, actual.into()) as u16;
        state.predictor.update::<L, _>(GAP_ALPHABET, &addresses, symbol);
        symbol
    });
    state.deterministic_gaps.update(deterministic, symbol);
    symbol
}

/// Codes a gap that no symbol stands for: its length, and whether each blank is a tab.
fn code_literal(state: &mut State, coder: &mut Coder, actual: &[u8], room: usize) -> Result<()> {
    let length =
        state.numbers.number(coder, Field::LiteralGapLength as u8, [0], actual.len() as u64);
    ensure(length <= room as u64, "a line is longer than its file")?;
    let mut blanks = 1;
    for index in 0..length as usize {
        // The last four blanks predict runs, and all of them a gap that recurs.
        let contexts = [blanks & 15, context!(blanks, length)];
        let is_tab = actual.get(index) == Some(&b'\t');
        let is_tab = state.numbers.flag(coder, Field::LiteralGap as u8, contexts, is_tab);
        state.line.push(if is_tab { b'\t' } else { b' ' });
        blanks = blanks << 1 | u64::from(is_tab);
    }
    Ok(())
}

/// The symbol for `blanks`. `anchor` is the indentation that a line's first token is measured from.
fn symbol_for(blanks: &[u8], anchor: Option<u16>, style: Style) -> u16 {
    let tabs = blanks.iter().take_while(|&&byte| byte == b'\t').count();
    let spaces = blanks.len() - tabs;
    if blanks.len() > 255 || blanks[tabs..].contains(&b'\t') {
        return GAP_LITERAL;
    }
    let columns = tabs * usize::from(style.tab_size.unwrap_or(DEFAULT_TAB_SIZE)) + spaces;
    if let Some(anchor) = anchor.filter(|_| style.indentation(columns) == (tabs, spaces)) {
        let (distance, width) = (columns as i32 - i32::from(anchor), i32::from(style.indent_width));
        if distance % width == 0 && (distance / width).abs() < 32 {
            return (i32::from(GAP_LEVELS) + distance / width) as u16;
        } else if distance.abs() < 128 {
            return (i32::from(GAP_COLUMNS) + distance) as u16;
        }
    }
    match (tabs, spaces) {
        (0, _) => spaces as u16,
        (..32, 0) => GAP_TABS + tabs as u16,
        _ => GAP_LITERAL,
    }
}

/// The tabs and then spaces that `symbol` stands for.
fn blanks_for(symbol: u16, anchor: Option<u16>, style: Style) -> (usize, usize) {
    let distance = match symbol {
        ..GAP_TABS => return (0, symbol.into()),
        GAP_TABS..=GAP_LITERAL => return ((symbol - GAP_TABS).into(), 0),
        _ if symbol < GAP_LEVELS + 32 => {
            (i32::from(symbol) - i32::from(GAP_LEVELS)) * i32::from(style.indent_width)
        }
        _ => i32::from(symbol) - i32::from(GAP_COLUMNS),
    };
    style.indentation((i32::from(anchor.unwrap_or(0)) + distance).max(0) as usize)
}
