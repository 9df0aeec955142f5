//! Puts pictures in blocks, each beside its other versions.

use coppice_codec::container::{NodeId, Shape};

use super::{Blob, Sizes};
use crate::{Result, parallel};

/// The most that the pictures of a block add up to, unless it has only two.
const EXPANDED: u64 = 48 << 20;

pub(super) struct Picture {
    pub part: Blob,
    /// Shared by the pictures in all versions of its file.
    pub family: Vec<u8>,
    pub shape: Shape,
    /// Which of that file's pictures it is.
    pub place: usize,
    /// What its rows took in the file, which tells how long it takes to decode.
    pub deflated: usize,
}

/// For each version, the part of its size that is for stretches which the one before lacks.
fn new_bytes(
    versions: &[Picture],
    content: &(dyn Fn(NodeId) -> Result<Vec<u8>> + Sync),
) -> Result<Vec<usize>> {
    const STRETCH: usize = 256;
    let (mut sizes, mut before) = (Vec::new(), Vec::new());
    for picture in versions {
        let samples = picture
            .part
            .node
            .filter(|_| versions.len() > 1)
            .map_or(Ok(Vec::new()), |it| content(it.0))?;
        let is_busy =
            |stretch: &[u8]| stretch.get(12..).is_some_and(|rest| !stretch.starts_with(rest));
        let pairs =
            samples.chunks(STRETCH).zip(before.chunks(STRETCH)).filter(|(own, _)| is_busy(own));
        let (new, all) =
            pairs.fold((1, 1), |(new, all), (own, old)| (new + usize::from(own != old), all + 1));
        sizes.push(picture.deflated * new / all);
        before = samples;
    }
    Ok(sizes)
}

pub(super) fn arrange(
    mut pictures: Vec<Picture>,
    sizes: Sizes,
    content: &(dyn Fn(NodeId) -> Result<Vec<u8>> + Sync),
) -> Result<Vec<Vec<Blob>>> {
    pictures.sort_by(|a, b| (&a.family, a.shape, a.place).cmp(&(&b.family, b.shape, b.place)));
    let groups = Vec::from_iter(
        pictures.chunk_by(|a, b| a.family == b.family && a.shape.has_same_rows(b.shape)),
    );
    let costs = parallel::map(&groups, |versions| new_bytes(versions, content))?.concat();
    let (mut blocks, mut cost, mut expanded) = (Vec::<Vec<Blob>>::new(), 0, 0);
    for (picture, new) in pictures.into_iter().zip(costs) {
        // A new block would repeat what this shares with the one before, so that must be a small part of it.
        let shared = picture.deflated - new;
        let is_full = cost + new > sizes.pictures.max(4 * shared);
        let limit = if shared > new {
            (4 * EXPANDED).min(8 * picture.part.size).max(EXPANDED)
        } else {
            EXPANDED
        };
        match blocks.last_mut().filter(|block| {
            !is_full && expanded + picture.part.size <= limit && block.len() < 10_000
        }) {
            Some(block) => {
                (cost, expanded) = (cost + new, expanded + picture.part.size);
                block.push(picture.part);
            }
            None => {
                (cost, expanded) = (picture.deflated, picture.part.size);
                blocks.push(vec![picture.part]);
            }
        }
    }
    Ok(blocks)
}
