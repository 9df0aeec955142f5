//! `repack` and `unpack`.

use std::sync::OnceLock;
use std::time::Duration;

use anyhow::Result;
use clap::{Args, ValueEnum};
use coppice_backup::batch::{Item, Ledger, Sizes, find_kin};
use coppice_pack::Parity;
use coppice_repo::{Repository, units};
use coppice_storage::Progress;
use coppice_storage::ops::connect::check_pushes;
use coppice_storage::ops::repack::{self, Kin, Options, Outcome};
use coppice_storage::ops::unpack;
use coppice_storage::state::{Keep, activity, mounts};
use coppice_storage::transport::serve;

use super::batch::{Batch, Effect, Job, Line, Status};
use super::print_sizes;
use crate::output::say;
use crate::progress::Bars;
use crate::show::{count, size};

#[derive(Args)]
pub struct Repack {
    /// What also stays in git's own pack
    ///
    /// The default is `tips` from git 2.51. With an older git it is `head` if there is a work tree,
    /// and otherwise `none`.
    #[arg(long, value_name = "tips|head|none")]
    keep: Option<KeepName>,
    /// Work out the saving and git's best packing in a temporary directory, and change nothing
    #[arg(long)]
    dry_run: bool,
    /// Also drop every object that no ref, reflog or index leads to; this cannot be undone
    ///
    /// There is no grace period. It waits for the gits that are at work in the repository, but
    /// cannot see other programs, or gits in another container or machine: stop those first.
    /// It refuses if it knows of a fork that borrows from this repository.
    #[arg(long)]
    prune: bool,
    /// Check pushed objects from a `pre-receive` hook, in place of `receive.fsckObjects`
    ///
    /// Git's own check rejects a push that uses a stored object, unless the repository is mounted.
    #[arg(long, conflicts_with = "dry_run")]
    check_pushes: bool,
    /// How much each store adds for mending damage; 0 for none [default: 1, or what they have]
    #[arg(long, value_name = "PERCENT")]
    parity: Option<Parity>,
    #[command(flatten)]
    batch: Batch,
    /// Take only the repositories that nobody has changed or read the store of for this long, as in 30d
    #[arg(long, value_name = "DURATION", requires = "recursive", value_parser = parse_duration)]
    idle: Option<Duration>,
    #[arg(skip)]
    ledger: OnceLock<Ledger>,
}

fn parse_duration(text: &str) -> Result<Duration, String> {
    units::parse_duration(text).ok_or_else(|| format!("give {}", units::DURATION))
}

#[derive(Args)]
pub struct Unpack {
    #[command(flatten)]
    batch: Batch,
}

#[derive(Clone, Copy, ValueEnum)]
enum KeepName {
    /// `head` and the tip of every branch, which git 2.51 and newer need to accept a push
    Tips,
    /// What is checked out and the last 50 or so commits, so that tools other than git still read them
    Head,
    /// Little but commits and tags
    None,
}

impl Repack {
    fn options(&self) -> Options {
        let keep = self.keep.map(|keep| match keep {
            KeepName::Tips => Keep::Tips,
            KeepName::Head => Keep::Head,
            KeepName::None => Keep::None,
        });
        Options { keep, dry_run: self.dry_run, prune: self.prune, parity: self.parity }
    }

    /// Its sizes count a file that several repositories share once.
    fn run(
        &self,
        repository: &Repository,
        kin: &Kin,
        progress: &dyn Progress,
    ) -> Result<(Outcome, Sizes)> {
        self.ledger.get_or_init(Ledger::default).measure(repository.objects_dir(), || {
            let outcome = repack::repack(repository, self.options(), kin, progress)?;
            Ok((outcome, self.dry_run.then_some(outcome.after)))
        })
    }
}

impl Job for Repack {
    fn name(&self) -> &'static str {
        "repack"
    }

    fn stamp_key(&self) -> Option<String> {
        // What a prune drops depends on reflogs and indexes too.
        (!self.dry_run && !self.prune)
            .then(|| format!("{:?} {}", self.options(), self.check_pushes))
    }

    fn effect(&self) -> Effect {
        if self.dry_run { Effect::Reads } else { Effect::Stores }
    }

    fn prepare(&self, items: &mut [Item]) {
        find_kin(items);
        self.ledger.get_or_init(|| Ledger::new(items.iter().filter_map(Item::objects).collect()));
    }

    fn on_repository(
        &self,
        repository: &Repository,
        item: Option<&Item>,
        progress: &dyn Progress,
    ) -> Result<Line> {
        if self.idle.is_some_and(|time| !activity::is_idle(repository.common_dir(), time)) {
            return Ok(Line {
                status: Status::Unchanged,
                in_use: true,
                is_provisional: true,
                ..Line::default()
            });
        }
        if self.check_pushes {
            check_pushes(repository, &super::program()?)?;
        }
        let (outcome, sizes) =
            self.run(repository, &item.map(|it| it.kin.clone()).unwrap_or_default(), progress)?;
        let is_changed = outcome.is_worthwhile || outcome.is_upgraded;
        Ok(Line {
            status: if is_changed { Status::Done } else { Status::Unchanged },
            // What is unreachable expires though nothing changes.
            is_provisional: outcome.is_deferred || outcome.has_unreachable,
            // Of what it shares, only its part.
            git_best_bytes: outcome.git_best.map(|it| {
                (u128::from(it) * u128::from(sizes.before) / u128::from(outcome.before.max(1)))
                    as u64
            }),
            warnings: Vec::from_iter(shared_note(&sizes)),
            ..Line::sized(sizes.before, sizes.after, outcome.stored)
        })
    }
}

