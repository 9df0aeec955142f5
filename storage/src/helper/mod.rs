//! `git-remote-coppice`: speaks gitremote-helpers(7) for a repository's own store, for an archive,
//! and for another repacked repository.

mod cache;
mod destination;
mod lazy;
mod maintenance;
mod named_paths;
mod read_ahead;
mod streak;
mod transfer;

use std::ffi::OsStr;
use std::io::{BufRead, Write};
use std::path::Path;

use coppice_pack::Version;
use coppice_repo::{ObjectFormat, ObjectId, Repository};

use crate::processes::{self, GitProcess};
use crate::{Error, Result, expiry, remote};
use destination::Destination;
use maintenance::Hold;
use transfer::Source;

/// Answers git until it has no more to ask. `remote` and `address` are the helper's arguments.
pub fn serve(
    remote: &OsStr,
    address: &OsStr,
    input: impl BufRead,
    mut output: impl Write,
) -> Result<()> {
    if remote == expiry::OPTION {
        return expiry::run(address);
    }
    let callers = if address == remote::ADDRESS { processes::ancestors() } else { Vec::new() };
    let mut helper = Helper { remote, address, callers, ..Helper::default() };
    for line in input.split(b'\n') {
        let Some(answer) = helper.answer(&line.map_err(Error::LostContact)?)? else { break };
        output.write_all(&answer).and_then(|()| output.flush()).map_err(Error::LostContact)?;
    }
    Ok(())
}

/// Refs, as `list` gives them.
struct Listing {
    format: Option<ObjectFormat>,
    lines: Vec<u8>,
}

#[derive(Default)]
struct Helper<'a> {
    remote: &'a OsStr,
    address: &'a OsStr,
    /// The gits that wait for this helper, the nearest first.
    callers: Vec<GitProcess>,
    /// Kept from `list`, so that the objects come from the same file as the refs.
    source: Option<Source>,
    wanted: Vec<ObjectId>,
    names_format: bool,
    is_cloning: bool,
    refetches: bool,
    hold: Option<Hold>,
}

impl Helper<'_> {
    /// `None` when git has finished, or is to get no answer.
    fn answer(&mut self, line: &[u8]) -> Result<Option<Vec<u8>>> {
        let words: Vec<&[u8]> = line.split(|&byte| byte == b' ').collect();
        Ok(Some(match words[..] {
            [b"capabilities"] => b"fetch\noption\npush\nobject-format\n\n".to_vec(),
            [b"option", name, ref value @ ..] => {
                self.set(name, !matches!(value, [b"false" | b"0"]))?.into()
            }
            [b"list", b"for-push"] | [b"push", ..] => return Err(Error::NoPush),
            [b"list"] => self.list()?,
            [b"fetch", id, ..] => {
                self.wanted.push(ObjectId::parse(id)?);
                Vec::new()
            }
            [b""] if self.wanted.is_empty() => return Ok(None),
            [b""] => return Ok(self.fetch()?.map(|lines| [lines, b"\n".to_vec()].concat())),
            [word, process] if word == maintenance::HOLD.as_bytes() => {
                let process = str::from_utf8(process).ok().and_then(|id| id.parse().ok());
                self.hold = Some(Hold::until_the_end_of(process)?);
                b"\n".to_vec()
            }
            [word] if word == remote::FORMAT_QUESTION.as_bytes() => {
                format!("{}\n", Version::LATEST as u8).into_bytes()
            }
            _ => {
                let line = line.escape_ascii();
                return Err(Error::Protocol(format!("git asked for something unknown: {line}")));
            }
        }))
    }

    fn set(&mut self, option: &[u8], is_on: bool) -> Result<&'static str> {
        match option {
            b"object-format" => self.names_format = is_on,
            b"cloning" => self.is_cloning = is_on,
            b"refetch" => self.refetches = is_on,
            b"verbosity" | b"progress" => {}
            // Git asks for a depth of 0, which is no limit, when it comes back for tags.
            b"depth" if !is_on => {}
            // Git ignores a refused depth, and would leave the user believing in it.
            b"depth" | b"deepen-since" | b"deepen-not" => {
                return Err(Error::NoDepth);
            }
            _ => return Ok("unsupported\n"),
        }
        Ok("ok\n")
    }

    fn source(&mut self) -> Result<&Source> {
        let source = self
            .source
            .take()
            .map_or_else(|| Source::open(self.remote, self.address.as_ref()), Ok)?;
        Ok(self.source.insert(source))
    }

    fn list(&mut self) -> Result<Vec<u8>> {
        let Listing { format, lines } = if self.address == remote::ADDRESS {
            lazy::list(&self.callers)
        } else {
            self.source()?.list()?
        };
        let format = format.filter(|_| self.names_format);
        let head = format.map(|it| format!(":object-format {}\n", it.name())).unwrap_or_default();
        Ok([head.as_bytes(), &lines, b"\n"].concat())
    }

    fn fetch(&mut self) -> Result<Option<Vec<u8>>> {
        let (repository, wanted) = (Repository::discover(".")?, std::mem::take(&mut self.wanted));
        if self.address == remote::ADDRESS {
            return Ok(lazy::fetch(&repository, &wanted, &self.callers)?.then(Vec::new));
        }
        if self.is_cloning {
            transfer::remember_address(&repository, self.remote, Path::new(self.address))?;
        }
        let destination = Destination::new(repository, self.refetches)?;
        self.source()?.fetch(&destination, &wanted).map(Some)
    }
}
