use std::ffi::OsString;
use std::path::{Path, PathBuf};

use anyhow::{Result, ensure};
use clap::Args;
use coppice_backup::Error;
use coppice_backup::archive::{self, Options, Outcome, require_snapshot_name};
use coppice_backup::backup::{self, Selection};
use coppice_filter::{Models, check, copies, patterns};
use coppice_pack::Parity;
use coppice_repo::{Repository, platform, units};
use coppice_storage::{Error as StoreError, Progress};

use super::batch::{self, Batch, Line};
use crate::output::{say, wrong_usage};
use crate::progress::Bars;
use crate::show::{self, count, grouped, shell_word};
use crate::{advice, mending, message, streams};

const MIGRATED: &str =
    "the archive was in format 1; it is now snapshot 1, and the first release cannot read it";
const MENDED: &str = "the archive was damaged, and is now mended; it needs no repair";

#[derive(Args)]
pub struct Archive {
    /// The file to write, or with --recursive the directory that holds the backup
    ///
    /// An earlier archive of this repository with one snapshot is replaced, and any other file refused.
    file: PathBuf,
    /// Add a snapshot to FILE: the refs, the date, and only the objects that it lacks
    #[arg(long)]
    append: bool,
    /// Name the snapshot, so that forks can share one file
    #[arg(long)]
    name: Option<String>,
    /// Also hold the objects that no ref leads to, such as amended commits and dropped stashes
    ///
    /// A clone gets them only with `git clone -c coppice.unreachable=true`.
    #[arg(long)]
    unreachable: bool,
    /// Replace FILE or add to it even if this repository is empty, or shares no commit with it
    ///
    /// With --recursive, it is as for `backup`.
    #[arg(long)]
    force: bool,
    /// With --recursive, begin a backup even though this machine remembers another at that place
    #[arg(long, requires = "recursive")]
    new: bool,
    /// With --recursive, leave out what matches, as for `backup`
    #[arg(long, value_name = "PATTERN", requires = "recursive")]
    exclude: Vec<OsString>,
    /// How much to add for mending damage; 0 for none [default: 1, or what FILE has]
    #[arg(long, value_name = "PERCENT")]
    parity: Option<Parity>,
    #[command(flatten)]
    batch: Batch,
}

pub fn archive(arguments: Archive) -> Result<()> {
    let Archive { file, name, batch, .. } = &arguments;
    let way_out = "an archive is read back, so it cannot go to standard output; name a file";
    ensure!(!streams::is_standard(file), wrong_usage(way_out));
    let way_out = "--name is for a snapshot among others; add --append";
    ensure!(name.is_none() || arguments.append || batch.recursive.is_some(), wrong_usage(way_out));
    if let Some(Err(problem)) = name.as_deref().map(require_snapshot_name) {
        return Err(wrong_usage(&advice::explain(&problem)).into());
    }
    let way_out = "with --recursive, name a directory to write the archives into";
    ensure!(batch.recursive.is_none() || !file.is_file(), wrong_usage(way_out));
    if let Some(dir) = &batch.recursive {
        return arguments.back_up(dir);
    }
    mending::warn_from_now_on();
    if batch.json {
        return batch::report_one(&batch::attempt(&batch::here(), |progress| {
            arguments.line(progress)
        }));
    }
    let outcome = arguments.write(&super::repository()?, file, &Bars::new())?;
    let (objects, refs) = (count(outcome.objects, "object"), count(outcome.refs, "ref"));
    let mut address = [b"coppice::", platform::bytes(file)].concat();
    if outcome.earlier_bytes == 0 {
        say!("Archived and verified {objects} and {refs}.");
        super::print_sizes(outcome.before, outcome.after);
    } else {
        if outcome.is_migrated {
            message::note(MIGRATED);
        }
        if outcome.was_mended {
            message::note(MENDED);
        }
        let new = grouped(outcome.added as u64);
        say!(
            "Added and verified snapshot {}: {refs} and {objects}, {new} of them new.",
            outcome.snapshot
        );
        super::print_sizes(outcome.earlier_bytes, outcome.after);
    }
    if outcome.lfs_files > 0 {
        say!("It holds {}.", count(outcome.lfs_files, "Git LFS file"));
    }
    let number = (outcome.snapshot > 1).then(|| outcome.snapshot.to_string());
    address.extend(name.clone().or(number).iter().flat_map(|it| format!("#{it}").into_bytes()));
    say!("\nTo restore every ref: git clone --mirror {}", shell_word(&address));
    say!("That needs Coppice. Reflogs, configuration, hooks and uncommitted work are not in it.");
    lfs_warning(&outcome).inspect(|warning| message::note(format_args!("warning: {warning}")));
    Ok(())
}

