//! The escape for a step that no context predicted: its parts, and any kinds that are new.

use crate::engine::{Coder, context};
use crate::error::{Error, Result, ensure};
use crate::frozen::numbers::Field;
use crate::frozen::stream::AFFIX_LIMIT;
use crate::stream::state::State;
use crate::stream::tokens::{Kind, Step, Token};
use crate::syntax::Class;

/// `parse_state` is the open node and its last two children. `with_parent` adds its parent.
pub fn code(
    state: &mut State,
    coder: &mut Coder,
    token: &Token,
    parse_state: u64,
    with_parent: u64,
) -> Result<Step> {
    let (node, last) = (state.now.position.node.kind, state.now.position.last);
    // Escapes are few, so the contexts are short: none, each neighbour alone, and the parse state.
    let contexts = [0, node.into(), last.into(), state.now.recent.last_leaf.into(), parse_state];
    let leaf = code_kind(state, coder, Field::Leaf, contexts, token.kind)?;

    // A node opens at its second child, so its first child and this leaf say most of it.
    let first_children = context!(leaf, last);
    // The enclosing node limits what can open inside it.
    let (in_node, in_parse_state) = (context!(leaf, node), context!(leaf, parse_state));
    let contexts = [last.into(), leaf.into(), first_children, in_node, in_parse_state];
    let node_kind =
        if token.opens == 0 { Kind::BUILT_IN[0] } else { Kind::bare(token.opens, Class::Node) };
    let opens = code_kind(state, coder, Field::Opens, contexts, node_kind)?;

    // Whether the leaf ends a node at all.
    let (step_so_far, in_node) = (context!(leaf, opens), context!(leaf, opens, node));
    // Whether the parent ends with it, after any leaf and after this one.
    let (any_leaf, this_leaf) = (context!(opens, with_parent), context!(leaf, opens, with_parent));
    let contexts = [step_so_far, in_node, any_leaf, this_leaf];
    let closes = state.numbers.number(coder, Field::Closes as u8, contexts, token.closes.into());
    ensure(closes < 256, "a step closes too many nodes")?;
    Ok(Step { leaf, opens, closes: closes as u32 })
}

/// Codes a kind by its number, or defines it.
fn code_kind(
    state: &mut State,
    coder: &mut Coder,
    field: Field,
    contexts: [u64; 5],
    kind: Kind,
) -> Result<u16> {
    let State { kinds, numbers, .. } = state;
    let known = kinds.find(&kind).map_or(0, |number| u64::from(number) + 1);
    if let Some(number) = numbers.number(coder, field as u8, contexts, known).checked_sub(1) {
        ensure(number < kinds.values().len() as u64, "a kind is not defined")?;
        return Ok(number as u16);
    }
    let definition = Field::Definition as u8;
    let flags = (kind.class() as u64) << 2
        | u64::from(kind.is_continued()) << 1
        | u64::from(kind.label != 0);
    let flags = numbers.digits(coder, definition, [field as u64], 5, flags);
    let label = coder.raw(16 * (flags & 1) as u32, kind.label.into()) as u16;
    let mut affixes = [Vec::new(), Vec::new()];
    for (side, actual) in [kind.head(), kind.tail()].into_iter().enumerate() {
        let length =
            numbers.number(coder, definition, [context!(side, flags)], actual.len() as u64);
        ensure(length <= (AFFIX_LIMIT - affixes[0].len()) as u64, "a kind's text is too long")?;
        let mut previous = length;
        for index in 0..length as usize {
            let actual = actual.get(index).map_or(0, |&byte| byte.into());
            previous = numbers.digits(coder, Field::Affix as u8, [0, previous], 8, actual);
            affixes[side].push(previous as u8);
        }
    }
    let class = Class::numbered(flags as u8 >> 2);
    let kind = Kind::new(label, class, flags & 2 != 0, &affixes[0], &affixes[1]);
    kinds.insert(kind).ok_or(Error::Damaged("there are too many kinds"))
}
