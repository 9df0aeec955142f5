//! A block of commits and tags, field by field. One routine codes both directions.

use coppice_codec::Records;
use coppice_codec::wire::Reader;
use coppice_repo::{ObjectFormat, ObjectId, ObjectKind};
use foldhash::HashMap;

use super::fields::{self, Field, Words};
use super::limits::{EXPANDED_LIMIT, OBJECT_LIMIT};
use super::signature::{Signature, Signatures};
use crate::Result;
use crate::error::{damaged, ensure};
use crate::object::hash;

const FORM: Field = 0;
const TREE: Field = 1;
const PARENTS: Field = 2;
const PARENT: Field = 3;
const WHO: Field = 4;
const PERSON: Field = 5;
const ZONE: Field = 7;
const TIME: Field = 9;
const HEADERS: Field = 10;
const SIGNED: Field = 12;
const SIGNATURE: Field = 13;
const MESSAGE: Field = 16;
const WHOLE: Field = 17;
const MERGE_MESSAGE: Field = 18;
const ROOT: Field = 19;
const ANCHOR: Field = 20;
const PARENTS_LIMIT: usize = 1000;
const MISSING_TREE: &str = "a commit's tree is missing";

#[derive(Clone, Default)]
struct Stamp {
    person: Vec<u8>,
    time: i64,
    zone: Vec<u8>,
}

/// A commit of the usual shape. Any other is coded whole, as text.
#[derive(Default)]
struct Commit {
    /// The tree, then the parents.
    links: Vec<ObjectId>,
    stamps: [Stamp; 2],
    /// Further headers, with their line ends.
    headers: Vec<u8>,
    message: Vec<u8>,
}

impl Commit {
    fn parse(data: &[u8], format: ObjectFormat) -> Option<Commit> {
        let links = crate::object::links(data);
        let blank = memchr::memmem::find(data, b"\n\n")?;
        let mut lines = data[..=blank].split_inclusive(|&byte| byte == b'\n').skip(links.len());
        let mut stamp = |key: &[u8]| {
            let mut words = lines
                .next()?
                .strip_prefix(key)?
                .strip_suffix(b"\n")?
                .rsplitn(3, |&byte| byte == b' ');
            let (zone, time) =
                (words.next()?.to_vec(), str::from_utf8(words.next()?).ok()?.parse::<u32>().ok()?);
            Some(Stamp { person: words.next()?.to_vec(), time: time.into(), zone })
        };
        let stamps = [stamp(b"author ")?, stamp(b"committer ")?];
        let commit = Commit {
            links,
            stamps,
            headers: lines.flatten().copied().collect(),
            message: data[blank + 2..].to_vec(),
        };
        let has_usual_links = (1..=PARENTS_LIMIT).contains(&commit.links.len())
            && commit.links.iter().all(|id| id.format() == format);
        (has_usual_links && commit.to_bytes() == data).then_some(commit)
    }

    fn to_bytes(&self) -> Vec<u8> {
        let mut data = Vec::new();
        for (index, id) in self.links.iter().enumerate() {
            data.extend(format!("{} {id}\n", if index == 0 { "tree" } else { "parent" }).bytes());
        }
        for (key, Stamp { person, time, zone }) in
            ["author ", "committer "].iter().zip(&self.stamps)
        {
            data.extend(
                [key.as_bytes(), person, format!(" {time} ").as_bytes(), zone, b"\n"].concat(),
            );
        }
        [&data, &self.headers, &b"\n"[..], &self.message].concat()
    }
}

/// What a link names, if it is not spelled out.
#[derive(Clone, Copy)]
enum Reference {
    /// By its index among the trees that commits may name.
    Tree(usize),
    /// By its position in the block.
    Parent(usize),
}

/// A block that is decoded but for the ids in its links. That takes nearly all the time, and needs no tree.
pub(crate) struct Unlinked {
    objects: Vec<(ObjectKind, Vec<u8>)>,
    /// Each with the position of its commit, and which of that one's links it is. In the order of those.
    references: Vec<(usize, usize, Reference)>,
    format: ObjectFormat,
}

impl Unlinked {
    pub fn decode(format: ObjectFormat, body: &[u8], count: usize) -> Result<Unlinked> {
        let mut commits = Commits::new(fields::decoder(Reader(body))?, format);
        let objects = (0..count).map(|_| commits.code(None)).collect::<Result<_>>()?;
        Ok(Unlinked { objects, references: commits.references, format })
    }

    pub fn memory(&self) -> usize {
        let objects: usize = self.objects.iter().map(|(_, data)| data.len() + 48).sum();
        objects + size_of_val(&self.references[..])
    }

