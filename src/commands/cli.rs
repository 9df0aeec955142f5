//! The commands. These comments are their help, their manual pages and `docs/commands.md`.

use clap::{Parser, Subcommand};

use super::{
    archive, backup, code, compact, help, install, migrate, model, mount, plumbing, repack, repair,
    restore, snapshots, stats, status, track, train, verify,
};
use crate::{budget, mending};

/// Keep git repositories, and their backups, in a fraction of the room
///
/// Coppice is a storage plugin for stock git. It keeps every byte, and checks each against a hash
/// on its way back. It has three jobs.
///
/// `backup` and `mirror` keep every night of many repositories, and `restore` brings them back.
/// `archive` writes one repository as one file.
///
/// `repack` shrinks a repository on this disk. Object ids stay, and only this machine needs Coppice.
///
/// `install`, `track` and `train` set up a filter that keeps source small on the server too.
/// Everyone who clones needs Coppice.
///
/// `git coppice help COMMAND` describes a command, as does `man git-coppice-COMMAND`.
#[derive(Parser)]
#[command(name = "git-coppice", bin_name = "git coppice", version, max_term_width = 100)]
#[command(after_long_help = "\
Exit status:
  0    Success, which includes finding nothing to do
  1    A failed check or operation, a merge conflict, or a closed output
  2    Wrong usage
  255  The merge driver could not read or write a version

Environment:
  RAYON_NUM_THREADS    Bounds the cores in use, and with them memory
  COPPICE_CACHE_LIMIT  Bounds the cache of models, indexes and ids, as in 500m; 0 turns it off
  COPPICE_NO_SIMD      Uses the portable coder, which gives the same bytes
  TMPDIR               Holds packs while they are decoded
  XDG_CACHE_HOME       Holds that cache, on Linux
  XDG_DATA_HOME        Holds the shell completions, and the template for clones
  XDG_STATE_HOME       Holds the mount points of repositories, and what backups and --recursive have seen")]
pub struct Cli {
    #[command(subcommand)]
    pub command: Command,
}

#[derive(Subcommand)]
pub enum Command {
    /// Back up a directory of repositories, with everything else in it
    ///
    /// Each run adds files to BACKUP and changes none. Git's objects are coded as history, which forks
    /// share. All else is kept byte for byte: configuration, hooks, work trees, LFS files, and whatever
    /// lies between the repositories.
    ///
    /// Exit status 0 means that all of it can be restored. Each run also checks part of the earlier
    /// files, and mends any rot.
    #[command(after_long_help = "\
Examples:
  git coppice backup /srv/git /backup
  git coppice backup ~/src /backup --exclude-ignored
  git clone coppice::/backup/project.git.coppice")]
    Backup(backup::Backup),
    /// Keep mirrors of other repositories in a backup, with no plain copy
    ///
    /// Git fetches each URL with your settings and credentials: all refs, HEAD and LFS files. A line
    /// without a name gets the URL's host and path. A force-push or a deletion upstream takes nothing
    /// from the earlier runs, and is reported.
    #[command(after_long_help = "\
Examples:
  git coppice mirror urls.txt /backup
  git clone coppice::/backup/example.com/team/project.git.coppice")]
    Mirror(backup::Mirror),
    /// Make a directory what it was at one run of a backup
    ///
    /// It overwrites nothing, and runs nothing from the backup. Root also restores the owners. Without
    /// --at it takes the last run that is whole.
    #[command(after_long_help = "\
Examples:
  git coppice restore /backup /srv/git
  git coppice restore /backup old --at 2026-03-01 --only project.git")]
    Restore(restore::Restore),
    /// Shrink this repository, by moving the files of its history into a compact store
    ///
    /// Object ids stay the same. Git reads the store through `git-remote-coppice`, which must be
    /// on PATH from then on; `install` is not needed. No file of git's is removed until the store
    /// is synced, decoded again and checked.
    ///
    /// Run it again to store what is new. The cache that reading old files leaves goes by itself,
    /// within `coppice.cacheExpire`.
    ///
    /// A fork that borrows objects through alternates stores only its own. Partial clones are refused.
    #[command(after_long_help = "\
Examples:
  git coppice repack --dry-run     # what it would save
  git coppice repack
  git coppice repack --recursive /srv/git
  git clone coppice::PATH copy     # clone from a repacked repository")]
    Repack(repack::Repack),

    /// Make a repacked repository plain git again
    ///
    /// Every stored object goes back into git's packs. Then the store and its settings are removed.
    Unpack(repack::Unpack),

