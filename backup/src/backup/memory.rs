//! What this machine remembers of a backup's place. Nothing on a disk can tell that the disk is not there.

use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};

use coppice_codec::wire::digest;
use coppice_repo::{Audience, file, platform};

pub struct Memory {
    file: Option<PathBuf>,
    /// The latest head of each backup that was there, since disks may take turns.
    pub heads: BTreeMap<u128, u64>,
    /// The volume that was checked last.
    pub checked: String,
}

impl Memory {
    pub fn of(root: &Path) -> Memory {
        let root = std::path::absolute(root).unwrap_or_default();
        let real = root
            .ancestors()
            .find_map(|dir| Some(dir.canonicalize().ok()?.join(root.strip_prefix(dir).ok()?)));
        let name = u128::from_be_bytes(digest(platform::bytes(&PathBuf::from_iter(
            &real.unwrap_or_default(),
        ))));
        let file =
            platform::state_dir().map(|dir| dir.join(format!("coppice/backups/{name:032x}")));
        let text = file.as_ref().and_then(|file| fs::read_to_string(file).ok()).unwrap_or_default();
        let (checked, heads) = text.split_once('\n').unwrap_or_default();
        let parse = |line: &str| {
            line.split_once(' ').and_then(|(id, head)| id.parse().ok().zip(head.parse().ok()))
        };
        Memory { file, heads: heads.lines().filter_map(parse).collect(), checked: checked.into() }
    }

    /// Returns whether it could.
    pub fn save(&self) -> bool {
        let Some(path) = &self.file else { return false };
        let heads = String::from_iter(self.heads.iter().map(|(id, head)| format!("{id} {head}\n")));
        // `coppice/` also leads to the mounts.
        let _ = path.ancestors().nth(2).map(platform::create_state_dir);
        let _ = path.parent().map(|dir| platform::private_dir().create(dir));
        file::write_for(Audience::NOBODY, path, format!("{}\n{heads}", self.checked).as_bytes())
            .is_ok()
    }
}