    /// Its commits and tags. `tree` gives the id of a tree by its index.
    pub fn link(
        &self,
        tree: impl Fn(usize) -> Option<ObjectId>,
    ) -> Result<Vec<(ObjectKind, Vec<u8>)>> {
        let (mut objects, mut ids) = (self.objects.clone(), Vec::new());
        let (mut references, digits) =
            (self.references.iter().peekable(), 2 * self.format.id_len());
        for (position, (kind, data)) in objects.iter_mut().enumerate() {
            while let Some(&(_, link, reference)) = references.next_if(|it| it.0 == position) {
                let id: ObjectId = match reference {
                    Reference::Tree(index) => tree(index).ok_or(damaged(MISSING_TREE))?,
                    Reference::Parent(position) => ids[position],
                };
                let start = "tree ".len() + link * (digits + "\nparent ".len());
                data[start..start + digits].copy_from_slice(id.to_string().as_bytes());
            }
            ids.push(hash(self.format, *kind, data));
        }
        Ok(objects)
    }
}

/// A commit block in the making, or being read.
pub(crate) struct Commits<'a> {
    head: Vec<u8>,
    records: Records<'a>,
    format: ObjectFormat,
    /// For an encoder, the index of each tree that a commit may name so, and the position of each object.
    root_indexes: HashMap<ObjectId, i64>,
    positions: HashMap<ObjectId, usize>,
    last_root: i64,
    count: usize,
    references: Vec<(usize, usize, Reference)>,
    people: Words,
    zones: Words,
    headers: Words,
    signatures: Signatures,
    /// The last author and committer, as numbers, and their times.
    last: [(usize, i64); 2],
    expanded: usize,
}

impl<'a> Commits<'a> {
    pub fn encoder(format: ObjectFormat, roots: &[ObjectId], bytes: usize) -> Result<Self> {
        let (head, records) = fields::encoder(bytes / 2)?;
        Ok(Commits {
            head,
            root_indexes: roots.iter().copied().zip(0..).collect(),
            ..Commits::new(records, format)
        })
    }

    fn new(records: Records<'a>, format: ObjectFormat) -> Self {
        Commits {
            head: Vec::new(),
            records,
            format,
            root_indexes: HashMap::default(),
            last_root: -1,
            positions: HashMap::default(),
            count: 0,
            references: Vec::new(),
            people: Words::default(),
            zones: Words::default(),
            headers: Words::default(),
            signatures: Signatures::default(),
            last: Default::default(),
            expanded: 0,
        }
    }

    pub fn finish(self) -> Vec<u8> {
        [self.head, self.records.finish()].concat()
    }

    /// Encodes a commit or tag.
    pub fn push(&mut self, id: ObjectId, kind: ObjectKind, data: &[u8]) -> Result<()> {
        self.code(Some((kind, data)))?;
        self.positions.insert(id, self.count - 1);
        Ok(())
    }

    /// Codes a commit or tag, and returns it with blanks for its references. A decoder passes `None`.
    fn code(&mut self, object: Option<(ObjectKind, &[u8])>) -> Result<(ObjectKind, Vec<u8>)> {
        self.records.check()?;
        let (kind, data) = object.unwrap_or((ObjectKind::Tag, b""));
        let commit = Commit::parse(data, self.format).filter(|_| kind == ObjectKind::Commit);
        let form = if commit.is_some() { 0 } else { 1 + u64::from(kind == ObjectKind::Tag) };
        let (kind, data) = match self.records.number(FORM, [0], form) {
            0 => (ObjectKind::Commit, self.commit(&commit.unwrap_or_default())?.to_bytes()),
            1 => (ObjectKind::Commit, self.records.text(WHOLE, OBJECT_LIMIT, data)?),
            2 => (ObjectKind::Tag, self.records.text(WHOLE, OBJECT_LIMIT, data)?),
            _ => return Err(damaged("the form of a commit is unknown")),
        };
        self.expanded += data.len();
        coppice_codec::budget::charge(data.len() + 200, data.len() / 8)?;
        ensure(
            data.len() <= OBJECT_LIMIT && self.expanded <= EXPANDED_LIMIT,
            "a block is larger than it may be",
        )?;
        self.count += 1;
        Ok((kind, data))
    }