    /// Let tools other than git read a repacked repository, an archive or a backup
    ///
    /// Without arguments it mounts this repository's store. Tools that do not start git, short ids,
    /// clones and checked pushes then work, and reading adds nothing to `objects/`. If the mount
    /// goes, git reads the store through `git-remote-coppice` again.
    ///
    /// With arguments it shows an archive or a repacked repository as a read-only bare repository,
    /// or a directory of them as a directory of such. Each has only what its refs lead to.
    ///
    /// It returns when the mount is ready. The first time, a store or archive is indexed, which
    /// takes about as long as `verify`. A user's mount is for that user alone, and root's for
    /// whoever may read the source.
    #[command(after_long_help = "\
Examples:
  git coppice mount
  git coppice mount ../project.coppice ../project.git
  git coppice mount /srv/archives /srv/git")]
    Mount(mount::Mount),

    /// End a mount, or clear away one that was killed
    ///
    /// Programs that are reading from it can finish.
    Unmount(mount::Unmount),

    /// Write a repository's history into one file
    ///
    /// An archive holds all refs, HEAD and what they lead to, as a bundle does, and their LFS files. It has
    /// no reflogs, configuration, hooks, submodules or uncommitted work. It is read back and checked
    /// before it gets its name, and only those who can read the repository can read it.
    ///
    /// With `--append` it keeps every earlier snapshot, whatever was force-pushed since, and the objects
    /// that no ref leads to. `git push coppice::FILE` adds a snapshot too.
    /// `coppice::FILE` is the last, `coppice::FILE#N` is number N, `coppice::FILE#NAME` is the
    /// last of that name, and `coppice::FILE#DATE` the last by then.
    ///
    /// `--recursive` is `backup` without the files between the repositories.
    #[command(after_long_help = "\
Examples:
  git coppice archive ../project.coppice
  git clone --mirror coppice::../project.coppice ../copy.git
  git coppice archive --append ../project.coppice
  git coppice archive --recursive /srv/git /backup")]
    Archive(archive::Archive),

    /// List the snapshots of an archive, or the runs of a backup
    #[command(after_long_help = "\
Examples:
  git coppice snapshots ../project.coppice
  git clone --mirror 'coppice::../project.coppice#1' ../first.git")]
    Snapshots(snapshots::Snapshots),

    /// Forget old runs or snapshots, and free their room
    ///
    /// The options choose what to keep, by restic's rules. Without any, all is kept. What only the others
    /// held is gone afterwards, which cannot be undone. Those that stay keep their numbers.
    ///
    /// An archive is coded afresh, which after many appends makes it smaller and quicker to read. In a
    /// backup, only what loses something is.
    #[command(after_long_help = "\
Examples:
  git coppice compact /backup --keep-daily 14 --keep-monthly 12 --dry-run
  git coppice compact ../project.coppice --keep-last 30")]
    Compact(Box<compact::Compact>),

    /// Mend an archive, a backup, or this repository's stores, from their parity
    ///
    /// If the damage is past what the parity covers, the file is left as it is. Every object that can
    /// still be read then goes into a new, plain repository, what is lost is named, and the exit
    /// status is 1.
    Repair(repair::Repair),

    /// Set the filter up in this repository, or for all of yours
    ///
    /// In a fresh clone it also decodes the files that were checked out encoded, and in a copy of
    /// a repacked repository it connects git to the store.
    ///
    /// From git 2.54 the hooks are settings. Before that they are files: a hook that is already
    /// there is renamed and still runs first, and hooks under version control are left alone.
    ///
    /// `--server` does none of that. It lets others clone and pull from this user's repacked
    /// repositories.
    ///
    /// If it can, it also writes the manual pages, and with `--global` the shell completions, as
    /// `manual install` does.
    #[command(after_long_help = "\
Examples:
  git coppice install
  git coppice track '*.rs'
  git add .gitattributes
  git coppice train
  git add --renormalize .")]
    Install(install::Install),

    /// Remove the filter, drivers and hooks
    ///
    /// Encoded blobs stay encoded and a store stays in use: `migrate export` and `unpack` are the
    /// ways back to plain git. It refuses while git would then check out encoded files.
    Uninstall(install::Uninstall),

    /// Send files through the filter, or list the patterns that do
    ///
    /// It adds the patterns to `.gitattributes` in this directory. Matching files are then stored as
    /// encoded blobs, which is what forges and clones without Coppice show. A file that
    /// needs `text`, `eol`, `ident`, `working-tree-encoding` or a merge driver stays plain.
    ///
    /// A file that has another filter, such as git-crypt or Git LFS, keeps it, and so does one that
    /// is added later.
    Track(track::Track),

    /// Stop sending files through the filter
    ///
    /// It removes the patterns from `.gitattributes` in this directory. `git add --renormalize .`
    /// then stores the files plain. Earlier commits keep their encoded blobs, until `migrate export`.
    Untrack(track::Untrack),

