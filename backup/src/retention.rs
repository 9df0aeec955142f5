//! Which runs or snapshots to keep, by restic's rules.

use std::cmp::Reverse;

use foldhash::HashSet;
use jiff::tz::TimeZone;
use jiff::{Span, Timestamp, ZonedDateTime};

/// What counts as one, in local time.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Period {
    Each,
    Hour,
    Day,
    /// From Monday.
    Week,
    Month,
    Year,
}

#[derive(Clone, Copy, Debug)]
pub enum Limit {
    /// So many of the latest periods that have any.
    Count(usize),
    /// All periods, this far back from the latest that is not in the future.
    Within(Span),
}

/// Each rule keeps the last of some periods. Without any, all is kept. The one that was made last always is.
#[derive(Clone, Debug, Default)]
pub struct Policy(pub Vec<(Period, Limit)>);

#[derive(Clone, Debug)]
pub struct Verdict {
    pub number: u64,
    /// In seconds since 1970.
    pub time: u64,
    pub is_kept: bool,
}

impl Verdict {
    pub(crate) fn forgotten(verdicts: &[Verdict]) -> HashSet<u64> {
        verdicts.iter().filter(|it| !it.is_kept).map(|it| it.number).collect()
    }
}

impl Period {
    fn of(self, time: &ZonedDateTime, number: u64) -> (i16, i16, u64) {
        let (date, week) = (time.date(), time.date().iso_week_date());
        match self {
            Period::Each => (0, 0, number),
            Period::Hour => (date.year(), date.day_of_year(), time.hour() as u64),
            Period::Day => (date.year(), date.day_of_year(), 0),
            Period::Week => (week.year(), week.week().into(), 0),
            Period::Month => (date.year(), date.month().into(), 0),
            Period::Year => (date.year(), 0, 0),
        }
    }
}

impl Policy {
    /// Each of `all` is a number and a time. The verdicts are by number.
    pub(crate) fn judge(&self, all: Vec<(u64, u64)>) -> Vec<Verdict> {
        self.judge_in(&TimeZone::system(), crate::now(), all)
    }

    fn judge_in(&self, zone: &TimeZone, now: u64, all: Vec<(u64, u64)>) -> Vec<Verdict> {
        let mut verdicts = Vec::from_iter(all.into_iter().map(|(number, time)| Verdict {
            number,
            time,
            is_kept: self.0.is_empty(),
        }));
        verdicts.sort_by_key(|it| Reverse((it.time, it.number)));
        let local = |time: u64| {
            Timestamp::from_second(time as i64)
                .unwrap_or(Timestamp::MAX)
                .to_zoned_datetime(zone.clone())
        };
        let latest =
            local(verdicts.iter().map(|it| it.time).find(|&time| time <= now).unwrap_or(0));
        let count = verdicts.len();
        for &(period, limit) in &self.0 {
            // The last are those that were made last, whatever a wrong clock has said of earlier ones.
            let by_date = !matches!((period, limit), (Period::Each, Limit::Count(_)));
            verdicts.sort_by_key(|it| Reverse((if by_date { it.time } else { 0 }, it.number)));
            let (mut last, mut kept) = (None, 0);
            for (index, verdict) in verdicts.iter_mut().enumerate() {
                let time = local(verdict.time);
                let has_room = match limit {
                    Limit::Count(count) => kept < count,
                    Limit::Within(span) => {
                        !latest.checked_sub(span).is_ok_and(|start| time <= start)
                    }
                };
                let this = Some(period.of(&time, verdict.number));
                // A rule with room to spare keeps the oldest too.
                if has_room && (this != last || index + 1 == count) {
                    (last, kept, verdict.is_kept) = (this, kept + 1, true);
                }
            }
        }
        verdicts.sort_by_key(|it| it.number);
        verdicts.iter_mut().rev().take(1).for_each(|last| last.is_kept = true);
        verdicts
    }
}

#[cfg(test)]
mod tests {
    use coppice_repo::units::parse_span;

    use super::Limit::{Count, Within};
    use super::Period::{Day, Each, Month, Week, Year};
    use super::*;

    /// Of a run at noon on each of 70 days, from Thursday, 1 January 2026.
    fn kept(rules: &[(Period, Limit)]) -> Vec<u64> {
        let all = (1..=70).map(|day| (day, 1_767_268_800 + (day - 1) * 86_400)).collect();
        let verdicts = Policy(rules.to_vec()).judge_in(&TimeZone::UTC, u64::MAX, all);
        verdicts.into_iter().filter(|it| it.is_kept).map(|it| it.number).collect()
    }

    #[test]
    fn each_rule_keeps_the_last_of_its_periods() {
        let within = |text| Within(parse_span(text).unwrap());
        assert_eq!(kept(&[]).len(), 70);
        assert_eq!(kept(&[(Each, Count(2))]), [69, 70]);
        assert_eq!(kept(&[(Day, Count(2)), (Week, Count(3))]), [60, 67, 69, 70]);
        assert_eq!(kept(&[(Month, Count(3))]), [31, 59, 70]);
        assert_eq!(kept(&[(Year, Count(5))]), [1, 70]);
        assert_eq!(kept(&[(Each, within("2d"))]), [69, 70]);
        assert_eq!(kept(&[(Each, within("1m1d"))]).len(), 29);
        assert_eq!(kept(&[(Week, within("2 weeks"))]), [60, 67, 70]);
    }
}
