//! Codes where a stream differs from what the matcher predicts. For zlib's own that is a few bytes.

use super::bits::{BitReader, BitWriter};
use super::matcher::{Matcher, Prediction, Settings};
use super::symbols::Counts;
use super::{Block, Coding, Header, Token};
use crate::engine::{Coder, Frequency, NumberModel, bucket, context};
use crate::error::{Error, Result, ensure};
use crate::frozen::containers::{
    CORRECTION_COUNTERS, DEFLATE_BLOCKS_LIMIT, HOP_STEPS, LEVELS, RUNS_LEVEL, TOKENS_LIMIT,
    search_steps_limit,
};
use crate::wire::Reader;

/// The budget hears of the work once for this many tokens.
const METERED_TOKENS: usize = 256;
const WRONG: &str = "a deflate stream cannot be rebuilt";
/// A trial of some settings ends at this many wrong predictions.
const TRIAL_MISSES: usize = 100;
/// Settings are taken at once if they are wrong for no more than one token in this many.
const GOOD_ENOUGH: usize = 1000;

/// The order is frozen.
#[derive(Clone, Copy)]
enum Field {
    Coding,
    IsLast,
    IsSameSize,
    Size,
    IsZlibs,
    HeaderSize,
    IsLiteral,
    Length,
    Hops,
}

struct Corrector<'a> {
    coder: Coder<'a>,
    numbers: NumberModel,
    /// By the last two outcomes, and the kind of prediction.
    hits: [[Frequency; 4]; 4],
    outcomes: usize,
    matcher: Matcher<'a>,
    plain: &'a [u8],
    position: usize,
    tokens: usize,
    /// The matcher's steps that the budget has been told of.
    metered_steps: u64,
    misses: usize,
    most_misses: usize,
    last_size: usize,
}

impl<'a> Corrector<'a> {
    fn new(coder: Coder<'a>, plain: &'a [u8], settings: Settings, most_misses: usize) -> Self {
        Corrector {
            coder,
            numbers: NumberModel::new(CORRECTION_COUNTERS),
            hits: [
                [Frequency::LIKELY; 4],
                [Frequency::EVEN; 4],
                [Frequency::EVEN; 4],
                [Frequency::EVEN; 4],
            ],
            outcomes: 0,
            matcher: Matcher::new(plain, settings),
            plain,
            position: 0,
            tokens: 0,
            metered_steps: 0,
            misses: 0,
            most_misses,
            last_size: 0,
        }
    }

    fn flag(&mut self, field: Field, context: u64, value: bool) -> bool {
        self.numbers.flag(&mut self.coder, field as u8, [context], value)
    }

    fn number(&mut self, field: Field, contexts: [u64; 2], value: usize) -> usize {
        let value = self.numbers.number(&mut self.coder, field as u8, contexts, value as u64);
        value.min(u32::MAX.into()) as usize
    }

    /// A decoder passes no blocks, and is given them.
    fn blocks(&mut self, blocks: &[Block]) -> Result<Vec<Block>> {
        let mut decoded = Vec::new();
        for index in 0..DEFLATE_BLOCKS_LIMIT {
            let is_last = self.flag(Field::IsLast, 0, index + 1 == blocks.len());
            let block = self.block(blocks.get(index), is_last)?;
            decoded.extend(self.coder.is_decoding().then_some(block));
            ensure(!self.coder.is_overrun(), WRONG)?;
            if is_last {
                return Ok(decoded);
            }
        }
        Err(Error::Damaged(WRONG))
    }

    fn block(&mut self, block: Option<&Block>, is_last: bool) -> Result<Block> {
        let coding = self.number(Field::Coding, [0; 2], block.map_or(0, |it| it.coding.number()));
        let (start, left) = (self.position, self.plain.len() - self.position);
        // Bytes if it is stored, and otherwise tokens.
        let mut size = block.map_or(0, |it| if coding == 0 { it.length } else { it.tokens.len() });
        if is_last {
            size = left;
        } else {
            if !self.flag(Field::IsSameSize, 0, size == self.last_size) {
                self.last_size = self.number(Field::Size, [0; 2], size);
            }
            size = self.last_size;
        }
        ensure(size <= left && coding <= 2, WRONG)?;
        if coding == 0 {
            self.position += size;
            return Ok(Block { coding: Coding::Stored, tokens: Vec::new(), length: size });
        }

        let (given, mut tokens) = (block.map_or(&[][..], |it| &it.tokens), Vec::new());
        while tokens.len() < size && self.position < self.plain.len() {
            tokens.push(self.token(given.get(tokens.len()).copied().unwrap_or(Token::LITERAL))?);
        }
        let coding = match coding {
            1 => Coding::Fixed,
            _ => Coding::Dynamic(self.header(block, &Counts::of(&self.plain[start..], &tokens))?),
        };
        Ok(Block { coding, tokens, length: self.position - start })
    }

