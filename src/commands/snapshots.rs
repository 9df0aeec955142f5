//! `snapshots` and `compact`.

use std::num::NonZeroUsize;
use std::path::PathBuf;

use anyhow::Result;
use clap::Args;
use coppice_backup::archive;
use coppice_pack::{Parity, Snapshot};
use serde::Serialize;

use crate::output::{fail_on, print_json, say};
use crate::progress::Bars;
use crate::show::{count, grouped};

#[derive(Args)]
pub struct Snapshots {
    /// The archive
    file: PathBuf,
    /// Print them as a JSON array
    #[arg(long)]
    json: bool,
}

#[derive(Args)]
pub struct Compact {
    /// The archive
    file: PathBuf,
    /// Forget all but the last N snapshots of each name, and what only those held; this cannot be undone
    #[arg(long, value_name = "N", value_parser = super::at_least_one)]
    keep_last: Option<NonZeroUsize>,
    /// How much to add for mending damage; 0 for none [default: what FILE has]
    #[arg(long, value_name = "PERCENT")]
    parity: Option<Parity>,
}

/// The fields are those of `--json`.
#[derive(Serialize)]
struct Row {
    number: usize,
    name: Option<String>,
    /// In UTC, as RFC 3339 has it.
    date: Option<String>,
    refs: usize,
    objects: usize,
    bytes: u64,
}

impl From<Snapshot> for Row {
    fn from(snapshot: Snapshot) -> Row {
        let time = jiff::Timestamp::from_second(snapshot.seconds() as i64).ok();
        let date = snapshot.date.and(time).map(|time| time.to_string());
        let Snapshot { number, name, refs, objects, bytes, .. } = snapshot;
        Row { number, name, date, refs, objects, bytes }
    }
}

pub fn snapshots(Snapshots { file, json }: Snapshots) -> Result<()> {
    super::require_file_name(&file, None)?;
    let (snapshots, problems) = archive::snapshots(&file)?;
    let rows = Vec::from_iter(snapshots.into_iter().map(Row::from));
    if json {
        print_json(&rows)?;
        return fail_on(&problems);
    }
    say!(
        "{:>6}  {:<20} {:>8} {:>11} {:>14}  Name",
        "Number",
        "Date",
        "Refs",
        "Objects",
        "Bytes added"
    );
    for Row { number, name, date, refs, objects, bytes } in rows {
        let [refs, objects, bytes] = [refs as u64, objects as u64, bytes].map(grouped);
        let [date, name] = [date, name].map(|text| text.unwrap_or("-".into()));
        say!("{number:>6}  {date:<20} {refs:>8} {objects:>11} {bytes:>14}  {name}");
    }
    fail_on(&problems)
}

pub fn compact(Compact { file, keep_last, parity }: Compact) -> Result<()> {
    super::require_file_name(&file, None)?;
    let outcome = archive::compact(&file, keep_last, parity, &Bars::new())?;
    say!("Coded afresh and verified {}.", count(outcome.kept, "snapshot"));
    if outcome.forgotten > 0 {
        say!("Forgot {}. The others are numbered from 1 again.", grouped(outcome.forgotten as u64));
    }
    super::print_sizes(outcome.before, outcome.after);
    Ok(())
}
