//! Ending tidily when asked to.

/// Calls `handle`, on a thread of its own, each time this process is interrupted or told to end. A signal
/// that is ignored, as under `nohup`, stays so.
#[cfg(unix)]
pub fn on_termination(mut handle: impl FnMut() + Send + 'static) -> std::io::Result<()> {
    use coppice_repo::process::system::ignores_signal;
    use signal_hook::consts::{SIGHUP, SIGINT, SIGTERM};
    let wanted = [SIGHUP, SIGINT, SIGTERM].into_iter().filter(|&it| !ignores_signal(it));
    let mut signals = signal_hook::iterator::Signals::new(wanted)?;
    std::thread::Builder::new().spawn(move || signals.forever().for_each(|_| handle())).map(drop)
}

#[cfg(not(unix))]
pub fn on_termination(_: impl FnMut() + Send + 'static) -> std::io::Result<()> {
    Ok(())
}
