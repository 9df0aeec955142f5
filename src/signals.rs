//! Ending tidily when asked to.

/// Calls `handle`, on a thread of its own, each time this process is interrupted or told to end.
#[cfg(unix)]
pub fn on_termination(mut handle: impl FnMut() + Send + 'static) -> std::io::Result<()> {
    use signal_hook::consts::{SIGHUP, SIGINT, SIGTERM};
    let mut signals = signal_hook::iterator::Signals::new([SIGHUP, SIGINT, SIGTERM])?;
    std::thread::Builder::new().spawn(move || signals.forever().for_each(|_| handle())).map(drop)
}

#[cfg(not(unix))]
pub fn on_termination(_: impl FnMut() + Send + 'static) -> std::io::Result<()> {
    Ok(())
}
