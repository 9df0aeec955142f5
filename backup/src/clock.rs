use std::time::SystemTime;

use coppice_pack::internal::DATE_LIMIT;

/// In seconds since 1970.
pub(crate) fn now() -> u64 {
    SystemTime::UNIX_EPOCH.elapsed().map_or(0, |age| age.as_secs().min(DATE_LIMIT))
}
