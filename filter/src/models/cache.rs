//! Expanded models, kept between processes.

use std::sync::Arc;

use coppice_codec::ModelCache;
use coppice_repo::UserCache;

struct Cache(UserCache);

pub(super) fn shared() -> Option<Arc<dyn ModelCache>> {
    Some(Arc::new(Cache(UserCache::for_user().filter(|cache| cache.limit > 0)?)))
}

impl ModelCache for Cache {
    fn load(&self, key: &str) -> Option<Vec<u8>> {
        self.0.load(key)
    }

    fn save(&self, key: &str, image: &[u8]) {
        self.0.save(key, image);
    }
}
