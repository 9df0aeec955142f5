//! The attribute lines that name a filter. `git check-attr` gives only the outcome for a path that
//! exists; these say which line gave it, which lines it overrode, and what future paths would get.

pub mod line;
mod overlap;
mod sources;

use std::collections::HashMap;
use std::fmt;

use coppice_repo::quote::unquote;
use coppice_repo::{Repository, show_path};
use gix_glob::pattern::Case;
use gix_glob::{Pattern, wildmatch};

pub use sources::{ALL_FILES, FILE_NAME, is_attributes_file};

use crate::{Error, Result};
use overlap::Automaton;

/// The name of the filter, and of the diff and merge drivers.
pub const DRIVER: &str = "coppice";
/// How deep macros may refer to one another.
const MACRO_DEPTH: usize = 4;

/// A value of the attribute `filter`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Filter {
    Ours,
    Other(String),
    /// `-filter`, which also marks a blob as data.
    Unset,
    Unspecified,
}

impl Filter {
    /// From the words of `git check-attr`.
    pub fn named(value: &str) -> Self {
        match value {
            DRIVER => Self::Ours,
            "unset" => Self::Unset,
            "unspecified" | "set" | "" => Self::Unspecified,
            other => Self::Other(other.to_owned()),
        }
    }
}

/// The paths that a line is about.
#[derive(Clone, PartialEq)]
pub struct Scope {
    /// Empty, or with its final slash.
    dir: Vec<u8>,
    pattern: Pattern,
}

impl Scope {
    /// `None` if git would match no file with `quoted`.
    pub fn new(dir: &[u8], quoted: &[u8]) -> Option<Self> {
        let pattern = Pattern::from_bytes(&unquote(quoted)).filter(|it| !it.is_negative())?;
        Some(Self { dir: dir.to_vec(), pattern })
    }

    pub fn has(&self, path: &[u8], case: Case) -> bool {
        path.strip_prefix(self.dir.as_slice()).is_some_and(|path| {
            let name = path.iter().rposition(|&byte| byte == b'/').map(|slash| slash + 1);
            let mode = wildmatch::Mode::NO_MATCH_SLASH_LITERAL;
            self.pattern.matches_repo_relative_path(path.into(), name, Some(false), case, mode)
        })
    }

    /// Whether some path, now or later, could be in both.
    pub fn overlaps(&self, other: &Self) -> bool {
        let automaton = |scope: &Self| Automaton::new(&scope.dir, &scope.pattern);
        automaton(self).overlaps(&automaton(other))
    }
}

/// Where an attributes file is. Later ones override earlier ones.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Origin {
    /// The system's or the user's file.
    Global,
    /// A directory of the tree, which sorts after those above it.
    Dir(Vec<u8>),
    /// `info/attributes`.
    Info,
}

#[derive(Clone)]
pub struct Rule {
    pub origin: Origin,
    file: String,
    /// From 1.
    pub line: usize,
    pub scope: Scope,
    pub filter: Filter,
}

impl fmt::Display for Rule {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "{}:{}", self.file, self.line)
    }
}

/// A line that sets one of [`CLAIMABLE`], and no filter.
#[derive(Clone)]
pub struct Claim {
    pub origin: Origin,
    pub scope: Scope,
    pub attribute: &'static str,
}

/// The attributes that Coppice's drivers would displace or disturb.
const CLAIMABLE: [&str; 4] = ["diff", "merge", "ident", "working-tree-encoding"];

/// In git's order: the last that matches wins.
#[derive(Clone)]
pub struct Rules {
    pub case: Case,
    rules: Vec<Rule>,
    pub claims: Vec<Claim>,
    macros: HashMap<Vec<u8>, Vec<Vec<u8>>>,
}

impl Rules {
    /// None yet. Git matches them without regard to case under `core.ignoreCase`.
    pub fn new(repository: &Repository) -> Result<Self> {
        let folds = repository.config().get_bool("core.ignoreCase")? == Some(true);
        let case = if folds { Case::Fold } else { Case::Sensitive };
        Ok(Self { case, rules: Vec::new(), claims: Vec::new(), macros: HashMap::new() })
    }

    pub fn iter(&self) -> impl DoubleEndedIterator<Item = &Rule> {
        self.rules.iter()
    }

