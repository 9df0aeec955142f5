//! Choosing the blobs that get a copy, and writing those.

use std::io::Write;

use coppice_codec::blob::{HEADER_LIMIT, Header};
use coppice_repo::{LazyFetch, ObjectId, ObjectKind, Temporary, platform};

use super::reach::Files;
use crate::attributes::{Attributes, Source, is_reserved};
use crate::provenance::Provenance;
use crate::smudge::header_of;
use crate::{Models, Result, is_encoded, parallel, tracked};

/// How much source is decoded before it is handed to git.
const BATCH_BYTES: u64 = 32 << 20;

pub struct Encoded {
    pub id: ObjectId,
    path: Vec<u8>,
    header: Header,
}

/// The encoded blobs among `files` that stand for source, and those that are someone's data.
pub fn choose(
    models: &Models,
    mut files: Files,
    lazy_fetch: LazyFetch,
) -> Result<(Vec<Encoded>, Vec<ObjectId>)> {
    let (repository, mut encoded) = (models.repository(), Vec::new());
    files.retain(|_, path| !path.is_empty() && !is_reserved(path));
    let mut objects = repository.objects(lazy_fetch).expecting(files.keys().copied().collect());
    for (id, path) in files {
        let start = objects.read_start(id, HEADER_LIMIT)?.filter(|it| it.kind == ObjectKind::Blob);
        encoded.extend(start.and_then(|it| header_of(&it).ok()?).map(|header| Encoded {
            id,
            path,
            header,
        }));
    }
    let (mut sources, mut data, mut provenance) = (Vec::new(), Vec::new(), Provenance::new(models));
    if !encoded.is_empty() {
        let attributes = Attributes::of_all(
            repository,
            Source::WorkTree,
            encoded.iter().map(|it| &it.path[..]),
        )?;
        for (blob, attributes) in encoded.into_iter().zip(attributes) {
            match provenance.is_ours(&blob.path, blob.header.model, &attributes.filter())? {
                true => sources.push(blob),
                false => data.push(blob.id),
            }
        }
    }
    Ok((sources, data))
}

/// Stores the content of each blob, and returns both ids. One that does not decode is for `verify` to name.
pub fn decode(models: &Models, mut blobs: Vec<Encoded>) -> Result<Vec<(ObjectId, ObjectId)>> {
    if blobs.is_empty() {
        return Ok(Vec::new());
    }
    // Each model is then expanded once, and git makes each version a delta of the one before.
    blobs.sort_by(|a, b| {
        (a.header.model, &a.path, b.header.length).cmp(&(b.header.model, &b.path, a.header.length))
    });
    let (repository, dir) = (models.repository(), Temporary::dir()?);
    let marks = dir.path().join("marks");
    let option = platform::os_string(&[b"--export-marks=", platform::bytes(&marks)].concat());
    let mut import = repository.git(["fast-import", "--quiet"]).arg(option).spawn()?;
    let mut objects =
        repository.objects(LazyFetch::Allow).expecting(blobs.iter().map(|it| it.id).collect());
    let mut rest = blobs.iter().zip(1..).peekable();
    while rest.peek().is_some() {
        let mut bytes = 0;
        let batch = std::iter::from_fn(|| {
            let (blob, mark): (_, usize) = rest.next_if(|_| bytes < BATCH_BYTES)?;
            bytes += blob.header.length;
            Some((blob, mark, objects.require(blob.id)))
        });
        let contents = parallel::map(batch, |(blob, mark, bytes)| {
            let on_disk = tracked::on_disk(repository, &blob.path)
                .map(|it| it.1)
                .filter(|it| blob.header.matches(it));
            // Smudge would decode a copy that looks encoded.
            Some((
                mark,
                on_disk
                    .or_else(|| models.decode(&bytes.ok()?).ok())
                    .filter(|it| !is_encoded(it))?,
            ))
        });
        for (mark, content) in contents.into_iter().flatten() {
            let head = format!("blob\nmark :{mark}\ndata {}\n", content.len());
            import.exchange(|input, _| input.write_all(&[head.as_bytes(), &content].concat()))?;
        }
    }
    import.finish()?;
    let pair = |line: &str| {
        let (mark, copy) = line.strip_prefix(':')?.split_once(' ')?;
        Some((blobs.get(mark.parse::<usize>().ok()? - 1)?.id, copy.parse().ok()?))
    };
    Ok(std::fs::read_to_string(marks)?.lines().filter_map(pair).collect())
}