    fn header(&mut self, block: Option<&Block>, counts: &Counts) -> Result<Header> {
        let (usual, mut bits) = (Header::as_zlib(counts), BitWriter::default());
        let own = match block.map(|it| &it.coding) {
            Some(Coding::Dynamic(header)) => header,
            _ => &usual,
        };
        if self.flag(Field::IsZlibs, 0, *own == usual) {
            return Ok(usual);
        }
        own.write(&mut bits).ok_or(Error::Damaged(WRONG))?;
        let bytes = bits.aligned();
        let size = self.number(Field::HeaderSize, [0; 2], bytes.len());
        ensure(size <= 1024, WRONG)?;
        bytes.resize(size, 0);
        bytes.iter_mut().for_each(|byte| *byte = self.coder.raw(8, (*byte).into()) as u8);
        Header::read(&mut BitReader::new(bytes)).ok_or(Error::Damaged(WRONG))
    }

    fn token(&mut self, token: Token) -> Result<Token> {
        let predicted = self.matcher.predict(self.position);
        let kind = match (predicted.token.len(), predicted.best.len()) {
            (1, 1) => 0,
            (1, _) => 1,
            (..6, _) => 2,
            _ => 3,
        };
        let is_hit = self.hits[self.outcomes][kind].code(&mut self.coder, token == predicted.token);
        let token = if is_hit { predicted.token } else { self.correction(predicted, kind, token)? };
        self.outcomes = (self.outcomes << 1 | usize::from(!is_hit)) & 3;
        self.matcher.pass(self.position, token);
        self.position += token.len();
        self.tokens += 1;
        if self.tokens.is_multiple_of(METERED_TOKENS) {
            let steps =
                self.matcher.steps - std::mem::replace(&mut self.metered_steps, self.matcher.steps);
            crate::budget::charge(0, METERED_TOKENS / 4 + steps as usize / 64)?;
        }
        let is_in_time = self.matcher.steps <= search_steps_limit(self.plain.len());
        ensure(is_in_time && self.tokens <= TOKENS_LIMIT, WRONG).map(|()| token)
    }

    fn correction(&mut self, predicted: Prediction, kind: usize, token: Token) -> Result<Token> {
        self.misses += 1;
        ensure(self.misses <= self.most_misses && !self.coder.is_overrun(), WRONG)?;
        let best = predicted.best;
        let situation = context!(kind, best.length.min(20));
        let reach = context!(situation, bucket(best.distance.into()));
        let contexts = [situation, reach, context!(kind, self.outcomes)];
        if kind >= 2
            && self.numbers.flag(
                &mut self.coder,
                Field::IsLiteral as u8,
                contexts,
                token.len() == 1,
            )
        {
            return Ok(Token::LITERAL);
        }
        let change = i64::from(token.length) - i64::from(best.length);
        let change = self.numbers.signed(&mut self.coder, Field::Length as u8, contexts, change);
        let longest = Token::LONGEST.min(self.plain.len() - self.position);
        let length = i64::from(best.length).saturating_add(change);
        ensure((Token::SHORTEST as i64..=longest as i64).contains(&length), WRONG)?;
        let (length, mut distance) = (length as usize, usize::from(token.distance));

        // Which of the possible distances it is, from 1; or 0 for one that the matcher cannot see.
        let mut hops = 0;
        if !self.coder.is_decoding() {
            let nearer =
                self.matcher.distances(self.position, length).take_while(|&it| it <= distance);
            hops = (1..).zip(nearer).last().filter(|it| it.1 == distance).map_or(0, |it| it.0);
        }
        let sort = context!(kind, change.signum());
        distance =
            match self.number(Field::Hops, [sort, context!(sort, bucket(length as u32))], hops) {
                0 => self.coder.raw(15, distance.saturating_sub(1) as u64) as usize + 1,
                hops if self.coder.is_decoding() => {
                    let found = self.matcher.distances(self.position, length).nth(hops - 1);
                    found.ok_or(Error::Damaged(WRONG))?
                }
                _ => distance,
            };
        self.matcher.steps += distance.min(HOP_STEPS) as u64 / 4;
        Ok(Token::copy(length, distance))
    }
}

