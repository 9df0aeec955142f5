//! The commands that git calls.

use std::ffi::OsString;
use std::io::{self, Read};
use std::path::PathBuf;

use anyhow::{Result, bail, ensure};
use clap::builder::{PossibleValuesParser, TypedValueParser};
use clap::{Args, Subcommand};
use coppice_codec::blob::SIZE_LIMIT;
use coppice_filter::merge::{Merge, Outcome, Side};
use coppice_filter::{Cleaner, Error, Models, Spool, copies, is_encoded, models, protocol};
use coppice_hooks::Hook;
use coppice_repo::process::parent;
use coppice_repo::{Repository, platform};

use super::serve;
use crate::advice::explain;
use crate::output::{self, Abandoned, Reported};
use crate::{message, show, streams};

#[derive(Subcommand)]
pub enum Command {
    /// For git: serve the long-running filter protocol
    FilterProcess,
    /// For git: encode standard input as the blob for a path
    Clean(Convert),
    /// For git: decode the blob on standard input
    Smudge(Convert),
    /// For git: print a file as source text, for diffs
    Textconv(Textconv),
    /// For git: merge three blobs as source text
    MergeDriver(MergeDriver),
    /// For git: run a hook's checks
    Hook(RunHook),
    /// For git: pack objects for a client, with those of the store
    PackObjects(serve::PackObjects),
    /// For git: check the objects of a push, from a `pre-receive` hook
    CheckPush,
    /// For git: drop unreachable objects from the store, during `git gc --prune=now`
    OnPrune,
    /// For git: let other tools read the commit that `git reset` has moved to
    OnReset,
    /// For git: connect a new local clone to its copy of the store
    ConnectClone(serve::ConnectClone),
    /// For git: give a new bare clone the hooks, if it uses the filter
    GuardClone,
}

#[derive(Args)]
pub struct Convert {
    /// The file's path from the top of the work tree
    path: Option<OsString>,
}

#[derive(Args)]
pub struct Textconv {
    /// A file that holds source or an encoded blob
    file: PathBuf,
}

#[derive(Args)]
pub struct MergeDriver {
    /// The file with the common ancestor's blob
    base: PathBuf,
    /// The file with our blob, which receives the result
    ours: PathBuf,
    /// The file with their blob
    theirs: PathBuf,
    /// The length of conflict markers
    marker_size: usize,
    /// The merged file's path from the top of the work tree
    path: OsString,
    /// The ancestor's name in conflict markers
    #[arg(default_value = "%S", hide_default_value = true)]
    base_label: OsString,
    /// Our name in conflict markers
    #[arg(default_value = "%X", hide_default_value = true)]
    our_label: OsString,
    /// Their name in conflict markers
    #[arg(default_value = "%Y", hide_default_value = true)]
    their_label: OsString,
}

#[derive(Args)]
pub struct RunHook {
    /// The hook that git is running
    #[arg(value_parser = hook_parser())]
    name: Hook,
    /// As git gave them, after `--`
    #[arg(value_name = "ARGUMENT")]
    arguments: Vec<OsString>,
}

fn hook_parser() -> impl TypedValueParser<Value = Hook> {
    PossibleValuesParser::new(Hook::every().map(Hook::name)).try_map(|name| name.parse::<Hook>())
}

pub fn run(command: Command) -> Result<()> {
    match command {
        Command::FilterProcess => filter_process(),
        Command::Clean(arguments) => clean(arguments),
        Command::Smudge(arguments) => smudge(arguments),
        Command::Textconv(arguments) => textconv(arguments),
        Command::MergeDriver(arguments) => merge_driver(arguments),
        Command::Hook(arguments) => hook(arguments),
        Command::PackObjects(arguments) => serve::pack_objects(arguments),
        Command::GuardClone => guard_clone(),
        Command::OnPrune => serve::on_prune(),
        Command::OnReset => Ok(coppice_storage::ops::reset::on_reset(super::repository)?),
        Command::CheckPush => serve::check_push(),
        Command::ConnectClone(arguments) => serve::connect_clone(arguments),
    }
}

fn filter_process() -> Result<()> {
    let models = super::models()?;
    let is_new = see_to_hooks(models.repository()).unwrap_or_else(|cause| {
        message::note(format_args!("the hooks are not installed: {}", explain(&cause)));
        false
    });
    let (input, output) = (io::stdin().lock(), io::stdout().lock());
    protocol::serve(&models, input, output, |error| message::error(&error))?;
    // The copies of a new clone are made while git holds the lock on its refs.
    copies::pack_refs(models.repository());
    if is_new { catch_up(&models) } else { Ok(()) }
}

