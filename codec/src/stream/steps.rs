//! The tree's shape: one step for each token and each line end.

use super::Stream;
use super::ancestry::Position;
use super::token::Token;
use super::trail::{Coast, STEPS};
use super::vocabulary::{FRAME_LIMIT, Kind, Step};
use crate::engine::{Coder, Query, context};
use crate::error::{Error, Result, ensure};
use crate::frozen::numbers::Field;
use crate::frozen::slots::STEP_ALPHABET;
use crate::lab::Idea;
use crate::syntax::Class;

impl Stream {
    /// The step of `token`, if its kinds are defined.
    #[inline(always)]
    pub(super) fn known_kinds(&self, token: &Token) -> Option<Step> {
        let opens = if token.opens == 0 {
            0
        } else {
            self.kinds.find(&Kind::bare(token.opens, Class::Node))?
        };
        Some(Step { leaf: self.kinds.find(&token.kind)?, opens, closes: token.closes.into() })
    }

    /// Codes the step of `token`. Returns it with its number, the last one if it has none.
    #[inline(always)]
    pub(super) fn step(&mut self, coder: &mut Coder, token: &Token) -> Result<(Step, u16)> {
        let actual = if coder.is_decoding() {
            None
        } else {
            self.known_kinds(token).and_then(|step| self.steps.find(&step))
        };
        self.trail.seek_step();
        let (recent, position) = (&self.now.recent, Idea::Ancestors.keep(self.now.position));
        let (node, last) = (position.node, position.last);
        let state = u64::from(node.kind) << 32 | u64::from(node.elder) << 16 | u64::from(last);

        let coast = self.trail.coast(coder, STEPS, actual);
        if let Coast::Held(number) = coast {
            return self.numbered_step(number);
        }
        let habit = context!(state, recent.steps(1), recent.tokens(2));
        if Idea::ForcedChoices.is_on()
            && let Some(number) = self.forced.code(coder, habit, actual)
        {
            self.trail.review(coast, number);
            return self.numbered_step(number);
        }

        self.trail.ask();
        let parent = Position::parent_of(&node, &self.frames);
        let grandparent = Position::parent_of(&parent, &self.frames);
        let chain = context!(state, u64::from(parent.kind) << 16 | u64::from(parent.elder));
        let hints = self.trail.hints(STEPS);
        let expected = if hints[0].confidence != 0 { hints[0].symbol } else { hints[1].symbol };
        let sequence = |count| Idea::Sequences.keep(recent.steps(count));
        let addresses = self.predictor.locate(
            STEP_ALPHABET,
            [
                context!(node.kind, recent.tokens(6), recent.steps(1)),
                context!(state, recent.tokens(3), recent.steps(1)),
                context!(chain, sequence(8)),
                // Which argument of which function, which field of which type.
                context!(state, node.owner, node.children, recent.steps(1)),
                context!(chain, recent.tokens(1), recent.steps(1)),
                context!(state, expected, hints[2].symbol),
                context!(
                    chain,
                    grandparent.kind,
                    grandparent.elder,
                    node.children,
                    recent.steps(1)
                ),
                context!(recent.last_name, recent.steps(1)),
                context!(state, sequence(3)),
                context!(node.kind, last, recent.steps(1) == 0),
                context!(recent.last_leaf, recent.steps(1) == 0),
            ],
        );
        let features = [
            (self.column() / 2).min(63) as u8,
            recent.tokens_in_line.min(31) as u8 | self.now.last_class << 5,
        ];
        let query = Query {
            alphabet: STEP_ALPHABET,
            addresses: &addresses,
            hints,
            features,
            excluded: coast.excluded(),
            output_set: u8::from(self.line.is_empty()),
        };
        self.trail.poll();
        let (steps, kinds) = (self.steps.values(), self.kinds.values());
        let candidate_features = |number: u16| {
            let step = steps.get(usize::from(number)).copied().unwrap_or_default();
            let kind = &kinds[usize::from(step.leaf)];
            let class = if step.ends_line() { 7 } else { kind.class() as u8 };
            [
                class << 3 | u8::from(step.opens != 0) << 2 | step.closes.min(3) as u8,
                *kind.head().first().unwrap_or(&0),
            ]
        };
        let number = match self.predictor.code(
            coder,
            &mut self.networks.steps,
            &query,
            candidate_features,
            actual,
        ) {
            Some(number) => number,
            None => {
                let step = self.spell_step(coder, token, state, chain)?;
                let Some(number) = self.steps.insert(step) else {
                    return Ok((step, STEPS.len() as u16 - 1));
                };
                self.predictor.update(STEP_ALPHABET, &addresses, number);
                number
            }
        };
        self.forced.update(habit, number);
        self.trail.review(coast, number);
        self.numbered_step(number)
    }

