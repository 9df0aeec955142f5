//! Cherry-pick, revert, rebase and merge carry blobs between commits that have the filter and
//! commits that do not. A *stray* is an encoded blob at a path that has no filter. This module
//! turns strays back into source.

use std::collections::HashMap;

use coppice_repo::{Entry, LazyFetch, ObjectId, file};

use crate::provenance::BlobRole;
use crate::rewrite::walk::File;
use crate::rewrite::{self, Action, Rewriter};
use crate::rules::Filter;
use crate::{Models, Result, tracked};

pub struct Mended {
    pub paths: Vec<Vec<u8>>,
    /// `None` if the commits are signed, so that the source is only staged.
    pub new_head: Option<ObjectId>,
    /// The old and new id of each commit.
    pub remade: Vec<(ObjectId, ObjectId)>,
}

/// Decodes the strays in the commits from `bases` to `head`, in the index and in the work tree.
/// A file that has another filter, or `-filter`, is left for its user to decide on.
pub fn mend(models: &Models, head: ObjectId, bases: &[ObjectId]) -> Result<Mended> {
    let repository = models.repository();
    let mut found = HashMap::new();
    let mut rewriter = Rewriter::new(models, |file: &File| {
        let is_stray = (file.encoding.as_ref())
            .is_some_and(|it| it.role == BlobRole::Stray && it.filter == Filter::Unspecified);
        found.insert((file.path.to_vec(), file.id), is_stray);
        Ok(if is_stray { Action::Decoded } else { Action::Kept })
    });
    let range = bases.iter().map(|base| format!("^{base}")).chain([head.to_string()]);
    rewriter.commits(&rewrite::commits(repository, &Vec::from_iter(range))?)?;
    let new_head = Some(rewriter.new_id(head)).filter(|_| rewriter.lost_signatures == 0);
    let Rewriter { decoded, changed: remade, .. } = rewriter;

    let mut entries = repository.index_entries(&[])?;
    entries.retain(|it| it.stage == 0 && found.get(&(it.path.clone(), it.id)) == Some(&true));
    let mut objects = repository.objects(LazyFetch::Allow);
    for Entry { path, id, .. } in &mut entries {
        let plain = *decoded.get(id).unwrap_or(id);
        if let Some((path, bytes)) = tracked::on_disk(repository, path)
            && bytes == objects.require(*id)?
        {
            file::write_atomically(&path, &objects.require(plain)?)?;
        }
        *id = plain;
    }
    repository.replace_index_blobs(&entries)?;
    repository.refresh_index()?;
    if let Some(new) = new_head.filter(|&new| new != head) {
        let update = repository.git(["update-ref", "-m", "coppice: store as source", "HEAD"]);
        update.args([new.to_string(), head.to_string()]).run()?;
    }
    Ok(Mended { paths: entries.into_iter().map(|entry| entry.path).collect(), new_head, remade })
}
