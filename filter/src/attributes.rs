//! What `.gitattributes` says about a path.

use std::io::{self, BufRead, Write};

use coppice_codec::Language;
use coppice_repo::{Git, Repository, Session};

use crate::rules::{DRIVER, Filter};
use crate::{Error, Result, models};

/// Set on a path, it lets our filter take that from another.
pub const OVERRIDE: &str = "coppice-override";

const NAMES: [&str; 10] = [
    "filter",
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

/// Whether git converts a file's line ends.
#[derive(Clone, Copy, PartialEq)]
pub enum Text {
    Always,
    Auto,
    Never,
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

    pub fn unspecified() -> Self {
        Self(NAMES.map(|_| UNSPECIFIED.to_owned()))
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

    pub fn may_override(&self) -> bool {
        self.get(OVERRIDE) == "set"
    }

    pub fn marker_size(&self) -> usize {
        self.get("conflict-marker-size").parse().unwrap_or(DEFAULT_MARKER_SIZE)
    }

    /// `None` if `core.autocrlf` decides.
    pub fn text(&self) -> Option<Text> {
        match [self.get("text"), self.get("crlf")].into_iter().find(|value| *value != UNSPECIFIED) {
            Some("unset") => Some(Text::Never),
            Some("auto") => Some(Text::Auto),
            Some(_) => Some(Text::Always),
            None => self.writes_crlf().map(|_| Text::Always),
        }
    }

    /// `None` if git's settings decide.
    pub fn writes_crlf(&self) -> Option<bool> {
        match (self.get("eol"), self.get("crlf")) {
            ("crlf", _) => Some(true),
            ("lf", _) | (_, "input") => Some(false),
            _ => None,
        }
    }

    /// Whether git would convert the filter's output. `text=auto` and
    /// `core.autocrlf` do not: they take an encoded blob for binary.
    pub fn convert_binary(&self) -> bool {
        self.text() == Some(Text::Always)
            || self.get("ident") == "set"
            || self.get("working-tree-encoding") != UNSPECIFIED
    }

    /// The settings for whose sake the file stays plain: git's conversions, and a merge driver that
    /// would be given encoded blobs.
    pub fn keeping_plain(&self) -> Option<String> {
        let names: &[&str] = if self.convert_binary() {
            &["text", "crlf", "eol", "ident", "working-tree-encoding"]
        } else if ![UNSPECIFIED, "unset", "binary", "set", "text", DRIVER]
            .contains(&self.get("merge"))
        {
            &["merge"]
        } else {
            return None;
        };
        let settings = names.iter().filter_map(|&name| match self.get(name) {
            UNSPECIFIED | "unset" => None,
            "set" => Some(name.to_owned()),
            value => Some(format!("{name}={value}")),
        });
        Some(Vec::from_iter(settings).join(" "))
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
