//! `git-remote-coppice`: speaks gitremote-helpers(7) for a repository's own store, for an archive,
//! and for another repacked repository.

mod clone;
mod destination;
mod lazy;
mod maintenance;
mod miss_log;
mod named_paths;
mod push;
mod read_ahead;
mod transfer;

use std::ffi::OsStr;
use std::io::{BufRead, Write};
use std::path::Path;

use coppice_repo::process::{self, GitProcess};
use coppice_repo::{ObjectFormat, ObjectId, Repository};

use crate::cache::expiry;
use crate::state::settings;
use crate::{Error, Result};
use maintenance::MaintenanceLock;
use push::LocalLfs;
use transfer::Source;

pub use crate::cache::expiry::end_soon as end_expiry_soon;
pub use destination::Destination;
pub use push::{Push, Update, Verdicts};
pub use transfer::Archive;

/// Whether the helper's first argument makes it the process that waits to evict a cache.
pub fn is_expiry(remote: &OsStr) -> bool {
    remote == expiry::OPTION
}

/// Whether the helper's arguments are those for the store of the repository that it runs in.
pub fn is_for_own_store(remote: &OsStr, address: &OsStr) -> bool {
    is_expiry(remote) || address == settings::ADDRESS
}

/// Answers git until it has no more to ask. `remote` and `address` are the helper's arguments.
pub fn serve<A: Archive>(
    remote: &OsStr,
    address: &OsStr,
    input: impl BufRead,
    mut output: impl Write,
) -> Result<(), A::Error> {
    if is_expiry(remote) {
        return Ok(expiry::run(address)?);
    }
    let address = &transfer::expand_home(address)?;
    let callers = if address == settings::ADDRESS { process::ancestors() } else { Vec::new() };
    let mut helper = Helper::<A> {
        remote,
        address,
        callers,
        source: None,
        request: Request::default(),
        push: Push::default(),
        local_lfs: None,
        maintenance: None,
    };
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

struct Helper<'a, A> {
    remote: &'a OsStr,
    address: &'a OsStr,
    /// The gits that wait for this helper, the nearest first.
    callers: Vec<GitProcess>,
    /// Kept from `list`, so that the objects come from the same file as the refs.
    source: Option<Source<A>>,
    request: Request,
    push: Push,
    local_lfs: Option<LocalLfs>,
    maintenance: Option<MaintenanceLock>,
}

/// What git has asked for so far.
#[derive(Default)]
struct Request {
    wanted: Vec<ObjectId>,
    names_format: bool,

    is_cloning: bool,
    refetches: bool,
}

