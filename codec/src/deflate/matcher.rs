//! Predicts each token by searching as zlib does, which most other deflaters imitate. Frozen.

use super::Token;
use crate::frozen::containers::{HOP_STEPS, LEVELS, Level, RUNS_LEVEL};

const WINDOW: usize = 1 << 15;
/// zlib keeps this much of its window for looking ahead.
const LOOKAHEAD: usize = 262;
/// A shortest copy from further back costs more than its literals.
const TOO_FAR: usize = 4096;
/// The strategy for filtered rows makes no copy of this length or less.
const FILTERED: usize = 5;
/// With chains this long, a shortcut pays for its upkeep. That changes the count of steps, which has
/// a frozen limit.
const LONG_CHAIN: usize = 256;

/// How a deflater was set.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Settings {
    /// An index into [`LEVELS`].
    pub level: usize,
    /// From 8 to 15.
    pub window_bits: u8,
    /// From 9 to 16.
    pub hash_bits: u8,
    pub is_filtered: bool,
    /// As do zlib-ng and Chromium's zlib, which then make no copy of three.
    pub hashes_four: bool,
}

/// Positions, chained by a hash of the bytes there.
struct Chains {
    /// By hash, the latest position. As in zlib, 0 is none.
    heads: Vec<u32>,
    /// By position in the window, the one before with the same hash.
    earlier: Box<[u32; WINDOW]>,
}

/// Chains by a longer key. They find what zlib's own would, in far fewer steps.
struct Shortcut {
    key_length: usize,
    chains: Chains,
    /// By position in the window, one more than for the position before it in zlib's chain.
    ranks: Box<[u16; WINDOW]>,
}

pub(super) struct Matcher<'a> {
    plain: &'a [u8],
    settings: Settings,
    level: Level,
    chains: Chains,
    shortcut: Option<Shortcut>,
    /// Positions before this have been entered, or passed over.
    entered: usize,
    /// A position, and the copy that looking ahead found there.
    pending: (usize, Token),
    /// How many positions have been compared.
    pub steps: u64,
}

impl Chains {
    fn new(hash_bits: u8) -> Chains {
        Chains { heads: vec![0; 1 << hash_bits], earlier: Box::new([0; _]) }
    }

    /// Returns the position before.
    #[inline(always)]
    fn enter(&mut self, position: usize, hash: usize) -> usize {
        let bucket = hash & (self.heads.len() - 1);
        let before = std::mem::replace(&mut self.heads[bucket], position as u32);
        self.earlier[position % WINDOW] = before;
        before as usize
    }

    /// Earlier positions with the hash of `position`, nearest first, and nearer than `reach`.
    #[inline(always)]
    fn from(&self, position: usize, reach: usize) -> impl Iterator<Item = usize> {
        let (mut at, floor) = (position, position.saturating_sub(reach));
        std::iter::from_fn(move || {
            let next = self.earlier[at % WINDOW] as usize;
            // A position that was passed over has another's entry.
            (next > floor && next < std::mem::replace(&mut at, next)).then_some(next)
        })
    }
}

/// The best copy at a position, and what zlib would write there.
#[derive(Clone, Copy)]
pub(super) struct Prediction {
    pub best: Token,
    pub token: Token,
}

#[inline(always)]
fn common_length(earlier: &[u8], here: &[u8]) -> usize {
    let mut length = 0;
    for (a, b) in earlier.as_chunks::<8>().0.iter().zip(here.as_chunks::<8>().0) {
        let difference = u64::from_le_bytes(*a) ^ u64::from_le_bytes(*b);
        if difference != 0 {
            return length + difference.trailing_zeros() as usize / 8;
        }
        length += 8;
    }
    length + earlier[length..].iter().zip(&here[length..]).take_while(|(a, b)| a == b).count()
}

