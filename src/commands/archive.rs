use std::path::PathBuf;

use anyhow::{Result, ensure};
use clap::Args;
use coppice_repo::platform;

use crate::output::{say, wrong_usage};
use crate::progress::Bars;
use crate::show::{count, shell_word};
use crate::streams;

#[derive(Args)]
pub struct Archive {
    /// The file to write; an earlier archive there is replaced, and any other file refused
    file: PathBuf,
}

pub fn archive(Archive { file }: Archive) -> Result<()> {
    let way_out = "an archive is read back, so it cannot go to standard output; name a file";
    ensure!(!streams::is_standard(&file), wrong_usage(way_out));
    let outcome = coppice_storage::archive::archive(&super::repository()?, &file, &Bars::new())?;
    let (objects, refs) = (count(outcome.objects, "object"), count(outcome.refs, "ref"));
    say!("Archived and verified {objects} and {refs}.");
    super::print_sizes(outcome.before, outcome.after);
    let address = shell_word(&[b"coppice::", platform::bytes(&file)].concat());
    say!("\nTo restore every ref: git clone --mirror {address}");
    say!("That needs Coppice. Reflogs, configuration, hooks and uncommitted work are not in it.");
    Ok(())
}
