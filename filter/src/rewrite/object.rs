//! Commits and tags that point at other objects, and keep all their other bytes.

use coppice_repo::ObjectId;

/// Git takes the last line that starts like one of these for the start of a tag's signature.
const SIGNATURE_STARTS: [&[u8]; 4] = [
    b"-----BEGIN PGP SIGNATURE-----",
    b"-----BEGIN PGP MESSAGE-----",
    b"-----BEGIN SIGNED MESSAGE-----",
    b"-----BEGIN SSH SIGNATURE-----",
];

/// A commit or a tag.
pub struct CommitOrTag<'a> {
    /// Each with its continuation lines.
    headers: Vec<&'a [u8]>,
    /// From the blank line on.
    message: &'a [u8],
}

impl<'a> CommitOrTag<'a> {
    pub fn parse(mut bytes: &'a [u8]) -> Self {
        let mut headers = Vec::new();
        while bytes.first().is_some_and(|&byte| byte != b'\n') {
            let mut ends = memchr::memchr_iter(b'\n', bytes).map(|newline| newline + 1);
            let end = ends.find(|&end| bytes.get(end) != Some(&b' ')).unwrap_or(bytes.len());
            headers.extend(bytes.split_off(..end));
        }
        Self { headers, message: bytes }
    }

    /// The ids in the headers called `name`: `tree`, `parent` or `object`.
    pub fn links(&self, name: &str) -> impl Iterator<Item = ObjectId> {
        self.headers.iter().filter_map(move |header| link(header, name))
    }

    pub fn is_signed(&self) -> bool {
        self.headers.iter().any(|header| header.starts_with(b"gpgsig"))
            || self.unsigned_message().len() < self.message.len()
    }

    /// With each link mapped, and without the signatures that this would make false.
    pub fn relinked(&self, map: impl Fn(ObjectId) -> ObjectId) -> Vec<u8> {
        let mut bytes = Vec::new();
        for header in self.headers.iter().filter(|header| !header.starts_with(b"gpgsig")) {
            let linked = |name| Some((name, link(header, name)?));
            if let Some((name, id)) = ["tree", "parent", "object"].into_iter().find_map(linked) {
                bytes.extend(format!("{name} {}\n", map(id)).bytes());
            } else if link(header, "mergetag object").is_none_or(|parent| map(parent) == parent) {
                bytes.extend(*header);
            }
        }
        bytes.extend(self.unsigned_message());
        bytes
    }

    fn unsigned_message(&self) -> &[u8] {
        let starts = memchr::memrchr_iter(b'\n', self.message).map(|newline| newline + 1);
        let signature = starts.filter(|_| self.links("object").next().is_some()).find(|&start| {
            SIGNATURE_STARTS.iter().any(|mark| self.message[start..].starts_with(mark))
        });
        &self.message[..signature.unwrap_or(self.message.len())]
    }
}

fn link(header: &[u8], name: &str) -> Option<ObjectId> {
    let value = header.strip_prefix(name.as_bytes())?.strip_prefix(b" ")?;
    ObjectId::from_hex(value.split(|&byte| byte == b'\n').next()?)
}
