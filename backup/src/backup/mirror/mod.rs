//! A list of URLs as the source of a run.
//!
//! For one that has changed, the last snapshot is decoded into a temporary repository. Git fetches into that, and it is
//! then backed up like any other.

mod list;
mod upstream;

use std::fs::{self, File};
use std::path::Path;

use coppice_codec::wire::digest;
use coppice_pack::Ref;
use coppice_pack::internal::Effort;
use coppice_pack::internal::backup::{Content, Entry, Row, Snapshot, Unit};
use coppice_repo::{Config, ConfigEdit, ObjectFormat, ObjectId, Repository, dir_of, platform};
use coppice_storage::Silent;
use coppice_storage::odb::{Scratch, bytes_in};
use coppice_storage::store::Store;
use foldhash::{HashMap, HashSet};

use super::files::{Listing, Rule, Storing, UNSURE, to_bytes};
use super::pointers::{Private, Readers};
use super::run::{self, History, Observer, Options, Outcome, Round, Source, Taken, address};
use crate::archive::contents::{Contents, Scope};
use crate::archive::read::Expanded;
use crate::archive::{closure, lfs};
use crate::batch::{Item, ItemKind};
use crate::{Error, Notice, Result};
pub use list::List;
use list::Upstream;

/// Adds a run to the backup at `root`, with a snapshot of each upstream that has changed.
pub fn mirror(
    list: &List,
    root: &Path,
    options: &Options,
    observer: &dyn Observer,
) -> Result<Outcome> {
    let items =
        list.0.keys().map(|name| Item::new(name.into(), name.into(), ItemKind::Other)).collect();
    run::run(list, items, root, options, observer)
}

impl Source for List {
    fn identity(&self) -> Vec<u8> {
        Vec::new()
    }

    fn name_of(&self, item: &Item) -> Option<Vec<u8>> {
        Some(to_bytes(&item.name))
    }

    /// It may have taken a password to read it.
    fn readers<'a>(&'a self, _: &'a Item) -> Box<dyn Readers + 'a> {
        Box::new(Private)
    }

    fn take(&self, item: &Item, round: &Round, previous: Option<&Row>) -> Result<Taken> {
        let (name, upstream) = (to_bytes(&item.name), &self.0[&*item.name.to_string_lossy()]);
        let (said, last) = (upstream.list()?, round.last_snapshot(&name));
        let mut stamp = digest(&[upstream.public.as_bytes(), &said.text].concat());
        if let Some(row) = previous.filter(|it| it.stamps[1] == stamp) {
            return Ok(Taken { row: Some(row.clone()), ..Taken::default() });
        }
        if said.refs.is_empty() && last.is_some_and(|it| it.refs > 1) {
            return Err(Error::UpstreamEmptied);
        }
        let format = said
            .refs
            .first()
            .map(|it| it.1)
            .or(said.head)
            .map_or(ObjectFormat::Sha1, |id| id.format());
        let before = last.and_then(|it| round.backup.roots(it).ok()).unwrap_or_default().refs;
        // If that cannot be had, all is fetched again.
        let (scratch, decoded) = last
            .filter(|it| it.format() == format)
            .and_then(|it| revive(round, it, &before).ok())
            .unzip();
        let scratch = scratch.map_or_else(|| Scratch::new(format), Ok)?;
        let (mirror, mut taken) = (&scratch.repository, Taken::default());
        upstream.fetch(mirror, &said)?;

        let contents = Contents::gather(mirror, Scope::Refs, false, &Silent)?;
        let now = HashMap::from_iter(
            contents.roots.refs.iter().filter_map(|it| Some((&it.name[..], it.id?))),
        );
        // Git only warns when it leaves out a ref, as it does those of a shallow upstream.
        if let Some((name, _)) = said.refs.iter().find(|it| {
            !now.contains_key(&it.0[..]) && !it.0.starts_with(mirror.copy_refs().as_bytes())
        }) {
            return Err(Error::NotFetched(name.clone()));
        }
        let previous = round.entries(previous.and_then(|it| Some(it.unit.git_dir.as_ref()?.1)));
        taken.line.problems.extend(fetch_lfs(upstream, &contents, mirror, &previous).err());
        if !taken.line.problems.is_empty()
            || said.refs.iter().any(|it| now.get(&it.0[..]).is_some_and(|&id| id != it.1))
        {
            stamp = UNSURE;
        }
        let before_that = address(&round.backup.root, &name, last.map_or(0, |it| it.number));
        taken.line.notices = losses(mirror, &before, &now, &before_that)?;

        let added = round.chains.add(&contents, last, Some(decoded.unwrap_or_default()))?;
        let (tips, pins_last) =
            (closure::tips(&contents.roots.refs).collect(), !taken.line.notices.is_empty());
        taken.history = Some(History {
            added,
            tips,
            hidden: Vec::new(),
            plain_bytes: bytes_in(mirror.objects_dir()),
            pins_last,
        });
        Config::Local(mirror).edit(
            ConfigEdit::default()
                .set("remote.origin.url", &upstream.public)
                .set("remote.origin.fetch", "+refs/*:refs/*")
                .set("remote.origin.mirror", "true"),
        )?;
        let is_kept = |path: &Path| {
            ["HEAD", "config", "packed-refs", "objects", "lfs"]
                .iter()
                .any(|it| path == Path::new(it))
                || path.starts_with("refs")
                || path.starts_with("lfs/objects")
        };
        let mut listing = Listing::of(mirror.git_dir(), &|path, _| {
            if is_kept(path) { Rule::Take } else { Rule::Skip }
        });
        let stored = listing.store(&Storing {
            sink: round.sink,
            previous,
            objects: None,
            is_git_dir: true,
            has_placeholders: true,
        })?;
        taken.line.problems.extend(stored.problems);
        let unit =
            Unit { path: name.clone(), git_dir: Some((name, stored.list)), ..Unit::default() };
        Ok(Taken { row: Some(Row { unit, stamps: [stamp; 2], ..Row::default() }), ..taken })
    }
}

