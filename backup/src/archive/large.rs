//! The git pack that has what no block can hold, such as very large files.
//!
//! Each object is deflated in stretches that its content decides. So the bytes that two versions share are the same
//! in both packs, and are stored once.

use std::fs::File;
use std::io::{self, BufRead, BufReader, BufWriter, Read, Seek, Write};

use coppice_pack::internal::{HEADER_SIZE, Hasher};
use coppice_repo::{ObjectFormat, ObjectId};
use coppice_storage::odb::{Quarantine, id_lines};
use fastcdc::v2020::StreamCDC;
use flate2::bufread::ZlibDecoder;
use flate2::{Compress, Compression, FlushCompress};

use crate::Result;

const STRETCH: u32 = 256 << 10;
const REF_DELTA: u8 = 7;

/// It is empty without `ids`.
pub(super) fn pack(quarantine: &Quarantine, ids: Vec<ObjectId>) -> Result<Box<dyn Read>> {
    if ids.is_empty() {
        return Ok(Box::new(io::empty()));
    }
    let (repository, temporary) = (&quarantine.repository, coppice_repo::Error::Temporary);
    let mut file = tempfile::tempfile().map_err(temporary)?;
    // Its deltas name their bases by id, so entries may change their length.
    let mut git = repository
        .git(["pack-objects", "--stdout", "-q", "--threads=1", "--compression=0"])
        .spawn()?;
    git.exchange(|input, _| input.write_all(&id_lines(ids)))?;
    git.finish_into(&mut file)?;
    Ok(Box::new(deflate_again(file, repository.object_format()).map_err(temporary)?))
}

fn deflate_again(mut pack: File, format: ObjectFormat) -> io::Result<File> {
    pack.rewind()?;
    let (mut input, mut output, mut hasher) =
        (BufReader::new(pack), BufWriter::new(tempfile::tempfile()?), Hasher::new(format));
    let mut write = |bytes: &[u8]| {
        hasher.update(bytes);
        output.write_all(bytes)
    };
    let mut header = [0; HEADER_SIZE as usize];
    input.read_exact(&mut header)?;
    write(&header)?;
    for _ in 0..header.last_chunk().map_or(0, |&count| u32::from_be_bytes(count)) {
        write(&entry_header(&mut input, format)?)?;
        let mut deflate = Compress::new(Compression::default(), true);
        let mut step = |bytes: &[u8], flush| {
            let mut deflated = Vec::with_capacity(bytes.len() + bytes.len() / 4 + 1024);
            deflate.compress_vec(bytes, &mut deflated, flush)?;
            write(&deflated)
        };
        for stretch in
            StreamCDC::new(ZlibDecoder::new(&mut input), STRETCH / 4, STRETCH, STRETCH * 4)
        {
            step(&stretch?.data, FlushCompress::Full)?;
        }
        step(&[], FlushCompress::Finish)?;
    }
    output.write_all(hasher.finish().as_bytes())?;
    let mut file = output.into_inner()?;
    file.rewind().map(|()| file)
}

fn entry_header(input: &mut impl BufRead, format: ObjectFormat) -> io::Result<Vec<u8>> {
    let mut header = Vec::new();
    while header.last().is_none_or(|byte| byte & 0x80 != 0) {
        let mut byte = [0];
        input.read_exact(&mut byte)?;
        header.extend(byte);
    }
    if header[0] >> 4 & 7 == REF_DELTA {
        input.take(format.id_len() as u64).read_to_end(&mut header)?;
    }
    Ok(header)
}
