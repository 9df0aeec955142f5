//! Says which few of a store's lists may have an id, in under a byte for each object.
//!
//! Ids fall into pages and then buckets by their first bytes. A page is the Rice-coded set of the
//! pairs of bucket and list that occur. The lists themselves make the answer exact.

use coppice_codec::wire::{Reader, put_varint};
use coppice_repo::ObjectId;

use crate::Result;
use crate::error::{damaged, ensure};

/// The encoder's choice: how many lists a lookup reads, on average. Doubling it saves one bit for
/// each object, and adds about half a millisecond to a cold lookup.
const BUCKET_OBJECTS: usize = 16;
const KEYS_LIMIT: usize = 1 << 22;
const FACTOR_LIMIT: usize = (1 << 31) - 1;

/// The page of `id`, and how far into that it falls, in 2^64ths.
fn split(id: &ObjectId, pages: usize) -> (usize, u64) {
    let prefix = id.as_bytes().first_chunk().map_or(0, |&bytes| u64::from_be_bytes(bytes));
    let scaled = u128::from(prefix) * pages as u128;
    ((scaled >> 64) as usize, scaled as u64)
}

pub(crate) fn page_of(id: &ObjectId, pages: usize) -> usize {
    split(id, pages).0
}

fn bucket(fraction: u64, buckets: u64) -> u64 {
    ((u128::from(fraction) * u128::from(buckets)) >> 64) as u64
}

/// The pages for `ids`, which are in lists of `list_length`.
pub(crate) fn encode(ids: &[ObjectId], list_length: usize, page_objects: usize) -> Vec<Vec<u8>> {
    let count = ids.len().div_ceil(page_objects).max(1);
    let lists = ids.len().div_ceil(list_length) as u64;
    // With so few lists, reading them all is as quick.
    let is_small = lists <= BUCKET_OBJECTS as u64;
    let buckets = if is_small { 1 } else { (ids.len() / count / BUCKET_OBJECTS).max(1) as u64 };
    let mut pages = vec![Vec::new(); count];
    for (number, id) in ids.iter().enumerate() {
        let (page, fraction) = split(id, count);
        pages[page].push(bucket(fraction, buckets) * lists + (number / list_length) as u64);
    }
    pages.into_iter().map(|keys| encode_page(keys, buckets, lists)).collect()
}

fn encode_page(mut keys: Vec<u64>, buckets: u64, lists: u64) -> Vec<u8> {
    keys.sort_unstable();
    keys.dedup();
    let gaps = || keys.iter().scan(0, |next, &key| Some(key - std::mem::replace(next, key + 1)));
    let bits = |shift: &u32| gaps().map(|gap| (gap >> shift) + 1 + u64::from(*shift)).sum::<u64>();
    let shift = (0..32).min_by_key(bits).unwrap_or(0);
    let (mut page, mut used) = (Vec::new(), 0);
    for field in [buckets, lists, keys.len() as u64, shift.into()] {
        put_varint(&mut page, field);
    }
    for gap in gaps() {
        let unary = (0..=gap >> shift).map(|step| step == gap >> shift);
        for bit in unary.chain((0..shift).map(|digit| gap >> digit & 1 == 1)) {
            page.extend((used % 8 == 0).then_some(0));
            page.last_mut().into_iter().for_each(|byte| *byte |= u8::from(bit) << (used % 8));
            used += 1;
        }
    }
    page
}

pub(crate) struct Page {
    buckets: u64,
    lists: u64,
    keys: Vec<u64>,
}

impl Page {
    pub fn decode(body: &[u8]) -> Result<Page> {
        let mut reader = Reader(body);
        let (buckets, lists) = (reader.count(FACTOR_LIMIT)?, reader.count(FACTOR_LIMIT)?);
        let (buckets, lists) = (buckets as u64, lists as u64);
        let (count, shift) = (reader.count(KEYS_LIMIT)?, reader.count(31)?);
        let (mut keys, mut next, mut used) = (Vec::new(), 0u64, 0);
        let mut bit = || {
            used += 1;
            let byte = reader.0.get((used - 1) / 8);
            byte.map(|byte| u64::from(byte >> ((used - 1) % 8) & 1))
        };
        let mut gap = || {
            let mut gap = 0;
            while bit()? == 0 {
                gap += 1 << shift;
            }
            (0..shift).try_fold(gap, |gap, digit| Some(gap | bit()? << digit))
        };
        for _ in 0..count {
            let key = next + gap().ok_or_else(|| damaged("it ends too early"))?;
            ensure(key < buckets * lists, "its index names a list that is not there")?;
            keys.push(key);
            next = key + 1;
        }
        Ok(Page { buckets, lists, keys })
    }

    pub fn memory(&self) -> usize {
        size_of_val(&self.keys[..])
    }

    /// The numbers of the lists that may have `id`, which must be of this page.
    pub fn candidates(&self, id: &ObjectId, pages: usize) -> impl Iterator<Item = usize> + use<'_> {
        let first = bucket(split(id, pages).1, self.buckets) * self.lists;
        let keys = self.keys[self.keys.partition_point(|&key| key < first)..].iter();
        keys.map(move |key| key - first).take_while(|&list| list < self.lists).map(|it| it as usize)
    }
}

#[cfg(test)]
mod tests {
    use coppice_repo::{ObjectFormat, ObjectKind};

    use super::*;
    use crate::object::hash;

    #[test]
    fn each_id_has_its_list_among_a_few() {
        let id = |n: usize| hash(ObjectFormat::Sha1, ObjectKind::Blob, &n.to_le_bytes());
        for (count, list_length, page_objects) in [(0, 2, 9), (40, 8, 9), (20_000, 32, 3000)] {
            let ids = Vec::from_iter((0..count).map(id));
            let coded = encode(&ids, list_length, page_objects);
            let pages = Vec::from_iter(coded.iter().map(|it| Page::decode(it).unwrap()));
            for (number, id) in ids.iter().enumerate() {
                let page = &pages[page_of(id, pages.len())];
                let lists = Vec::from_iter(page.candidates(id, pages.len()));
                assert!(lists.contains(&(number / list_length)) && lists.len() < 40);
            }
            assert!(coded.concat().len() <= count + 8 * pages.len());
        }
    }
}
