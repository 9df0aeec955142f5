//! Choosing the refs of an export, and moving them.

use std::collections::{BTreeSet, HashMap};
use std::io::ErrorKind;
use std::path::Path;

use coppice_repo::{LazyFetch, ObjectId, ObjectWriter, Repository, platform, records};

use super::Refusal;
use super::checkouts::Checkout;
use crate::rewrite::OLD_REFS;
use crate::{Error, Result};

const STASH: &[u8] = b"refs/stash";
const REPLACE: &[u8] = b"refs/replace/";
/// Git syncs no ref unless it is told to, and the old ones must not be gone before the new are there.
const UPDATE_REF: [&str; 3] = ["-c", "core.fsync=reference", "update-ref"];
const REASON: &str = "coppice: migrate export";

pub struct Move {
    pub name: Vec<u8>,
    pub old: ObjectId,
    pub new: ObjectId,
    /// For an entry of the stash, which is that ref's log. The newest comes first.
    stash_message: Option<Vec<u8>>,
}

impl Move {
    fn new(name: &[u8], old: ObjectId) -> Self {
        Self { name: name.to_vec(), old, new: old, stash_message: None }
    }
}

/// The refs that start with `prefix`, but for symbolic ones.
fn list(repository: &Repository, prefix: &str) -> Result<Vec<Move>> {
    let list = ["for-each-ref", "--format=%(objectname) %(refname) %(symref)", prefix];
    let lines = repository.git(list).output()?;
    let refs = lines.split(|&byte| byte == b'\n').filter_map(|line| {
        let [id, name, b""] = Vec::from_iter(line.split(|&byte| byte == b' '))[..] else {
            return None;
        };
        Some(Move::new(name, ObjectId::from_hex(id)?))
    });
    Ok(refs.collect())
}

/// The refs called `names`, or else all, with each detached HEAD and each entry of the stash.
pub fn choose(
    repository: &Repository,
    names: &[String],
    checkouts: &[Checkout],
) -> Result<Vec<Move>> {
    let mut all = list(repository, "refs/")?;
    let copies = repository.copy_refs();
    all.retain(|it| [OLD_REFS, &copies].iter().all(|start| !it.name.starts_with(start.as_bytes())));
    let detached = checkouts.iter().filter(|it| it.is_detached);
    all.extend(detached.clone().map(|it| Move::new(&it.ref_name, it.head)));

    let mut chosen = Vec::new();
    for name in names {
        let ask = ["rev-parse", "-q", "--verify", "--symbolic-full-name", "--end-of-options", name];
        let full = repository.git(ask).optional()?.unwrap_or_default();
        let full =
            match (full.trim_ascii_end(), detached.clone().find(|it| it.is_current(repository))) {
                (b"HEAD", Some(checkout)) => checkout.ref_name.clone(),
                (full, _) => full.to_vec(),
            };
        if !all.iter().any(|it| it.name == full) {
            return Err(Refusal::NotOneRef(name.clone()).into());
        }
        chosen.push(full);
    }
    all.retain(|it| names.is_empty() || chosen.contains(&it.name));

    if let Some(position) = all.iter().position(|it| it.name == STASH) {
        let entries = stash_entries(repository)?;
        if entries.first().is_some_and(|newest| newest.old == all[position].old) {
            all.splice(position..=position, entries);
        }
    }
    Ok(all)
}

/// Fails if there is no stash.
fn stash_entries(repository: &Repository) -> Result<Vec<Move>> {
    let log = ["log", "-g", "-z", "--no-show-signature", "--format=%H %gs", "refs/stash", "--"];
    Ok(records(&repository.git(log).output()?).filter_map(stash_entry).collect())
}

fn stash_entry(record: &[u8]) -> Option<Move> {
    let (id, message) = record.split_at(record.iter().position(|&byte| byte == b' ')?);
    let stash_message = Some(message.trim_ascii().to_vec());
    Some(Move { stash_message, ..Move::new(STASH, ObjectId::from_hex(id)?) })
}

