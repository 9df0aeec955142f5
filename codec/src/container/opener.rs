//! Opens files to their full depth, and keeps each distinct part once.

use std::io;
use std::ops::Range;
use std::sync::{Mutex, MutexGuard, PoisonError};

use foldhash::HashMap;

use super::{Form, Opened, Part, Role, open, open_folded, runs};
use crate::error::{Error, Result};
use crate::frozen::containers::{DEPTH_LIMIT, EXPANSION_LIMIT, PART_COST, PART_LIMIT};
use crate::wire::{Reader, digest, put_sized, put_varint};

/// A file whose parts add up to more than this many times its size, and a little more, is taken for a bomb.
const GROWTH_LIMIT: usize = 400;
const GRACE: usize = 8 << 20;
/// The most bytes that a part's number takes in a recipe.
const LONGEST_NUMBER: usize = 9;

/// Holds parts until they are coded.
pub trait Spool: Sync {
    /// Returns where they are.
    fn put(&self, bytes: &[u8]) -> io::Result<Range<u64>>;
    /// The bytes that were put there.
    fn get(&self, place: Range<u64>) -> io::Result<Vec<u8>>;
}

impl Spool for Mutex<Vec<u8>> {
    fn put(&self, bytes: &[u8]) -> io::Result<Range<u64>> {
        let mut all = self.lock().unwrap_or_else(PoisonError::into_inner);
        all.extend(bytes);
        Ok((all.len() - bytes.len()) as u64..all.len() as u64)
    }

    fn get(&self, place: Range<u64>) -> io::Result<Vec<u8>> {
        let all = self.lock().unwrap_or_else(PoisonError::into_inner);
        let bytes = all.get(place.start as usize..place.end as usize);
        Ok(bytes.ok_or(io::ErrorKind::UnexpectedEof)?.to_vec())
    }
}

/// Which depends on the order in which threads came, so nothing that is stored may.
pub type NodeId = usize;

/// A recipe, or a part that is not one.
#[derive(Clone)]
pub struct Node {
    /// `None` if it is no recipe.
    pub form: Option<Form>,
    /// Only a picture or a digest says more than [`Role::File`].
    pub role: Role,
    /// Whether it is a text with folded lines, which no grammar would take.
    pub is_folded: bool,
    /// About its length.
    pub size: usize,
    /// Equal for nodes with equal content and parts.
    pub key: u128,
    place: Range<u64>,
}

#[derive(Default)]
struct Known {
    nodes: Vec<Node>,
    by_key: HashMap<u128, NodeId>,
    /// What bytes gave, by their hash and depth, and the room which that took.
    outcomes: HashMap<(u128, usize), (NodeId, usize)>,
}

/// Safe to share between threads. What it makes of a file depends on that file alone.
pub struct Opener<S> {
    spool: S,
    known: Mutex<Known>,
}

fn hash(role: Role, bytes: &[u8]) -> u128 {
    let salt = match role {
        Role::File => 0,
        Role::Picture(..) => 1,
        Role::Digest => 2,
        Role::Deflated(header) => 3 + header.map_or(0, u16::from_be_bytes) as u128,
    };
    u128::from_le_bytes(digest(bytes)).wrapping_add(salt)
}

impl<S: Spool> Opener<S> {
    /// One that has opened nothing.
    pub fn new(spool: S) -> Self {
        Opener { spool, known: Mutex::default() }
    }

    fn known(&self) -> MutexGuard<'_, Known> {
        self.known.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// The recipe of `content`, if it is a container within the limits.
    pub fn open(&self, content: &[u8]) -> Result<Option<NodeId>> {
        self.open_by(content, |room| open(content, Role::File, room))
    }

    /// The recipe of `content` in short lines, if it is a text of long ones. That pays for a file with
    /// many versions.
    pub fn open_folded(&self, content: &[u8]) -> Result<Option<NodeId>> {
        self.open_by(content, |_| open_folded(content))
    }

    fn open_by(
        &self,
        content: &[u8],
        open: impl FnOnce(&mut usize) -> Option<Opened>,
    ) -> Result<Option<NodeId>> {
        let mut room =
            EXPANSION_LIMIT.min(content.len().saturating_mul(GROWTH_LIMIT).saturating_add(GRACE));
        let opened = (content.len() <= PART_LIMIT).then(|| open(&mut room));
        opened.flatten().map_or(Ok(None), |opened| self.add_recipe(opened, 1, &mut room))
    }