    /// The winner first.
    pub fn matching<'a>(&'a self, path: &'a [u8]) -> impl Iterator<Item = &'a Rule> {
        self.iter().rev().filter(|rule| rule.scope.has(path, self.case))
    }

    pub fn filter(&self, path: &[u8]) -> Filter {
        self.matching(path).next().map_or(Filter::Unspecified, |rule| rule.filter.clone())
    }

    /// The problem, if a line of ours takes `path` from a filter that the repository gives it.
    pub fn override_of(&self, path: &[u8]) -> Option<Error> {
        let mut matching = self.matching(path).filter(|it| matches!(it.origin, Origin::Dir(_)));
        let ours = matching.next().filter(|rule| rule.filter == Filter::Ours)?;
        let theirs = matching.find(|rule| rule.filter != Filter::Ours)?;
        let Filter::Other(filter) = theirs.filter.clone() else { return None };
        Some(Error::Overrides { ours: ours.to_string(), filter, theirs: theirs.to_string() })
    }

    /// Adds the attributes file at `path` in a tree, which overrides those added before.
    pub fn add_in_tree(&mut self, path: &[u8], text: &[u8]) {
        let origin = Origin::Dir(path.strip_suffix(FILE_NAME.as_bytes()).unwrap_or(path).into());
        self.learn_macros(&origin, text);
        self.add(origin, path, text);
    }

    fn learn_macros(&mut self, origin: &Origin, text: &[u8]) {
        if matches!(origin, Origin::Dir(dir) if !dir.is_empty()) {
            return;
        }
        for (pattern, settings) in line::lines(text).map(line::split) {
            if let Some(name) = pattern.strip_prefix(b"[attr]") {
                self.macros.insert(name.to_vec(), settings.map(<[u8]>::to_vec).collect());
            }
        }
    }

    fn add(&mut self, origin: Origin, name: &[u8], text: &[u8]) {
        let dir = if let Origin::Dir(dir) = &origin { dir.as_slice() } else { b"" };
        for (line, (pattern, settings)) in (1..).zip(line::lines(text).map(line::split)) {
            let Some(scope) = Scope::new(dir, pattern).filter(|_| !pattern.starts_with(b"[attr]"))
            else {
                continue;
            };
            let settings = Vec::from_iter(settings);
            if let Some(filter) = settings.iter().rev().find_map(|it| self.set_by(it, MACRO_DEPTH))
            {
                self.rules.push(Rule {
                    origin: origin.clone(),
                    file: show_path(name),
                    line,
                    scope,
                    filter,
                });
                continue;
            }
            for attribute in CLAIMABLE {
                if settings.iter().any(|it| self.claims(it, attribute, MACRO_DEPTH)) {
                    self.claims.push(Claim {
                        origin: origin.clone(),
                        scope: scope.clone(),
                        attribute,
                    });
                }
            }
        }
    }

    fn claims(&self, setting: &[u8], attribute: &str, depth: usize) -> bool {
        let is_driver = ["diff", "merge"].contains(&attribute);
        let name = setting.strip_prefix(b"-").filter(|_| is_driver).unwrap_or(setting);
        match (self.macros.get(setting), name.strip_prefix(attribute.as_bytes())) {
            (Some(settings), _) => {
                depth > 0 && settings.iter().any(|it| self.claims(it, attribute, depth - 1))
            }
            (_, Some(value)) => {
                value.is_empty()
                    || value.strip_prefix(b"=").is_some_and(|it| it != DRIVER.as_bytes())
            }
            _ => is_driver && setting == b"binary",
        }
    }

    fn set_by(&self, setting: &[u8], depth: usize) -> Option<Filter> {
        match (setting, setting.strip_prefix(b"filter=")) {
            (_, Some(name)) => Some(Filter::named(&String::from_utf8_lossy(name))),
            (b"-filter", _) => Some(Filter::Unset),
            (b"!filter" | b"filter", _) => Some(Filter::Unspecified),
            _ => {
                let (settings, depth) = self.macros.get(setting).zip(depth.checked_sub(1))?;
                settings.iter().rev().find_map(|it| self.set_by(it, depth))
            }
        }
    }
}
