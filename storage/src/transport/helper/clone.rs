//! What a clone needs that the helper's protocol has no words for.

use std::ffi::{OsStr, OsString};
use std::path::Path;

use coppice_pack::Ref;
use coppice_pack::internal::split_address;
use coppice_repo::process::CommandLine;
use coppice_repo::{Config, ConfigEdit, Repository, platform};

use crate::{Error, Result};

/// Git records a helper's address as it was typed, and a relative one would mean something else
/// from inside the clone.
pub(super) fn remember_address(clone: &Repository, remote: &OsStr, address: &Path) -> Result<()> {
    if let (Some(remote), true) = (remote.to_str(), address.is_relative()) {
        let (path, snapshot) = split_address(address);
        let mut address = std::path::absolute(&path).map_err(Error::at(&path))?.into_os_string();
        address.extend(snapshot.map(|it| format!("#{it}").into()).iter().map(OsString::as_os_str));
        Config::Local(clone).set(
            &format!("remote.{remote}.url"),
            platform::os_string(&[b"coppice::", platform::bytes(&address)].concat()),
        )?;
    }
    Ok(())
}

/// A helper cannot name a branch that has no commit yet, so git has taken `init.defaultBranch`. This
/// points HEAD where the source's does, unless the user has chosen a branch or there is one to check out.
pub(super) fn keep_unborn_head(clone: &Repository, refs: &[Ref], line: &CommandLine) -> Result<()> {
    let head = refs.iter().find(|it| it.name == b"HEAD" && it.id.is_none());
    let Some(branch) = head.and_then(|it| it.target.strip_prefix(b"refs/heads/")) else {
        return Ok(());
    };
    let is_chosen = line.has_long("--br")
        || line.has_long("--rev")
        || line.has_short('b', &['c', 'j', 'o', 'u']);
    let is_bare = clone.config().get_bool("core.bare")? == Some(true);
    if is_chosen || !is_bare && clone.resolve("HEAD")?.is_some() {
        return Ok(());
    }
    let guess = clone.git(["symbolic-ref", "--short", "HEAD"]).line()?;
    let target = platform::os_string(&[b"refs/heads/", branch].concat());
    clone.git(["symbolic-ref", "HEAD"]).arg(&target).run()?;
    let config = Config::Local(clone);
    if let (Some(remote), Ok(branch)) =
        (config.get(&format!("branch.{guess}.remote"))?, str::from_utf8(branch))
    {
        let mut edit = ConfigEdit::default();
        for (key, value) in [("remote", remote), ("merge", target)] {
            edit.unset(&format!("branch.{guess}.{key}"))
                .set(&format!("branch.{branch}.{key}"), value);
        }
        config.edit(&edit)?;
    }
    Ok(())
}
