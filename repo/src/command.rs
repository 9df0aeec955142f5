use std::ffi::OsStr;
use std::io::{self, BufRead, BufReader, Read, Write};
use std::path::Path;
use std::process::{Child, ChildStdin, ChildStdout, Command, ExitStatus, Output, Stdio};
use std::thread::{self, JoinHandle};

use crate::{Error, ObjectId, Result};

/// A git command whose errors carry what git said.
#[derive(Debug)]
#[must_use]
pub struct Git {
    command: Command,
    input: Option<Vec<u8>>,
}

impl Git {
    /// A command bound to no repository; see [`crate::Repository::git`].
    pub fn new(args: impl IntoIterator<Item = impl AsRef<OsStr>>) -> Self {
        let mut command = Command::new("git");
        // The caller's way of reading pathspecs must not change ours.
        for style in ["LITERAL", "GLOB", "NOGLOB", "ICASE"] {
            command.env_remove(format!("GIT_{style}_PATHSPECS"));
        }
        // It would make `git config` read another file than every other command does.
        command.env_remove("GIT_CONFIG").args(args);
        Self { command, input: None }
    }

    /// Adds an argument.
    pub fn arg(self, arg: impl AsRef<OsStr>) -> Self {
        self.args([arg])
    }

    /// Adds arguments.
    pub fn args(mut self, args: impl IntoIterator<Item = impl AsRef<OsStr>>) -> Self {
        self.command.args(args);
        self
    }

    /// Sets an environment variable.
    pub fn env(mut self, name: &str, value: impl AsRef<OsStr>) -> Self {
        self.command.env(name, value);
        self
    }

    /// Keeps an environment variable from the command.
    pub fn env_remove(mut self, name: &str) -> Self {
        self.command.env_remove(name);
        self
    }

    /// Sets the directory that it runs in.
    pub fn current_dir(mut self, dir: &Path) -> Self {
        self.command.current_dir(dir);
        self
    }

    /// For a thread of root's that acts as another user: git then has that user's rights alone.
    pub fn for_effective_user(mut self) -> Self {
        crate::platform::run_as_effective_user(&mut self.command);
        self
    }

    /// Bytes for standard input, which is otherwise empty.
    pub fn input(mut self, bytes: impl Into<Vec<u8>>) -> Self {
        self.input = Some(bytes.into());
        self
    }

    /// Standard output of a command that must succeed.
    pub fn output(self) -> Result<Vec<u8>> {
        Ok(self.output_if(|code| code == 0)?.1)
    }

    /// Runs a command that must succeed, and drops its output.
    pub fn run(self) -> Result<()> {
        self.output().map(drop)
    }

    /// Standard output as text, without its final newline.
    pub fn line(self) -> Result<String> {
        let output = self.output()?;
        Ok(String::from_utf8_lossy(output.trim_ascii_end()).into_owned())
    }

    /// For queries that exit with 1 to say "there is none".
    pub fn optional(self) -> Result<Option<Vec<u8>>> {
        let (code, output) = self.output_if(|code| code == 0 || code == 1)?;
        Ok((code == 0).then_some(output))
    }

    /// Exit code and standard output, or an error if `expected` rejects the code.
    pub fn output_if(mut self, expected: impl Fn(i32) -> bool) -> Result<(i32, Vec<u8>)> {
        let output = self.collect().map_err(Error::NoGit)?;
        match output.status.code() {
            Some(code) if expected(code) => Ok((code, output.stdout)),
            _ => Err(failure(&self.name(), &output.stderr, output.status)),
        }
    }

    /// Starts a command to talk to, or to stream from.
    pub fn spawn(mut self) -> Result<Session> {
        let mut child = self.start().map_err(Error::NoGit)?;
        let (Some(input), Some(output), Some(mut stderr)) =
            (child.stdin.take(), child.stdout.take(), child.stderr.take())
        else {
            return Err(Error::NoGit(io::ErrorKind::BrokenPipe.into()));
        };
        let stderr_text = thread::spawn(move || {
            let mut text = Vec::new();
            let _ = stderr.read_to_end(&mut text);
            text
        });
        Ok(Session {
            name: self.name(),
            child,
            pipes: Some((input, BufReader::with_capacity(1 << 16, output))),
            stderr_text: Some(stderr_text),
        })
    }

    fn start(&mut self) -> io::Result<Child> {
        self.command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn()
    }

    fn collect(&mut self) -> io::Result<Output> {
        let mut child = self.start()?;
        let feed = child.stdin.take().zip(self.input.as_deref());
        thread::scope(|scope| {
            if let Some((mut stdin, input)) = feed {
                // If git stops reading early, its exit code says why.
                scope.spawn(move || stdin.write_all(input));
            }
            child.wait_with_output()
        })
    }

