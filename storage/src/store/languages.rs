//! The languages that `.gitattributes` gives to paths.

use coppice_codec::Language;
use coppice_pack::internal::Blob;
use coppice_repo::{GitVersion, Repository, records};
use foldhash::{HashMap, HashSet};

use crate::Result;

const READS_TREES: GitVersion = GitVersion::new(2, 41);

/// Applies today's `coppice-language` attributes to all of history. They are only advice, so an
/// unknown name or a failure leaves the language that the path suggests.
pub(crate) fn apply_attributes(repository: &Repository, blobs: &mut [Blob]) {
    let paths: HashSet<&[u8]> =
        blobs.iter().map(|blob| &*blob.path).filter(|path| !path.is_empty()).collect();
    let answers =
        ask(repository, paths.into_iter().flat_map(|path| [path, b"\0"].concat()).collect())
            .unwrap_or_default();
    let fields: Vec<&[u8]> = records(&answers).collect();
    let values: HashMap<&[u8], &[u8]> =
        fields.as_chunks().0.iter().map(|&[path, _, value]| (path, value)).collect();
    for blob in blobs {
        blob.language = match values.get(&*blob.path).and_then(|value| str::from_utf8(value).ok()) {
            Some("unset") => None,
            value => value.and_then(Language::from_name).or(blob.language),
        };
    }
}

fn ask(repository: &Repository, paths: Vec<u8>) -> Result<Vec<u8>> {
    const QUESTION: [&str; 4] = ["check-attr", "--stdin", "-z", "coppice-language"];
    let index = match (repository.work_tree(), repository.resolve("HEAD")?) {
        // Writing an index would run any hook that the repository's settings name.
        (None, Some(_)) if repository.git_version() >= READS_TREES => {
            return Ok(repository.git(QUESTION).arg("--source=HEAD").input(paths).output()?);
        }
        (None, Some(head)) => Some(repository.scratch_index(head)?),
        _ => None,
    };
    Ok(index
        .as_ref()
        .map_or(repository, |index| index.repository())
        .git(QUESTION)
        .arg("--cached")
        .input(paths)
        .output()?)
}
