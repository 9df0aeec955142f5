//! Whether any path could match two patterns. Letter case is ignored, as it is in some clones.

use std::collections::HashSet;

use gix_glob::{Pattern, pattern, wildmatch};

type Bytes = Box<[bool; 256]>;

enum Step {
    One(Bytes),
    Many(Bytes),
    /// The next two steps may be left out.
    Optional,
}

/// A pattern as an automaton over whole paths.
pub struct Automaton(Vec<Step>);

fn bytes(test: impl Fn(u8) -> bool) -> Bytes {
    Box::new(std::array::from_fn(|byte| test(byte as u8)))
}

fn literal(byte: u8) -> Step {
    Step::One(bytes(|other| other.eq_ignore_ascii_case(&byte)))
}

fn any_dirs() -> [Step; 3] {
    [Step::Optional, Step::Many(bytes(|_| true)), literal(b'/')]
}

impl Automaton {
    /// `dir` is empty, or ends in a slash.
    pub fn new(dir: &[u8], pattern: &Pattern) -> Self {
        let mut steps: Vec<_> = dir.iter().copied().map(literal).collect();
        let is_anchored = pattern.mode.contains(pattern::Mode::ABSOLUTE)
            || !pattern.mode.contains(pattern::Mode::NO_SUB_DIR);
        if !is_anchored {
            steps.extend(any_dirs());
        }
        let mut rest = pattern.text.as_slice();
        while let [first, tail @ ..] = rest {
            let stars = rest.iter().take_while(|&&byte| byte == b'*').count();
            rest = match (first, &rest[stars..]) {
                (b'*', [b'/', after @ ..]) if stars > 1 => {
                    steps.extend(any_dirs());
                    after
                }
                (b'*', after) => {
                    steps.push(Step::Many(bytes(|byte| stars > 1 || byte != b'/')));
                    after
                }
                (b'?', _) => {
                    steps.push(Step::One(bytes(|byte| byte != b'/')));
                    tail
                }
                (b'[', _) => {
                    let (class, after) = rest.split_at(class_length(rest));
                    let mode = wildmatch::Mode::all();
                    let has = |byte: u8| wildmatch(class.into(), [byte][..].into(), mode);
                    steps.push(Step::One(bytes(has)));
                    after
                }
                (_, [b'\\', byte, after @ ..] | [byte, after @ ..]) => {
                    steps.push(literal(*byte));
                    after
                }
                (_, []) => &[],
            };
        }
        Self(steps)
    }

    pub fn overlaps(&self, other: &Self) -> bool {
        let (mut seen, mut pending) = (HashSet::new(), vec![(0, 0)]);
        while let Some((i, j)) = pending.pop() {
            if !seen.insert((i, j)) {
                continue;
            }
            pending.extend(self.free_moves(i).map(|i| (i, j)));
            pending.extend(other.free_moves(j).map(|j| (i, j)));
            if let Some(((ours, i), (theirs, j))) = self.reading(i).zip(other.reading(j))
                && ours.iter().zip(theirs.iter()).any(|(a, b)| a & b)
            {
                pending.push((i, j));
            }
        }
        seen.contains(&(self.0.len(), other.0.len()))
    }

    fn free_moves(&self, state: usize) -> impl Iterator<Item = usize> {
        let distances: &[usize] = match self.0.get(state) {
            Some(Step::Optional) => &[1, 3],
            Some(Step::Many(_)) => &[1],
            _ => &[],
        };
        distances.iter().map(move |distance| state + distance)
    }

    /// The bytes that `state` can read, and the state after one.
    fn reading(&self, state: usize) -> Option<(&Bytes, usize)> {
        match self.0.get(state)? {
            Step::One(bytes) => Some((bytes, state + 1)),
            Step::Many(bytes) => Some((bytes, state)),
            Step::Optional => None,
        }
    }
}

/// Of the `[...]` that `text` starts with. One that is never closed takes all, and matches nothing.
fn class_length(text: &[u8]) -> usize {
    let is_closed = |&end: &usize| {
        let matches =
            |byte| wildmatch(text[..end].into(), [byte][..].into(), wildmatch::Mode::empty());
        text[end - 1] == b']' && (1..=u8::MAX).any(matches)
    };
    (3..=text.len()).find(is_closed).unwrap_or(text.len())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn patterns_overlap_if_one_path_could_match_both() {
        let automaton = |text: &str| {
            let (dir, pattern) = text.split_once(' ').unwrap_or(("", text));
            Automaton::new(dir.as_bytes(), &Pattern::from_bytes(pattern.as_bytes()).unwrap())
        };
        for (a, b, expected) in [
            ("*.py", "secret.py", true),
            ("*.py", "secrets/**", true),
            ("*.py", "secret*", true),
            ("*.py", "*.PY", true),
            ("*.py", "*.png", false),
            ("*.py", "*.[cp][]y]", true),
            ("*.py", "*.[[:digit:]]y", false),
            ("*.py", r"*.p\y", true),
            ("*.py", "*.p?", true),
            ("/*.py", "a/*", false),
            ("a/**/b", "a/b", true),
            ("a/**/b", "a/xb", false),
            ("src/ *.py", "docs/**", false),
            ("src/ *.py", "**/keys/*", true),
            ("src/ /*.py", "src/*/*", false),
        ] {
            assert_eq!(automaton(a).overlaps(&automaton(b)), expected, "{a} {b}");
            assert_eq!(automaton(b).overlaps(&automaton(a)), expected, "{b} {a}");
        }
    }
}
