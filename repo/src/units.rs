//! Quantities as people type them.

use std::ffi::OsStr;
use std::time::Duration;

use jiff::civil::DateTime;
use jiff::tz::TimeZone;
use jiff::{Span, Timestamp, ZonedDateTime};

use crate::{Error, Result};

/// What a [size](parse_size()) is, for an error.
pub const SIZE: &str = "a size, such as 4096, 500k or 2GiB";
/// What a [duration](parse_duration) is, for an error.
pub const DURATION: &str = "a number of seconds or a duration, such as 30s, 10m or 90d";

/// A count of bytes, such as `4096`, `64m` or `1.5 GiB`. As in git, a `k` is 1024 bytes.
pub fn parse_size(text: &str) -> Option<u64> {
    parse_size::Config::new().with_binary().parse_size(text.trim()).ok()
}

/// A number of seconds, or a duration such as `10m` or `1h 30min`.
pub fn parse_duration(text: &str) -> Option<Duration> {
    let text = text.trim();
    // To some that is months, and to others minutes.
    let is_ambiguous = text.split(|it: char| !it.is_alphabetic()).any(|unit| unit == "M");
    let with_units = || humantime::parse_duration(&text.to_lowercase()).ok();
    text.parse().map(Duration::from_secs).ok().or_else(with_units).filter(|_| !is_ambiguous)
}

/// What a [time](parse_time) is, for an error.
pub const TIME: &str =
    "a date or time, such as 2026-03-01, \"2026-03-01 22:30\", 2026-03-01T22:30Z or \"3 days ago\"";

/// Seconds since 1970. Without an offset the time is local, and a date alone is its start.
pub fn parse_time(text: &str) -> Option<u64> {
    let text = text.trim();
    let local = || text.parse::<DateTime>().ok()?.to_zoned_datetime(TimeZone::system()).ok();
    let ago = || {
        ZonedDateTime::now()
            .checked_add(text.parse::<Span>().ok().filter(|_| text.ends_with("ago"))?)
            .ok()
    };
    let seconds = || Timestamp::from_second(text.strip_prefix('@')?.parse().ok()?).ok();
    let time =
        text.parse().ok().or_else(seconds).or_else(|| Some(local().or_else(ago)?.timestamp()))?;
    time.as_second().try_into().ok()
}

/// A length of time as restic's options take it, in which `m` is a month.
pub fn parse_span(text: &str) -> Option<Span> {
    let text = text.trim().to_ascii_lowercase();
    let parts = text.split_inclusive(|it: char| !it.is_ascii_alphabetic());
    let is_month = |part: &str| part.trim_end_matches(|it: char| !it.is_ascii_alphabetic()) == "m";
    let text = String::from_iter(
        parts.map(|part| if is_month(part) { part.replace('m', "mo") } else { part.into() }),
    );
    text.parse().ok().filter(|span: &Span| span.is_positive())
}

/// Like [`parse_time`], but a date alone is its end.
pub fn parse_deadline(text: &str) -> Option<u64> {
    parse_time(&format!("{}T23:59:59", text.trim())).or_else(|| parse_time(text))
}

/// The value of the setting or environment variable `key`, which is to be what `expected` says.
pub fn setting<T>(
    key: &'static str,
    value: impl AsRef<OsStr>,
    expected: &'static str,
    parse: impl FnOnce(&str) -> Option<T>,
) -> Result<T> {
    let value = value.as_ref();
    let parsed = value.to_str().and_then(parse);
    parsed.ok_or_else(|| Error::BadSetting { key, value: value.to_owned(), expected })
}

/// The value of an environment variable, unless it is absent or empty.
pub fn variable<T>(
    name: &'static str,
    expected: &'static str,
    parse: impl FnOnce(&str) -> Option<T>,
) -> Result<Option<T>> {
    let value = std::env::var_os(name).filter(|it| !it.is_empty());
    value.map(|value| setting(name, value, expected, parse)).transpose()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn sizes_take_units_in_any_case() {
        for text in ["1073741824", "1G", "1gb", "1 GiB", "1024MiB", "1024m\r", " 1g"] {
            assert_eq!(parse_size(text), Some(1 << 30), "{text}");
        }
        for text in ["", "lots", "-1", "1x", "99999999999g"] {
            assert_eq!(parse_size(text), None, "{text}");
        }
    }

    #[test]
    fn durations_take_units_unless_they_are_ambiguous() {
        for text in ["86400", "86400s", "1440m", "1440MIN", "24H", "1d", "1 day\r", "23h 60m"] {
            assert_eq!(parse_duration(text), Some(Duration::from_secs(86400)), "{text}");
        }
        for text in ["", "long", "-1", "6M", "1h 6M", "99999999999999999999d"] {
            assert_eq!(parse_duration(text), None, "{text}");
        }
    }
}
