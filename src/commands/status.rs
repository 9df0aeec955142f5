//! `status`: the state of this repository, from its settings and the sizes of its files.

use anyhow::Result;
use coppice_filter::{Models, copies, patterns, setup};
use coppice_repo::{ObjectId, Repository, platform, records};
use coppice_storage::odb::{bytes_in, local_only, sizes_on_disk};
use coppice_storage::ops::stats::{StoreStats, measure_store};
use coppice_storage::ops::verify::problems_of_setup;
use coppice_storage::state::mounts;

use crate::advice;
use crate::output::say;
use crate::show::{count, size};

/// A repack is advised once it would take up this share of the repository, as one part in so many.
const ADVISED_SHARE: u64 = 10;

pub fn status() -> Result<()> {
    let repository = super::repository()?;
    let (promisors, problems) = (repository.promisor_remotes()?, problems_of_setup(&repository)?);
    let for_store = match measure_store(&repository)? {
        Some(stats) => repacked(&repository, &stats),
        None => {
            let bytes = size(bytes_in(repository.objects_dir()));
            match promisors.iter().any(|name| name == "coppice") && problems.is_empty() {
                true => say!(
                    "This repository borrows from a repacked one. Its own objects take {bytes}."
                ),
                false => say!("This repository is not repacked. Its objects take {bytes}."),
            }
            match promisors.iter().any(|name| name != "coppice") {
                true => "nothing is due. It is a partial clone, which cannot be repacked.".into(),
                false => "`git coppice repack --dry-run` says what repacking would save.".into(),
            }
        }
    };
    let next = filtered(&repository)?.map_or(for_store, String::from);
    say!("Next: {}", problems.first().map_or(next, |it| advice::explain(it)));
    Ok(())
}

/// Returns the next step.
fn repacked(repository: &Repository, stats: &StoreStats) -> String {
    let StoreStats { total_bytes, plain_git_bytes, new_bytes, .. } = *stats;
    let is_mounted = mounts::is_mounted(repository);
    say!(
        "This repository is repacked{}. Its objects take {}.",
        if is_mounted { " and mounted" } else { "" },
        size(total_bytes)
    );
    match plain_git_bytes.checked_sub(total_bytes) {
        Some(saved) => say!(
            "That saves {} of the {} that they took in plain git.",
            size(saved),
            size(plain_git_bytes)
        ),
        None => {
            say!("That is more than the {} that they took in plain git.", size(plain_git_bytes))
        }
    }

    match () {
        () if new_bytes * ADVISED_SHARE > total_bytes => {
            format!("`git coppice repack` may shrink the {} that has come since.", size(new_bytes))
        }
        () if total_bytes > plain_git_bytes => {
            "`git coppice repack` drops the copies that reading old files has left.".into()
        }
        () if is_mounted => "nothing is due. `git coppice verify` checks every object.".into(),
        () => {
            "nothing is due. For tools other than git to read old commits, run `git coppice mount`."
                .into()
        }
    }
}

/// Says nothing unless it uses the filter. Returns the next step, if the filter needs one.
fn filtered(repository: &Repository) -> Result<Option<&'static str>> {
    let Some(top) = repository.work_tree() else {
        if repository.resolve("HEAD:.coppice").is_ok_and(|it| it.is_some()) {
            say!("Its files are stored through the filter.");
        }
        return Ok(None);
    };
    if patterns::list(repository)?.is_empty() {
        return Ok(None);
    }
    let list = repository
        .git([
            "ls-files",
            "-z",
            "--full-name",
            "--format=%(objectname) %(path)",
            "--",
            ":(top,attr:filter=coppice)",
        ])
        .output()?;
    let parse = |line: &[u8]| {
        let (id, path) = line.split_at(line.iter().position(|&byte| byte == b' ')?);
        Some((ObjectId::from_hex(id)?, top.join(platform::path(&path[1..])).metadata().ok()?.len()))
    };
    let (ids, lengths): (Vec<_>, Vec<_>) = records(&list).filter_map(parse).unzip();
    say!("The filter tracks {}.", count(ids.len(), "file"));
    if !setup::is_installed(repository)? {
        return Ok(Some("they stay encoded until you run `git coppice install`."));
    }
    // Those that only a store has would have to be decoded.
    let blobs = sizes_on_disk(&local_only(repository), &ids).unwrap_or_default();
    if ids.iter().all(|id| blobs.get(id).is_some_and(|it| it.0 > 0)) {
        let models = top.join(".coppice").read_dir().into_iter().flatten().flatten();
        let stored = blobs.values().map(|it| it.0);
        let stored = stored.chain(models.filter_map(|it| Some(it.metadata().ok()?.len()))).sum();
        say!(
            "They have {} of source, and take about {} on the server, with any models.",
            size(lengths.iter().sum()),
            size(stored)
        );
    }
    if copies::are_wanted(repository)? {
        if !copies::are_followed(repository) {
            return Ok(Some(
                "`git coppice install` makes the plain copies that git's own commands need.",
            ));
        }
        say!("This clone also keeps plain copies of them, for git's own commands.");
    }
    let has_model = Models::new(repository.clone()).current()?.is_some();
    Ok((!has_model).then_some("`git coppice train` makes them smaller."))
}
