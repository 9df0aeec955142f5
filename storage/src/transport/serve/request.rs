//! What `git upload-pack` asks of `git pack-objects`.

use std::ffi::OsString;
use std::io::BufRead;

use coppice_repo::{ObjectId, platform};

use crate::{Error, Result};

#[derive(Default)]
pub(super) struct Request {
    /// Its input, as it came.
    pub text: Vec<u8>,
    pub wanted: Vec<ObjectId>,
    /// What the client has.
    pub common: Vec<ObjectId>,
    /// Commits whose parents are not to be sent.
    pub shallow: Vec<ObjectId>,
    /// Whether deltas may be against what the client has.
    pub is_thin: bool,
    /// The `--filter` of a partial clone.
    pub filter: Option<OsString>,
}

impl Request {
    pub fn read(arguments: &[OsString], mut input: impl BufRead) -> Result<Request> {
        let mut request = Request {
            is_thin: arguments.iter().any(|it| it == "--thin"),
            filter: arguments
                .iter()
                .find(|it| platform::bytes(it).starts_with(b"--filter="))
                .cloned(),
            ..Request::default()
        };
        input.read_to_end(&mut request.text).map_err(Error::LostContact)?;
        let mut is_common = false;
        for line in request.text.split(|&byte| byte == b'\n').take_while(|line| !line.is_empty()) {
            match line.strip_prefix(b"--shallow ") {
                Some(id) => request.shallow.push(ObjectId::parse(id)?),
                None if line == b"--not" => is_common = !is_common,
                None if is_common => request.common.push(ObjectId::parse(line)?),
                None => request.wanted.push(ObjectId::parse(line)?),
            }
        }
        Ok(request)
    }

    /// As input for `git rev-list`.
    pub fn revisions(&self) -> Vec<u8> {
        let wanted = self.wanted.iter().map(|id| format!("{id}\n"));
        String::from_iter(wanted.chain(self.common.iter().map(|id| format!("^{id}\n"))))
            .into_bytes()
    }
}
