//! Tells from a sample that a history is nearly all data that nothing shrinks, before any is coded.

use coppice_codec::container::{is_noise, may_open};
use coppice_repo::ObjectId;
use foldhash::HashSet;

use super::chains::{files, fingerprints};
use super::{Graph, Objects, OnDisk, Source};
use crate::{Result, delta};

/// Anything smaller is coded sooner than a user would notice.
const SMALLEST: u64 = 8 << 20;
/// How many places, evenly spread over the bytes on disk, choose the files to read.
const SAMPLES: u64 = 200;

impl Graph {
    /// Whether [`Graph::cannot_shrink`] could hold, going by the sizes that are known already.
    pub fn may_be_noise(&self, objects: &Objects) -> bool {
        /// An entry of a pack that names one new object takes more than this.
        const LEAST_ON_DISK: u64 = 20;
        let files: u64 = self.blobs.iter().map(|blob| blob.size + 32).sum();
        let others = (objects.len() - self.blobs.len()) as u64 * LEAST_ON_DISK;
        files >= SMALLEST && others * SAMPLES <= files
    }

    /// Whether coding would save less than about one part in [`SAMPLES`].
    pub fn cannot_shrink(&self, source: &dyn Source, on_disk: &OnDisk) -> Result<bool> {
        let size = |id: ObjectId| on_disk.get(&id).map_or(0, |it| it.0);
        let mut files = Vec::from_iter(files(&self.blobs).into_iter().map(|versions| {
            (versions.iter().map(|&it| size(self.blobs[it].id)).sum::<u64>(), versions)
        }));
        let total: u64 = files.iter().map(|file| file.0).sum();
        let others: u64 = self.trees().chain(self.commits.iter().copied()).map(size).sum();
        if total < SMALLEST || others * SAMPLES > total {
            return Ok(false);
        }
        // Source is in small files, so that is where a gain shows soonest.
        files.sort_unstable();
        let (mut chosen, mut passed) = (vec![false; files.len()], 0);
        for (is_chosen, (bytes, _)) in chosen.iter_mut().zip(&files) {
            *is_chosen = (passed + bytes) * SAMPLES / total > passed * SAMPLES / total;
            passed += bytes;
        }
        // A near copy of a file has about its size, and often its name.
        let blob = |file: usize| &self.blobs[files[file].1[0]];
        let name = |file| blob(file).path.rsplit(|&byte| byte == b'/').next();
        let (mut order, sampled) = (Vec::from_iter(0..files.len()), chosen.clone());
        for is_by_name in [false, true] {
            order.sort_by_key(|&file| (name(file).filter(|_| is_by_name), blob(file).size));
            for pair in order.windows(2).filter(|pair| sampled[pair[0]] || sampled[pair[1]]) {
                (chosen[pair[0]], chosen[pair[1]]) = (true, true);
            }
        }
        let (mut read, mut seen) = (source.reader(), HashSet::default());
        for (&(bytes, ref versions), _) in files.iter().zip(chosen).filter(|it| it.1) {
            let (mut previous, mut new_bytes) = (Vec::new(), 0);
            for &version in versions {
                let content = read(self.blobs[version].id)?;
                let pieces = delta::pieces(&previous, &content, 16);
                let is_new =
                    pieces.iter().flat_map(|it| fingerprints(it.new)).all(|it| seen.insert(it));
                if may_open(&content) || !is_noise(&content) || !is_new {
                    return Ok(false);
                }
                new_bytes += pieces.iter().map(|piece| piece.new.len() as u64).sum::<u64>();
                previous = content;
            }
            if new_bytes + 64 * versions.len() as u64 + bytes / SAMPLES < bytes {
                return Ok(false);
            }
        }
        Ok(true)
    }
}
