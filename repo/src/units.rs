//! Quantities as people type them.

/// A count of bytes, such as `4096`, `64m` or `1.5 GiB`. As in git, a `k` is 1024 bytes.
pub fn parse_size(text: &str) -> Option<u64> {
    parse_size::Config::new().with_binary().parse_size(text).ok()
}
