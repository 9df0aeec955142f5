use std::ffi::OsString;
use std::path::Path;

use anyhow::Result;
use clap::Args;
use coppice_filter::{patterns, setup};
use coppice_repo::{platform, show_path};

use crate::output::say;
use crate::show::count;

const COSTS: &str = "\
What the filter costs:
  - Everyone who clones needs Coppice to read these files.
  - Forges, code review and tools built on libgit2 see encoded blobs, not source.
  - The server and the wire save room. Each clone keeps plain copies too, for git's own commands.
To save space on this disk alone, use `git coppice repack` instead.";

#[derive(Args)]
pub struct Track {
    /// As in `.gitattributes`, relative to this directory; quote them from the shell
    #[arg(value_name = "PATTERN")]
    patterns: Vec<OsString>,
    /// Take matching files from other filters; what git-crypt encrypted is then published
    #[arg(long, requires = "patterns")]
    override_filter: bool,
}

#[derive(Args)]
pub struct Untrack {
    /// As given to `track`, in the same directory
    #[arg(value_name = "PATTERN", required = true)]
    patterns: Vec<OsString>,
}

pub fn track(arguments: Track) -> Result<()> {
    let repository = super::repository()?;
    repository.require_work_tree()?;
    if arguments.patterns.is_empty() {
        for pattern in patterns::list(&repository)? {
            say!("{} ({})", show_path(&pattern.text), show_path(&pattern.file));
        }
        return Ok(());
    }
    let track =
        if arguments.override_filter { patterns::track_overriding } else { patterns::track };
    let effect = track(&repository, Path::new("."), &as_bytes(&arguments.patterns))?;
    say!("Newly tracked: {} in the index.", count(effect.newly_filtered, "file"));
    for dir in arguments.patterns.iter().filter(|it| Path::new(it).is_dir()) {
        let dir = show_path(platform::bytes(dir));
        say!("{dir} is a directory. For the files in it, track `{dir}/**`.");
    }
    for filter in &effect.taken {
        say!("This overrides `filter={filter}` for tracked files.");
    }
    for (settings, files) in &effect.plain {
        say!("Left plain, so that `{settings}` goes on working: {}.", count(*files, "file"));
    }
    for (filter, files) in &effect.left {
        say!("Left with the filter `{filter}`: {}.", count(*files, "file"));
    }
    if effect.exempt > 0 {
        say!("Another line turns the filter off for {}.", count(effect.exempt, "file"));
    }
    say!("\n{COSTS}\n\nNext:");
    if !setup::is_installed(&repository)? {
        say!("  git coppice install");
    }
    say!("  git add .gitattributes\n  git coppice train\n  git add --renormalize .");
    Ok(())
}

pub fn untrack(arguments: Untrack) -> Result<()> {
    super::repository()?.require_work_tree()?;
    patterns::untrack(Path::new("."), &as_bytes(&arguments.patterns))?;
    say!("Untracked. To store the files as plain blobs again:\n  git add --renormalize .");
    Ok(())
}

fn as_bytes(patterns: &[OsString]) -> Vec<&[u8]> {
    patterns.iter().map(platform::bytes).collect()
}
