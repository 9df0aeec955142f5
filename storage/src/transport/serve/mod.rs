//! Serves clones and fetches from a repacked repository, as `uploadpack.packObjectsHook`.
//!
//! `git upload-pack` turns lazy fetch off, since it would run what a repository that is not trusted
//! configures. It stays off: the stores are read here, into a temporary directory that `git pack-objects`
//! is shown.

mod needed;
mod request;
pub mod setup;

use std::ffi::OsString;
use std::io::{BufRead, Write};
use std::path::Path;
use std::process::{Command, ExitStatus, Stdio};

use coppice_pack::internal::store_paths;
use coppice_repo::alternates::object_dirs;
use coppice_repo::{GitVersion, Repository, platform};

use crate::odb::Quarantine;
use crate::state::mounts;
use crate::store::{Store, Stores};
use crate::{Error, Result};
use request::Request;

/// From this version `git pack-objects` may be set to walk by path.
const PATH_WALK: GitVersion = GitVersion::new(2, 51);

/// One run of the hook, in a repository that has a store.
pub struct Server {
    quarantine: Quarantine,
    stores: Vec<Store>,
}

impl Server {
    /// For the repository that git runs the hook in; `None` if git can see all its objects by itself.
    pub fn start() -> Result<Option<Server>> {
        // Git runs it in the git directory. Plain repositories should not wait for us.
        let is_linked_worktree = Path::new("commondir").exists();
        if !is_linked_worktree && store_paths(&object_dirs(Path::new("objects")))?.is_empty() {
            return Ok(None);
        }
        let repository = Repository::discover(".")?;
        if mounts::is_mounted(&repository) {
            return Ok(None);
        }
        let (quarantine, stores) =
            (Quarantine::outside(&repository)?, Stores::visible(&repository)?);
        if stores.is_empty() {
            return Ok(None);
        }
        let stores = stores.require_all()?;
        Ok(Some(Server { quarantine, stores }))
    }

    /// Runs `git pack-objects`, which `arguments` spell out, on git's `input`.
    pub fn pack_objects(&self, arguments: &[OsString], input: impl BufRead) -> Result<ExitStatus> {
        let request = Request::read(arguments, input)?;
        let is_thin = needed::show(&self.quarantine, &self.stores, &request)?;
        let mut arguments =
            Vec::from_iter(arguments.iter().filter(|it| is_thin || *it != "--thin").cloned());
        // The other walks may want objects that `git rev-list` does not.
        arguments.push("--no-sparse".into());
        if self.quarantine.repository.git_version() >= PATH_WALK {
            arguments.push("--no-path-walk".into());
        }
        let mut command = next_command(&arguments)?;
        let run = |command: &mut Command| {
            let mut child = command.stdin(Stdio::piped()).spawn()?;
            // If it stops reading early, its exit code says why.
            let _ = child.stdin.take().map(|mut input| input.write_all(&request.text));
            child.wait()
        };
        run(command.envs(self.quarantine.environment())).map_err(no_git)
    }
}

/// Becomes what git would have run without us. Returns only on failure, or where that cannot be done.
pub fn pass_on(arguments: &[OsString]) -> Result<ExitStatus> {
    platform::exec(&mut next_command(arguments)?).map_err(no_git)
}

fn no_git(cause: std::io::Error) -> Error {
    coppice_repo::Error::NoGit(cause).into()
}

/// The hook that was there before ours, as git would run it, or else `git pack-objects` itself.
fn next_command(arguments: &[OsString]) -> Result<Command> {
    let mut script = setup::earlier_hook()?.unwrap_or_else(|| "exec".into());
    script.push(" \"$@\"");
    let mut command = coppice_repo::platform::shell();
    command.arg("-c").arg(script).arg("sh").args(arguments);
    Ok(command)
}
