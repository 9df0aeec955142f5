//! Git's pkt-line framing: four hex digits of length, then the payload; `0000` ends a list.

use std::io::{self, BufRead, Read, Write};

const PREFIX: usize = 4;
const PAYLOAD_LIMIT: usize = 65516;

/// The next payload's length, or `None` at the end of a list.
fn read_length(input: &mut impl Read) -> io::Result<Option<usize>> {
    let mut digits = [0; PREFIX];
    input.read_exact(&mut digits)?;
    let length = str::from_utf8(&digits).ok();
    match length.and_then(|hex| usize::from_str_radix(hex, 16).ok()) {
        Some(0) => Ok(None),
        Some(length @ PREFIX..) => Ok(Some(length - PREFIX)),
        _ => Err(io::Error::other("malformed packet from git")),
    }
}

/// A list of lines, or `None` if git has hung up.
pub fn read_lines(input: &mut impl BufRead) -> io::Result<Option<Vec<Vec<u8>>>> {
    if input.fill_buf()?.is_empty() {
        return Ok(None);
    }
    let mut lines = Vec::new();
    while let Some(length) = read_length(input)? {
        let mut line = vec![0; length];
        input.read_exact(&mut line)?;
        // Only one: a path may itself end in white space.
        line.pop_if(|last| *last == b'\n');
        lines.push(line);
    }
    Ok(Some(lines))
}

pub fn write_lines(
    output: &mut impl Write,
    lines: impl IntoIterator<Item = impl AsRef<[u8]>>,
) -> io::Result<()> {
    for line in lines {
        ContentWriter(output).write_all(&[line.as_ref(), b"\n"].concat())?;
    }
    end_list(output)
}

pub fn end_list(output: &mut impl Write) -> io::Result<()> {
    output.write_all(b"0000")
}

/// Reads payloads up to the end of their list. A hang-up before it is an error.
pub struct ContentReader<'a, R> {
    input: &'a mut R,
    /// Bytes left in the current packet; `None` once the list has ended.
    left: Option<usize>,
}

impl<'a, R> ContentReader<'a, R> {
    pub fn new(input: &'a mut R) -> Self {
        Self { input, left: Some(0) }
    }
}

impl<R: Read> Read for ContentReader<'_, R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while self.left == Some(0) {
            self.left = read_length(self.input)?;
        }
        let Some(left) = &mut self.left else {
            return Ok(0);
        };
        let count = buffer.len().min(*left);
        self.input.read_exact(&mut buffer[..count])?;
        *left -= count;
        Ok(count)
    }
}

pub struct ContentWriter<'a, W>(pub &'a mut W);

impl<W: Write> Write for ContentWriter<'_, W> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let payload = &bytes[..bytes.len().min(PAYLOAD_LIMIT)];
        write!(self.0, "{:04x}", payload.len() + PREFIX)?;
        self.0.write_all(payload)?;
        Ok(payload.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        self.0.flush()
    }
}
