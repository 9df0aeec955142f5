use std::collections::HashSet;
use std::io::{self, BufRead, Read, Write};

use crate::command::Answers;
use crate::{Error, GitVersion, Object, ObjectId, ObjectKind, Repository, Result, Session};

/// Whether reading an absent object may make a partial clone fetch it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum LazyFetch {
    /// Git asks its promisor remotes, which may mean the network.
    Allow,
    /// An object that is not on this disk counts as missing.
    Forbid,
}

/// Before this version, `cat-file` dies on an object that it may not fetch.
const REPORTS_UNFETCHED: GitVersion = GitVersion::new(2, 45);

/// Reads objects through one `git cat-file --batch`, started at the first read
/// and again after a failure. Replace refs are ignored.
#[derive(Debug)]
pub struct ObjectReader {
    repository: Repository,
    lazy_fetch: LazyFetch,
    session: Option<Session>,
    /// What was present at the start, if git cannot be asked about the rest.
    present: Option<HashSet<ObjectId>>,
    /// What a second git has been asked for already, and its answers.
    expected: Option<(std::vec::IntoIter<ObjectId>, Answers)>,
}

impl ObjectReader {
    pub(crate) fn new(repository: Repository, lazy_fetch: LazyFetch) -> Self {
        Self { repository, lazy_fetch, session: None, present: None, expected: None }
    }

    /// Says what will be read next, so that reading it takes no round trips. Other objects may be read in
    /// between, and one of these may be left out at a time.
    pub fn expecting(mut self, ids: Vec<ObjectId>) -> Self {
        if self.lazy_fetch == LazyFetch::Allow && ids.len() > 1 {
            let requests = ids.iter().flat_map(|id| format!("{id}\n").into_bytes()).collect();
            let session = self.repository.git(["cat-file", "--batch", "--buffer"]).spawn();
            let answers = session.ok().and_then(|session| session.into_answers(requests));
            self.expected = answers.map(|answers| (ids.into_iter(), answers));
        }
        self
    }

    /// After any failure the usual way is taken, which can say what is wrong.
    fn read_expected(&mut self, id: ObjectId, limit: usize) -> Option<Object> {
        let (ids, answers) = self.expected.as_mut()?;
        let skipped = ids.as_slice().iter().take(2).position(|&next| next == id)?;
        ids.nth(skipped);
        let mut read = |limit| read_answer(&mut answers.output, limit).ok().flatten();
        let object = if skipped == 0 || read(0).is_some() { read(limit as u64) } else { None };
        self.expected.take_if(|_| object.is_none());
        object
    }

    /// The object, or `None` if it is missing.
    pub fn read(&mut self, id: ObjectId) -> Result<Option<Object>> {
        self.read_start(id, usize::MAX)
    }

    /// The bytes of an object that must exist.
    pub fn require(&mut self, id: ObjectId) -> Result<Vec<u8>> {
        Ok(self.read(id)?.ok_or(Error::MissingObject(id))?.data)
    }

    /// Like [`Self::read`], but keeps at most `limit` bytes.
    pub fn read_start(&mut self, id: ObjectId, limit: usize) -> Result<Option<Object>> {
        if let Some(object) = self.read_expected(id, limit) {
            return Ok(Some(object));
        }
        let session = match self.session.take().filter(Session::is_open) {
            Some(session) => session,
            None => self.start()?,
        };
        let session = self.session.insert(session);
        if self.present.as_ref().is_some_and(|ids| !ids.contains(&id)) {
            return Ok(None);
        }
        session.exchange(|input, output| {
            input.write_all(format!("{id}\n").as_bytes())?;
            read_answer(output, limit as u64)
        })
    }

    fn start(&mut self) -> Result<Session> {
        let repository = &self.repository;
        let batch = repository.git(["cat-file", "--batch"]);
        if self.lazy_fetch == LazyFetch::Allow {
            return batch.spawn();
        }
        if repository.git_version() < REPORTS_UNFETCHED
            && !repository.promisor_remotes()?.is_empty()
        {
            let objects = repository.local_objects()?;
            self.present = Some(objects.into_iter().map(|(id, _)| id).collect());
        }
        batch.env("GIT_NO_LAZY_FETCH", "1").spawn()
    }
}

fn read_answer(output: &mut impl BufRead, limit: u64) -> io::Result<Option<Object>> {
    let mut line = String::new();
    output.read_line(&mut line)?;
    let malformed = || io::Error::other(format!("unexpected answer {line:?}"));
    let (kind, size) = match line.split_ascii_whitespace().collect::<Vec<_>>()[..] {
        [_, "missing"] => return Ok(None),
        [_, kind, size] => ObjectKind::from_name(kind.as_bytes()).zip(size.parse::<u64>().ok()),
        _ => None,
    }
    .ok_or_else(malformed)?;

    let kept = size.min(limit);
    let mut data = Vec::with_capacity(kept.min(1 << 24) as usize);
    output.take(kept).read_to_end(&mut data)?;
    io::copy(&mut output.take(size - kept), &mut io::sink())?;
    // The closing newline is absent if git stopped short.
    output.read_exact(&mut [0])?;
    Ok(Some(Object { kind, size, data }))
}