fn shared_note(sizes: &Sizes) -> Option<String> {
    (sizes.left_to_others > 0).then(|| format!("{} stay on the disk, since other repositories have hard links to them; `repack --recursive` over all of them shares one store", size(sizes.left_to_others)))
}

fn print_git_best(outcome: &Outcome) {
    outcome.git_best.inspect(|&bytes| say!("Git's best packing would take {}.", size(bytes)));
}

pub fn repack(arguments: Repack) -> Result<()> {
    if arguments.batch.is_asked_for() {
        arguments.batch.run(&arguments)?;
        if arguments.dry_run && !arguments.batch.json {
            say!("Nothing was changed.");
        }
        return Ok(());
    }
    let repository = super::repository()?;
    if arguments.check_pushes {
        check_pushes(&repository, &super::program()?)?;
        say!("A pre-receive hook now checks pushed objects.");
    }
    let (outcome, sizes) = arguments.run(&repository, &Kin::default(), &Bars::new())?;
    if !outcome.is_worthwhile && outcome.is_upgraded {
        say!(
            "{}",
            if arguments.parity.is_some() {
                "Changed the parity of the stores."
            } else {
                "Brought the stores up to date."
            }
        );
        print_sizes(outcome.before, outcome.after);
        return Ok(());
    }
    if !outcome.is_worthwhile {
        say!("Nothing to gain: objects/ stays at {}.", size(outcome.before));
        if outcome.gains_by_keeping_none {
            say!("The latest files, which stay with git, are most of this history.");
            say!("`--keep none` stores those too. Add `--dry-run` to see what that would save.");
        }
        print_git_best(&outcome);
        return Ok(());
    }
    let [store, drop] =
        if arguments.dry_run { ["Would store", "Would drop"] } else { ["Stored", "Dropped"] };
    if outcome.stored > 0 {
        say!("{store} {}: versions of files and directories.", count(outcome.stored, "object"));
    }
    if outcome.pruned > 0 {
        say!("{drop} {}.", count(outcome.pruned, "unreachable object"));
    }
    if outcome.stored + outcome.pruned == 0 {
        say!("Nothing new to store; only copies of stored objects change.");
    }
    print_sizes(sizes.before, sizes.after);
    shared_note(&sizes).inspect(|note| say!("Of those, {note}."));
    print_git_best(&outcome);
    if arguments.dry_run {
        say!("Nothing was changed.");
    } else if !outcome.is_deferred {
        print_advice(&repository, &outcome);
    }
    Ok(())
}

fn print_advice(repository: &Repository, outcome: &Outcome) {
    if outcome.keep != Keep::None && outcome.kept_bytes > 0 {
        say!(
            "{} of that is a plain copy of your current files, for editors and incoming pushes.",
            size(outcome.kept_bytes)
        );
    }
    say!(
        "\nGit now needs git-remote-coppice on PATH to read old files. To undo: git coppice unpack"
    );
    if mounts::is_mounted(repository) {
        return;
    }
    say!("To let other tools read old commits: git coppice mount");
    if !serve::setup::is_installed().unwrap_or(false) {
        say!("To let others clone or pull from it: git coppice install --server");
    }
}

impl Job for Unpack {
    fn name(&self) -> &'static str {
        "unpack"
    }

    fn stamp_key(&self) -> Option<String> {
        Some(String::new())
    }

    fn effect(&self) -> Effect {
        Effect::Restores
    }

    fn on_repository(
        &self,
        repository: &Repository,
        _: Option<&Item>,
        progress: &dyn Progress,
    ) -> Result<Line> {
        let outcome = unpack::unpack(repository, progress)?;
        super::mount::release(repository)?;
        let status = if outcome.restored > 0 { Status::Done } else { Status::Unchanged };
        Ok(Line { status, ..Line::sized(outcome.before, outcome.after, outcome.restored) })
    }
}

pub fn unpack(arguments: Unpack) -> Result<()> {
    if arguments.batch.is_asked_for() {
        return arguments.batch.run(&arguments);
    }
    let repository = super::repository()?;
    let outcome = unpack::unpack(&repository, &Bars::new())?;
    super::mount::release(&repository)?;
    if outcome.restored > 0 {
        say!("Restored {}.", count(outcome.restored, "object"));
        print_sizes(outcome.before, outcome.after);
    }
    say!("This repository has no store: plain git reads all of it.");
    Ok(())
}