    /// `None`, here and below, once there is no room left or a recipe is too large.
    fn add_recipe(&self, opened: Opened, depth: usize, room: &mut usize) -> Result<Option<NodeId>> {
        if opened.body.len() + LONGEST_NUMBER * (opened.parts.len() + 1) > PART_LIMIT {
            return Ok(None);
        }
        let (mut record, mut identity) = (Vec::new(), vec![opened.form as u8]);
        put_sized(&mut record, &opened.body);
        identity.extend(digest::<16>(&opened.body));
        for part in opened.parts {
            // What was inflated has been paid for.
            let is_paid = matches!(opened.form, Form::Deflated | Form::Png);
            *room = room.saturating_sub(PART_COST + if is_paid { 0 } else { part.bytes.len() });
            let Some((id, key)) = self.add_part(&part, depth, room)? else { return Ok(None) };
            put_varint(&mut record, id as u64);
            put_sized(&mut record, &part.name);
            identity.extend(key.to_le_bytes());
            put_sized(&mut identity, &part.name);
        }
        *room = room.saturating_sub(opened.body.len());
        let key = u128::from_le_bytes(digest(&identity)).wrapping_sub(1);
        let node = Node {
            form: Some(opened.form),
            role: Role::File,
            is_folded: opened.form == Form::Runs && runs::has_folds(&opened.body),
            size: opened.body.len(),
            key,
            place: 0..0,
        };
        (*room > 0).then(|| self.add(node, &record)).transpose()
    }

    fn add_part(
        &self,
        part: &Part,
        depth: usize,
        room: &mut usize,
    ) -> Result<Option<(NodeId, u128)>> {
        let (key, before) = (hash(part.role, &part.bytes), *room);
        let outcome = self.known().outcomes.get(&(key, depth)).copied();
        let id = match outcome {
            _ if before == 0 => None,
            Some((id, cost)) => {
                *room = before.saturating_sub(cost);
                Some(id)
            }
            None => match (depth < DEPTH_LIMIT)
                .then(|| open(&part.bytes, part.role, room))
                .flatten()
            {
                Some(opened) => self.add_recipe(opened, depth + 1, room)?,
                None => {
                    let role =
                        if matches!(part.role, Role::Deflated(_)) { Role::File } else { part.role };
                    let size = part.bytes.len();
                    let node = Node { form: None, role, is_folded: false, size, key, place: 0..0 };
                    Some(self.add(node, &part.bytes)?)
                }
            },
        };
        let Some(id) = id.filter(|_| *room > 0) else { return Ok(None) };
        let mut known = self.known();
        known.outcomes.entry((key, depth)).or_insert((id, before - *room));
        Ok(Some((id, known.nodes[id].key)))
    }

    fn add(&self, node: Node, record: &[u8]) -> Result<NodeId> {
        if let Some(&id) = self.known().by_key.get(&node.key) {
            return Ok(id);
        }
        let node = Node { place: self.spool.put(record)?, ..node };
        let Known { nodes, by_key, .. } = &mut *self.known();
        let id = *by_key.entry(node.key).or_insert(nodes.len());
        nodes.extend((id == nodes.len()).then_some(node));
        Ok(id)
    }

    /// What is known of a node that this opener gave.
    pub fn node(&self, id: NodeId) -> Result<Node> {
        self.known().nodes.get(id).cloned().ok_or(Error::Damaged("a part is missing"))
    }

    /// The parts of a recipe, with their names.
    pub fn parts(&self, id: NodeId) -> Result<Vec<(NodeId, Vec<u8>)>> {
        let node = self.node(id)?;
        match node.form {
            Some(_) => Ok(split(&self.spool.get(node.place)?)?
                .1
                .iter()
                .map(|it| (it.0, it.1.to_vec()))
                .collect()),
            None => Ok(Vec::new()),
        }
    }

    /// What is to be stored for a node, given the number of each part.
    pub fn content(&self, id: NodeId, number: impl Fn(NodeId) -> Result<usize>) -> Result<Vec<u8>> {
        let node = self.node(id)?;
        let record = self.spool.get(node.place)?;
        let Some(form) = node.form else { return Ok(record) };
        let (body, parts) = split(&record)?;
        Ok(form.recipe(body, &parts.iter().map(|part| number(part.0)).collect::<Result<Vec<_>>>()?))
    }
}

type NamedParts<'a> = Vec<(NodeId, &'a [u8])>;

fn split(record: &[u8]) -> Result<(&[u8], NamedParts<'_>)> {
    let (mut reader, mut parts) = (Reader(record), Vec::new());
    let body = reader.sized()?;
    while !reader.is_empty() {
        parts.push((reader.count(usize::MAX)?, reader.sized()?));
    }
    Ok((body, parts))
}
