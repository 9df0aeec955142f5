use std::fs;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use clap::Args;
use coppice_backup::Error;
use coppice_backup::archive::{self, Options, Outcome, require_snapshot_name};
use coppice_backup::batch::Item;
use coppice_pack::Parity;
use coppice_repo::{Audience, Repository, dir_of, platform};
use coppice_storage::{Error as StoreError, Progress};

use super::batch::{Batch, Effect, Job, Line, Status};
use crate::output::{say, wrong_usage};
use crate::progress::Bars;
use crate::show::{self, count, grouped, shell_word};
use crate::{advice, mending, message, streams};

const MIGRATED: &str =
    "the archive was in format 1; it is now snapshot 1, and the first release cannot read it";
const MENDED: &str = "the archive was damaged, and is now mended; it needs no repair";

#[derive(Args)]
pub struct Archive {
    /// The file to write, or with --recursive the directory to write into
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
    #[arg(long, conflicts_with = "recursive")]
    force: bool,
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
    ensure!(name.is_none() || arguments.options().append, wrong_usage(way_out));
    if let Some(Err(problem)) = name.as_deref().map(require_snapshot_name) {
        return Err(wrong_usage(&advice::explain(&problem)).into());
    }
    let way_out = "with --recursive, name a directory to write the archives into";
    ensure!(batch.recursive.is_none() || !file.is_file(), wrong_usage(way_out));
    if batch.is_asked_for() {
        return batch.run(&arguments);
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
    let number = (outcome.snapshot > 1).then(|| outcome.snapshot.to_string());
    address.extend(name.clone().or(number).iter().flat_map(|it| format!("#{it}").into_bytes()));
    say!("\nTo restore every ref: git clone --mirror {}", shell_word(&address));
    say!("That needs Coppice. Reflogs, configuration, hooks and uncommitted work are not in it.");
    lfs_warning(&outcome).inspect(|warning| message::note(format_args!("warning: {warning}")));
    Ok(())
}

fn lfs_warning(outcome: &Outcome) -> Option<String> {
    (outcome.lfs_pointers > 0).then(|| {
        let pointers = count(outcome.lfs_pointers, "Git LFS pointer");
        format!(
            "the archive holds {pointers} but no LFS files; run `git lfs fetch --all`, and back up \
             lfs/objects in the git directory"
        )
    })
}

impl Archive {
    fn options(&self) -> Options {
        let skip_unchanged = self.batch.recursive.is_some();
        let (name, parity) = (self.name.clone(), self.parity);
        // With --recursive each file is for one path, whatever history that has come to hold.
        let (append, force) = (self.append || skip_unchanged, self.force || skip_unchanged);
        Options { append, unreachable: self.unreachable, force, name, parity, skip_unchanged }
    }

    fn write(
        &self,
        repository: &Repository,
        file: &Path,
        progress: &dyn Progress,
    ) -> Result<Outcome> {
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

    /// Makes the directories above `file`. Each names what one above `item` has, and is as private as that.
    fn create_dirs(&self, item: &Item, file: &Path) -> Result<()> {
        fs::create_dir_all(dir_of(&self.file)).with_context(|| show::path(&self.file))?;
        let dirs = file.ancestors().skip(1).take_while(|dir| dir.starts_with(&self.file));
        let sources = item.path.ancestors().skip((!item.name.as_os_str().is_empty()).into());
        for (dir, source) in Vec::from_iter(dirs.zip(sources)).into_iter().rev() {
            Audience::of([source], dir).create_dir(dir).with_context(|| show::path(dir))?;
        }
        Ok(())
    }

    /// The whole name is kept, so that `x` and `x.git` never share a file.
    fn file_for(&self, item: &Item) -> PathBuf {
        let own = item.path.canonicalize().unwrap_or_default();
        let own = Path::new(own.file_name().unwrap_or("root".as_ref()));
        let name = if item.name.as_os_str().is_empty() { own } else { &item.name };
        // A submodule's may have `.git`, which would make the backup look like a repository.
        let parts = name.iter().map(|part| if part == ".git" { ".git_".as_ref() } else { part });
        let mut name = self.file.join(PathBuf::from_iter(parts)).into_os_string();
        name.push(if item.name.as_os_str().is_empty() { ".top.coppice" } else { ".coppice" });
        name.into()
    }
}

impl Job for Archive {
    fn name(&self) -> &'static str {
        "archive"
    }

    fn stamp_key(&self) -> Option<String> {
        Some(format!("{:?} {:?}", self.name, self.parity))
    }

    fn effect(&self) -> Effect {
        Effect::Reads
    }

    fn output(&self, item: &Item) -> Option<PathBuf> {
        Some(self.file_for(item))
    }

    fn on_repository(
        &self,
        repository: &Repository,
        item: Option<&Item>,
        progress: &dyn Progress,
    ) -> Result<Line> {
        let file = item.map_or_else(|| self.file.clone(), |item| self.file_for(item));
        item.map_or(Ok(()), |item| self.create_dirs(item, &file))?;
        let outcome = self.write(repository, &file, progress)?;
        if outcome.was_mended {
            // Those ask for a repair.
            mending::take_warnings_under(&file);
        }
        Ok(Line {
            status: if outcome.is_skipped { Status::Unchanged } else { Status::Done },
            archive: Some(file.to_string_lossy().into()),
            snapshot: Some(outcome.snapshot),
            warnings: lfs_warning(&outcome)
                .into_iter()
                .chain(outcome.is_migrated.then(|| MIGRATED.into()))
                .chain(outcome.was_mended.then(|| MENDED.into()))
                .collect(),
            ..Line::sized(outcome.before, outcome.after, outcome.added)
        })
    }
}
