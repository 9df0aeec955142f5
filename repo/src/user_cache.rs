//! Files that save work between processes: expanded models, and the layouts of mounted packs. They
//! are disposable: any failure here only costs time, and whoever loads one checks it.

use std::cmp;
use std::fs::{self, File};
use std::io::{self, Read, Write};
use std::path::PathBuf;
use std::time::SystemTime;

use crate::{Result, Temporary, platform, units};

const DEFAULT_LIMIT: u64 = 1 << 30;

pub struct UserCache {
    pub dir: PathBuf,
    /// In bytes.
    pub limit: u64,
}

impl UserCache {
    /// `None` without a home directory, or if [`Self::configured_limit`] fails.
    pub fn for_user() -> Option<Self> {
        Some(Self {
            dir: dirs::cache_dir()?.join("coppice"),
            limit: Self::configured_limit().ok()?,
        })
    }

    /// The value of `COPPICE_CACHE_LIMIT`.
    pub fn configured_limit() -> Result<u64> {
        let limit = units::variable("COPPICE_CACHE_LIMIT", units::SIZE, units::parse_size)?;
        Ok(limit.unwrap_or(DEFAULT_LIMIT))
    }

    /// Makes its directory, for this user alone.
    pub fn create_dir(&self) -> io::Result<()> {
        platform::private_dir().recursive(true).create(&self.dir)
    }

    pub fn size(&self) -> u64 {
        self.files().map(|(_, size, _)| size).sum()
    }

    fn files(&self) -> impl Iterator<Item = (SystemTime, u64, PathBuf)> {
        let files = fs::read_dir(&self.dir).into_iter().flatten().flatten();
        files.filter_map(|file| {
            let metadata = file.metadata().ok()?;
            Some((metadata.modified().ok()?, metadata.len(), file.path()))
        })
    }

    fn path(&self, key: &str) -> PathBuf {
        let unsafe_in_name = |c: char| !c.is_ascii_alphanumeric() && c != '-';
        self.dir.join(key.replace(unsafe_in_name, "_"))
    }

    /// Keeps the most recently used files that fit in `room`.
    fn shrink_to(&self, room: u64) {
        let mut files: Vec<_> = self.files().collect();
        files.sort_by_key(|&(used, ..)| cmp::Reverse(used));
        let mut total = 0;
        for (_, size, path) in files {
            total += size;
            if total > room {
                let _ = fs::remove_file(path);
            }
        }
    }

    fn write(&self, key: &str, image: &[u8]) -> io::Result<()> {
        self.create_dir()?;
        let (mut file, temporary) = Temporary::file_in(&self.dir)?;
        file.write_all(image)?;
        temporary.rename(&self.path(key))
    }

    pub fn load(&self, key: &str) -> Option<Vec<u8>> {
        let mut file = File::open(self.path(key)).ok()?;
        let mut image = Vec::new();
        file.read_to_end(&mut image).ok()?;
        let _ = file.set_modified(SystemTime::now());
        Some(image)
    }

    /// Removes each file whose key passes `test`.
    pub fn remove_if(&self, test: impl Fn(&str) -> bool) {
        let files = fs::read_dir(&self.dir).into_iter().flatten().flatten();
        let chosen = files.filter(|it| it.file_name().to_str().is_some_and(&test));
        chosen.for_each(|it| drop(fs::remove_file(it.path())));
    }

    pub fn remove(&self, key: &str) {
        let _ = fs::remove_file(self.path(key));
    }

    pub fn save(&self, key: &str, image: &[u8]) {
        if let Some(room) = self.limit.checked_sub(image.len() as u64) {
            self.shrink_to(room);
            let _ = self.write(key, image);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_least_recently_used_image_makes_room() {
        let scratch = tempfile::tempdir().unwrap();
        let cache = UserCache { dir: scratch.path().join("cache"), limit: 10 };
        for key in ["used", "idle"] {
            cache.save(key, b"1234");
            let file = File::open(cache.path(key)).unwrap();
            file.set_modified(SystemTime::UNIX_EPOCH).unwrap();
        }
        assert_eq!(cache.load("used").unwrap(), b"1234");
        cache.save("../new", b"5678");
        cache.save("too large", &[0; 11]);

        assert_eq!(cache.size(), 8);
        assert_eq!(cache.load("idle"), None);
        assert_eq!(cache.load("../new").unwrap(), b"5678");
    }
}
