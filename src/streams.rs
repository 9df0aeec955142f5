//! Files named on the command line, where `-` is a standard stream. Errors name their file.

use std::fs::{self, File};
use std::io::{self, BufReader, Read, Write};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use coppice_repo::{Audience, file};

use crate::show;

const STANDARD: &str = "-";

pub fn is_standard(path: &Path) -> bool {
    path.as_os_str() == STANDARD
}

/// Fails if writing `output` would replace `input`.
pub fn require_apart(input: &Path, output: &Path) -> Result<()> {
    let is_file = !is_standard(input) && !is_standard(output) && input.is_file();
    let is_same = is_file && input.canonicalize().ok() == output.canonicalize().ok();
    ensure!(!is_same, "{}: this is the input too; name another file", show::path(output));
    Ok(())
}

/// Who may read `output`, if it is made from `inputs`.
pub fn audience<'a>(inputs: impl IntoIterator<Item = &'a PathBuf>, output: &Path) -> Audience {
    let real =
        |input: &'a PathBuf| if is_standard(input) { Path::new("/dev/stdin") } else { input };
    Audience::of(inputs.into_iter().map(real), output)
}

pub fn input_name(path: &Path) -> String {
    if is_standard(path) { "standard input".to_owned() } else { show::path(path) }
}

pub fn open(path: &Path) -> Result<Box<dyn Read>> {
    if is_standard(path) {
        return Ok(Box::new(Named::new(io::stdin(), input_name(path))));
    }
    Ok(Box::new(open_file(path)?))
}

/// Takes even `-` for the name of a file.
pub fn open_file(path: &Path) -> Result<impl Read + use<>> {
    let file = File::open(path).with_context(|| show::path(path))?;
    Ok(Named::new(BufReader::new(file), show::path(path)))
}

/// Returns the count of bytes written. A file is replaced only if `write` succeeds; a device or a
/// pipe is written to directly.
pub fn create(
    path: &Path,
    audience: Audience,
    write: impl FnOnce(&mut dyn Write) -> Result<()>,
) -> Result<u64> {
    let mut written = 0;
    let fill = |stream: &mut dyn Write, name| -> Result<()> {
        let mut output = Named::new(stream, name);
        write(&mut output)?;
        written = output.written;
        Ok(output.flush()?)
    };
    let name = show::path(path);
    if is_standard(path) {
        fill(&mut io::stdout(), "standard output".to_owned())?;
    } else if fs::metadata(path).is_ok_and(|it| !it.is_file()) {
        fill(&mut File::create(path).context(name.clone())?, name)?;
    } else {
        let link_target = path.canonicalize().unwrap_or_else(|_| path.to_owned());
        file::replace_with(&link_target, audience, |file| fill(file, name))?;
    }
    Ok(written)
}

/// Has `write` write to standard output.
pub fn print(write: impl FnOnce(&mut dyn Write) -> Result<()>) -> Result<()> {
    create(Path::new(STANDARD), Audience::Everyone, write).map(drop)
}

struct Named<S> {
    stream: S,
    name: String,
    written: u64,
}

impl<S> Named<S> {
    fn new(stream: S, name: String) -> Self {
        Self { stream, name, written: 0 }
    }

    fn with_name(&self, cause: io::Error) -> io::Error {
        io::Error::new(cause.kind(), format!("{}: {cause}", self.name))
    }
}

impl<S: Read> Read for Named<S> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.stream.read(buffer).map_err(|cause| self.with_name(cause))
    }
}

impl<S: Write> Write for Named<S> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let count = self.stream.write(bytes).map_err(|cause| self.with_name(cause))?;
        self.written += count as u64;
        Ok(count)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.stream.flush().map_err(|cause| self.with_name(cause))
    }
}
