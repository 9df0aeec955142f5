use std::fs;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail};
use clap::Args;
use coppice_backup::backup;
use coppice_repo::{Repository, platform, show_path};
use coppice_storage::ops::repair::{Salvaged, repair_repository};

use crate::output::{Reported, fail_on, say};
use crate::progress::Bars;
use crate::show::{self, count, shell_word};
use crate::{advice, message};

/// Of each kind of loss. The file has them all.
const SHOWN: usize = 10;

#[derive(Args)]
pub struct Repair {
    /// An archive or a backup to mend, instead of this repository's stores
    file: Option<PathBuf>,
    /// Where to save what is left, if it cannot be mended
    ///
    /// The default is FILE.salvaged.git, or salvaged.git in the git directory.
    #[arg(long, value_name = "DIR")]
    into: Option<PathBuf>,
}

pub fn repair(Repair { file, into }: Repair) -> Result<()> {
    if let Some(path) = file.as_ref().filter(|it| super::is_backup(it) || backup::is_pointer(it)) {
        let (outcome, problems) = backup::repair(path, &Bars::new())?;
        outcome.mended.iter().for_each(|path| say!("Mended {}.", show::path(path)));
        if problems.is_empty() && outcome.mended.is_empty() {
            say!("Nothing to repair: no damage was found.");
        }
        // One repository can be salvaged as an archive is.
        if path.is_dir() || problems.is_empty() {
            return fail_on(&problems);
        }
        problems.iter().for_each(|problem| message::error(problem));
        let salvaged = coppice_backup::repair(path, into.as_deref(), &Bars::new())?.salvaged;
        return salvaged.map_or(Err(Reported.into()), |it| report(&it, None));
    }
    let outcome = match &file {
        // Its repository has other links to it.
        Some(file) if let Some(owner) = owner_of_store(file) => {
            repair_repository(&owner, into.as_deref(), &Bars::new())?
        }
        Some(file) => {
            super::require_file_name(file, Some("repair"))?;
            coppice_backup::repair(file, into.as_deref(), &Bars::new())?
        }
        None => repair_repository(&super::repository()?, into.as_deref(), &Bars::new())?,
    };
    outcome.mended.iter().for_each(|path| say!("Mended {}.", show::path(path)));
    match outcome.salvaged {
        Some(salvaged) => return report(&salvaged, file.as_deref()),
        None if outcome.files == 0 => say!("Nothing to repair: this repository has no store."),
        None if outcome.mended.is_empty() => say!("Nothing to repair: no damage was found."),
        None => {}
    }
    Ok(())
}

fn owner_of_store(file: &Path) -> Option<Repository> {
    let file = file.canonicalize().ok()?;
    let git_dir = file
        .ancestors()
        .nth(3)
        .filter(|_| file.parent().is_some_and(|it| it.ends_with("objects/coppice")))?;
    let owner = Repository::discover_ignoring_environment(git_dir).ok()?;
    owner.objects_dir().canonicalize().is_ok_and(|it| file.starts_with(it)).then_some(owner)
}

fn report(salvaged: &Salvaged, file: Option<&Path>) -> Result<()> {
    salvaged.problems.iter().take(SHOWN).for_each(|problem| message::note(advice::causes(problem)));
    let path = show::path(&salvaged.path);
    say!("Saved {} in {path}, a plain repository.", count(salvaged.objects, "object"));
    let names = |names: &[Vec<u8>]| Vec::from_iter(names.iter().map(|name| show_path(name)));
    let losses = [
        ("lost ref", names(&salvaged.lost_refs)),
        ("incomplete ref", names(&salvaged.incomplete_refs)),
        ("lost a version", names(&salvaged.lost_files)),
        ("lost object", salvaged.lost_ids.iter().map(ToString::to_string).collect()),
    ];
    let mut list = String::new();
    for (loss, names) in &losses {
        names.iter().take(SHOWN).for_each(|name| say!("  {loss}: {name}"));
        list.extend(names.iter().map(|name| format!("{loss}: {name}\n")));
    }
    let list_path = salvaged.path.join("lost.txt");
    fs::write(&list_path, list).with_context(|| show::path(&list_path))?;
    if losses.iter().any(|(_, names)| names.len() > SHOWN) {
        say!("All are listed in {}.", show::path(&list_path));
    }
    if let (Some(file), last @ 1..) = (file, salvaged.whole_snapshots) {
        let address = [b"coppice::", platform::bytes(file), format!("#{last}").as_bytes()].concat();
        say!(
            "Up to snapshot {last} the archive is whole: git clone --mirror {}",
            shell_word(&address)
        );
    }
    let lost = match salvaged.lost_objects {
        0 => "whatever the missing blocks held is lost".to_owned(),
        lost => format!("at least {} could not be read", count(lost, "object")),
    };
    bail!("the damage is past what parity mends, and {lost}; the damaged file was left as it is")
}
