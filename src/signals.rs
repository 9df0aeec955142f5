//! Ending tidily when asked to.

/// Calls `handle`, on a thread of its own, each time this process is interrupted or told to end. A signal
/// that is ignored, as under `nohup`, stays so.
#[cfg(unix)]
pub fn on_termination(mut handle: impl FnMut() + Send + 'static) -> std::io::Result<()> {
    use signal_hook::consts::{SIGHUP, SIGINT, SIGTERM};
    let ignored = ignored_signals();
    let wanted = [SIGHUP, SIGINT, SIGTERM].into_iter().filter(|it| ignored & (1 << (it - 1)) == 0);
    let mut signals = signal_hook::iterator::Signals::new(wanted)?;
    std::thread::Builder::new().spawn(move || signals.forever().for_each(|_| handle())).map(drop)
}

/// A bit for each, from signal 1. Only Linux tells without an unsafe call.
#[cfg(unix)]
fn ignored_signals() -> u128 {
    let status = std::fs::read("/proc/self/status").unwrap_or_default();
    let status = String::from_utf8_lossy(&status);
    let mask = status.lines().find_map(|line| line.strip_prefix("SigIgn:"));
    mask.and_then(|it| u128::from_str_radix(it.trim(), 16).ok()).unwrap_or(0)
}

#[cfg(not(unix))]
pub fn on_termination(_: impl FnMut() + Send + 'static) -> std::io::Result<()> {
    Ok(())
}
