//! `manual` and `completions`.

use std::path::PathBuf;

use anyhow::{Context, Result};
use clap::{Args, Command, Subcommand};
use coppice_repo::platform;

use super::jobs;
use crate::advice::explain;
use crate::manual::{Places, Shell, completion, files};
use crate::output::{fail_on, say};
use crate::show::{self, count, shell_word};
use crate::streams;

#[derive(Subcommand)]
pub enum Manual {
    /// Write the manual pages and shell completions, so that `git coppice --help` works
    ///
    /// For a program in `PREFIX/bin`, the pages go to `PREFIX/share/man`, where `man` looks when
    /// that `bin` is on PATH. The completions go under `~/.local/share`, where bash and fish look;
    /// zsh needs one line, which is printed. Run it again after an upgrade.
    Install(Prefix),
    /// Remove the manual pages and shell completions that Coppice wrote, and no other file
    Uninstall(Prefix),
}

#[derive(Args)]
pub struct Prefix {
    /// Use `DIR/share` for both pages and completions, as a package does
    #[arg(long, value_name = "DIR")]
    prefix: Option<PathBuf>,
}

#[derive(Args)]
pub struct Completions {
    /// The shell that will read the script
    shell: Shell,
}

impl Prefix {
    fn places(&self) -> Result<Places> {
        let places = self.prefix.as_deref().map(Places::under).or_else(Places::for_user);
        places.context("there is no home directory; name a place with --prefix")
    }
}

pub fn manual(command: Manual) -> Result<()> {
    match command {
        Manual::Install(prefix) => install(&prefix.places()?),
        Manual::Uninstall(prefix) => {
            if remove_manual(&prefix.places()?)? == 0 {
                say!("Nothing to remove: no file there was written by Coppice.");
            }
            Ok(())
        }
    }
}

fn install(places: &Places) -> Result<()> {
    let mut foreign = Vec::new();
    for files in [places.pages(jobs::command())?, places.completions(&for_people())] {
        let outcome = files::write(&files);
        foreign.extend(outcome.map_err(with_way_out)?.foreign);
    }
    say!("The manual pages are in {}.", show::path(&places.manual));
    if !places.is_beside_program {
        say!("If `man` does not look there, add that directory to MANPATH.");
    }
    announce_completions(places);
    fail_on(&Vec::from_iter(foreign.into_iter().map(NotOurs)))
}

#[derive(Debug, thiserror::Error)]
#[error("{} is not as Coppice wrote it, so it stays; remove it and try again", show::path(.0))]
struct NotOurs(PathBuf);

fn with_way_out(cause: coppice_repo::Error) -> anyhow::Error {
    anyhow::anyhow!("{}; name another place, as in `--prefix ~/.local`", explain(&cause))
}

fn announce_completions(places: &Places) {
    let dir = places.data.join(Shell::Zsh.dir());
    say!("The completions for bash, fish and zsh are under {}.", show::path(&places.data));
    say!("For zsh, put this before compinit: fpath+=({})", shell_word(platform::bytes(&dir)));
}

/// What `git coppice install` adds: the pages, only where `man` will find them.
pub fn offer_manual(with_completions: bool) -> Result<()> {
    let Some(places) = Places::for_user().filter(|places| !places.is_packaged()) else {
        return Ok(());
    };
    if with_completions && files::write(&places.completions(&for_people()))?.changed > 0 {
        announce_completions(&places);
    }
    if places.is_beside_program && files::write(&places.pages(jobs::command())?)?.changed > 0 {
        say!("Wrote the pages for `git coppice --help` in {}.", show::path(&places.manual));
    }
    Ok(())
}

/// Returns the count of files removed.
pub fn remove_manual(places: &Places) -> Result<usize> {
    let removed = places.remove_all()?;
    if removed > 0 {
        say!("Removed {} of manual pages and completions.", count(removed, "file"));
    }
    Ok(removed)
}

pub fn completions(Completions { shell }: Completions) -> Result<()> {
    streams::print(|output| {
        Ok(output.write_all(completion::script(shell, &for_people()).as_bytes())?)
    })
}

/// The commands, without those that only git calls.
fn for_people() -> Vec<Command> {
    jobs::command().get_subcommands().filter(|it| !it.is_hide_set()).cloned().collect()
}