impl Settings {
    fn to_bytes(self) -> [u8; 2] {
        let flags = u8::from(self.is_filtered) << 4 | u8::from(self.hashes_four) << 5;
        [self.level as u8 | flags, (self.window_bits - 8) | (self.hash_bits - 9) << 3]
    }

    fn from_bytes([first, second]: [u8; 2]) -> Result<Settings> {
        let level = usize::from(first & 15);
        ensure(level < LEVELS.len() && (first | second) < 64, WRONG)?;
        Ok(Settings {
            level,
            window_bits: 8 + (second & 7),
            hash_bits: 9 + (second >> 3),
            is_filtered: first & 16 != 0,
            hashes_four: first & 32 != 0,
        })
    }

    /// Those that could have made `blocks`, the likeliest first.
    fn candidates(blocks: &[Block], zlib_header: Option<[u8; 2]>) -> Vec<Settings> {
        let copies = || blocks.iter().flat_map(|it| &it.tokens).filter(|it| it.distance != 0);
        let shortest = copies().map(|it| it.len()).min();
        let mut levels = match zlib_header.map(|it| it[1] >> 6) {
            _ if shortest.is_none() => vec![6, 0],
            Some(0) => vec![1, 2, 6, 9],
            Some(1) => vec![5, 4, 3, 2, 6],
            Some(2) => vec![6, 5, 4, 9],
            Some(_) => vec![9, 8, 7, 6],
            None => vec![6, 9, 1, 5, 4, 7, 8, 3, 2],
        };
        levels.splice(
            ..0,
            copies()
                .all(|it| it.distance == 1)
                .then_some(RUNS_LEVEL)
                .filter(|_| copies().count() > 8),
        );
        // zlib's memory level sets both its hash and how many tokens fill a block.
        let full = blocks.first().map_or(0, |it| it.tokens.len() + 1);
        let hash_bits = match full.is_power_of_two() && blocks.len() > 1 {
            true => vec![(full.ilog2() as u8 + 1).clamp(9, 16)],
            false => vec![15, 16],
        };
        let window_bits = zlib_header.map_or(15, |it| 8 + (it[0] >> 4 & 7));
        let variants = [(6, true, false), (3, false, false), (4, false, true)];
        let variants = variants.into_iter().filter(|it| shortest.unwrap_or(it.0) >= it.0);
        let mut candidates = Vec::new();
        for level in levels {
            for (_, is_filtered, hashes_four) in variants.clone() {
                let with = |&hash_bits| Settings {
                    level,
                    window_bits,
                    hash_bits,
                    is_filtered,
                    hashes_four,
                };
                candidates.extend(hash_bits.iter().map(with));
            }
        }
        candidates
    }
}

pub(super) fn encode(
    plain: &[u8],
    blocks: &[Block],
    zlib_header: Option<[u8; 2]>,
) -> Option<Vec<u8>> {
    let run = |settings: Settings, most_misses| {
        let mut corrector = Corrector::new(Coder::encoder(), plain, settings, most_misses);
        let is_done = corrector.blocks(blocks).is_ok();
        let Corrector { coder, position, tokens, misses, .. } = corrector;
        let coded = is_done.then(|| [&settings.to_bytes()[..], &coder.finish()].concat());
        (coded, position, tokens, misses)
    };
    let (mut best, mut work) = (None::<((usize, usize), Settings, Option<Vec<u8>>)>, 0);
    for settings in Settings::candidates(blocks, zlib_header) {
        let (coded, position, tokens, misses) = run(settings, TRIAL_MISSES);
        if coded.is_some() && misses * GOOD_ENOUGH <= tokens {
            return coded;
        }
        let merit = (position, TRIAL_MISSES + 1 - misses);
        if best.as_ref().is_none_or(|best| merit > best.0) {
            best = Some((merit, settings, coded));
        }
        work += position;
        if work > 3 * plain.len() + (64 << 10) {
            break;
        }
    }
    let (_, settings, coded) = best?;
    coded.or_else(|| run(settings, usize::MAX).0)
}

pub(super) fn decode(plain: &[u8], corrections: &[u8]) -> Result<Vec<Block>> {
    let mut reader = Reader(corrections);
    let settings = Settings::from_bytes(reader.array()?)?;
    Corrector::new(Coder::decoder(reader.0), plain, settings, usize::MAX).blocks(&[])
}
