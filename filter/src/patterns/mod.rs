//! The lines of `.gitattributes` that send files through the filter.

mod effect;

use std::collections::BTreeSet;
use std::path::Path;

use coppice_repo::quote::{c_style, unquote};
use coppice_repo::{Repository, file, platform, records, show_path};

pub use effect::Effect;

use crate::attributes::{Attributes, OVERRIDE, Source};
use crate::rules::line::{self, BYTE_ORDER_MARK, lines};
use crate::rules::{ALL_FILES, FILE_NAME, Filter, Origin, Rule, Rules, Scope};
use crate::{Error, PatternFault, Result};

/// With its newline.
const LINE_LIMIT: usize = 2048;
const FILTER: &[u8] = b"filter=coppice";
const DRIVERS: [(&str, &[u8]); 2] = [("diff", b"diff=coppice"), ("merge", b"merge=coppice")];
/// What earlier releases wrote beside those, which kept git's conversions from working.
const NO_CONVERSION: [&[u8]; 3] = [b"-text", b"-ident", b"!working-tree-encoding"];

/// A pattern that sends files through the filter.
pub struct Pattern {
    /// The attributes file, from the top of the work tree.
    pub file: Vec<u8>,
    /// As it is written there.
    pub text: Vec<u8>,
}

/// Adds patterns, which are relative to `dir`, to its attributes file. Every path that has or
/// would have another filter keeps it.
pub fn track(repository: &Repository, dir: &Path, patterns: &[&[u8]]) -> Result<Effect> {
    add(repository, dir, patterns, false)
}

/// Like [`track`], but takes paths from the filters of this directory and those above it.
pub fn track_overriding(repository: &Repository, dir: &Path, patterns: &[&[u8]]) -> Result<Effect> {
    add(repository, dir, patterns, true)
}

fn add(repository: &Repository, dir: &Path, patterns: &[&[u8]], overrides: bool) -> Result<Effect> {
    let index = repository.index_entries(&[])?;
    let paths = index.iter().map(|entry| entry.path.as_slice());
    let before = Attributes::of_all(repository, Source::WorkTree, paths)?;
    let (rules, prefix) = (Rules::of_work_tree(repository)?, prefix(repository, dir)?);

    let path = dir.join(FILE_NAME);
    let text = read(&path)?;
    let body = text.strip_prefix(BYTE_ORDER_MARK).unwrap_or(&text);
    // Each line with the new ones that go before it, and last those that go at the end.
    let mut slots: Vec<_> = lines(body).chain([&[][..]]).map(|it| (vec![], it.to_vec())).collect();
    let (mut scopes, mut seen) = (Vec::new(), BTreeSet::new());
    for pattern in patterns {
        let quoted = quote(pattern)?;
        let scope = Scope::new(&prefix, &quoted);
        let conflict = match &scope {
            Some(scope) if !overrides => first_conflict(&rules, &prefix, scope, pattern)?,
            _ => None,
        };
        let line_index = conflict.unwrap_or(usize::MAX).min(slots.len() - 1);
        let (is_tracked, mut kept) = (!seen.insert(quoted.clone()), false);
        let mut overrides = overrides;
        for (number, (_, line)) in slots.iter_mut().enumerate().filter(|_| !is_tracked) {
            if tracked_pattern(line).is_some_and(|it| unquote(it) == unquote(&quoted)) {
                let is_overriding = line::split(line).1.any(|it| it == OVERRIDE.as_bytes());
                kept |= !overrides
                    && (is_overriding || number < line_index)
                    && !has_no_conversion(line);
                overrides |= is_overriding;
            }
        }
        if !is_tracked && !kept {
            slots.iter_mut().for_each(|(_, line)| *line = without_pattern(line, &quoted));
            let line_index = if overrides { slots.len() - 1 } else { line_index };
            let (drivers, go_first) = drivers(&rules, &prefix, scope.as_ref());
            let mut settings = vec![FILTER];
            match go_first {
                true => slots[0].0.extend(new_line(pattern, &quoted, &drivers)?),
                false => settings.extend(drivers),
            }
            settings.extend(overrides.then_some(OVERRIDE.as_bytes()));
            slots[line_index].0.extend(new_line(pattern, &quoted, &settings)?);
        }
        scopes.extend(scope);
    }
    let mut new = text[..text.len() - body.len()].to_vec();
    for part in slots.into_iter().flat_map(<[_; 2]>::from).filter(|part| !part.is_empty()) {
        // Git skips a byte-order mark in the work tree only, so no line of ours may follow one.
        let is_first = new == BYTE_ORDER_MARK && body.starts_with(&part);
        if new.last().is_some_and(|&last| last != b'\n') && !is_first {
            new.push(b'\n');
        }
        new.extend(part);
    }
    file::write_atomically(&path, &new)?;
    repository.hand_over(&path)?;
    let is_tracked = |path: &[u8]| scopes.iter().any(|scope| scope.has(path, rules.case));
    effect::measure(repository, &index, before, is_tracked)
}

