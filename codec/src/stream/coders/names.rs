//! Identifiers and numbers: a known one is a single symbol, and any other is spelled.

use super::spelling;
use crate::engine::{Coder, Hint, Query, Vector, compiled_for, context};
use crate::error::{Result, ensure};
use crate::frozen::numbers::Field;
use crate::frozen::slots::NAME_ALPHABET;
use crate::frozen::stream::{NAME_LIMIT, NAMES};
use crate::idea::Idea;
use crate::stream::state::{Bypass, Node, State};
use crate::stream::tokens::Step;

/// Codes the name of `step`, which has `number`, and adds it to the line. Returns its symbol in the
/// symbol history.
#[inline(always)]
pub fn code<L: Vector>(
    state: &mut State,
    coder: &mut Coder,
    step: Step,
    number: u16,
    text: &[u8],
) -> Result<u16> {
    let actual = if coder.is_decoding() { None } else { state.dictionary.find(text) };
    if state.line.ends_with(b"</")
        && let Some(tag) = state.now.position.node.first_name.checked_sub(NAMES.start)
    {
        // A closing tag repeats the name that its element began with.
        if state.numbers.flag(coder, Field::ClosingTag as u8, [0], actual == Some(tag)) {
            state.symbols.push::<L>(NAMES.start + tag);
            return Ok(NAMES.start + push_known(state, tag));
        }
    }
    let bypass = state.symbols.bypass(coder, NAMES, actual);
    let (name, is_spelled) = match bypass {
        Bypass::Hit(name) => (name, false),
        _ => predict::<L>(state, coder, (step.leaf, number), bypass.excluded(), (text, actual))?,
    };
    if !is_spelled {
        push_known(state, name);
    }
    // After a hash collision with another alphabet, a slot can offer any symbol.
    ensure(usize::from(name) < NAMES.len(), "a name is not defined")?;
    state.symbols.update_bypass(bypass, name);
    state.dictionary.count_use(name, step.leaf, state.symbols.time());
    state.symbols.push::<L>(NAMES.start + name);
    Ok(NAMES.start + name)
}

/// Adds a name from the dictionary to the line.
#[inline(always)]
fn push_known(state: &mut State, name: u16) -> u16 {
    let spelling = state.dictionary.spelling(name);
    state.line.extend_from_slice(spelling);
    state.text.push_name(spelling);
    name
}

/// Returns the name, and whether it was spelled and so is on the line already.
#[inline(always)]
fn predict<L: Vector>(
    state: &mut State,
    coder: &mut Coder,
    (kind, number): (u16, u16),
    excluded: Option<u16>,
    (text, actual): (&[u8], Option<u16>),
) -> Result<(u16, bool)> {
    let node = Idea::Ancestors.keep(state.now.position.node);
    // The name's syntactic role, such as the field in a field access.
    let role = context!(
        u64::from(number) << 32 | u64::from(node.kind) << 16 | u64::from(node.previous_sibling)
    );
    let hints = state.symbols.hints(NAMES);
    let contexts = contexts(state, node, (kind, number), role, hints);
    let addresses = state.predictor.locate(NAME_ALPHABET, contexts);
    let features =
        [state.kinds.values()[usize::from(kind)].label as u8, state.text.words.bytes as u8];
    let query = Query {
        alphabet: NAME_ALPHABET,
        addresses: &addresses,
        hints,
        features,
        excluded,
        output_set: 0,
    };
    state.symbols.finish_lookup();
    let (dictionary, now) = (&state.dictionary, state.symbols.time());
    let candidate_features = |name| Idea::Recency.keep(dictionary.features(name, kind, now));
    let network = &mut state.networks.names;
    if Idea::WholeNames.is_on()
        && let Some(name) = state.predictor.code::<L, _, _, _, _>(
            coder,
            network,
            &query,
            candidate_features,
            |_| None,
            actual,
        )
    {
        return Ok((name, false));
    }
    let start = state.line.len();
    compiled_for!(L, spelling::code::<L>(state, coder, kind, role, hints, text))?;
    ensure(
        (1..=NAME_LIMIT).contains(&(state.line.len() - start)),
        "a name has an impossible length",
    )?;
    let name = state.dictionary.insert(&state.line[start..]);
    state.predictor.update::<L, _>(NAME_ALPHABET, &addresses, name);
    Ok((name, true))
}

#[inline(always)]
fn contexts(
    state: &State,
    node: Node,
    (kind, number): (u16, u16),
    role: u64,
    [reference, longest, similar_line]: [Hint; 3],
) -> [u64; 10] {
    let (recent, parent) = (&state.now.recent, node.parent_in(&state.nodes));
    let predicted = if reference.confidence != 0 { reference.symbol } else { longest.symbol };

    // A phrase that recurs.
    let tokens6 = context!(kind, recent.tokens(6));
    // A shorter phrase, before the same step.
    let tokens3 = context!(number, recent.tokens(3));
    // What stood for the predicted name the last time: a rename.
    let rename = context!(kind, predicted, longest.confidence == 0);
    // Which argument of which function, which field of which type.
    let argument = context!(role, node.name_before, node.children);
    // A member after its receiver and the dot.
    let tokens2 = context!(kind, recent.tokens(2));
    // What followed the similar line's name: lists that recur in the same order.
    let after_similar = context!(role, similar_line.symbol);
    // Names that go together, whatever lies between them.
    let after_name = context!(recent.last_name);
    // The same role in the same enclosing call or declaration.
    let enclosing = context!(role, parent.kind, parent.previous_sibling, parent.name_before);
    // The latest names in this role, and of this kind: slots are move-to-front lists.
    let (recent_in_role, recent_of_kind) =
        (Idea::Recency.keep(role), Idea::Recency.keep(context!(kind)));

    [
        tokens6,
        tokens3,
        rename,
        argument,
        tokens2,
        after_similar,
        after_name,
        enclosing,
        recent_in_role,
        recent_of_kind,
    ]
}