    fn commit(&mut self, actual: &Commit) -> Result<Commit> {
        let mut links = vec![self.tree(actual.links.first().copied())?];
        let parents =
            self.records.number(PARENTS, [0], actual.links.len().saturating_sub(1) as u64);
        ensure(parents < PARENTS_LIMIT as u64, "a commit has too many parents")?;
        for index in 1..=parents as usize {
            let id = actual.links.get(index).copied();
            let back = id
                .and_then(|id| self.positions.get(&id))
                .map_or(0, |position| self.count - position);
            let back = self.records.number(
                PARENT,
                [Records::context(&[parents, index as u64])],
                back as u64,
            );
            ensure(back <= self.count as u64, "a parent is missing")?;
            links.push(match back {
                0 => fields::id(&mut self.records, self.format, id)?,
                _ => self.refer(index, Reference::Parent(self.count - back as usize)),
            });
        }
        let author = self.stamp(0, parents, &actual.stamps[0])?;
        let committer = self.stamp(1, parents, &actual.stamps[1])?;

        let signer = self.last[1].0;
        let (around, signature) = Signature::extract(&actual.headers)
            .map_or((actual.headers.clone(), None), |(around, signature)| {
                (around, Some(signature))
            });
        let around = self.headers.code(&mut self.records, HEADERS, [0, signer as u64], &around)?;
        let mut headers = self.headers.words[around].clone();
        if self.records.flag(SIGNED, [around as u64], signature.is_some()) {
            headers = self
                .signatures
                .code(&mut self.records, SIGNATURE, signer, around, &signature.unwrap_or_default())?
                .fill(&headers)
                .ok_or(damaged("a signature has no place"))?;
        }
        let message = self.records.text(
            if parents > 1 { MERGE_MESSAGE } else { MESSAGE },
            OBJECT_LIMIT,
            &actual.message,
        )?;
        Ok(Commit { links, stamps: [author, committer], headers, message })
    }

    /// Root trees come in the order of their commits, so this one is nearly always the next.
    fn tree(&mut self, id: Option<ObjectId>) -> Result<ObjectId> {
        let index = id.and_then(|id| self.root_indexes.get(&id)).copied();
        if !self.records.flag(TREE, [0], index.is_some()) {
            return fields::id(&mut self.records, self.format, id);
        }
        let index = self
            .records
            .signed(ROOT, [0], index.unwrap_or(0) - self.last_root - 1)
            .saturating_add(self.last_root + 1);
        let reference = Reference::Tree(usize::try_from(index).map_err(|_| damaged(MISSING_TREE))?);
        self.last_root = self.last_root.max(index).min(u32::MAX.into());
        Ok(self.refer(0, reference))
    }

    /// Returns a blank for the link.
    fn refer(&mut self, link: usize, reference: Reference) -> ObjectId {
        self.references.push((self.count, link, reference));
        match self.format {
            ObjectFormat::Sha1 => [0; 20].into(),
            ObjectFormat::Sha256 => [0; 32].into(),
        }
    }

    /// `role` is 0 for the author and 1 for the committer.
    fn stamp(&mut self, role: usize, parents: u64, actual: &Stamp) -> Result<Stamp> {
        let [(author, author_time), (committer, committer_time)] = self.last;
        // The last author (for a committer, this commit's), the last committer, or another.
        let usual = [author, committer]
            .iter()
            .position(|&person| self.people.words.get(person) == Some(&actual.person));
        let situation = Records::context(&[role as u64, parents, u64::from(author == committer)]);
        let contexts = [
            situation,
            Records::context(&[situation, author as u64]),
            Records::context(&[situation, committer as u64]),
        ];
        let who = self.records.number(WHO, contexts, usual.unwrap_or(2) as u64);
        let person = match [author, committer].get(who as usize) {
            Some(&person) if person < self.people.words.len() => person,
            _ => self.people.code(
                &mut self.records,
                PERSON,
                [role as u64, Records::context(&[role as u64, author as u64])],
                &actual.person,
            )?,
        };
        let zone = self.zones.code(
            &mut self.records,
            ZONE,
            [0, person as u64, Records::context(&[author as u64, role as u64])],
            &actual.zone,
        )?;

        // A committer acts when the author does, when the last committer did, or soon after.
        let anchors = [author_time, committer_time];
        let nearer =
            usize::from(actual.time.abs_diff(anchors[1]) < actual.time.abs_diff(anchors[0]));
        let situation = Records::context(&[situation, who]);
        let contexts = [situation, Records::context(&[situation, person as u64])];
        let anchor = usize::from(
            anchors[0] != anchors[1] && self.records.flag(ANCHOR, contexts, nearer == 1),
        );
        let contexts = contexts.map(|context| Records::context(&[context, anchor as u64]));
        let time = self
            .records
            .signed(TIME, contexts, actual.time - anchors[anchor])
            .saturating_add(anchors[anchor]);
        ensure(u32::try_from(time).is_ok(), "a commit's time is out of range")?;
        self.last[role] = (person, time);
        Ok(Stamp {
            person: self.people.words[person].clone(),
            time,
            zone: self.zones.words[zone].clone(),
        })
    }
}
