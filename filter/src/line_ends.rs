//! Git's conversion of line ends. Under `text=auto` and `core.autocrlf` it takes an encoded blob for binary and
//! leaves it alone, so the filter converts the source.

use coppice_codec::blob::Header;
use coppice_repo::Repository;
use memchr::memmem;

use crate::Result;
use crate::attributes::{Attributes, Text};

/// `core.autocrlf` and `core.eol`.
#[derive(Clone, Copy)]
pub struct Settings {
    is_auto: bool,
    writes_crlf: bool,
}

impl Settings {
    pub fn read(repository: &Repository) -> Result<Settings> {
        let pairs = repository.config().matching(r"^core\.(autocrlf|eol)$")?;
        let get = |key| pairs.iter().rfind(|it| it.0 == key).map(|it| it.1.to_ascii_lowercase());
        let (is_auto, writes_crlf) =
            match (get("core.autocrlf").as_deref(), get("core.eol").as_deref()) {
                (Some("input"), _) => (true, false),
                (Some(_), _) if repository.config().get_bool("core.autocrlf")? == Some(true) => {
                    (true, true)
                }
                (_, Some(eol @ ("lf" | "crlf"))) => (false, eol == "crlf"),
                _ => (false, cfg!(windows)),
            };
        Ok(Settings { is_auto, writes_crlf })
    }

    pub fn for_path(self, attributes: &Attributes) -> LineEnds {
        let text = attributes.text().unwrap_or(if self.is_auto { Text::Auto } else { Text::Never });
        LineEnds { text, writes_crlf: attributes.writes_crlf().unwrap_or(self.writes_crlf) }
    }
}

#[derive(Clone, Copy)]
pub struct LineEnds {
    text: Text,
    writes_crlf: bool,
}

impl LineEnds {
    fn applies_to(self, content: &[u8]) -> bool {
        self.text == Text::Always || self.text == Text::Auto && !is_binary(content)
    }

    /// Whether git would spare a file whose staged version is `staged`.
    pub fn spares(self, staged: &[u8]) -> bool {
        self.text == Text::Auto && has_crlf(staged) && !is_binary(staged)
    }

    /// A file as git would store it; `None` if that is as it is.
    pub fn to_git(self, content: &[u8]) -> Option<Vec<u8>> {
        (has_crlf(content) && self.applies_to(content)).then(|| with_line_end(content, b"\n"))
    }

    pub fn to_work_tree(self, source: Vec<u8>) -> Vec<u8> {
        let converts = self.writes_crlf && self.applies_to(&source) && !self.spares(&source);
        if converts { with_line_end(&source, b"\r\n") } else { source }
    }
}

/// Whether `content` is what the blob with this `header` stands for, but perhaps for git's conversion to CRLF.
pub fn is_checkout_of(header: &Header, content: &[u8]) -> bool {
    header.matches(content) || has_crlf(content) && header.matches(&with_line_end(content, b"\n"))
}

pub fn has_crlf(content: &[u8]) -> bool {
    memmem::find(content, b"\r\n").is_some()
}

fn with_line_end(content: &[u8], end: &[u8]) -> Vec<u8> {
    let parts = content.split_inclusive(|&byte| byte == b'\n').flat_map(|line| {
        line.strip_suffix(b"\n")
            .map_or([line, b""], |it| [it.strip_suffix(b"\r").unwrap_or(it), end])
    });
    Vec::from_iter(parts).concat()
}

/// The test by which git decides on conversion.
fn is_binary(content: &[u8]) -> bool {
    let content = content.strip_suffix(b"\x1a").unwrap_or(content);
    let count = |test: fn(u8) -> bool| content.iter().filter(|&&byte| test(byte)).count();
    let odd = count(|byte| byte.is_ascii_control() && !b"\x08\t\n\x0c\r\x1b".contains(&byte));
    let printable = count(|byte| byte != b'\r' && byte != b'\n') - odd;
    content.contains(&0)
        || memchr::memchr_iter(b'\r', content).any(|at| content.get(at + 1) != Some(&b'\n'))
        || printable >> 7 < odd
}
