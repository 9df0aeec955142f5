//! Feeding git's plumbing commands, and reading their answers.

use std::io::{self, Write};

use coppice_pack::internal::OnDisk;
use coppice_pack::internal::{HEADER_SIZE, Objects};
use coppice_repo::{Git, GitVersion, ObjectId, ObjectKind, Repository, platform, records};

use crate::{Error, Result};

/// From this version, `git prune` runs `gc.recentObjectsHook`.
pub(crate) const ASKS_BEFORE_PRUNING: GitVersion = GitVersion::new(2, 42);
/// From this version, git cannot fetch a lone object while it receives a push.
pub(crate) const STRICT_QUARANTINE: GitVersion = GitVersion::new(2, 51);

/// From this version, `git repack` does not copy a kept promisor pack, and a store needs its sentinel.
pub(crate) const SPARES_KEPT_PROMISORS: GitVersion = GitVersion::new(2, 52);

/// Keeps git from fetching. Releases that do not know the first variable obey the second.
pub(crate) const NO_FETCH: [(&str, &str); 2] =
    [("GIT_NO_LAZY_FETCH", "1"), ("GIT_ALLOW_PROTOCOL", "none")];

/// The repository, such that asking for a missing object starts no helper, nor any other program
/// that its configuration names.
pub fn local_only(repository: &Repository) -> Repository {
    NO_FETCH.iter().fold(repository.clone(), |it, (name, value)| it.with_variable(name, value))
}

/// Whether git checks the objects that arrive by the way that `key` is about.
pub(crate) fn checks_objects(repository: &Repository, key: &str) -> Result<bool> {
    let config = repository.config();
    Ok(config.get_bool(key)?.or(config.get_bool("transfer.fsckObjects")?) == Some(true))
}

/// An `option` of `git index-pack`, with the severities and the list of excused objects that
/// `SECTION.fsck.*` gives.
pub(crate) fn fsck_option(repository: &Repository, option: &str, section: &str) -> Result<Vec<u8>> {
    let ask = repository.git([
        "config",
        "-z",
        "--type=path",
        "--get-regexp",
        &format!(r"^{section}\.fsck\."),
    ]);
    let Some(settings) = ask.optional()? else {
        return Ok(option.into());
    };
    // A transfer passes over a check that this git does not know, where `index-pack` would fail.
    let known = Git::new(["help", "--config"]).line()?.to_ascii_lowercase();
    let is_known =
        |check: &str| known.lines().any(|line| line.strip_prefix("fsck.") == Some(check));
    let mut items = Vec::new();
    for setting in records(&settings) {
        let mut parts = setting.splitn(2, |&byte| byte == b'\n');
        let key = String::from_utf8_lossy(parts.next().unwrap_or_default());
        let value = parts.next().unwrap_or_default();
        match key.strip_prefix(&format!("{section}.fsck.")) {
            Some("skiplist") => {
                let path = platform::path(value);
                let path = std::path::absolute(&path).map_err(Error::at(&path))?;
                items.push([b"skiplist=", platform::bytes(&path)].concat());
            }
            Some(check) if is_known(check) => {
                items.push([check.as_bytes(), b"=", value].concat());
            }
            _ => {}
        }
    }
    Ok([option.as_bytes(), b"=", &items.join(&b',')].concat())
}

/// Runs `command` with what `write` writes as its input, and returns its output.
pub(crate) fn feed(
    command: Git,
    write: impl FnOnce(&mut dyn Write) -> io::Result<()>,
) -> Result<Vec<u8>> {
    let mut transaction = command.spawn()?;
    transaction.exchange(|input, _| write(input))?;
    Ok(transaction.finish()?)
}

/// Runs `first` on `input` and `second` on its output.
pub fn pipe(first: Git, input: &[u8], second: Git) -> Result<Vec<u8>> {
    let mut source = first.spawn()?;
    source.exchange(|pipe, _| pipe.write_all(input))?;
    let mut sink = second.spawn()?;
    let copied = sink.exchange(|pipe, _| Ok(source.finish_into(pipe)))?;
    match (copied, sink.finish()) {
        // Either can make the other fail, so neither complaint is enough alone.
        (
            Err(first @ coppice_repo::Error::Git { .. }),
            Err(second @ coppice_repo::Error::Git { .. }),
        ) => Err(Error::Pipeline(first.into(), second.into())),
        (Err(coppice_repo::Error::Pipe { .. }), Err(second)) => Err(second.into()),
        (copied, finished) => Ok(copied.and(finished)?),
    }
}

