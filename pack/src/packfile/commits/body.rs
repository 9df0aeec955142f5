//! One commit as the smallest entry that can be found.

use coppice_codec::zlib_smallest;
use memchr::memmem;

use super::copies::Target;

/// Where the kind of characters changes: the signature's start and end, or else the message's start.
fn cuts(commit: &[u8]) -> Vec<usize> {
    let message = memmem::find(commit, b"\n\n").unwrap_or(commit.len());
    let signature = memmem::find(&commit[..message], b"SIGNATURE-----\n");
    match signature.zip(memmem::rfind(&commit[..message], b"-----END")) {
        Some((start, end)) if start + 15 < end => vec![start + 15, end],
        _ => vec![message],
    }
}

/// What the entry inflates to if that is a delta, and its zlib stream.
pub(super) fn smallest(commit: &[u8], base: Option<&[u8]>) -> (Option<Vec<u8>>, Vec<u8>) {
    let cuts = cuts(commit);
    let Some(base) = base else { return (None, zlib_smallest(commit, &cuts)) };
    let target = Target::new(commit);
    let (delta, cuts) = target.delta(base.len(), &target.copies(base).0, &cuts);
    let deflated = zlib_smallest(&delta, &cuts);
    (Some(delta), deflated)
}
