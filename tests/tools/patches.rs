//! Patches from a pipe, which the filter finds in git's memory.

use crate::twins::Twins;

#[test]
#[ignore = "needs a Linux that lets a process read its parent's memory"]
fn both_kinds_of_patch_apply_from_any_pipe() {
    let twins = Twins::new();
    twins.edit("a.rs", 9, "900");
    twins.edit("b.rs", 9, "900");
    twins.write("large.txt", "Makes git move the patch to memory of its own.\n".repeat(20_000));
    for diff in
        ["git diff", "git diff a.rs; git diff-files --binary b.rs", "git add -N .; git diff"]
    {
        twins.run(&format!(
            "({diff}) >.git/patch; cat .git/patch | git apply -R; cat .git/patch | git apply"
        ));
        twins.run(&format!(
            "({diff}) | git apply -R; git diff --quiet -- '*.rs'; git apply .git/patch"
        ));
    }
}
