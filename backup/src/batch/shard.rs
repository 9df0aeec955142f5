//! Splits a directory's repositories among machines that do not talk to each other.

use std::str::FromStr;

use coppice_repo::platform;

use super::{Item, ItemKind, families};
use crate::Result;

/// One of some parts, from 1.
#[derive(Clone, Copy, Debug)]
pub struct Shard {
    number: u64,
    count: u64,
}

impl FromStr for Shard {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Shard, Self::Err> {
        let parse = |(number, count): (&str, &str)| number.parse().ok().zip(count.parse().ok());
        match text.split_once('/').and_then(parse) {
            Some((number, count)) if (1..=count).contains(&number) => Ok(Shard { number, count }),
            _ => Err("give I/N, where I is from 1 to N"),
        }
    }
}

impl Shard {
    /// A family goes by the name of its first item that borrows from none. So a repository stays in
    /// its shard while others come and go, as they may between two machines' looks.
    pub fn select(self, items: Vec<Item>) -> Vec<Item> {
        let families = families(&items);
        let mut heads = families.clone();
        for index in (0..items.len()).rev().filter(|&it| items[it].lenders.is_empty()) {
            heads[families[index]] = index;
        }
        let is_ours = |index: usize| {
            let name = platform::bytes(&items[heads[families[index]]].name);
            u64::from_be_bytes(coppice_codec::wire::digest(name)) % self.count + 1 == self.number
        };
        // What an unreadable directory holds may belong to any shard.
        let is_everyones = |index: usize| items[index].kind == ItemKind::Unreadable;
        let chosen = (0..items.len()).filter(|&index| is_ours(index) || is_everyones(index));
        let chosen = Vec::from_iter(chosen);
        let renumber = |(index, item): (usize, Item)| {
            chosen.binary_search(&index).ok()?;
            let lenders = item.lenders.iter().filter_map(|it| chosen.binary_search(it).ok());
            Some(Item { lenders: lenders.collect(), ..item })
        };
        items.into_iter().enumerate().filter_map(renumber).collect()
    }
}
