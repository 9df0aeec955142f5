use std::path::PathBuf;

use anyhow::{Result, ensure};
use clap::{Args, Subcommand};
use coppice_filter::export::{self, Export};
use coppice_filter::{Models, copies};
use coppice_repo::{Audience, file, show_path};

use crate::message;
use crate::output::say;
use crate::show::count;

#[derive(Subcommand)]
pub enum Command {
    /// Rewrite history with plain blobs, and without Coppice's attributes and models
    ///
    /// It keeps authors, dates, messages, tags, notes and the stash. A commit or tag that changes
    /// gets a new id and loses its signature, so everyone must clone again. It prints a line
    /// `OLD NEW` for each.
    ///
    /// The old refs stay under `refs/pre-export/` until `--drop-old`. Work trees must be clean.
    #[command(after_long_help = "\
Examples:
  git coppice migrate export --map ../ids.txt
  git coppice migrate export main v1.0
  git coppice migrate export --drop-old    # once you are satisfied")]
    Export(Arguments),
}

#[derive(Args)]
pub struct Arguments {
    /// The branches, tags or other refs to rewrite; all by default
    #[arg(value_name = "REF")]
    refs: Vec<String>,
    /// Write the old and new ids to this file instead
    #[arg(long, value_name = "FILE")]
    map: Option<PathBuf>,
    /// Rewrite nothing, and delete the old refs that exports have kept
    #[arg(long, conflicts_with_all = ["refs", "map"])]
    drop_old: bool,
}

/// Standard output is the map alone.
pub fn run(Command::Export(arguments): Command) -> Result<()> {
    let models = super::models()?;
    if arguments.drop_old {
        let dropped = export::drop_old_refs(models.repository(), export::OLD_REFS)?;
        ensure!(dropped > 0, "there are no old refs; `git coppice migrate export` comes first");
        message::note(format_args!("deleted {}", count(dropped, "old ref")));
        return follow_copies(&models);
    }
    let export = Export::prepare(&models, &arguments.refs)?;
    for path in &export.foreign {
        let path = show_path(path);
        message::note(format_args!(
            "{path}: is a blob kept as data, and stays so; give it the attribute `-filter`"
        ));
    }
    if export.changed_refs() == 0 {
        message::note("nothing to export: these refs do not use the filter");
        return Ok(());
    }
    let lines = export.map.iter().map(|(old, new)| format!("{old} {new}"));
    if let Some(path) = &arguments.map {
        let text = String::from_iter(lines.clone().map(|line| line + "\n"));
        file::write_for(Audience::of_repository(models.repository(), path), path, text.as_bytes())?;
    }
    let kept_in = export.commit()?;
    lines.filter(|_| arguments.map.is_none()).for_each(|line| say!("{line}"));
    report(&export);
    message::note(format_args!(
        "the old refs are under {kept_in}; `git coppice migrate export --drop-old` deletes them"
    ));
    Ok(())
}

/// Coppice's own changes of refs run none of its hooks.
pub fn follow_copies(models: &Models) -> Result<()> {
    Ok(if copies::are_followed(models.repository()) {
        copies::follow(models, false)
    } else {
        Ok(())
    }?)
}

pub fn report(export: &Export) {
    message::note(format_args!(
        "decoded {}, gave {} a new id, and moved {}",
        count(export.decoded_blobs, "blob"),
        count(export.map.len(), "object"),
        count(export.changed_refs(), "ref"),
    ));
    if export.moves_remote_refs() {
        message::note(
            "the remotes still have the old history, which a pull would bring back; to replace \
             all of it, export in a clone made with `--mirror` and push that",
        );
    }
    if export.lost_signatures > 0 {
        message::note(format_args!("removed {}", count(export.lost_signatures, "signature")));
    }
}
