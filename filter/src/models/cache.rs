//! Expanded models, kept between processes.
//!
//! They hold source, and outlive their repository. So each is encrypted with a key that only the model's own
//! files give.

use std::sync::Arc;

use chacha20::ChaCha20;
use chacha20::cipher::{KeyIvInit, StreamCipher};
use coppice_codec::{Model, ModelCache};
use coppice_repo::UserCache;

use crate::Result;

const SUFFIX: &str = "-sealed";

struct Cache {
    files: UserCache,
    secret: [u8; 32],
}

/// Opens a model from its file and those of its ancestors, the root first.
pub(super) fn open(chain: Vec<Vec<u8>>) -> Result<Model> {
    let mut hasher = blake3::Hasher::new_derive_key("coppice expanded model");
    chain.iter().for_each(|file| _ = hasher.update(file));
    let cache = UserCache::for_user().filter(|files| files.limit > 0);
    let cache = cache.map(|files| Arc::new(Cache { files, secret: hasher.finalize().into() }) as _);
    Ok(Model::open(chain, cache)?)
}

/// Removes what earlier releases left readable.
pub fn remove_unencrypted() {
    let is_old = |key: &str| key == "pipes" || key.ends_with("-text") || key.ends_with("-tables");
    UserCache::for_user().inspect(|files| files.remove_if(is_old));
}

impl Cache {
    /// One `key` always has the same image, so it needs no nonce.
    fn crypt(&self, key: &str, mut image: Vec<u8>) -> Vec<u8> {
        let secret: [u8; 32] = blake3::keyed_hash(&self.secret, key.as_bytes()).into();
        ChaCha20::new(&secret.into(), &Default::default()).apply_keystream(&mut image);
        image
    }
}

impl ModelCache for Cache {
    fn load(&self, key: &str) -> Option<Vec<u8>> {
        Some(self.crypt(key, self.files.load(&format!("{key}{SUFFIX}"))?))
    }

    fn save(&self, key: &str, image: &[u8]) {
        remove_unencrypted();
        self.files.save(&format!("{key}{SUFFIX}"), &self.crypt(key, image.to_vec()));
    }
}
