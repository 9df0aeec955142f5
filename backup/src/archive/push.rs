//! A push adds a snapshot: the refs of the last one, with those changes that git's own server would allow.

use std::collections::BTreeMap;
use std::ffi::OsStr;
use std::path::{Path, PathBuf};

use coppice_pack::Ref;
use coppice_pack::internal::{Kind, NewSnapshot, Roots, is_snapshot_name, split_address};
use coppice_repo::{Audience, ObjectId, Repository, dir_of, platform};
use coppice_storage::Silent;
use coppice_storage::fs::Draft;
use coppice_storage::odb::id_lines;
use coppice_storage::state::requirements::require_whole_history;
use coppice_storage::store::Store;
use coppice_storage::transport::helper::{Push, Update, Verdicts};

use super::contents::{Contents, Scope};
use super::known::Known;
use super::{Append, closure, last_number, names_a_dir, open_old, ready_for};
use crate::{Error, Result, now};

const BRANCHES: &[u8] = b"refs/heads/";

type Refs = BTreeMap<Vec<u8>, Ref>;

/// The file, and the name that the address gives the snapshot.
fn split(address: &Path) -> Result<(PathBuf, Option<String>)> {
    match split_address(address) {
        (_, Some(name)) if !is_snapshot_name(&name) => {
            Err(Error::AddressForFile(address.to_owned()))
        }
        (path, _) if names_a_dir(&path) => Err(Error::IsADirectory(path)),
        split => Ok(split),
    }
}

/// The snapshot that a push goes on from: the last of this name, or else of all.
fn base(archive: Option<&Store>, name: Option<String>) -> Result<NewSnapshot> {
    let mut base = NewSnapshot {
        name: name.clone().unwrap_or_default(),
        is_closed: true,
        ..NewSnapshot::default()
    };
    let Some((archive, file)) = archive.map(|it| (it, it.file())) else { return Ok(base) };
    let block = name
        .map_or(Ok(file.blocks_of(&[Kind::Snapshot]).next_back()), |name| file.last_named(&name))?;
    if let Some(block) = block {
        (base.roots, base.objects, base.is_closed) =
            (file.roots(block)?, file.snapshot_objects(block)?, file.is_closed(block)?);
        base.name = file.snapshot_name(block)?;
    }
    Ok(NewSnapshot { number: last_number(archive), ..base })
}

pub(crate) fn refs(repository: &Repository, remote: &OsStr, address: &Path) -> Result<Vec<Ref>> {
    require_whole_history(repository)?;
    let (path, name) = split(address)?;
    dir_of(&path).metadata().map_err(Error::at(dir_of(&path)))?;
    let old = open_old(&path, true)?;
    let tracking = platform::os_string(&[b"refs/remotes/", platform::bytes(remote), b"/"].concat());
    // Its disk may not be mounted.
    if old.is_none()
        && !repository.git(["for-each-ref", "--count=1"]).arg(tracking).output()?.is_empty()
    {
        return Err(Error::ArchiveGone(path));
    }
    if old.as_ref().is_some_and(|old| old.object_format() != repository.object_format()) {
        return Err(coppice_storage::Error::WrongObjectFormat(path).into());
    }
    Ok(base(old.as_ref(), name)?.roots.refs)
}

