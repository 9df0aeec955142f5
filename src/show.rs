//! Numbers and paths as people read them.

use std::path::Path;

use coppice_repo::{is_printable, platform, show_path};

/// `1 file`, `1,234 files`.
pub fn count(number: usize, noun: &str) -> String {
    let plural = if number == 1 { "" } else { "s" };
    format!("{} {noun}{plural}", grouped(number as u64))
}

/// `1,234,567`.
pub fn grouped(number: u64) -> String {
    match number {
        ..1000 => number.to_string(),
        _ => format!("{},{:03}", grouped(number / 1000), number % 1000),
    }
}

/// `12 bytes`, `1.23 MB`, `123 MB`.
pub fn size(bytes: u64) -> String {
    let mut value = bytes as f64;
    for unit in ["kB", "MB", "GB", "TB"].into_iter().filter(|_| bytes >= 1000) {
        value /= 1000.0;
        if let Some(decimals) =
            [99.95..999.5, 9.995..99.95, 0.0..9.995].iter().position(|it| it.contains(&value))
        {
            return format!("{value:.decimals$} {unit}");
        }
    }
    format!("{} bytes", grouped(bytes))
}

pub fn percent(part: u64, whole: u64) -> String {
    match whole {
        0 => "-".to_owned(),
        _ => format!("{:.1}%", 100.0 * part as f64 / whole as f64),
    }
}

/// Seconds since 1970, in UTC as RFC 3339 has it.
pub fn date(seconds: u64) -> String {
    jiff::Timestamp::from_second(seconds as i64).unwrap_or(jiff::Timestamp::MAX).to_string()
}

pub fn path(path: &Path) -> String {
    show_path(platform::bytes(path))
}

/// One word of a command that can be pasted into a shell.
pub fn shell_word(word: &[u8]) -> String {
    let text = str::from_utf8(word).ok().filter(|text| text.chars().all(is_printable));
    let quoted = text.and_then(|text| shlex::try_quote(text).ok());
    quoted.map_or_else(|| format!("$'{}'", word.escape_ascii()), String::from)
}

#[test]
fn sizes_have_three_digits() {
    let sizes = [999, 1000, 9_996, 151_110, 999_600].map(size);
    assert_eq!(sizes, ["999 bytes", "1.00 kB", "10.0 kB", "151 kB", "1.00 MB"]);
}