/// `dir` from the top of the work tree, with its final slash.
fn prefix(repository: &Repository, dir: &Path) -> Result<Vec<u8>> {
    let dir = dir.canonicalize().map_err(coppice_repo::Error::at(dir))?;
    let parts = dir.strip_prefix(repository.require_work_tree()?).unwrap_or(Path::new(""));
    Ok(parts.iter().flat_map(|part| [platform::bytes(part), b"/"].concat()).collect())
}

/// The line of this directory's file, from 0, that a line for `scope` must come before so as to take
/// no path from another filter. Fails if there is no such line.
fn first_conflict(
    rules: &Rules,
    prefix: &[u8],
    scope: &Scope,
    pattern: &[u8],
) -> Result<Option<usize>> {
    let here = Origin::Dir(prefix.to_vec());
    let below: Vec<_> = rules.iter().filter(|rule| rule.origin <= here).collect();
    // Such a line has taken these very paths from the filters before it.
    let exempts = |rule: &&Rule| {
        rule.scope == *scope && matches!(rule.filter, Filter::Unset | Filter::Unspecified)
    };
    for rule in &below[below.iter().rposition(exempts).unwrap_or(0)..] {
        if let Filter::Other(filter) = &rule.filter
            && rule.scope.overlaps(scope)
        {
            if rule.origin == here {
                return Ok(Some(rule.line - 1));
            }
            return Err(Error::WouldOverride {
                pattern: show_path(pattern),
                filter: filter.clone(),
                rule: rule.to_string(),
                is_global: matches!(rule.origin, Origin::Global),
            });
        }
    }
    Ok(None)
}

/// The drivers that take nothing from a line above this directory, and whether they must come first in its file
/// so as to take nothing from one there.
fn drivers(rules: &Rules, prefix: &[u8], scope: Option<&Scope>) -> (Vec<&'static [u8]>, bool) {
    let here = Origin::Dir(prefix.to_vec());
    let claims = Vec::from_iter(
        rules.claims.iter().filter(|it| scope.is_some_and(|scope| it.scope.overlaps(scope))),
    );
    let is_free = |name: &str| {
        claims.iter().all(|it| match it.attribute {
            "diff" | "merge" => it.attribute != name || it.origin >= here,
            // The text conversion would compare files that git has not converted.
            _ => name != "diff",
        })
    };
    let free = DRIVERS.into_iter().filter(|it| is_free(it.0));
    let go_first = free
        .clone()
        .any(|(name, _)| claims.iter().any(|it| it.attribute == name && it.origin == here));
    (free.map(|it| it.1).collect(), go_first)
}