/// Returns whether any was added.
fn see_to_hooks(repository: &Repository) -> coppice_hooks::Result<bool> {
    if coppice_hooks::install::install_if_wanted(repository)? {
        return Ok(true);
    }
    // These hold the lock on the index, so no two do it at once.
    if !["add", "clone", "commit", "stage"].contains(&&*parent::command_line().command) {
        return Ok(false);
    }
    let dir = coppice_hooks::install::restore(repository)?;
    if let Some(dir) = &dir {
        message::note(format_args!("put its hooks back in {}; yours run first", show::path(dir)));
    }
    Ok(dir.is_some())
}

fn guard_clone() -> Result<()> {
    let models = super::models()?;
    let is_new = coppice_hooks::install::guard_if_filtered(models.repository())?;
    if is_new { catch_up(&models) } else { Ok(()) }
}

/// A git that is cloning has read its settings already, and will not run hooks that have just been added.
fn catch_up(models: &Models) -> Result<()> {
    models::keep_out_of_archives(models.repository())?;
    Ok(copies::follow(models, false)?)
}

fn clean(arguments: Convert) -> Result<()> {
    arguments.run(|models, path, content| Cleaner::new(models).clean(path, content))
}

fn smudge(arguments: Convert) -> Result<()> {
    arguments.run(coppice_filter::smudge)
}

impl Convert {
    fn run(
        self,
        convert: impl Fn(&Models, &[u8], Vec<u8>) -> Result<Vec<u8>, Error>,
    ) -> Result<()> {
        let models = super::models()?;
        let path = self.path.as_ref().map_or(&b"-"[..], platform::bytes);
        let input = Spool::read(models.repository(), io::stdin().lock())?;
        let output = input.convert(|bytes| convert(&models, path, bytes));
        let output = output.map_err(Error::at(path))?;
        streams::print(|stream| Ok(output.write_to(stream)?))
    }
}

/// Git smudges first, so the file is nearly always source already.
fn textconv(Textconv { file }: Textconv) -> Result<()> {
    let mut rest = streams::open_file(&file)?;
    let mut start = Vec::new();
    (&mut rest).take(SIZE_LIMIT as u64 + 1).read_to_end(&mut start)?;
    if is_encoded(&start) {
        // What does not decode is a file that only looks encoded.
        start = super::models()?.decode(&start).unwrap_or(start);
    } else if file.is_relative()
        && start.len() <= SIZE_LIMIT
        && start.contains(&b'\r')
        && let Ok(models) = super::models()
    {
        // Git gives a file of the work tree as it is.
        start = Cleaner::new(&models).source(platform::bytes(&file), start)?;
    }
    streams::print(|stream| Ok(io::copy(&mut start.chain(rest), stream).map(drop)?))
}

fn merge_driver(arguments: MergeDriver) -> Result<()> {
    // Before 2.44 git does not fill in the labels.
    let side = |file, label: OsString, placeholder: &str, otherwise: &str| Side {
        file,
        label: if label == placeholder { otherwise.into() } else { label },
    };
    let merge = Merge {
        path: platform::bytes(&arguments.path).to_vec(),
        marker_size: arguments.marker_size,
        base: side(arguments.base, arguments.base_label, "%S", "base"),
        ours: side(arguments.ours, arguments.our_label, "%X", "HEAD"),
        theirs: side(arguments.theirs, arguments.their_label, "%Y", "theirs"),
    };
    let outcome = match super::models().map_err(Error::from).and_then(|it| merge.run(&it)) {
        Err(cause @ Error::BinaryMerge) => bail!(Error::at(&merge.path)(cause)),
        // Otherwise git would show a conflict without markers, and their side could be dropped.
        Err(cause) => {
            message::error(&Error::at(&merge.path)(cause));
            bail!(Abandoned)
        }
        Ok(outcome) => outcome,
    };
    // Git announces the conflict itself.
    ensure!(outcome == Outcome::Merged, Reported);
    Ok(())
}

fn hook(RunHook { name, arguments }: RunHook) -> Result<()> {
    let mut input = Vec::new();
    if name.reads_input() {
        io::stdin().read_to_end(&mut input)?;
    }
    let input = String::from_utf8_lossy(&input);
    let arguments: Vec<_> = arguments.iter().map(|it| it.to_str().unwrap_or_default()).collect();
    let outcome = coppice_hooks::run(super::models, name, &arguments, &input)?;
    outcome.notes.iter().for_each(message::note);
    outcome.warnings.iter().for_each(|warning| message::note(explain(warning)));
    output::fail_on(&outcome.problems)
}