/// An archive is for sending, so it is held to the same as a push.
fn require_discreet_models(repository: &Repository) -> Result<()> {
    if repository.work_tree().is_none()
        || !copies::are_followed(repository) && patterns::list(repository)?.is_empty()
    {
        return Ok(());
    }
    let tips = repository
        .git(["rev-parse", "--revs-only", "--branches", "--tags", "--glob=refs/stas[h]", "HEAD"])
        .line()?;
    let (tips, models) = (Vec::from_iter(tips.lines()), Models::new(repository.clone()));
    let found = if tips.is_empty() {
        None
    } else {
        check::exposures(&models, &tips, &["--remotes"])?.pop()
    };
    found.map_or(Ok(()), |problem| Err(problem.into()))
}

fn lfs_warning(outcome: &Outcome) -> Option<String> {
    (outcome.lfs_lacking > 0).then(|| {
        let pointers = count(outcome.lfs_lacking, "Git LFS pointer");
        format!("the archive holds {pointers} without the file, which this repository lacks; run `git lfs fetch --all`, and this again")
    })
}

impl Archive {
    fn options(&self) -> Options {
        let Archive { append, unreachable, force, parity, .. } = *self;
        Options { append, unreachable, force, name: self.name.clone(), parity }
    }

    fn write(
        &self,
        repository: &Repository,
        file: &Path,
        progress: &dyn Progress,
    ) -> Result<Outcome> {
        if !self.append && !self.unreachable {
            require_discreet_models(repository)?;
        }
        let identity = || file.metadata().ok().map(|it| platform::file_number(&it));
        let before = identity();
        archive::archive(repository, file, &self.options(), progress).map_err(|problem| {
            match problem {
                // It may name no more than a temporary file.
                Error::Storage(
                    StoreError::Repository(_)
                    | StoreError::Pack(
                        coppice_pack::Error::Io { .. } | coppice_pack::Error::Input(_),
                    ),
                ) if before.is_some() && identity() == before => anyhow::Error::new(problem)
                    .context(format!("{} was left as it was", show::path(file))),
                _ => problem.into(),
            }
        })
    }

    fn line(&self, progress: &dyn Progress) -> Result<Line> {
        let outcome = self.write(&super::repository()?, &self.file, progress)?;
        if outcome.was_mended {
            // Those ask for a repair.
            mending::take_warnings_under(&self.file);
        }
        Ok(Line {
            archive: Some(self.file.to_string_lossy().into()),
            snapshot: Some(outcome.snapshot),
            warnings: lfs_warning(&outcome)
                .into_iter()
                .chain(outcome.is_migrated.then(|| MIGRATED.into()))
                .chain(outcome.was_mended.then(|| MENDED.into()))
                .collect(),
            ..Line::sized(outcome.before, outcome.after, outcome.added)
        })
    }

    /// A backup, without the files between the repositories.
    fn back_up(&self, dir: &Path) -> Result<()> {
        let selection = Selection {
            excludes: super::backup::patterns(&self.exclude),
            excludes_ignored: false,
            only_repositories: true,
        };
        let options = backup::Options {
            time: None,
            is_new: self.new,
            force: self.force,
            parity: self.parity,
            name: self.name.clone().unwrap_or_default(),
            jobs: self.batch.jobs,
            shard: self.batch.shard,
            skips_unchanged: true,
            checkpoint: units::parse_duration(super::backup::CHECKPOINT),
        };
        super::backup::report(&self.file, self.batch.json, |it| {
            backup::back_up(dir, &self.file, &selection, &options, it)
        })
    }
}
