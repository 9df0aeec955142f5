//! Clones and fetches from an archive or a repacked repository, into plain packs.

use std::ffi::{OsStr, OsString};
use std::path::Path;

use coppice_pack::Ref;
use coppice_pack::internal::{Effort, split_address};
use coppice_repo::{Git, ObjectFormat, ObjectId, Repository, platform};
use foldhash::HashSet;

use super::destination::Destination;
use super::{Listing, Push, Verdicts};
use crate::odb::{Quarantine, local_only};
use crate::state::requirements::require_whole_history;
use crate::state::{Settings, State};
use crate::store::{self, list_refs};
use crate::{Error, Result, Silent};

/// An archive, as a remote.
pub trait Archive: Sized {
    type Error: From<Error>;

    /// Opens `FILE`, or `FILE#SNAPSHOT`.
    fn open(address: &Path) -> Result<Self, Self::Error>;
    fn object_format(&self) -> ObjectFormat;
    /// HEAD and the refs.
    fn refs(&self) -> Result<Vec<Ref>, Self::Error>;
    /// Gives `destination` all that `wanted` leads to. Returns the lines to answer git with.
    fn fetch(&self, destination: &Destination, wanted: &[ObjectId])
    -> Result<Vec<u8>, Self::Error>;

    /// The refs that a push from `repository` would begin with. There need be no file yet.
    fn refs_for_push(
        repository: &Repository,
        remote: &OsStr,
        address: &Path,
    ) -> Result<Vec<Ref>, Self::Error>;

    fn push(repository: &Repository, address: &Path, push: &Push) -> Result<Verdicts, Self::Error>;
}

pub(super) enum Source<A> {
    Archive(A),
    Repository(Box<Repository>),
}

impl<A: Archive> Source<A> {
    /// `remote` is the name of a remote, or else the address once more.
    pub fn open(remote: &OsStr, path: &Path) -> Result<Self, A::Error> {
        require_local_reads_allowed()?;
        Ok(match split_address(path).0.is_dir() {
            true => Source::Repository(open_repository(remote, path)?.into()),
            false => Source::Archive(A::open(path)?),
        })
    }

    fn format(&self) -> ObjectFormat {
        match self {
            Source::Archive(archive) => archive.object_format(),
            Source::Repository(repository) => repository.object_format(),
        }
    }

    /// HEAD and the refs.
    pub fn refs(&self) -> Result<Vec<Ref>, A::Error> {
        match self {
            Source::Archive(archive) => archive.refs(),
            Source::Repository(repository) => Ok(offered_refs(repository)?),
        }
    }

    /// The answer to `list`.
    pub fn list(&self) -> Result<Listing, A::Error> {
        Ok(Listing { format: Some(self.format()), lines: ref_lines(&self.refs()?) })
    }

    /// Returns the lines to answer with.
    pub fn fetch(
        &self,
        destination: &Destination,
        wanted: &[ObjectId],
    ) -> Result<Vec<u8>, A::Error> {
        if self.format() != destination.repository.object_format() {
            return Err(Error::SourceFormat(self.format()).into());
        }
        match self {
            Source::Archive(archive) => archive.fetch(destination, wanted),
            Source::Repository(source) => Ok(copy(source, destination, wanted)?),
        }
    }
}

/// Those that git's own server would list.
fn offered_refs(repository: &Repository) -> Result<Vec<Ref>> {
    let quarantine = Quarantine::outside(repository)?;
    let mut refs = list_refs(&quarantine)?;
    let list = ["rev-parse", "--symbolic", "--exclude-hidden=uploadpack", "--all"];
    let names = quarantine.repository.git(list).output()?;
    let names = HashSet::from_iter(names.split(|&byte| byte == b'\n'));
    refs.retain(|found| found.name == b"HEAD" || names.contains(&found.name[..]));
    Ok(refs)
}

fn open_repository(remote: &OsStr, path: &Path) -> Result<Repository> {
    // It may be untrusted, and a fetch there would run what its configuration says.
    let repository = local_only(&Repository::discover_ignoring_environment(path)?);
    let path = path.canonicalize().map_err(Error::at(path))?;
    let is_top = |top: &Path| top.canonicalize().is_ok_and(|top| top == path);
    if !repository.work_tree().is_some_and(is_top) && !is_top(repository.git_dir()) {
        return Err(Error::InsideRepository(path));
    }
    if !platform::bytes(remote).starts_with(b"coppice::") && is_being_cloned_into(&repository) {
        return Err(Error::NoSource(path));
    }
    require_whole_history(&repository).map(|()| repository)
}

