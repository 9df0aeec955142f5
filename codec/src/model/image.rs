//! An expanded model as bytes for a cache. Images are disposable, and private to one build.

use xxhash_rust::xxh3::xxh3_128;

use crate::ModelId;
use crate::engine::AnyColumn;
use crate::wire::{Reader, put_sized};

/// Goes up whenever a column is added, moved or laid out differently.
const LAYOUT: u32 = 2;

/// Keeps expanded models between processes. It may lose or damage them: images are checked.
pub trait ModelCache: Send + Sync {
    /// What was last saved under `key`, if it is still there.
    fn load(&self, key: &str) -> Option<Vec<u8>>;
    /// `key` consists of ASCII letters, digits, dots and dashes.
    fn save(&self, key: &str, image: &[u8]);
}

fn key(id: ModelId, part: &str) -> String {
    let order = if cfg!(target_endian = "little") { "le" } else { "be" };
    format!("{id}-{}-{LAYOUT}{order}-{part}", env!("CARGO_PKG_VERSION"))
}

pub(super) fn save(
    cache: &dyn ModelCache,
    id: ModelId,
    part: &str,
    columns: Vec<&mut dyn AnyColumn>,
) {
    let key = key(id, part);
    let mut image = Vec::with_capacity(
        columns.iter().map(|column| column.bytes().len() + 10).sum::<usize>() + 100,
    );
    put_sized(&mut image, key.as_bytes());
    for column in columns {
        put_sized(&mut image, column.bytes());
    }
    image.extend(xxh3_128(&image).to_le_bytes());
    cache.save(&key, &image);
}

/// Returns whether all of `columns` were filled from an intact image.
pub(super) fn load(
    cache: &dyn ModelCache,
    id: ModelId,
    part: &str,
    columns: Vec<&mut dyn AnyColumn>,
) -> bool {
    let key = key(id, part);
    let Some(image) = cache.load(&key) else {
        return false;
    };
    let Some((body, &checksum)) = image.split_last_chunk() else {
        return false;
    };
    let mut reader = Reader(body);
    xxh3_128(body).to_le_bytes() == checksum
        && reader.sized().is_ok_and(|stored| stored == key.as_bytes())
        && columns.into_iter().all(|column| reader.sized().map(|bytes| column.load(bytes)).is_ok())
        && reader.is_empty()
}