/// Keeps the old refs and moves the others in one transaction, which fails if any has moved
/// meanwhile. Returns where the old ones are.
pub fn move_all(
    repository: &Repository,
    moves: &[Move],
    map: &HashMap<ObjectId, ObjectId>,
) -> Result<String> {
    let numbers = list(repository, OLD_REFS)?.into_iter().filter_map(|it| {
        str::from_utf8(it.name[OLD_REFS.len()..].split(|&byte| byte == b'/').next()?)
            .ok()?
            .parse()
            .ok()
    });
    let dir = format!("{OLD_REFS}{}/", numbers.max().unwrap_or(0u64).saturating_add(1));
    let (mut stash, refs): (Vec<_>, Vec<_>) =
        moves.iter().partition(|it| it.stash_message.is_some());
    if stash.iter().all(|it| it.old == it.new) {
        stash.clear();
    }

    let mut transaction = Transaction::default();
    for Move { name, old, new, .. } in refs {
        let replaced = name.strip_prefix(REPLACE).and_then(ObjectId::from_hex);
        let renamed = replaced.and_then(|id| map.get(&id));
        if old != new || renamed.is_some() {
            let short = name.strip_prefix(b"refs/").unwrap_or(name);
            transaction.add("create", &[dir.as_bytes(), short].concat(), &[old]);
        }
        if let Some(id) = renamed {
            transaction.add("delete", name, &[old]);
            transaction.add("create", &[REPLACE, id.to_string().as_bytes()].concat(), &[new]);
        } else if old != new {
            transaction.add("update", name, &[new, old]);
        }
    }
    for (number, entry) in stash.iter().enumerate() {
        transaction.add("create", format!("{dir}stash/{number}").as_bytes(), &[&entry.old]);
    }
    // A log can only be added to, so the stash is made anew.
    stash.first().into_iter().for_each(|newest| transaction.add("delete", STASH, &[&newest.old]));
    transaction.run(repository)?;
    for entry in stash.iter().rev() {
        let message = entry.stash_message.as_deref().filter(|it| !it.is_empty());
        let store = repository.git(UPDATE_REF).args(["--create-reflog", "-m"]);
        let store = store.arg(platform::os_string(message.unwrap_or(REASON.as_bytes())));
        store.args(["refs/stash", &entry.new.to_string()]).run()?;
    }
    Ok(dir)
}

/// Gives each new commit and tag the notes of the old one.
pub fn copy_notes(repository: &Repository, map: &HashMap<ObjectId, ObjectId>) -> Result<()> {
    for notes in list(repository, "refs/notes/")? {
        let git = || repository.git(["notes", "--ref"]).arg(platform::os_string(&notes.name));
        let noted = git().arg("list").line()?;
        let noted = noted.lines().filter_map(|line| line.split_once(' ')?.1.parse().ok());
        let pairs = noted.filter_map(|old| Some(format!("{old} {}\n", map.get(&old)?)));
        let pairs = String::from_iter(pairs);
        if !pairs.is_empty() {
            git().args(["copy", "--force", "--stdin"]).input(pairs).run()?;
        }
    }
    Ok(())
}

/// Deletes the refs that exports have kept under `dir`, once what replaces them has been read back. Returns
/// how many there were.
pub fn drop_old_refs(repository: &Repository, dir: &str) -> Result<usize> {
    let (old, mut transaction) = (list(repository, dir)?, Transaction::default());
    if !old.is_empty() {
        read_back(repository)?;
    }
    old.iter().for_each(|it| transaction.add("delete", &it.name, &[&it.old]));
    transaction.run(repository).map(|()| old.len())
}

/// Checks each object that the old refs lack against its id, and syncs it. Writing one that git has
/// already only hashes it.
fn read_back(repository: &Repository) -> Result<()> {
    // `--all` has only the newest entry of the stash.
    let has_stash = list(repository, "refs/stash")?.iter().any(|it| it.name == STASH);
    let stash = if has_stash { stash_entries(repository)? } else { Vec::new() };
    let tips = String::from_iter(stash.iter().map(|entry| format!("{}\n", entry.old)));
    let list =
        repository.git(["rev-list", "--objects", "--no-object-names", "--stdin"]).input(tips);
    let list = list.arg(format!("--exclude={OLD_REFS}*")).args(["--all", "--not"]);
    let ids = list.arg(format!("--glob={OLD_REFS}*")).line()?;
    let (mut objects, mut writer) =
        (repository.objects(LazyFetch::Allow), ObjectWriter::new(repository)?);
    for id in ids.lines() {
        let id = ObjectId::parse(id.as_bytes())?;
        let object = objects.read(id)?.ok_or(coppice_repo::Error::MissingObject(id))?;
        if writer.write(object.kind, &object.data)? != id {
            return Err(Error::DamagedExport(id));
        }
    }
    sync_loose(repository.objects_dir(), ids.lines())
}

/// Git syncs the packs that it writes, but not its loose objects.
fn sync_loose<'a>(objects: &Path, ids: impl Iterator<Item = &'a str>) -> Result<()> {
    let files = ids.filter_map(|id| id.split_at_checked(2));
    let files = Vec::from_iter(files.map(|(dir, name)| objects.join(dir).join(name)));
    let dirs = BTreeSet::from_iter(files.iter().filter_map(|file| file.parent()));
    for path in files.iter().map(AsRef::as_ref).chain(dirs).chain([objects]) {
        match platform::sync(path) {
            Err(cause) if cause.kind() == ErrorKind::NotFound => {}
            synced => synced.map_err(coppice_repo::Error::at(path))?,
        }
    }
    Ok(())
}

/// Input for `git update-ref -z --stdin`.
#[derive(Default)]
struct Transaction(Vec<u8>);

impl Transaction {
    fn add(&mut self, verb: &str, name: &[u8], ids: &[&ObjectId]) {
        self.0.extend([verb.as_bytes(), b" ", name, b"\0"].concat());
        self.0.extend(ids.iter().flat_map(|id| format!("{id}\0").into_bytes()));
    }

    fn run(self, repository: &Repository) -> Result<()> {
        let update = repository.git(UPDATE_REF).args(["-m", REASON, "--no-deref", "-z", "--stdin"]);
        Ok(update.input(self.0).run()?)
    }
}