/// The first of the longest copies of `here` from `starts`, if one is longer than `beat`. It stops at one
/// of `nice`, which is no longer than `here`. Gives its length and start.
#[inline(always)]
fn longest(
    plain: &[u8],
    here: &[u8],
    starts: impl Iterator<Item = usize>,
    beat: usize,
    nice: usize,
    steps: &mut u64,
) -> Option<(usize, usize)> {
    let (mut length, mut found, mut tail) = (beat, None, [here[beat - 1], here[beat]]);
    for start in starts {
        *steps += 1;
        if plain[start + length - 1..][..2] == tail
            && let common = common_length(&plain[start..], here)
            && common > length
        {
            (length, found) = (common, Some((common, start)));
            if length >= nice {
                break;
            }
            tail = [here[length - 1], here[length]];
        }
    }
    found
}

/// Of the lowest `length` bytes.
#[inline(always)]
fn long_hash(bytes: u64, length: usize) -> usize {
    ((bytes << (64 - 8 * length)).wrapping_mul(0x9E37_79B9_7F4A_7C15) >> 48) as usize
}

/// Where zlib would look: at so many `tries` of its chain, after `floor`.
struct Search {
    position: usize,
    floor: usize,
    tries: usize,
    nice: usize,
}

impl Shortcut {
    /// As [`longest`], for copies of a whole key or more.
    ///
    /// A longer copy must also have the key that ends just past the best so far. So the chain of that is walked too, step
    /// for step, and the shorter of the two ends the search. In the flat parts of a picture it is far shorter.
    #[inline(always)]
    fn longest(
        &self,
        plain: &[u8],
        here: &[u8],
        Search { position, floor, tries, nice }: Search,
        beat: usize,
        steps: &mut u64,
    ) -> Option<(usize, usize)> {
        let Shortcut { key_length, chains, ranks } = self;
        let earlier = |at: usize| {
            Some(chains.earlier[at % WINDOW] as usize).filter(|&it| it < at).unwrap_or(0)
        };
        let is_tried = |start: usize| {
            usize::from(ranks[position % WINDOW].wrapping_sub(ranks[start % WINDOW])) <= tries
        };
        let (mut length, mut found, mut start) = (beat.max(key_length - 1), None, position);
        loop {
            let (shift, tail) = (length + 1 - key_length, [here[length - 1], here[length]]);
            let beats = |start: usize| {
                plain[start + length - 1..][..2] == tail
                    && common_length(&plain[start..], here) > length
            };
            let key =
                here[shift..=length].iter().rev().fold(0, |key, &byte| key << 8 | u64::from(byte));
            let mut end = chains.heads[long_hash(key, *key_length)] as usize;
            start = loop {
                start = earlier(start);
                if start <= floor
                    || !is_tried(start) && plain[start..][..*key_length] == here[..*key_length]
                {
                    return found;
                }
                *steps += 1;
                if beats(start) {
                    break start;
                }
                // The ends of nearer copies have not been entered.
                if shift > 0 && start + shift <= position {
                    if end <= floor + shift {
                        return found;
                    }
                    if end - shift < start && beats(end - shift) {
                        if !is_tried(end - shift) {
                            return found;
                        }
                        break end - shift;
                    }
                    end = earlier(end);
                }
            };
            length = common_length(&plain[start..], here);
            found = Some((length, start));
            if length >= nice {
                return found;
            }
        }
    }
}

impl<'a> Matcher<'a> {
    pub fn new(plain: &'a [u8], settings: Settings) -> Self {
        let level = LEVELS[settings.level];
        let shortcut = (level.chain >= LONG_CHAIN && plain.len() > WINDOW).then(|| Shortcut {
            key_length: if settings.is_filtered { FILTERED + 1 } else { 5 },
            chains: Chains::new(16),
            ranks: Box::new([0; _]),
        });
        let (chains, pending) = (Chains::new(settings.hash_bits), (usize::MAX, Token::LITERAL));
        Matcher { plain, settings, level, chains, shortcut, entered: 0, pending, steps: 0 }
    }

    fn shortest(&self) -> usize {
        Token::SHORTEST + usize::from(self.settings.hashes_four)
    }