pub(crate) fn push(repository: &Repository, address: &Path, push: &Push) -> Result<Verdicts> {
    let (path, name) = split(address)?;
    // Another push may have come since the refs were listed, so they are read again under the lock.
    let draft = (!push.is_dry).then(|| Draft::begin(&path, &Silent)).transpose()?;
    let (old, _copy) =
        open_old(&path, true)?.map(|old| ready_for(repository, old, &Silent)).transpose()?.unzip();
    let base = base(old.as_ref(), name)?;
    let mut refs = Refs::from_iter(base.roots.refs.iter().map(|it| (it.name.clone(), it.clone())));
    let (verdicts, only_gains) = apply(repository, push, &mut refs)?;
    let Some(draft) = draft.filter(|_| verdicts.contains(&None)) else { return Ok(verdicts) };

    let refs = Vec::from_iter(refs.into_values());
    let ask =
        repository.git(["cat-file", "--batch-check=%(objectname)"]).env("GIT_NO_LAZY_FETCH", "1");
    let here = ask.input(id_lines(closure::tips(&refs))).line().unwrap_or_default();
    let here =
        foldhash::HashSet::from_iter(here.lines().filter_map(|line| line.parse::<ObjectId>().ok()));
    let is_pushed = |found: &Ref| !base.roots.refs.contains(found);
    let local = refs.iter().filter(|it| {
        it.name != b"HEAD"
            && (it.id.is_some_and(|id| here.contains(&id)) || is_pushed(it) && it.target.is_empty())
    });
    let mut contents =
        Contents::gather(repository, Scope::Of(local.cloned().collect()), old.is_some(), &Silent)?;
    let mut known = old
        .as_ref()
        .map(|old| Known::find(old, &contents, &Silent))
        .transpose()?
        .unwrap_or_default();
    known.ids.extend(closure::tips(&base.roots.refs));

    let (files, lacking) = contents.lfs_files(contents.ids.difference(&known.ids).copied())?;
    if lacking > 0 {
        return Err(Error::LfsLacking(lacking));
    }
    contents.roots.dangling = base.roots.dangling;
    contents.add_lfs(&files)?;
    // The objects of refs that are not here could only be counted by decoding. Too low a count is safe.
    let at_least =
        if only_gains { base.objects + contents.ids.difference(&known.ids).count() } else { 0 };
    let snapshot = NewSnapshot {
        number: base.number + 1,
        date: now(),
        roots: Roots { refs, dangling: contents.roots.dangling.clone() },
        objects: contents.ids.len().max(at_least),
        ..base
    };
    let audience = Audience::of_repository(repository, &path);
    Append { draft, old, known, audience, parity: None }.finish(&contents, &snapshot, &Silent)?;
    Ok(verdicts)
}

/// Makes the updates that are allowed. Also returns whether the refs lead to all that they did.
fn apply(repository: &Repository, push: &Push, refs: &mut Refs) -> Result<(Verdicts, bool)> {
    let own_head = repository.git(["symbolic-ref", "-q", "HEAD"]).optional()?.unwrap_or_default();
    let head = refs.remove(&b"HEAD"[..]).unwrap_or(Ref::new(
        "HEAD".into(),
        None,
        own_head.trim_ascii().to_vec(),
    ));
    let is_own_head = |it: &&Update| {
        (it.source == own_head.trim_ascii() || it.source == b"HEAD")
            && it.name.starts_with(BRANCHES)
    };
    let successor = push.updates.iter().find(is_own_head).map(|it| it.name.clone());

    let (mut verdicts, mut only_gains) = (vec![None; push.updates.len()], true);
    let targets = resolve(repository, &push.updates)?;
    let mut order = Vec::from_iter(push.updates.iter().zip(targets).zip(&mut verdicts));
    // A deletion may make room for a new name.
    order.sort_by_key(|((update, _), _)| !update.source.is_empty());
    for ((update, new), verdict) in order {
        let (name, old) = (&update.name, refs.get(&update.name).and_then(|it| it.id));
        let gains = match (old, &new) {
            (Some(old), Some(new)) => moves_forward(repository, old, new)?,
            _ => Ok(()),
        };
        *verdict = match (push.leases.get(name), &new) {
            _ if !name.starts_with(b"refs/")
                || !name[b"refs/".len()..].contains(&b'/')
                    && new.is_some()
                    && name != b"refs/stash" =>
            {
                Some("funny refname")
            }
            (Some(expected), _) if *expected != old => Some("stale info"),
            (_, None) if *name == head.target && head.id.is_some() && successor.is_none() => {
                Some("deletion of the current branch prohibited")
            }
            (_, Some(new))
                if name.starts_with(BRANCHES) && (!new.is_commit || new.peeled.is_some()) =>
            {
                Some("a branch must name a commit")
            }
            (_, Some(_)) if clashes(refs, name) => Some("its name clashes with another ref"),
            (Some(_), _) => None,
            // Force is about what its user has seen.
            _ if update.is_forced || new.is_none() => {
                (old != push.listed.get(name).copied()).then_some("fetch first")
            }
            (_, Some(new))
                if name.starts_with(b"refs/tags/") && old.is_some_and(|it| it != new.id) =>
            {
                Some("already exists")
            }
            _ => gains.err(),
        };
        match new {
            _ if verdict.is_some() => continue,
            Some(Target { id, peeled, .. }) => {
                let mut found = Ref::new(name.clone(), Some(id), Vec::new());
                found.peeled = peeled;
                refs.insert(name.clone(), found);
            }
            None => only_gains &= refs.remove(name).is_none(),
        }
        only_gains &= gains.is_ok() && (old.is_none() || !name.starts_with(b"refs/tags/"));
    }
    if push.is_atomic && verdicts.iter().any(Option::is_some) {
        verdicts.iter_mut().for_each(|it| _ = it.get_or_insert("atomic push failed"));
    }
    follow_symbolic(refs, head, successor);
    Ok((verdicts, only_gains))
}