/// `protocol.coppice.allow` is set for the store's sake. It must not let an address that the user
/// did not give, such as a submodule's, read other local repositories.
fn require_local_reads_allowed() -> Result<()> {
    if std::env::var_os("GIT_PROTOCOL_FROM_USER").is_none_or(|value| value != "0") {
        return Ok(());
    }
    let Ok(repository) = Repository::discover(".") else { return Ok(()) };
    let config = repository.config();
    let policy = config.get("protocol.file.allow")?.or(config.get("protocol.allow")?);
    if Settings::read(&repository)?.has_address()
        && policy.is_none_or(|it| !it.eq_ignore_ascii_case("always"))
    {
        return Err(Error::LocalSubmodule);
    }
    Ok(())
}

/// `git clone` names its directory after the address, and makes it before it asks for the source.
fn is_being_cloned_into(repository: &Repository) -> bool {
    let callers = std::env::var_os("GIT_DIR").and_then(|it| Path::new(&it).canonicalize().ok());
    let has_refs =
        || repository.git(["for-each-ref", "--count=1"]).output().is_ok_and(|it| !it.is_empty());
    callers.is_some() && callers == repository.git_dir().canonicalize().ok() && !has_refs()
}

fn ref_lines(refs: &[Ref]) -> Vec<u8> {
    // Git takes a symbolic ref's id from its target, so that must be there and agree.
    let is_symbolic_head = |head: &Ref| {
        head.name == b"HEAD"
            && refs.iter().find(|it| it.name == head.target).is_some_and(|it| it.id == head.id)
    };
    let line = |found: Ref| {
        let id = found.id?.to_string().into_bytes();
        let value = if is_symbolic_head(&found) { [b"@", &found.target[..]].concat() } else { id };
        Some([&value, &b" "[..], &found.name, b"\n"].concat())
    };
    refs.iter().flat_map(Ref::lines).filter_map(line).flatten().collect()
}

/// Hands over what `wanted` leads to, and leaves `source` as it is.
fn copy(source: &Repository, destination: &Destination, wanted: &[ObjectId]) -> Result<Vec<u8>> {
    let quarantine = Quarantine::outside(source)?;
    let State { inventory, stores, .. } = State::read(source)?;
    let at_hand = HashSet::from_iter(inventory.ids());
    store::materialize_ref_targets(&quarantine, &stores.open, |id| at_hand.contains(id))?;
    let revisions = destination.revisions(wanted, &at_hand)?;
    // What is new since the last repack needs no decoding.
    let walk = quarantine.repository.git(["rev-list", "--objects-edge", "--quiet", "--stdin"]);
    if walk.input(revisions.clone()).run().is_err() {
        let stores = stores.require_all()?;
        store::expand_into(&quarantine, &Vec::from_iter(&stores), Effort::Best, &Silent)?;
    }
    destination.take_history(&quarantine.repository, &revisions)
}

/// The shell leaves a `~` after `coppice::` as it is. Git expands it, as in its own addresses.
pub(super) fn expand_home(address: &OsStr) -> Result<OsString> {
    if !platform::bytes(address).starts_with(b"~") || split_address(address.as_ref()).0.exists() {
        return Ok(address.to_owned());
    }
    let ask = Git::new(["config", "-z", "--type=path", "--default"]).arg(address);
    let path = ask.arg("coppice.noSuchSetting").output()?;
    Ok(platform::os_string(path.strip_suffix(b"\0").unwrap_or(&path)))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn head_is_symbolic_only_if_its_target_agrees() {
        let found = |name: &str, byte, target: &str| {
            Ref::new(name.into(), Some([byte; 20].into()), target.into())
        };
        for (target, start) in [("refs/a", "@refs/a"), ("refs/b", "0101"), ("refs/c", "0101")] {
            let refs = [found("HEAD", 1, target), found("refs/a", 1, ""), found("refs/b", 2, "")];
            assert!(ref_lines(&refs).starts_with(start.as_bytes()), "{target}");
        }
    }
}
