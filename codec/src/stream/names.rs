//! Identifiers and numbers: a known one is a single choice, and any other is spelled.

use super::Stream;
use super::ancestry::Position;
use super::dictionary::NAME_LIMIT;
use super::trail::{Coast, NAMES};
use super::vocabulary::Step;
use crate::engine::{Coder, Query, context};
use crate::error::{Result, ensure};
use crate::frozen::numbers::Field;
use crate::frozen::slots::NAME_ALPHABET;
use crate::lab::Idea;

impl Stream {
    /// Codes a name and adds it to the line. Returns its symbol on the trail.
    #[inline(always)]
    pub(super) fn name(
        &mut self,
        coder: &mut Coder,
        step: Step,
        number: u16,
        spelling: &[u8],
    ) -> Result<u16> {
        let actual = if coder.is_decoding() { None } else { self.dictionary.find(spelling) };
        if self.line.ends_with(b"</")
            && let Some(title) = self.now.position.node.title.checked_sub(NAMES.start)
        {
            // A closing tag repeats the name that its element began with.
            if self.numbers.flag(coder, Field::ClosingTag as u8, [0], actual == Some(title)) {
                self.trail.push(NAMES.start + title);
                return Ok(NAMES.start + self.known_name(title));
            }
        }
        let coast = self.trail.coast(coder, NAMES, actual);
        let name = match coast {
            Coast::Held(name) => self.known_name(name),
            _ => {
                self.predict_name(coder, (step.leaf, number), coast.excluded(), (spelling, actual))?
            }
        };
        // A slot that another alphabet wrote can offer any symbol at all.
        ensure(usize::from(name) < NAMES.len(), "a name is not defined")?;
        self.trail.review(coast, name);
        self.dictionary.note_use(name, step.leaf, self.trail.symbols.len() as u32);
        self.trail.push(NAMES.start + name);
        Ok(NAMES.start + name)
    }

    fn known_name(&mut self, name: u16) -> u16 {
        let spelling = self.dictionary.spelling(name);
        self.line.extend_from_slice(spelling);
        self.text.push_name(spelling);
        name
    }

    #[inline(always)]
    fn predict_name(
        &mut self,
        coder: &mut Coder,
        (kind, number): (u16, u16),
        excluded: Option<u16>,
        (spelling, actual): (&[u8], Option<u16>),
    ) -> Result<u16> {
        let (recent, node) = (&self.now.recent, Idea::Ancestors.keep(self.now.position.node));
        let parent = Position::parent_of(&node, &self.frames);
        let role =
            context!(u64::from(number) << 32 | u64::from(node.kind) << 16 | u64::from(node.elder));
        let hints = self.trail.hints(NAMES);
        let expected = if hints[0].confidence != 0 { hints[0].symbol } else { hints[1].symbol };
        let addresses = self.predictor.locate(
            NAME_ALPHABET,
            [
                context!(kind, recent.tokens(6)),
                context!(number, recent.tokens(3)),
                // What stood for the expected name the last time: a rename.
                context!(kind, expected, hints[1].confidence == 0),
                context!(role, node.owner, node.children),
                context!(kind, recent.tokens(2)),
                context!(role, hints[2].symbol),
                context!(recent.last_name),
                context!(role, parent.kind, parent.elder, parent.owner),
                // The latest names in this role and of this class.
                Idea::Recency.keep(role),
                Idea::Recency.keep(context!(kind)),
            ],
        );
        let features =
            [self.kinds.values()[usize::from(kind)].label as u8, self.text.words.bytes as u8];
        let query = Query {
            alphabet: NAME_ALPHABET,
            addresses: &addresses,
            hints,
            features,
            excluded,
            output_set: 0,
        };
        self.trail.poll();
        let (dictionary, now) = (&self.dictionary, self.trail.symbols.len() as u32);
        let candidate_features =
            |name| Idea::Recency.keep(dictionary.candidate_features(name, kind, now));
        let chosen = Idea::WholeNames.is_on().then(|| {
            self.predictor.code(coder, &mut self.networks.names, &query, candidate_features, actual)
        });

        if let Some(name) = chosen.flatten() {
            return Ok(self.known_name(name));
        }
        let start = self.line.len();
        self.spell_name(coder, kind, role, hints, spelling)?;
        ensure(
            (1..=NAME_LIMIT).contains(&(self.line.len() - start)),
            "a name has an impossible length",
        )?;
        let name = self.dictionary.insert(&self.line[start..]);
        self.predictor.update(NAME_ALPHABET, &addresses, name);
        Ok(name)
    }
}