pub fn id_lines(ids: impl IntoIterator<Item = ObjectId>) -> Vec<u8> {
    ids.into_iter().flat_map(|id| format!("{id}\n").into_bytes()).collect()
}

/// The id that each line starts with; lines without one are left out.
pub fn parse_ids(lines: &[u8]) -> impl Iterator<Item = ObjectId> {
    let first_word = |line: &[u8]| ObjectId::from_hex(line.split(|&byte| byte == b' ').next()?);
    lines.split(|&byte| byte == b'\n').filter_map(first_word)
}

/// The objects that `git rev-list --missing=print` did not find.
pub fn parse_missing(lines: &[u8]) -> impl Iterator<Item = ObjectId> {
    let lines = lines.split(|&byte| byte == b'\n');
    lines.filter_map(|line| ObjectId::from_hex(line.strip_prefix(b"?")?))
}

/// The kind and size of each of `ids`, which must all be there.
pub fn describe(repository: &Repository, ids: &[ObjectId]) -> Result<Objects> {
    let ask = repository.git(["cat-file", "--buffer", "--batch-check=%(objecttype) %(objectsize)"]);
    let answers = ask.input(id_lines(ids.iter().copied())).line()?;
    let mut answers = answers.lines();
    let facts = |line: &str| {
        let (kind, size) = line.split_once(' ')?;
        Some((ObjectKind::from_name(kind.as_bytes())?, size.parse().ok()?))
    };
    ids.iter()
        .map(|&id| {
            Ok((id, answers.next().and_then(facts).ok_or(coppice_repo::Error::MissingObject(id))?))
        })
        .collect()
}

/// What git's files take for each of `ids`.
pub fn sizes_on_disk(repository: &Repository, ids: &[ObjectId]) -> Result<OnDisk> {
    let ask =
        repository.git(["cat-file", "--buffer", "--batch-check=%(objectsize:disk) %(deltabase)"]);
    let answers = ask.input(id_lines(ids.iter().copied())).line()?;
    let parse = |line: &str| {
        let (size, base) = line.split_once(' ').unwrap_or_default();
        (size.parse().unwrap_or(0), ObjectId::from_hex(base.as_bytes()).filter(|it| !it.is_null()))
    };
    Ok(ids.iter().copied().zip(answers.lines().map(parse)).collect())
}

/// `git pack-objects` reads a line into a buffer for one path of the system's, and would take the
/// rest of a longer one for the next object. The path only guides its search for deltas.
pub fn shorten(line: &[u8]) -> Vec<u8> {
    const LINE_LIMIT: usize = 256;
    if line.len() > LINE_LIMIT { id_lines(parse_ids(line)) } else { line.to_vec() }
}

/// The bytes that the pack and index would take which `git pack-objects` makes of `input`.
pub(crate) fn pack_size(repository: &Repository, options: &[&str], input: &[u8]) -> Result<u64> {
    /// Counts what is written, and keeps the header.
    struct Counter(Vec<u8>, u64);
    impl Write for Counter {
        fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
            self.0.extend(bytes.iter().take(HEADER_SIZE as usize - self.0.len()));
            self.1 += bytes.len() as u64;
            Ok(bytes.len())
        }

        fn flush(&mut self) -> io::Result<()> {
            Ok(())
        }
    }
    let pack_objects = repository.git(["pack-objects", "--stdout", "-q", "--delta-base-offset"]);
    let (mut git, mut counter) = (pack_objects.args(options).spawn()?, Counter(Vec::new(), 0));
    git.exchange(|pipe, _| pipe.write_all(input))?;
    git.finish_into(&mut counter)?;
    let count = counter.0.last_chunk().map_or(0, |it| u64::from(u32::from_be_bytes(*it)));
    // An index has a header, two checksums, and for each object its id, a checksum and an offset.
    let id = repository.object_format().id_len() as u64;
    Ok(counter.1 + 1032 + 2 * id + count * (id + 8))
}
