//! What git calls in a repacked repository: for clones, pushes and its own housekeeping.

use std::ffi::OsString;
use std::io;

use anyhow::{Result, ensure};
use clap::Args;
use coppice_repo::process::GitProcess;
use coppice_storage::ops::{connect, gc};
use coppice_storage::transport::push_check;
use coppice_storage::transport::serve::{self, Server};

use crate::output::{Reported, say};
use crate::progress::Bars;

#[derive(Args)]
pub struct PackObjects {
    /// The command that git would have run, after `--`
    #[arg(value_name = "ARGUMENT", required = true)]
    arguments: Vec<OsString>,
}

pub fn pack_objects(PackObjects { arguments }: PackObjects) -> Result<()> {
    let status = match Server::start()? {
        None => serve::pass_on(&arguments)?,
        Some(server) => server.pack_objects(&arguments, io::stdin().lock())?,
    };
    ensure!(status.success(), Reported);
    Ok(())
}

/// Prints the object that git is to keep.
pub fn on_prune() -> Result<()> {
    gc::on_prune(&super::repository()?, &Bars::new())?.inspect(|canary| say!("{canary}"));
    Ok(())
}

pub fn check_push() -> Result<()> {
    Ok(push_check::check(&super::repository()?)?)
}

#[derive(Args)]
pub struct ConnectClone {
    /// The process id of `git clone`
    process: u32,
}

pub fn connect_clone(ConnectClone { process }: ConnectClone) -> Result<()> {
    let clone = GitProcess::find(process).map(|git| git.line);
    Ok(connect::connect_clone(&super::repository()?, clone.as_ref())?)
}
