//! Where the attributes name no merge driver, git takes encoded blobs for binary files that it
//! cannot merge, and leaves one side in the work tree. Those files are merged here, afterwards.

use std::ffi::OsStr;

use coppice_repo::{Entry, LazyFetch, file};

use crate::attributes::{Attributes, Source};
use crate::merge::{Outcome, TextMerge};
use crate::{Error, Models, Result, is_encoded, tracked};

/// Puts source in the work tree for each such conflict, and leaves the index as it is.
pub fn merge_as_source(models: &Models) -> Result<Vec<(Vec<u8>, Result<Outcome>)>> {
    let repository = models.repository();
    let mut entries = repository.index_entries(&[])?;
    entries.retain(|entry| entry.stage > 0 && entry.is_file());
    let conflicts: Vec<_> = entries.chunk_by(|a, b| a.path == b.path).collect();
    let paths = conflicts.iter().map(|stages| stages[0].path.as_slice());
    let attributes = Attributes::of_all(repository, Source::WorkTree, paths)?;
    let mergeable = conflicts.iter().zip(attributes).filter(|(_, it)| it.allow_text_merge());
    let merged = mergeable.filter_map(|(stages, attributes)| {
        let outcome = merge(models, stages, attributes.marker_size()).transpose()?;
        Some((stages[0].path.clone(), outcome))
    });
    Ok(merged.collect())
}

/// `None` if the conflict is of another kind, or the file has been dealt with.
fn merge(models: &Models, stages: &[Entry], marker_size: usize) -> Result<Option<Outcome>> {
    let repository = models.repository();
    let Some((path, on_disk)) = tracked::on_disk(repository, &stages[0].path) else {
        return Ok(None);
    };
    let mut objects = repository.objects(LazyFetch::Allow);
    let mut blobs: [Option<Vec<u8>>; 3] = Default::default();
    for (stage, blob) in (1..).zip(&mut blobs) {
        let entry = stages.iter().find(|entry| entry.stage == stage);
        *blob = entry.map(|entry| objects.require(entry.id)).transpose()?;
    }
    if !blobs.iter().flatten().any(|blob| is_encoded(blob)) {
        return Ok(None);
    }
    let is_raw = is_encoded(&on_disk) && blobs.iter().flatten().any(|blob| *blob == on_disk);
    let decode = |blob: Vec<u8>| if is_encoded(&blob) { models.decode(&blob) } else { Ok(blob) };
    let [base, ours, theirs] = blobs.map(|blob| blob.map(decode).transpose());
    let (outcome, merged) = match (base?.unwrap_or_default(), ours?, theirs?) {
        (base, Some(ours), Some(theirs)) if is_raw || on_disk == ours => {
            let sides = [("ours", &ours), ("base", &base), ("theirs", &theirs)];
            let sides = sides.map(|(label, text)| (OsStr::new(label), text.as_slice()));
            match (TextMerge { sides, marker_size }).run(repository) {
                Err(Error::BinaryMerge) if is_raw => (Outcome::Conflicts, ours),
                Err(Error::BinaryMerge) => return Ok(None),
                merged => merged?,
            }
        }
        (_, Some(survivor), None) | (_, None, Some(survivor)) if is_raw => {
            (Outcome::Conflicts, survivor)
        }
        _ => return Ok(None),
    };
    file::write_atomically(&path, &merged)?;
    Ok(Some(outcome))
}
