//! An archive's refs and HEAD.

use coppice_codec::Records;
use coppice_repo::{ObjectFormat, ObjectId, show_path};

use super::fields::{self, Field};
use crate::Result;
use crate::error::{ensure, within_limit};

const NAME_LIMIT: usize = 4096;
const REFS_LIMIT: u64 = 1 << 22;
const COUNT: Field = 0;
const NAME: Field = 1;
const TARGET: Field = 2;
const HAS_ID: Field = 3;

/// A ref in an archive.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Ref {
    /// `HEAD`, or a name under `refs/` that git allows.
    pub name: Vec<u8>,
    /// `None` for a HEAD on a branch that has no commit yet.
    pub id: Option<ObjectId>,
    /// The ref that it stands for; empty unless it is symbolic.
    pub target: Vec<u8>,
    /// For an annotated tag, the object that it leads to in the end.
    pub peeled: Option<ObjectId>,
}

/// Ends the name of the record that follows an annotated tag's.
const PEELED: &[u8] = b"^{}";

impl Ref {
    #[doc(hidden)]
    pub fn new(name: Vec<u8>, id: Option<ObjectId>, target: Vec<u8>) -> Ref {
        Ref { name, id, target, peeled: None }
    }

    /// Adds a line of `git show-ref --dereference` to `refs`, or to the last of them.
    #[doc(hidden)]
    pub fn add_to(self, refs: &mut Vec<Ref>) {
        match (self.name.strip_suffix(PEELED), refs.last_mut()) {
            (Some(name), Some(tag)) if tag.name == name => tag.peeled = self.id,
            (Some(_), _) => {}
            (None, _) => refs.push(self),
        }
    }

    /// The reverse of [`Ref::add_to`].
    #[doc(hidden)]
    pub fn lines(&self) -> impl Iterator<Item = Ref> {
        let peeled =
            self.peeled.map(|id| Ref::new([&self.name, PEELED].concat(), Some(id), Vec::new()));
        [Ref { peeled: None, ..self.clone() }].into_iter().chain(peeled)
    }
}

/// Fails unless an archive can hold `refs`.
pub(crate) fn require_within_limits(refs: &[Ref]) -> Result<()> {
    const SHOWN: usize = 80;
    let (mut count, mut bytes) = (0, 0);
    for line in refs.iter().flat_map(Ref::lines) {
        for name in [&line.name, &line.target] {
            let what = || format!("the length of the ref {}...", show_path(&name[..SHOWN]));
            within_limit(name.len() as u64, NAME_LIMIT as u64, what)?;
            bytes += name.len() as u64;
        }
        count += 1;
    }
    within_limit(count, REFS_LIMIT, || "the count of refs, with annotated tags twice,".into())?;
    within_limit(bytes, super::limits::EXPANDED_LIMIT as u64, || {
        "the length of all refs together".into()
    })
}

/// A decoder passes no `actual`.
pub(super) fn code(
    records: &mut Records,
    format: ObjectFormat,
    actual: &[Ref],
) -> Result<Vec<Ref>> {
    let actual = Vec::from_iter(actual.iter().flat_map(Ref::lines));
    let count = records.number(COUNT, [0], actual.len() as u64);
    ensure(count <= REFS_LIMIT, "there are too many refs")?;
    let (mut refs, mut bytes) = (Vec::new(), 0);
    for index in 0..count as usize {
        records.check()?;
        let actual = actual.get(index).cloned().unwrap_or_default();
        let name = records.text(NAME, NAME_LIMIT, &actual.name)?;
        let target = records.text(TARGET, NAME_LIMIT, &actual.target)?;
        let id = records
            .flag(HAS_ID, [0], actual.id.is_some())
            .then(|| fields::id(records, format, actual.id))
            .transpose()?;
        let is_named_well =
            name == b"HEAD" || is_ref_name(name.strip_suffix(PEELED).unwrap_or(&name));
        ensure(
            is_named_well && (target.is_empty() || is_ref_name(&target)),
            "a ref's name is not one that git allows",
        )?;
        bytes += name.len() + target.len();
        ensure(bytes <= super::limits::EXPANDED_LIMIT, "there are too many refs")?;
        Ref::new(name, id, target).add_to(&mut refs);
    }
    Ok(refs)
}

/// Follows git-check-ref-format(1), so that a name can neither leave `refs/` nor break a line of
/// the helper's protocol.
fn is_ref_name(name: &[u8]) -> bool {
    let is_part =
        |part: &[u8]| !part.is_empty() && !part.starts_with(b".") && !part.ends_with(b".lock");
    name.starts_with(b"refs/")
        && !name.ends_with(b".")
        && name.split(|&byte| byte == b'/').all(is_part)
        && name.iter().all(|byte| !byte.is_ascii_control() && !b" ~^:?*[\\".contains(byte))
        && name.windows(2).all(|pair| pair != b".." && pair != b"@{")
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Version;
    use crate::format::snapshot::Record;

    fn decode(format: ObjectFormat, body: &[u8]) -> Result<Vec<Ref>> {
        Record::decode(Version::V1, format, body).map(|record| record.set)
    }

    #[test]
    fn names_that_could_escape_or_inject_are_refused() {
        for name in [
            "refs/heads/../../config",
            "/etc/x",
            "refs/heads/a\nlock /x",
            "refs/a b",
            "--upload-pack=x",
            "hooks/x",
            "refs//a",
            "refs/a.lock",
            "refs/a\\b",
        ] {
            let bad = [
                Ref { name: name.into(), ..Ref::default() },
                Ref::new("HEAD".into(), None, name.into()),
            ];
            for bad in bad {
                let (head, mut records) = fields::encoder(0).unwrap();
                assert!(code(&mut records, ObjectFormat::Sha1, &[bad]).is_err(), "{name}");
                assert!(
                    decode(ObjectFormat::Sha1, &[head, records.finish()].concat()).is_err(),
                    "{name}"
                );
            }
        }
        let good = [Ref {
            name: "refs/tags/v1.0".into(),
            peeled: Some([8; 20].into()),
            id: Some([7; 20].into()),
            target: Vec::new(),
        }];
        let record = Record { set: good.to_vec(), ..Record::default() };
        let body = record.encode(ObjectFormat::Sha1).unwrap();
        assert_eq!(Record::decode(Version::V2, ObjectFormat::Sha1, &body).unwrap(), record);
    }
}