    /// Learn from the staged files, so that the filter makes them smaller
    ///
    /// The model is a file under `.coppice/`. Blobs move to it as their files change, or at once
    /// after `git add --renormalize .`
    ///
    /// A model holds text from the files, so a push is refused if its history lacks one of those.
    /// Deleting a secret from a file does not delete it from the model.
    Train(train::Train),

    /// Inspect or add shared models
    #[command(subcommand)]
    Model(model::Command),

    /// Take the filter out of history
    #[command(subcommand)]
    Migrate(migrate::Command),

    /// Say what state this repository is in, what that saves, and what to do next
    ///
    /// It tells whether the repository is plain, repacked, mounted or filtered. It decodes nothing, and
    /// so finds no damage: `verify` does that.
    Status,
    /// Decode and check everything
    ///
    /// It checks every stored object against its id, every model and encoded blob in history
    /// against its hash, the work tree against the index, and the set-up. It names each cause
    /// and its way out, fails if there is one, and changes nothing in the repository.
    Verify(verify::Verify),

    /// Show where the bytes are and what was saved
    ///
    /// It gives the saving against plain git, bytes by language and by class, the largest paths,
    /// the files that fell back to a codec without a syntax tree, and what is only cache. In a
    /// repository with no store it measures git's own files.
    #[command(after_long_help = "\
Examples:
  git coppice stats --html report.html
  git coppice stats --json ../project.coppice")]
    Stats(stats::Stats),

    /// Compress one file, outside git
    ///
    /// Any bytes will do: what cannot be parsed is coded as text, with PPMd, or stored. A large
    /// file is coded in blocks, one on each core.
    #[command(after_long_help = "\
Examples:
  git coppice encode main.rs -o main.rs.coppice --classes
  cat *.py | git coppice encode - -o all.coppice --lang python")]
    Encode(code::Encode),

    /// Restore a file from `encode`, or a blob from the filter
    ///
    /// Each block is checked against a hash before it is written, and OUT is replaced only if all
    /// are right. Inside a repository, a model is found without `--model`.
    #[command(after_long_help = "\
Examples:
  git --no-replace-objects show HEAD:src/main.rs | git coppice decode - -o -")]
    Decode(code::Decode),

    /// Install or remove the manual pages and shell completions
    #[command(subcommand)]
    Manual(help::Manual),

    /// Print a completion script for a shell
    ///
    /// It completes `git-coppice`, and `git coppice` through the shell's completion for git.
    /// `manual install` saves these scripts where the shells look for them.
    #[command(after_long_help = "\
Examples:
  eval \"$(git coppice completions bash)\"")]
    Completions(help::Completions),

    #[command(flatten)]
    Plumbing(plumbing::Command),
}

pub fn run(command: Command) -> anyhow::Result<()> {
    if !matches!(command, Command::Plumbing(_)) {
        budget::read_now()?;
    }
    // Those have their own words for damage.
    if !matches!(
        command,
        Command::Verify(_)
            | Command::Repair(_)
            | Command::Backup(_)
            | Command::Mirror(_)
            | Command::Archive(_)
    ) {
        mending::warn_from_now_on();
    }
    match command {
        Command::Backup(arguments) => backup::backup(arguments),
        Command::Mirror(arguments) => backup::mirror(arguments),
        Command::Restore(arguments) => restore::restore(arguments),
        Command::Repack(arguments) => repack::repack(arguments),
        Command::Unpack(arguments) => repack::unpack(arguments),
        Command::Mount(arguments) => mount::mount(arguments),
        Command::Unmount(arguments) => mount::unmount(arguments),
        Command::Archive(arguments) => archive::archive(arguments),
        Command::Snapshots(arguments) => snapshots::snapshots(arguments),
        Command::Compact(arguments) => compact::compact(*arguments),
        Command::Repair(arguments) => repair::repair(arguments),
        Command::Install(arguments) => install::install(arguments),
        Command::Uninstall(arguments) => install::uninstall(arguments),
        Command::Track(arguments) => track::track(arguments),
        Command::Untrack(arguments) => track::untrack(arguments),
        Command::Train(arguments) => train::train(arguments),
        Command::Migrate(command) => migrate::run(command),
        Command::Model(command) => model::run(command),
        Command::Status => status::status(),
        Command::Verify(arguments) => verify::verify(arguments),
        Command::Stats(arguments) => stats::stats(arguments),
        Command::Encode(arguments) => code::encode(arguments),
        Command::Decode(arguments) => code::decode(arguments),
        Command::Manual(command) => help::manual(command),
        Command::Completions(arguments) => help::completions(arguments),
        Command::Plumbing(command) => plumbing::run(command),
    }
}
