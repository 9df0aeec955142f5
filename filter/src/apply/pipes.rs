//! Remembers the pipes into which git wrote diffs as source text, so that `git diff | git apply`
//! is known for a text patch after the writer has gone.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom, Write};

use coppice_repo::process::{parent, system};

/// Pipes are numbered in turn, so a slot is taken again only after this many others.
const SLOTS: u64 = 4096;
const RECORD: usize = 16;

/// For the text conversion of a diff: notes the pipe that git is writing to, if it is one.
pub fn note_text_diff() {
    if let Some(pipe) = parent::pipe(1) {
        let _ = open_slot(pipe, true).and_then(|mut file| file.write_all(&record(pipe)));
    }
}

pub(super) fn carried_text(pipe: u64) -> bool {
    let mut found = [0; RECORD];
    open_slot(pipe, false).and_then(|mut file| file.read_exact(&mut found)).is_ok()
        && found[..] == record(pipe)
}

/// The numbers start again with the machine.
fn record(pipe: u64) -> Vec<u8> {
    let mut record = system::boot_id().unwrap_or_default().into_bytes();
    record.resize(RECORD - size_of::<u64>(), 0);
    record.extend(pipe.to_le_bytes());
    record
}

fn open_slot(pipe: u64, writes: bool) -> io::Result<File> {
    let cache =
        coppice_repo::UserCache::for_user().filter(|cache| cache.limit >= SLOTS * RECORD as u64);
    let cache = cache.ok_or(io::ErrorKind::NotFound)?;
    if writes {
        cache.create_dir()?;
    }
    let mut file =
        File::options().read(true).write(writes).create(writes).open(cache.dir.join("pipes"))?;
    file.seek(SeekFrom::Start(pipe % SLOTS * RECORD as u64))?;
    Ok(file)
}
