//! The lists of pkt-lines that git's filter protocol is made of. A flush packet ends each.

use std::io::{self, BufRead, Read, Write};

use gix_packetline::PacketLineRef;
use gix_packetline::blocking_io::{StreamingPeekableIter, Writer, encode};

fn packets<R: Read>(input: R) -> StreamingPeekableIter<R> {
    StreamingPeekableIter::new(input, &[PacketLineRef::Flush], false)
}

/// A list of lines, or `None` if git has hung up.
pub fn read_lines(input: &mut impl BufRead) -> io::Result<Option<Vec<Vec<u8>>>> {
    if input.fill_buf()?.is_empty() {
        return Ok(None);
    }
    let (mut packets, mut lines) = (packets(input), Vec::new());
    while let Some(packet) = packets.read_line() {
        lines.extend(packet?.map_err(io::Error::other)?.as_text().map(|text| text.0.to_vec()));
    }
    Ok(Some(lines))
}

/// Has `read` read the bytes of one list. A hang-up before its end is an error.
pub fn read_content<T>(input: impl Read, read: impl FnOnce(&mut dyn Read) -> T) -> T {
    read(&mut packets(input).as_read())
}

pub fn write_lines(
    output: &mut impl Write,
    lines: impl IntoIterator<Item = impl AsRef<[u8]>>,
) -> io::Result<()> {
    for line in lines {
        encode::text_to_write(line.as_ref(), &mut *output)?;
    }
    encode::flush_to_write(output).map(drop)
}

/// Has `write` write the bytes of one list.
pub fn write_content(
    output: &mut impl Write,
    write: impl FnOnce(&mut dyn Write) -> io::Result<()>,
) -> io::Result<()> {
    write(&mut Writer::new(&mut *output))?;
    encode::flush_to_write(output).map(drop)
}