/// Adds `head` to `refs`, on a branch that exists if any does, and brings all symbolic refs up to date.
fn follow_symbolic(refs: &mut Refs, mut head: Ref, successor: Option<Vec<u8>>) {
    if !head.target.is_empty() || head.id.is_none() {
        let first = refs.keys().find(|name| name.starts_with(BRANCHES)).cloned();
        let branch = [Some(head.target.clone()), successor, first]
            .into_iter()
            .flatten()
            .find(|name| refs.contains_key(name));
        head.target = branch.unwrap_or(head.target);
    }
    refs.insert(head.name.clone(), head);
    for mut found in Vec::from_iter(refs.values().filter(|it| !it.target.is_empty()).cloned()) {
        found.id = refs.get(&found.target).and_then(|it| it.id);
        refs.remove(&found.name);
        refs.extend(
            (found.id.is_some() || found.name == b"HEAD").then(|| (found.name.clone(), found)),
        );
    }
}

/// Whether one of `refs` would be a directory of `name`, or be in it.
fn clashes(refs: &Refs, name: &[u8]) -> bool {
    let dir = [name, b"/"].concat();
    (0..name.len()).any(|end| name[end] == b'/' && refs.contains_key(&name[..end]))
        || refs.range(dir.clone()..).next().is_some_and(|(other, _)| other.starts_with(&dir))
}

struct Target {
    id: ObjectId,
    /// What it leads to, if it is a tag.
    peeled: Option<ObjectId>,
    /// Whether it is or leads to one.
    is_commit: bool,
}

fn resolve(repository: &Repository, updates: &[Update]) -> Result<Vec<Option<Target>>> {
    let sources = updates.iter().map(|it| &it.source[..]).filter(|it| !it.is_empty());
    let ask = |questions: Vec<u8>| {
        repository
            .git(["cat-file", "--batch-check=%(objectname) %(objecttype)"])
            .input(questions)
            .line()
    };
    let parse = |line: &str| ObjectId::parse(line.split(' ').next().unwrap_or_default().as_bytes());
    let ids = ask(sources.flat_map(|it| [it, b"\n"].concat()).collect())?
        .lines()
        .map(parse)
        .collect::<Result<Vec<_>, _>>()?;
    let ends = ask(ids.iter().flat_map(|id| format!("{id}^{{}}\n").into_bytes()).collect())?;
    let mut answers = ids.into_iter().zip(ends.lines());
    let target = |update: &Update| {
        let Some((id, end)) = (!update.source.is_empty()).then(|| answers.next()).flatten() else {
            return Ok(None);
        };
        Ok(Some(Target {
            id,
            peeled: Some(parse(end)?).filter(|&it| it != id),
            is_commit: end.ends_with(" commit"),
        }))
    };
    updates.iter().map(target).collect()
}

/// The inner error is git's word for why not.
fn moves_forward(
    repository: &Repository,
    old: ObjectId,
    new: &Target,
) -> Result<Result<(), &'static str>> {
    let ask = repository.without_grafts().git([
        "merge-base",
        "--is-ancestor",
        &old.to_string(),
        &new.id.to_string(),
    ]);
    Ok(match ask.output_if(|_| true)?.0 {
        _ if old == new.id => Ok(()),
        0 => Ok(()),
        1 => Err("non-fast forward"),
        _ if new.is_commit => Err("fetch first"),
        _ => Err("needs force"),
    })
}