    fn name(&self) -> String {
        let words = self.command.get_args().take(4).map(OsStr::to_string_lossy);
        words.collect::<Vec<_>>().join(" ")
    }
}

fn failure(command: &str, stderr: &[u8], status: ExitStatus) -> Error {
    said(command, stderr)
        .unwrap_or_else(|| Error::Git { command: command.to_owned(), reason: status.to_string() })
}

/// The failure in git's own words, if it had any.
fn said(command: &str, stderr: &[u8]) -> Option<Error> {
    let reason = String::from_utf8_lossy(stderr.trim_ascii()).into_owned();
    if reason.contains("exceeded maximum allowed tree depth") {
        return Some(Error::TooDeep);
    }
    (!reason.is_empty()).then(|| Error::Git { command: command.to_owned(), reason })
}

/// `io::copy` splices pipes, which fails if the reader has left, even with nothing more to copy.
fn copy(from: &mut impl BufRead, to: &mut impl Write) -> io::Result<()> {
    while let bytes @ [_, ..] = from.fill_buf()? {
        to.write_all(bytes)?;
        let length = bytes.len();
        from.consume(length);
    }
    Ok(())
}

/// A running git command. Dropping it closes its pipes and waits for it.
#[derive(Debug)]
pub struct Session {
    name: String,
    child: Child,
    pipes: Option<(ChildStdin, BufReader<ChildStdout>)>,
    stderr_text: Option<JoinHandle<Vec<u8>>>,
}

impl Session {
    /// Runs `talk` on the command's input and output. A failure ends the
    /// session, since the two sides may no longer be in step.
    pub fn exchange<T>(
        &mut self,
        talk: impl FnOnce(&mut ChildStdin, &mut BufReader<ChildStdout>) -> io::Result<T>,
    ) -> Result<T> {
        let answer = match &mut self.pipes {
            Some((input, output)) => talk(input, output),
            None => Err(io::ErrorKind::BrokenPipe.into()),
        };
        answer.map_err(|cause| {
            self.pipes = None;
            let stderr_text = self.stderr_text();
            said(&self.name, &stderr_text).unwrap_or_else(|| self.pipe_failure(cause))
        })
    }

    /// Has a thread write all of `input`, so that git need not wait for each request.
    pub(crate) fn into_answers(mut self, input: Vec<u8>) -> Option<Answers> {
        let (mut requests, output) = self.pipes.take()?;
        // If git stops reading early, so do its answers.
        thread::Builder::new().spawn(move || requests.write_all(&input)).ok()?;
        Some(Answers { output, _session: self })
    }

    pub(crate) fn is_open(&self) -> bool {
        self.pipes.is_some()
    }

    /// Ends the input and returns the rest of the output, if the command succeeds.
    pub fn finish(self) -> Result<Vec<u8>> {
        let mut rest = Vec::new();
        self.finish_into(&mut rest).map(|()| rest)
    }

    /// Like [`Self::finish`], for output that need not fit in memory.
    pub fn finish_into(mut self, rest: &mut impl Write) -> Result<()> {
        if let Some((input, mut output)) = self.pipes.take() {
            drop(input);
            copy(&mut output, rest).map_err(|cause| self.pipe_failure(cause))?;
        }
        let status = self.child.wait().map_err(Error::NoGit)?;
        if status.success() {
            return Ok(());
        }
        let stderr_text = self.stderr_text();
        Err(failure(&self.name, &stderr_text, status))
    }

    fn pipe_failure(&self, cause: io::Error) -> Error {
        Error::Pipe { command: self.name.clone(), cause }
    }

    fn stderr_text(&mut self) -> Vec<u8> {
        let text = self.stderr_text.take().and_then(|it| it.join().ok());
        text.unwrap_or_default()
    }
}

/// The output of a command that has been given all its input.
#[derive(Debug)]
pub(crate) struct Answers {
    /// Closed first, which ends a command that has more to say.
    pub output: BufReader<ChildStdout>,
    _session: Session,
}

impl Drop for Session {
    fn drop(&mut self) {
        self.pipes = None;
        let _ = self.child.wait();
    }
}

/// The NUL-terminated records of a command run with `-z`.
pub fn records(list: &[u8]) -> impl Iterator<Item = &[u8]> {
    list.split_inclusive(|&byte| byte == 0)
        .map(|record| record.strip_suffix(b"\0").unwrap_or(record))
}

impl ObjectId {
    /// Reads an id that git printed.
    pub fn parse(hex: &[u8]) -> Result<Self> {
        Self::from_hex(hex).ok_or_else(|| Error::unexpected(hex))
    }
}
