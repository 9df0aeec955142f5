//! The lines of `.gitattributes` that send files through the filter.

use std::collections::BTreeSet;
use std::path::Path;

use coppice_repo::{Repository, file, platform, records, show_path};

use crate::attributes::{Attributes, Source};
use crate::{Error, Result};

const FILE_NAME: &str = ".gitattributes";
/// With its newline.
const LINE_LIMIT: usize = 2048;
const BYTE_ORDER_MARK: &[u8] = "\u{feff}".as_bytes();
const FILTER: &[u8] = b"filter=coppice";
/// Git converts after clean and before smudge, where it would meet encoded bytes.
const SETTINGS: [&[u8]; 6] =
    [FILTER, b"diff=coppice", b"merge=coppice", b"-text", b"-ident", b"!working-tree-encoding"];

#[non_exhaustive]
pub struct Pattern {
    /// The attributes file, from the top of the work tree.
    pub file: Vec<u8>,
    /// As it is written there.
    pub text: Vec<u8>,
}

/// What tracking did to the files in the index.
#[non_exhaustive]
pub struct Effect {
    pub newly_filtered: usize,
    /// Settings that no longer apply to them.
    pub displaced: BTreeSet<String>,
}

/// Adds patterns, which are relative to `folder`, to its attributes file.
pub fn track(repository: &Repository, folder: &Path, patterns: &[&[u8]]) -> Result<Effect> {
    let index = repository.index_entries(&[])?;
    let paths = || index.iter().map(|entry| entry.path.as_slice());
    let before = Attributes::of_all(repository, Source::WorkTree, paths())?;

    let path = folder.join(FILE_NAME);
    let mut text = read(&path)?;
    for pattern in patterns {
        let spelled = spell(pattern)?;
        if lines(&text).any(|line| tracked_pattern(line) == Some(&spelled)) {
            continue;
        }
        let line = [&spelled[..], b" ", &SETTINGS.join(&b' '), b"\n"].concat();
        if line.len() > LINE_LIMIT {
            let reason = "git would ignore a line so long; use a wildcard";
            return Err(Error::BadPattern { pattern: show_path(pattern), reason });
        }
        if text.last().is_some_and(|&last| last != b'\n') {
            text.push(b'\n');
        }
        text.extend(line);
    }
    file::write_atomically(&path, &text)?;
    repository.hand_over(&path)?;

    let after = Attributes::of_all(repository, Source::WorkTree, paths())?;
    let changed: Vec<_> = (before.iter().zip(after))
        .filter(|(before, after)| !before.is_filtered() && after.is_filtered())
        .collect();
    let mut displaced: BTreeSet<_> = changed.iter().flat_map(|it| it.0.displaced()).collect();
    let config = repository.config();
    if config.get("core.autocrlf")?.is_some()
        && !matches!(config.get_bool("core.autocrlf"), Ok(Some(false)))
    {
        displaced.insert("core.autocrlf".to_owned());
    }
    Ok(Effect { newly_filtered: changed.len(), displaced })
}

/// Removes what [`track`] wrote; other attributes on the same line stay.
pub fn untrack(folder: &Path, patterns: &[&[u8]]) -> Result<()> {
    let path = folder.join(FILE_NAME);
    let mut text = read(&path)?;
    for &pattern in patterns {
        let spelled = spell(pattern)?;
        let is_target =
            |line| tracked_pattern(line).is_some_and(|it| it == spelled || it == pattern);
        if !lines(&text).any(is_target) {
            return Err(Error::NotTracked(show_path(pattern)));
        }
        let edit = |line| {
            if is_target(line) { without_settings(line) } else { line.to_vec() }
        };
        text = lines(&text).flat_map(edit).collect();
    }
    Ok(file::write_atomically(&path, &text)?)
}

pub fn list(repository: &Repository) -> Result<Vec<Pattern>> {
    let top = repository.require_work_tree()?;
    let files = repository
        .git(["ls-files", "-z", "--cached", "--others", "--exclude-standard"])
        .args(["--deduplicate", "--", &format!(":(glob)**/{FILE_NAME}")])
        .output()?;
    let mut patterns = Vec::new();
    for name in records(&files) {
        let text = match read(&top.join(platform::path(name))) {
            Err(Error::LinkedAttributes(_)) => continue,
            text => text?,
        };
        patterns.extend(
            lines(&text)
                .filter_map(tracked_pattern)
                .map(|text| Pattern { file: name.to_vec(), text: text.to_vec() }),
        );
    }
    Ok(patterns)
}

/// Git follows no link here. One from someone else's commit would copy any file into the next.
fn read(path: &Path) -> Result<Vec<u8>> {
    if path.is_symlink() {
        return Err(Error::LinkedAttributes(path.to_owned()));
    }
    Ok(file::read_if_present(path)?.unwrap_or_default())
}

/// A pattern as an attributes file must spell it.
fn spell(pattern: &[u8]) -> Result<Vec<u8>> {
    let pattern = pattern.strip_prefix(b".").filter(|it| it.starts_with(b"/")).unwrap_or(pattern);
    let refuse = |reason| Error::BadPattern { pattern: show_path(pattern), reason };
    match pattern {
        [] => return Err(refuse("it is empty")),
        [b'!', ..] => return Err(refuse("git allows no negative pattern in attributes")),
        [.., b'/'] => return Err(refuse("it would match no file; end it with `/**`")),
        [b'.', b'.', b'/', ..] => return Err(refuse("run `track` in a folder above the files")),
        _ if pattern.starts_with(b"[attr]") => return Err(refuse("git reads it as a macro")),
        _ => {}
    }
    let is_plain = |byte: &u8| *byte > b' ' && !b"\"#".contains(byte);
    if pattern.iter().all(is_plain) {
        return Ok(pattern.to_vec());
    }
    let escaped = pattern.iter().flat_map(|&byte| match byte {
        b'"' | b'\\' => vec![b'\\', byte],
        ..b' ' => format!("\\{byte:03o}").into_bytes(),
        _ => vec![byte],
    });
    Ok([b'"'].into_iter().chain(escaped).chain([b'"']).collect())
}

fn lines(text: &[u8]) -> impl Iterator<Item = &[u8]> {
    text.split_inclusive(|&byte| byte == b'\n')
}

/// A line's pattern, still quoted, and its settings.
fn split(line: &[u8]) -> (&[u8], impl Iterator<Item = &[u8]>) {
    let line = line.strip_prefix(BYTE_ORDER_MARK).unwrap_or(line).trim_ascii_start();
    let (mut quoted, mut escaped) = (false, false);
    let end = line.iter().position(|&byte| {
        quoted ^= byte == b'"' && !escaped && line.starts_with(b"\"");
        escaped = byte == b'\\' && !escaped;
        !quoted && byte.is_ascii_whitespace()
    });
    let (pattern, rest) = line.split_at(end.unwrap_or(line.len()));
    let settings = rest.split(u8::is_ascii_whitespace);
    (pattern, settings.filter(|it| !it.is_empty()))
}

fn tracked_pattern(line: &[u8]) -> Option<&[u8]> {
    let (pattern, mut settings) = split(line);
    (!pattern.starts_with(b"#") && settings.any(|it| it == FILTER)).then_some(pattern)
}

fn without_settings(line: &[u8]) -> Vec<u8> {
    let (pattern, settings) = split(line);
    let others: Vec<_> = settings.filter(|it| !SETTINGS.contains(it)).collect();
    if others.is_empty() {
        return Vec::new();
    }
    [pattern, b" ", &others.join(&b' '), b"\n"].concat()
}
