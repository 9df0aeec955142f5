//! The manual's examples that mount.

use crate::common::guide::follow;

#[test]
#[ignore = "needs FUSE"]
fn mount() {
    follow("docs/mount.md");
}

#[test]
#[ignore = "needs FUSE"]
fn forges() {
    follow("docs/forges.md");
}
