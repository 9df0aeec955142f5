//! What the first release of `coppice-hooks` made public.

use std::fmt::Debug;
use std::path::PathBuf;
use std::str::FromStr;

use coppice_filter::Models;
use coppice_hooks::{Error, Hook, Outcome, Result, install, run};
use coppice_repo::Repository;

use crate::shape::*;

fn install() {
    const _: &str = install::POLICY_KEY;
    let _: fn(&Repository) -> Result<Vec<PathBuf>> = install::install;
    let _: fn(&Repository) -> Result<()> = install::install_if_wanted;
    let _: fn(&Repository) -> Result<()> = install::uninstall;
    let _: fn(&Repository) -> Result<Vec<Hook>> = install::missing;
}

fn outcome() {
    implements!(Outcome: ThreadSafe, Default);
    fields!(Outcome { notes: Vec<String>, problems: Vec<coppice_filter::Error>, .. });
}

fn top_level() {
    let _: fn(&Models, Hook, &[&str], &str) -> Result<Outcome> = run;
    let _: fn(Result<u8>) -> std::result::Result<u8, Error> = |same| same;
    let _: fn(Result<u8, ()>) -> std::result::Result<u8, ()> = |same| same;
}

fn hook() {
    implements!(Hook: AllAuto, Copy, Debug, Eq, FromStr<Err = Error>);
    variants!(Hook { PostCheckout, PostMerge, PreCommit, PostCommit, PostRewrite, PrePush, .. });
    const _: [Hook; 6] = Hook::ALL;
    let _: fn(Hook) -> &'static str = Hook::name;
    let _: fn(Hook) -> bool = Hook::reads_input;
}

fn error() {
    implements!(Error: ThreadSafe, std::error::Error);
    implements!(Error: From<coppice_repo::Error>, From<coppice_filter::Error>);
    variants!(Error {
        Repository(coppice_repo::Error),
        Filter(coppice_filter::Error),
        UnknownHook(String),
        Occupied(PathBuf, PathBuf),
        NoFolder(PathBuf),
        ..
    });
}
