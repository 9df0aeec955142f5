//! The commands that git calls.

use std::ffi::OsString;
use std::fs::File;
use std::io::{self, Read, Write};
use std::path::PathBuf;

use anyhow::{Context, Result, ensure};
use clap::Args;
use coppice_codec::blob::SIZE_LIMIT;
use coppice_filter::merge::{Merge, Outcome, Side};
use coppice_filter::{Cleaner, Error, Models, Spool, is_encoded, protocol};
use coppice_hooks::Hook;
use coppice_repo::platform;

use crate::output::{self, Reported};

#[derive(Args)]
pub struct Convert {
    /// From the top of the work tree
    path: Option<OsString>,
}

#[derive(Args)]
pub struct Textconv {
    file: PathBuf,
}

#[derive(Args)]
pub struct MergeDriver {
    base: PathBuf,
    /// Receives the result
    ours: PathBuf,
    theirs: PathBuf,
    marker_size: usize,
    path: OsString,
    #[arg(default_value = "%S")]
    base_label: OsString,
    #[arg(default_value = "%X")]
    our_label: OsString,
    #[arg(default_value = "%Y")]
    their_label: OsString,
}

#[derive(Args)]
pub struct RunHook {
    name: Hook,
    /// As git gave them
    arguments: Vec<OsString>,
}

pub fn filter_process() -> Result<()> {
    let models = super::models()?;
    if let Err(cause) = coppice_hooks::install::install_if_wanted(models.repository()) {
        output::note(format_args!("the hooks are not installed: {cause}"));
    }
    let (input, output) = (io::stdin().lock(), io::stdout().lock());
    Ok(protocol::serve(&models, input, output, output::error)?)
}

pub fn clean(arguments: Convert) -> Result<()> {
    arguments.run(|models, path, content| Cleaner::new(models).clean(path, content))
}

pub fn smudge(arguments: Convert) -> Result<()> {
    arguments.run(|models, path, blob| coppice_filter::smudge(models, path, blob, None))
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
        output.map_err(Error::at(path))?.write_to(io::stdout())?;
        Ok(io::stdout().flush()?)
    }
}

/// Git smudges first, so the file is nearly always source already.
pub fn textconv(Textconv { file }: Textconv) -> Result<()> {
    let mut rest = File::open(&file).with_context(|| file.display().to_string())?;
    let mut start = Vec::new();
    (&mut rest).take(SIZE_LIMIT as u64 + 1).read_to_end(&mut start)?;
    if is_encoded(&start) {
        // What does not decode is a file that only looks encoded.
        start = super::models()?.decode(&start).unwrap_or(start);
    }
    io::copy(&mut start.chain(rest), &mut io::stdout())?;
    Ok(io::stdout().flush()?)
}

pub fn merge_driver(arguments: MergeDriver) -> Result<()> {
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
    let outcome = merge.run(&super::models()?).map_err(Error::at(&merge.path))?;
    // Git announces the conflict itself.
    ensure!(outcome == Outcome::Merged, Reported);
    Ok(())
}

pub fn hook(RunHook { name, arguments }: RunHook) -> Result<()> {
    let mut input = Vec::new();
    if name.reads_input() {
        io::stdin().read_to_end(&mut input)?;
    }
    let input = String::from_utf8_lossy(&input);
    let arguments: Vec<_> = arguments.iter().map(|it| it.to_str().unwrap_or_default()).collect();
    let outcome = coppice_hooks::run(&super::models()?, name, &arguments, &input)?;
    outcome.notes.iter().for_each(output::note);
    output::fail_on(&outcome.problems)
}
