//! The name of a model.

use std::fmt;
use std::str::FromStr;

/// Names a model by a hash of its file.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct ModelId(pub(crate) [u8; 12]);

impl fmt::Display for ModelId {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        self.0.iter().try_for_each(|byte| write!(f, "{byte:02x}"))
    }
}

impl fmt::Debug for ModelId {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

impl FromStr for ModelId {
    type Err = &'static str;

    fn from_str(hex: &str) -> Result<Self, Self::Err> {
        let is_id = hex.len() == 24 && hex.bytes().all(|digit| digit.is_ascii_hexdigit());
        let value = u128::from_str_radix(hex, 16).ok().filter(|_| is_id);
        let bytes = value.and_then(|value| value.to_be_bytes().last_chunk().copied());
        bytes.map(ModelId).ok_or("a model id is 24 hex digits")
    }
}
