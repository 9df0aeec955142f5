//! The pack of commits and tags that stays with git. It is an ordinary pack, only made with more care.

mod bases;
mod body;
mod copies;

use coppice_repo::{ObjectId, ObjectKind};

use super::entries::Body;
use super::{Effort, Entries, SMALL};
use crate::error::ensure;
use crate::{Result, delta, parallel};

/// How many are deflated as one job.
const BATCH: usize = 200;

/// `objects` are of one kind, and in the order in which git walks them.
pub fn commit_entries(kind: ObjectKind, objects: &[(ObjectId, Vec<u8>)]) -> Result<Entries> {
    // A long one is left to the usual deflater, and is no base.
    let small = Vec::from_iter(
        objects.iter().map(|(_, data)| &data[..if data.len() <= SMALL { data.len() } else { 0 }]),
    );
    let jobs = Vec::from_iter(bases::choose(&small).into_iter().enumerate());
    let deflate = |&(index, base): &(usize, Option<usize>)| -> Result<Body> {
        let (data, base) = (&objects[index].1, base.map(|base| small[base]));
        if data.len() > SMALL {
            return Ok(Entries::new(Effort::Best).body(kind, data, None)?);
        }
        let (delta, deflated) = body::smallest(data, base);
        let is_right = base
            .zip(delta.as_ref())
            .is_none_or(|(base, delta)| delta::reproduces(base, delta, data));
        ensure(is_right, "a commit's delta is wrong")?;
        Ok(Body::new(kind, data, delta.as_deref(), deflated))
    };
    let mut entries = Entries::new(Effort::Best);
    let work = |jobs: &&[_]| jobs.iter().map(deflate).collect::<Result<Vec<_>>>();
    parallel::in_order(&Vec::from_iter(jobs.chunks(BATCH)), work, |jobs, bodies| {
        for (&(index, base), body) in jobs.iter().zip(bodies) {
            entries.place(objects[index].0, &body, base);
        }
        Ok(())
    })?;
    Ok(entries)
}
