//! Ending tidily when asked to. For both programs.

use std::io;
use std::sync::{Mutex, PoisonError};

type Handler = Box<dyn FnMut() + Send>;

static HANDLER: Mutex<Option<Handler>> = Mutex::new(None);

/// From now on, this process removes its temporary files when it is interrupted or told to end, and
/// then ends by that signal. A signal that is ignored, as under `nohup`, stays so.
#[cfg(unix)]
pub fn listen() -> io::Result<()> {
    use coppice_repo::process::system::ignored_signals;
    use coppice_repo::temporary::remove_all_and;
    use signal_hook::consts::{SIGHUP, SIGINT, SIGTERM};

    let ignored = ignored_signals();
    let wanted = [SIGHUP, SIGINT, SIGTERM].into_iter().filter(|it| ignored >> (it - 1) & 1 == 0);
    let mut signals = signal_hook::iterator::Signals::new(wanted)?;
    let handle = |signal| match &mut *HANDLER.lock().unwrap_or_else(PoisonError::into_inner) {
        Some(handler) => handler(),
        None => remove_all_and(|| {
            // No signal ends the first process of a container.
            if std::process::id() != 1 {
                let _ = signal_hook::low_level::emulate_default_handler(signal);
            }
            std::process::exit(128 + signal)
        }),
    };
    std::thread::Builder::new().spawn(move || signals.forever().for_each(handle)).map(drop)
}

#[cfg(not(unix))]
pub fn listen() -> io::Result<()> {
    Ok(())
}

/// Has each such signal call `handler`, on a thread of its own, and not end the process.
#[allow(dead_code, reason = "a build without `mount` has no use for it")]
pub fn handle_with(handler: impl FnMut() + Send + 'static) {
    *HANDLER.lock().unwrap_or_else(PoisonError::into_inner) = Some(Box::new(handler));
}
