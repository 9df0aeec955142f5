use anyhow::Result;
use clap::Args;
use coppice_filter::{Models, copies, models, patterns, setup, work_tree};
use coppice_hooks::install::{self as hooks, Moved, POLICY_KEY};
use coppice_hooks::{Hook, template};
use coppice_repo::{Config, Error, Repository};
use coppice_storage::ops::connect::connect;
use coppice_storage::transport::serve::setup as server;

use crate::advice::explain;
use crate::manual::Places;
use crate::message;
use crate::output::{fail_on, say};
use crate::show::{self, count};

#[derive(Args)]
pub struct Install {
    /// For every repository of this user, so that clones decode as they are made, and
    /// `git clone PATH` of a repacked repository works
    #[arg(long)]
    global: bool,
    /// Leave the hooks alone; yours should then run `git coppice hook NAME -- "$@"`
    #[arg(long)]
    no_hooks: bool,
    /// Write the hooks as files even on git 2.54 or newer, so that older gits run them too
    #[arg(long, conflicts_with_all = ["global", "no_hooks"])]
    hook_files: bool,
    /// Let this user's git serve repacked repositories, over `file://`, SSH, HTTP and `git://`
    #[arg(long, conflicts_with_all = ["no_hooks", "hook_files"])]
    server: bool,
}

#[derive(Args)]
pub struct Uninstall {
    /// Undo `install --global`, and remove the manual pages and completions that Coppice wrote
    #[arg(long)]
    global: bool,
    /// Also remove the hooks from a directory that other repositories may use
    #[arg(long, conflicts_with = "global")]
    shared_hooks: bool,
    /// Undo `install --server`
    #[arg(long, conflicts_with = "shared_hooks")]
    server: bool,
    /// Go on even if git would then check out encoded files
    #[arg(long)]
    force: bool,
}

pub fn install(Install { global, no_hooks, hook_files, server }: Install) -> Result<()> {
    let program = super::program()?;
    if server {
        server::install(&program)?;
        say!("This user's git now serves repacked repositories.");
        if server::earlier_hook()?.is_some() {
            say!("Your own uploadpack.packObjectsHook still runs.");
        }
        if !global {
            return Ok(());
        }
    }
    let repository = repository_unless(global)?;
    let config = scope(repository.as_ref(), global);
    setup::install(config, &program)?;
    match (no_hooks, global) {
        (true, _) => config.set(POLICY_KEY, "false")?,
        (false, true) => config.set(POLICY_KEY, "true")?,
        (false, false) => config.unset(POLICY_KEY)?,
    }
    say!("Installed Coppice for {}.", scope_name(global));
    if global && !no_hooks {
        template::install(&program).unwrap_or_else(|cause| message::note(explain(&cause)));
    }
    // A convenience: `manual install` is the command that reports its failures.
    let _ = super::help::offer_manual(global);
    if repository.as_ref().map(connect).transpose()? == Some(true) {
        say!("Connected git to the store that this repository's objects are in.");
    }

    models::remove_unencrypted();
    let Some(models) = repository.map(Models::new) else { return Ok(()) };
    models::keep_out_of_archives(models.repository())?;
    if models.repository().work_tree().is_none() {
        if !no_hooks {
            hooks::guard_if_filtered(models.repository())?;
        }
        return Ok(if copies::are_wanted(models.repository())? {
            copies::renew(&models)
        } else {
            Ok(())
        }?);
    }
    let decoded = work_tree::decode_in_place(&models)?;
    if decoded.checked > decoded.problems.len() {
        say!("Decoded {}.", count(decoded.checked - decoded.problems.len(), "file"));
    }
    let strays = work_tree::decode_strays(&models)?;
    if strays.checked > strays.problems.len() {
        let files = count(strays.checked - strays.problems.len(), "file");
        say!("Decoded {files} outside the filter. Run `git add --renormalize .`, and commit.");
    }
    if global && !patterns::list(models.repository())?.is_empty() {
        hooks::install_if_wanted(models.repository())?;
    } else if !global && !no_hooks {
        add_hooks(models.repository(), hook_files)?;
    }
    if !no_hooks && (!global || !patterns::list(models.repository())?.is_empty()) {
        copies::renew(&models)?;
    }
    fail_on(&Vec::from_iter(decoded.problems.into_iter().chain(strays.problems)))
}

fn add_hooks(repository: &Repository, as_files: bool) -> Result<()> {
    let add = if as_files { hooks::add_files } else { hooks::add };
    for moved in add(repository)? {
        match moved {
            Moved::Chained(path) => {
                say!("Your hook is now {}, and still runs first.", show::path(&path));
            }
            Moved::Retired(path) => {
                say!("A hook that had been replaced is kept as {}.", show::path(&path));
            }
        }
    }
    hooks::problems(repository)?.iter().for_each(|problem| message::note(explain(problem)));
    for hook in hooks::inactive(repository, Hook::FOR_COPIES)?.into_iter().map(Hook::name) {
        message::note(format_args!(
            "for `git grep` and its kin to be right at all times, add the hook {hook}, with `git coppice hook {hook} -- \"$@\"`"
        ));
    }
    Ok(())
}

pub fn uninstall(Uninstall { global, shared_hooks, server, force }: Uninstall) -> Result<()> {
    if server {
        server::uninstall()?;
        say!("This user's git now serves a repacked repository only while it is mounted.");
        if !global {
            return Ok(());
        }
    }
    let repository = repository_unless(global)?;
    let config = scope(repository.as_ref(), global);
    if let Some(repository) = &repository
        && !setup::is_installed_in(scope(Some(repository), !global))?
    {
        if !force && setup::is_installed(repository)? {
            setup::require_unneeded(repository)?;
        }
        copies::leave(repository)?;
    }
    if global {
        template::uninstall()?;
    }
    setup::uninstall(config)?;
    config.unset(POLICY_KEY)?;
    if let Some(repository) = repository.as_ref().filter(|_| !global) {
        if shared_hooks {
            hooks::uninstall_shared(repository)?
        } else {
            hooks::uninstall(repository)?
        }
        if let Some(dir) = hooks::dir_with_ours(repository)? {
            say!(
                "Others may use the hooks in {}, so they stay. Unless they are committed, \
                 `--shared-hooks` removes them.",
                show::path(&dir)
            );
        }
    }
    say!("Uninstalled Coppice for {}.", scope_name(global));
    if let Some(places) = Places::for_user().filter(|places| global && !places.is_packaged())
        && let Err(cause) = super::help::remove_manual(&places)
    {
        message::note(format_args!("the manual stays: {}", explain(&*cause)));
    }
    if repository.as_ref().map(setup::is_installed).transpose()? == Some(true) {
        let other = if global { "" } else { " --global" };
        say!("It stays active here until `git coppice uninstall{other}`.");
    } else {
        say!(
            "Any encoded blobs stay encoded; `git coppice migrate export` is the way back to plain ones."
        );
    }
    Ok(())
}

fn repository_unless(optional: bool) -> Result<Option<Repository>> {
    match super::repository() {
        Err(Error::NotARepository { .. }) if optional => Ok(None),
        found => Ok(Some(found?)),
    }
}

fn scope(repository: Option<&Repository>, global: bool) -> Config<'_> {
    repository.filter(|_| !global).map_or(Config::Global, Config::Local)
}

fn scope_name(global: bool) -> &'static str {
    if global { "this user" } else { "this repository" }
}
