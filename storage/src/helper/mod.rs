//! `git-remote-coppice`: speaks gitremote-helpers(7) for a repository's own store, for an archive,
//! and for another repacked repository.

mod cache;
mod lazy;
mod read_ahead;
mod transfer;

use std::ffi::OsStr;
use std::io::{BufRead, Write};
use std::path::Path;

use coppice_repo::{ObjectId, Repository};

pub(crate) use read_ahead::forget_reads;

use crate::{Error, Result, remote};
use transfer::Source;

const NO_PUSH: &str = "nothing can be pushed to Coppice: `git coppice repack` fills the store and `git coppice archive` writes an archive; name another remote";

/// Answers git until it has no more to ask. `remote` and `address` are the helper's arguments.
pub fn serve(
    remote: &OsStr,
    address: &OsStr,
    input: impl BufRead,
    mut output: impl Write,
) -> Result<()> {
    let lost = |cause| Error::Protocol(format!("lost contact with git: {cause}"));
    let mut source = None;
    let (mut wanted, mut names_format, mut is_cloning) = (Vec::new(), false, false);
    for line in input.split(b'\n') {
        let line = line.map_err(lost)?;
        let words: Vec<&[u8]> = line.split(|&byte| byte == b' ').collect();
        let answer = match words[..] {
            [b"capabilities"] => b"fetch\noption\npush\nobject-format\n\n".to_vec(),
            [b"option", name, ..] => {
                names_format |= name == b"object-format";
                is_cloning |= line == b"option cloning true";
                // Git ignores a refused depth, and would leave the user believing in it.
                if name.starts_with(b"deepen") && name != b"deepen-relative" || name == b"depth" {
                    return Err(Error::Protocol(
                        "Coppice serves whole histories only; leave out --depth and its kin".into(),
                    ));
                }
                let is_met =
                    [&b"object-format"[..], b"cloning", b"verbosity", b"progress"].contains(&name);
                if is_met { b"ok\n".to_vec() } else { b"unsupported\n".to_vec() }
            }
            [b"list", b"for-push"] | [b"push", ..] => return Err(Error::Protocol(NO_PUSH.into())),
            // The store has no refs, so a plain fetch from it finds nothing to do.
            [b"list"] if address == remote::ADDRESS => b"\n".to_vec(),
            [b"list"] => source.insert(Source::open(Path::new(address))?).list(names_format)?,
            [b"fetch", id, ..] => {
                wanted.push(ObjectId::parse(id)?);
                continue;
            }
            [b""] if wanted.is_empty() => break,
            [b""] => {
                let (repository, wanted) =
                    (Repository::discover(".")?, std::mem::take(&mut wanted));
                if address == remote::ADDRESS {
                    lazy::fetch(&repository, &wanted)?;
                } else {
                    source
                        .take()
                        .map_or_else(|| Source::open(Path::new(address)), Ok)?
                        .fetch(&repository, &wanted)?;
                    if is_cloning {
                        transfer::remember_address(&repository, remote, Path::new(address))?;
                    }
                }
                b"\n".to_vec()
            }
            _ => {
                return Err(Error::Protocol(format!(
                    "git asked for something unknown: {}",
                    line.escape_ascii()
                )));
            }
        };
        output.write_all(&answer).and_then(|()| output.flush()).map_err(lost)?;
    }
    Ok(())
}