fn new_line(pattern: &[u8], quoted: &[u8], settings: &[&[u8]]) -> Result<Vec<u8>> {
    let line = [[&[quoted], settings].concat().join(&b' '), b"\n".to_vec()].concat();
    if line.len() > LINE_LIMIT {
        return Err(Error::BadPattern {
            pattern: show_path(pattern),
            reason: PatternFault::TooLong,
        });
    }
    Ok(line)
}

/// Removes what [`track`] wrote; other attributes on the same line stay.
pub fn untrack(dir: &Path, patterns: &[&[u8]]) -> Result<()> {
    let path = dir.join(FILE_NAME);
    let mut text = read(&path)?;
    for &pattern in patterns {
        let quoted = quote(pattern)?;
        let is_target = |line| {
            tracked_pattern(line).is_some_and(|it| unquote(it) == unquote(&quoted) || it == pattern)
        };
        if !lines(&text).any(is_target) {
            return Err(Error::NotTracked(show_path(pattern)));
        }
        text = lines(&text)
            .flat_map(|line| without_pattern(&without_pattern(line, &quoted), pattern))
            .collect();
    }
    Ok(file::write_atomically(&path, &text)?)
}

/// The tracked patterns of each attributes file in the work tree.
pub fn list(repository: &Repository) -> Result<Vec<Pattern>> {
    let top = repository.require_work_tree()?;
    let files = repository
        .git(["ls-files", "-z", "--cached", "--others", "--exclude-standard"])
        .args(["--deduplicate", "--", ALL_FILES])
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

/// A pattern as an attributes file needs it: quoted if it has a blank, `"` or `#`.
fn quote(pattern: &[u8]) -> Result<Vec<u8>> {
    let pattern = pattern.strip_prefix(b".").filter(|it| it.starts_with(b"/")).unwrap_or(pattern);
    let refuse = |reason| Error::BadPattern { pattern: show_path(pattern), reason };
    match pattern {
        [] => return Err(refuse(PatternFault::Empty)),
        [b'!', ..] => return Err(refuse(PatternFault::Negative)),
        [.., b'/'] => return Err(refuse(PatternFault::Directory)),
        [b'.', b'.', b'/', ..] => return Err(refuse(PatternFault::Outside)),
        _ if pattern.starts_with(b"[attr]") => return Err(refuse(PatternFault::Macro)),
        _ => {}
    }
    let is_plain = |byte: &u8| *byte > b' ' && !b"\"#".contains(byte);
    Ok(if pattern.iter().all(is_plain) { pattern.to_vec() } else { c_style(pattern) })
}

fn tracked_pattern(line: &[u8]) -> Option<&[u8]> {
    let (pattern, mut settings) = line::split(line);
    settings.any(|it| it == FILTER).then_some(pattern)
}

fn has_no_conversion(line: &[u8]) -> bool {
    NO_CONVERSION.iter().all(|setting| line::split(line).1.any(|it| it == *setting))
}

/// `line` without what [`track`] wrote on it.
fn without_ours(line: &[u8]) -> Vec<u8> {
    let is_old = tracked_pattern(line).is_some() && has_no_conversion(line);
    line::without(line, |it| {
        [FILTER, DRIVERS[0].1, DRIVERS[1].1, OVERRIDE.as_bytes()].contains(&it)
            || is_old && NO_CONVERSION.contains(&it)
    })
}

fn without_pattern(line: &[u8], quoted: &[u8]) -> Vec<u8> {
    if unquote(line::split(line).0) == unquote(quoted) { without_ours(line) } else { line.to_vec() }
}

/// An attributes file without what [`track`] wrote, or any other attribute of Coppice's.
pub(crate) fn stripped(text: &[u8]) -> Vec<u8> {
    let is_ours = |it: &[u8]| {
        it.strip_prefix(b"-").or(it.strip_prefix(b"!")).unwrap_or(it).starts_with(b"coppice-")
    };
    lines(text).flat_map(|line| line::without(&without_ours(line), is_ours)).collect()
}
