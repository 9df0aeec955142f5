//! The repository that a clone or fetch fills, taking packs in as it would from git's own transport.

use std::fs;
use std::path::Path;

use coppice_repo::temporary::DIR_PREFIX;
use coppice_repo::{Git, ObjectId, Repository, Temporary, platform};
use foldhash::HashSet;

use crate::fs::disk;
use crate::odb::{
    Inventory, ObjectDir, Pack, PackWriter, checks_objects, fsck_option, id_lines, parse_ids, pipe,
};
use crate::{Error, Result};

pub struct Destination {
    pub repository: Repository,
    /// Whether it wants even the objects that it seems to have.
    pub refetches: bool,
    /// The option by which `git index-pack` checks objects, if they are to be checked.
    checks: Option<Vec<u8>>,
}

impl Destination {
    pub fn new(repository: Repository, refetches: bool) -> Result<Destination> {
        let is_strict = checks_objects(&repository, "fetch.fsckObjects")?;
        let checks =
            is_strict.then(|| fsck_option(&repository, "--strict", "fetch")).transpose()?;
        Ok(Destination { repository, refetches, checks })
    }

    pub fn checks_objects(&self) -> bool {
        self.checks.is_some()
    }

    /// Input for `git rev-list` that selects what it lacks of `wanted`, in a source with `held`.
    pub fn revisions(&self, wanted: &[ObjectId], held: &HashSet<ObjectId>) -> Result<Vec<u8>> {
        let mut revisions = id_lines(wanted.iter().copied());
        // A shallow clone does not have all that its refs lead to.
        if !self.refetches && !self.repository.common_dir().join("shallow").exists() {
            let tips = self.repository.git(["for-each-ref", "--format=%(objectname)"]).output()?;
            let common = parse_ids(&tips).filter(|id| held.contains(id));
            revisions.extend(common.flat_map(|id| format!("^{id}\n").into_bytes()));
        }
        Ok(revisions)
    }

    /// Takes in what `revisions` select in `source`. Returns the lines to answer git with.
    pub fn take_history(&self, source: &Repository, revisions: &[u8]) -> Result<Vec<u8>> {
        let pack_objects = source
            .git([
                "pack-objects",
                "--stdout",
                "-q",
                "--revs",
                "--include-tag",
                "--delta-base-offset",
            ])
            // The sparse walk may want objects that `git rev-list` does not.
            .arg("--no-sparse");
        self.receive(|index_pack| pipe(pack_objects, revisions, index_pack))
    }

    /// Takes in `pack`, whose ids were worked out from its objects. Returns the lines to answer git with.
    pub fn take(&self, pack: PackWriter) -> Result<Vec<u8>> {
        let (objects, format) = (ObjectDir::of(&self.repository)?, self.repository.object_format());
        // Git would compare what comes with what it has, and that takes a tenth of a clone's time. A new one has nothing.
        let is_new = Inventory::take(&self.repository)?.ids().next().is_none()
            && self.repository.alternates()?.is_empty();
        if !is_new || self.checks_objects() || platform::bytes(&objects.path).contains(&b'\n') {
            return self.receive(|index_pack| pack.send(format, index_pack));
        }
        let dir = Temporary::dir_in(&objects.path, DIR_PREFIX).map_err(Error::at(&objects.path))?;
        let draft = Pack { path: dir.path().join("new.pack") };
        let name = pack.save(format, &draft)?;
        disk::write(&draft.file("keep"), lock_note().as_bytes())?;
        let new = Pack { path: objects.path.join(format!("pack/pack-{name}.pack")) };
        for extension in ["keep", "pack", "idx"] {
            objects.access.grant(&draft.file(extension));
            disk::rename(&draft.file(extension), &new.file(extension))?;
        }
        Ok(lock_line(&new))
    }

    pub fn index_pack(&self) -> Git {
        let checks = self.checks.as_deref().map(platform::os_string);
        self.repository.git(["index-pack", "--stdin"]).args(checks)
    }

    /// Has `send` run [`Self::index_pack`]. Returns the line that hands git a lock on the pack,
    /// without which `git repack -ad` would drop it before any ref leads there.
    pub fn receive(&self, send: impl FnOnce(Git) -> Result<Vec<u8>>) -> Result<Vec<u8>> {
        let objects = self.repository.objects_dir();
        // The protocol has no quoting for such a path.
        if platform::bytes(objects).contains(&b'\n') {
            return send(self.index_pack()).map(|_| Vec::new());
        }
        let note = lock_note();
        match send(self.index_pack().arg(format!("--keep={note}"))) {
            Ok(said) if said.starts_with(b"keep") => {
                Ok(lock_line(&Pack::named_by(objects, &said)?))
            }
            // The same pack was here already, and someone else keeps it.
            Ok(_) => Ok(Vec::new()),
            Err(problem) => {
                // Some of git's checks come after the pack is in place.
                let _ = release(objects, &note);
                Err(problem)
            }
        }
    }
}

fn lock_note() -> String {
    format!("fetch {} in progress", std::process::id())
}

fn lock_line(pack: &Pack) -> Vec<u8> {
    [b"lock ", platform::bytes(&pack.file("keep")), b"\n"].concat()
}

fn release(objects: &Path, note: &str) -> Result<()> {
    let locks = Pack::list(objects)?.into_iter().map(|pack| pack.file("keep"));
    locks
        .filter(|lock| fs::read_to_string(lock).is_ok_and(|text| text.trim_end() == note))
        .try_for_each(|lock| disk::remove(&lock))
}