impl<A: Archive> Helper<'_, A> {
    /// `None` when git has finished, or is to get no answer.
    fn answer(&mut self, line: &[u8]) -> Result<Option<Vec<u8>>, A::Error> {
        let words: Vec<&[u8]> = line.split(|&byte| byte == b' ').collect();
        Ok(Some(match words[..] {
            [b"capabilities"] => b"fetch\noption\npush\nobject-format\n\n".to_vec(),
            [b"option", b"cas", lease] => self.push.add_lease(lease).map(|()| b"ok\n".to_vec())?,
            [b"option", name, ref value @ ..] => {
                self.set(name, !matches!(value, [b"false" | b"0"]))?.into()
            }
            [b"list", b"for-push"] => self.list_for_push()?,
            [b"push", ..] => self
                .push
                .add(line.get(b"push ".len()..).unwrap_or_default())
                .map(|()| Vec::new())?,
            [b""] if !self.push.updates.is_empty() => {
                let repository = Repository::discover(".").map_err(Error::from)?;
                let verdicts = A::push(&repository, self.address.as_ref(), &self.push)?;
                self.push.answer(verdicts)
            }
            [b"list"] => self.list()?,
            [b"fetch", id, ..] => {
                self.request.wanted.push(ObjectId::parse(id).map_err(Error::from)?);
                Vec::new()
            }
            [b""] if self.request.wanted.is_empty() => return self.finish().map(|()| None),
            [b""] => return Ok(self.fetch()?.map(|lines| [lines, b"\n".to_vec()].concat())),
            [word, process] if word == maintenance::HOLD.as_bytes() => {
                let process = str::from_utf8(process).ok().and_then(|id| id.parse().ok());
                self.maintenance = Some(MaintenanceLock::until_the_end_of(process)?);
                b"\n".to_vec()
            }
            _ => return Err(Error::UnknownRequest(line.to_vec()).into()),
        }))
    }

    fn set(&mut self, option: &[u8], is_on: bool) -> Result<&'static str> {
        match option {
            b"object-format" => self.request.names_format = is_on,
            b"cloning" => self.request.is_cloning = is_on,
            b"refetch" => self.request.refetches = is_on,
            b"dry-run" => self.push.is_dry = is_on,
            b"atomic" => self.push.is_atomic = is_on,
            // Git has applied the last of these by itself.
            b"verbosity" | b"progress" | b"force-if-includes" => {}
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

    fn source(&mut self) -> Result<&Source<A>, A::Error> {
        let source = self
            .source
            .take()
            .map_or_else(|| Source::open(self.remote, self.address.as_ref()), Ok)?;
        Ok(self.source.insert(source))
    }

    fn list(&mut self) -> Result<Vec<u8>, A::Error> {
        let listing = if self.address == settings::ADDRESS {
            lazy::list(&self.callers)
        } else {
            self.source()?.list()?
        };
        Ok(self.answer_list(listing))
    }

    fn answer_list(&self, Listing { format, lines }: Listing) -> Vec<u8> {
        let format = format.filter(|_| self.request.names_format);
        let head = format.map(|it| format!(":object-format {}\n", it.name())).unwrap_or_default();
        [head.as_bytes(), &lines, b"\n"].concat()
    }

    fn list_for_push(&mut self) -> Result<Vec<u8>, A::Error> {
        if self.address == settings::ADDRESS || Path::new(self.address).is_dir() {
            return Err(Error::NoPush.into());
        }
        let repository = Repository::discover(".").map_err(Error::from)?;
        let mut lines = Vec::new();
        for found in A::refs_for_push(&repository, self.remote, self.address.as_ref())? {
            let Some(id) = found.id.filter(|_| found.name != b"HEAD") else { continue };
            lines.extend([format!("{id} ").as_bytes(), &found.name, b"\n"].concat());
            self.push.listed.insert(found.name, id);
        }
        self.local_lfs = LocalLfs::begin(&repository, self.remote)?;
        Ok(self.answer_list(Listing { format: Some(repository.object_format()), lines }))
    }

    /// Git has set the refs and HEAD of a clone by now, and has yet to check it out.
    fn finish(&self) -> Result<(), A::Error> {
        let Some(source) = &self.source else { return Ok(()) };
        let caller =
            process::ancestors().into_iter().find(|git| git.line.command != "remote-coppice");
        let line = caller.map(|git| git.line).filter(|line| line.command == "clone");
        if !self.request.is_cloning && line.is_none() {
            return Ok(());
        }
        let repository = Repository::discover(".").map_err(Error::from)?;
        clone::remember_address(&repository, self.remote, Path::new(self.address))?;
        Ok(clone::keep_unborn_head(&repository, &source.refs()?, &line.unwrap_or_default())?)
    }

    fn fetch(&mut self) -> Result<Option<Vec<u8>>, A::Error> {
        let (repository, wanted) = (
            Repository::discover(".").map_err(Error::from)?,
            std::mem::take(&mut self.request.wanted),
        );
        if self.address == settings::ADDRESS {
            return Ok(lazy::fetch(&repository, &wanted, &self.callers)?.then(Vec::new));
        }

        let destination = Destination::new(repository, self.request.refetches)?;
        self.source()?.fetch(&destination, &wanted).map(Some)
    }
}
