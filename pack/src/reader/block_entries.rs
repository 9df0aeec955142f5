//! A whole block as a run of entries, about as small as git would make them.

use std::collections::BTreeMap;

use coppice_repo::ObjectKind;

use super::blocks::Blocks;
use crate::Result;
use crate::error::damaged;
use crate::packfile::{Body, Deltas, Effort, Entries};

/// How much may wait for the other end of a delta, beside the last two objects.
const WAITING_BYTES: usize = 16 << 20;

/// The same block always gives the same bytes. The index is in the order of the block.
pub fn block_entries(blocks: &Blocks, block: usize) -> Result<Entries> {
    let Deltas { bases, order } = Deltas::plan(&blocks.bases(block)?);
    // A delta can be made once the later of its two objects has come.
    let mut due = vec![Vec::new(); bases.len()];
    let mut last_use = Vec::from_iter(0..bases.len());
    for (position, base) in bases.iter().enumerate() {
        let later = base.map_or(position, |base| base.max(position));
        due[later].push(position);
        base.iter().chain([&position]).for_each(|&it| last_use[it] = last_use[it].max(later));
    }

    let (mut entries, mut ids) = (Entries::new(Effort::Best), Vec::new());
    let mut bodies = Vec::from_iter(bases.iter().map(|_| None::<Body>));
    let (mut waiting, mut bytes) = (BTreeMap::<usize, (ObjectKind, Vec<u8>)>::new(), 0);
    blocks.read(block, &Vec::from_iter(0..bases.len()), &mut |object| {
        ids.push(object.id);
        waiting.insert(object.position, (object.kind, object.data.to_vec()));
        bytes += object.data.len();
        for &position in &due[object.position] {
            if let Some((kind, data)) = waiting.get(&position) {
                let base = bases[position].and_then(|base| waiting.get(&base));
                bodies[position] = Some(entries.body(*kind, data, base.map(|it| &it.1[..]))?);
            }
        }
        let used = due[object.position].iter().flat_map(|&it| bases[it].into_iter().chain([it]));
        for spent in used.filter(|&it| last_use[it] == object.position) {
            bytes -= waiting.remove(&spent).map_or(0, |(_, data)| data.len());
        }
        while bytes > WAITING_BYTES
            && waiting.len() > 2
            && let Some((position, (kind, data))) = waiting.pop_first()
        {
            bytes -= data.len();
            if bodies[position].is_none() {
                bodies[position] = Some(entries.body(kind, &data, None)?);
            }
        }
        Ok(())
    })?;

    let mut numbers = vec![0; bases.len()];
    for position in order {
        let body = bodies[position].take().ok_or(damaged("an object was not decoded"))?;
        numbers[position] =
            entries.place(ids[position], &body, bases[position].map(|it| numbers[it]));
    }
    entries.index = Vec::from_iter(numbers.into_iter().map(|number| entries.index[number]));
    Ok(entries)
}
