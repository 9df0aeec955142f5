//! Checks volumes against their checksums, and mends them from their parity.

use std::collections::{BTreeMap, BTreeSet};
use std::io::{BufWriter, Write};
use std::path::PathBuf;

use coppice_pack::internal::backup::{Backup, State, Volume, head_name};
use coppice_repo::{Temporary, dir_of};
use foldhash::HashSet;

use super::target::Target;
use crate::{Error, Result};

/// A run checks at least this many files or bytes, and at least one of so many parts of all.
const LEAST_FILES: usize = 128;
const LEAST_BYTES: u64 = 128 << 20;
const PARTS: usize = 30;

#[derive(Default)]
pub struct Health {
    /// Whether each volume that was checked is whole now.
    verdicts: BTreeMap<String, bool>,
    pub mended: Vec<PathBuf>,
}

/// All that `state` needs, by name.
pub fn volumes(state: &State) -> BTreeSet<String> {
    state
        .volumes
        .iter()
        .map(|it| it.0.clone())
        .chain((state.head > 0).then(|| head_name(state.head)))
        .collect()
}

/// Those that do not look as they should, and a share of the others that follows the one `checked` last.
pub fn due(backup: &Backup, state: &State, checked: &mut String) -> BTreeSet<String> {
    let all = Vec::from_iter(volumes(state));
    let size = |name: &String| backup.size_of(name).unwrap_or(0);
    let (mut bytes, start) = (
        LEAST_BYTES.max(all.iter().map(size).sum::<u64>() / PARTS as u64),
        match checked.is_empty() {
            true => crate::now() as usize % all.len().max(1),
            false => all.partition_point(|name| name <= checked),
        },
    );
    let suspects = state.volumes.iter().filter(|(name, size)| backup.size_of(name) != Some(*size));
    let mut due = BTreeSet::from_iter(suspects.map(|it| it.0.clone()));
    for name in
        all[start..].iter().chain(&all[..start]).take(LEAST_FILES.max(all.len().div_ceil(PARTS)))
    {
        due.insert(name.clone());
        checked.clone_from(name);
        bytes = bytes.saturating_sub(size(name));
        if bytes == 0 {
            break;
        }
    }
    due
}

impl Health {
    pub fn mend(target: &Target, backup: &Backup, names: BTreeSet<String>) -> Result<Health> {
        let mut health = Health::default();
        for name in names {
            let path = backup.path_of(&name);
            let checked = Volume::open(&path).and_then(|volume| Ok((volume.check()?, volume)));
            health.verdicts.insert(name.clone(), checked.is_ok());
            if let Ok((false, volume)) = checked {
                let (file, draft) = Temporary::file_in(dir_of(&path)).map_err(Error::at(&path))?;
                let mut output = BufWriter::new(file);
                volume.rewrite(&mut output)?;
                output.flush().map_err(Error::at(&path))?;
                drop((volume, output));
                target.install(draft, &name, true)?;
                health.mended.push(path);
            }
        }
        Ok(health)
    }

    pub fn lost(&self) -> HashSet<&str> {
        self.verdicts.iter().filter(|it| !it.1).map(|it| &**it.0).collect()
    }

    /// Notes in `state` what is lost, so that each later run looks at that again. Returns whether it is news.
    pub fn note(&self, backup: &Backup, state: &mut State) -> bool {
        let mut is_news = false;
        for (name, size) in &mut state.volumes {
            let now = self
                .verdicts
                .get(name)
                .map_or(*size, |&is_whole| backup.size_of(name).filter(|_| is_whole).unwrap_or(0));
            is_news |= std::mem::replace(size, now) != now;
        }
        is_news
    }
}