    /// Enters all positions up to and with `last`.
    #[inline(always)]
    fn enter(&mut self, last: usize) {
        let (bits, shortest) = (self.settings.hash_bits, self.shortest());
        let shift = bits.div_ceil(3);
        let keys = &self.plain[self.entered.min(last + 1)..self.plain.len().min(last + shortest)];
        for (position, key) in (self.entered..).zip(keys.windows(shortest)) {
            let hash = match *key {
                [a, b, c, d] => {
                    (u32::from_le_bytes([a, b, c, d]).wrapping_mul(0x9E37_79B1) >> (32 - bits))
                        as usize
                }
                _ => {
                    (usize::from(key[0]) << shift ^ usize::from(key[1])) << shift
                        ^ usize::from(key[2])
                }
            };
            let before = self.chains.enter(position, hash);
            if let Some(Shortcut { key_length, chains, ranks }) = &mut self.shortcut
                && let Some(&key) = self.plain[position..].first_chunk()
            {
                ranks[position % WINDOW] = ranks[before % WINDOW].wrapping_add(1);
                chains.enter(position, long_hash(u64::from_le_bytes(key), *key_length));
            }
        }
        self.entered = self.entered.max(last + 1);
    }

    fn ahead(&self, position: usize) -> &'a [u8] {
        &self.plain[position..self.plain.len().min(position + Token::LONGEST)]
    }

    /// The first of the longest copies, if it is longer than `beat`.
    fn search(&mut self, position: usize, beat: usize) -> Token {
        let (plain, here, level) = (self.plain, self.ahead(position), self.level);
        let tries = if beat >= level.good { level.chain / 4 } else { level.chain };
        let beat = beat.max(if level.is_lazy && self.settings.is_filtered { FILTERED } else { 0 });
        if here.len() <= beat {
            return Token::LITERAL;
        }
        let reach = (1usize << self.settings.window_bits).max(512) - LOOKAHEAD;
        // Only the first of a chain may be at the very end of the reach.
        let first = self.chains.earlier[position % WINDOW] as usize;
        let reach = reach + usize::from(first + reach == position);
        let (mut nice, mut found) = (level.nice.min(here.len()), None);
        if let Some(shortcut) = self.shortcut.as_ref().filter(|_| here.len() >= 8) {
            let search = Search { position, floor: position.saturating_sub(reach), tries, nice };
            found = shortcut.longest(plain, here, search, beat, &mut self.steps);
            nice = shortcut.key_length - 1;
        }
        if found.is_none() && nice > beat {
            let starts = self.chains.from(position, reach).take(tries);
            found = longest(plain, here, starts, beat, nice, &mut self.steps);
        }
        match found {
            Some((Token::SHORTEST, start)) if level.is_lazy && position - start > TOO_FAR => {
                Token::LITERAL
            }
            Some((length, start)) => Token::copy(length, position - start),
            None => Token::LITERAL,
        }
    }

    pub fn predict(&mut self, position: usize) -> Prediction {
        self.enter(position);
        let best = if self.settings.level == RUNS_LEVEL {
            let run = |before| common_length(&self.plain[before..], self.ahead(position));
            let length = position.checked_sub(1).map_or(0, run);
            if length < Token::SHORTEST { Token::LITERAL } else { Token::copy(length, 1) }
        } else if self.pending.0 == position {
            self.pending.1
        } else {
            self.search(position, self.shortest() - 1)
        };
        if self.level.is_lazy && best != Token::LITERAL && best.len() < self.level.patience {
            self.enter(position + 1);
            let next = self.search(position + 1, best.len());
            if next != Token::LITERAL {
                self.pending = (position + 1, next);
                return Prediction { best, token: Token::LITERAL };
            }
        }
        Prediction { best, token: best }
    }

    /// Notes the token that is really at `position`.
    pub fn pass(&mut self, position: usize, token: Token) {
        if !self.level.is_lazy && token.len() > self.level.patience {
            self.entered = position + token.len();
        }
    }

    /// The distances at which a copy of `length` could be made, nearest first.
    pub fn distances(&self, position: usize, length: usize) -> impl Iterator<Item = usize> {
        let (plain, here) = (self.plain, &self.plain[position..position + length]);
        let is_entered = position + self.shortest() <= plain.len();
        let starts =
            self.chains.from(position, WINDOW).take(if is_entered { HOP_STEPS } else { 0 });
        let fits = move |&start: &usize| {
            plain[start + length - 1] == here[length - 1] && plain[start..].starts_with(here)
        };
        starts.filter(fits).map(move |start| position - start)
    }
}
