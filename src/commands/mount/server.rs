//! The process that serves a mount.

use std::io::{self, Read, Write};
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::sync::mpsc::{self, Receiver, RecvTimeoutError};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;
use std::{env, thread};

use anyhow::{Context, Result, ensure};
use coppice_mount::{self as fuse, Observer};
use coppice_repo::platform;
use coppice_storage::Progress;

use crate::output::Reported;
use crate::progress::Bars;
use crate::{message, signals};

/// Set for the process that `mount` leaves behind.
const BACKGROUND: &str = "COPPICE_MOUNT_IN_BACKGROUND";
/// Ends that process's output once the mount answers.
const READY: &[u8] = b"\0";
const POLL: Duration = Duration::from_millis(500);

pub fn is_in_background() -> bool {
    env::var_os(BACKGROUND).is_some()
}

/// Runs this same command again, and returns when that is ready or has failed.
pub fn start_in_background() -> Result<()> {
    let mut command = Command::new(env::current_exe()?);
    command.args(env::args_os().skip(1)).env(BACKGROUND, "1").stdin(Stdio::null());
    platform::share_no_descriptors();
    let mut child = command.stdout(Stdio::piped()).spawn().context("cannot start the mount")?;
    let mut said = Vec::new();
    child.stdout.take().map(|mut output| output.read_to_end(&mut said)).transpose()?;
    let is_ready = said.ends_with(READY);
    // The mount stands, whether or not anybody listens.
    let _ = io::stdout().write_all(said.strip_suffix(READY).unwrap_or(&said));
    if !is_ready {
        let status = child.wait()?;
        ensure!(status.code().is_some(), "the mount ended with {status}");
        ensure!(status.success(), Reported);
    }
    Ok(())
}

/// Shows progress until the mount is ready, and problems for as long as it lasts.
pub struct Log(Mutex<Option<Bars>>);

impl Log {
    pub fn new() -> Arc<Log> {
        Arc::new(Log(Mutex::new(Some(Bars::new()))))
    }

    fn with_bars(&self, action: impl FnOnce(&mut Option<Bars>)) {
        action(&mut self.0.lock().unwrap_or_else(PoisonError::into_inner));
    }
}

impl Observer for Log {
    fn indexing(&self, objects: usize) {
        self.with_bars(|bars| bars.iter().for_each(|it| it.phase("Indexing", objects as u64)));
    }

    fn advance(&self, objects: usize) {
        self.with_bars(|bars| bars.iter().for_each(|it| it.advance(objects as u64)));
    }

    fn warn(&self, problem: &fuse::Error) {
        message::error(problem);
    }
}

enum Event {
    Signal,
    Ended(fuse::Result<()>),
}

pub struct Server {
    point: PathBuf,
    device: Option<String>,
    events: Receiver<Event>,
}

impl Server {
    /// The mount answers when this returns.
    pub fn start(mount: &fuse::Mount, point: &Path, log: &Log) -> Result<Server> {
        log.with_bars(|bars| *bars = None);
        let (ended, events) = mpsc::channel();
        let signalled = ended.clone();
        signals::handle_with(move || drop(signalled.send(Event::Signal)));
        let mounted = mount.at(point)?;
        thread::Builder::new().spawn(move || ended.send(Event::Ended(mounted.serve())))?;
        Ok(Server { device: fuse::device(point), point: point.to_owned(), events })
    }

    /// Returns once it is unmounted and no file is open, or at a second signal. It unmounts itself
    /// at the first, after calling `before_unmount`, and when `is_wanted` no longer holds.
    pub fn run(self, is_wanted: impl Fn() -> bool, before_unmount: impl Fn()) -> Result<()> {
        // It must keep no disk from being unmounted.
        env::set_current_dir("/")?;
        // Only systemd listens.
        let _ = sd_notify::notify(false, &[sd_notify::NotifyState::Ready]);
        if is_in_background() {
            platform::leave_session();
            let _ = io::stdout().write_all(READY).and_then(|()| io::stdout().flush());
            platform::close_output()?;
        }
        let mut is_ending = false;
        loop {
            let is_signalled = match self.events.recv_timeout(POLL) {
                Ok(Event::Ended(served)) => return Ok(served?),
                Ok(Event::Signal) if is_ending => return Ok(()),
                Ok(Event::Signal) => true,
                Err(RecvTimeoutError::Timeout) => false,
                Err(RecvTimeoutError::Disconnected) => return Ok(()),
            };
            is_ending |= is_signalled;
            // A later mount may have taken its place.
            if (is_signalled || !is_wanted()) && fuse::device(&self.point) == self.device {
                if is_signalled {
                    before_unmount();
                }
                fuse::unmount(&self.point)?;
            }
        }
    }
}
