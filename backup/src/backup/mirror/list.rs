//! The list of mirrors: a line is `URL [NAME]`.

use std::collections::BTreeMap;
use std::path::Path;

use coppice_pack::internal::backup::DATA_DIR;

use super::super::files::to_bytes;
use super::super::restore::checked_path;
use crate::{Error, Result};

/// By name.
pub struct List(pub(super) BTreeMap<String, Upstream>);

#[derive(Debug, PartialEq)]
pub(super) struct Upstream {
    /// What git is given. It has no password.
    pub url: String,
    /// What is stored. Over HTTP it has no user either, since that may be a token.
    pub public: String,
    /// The URL as it was given, if that has a password.
    pub login: Option<String>,
    /// What no message may show.
    pub secret: Option<String>,
}

impl List {
    pub fn parse(text: &[u8]) -> Result<List> {
        let mut upstreams = BTreeMap::<String, _>::new();
        for (number, line) in (1..).zip(
            text.strip_prefix("\u{feff}".as_bytes()).unwrap_or(text).split(|&byte| byte == b'\n'),
        ) {
            let line = str::from_utf8(line)
                .ok()
                .filter(|it| !it.contains('\0'))
                .ok_or(Error::BadLine(number, "it is not text in UTF-8"))?;
            let words =
                Vec::from_iter(line.split_whitespace().take_while(|word| !word.starts_with('#')));
            let Some((name, upstream)) =
                parse_line(&words).map_err(|cause| Error::BadLine(number, cause))?
            else {
                continue;
            };
            let inside = format!("{name}/");
            let is_nested = Path::new(&name)
                .ancestors()
                .skip(1)
                .any(|it| upstreams.contains_key(it.to_str().unwrap_or_default()))
                || upstreams
                    .range(inside.clone()..)
                    .next()
                    .is_some_and(|it| it.0.starts_with(&inside));
            if is_nested || upstreams.get(&name).is_some_and(|it| *it != upstream) {
                return Err(Error::BadLine(
                    number,
                    "an earlier line has the same name, or one that is a directory of the other; give it another",
                ));
            }
            upstreams.insert(name, upstream);
        }
        if upstreams.is_empty() { Err(Error::EmptyList) } else { Ok(List(upstreams)) }
    }
}

fn parse_line(words: &[&str]) -> Result<Option<(String, Upstream)>, &'static str> {
    let (url, name) = match *words {
        [] => return Ok(None),
        [url] => (url, None),
        [url, name] => (url, Some(name)),
        _ => return Err("it has more than a URL and a name"),
    };
    if words.iter().any(|it| it.starts_with('-') || it.chars().any(char::is_control)) {
        return Err("no URL or name begins with `-`, or has a control character");
    }
    let (usual, upstream) = parse_url(url)?;
    let name = name.unwrap_or(&usual).trim_end_matches('/');
    let is_fit = |path: &Path| {
        path.iter().all(|it| it != ".git" && it != DATA_DIR)
            && !name.is_empty()
            && !name.contains(['#', '\\'])
            && !name.contains("://")
    };
    match checked_path(name.as_bytes()).is_ok_and(|it| is_fit(&it)) {
        true => Ok(Some((name.to_owned(), upstream))),
        false => Err(
            "its name must be a relative path without `..`, `.git` or `#`; give one after the URL",
        ),
    }
}

/// Also returns its host and path.
fn parse_url(url: &str) -> Result<(String, Upstream), &'static str> {
    let plain = |url: String| Upstream { public: url.clone(), url, login: None, secret: None };
    let (host, path, upstream) =
        match (url.split_once("://"), url.split_once(':').filter(|it| !it.0.contains('/'))) {
            (Some((scheme, rest)), _) => {
                let (authority, path) = rest.split_once('/').unwrap_or((rest, ""));
                let (login, place) = authority
                    .rsplit_once('@')
                    .map_or((None, authority), |(login, place)| (Some(login), place));
                let (host, port) =
                    place.rsplit_once(':').filter(|it| !it.1.contains(']')).unwrap_or((place, ""));
                if !port.bytes().all(|byte| byte.is_ascii_digit()) {
                    return Err("its port is no number; in a password, write `/` as %2F");
                }
                let with = |user: Option<&str>| {
                    format!(
                        "{scheme}://{}{place}/{path}",
                        user.map(|it| format!("{it}@")).unwrap_or_default()
                    )
                };
                let (user, password) = login.map_or((None, None), |it| {
                    it.split_once(':').map_or((Some(it), None), |it| (Some(it.0), Some(it.1)))
                });
                let is_http = scheme.to_ascii_lowercase().contains("http");
                let upstream = Upstream {
                    url: with(user.filter(|_| !is_http || password.is_none())),
                    public: with(user.filter(|_| !is_http)),
                    login: password.map(|_| url.to_owned()),
                    secret: password
                        .filter(|it| !it.is_empty())
                        .or(user.filter(|_| is_http))
                        .filter(|it| !it.is_empty())
                        .map(String::from),
                };
                (host, path.to_owned(), upstream)
            }
            (_, Some((_, path))) if path.starts_with(':') => {
                ("", path[1..].to_owned(), plain(url.into()))
            }
            (_, Some((host, path))) => {
                (host.rsplit('@').next().unwrap_or(host), path.to_owned(), plain(url.into()))
            }
            _ => {
                // Git runs in another directory.
                let path = Path::new(url)
                    .canonicalize()
                    .or_else(|_| std::path::absolute(url))
                    .map_err(|_| "its path cannot be made absolute")?;
                (
                    "",
                    String::from_utf8_lossy(&to_bytes(&path)).into_owned(),
                    plain(path.to_string_lossy().into()),
                )
            }
        };
    let parts = [host.trim_matches(['[', ']'])]
        .into_iter()
        .chain(path.split('/'))
        .filter(|it| !["", ".git"].contains(it));
    Ok((Vec::from_iter(parts).join("/"), upstream))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_name_is_the_host_and_path_and_no_secret_is_kept() {
        let text = "\u{feff}# Mine\r\n\r\nhttps://me:p%40ss@example.com:8443/a/b.git/\r\ngit@example.org:c/.github # why\nhttps://TOKEN@example.net/d e/f\n";
        let List(all) = List::parse(text.as_bytes()).unwrap();
        assert!(all.keys().eq(["e/f", "example.com/a/b.git", "example.org/c/.github"]));
        let public = [
            "https://example.net/d",
            "https://example.com:8443/a/b.git/",
            "git@example.org:c/.github",
        ];
        assert!(all.values().map(|it| &it.public).eq(public));
        assert!(all.values().map(|it| it.secret.as_deref()).eq([
            Some("TOKEN"),
            Some("p%40ss"),
            None
        ]));
    }

    #[test]
    fn a_line_that_could_do_harm_is_named() {
        for line in [
            "--upload-pack=x",
            "git://h/a ../x",
            "git://h/a /x",
            "git://h/../../x",
            "git://h/a -x",
            "git://h/a b c",
            "git://h/b first",
            "git://h/b first/hooks",
            "git://h/a coppice-data/x",
            "https://me:p/w@h/a",
        ] {
            let parsed = List::parse(format!("git://h/a first\n{line}").as_bytes());
            assert!(matches!(parsed, Err(Error::BadLine(2, _))), "{line}");
        }
    }
}