    fn numbered_step(&self, number: u16) -> Result<(Step, u16)> {
        let step = self
            .steps
            .values()
            .get(usize::from(number))
            .ok_or(Error::Damaged("a step is not defined"))?;
        Ok((*step, number))
    }

    /// Codes a step that no context offered, part by part.
    fn spell_step(
        &mut self,
        coder: &mut Coder,
        token: &Token,
        state: u64,
        chain: u64,
    ) -> Result<Step> {
        let (node, last) = (self.now.position.node.kind, self.now.position.last);
        let contexts = [0, node.into(), last.into(), self.now.recent.last_leaf.into(), state];
        let leaf = self.kind(coder, Field::Leaf, contexts, token.kind)?;
        let node_kind =
            if token.opens == 0 { Kind::BUILT_IN[0] } else { Kind::bare(token.opens, Class::Node) };
        let contexts = [
            last.into(),
            leaf.into(),
            context!(leaf, last),
            context!(leaf, node),
            context!(leaf, state),
        ];
        let opens = self.kind(coder, Field::Opens, contexts, node_kind)?;
        let contexts = [
            context!(leaf, opens),
            context!(leaf, opens, node),
            context!(opens, chain),
            context!(leaf, opens, chain),
        ];
        let closes = self.numbers.number(coder, Field::Closes as u8, contexts, token.closes.into());
        ensure(closes < 256, "a step closes too many nodes")?;
        Ok(Step { leaf, opens, closes: closes as u32 })
    }

    /// Codes a kind by its number, or defines it.
    fn kind(
        &mut self,
        coder: &mut Coder,
        field: Field,
        contexts: [u64; 5],
        kind: Kind,
    ) -> Result<u16> {
        let known = self.kinds.find(&kind).map_or(0, |number| u64::from(number) + 1);
        if let Some(number) =
            self.numbers.number(coder, field as u8, contexts, known).checked_sub(1)
        {
            ensure(number < self.kinds.values().len() as u64, "a kind is not defined")?;
            return Ok(number as u16);
        }
        let definition = Field::Definition as u8;
        let flags = (kind.class() as u64) << 2
            | u64::from(kind.is_continued()) << 1
            | u64::from(kind.label != 0);
        let flags = self.numbers.digits(coder, definition, [field as u64], 5, flags);
        let label = coder.raw(16 * (flags & 1) as u32, kind.label.into()) as u16;
        let mut frame = [Vec::new(), Vec::new()];
        for (side, actual) in [kind.head(), kind.tail()].into_iter().enumerate() {
            let length = self.numbers.number(
                coder,
                definition,
                [context!(side, flags)],
                actual.len() as u64,
            );
            ensure(length <= (FRAME_LIMIT - frame[0].len()) as u64, "a kind's text is too long")?;
            let mut previous = length;
            for index in 0..length as usize {
                let actual = actual.get(index).map_or(0, |&byte| byte.into());
                previous = self.numbers.digits(coder, Field::Affix as u8, [0, previous], 8, actual);
                frame[side].push(previous as u8);
            }
        }
        let kind = Kind::new(
            label,
            Class::numbered(flags as u8 >> 2),
            flags & 2 != 0,
            &frame[0],
            &frame[1],
        );
        self.kinds.insert(kind).ok_or(Error::Damaged("there are too many kinds"))
    }
}
