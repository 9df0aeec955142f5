//! The tree's shape: one step for each token and each line end.

use super::new_step;
use crate::engine::{Coder, Hint, Query, Vector, context};
use crate::error::{Error, Result};
use crate::frozen::slots::STEP_ALPHABET;
use crate::frozen::stream::STEPS;
use crate::idea::Idea;
use crate::stream::state::{Bypass, Node, Recent, State, TreePosition};
use crate::stream::tokens::{Kind, Step, Token};
use crate::syntax::Class;

/// The step of `token`, if its kinds are defined.
#[inline(always)]
pub fn of_token(state: &State, token: &Token) -> Option<Step> {
    let opens = if token.opens == 0 {
        0
    } else {
        state.kinds.find(&Kind::bare(token.opens, Class::Node))?
    };
    Some(Step { leaf: state.kinds.find(&token.kind)?, opens, closes: token.closes.into() })
}

/// Codes the step of `token`. Returns it with its number, the last one if it has none.
#[inline(always)]
pub fn code<L: Vector>(state: &mut State, coder: &mut Coder, token: &Token) -> Result<(Step, u16)> {
    let actual = if coder.is_decoding() {
        None
    } else {
        of_token(state, token).and_then(|step| state.steps.find(&step))
    };
    state.symbols.seek_step();
    let (recent, position) = (&state.now.recent, Idea::Ancestors.keep(state.now.position));
    let (node, parse_state) = (position.node, parse_state(position));
    let deterministic = deterministic_context(parse_state, recent);

    let bypass = state.symbols.bypass(coder, STEPS, actual);
    if let Bypass::Hit(number) = bypass {
        return numbered(state, number);
    }
    if Idea::DeterministicSteps.is_on()
        && let Some(number) = state.deterministic_steps.code(coder, deterministic, actual)
    {
        state.symbols.update_bypass(bypass, number);
        return numbered(state, number);
    }

    state.symbols.start_lookup();
    let parent = node.parent_in(&state.nodes);
    let with_parent =
        context!(parse_state, u64::from(parent.kind) << 16 | u64::from(parent.previous_sibling));
    let hints = state.symbols.hints(STEPS);
    let contexts = contexts(state, position, parent, parse_state, with_parent, hints);
    let addresses = state.predictor.locate(STEP_ALPHABET, contexts);
    let features = [
        (state.column() / 2).min(63) as u8,
        recent.tokens_in_line.min(31) as u8 | state.now.last_class << 5,
    ];
    let query = Query {
        alphabet: STEP_ALPHABET,
        addresses: &addresses,
        hints,
        features,
        excluded: bypass.excluded(),
        output_set: u8::from(state.line.is_empty()),
    };
    state.symbols.finish_lookup();
    let (steps, kinds) = (state.steps.values(), state.kinds.values());
    let candidate_features = |number: u16| {
        let step = steps.get(usize::from(number)).copied().unwrap_or_default();
        let kind = &kinds[usize::from(step.leaf)];
        let class = if step.ends_line() { 7 } else { kind.class() as u8 };
        [
            class << 3 | u8::from(step.opens != 0) << 2 | step.closes.min(3) as u8,
            *kind.head().first().unwrap_or(&0),
        ]
    };
    let network = &mut state.networks.steps;
    let number = match state.predictor.code::<L, _, _, _, _>(
        coder,
        network,
        &query,
        candidate_features,
        |_| None,
        actual,
    ) {
        Some(number) => number,
        None => {
            let step = new_step::code(state, coder, token, parse_state, with_parent)?;
            let Some(number) = state.steps.insert(step) else {
                return Ok((step, STEPS.len() as u16 - 1));
            };
            state.predictor.update::<L, _>(STEP_ALPHABET, &addresses, number);
            number
        }
    };
    state.deterministic_steps.update(deterministic, number);
    state.symbols.update_bypass(bypass, number);
    numbered(state, number)
}

/// The open node and its last two children: what a parser would know.
#[inline(always)]
fn parse_state(TreePosition { node, last, .. }: TreePosition) -> u64 {
    u64::from(node.kind) << 32 | u64::from(node.previous_sibling) << 16 | u64::from(last)
}

#[inline(always)]
fn deterministic_context(parse_state: u64, recent: &Recent) -> u64 {
    context!(parse_state, recent.steps(1), recent.tokens(2))
}

/// Starts to load what the step after this one looks at first.
#[inline(always)]
pub fn prefetch_next(state: &State, step: Step, number: u16) {
    let (mut position, mut recent) = (state.now.position, state.now.recent);
    if step.ends_line() {
        recent.end_line();
    } else {
        position.close(step, 0, &state.nodes);
        recent.push_token(number, step.leaf, 0);
    }
    state.deterministic_steps.prefetch(deterministic_context(parse_state(position), &recent));
}

#[inline(always)]
fn contexts(
    state: &State,
    position: TreePosition,
    parent: Node,
    parse_state: u64,
    with_parent: u64,
    [reference, longest, similar_line]: [Hint; 3],
) -> [u64; 11] {
    let (recent, node, grandparent) =
        (&state.now.recent, position.node, parent.parent_in(&state.nodes));
    let predicted = if reference.confidence != 0 { reference.symbol } else { longest.symbol };
    let sequence = |count| Idea::Sequences.keep(recent.steps(count));
    let (last_step, begins_line) = (recent.steps(1), recent.steps(1) == 0);

    // A phrase that recurs, names included.
    let tokens6 = context!(node.kind, recent.tokens(6), last_step);
    // A shorter phrase, at the same point of the same construct.
    let tokens3 = context!(parse_state, recent.tokens(3), last_step);
    // Code of the same shape with other names.
    let steps8 = context!(with_parent, sequence(8));
    // Which argument of which function, which field of which type.
    let argument = context!(parse_state, node.name_before, node.children, last_step);
    // What follows this token in this construct.
    let tokens1 = context!(with_parent, recent.tokens(1), last_step);
    // What came instead when the matches predicted the same: a repeated edit.
    let matches = context!(parse_state, predicted, similar_line.symbol);
    // Three levels of the tree, which say how many nodes may close.
    let ancestors = context!(
        with_parent,
        grandparent.kind,
        grandparent.previous_sibling,
        node.children,
        last_step
    );
    // How the last name is used: called, indexed or assigned to.
    let after_name = context!(recent.last_name, last_step);
    // A short run of productions.
    let steps3 = context!(parse_state, sequence(3));
    // The grammar alone: what may follow this child in this node.
    let grammar = context!(node.kind, position.last, begins_line);
    // The fallback for a node that is new.
    let after_leaf = context!(recent.last_leaf, begins_line);

    [
        tokens6, tokens3, steps8, argument, tokens1, matches, ancestors, after_name, steps3,
        grammar, after_leaf,
    ]
}

fn numbered(state: &State, number: u16) -> Result<(Step, u16)> {
    let step = state.steps.values().get(usize::from(number));
    Ok((*step.ok_or(Error::Damaged("a step is not defined"))?, number))
}