/// A repository with these `refs`, and with all objects of the snapshot's chain, which it also returns.
fn revive(
    round: &Round,
    snapshot: &Snapshot,
    refs: &[Ref],
) -> Result<(Scratch, HashSet<ObjectId>)> {
    let (chain, mut ids) = (
        round.state.chains.get(&snapshot.chain).ok_or_else(|| round.backup.missing())?,
        HashSet::default(),
    );
    let archive = Store::of(round.backup.view(chain, chain.cursor.offset)?);
    let Expanded { scratch, .. } =
        Expanded::noting(&archive, Effort::Fast, &Silent, &mut |_, id| _ = ids.insert(id))?
            .whole()?;
    let line = |it: &Ref| Some([format!("{} ", it.id?).as_bytes(), &it.name, b"\n"].concat());
    let (path, lines) = (
        scratch.repository.git_dir().join("packed-refs"),
        refs.iter().filter(|it| it.name != b"HEAD").filter_map(line),
    );
    fs::write(&path, Vec::from_iter(lines).concat()).map_err(Error::at(&path))?;
    Ok((scratch, ids))
}

/// Fetches the files that the backup lacks. For each of the others there is only a placeholder of its size.
fn fetch_lfs(
    upstream: &Upstream,
    contents: &Contents,
    mirror: &Repository,
    previous: &[Entry],
) -> Result<()> {
    let (storage, mut files) = (
        mirror.git_dir().join("lfs"),
        lfs::named_by(mirror, &Vec::from_iter(contents.ids.iter().copied()))?,
    );
    let known = HashSet::from_iter(
        previous
            .iter()
            .filter(|it| matches!(it.content, Content::File(_)))
            .map(|it| mirror.git_dir().join(platform::path(&it.path))),
    );
    for (path, size) in files
        .iter()
        .map(|(&hash, &size)| (storage.join(lfs::path_of(hash)), size))
        .filter(|it| known.contains(&it.0))
    {
        fs::create_dir_all(dir_of(&path))
            .and_then(|()| File::create(&path)?.set_len(size))
            .map_err(Error::at(&path))?;
    }
    if lfs::retain_present(std::slice::from_ref(&storage), &mut files.clone()) == 0 {
        return Ok(());
    }
    // Git LFS would note the URL there.
    let path = mirror.git_dir().join("config");
    let config = fs::read(&path).map_err(Error::at(&path))?;
    let fetched = upstream.fetch_lfs(mirror);
    fs::write(&path, config).map_err(Error::at(&path))?;
    match lfs::retain_present(std::slice::from_ref(&storage), &mut files) {
        0 => Ok(()),
        lacking => Err(Error::LfsNotFetched(lacking, fetched.err().map(Box::new))),
    }
}

/// The branches and tags that no longer lead to all that they did.
fn losses(
    mirror: &Repository,
    before: &[Ref],
    now: &HashMap<&[u8], ObjectId>,
    address: &[u8],
) -> Result<Vec<Notice>> {
    let mut notices = Vec::new();
    for Ref { name, id, .. } in before {
        let is_branch = name.starts_with(b"refs/heads/");
        let Some(old) = id.filter(|_| is_branch || name.starts_with(b"refs/tags/")) else {
            continue;
        };
        let has_grown = |new: &ObjectId| {
            mirror
                .git(["merge-base", "--is-ancestor", &old.to_string(), &new.to_string()])
                .output_if(|_| true)
        };
        match now.get(&name[..]) {
            None => notices.push(Notice::RefDeleted(name.clone(), address.to_vec())),
            Some(new) if *new == old || is_branch && has_grown(new)?.0 == 0 => {}
            Some(_) => notices.push(Notice::RefRewritten(name.clone(), address.to_vec())),
        }
    }
    Ok(notices)
}
