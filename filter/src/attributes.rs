//! What `.gitattributes` says about a path.

use std::io::{self, BufRead, Write};

use coppice_codec::Language;
use coppice_repo::{Git, Repository, Session};

use crate::rules::{DRIVER, Filter};
use crate::{Error, Result, models};

/// Set on a path, it lets our filter take that from another.
pub const OVERRIDE: &str = "coppice-override";

const NAMES: [&str; 11] = [
    "filter",
    "diff",
    "merge",
    "text",
    "crlf",
    "eol",
    "ident",
    "working-tree-encoding",
    "coppice-language",
    "conflict-marker-size",
    OVERRIDE,
];
/// How many of those, from the first, `track` sets.
const DISPLACEABLE: usize = 8;
const DEFAULT_MARKER_SIZE: usize = 7;
const UNSPECIFIED: &str = "unspecified";

/// Which `.gitattributes` files count.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Source {
    /// Those that `git add` would use.
    WorkTree,
    /// Those that a commit of the index would hold.
    Index,
}

#[derive(Default)]
pub struct Attributes([String; NAMES.len()]);

impl Attributes {
    /// The attributes of each path, in order.
    pub fn of_all<'a>(
        repository: &Repository,
        source: Source,
        paths: impl Iterator<Item = &'a [u8]>,
    ) -> Result<Vec<Self>> {
        let paths: Vec<_> = paths.map(|path| [path, b"\0"].concat()).collect();
        let answers = command(repository, source).input(paths.concat()).output()?;
        let mut answers = answers.as_slice();
        paths.iter().map(|_| Ok(Self::read(&mut answers)?)).collect()
    }

    fn read(answers: &mut impl BufRead) -> io::Result<Self> {
        let mut attributes = Self::default();
        for value in &mut attributes.0 {
            // Each answer repeats the path and the name first.
            answers.skip_until(0)?;
            answers.skip_until(0)?;
            let mut bytes = Vec::new();
            answers.read_until(0, &mut bytes)?;
            bytes.pop().ok_or(io::ErrorKind::UnexpectedEof)?;
            *value = String::from_utf8_lossy(&bytes).into_owned();
        }
        Ok(attributes)
    }

    fn get(&self, name: &str) -> &str {
        let position = NAMES.iter().position(|known| *known == name);
        position.map_or(UNSPECIFIED, |position| &self.0[position])
    }

    pub fn is_filtered(&self) -> bool {
        self.filter() == Filter::Ours
    }

    pub fn filter(&self) -> Filter {
        Filter::named(self.get("filter"))
    }

    pub fn diffs_as_source(&self) -> bool {
        self.get("diff") == DRIVER
    }

    pub fn may_override(&self) -> bool {
        self.get(OVERRIDE) == "set"
    }

    /// False where another tool has the file, or its user has asked for no such merge.
    pub fn allow_text_merge(&self) -> bool {
        matches!(self.filter(), Filter::Ours | Filter::Unspecified)
            && [UNSPECIFIED, "set", "text", DRIVER].contains(&self.get("merge"))
    }

    pub fn marker_size(&self) -> usize {
        self.get("conflict-marker-size").parse().unwrap_or(DEFAULT_MARKER_SIZE)
    }

    /// Whether git would convert the filter's output. `text=auto` and
    /// `core.autocrlf` do not: they take an encoded blob for binary.
    pub fn convert_binary(&self) -> bool {
        let mut line_ends = ["text", "crlf"].into_iter().map(|name| self.get(name));
        let converts_line_ends = match line_ends.find(|value| *value != UNSPECIFIED) {
            Some("unset" | "auto") => false,
            Some(_) => true,
            None => self.get("eol") != UNSPECIFIED,
        };
        converts_line_ends
            || self.get("ident") == "set"
            || self.get("working-tree-encoding") != UNSPECIFIED
    }

    /// The settings that stop applying when a path with these attributes is tracked.
    pub fn displaced(&self) -> impl Iterator<Item = String> {
        let settings = NAMES.into_iter().zip(&self.0).take(DISPLACEABLE);
        settings.filter_map(|(name, value)| match (name, value.as_str()) {
            (_, UNSPECIFIED | "unset" | DRIVER) => None,
            (_, "set") => Some(name.to_owned()),
            _ => Some(format!("{name}={value}")),
        })
    }

    pub fn language(&self, path: &[u8]) -> Result<Option<&'static Language>> {
        match self.get("coppice-language") {
            UNSPECIFIED | "set" => Ok(Language::from_path(path)),
            "unset" => Ok(None),
            name => Language::from_name(name)
                .map(Some)
                .ok_or_else(|| Error::UnknownLanguage(name.to_owned())),
        }
    }
}

/// Answers for one path after another.
pub struct Lookup(Session);

impl Lookup {
    pub fn start(repository: &Repository) -> Result<Self> {
        let check = command(repository, Source::WorkTree).env("GIT_FLUSH", "1");
        Ok(Self(check.spawn()?))
    }

    pub fn get(&mut self, path: &[u8]) -> Result<Attributes> {
        Ok(self.0.exchange(|input, output| {
            input.write_all(&[path, b"\0"].concat())?;
            Attributes::read(output)
        })?)
    }
}

fn command(repository: &Repository, source: Source) -> Git {
    let cached = source == Source::Index || repository.work_tree().is_none();
    repository.git(["check-attr", "--stdin", "-z"]).args(cached.then_some("--cached")).args(NAMES)
}

/// Files that git or Coppice reads straight from their blobs, so that no
/// pattern may encode them.
pub fn is_reserved(path: &[u8]) -> bool {
    const READ_BY_GIT: [&str; 5] =
        [".gitattributes", ".gitignore", ".gitmodules", ".mailmap", ".lfsconfig"];
    let mut parts = path.split(|&byte| byte == b'/');
    let name = parts.next_back().unwrap_or(path);
    parts.next() == Some(models::DIR.as_bytes())
        || READ_BY_GIT.iter().any(|special| special.as_bytes() == name)
}
