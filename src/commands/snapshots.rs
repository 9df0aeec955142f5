use std::path::{Path, PathBuf};

use anyhow::Result;
use clap::Args;
use coppice_backup::{archive, backup};
use serde::Serialize;

use crate::output::{fail_on, print_json, say};
use crate::show::{date, grouped, size};

#[derive(Args)]
pub struct Snapshots {
    /// An archive, a backup, or one repository in that
    file: PathBuf,
    /// Print them as a JSON array
    #[arg(long)]
    json: bool,
}

/// The fields are those of `--json`.
#[derive(Serialize)]
struct Row {
    number: u64,
    name: Option<String>,
    date: Option<String>,
    refs: u64,
    objects: u64,
    bytes: u64,
}

/// Likewise.
#[derive(Serialize)]
struct RunRow {
    number: u64,
    date: String,
    repositories: u64,
    failures: u64,
    bytes: u64,
}

pub fn snapshots(Snapshots { file, json }: Snapshots) -> Result<()> {
    if file.is_dir() {
        return runs(&file, json);
    }
    super::require_file_name(&file, None)?;
    let (rows, problems): (Vec<_>, _) = if backup::is_pointer(&file) {
        let (snapshots, problem) = backup::snapshots(&file)?;
        let row = |backup::Snapshot { number, name, time, refs, objects, bytes, .. }| Row {
            number,
            name: Some(name).filter(|it| !it.is_empty()),
            date: (time > 0).then(|| date(time)),
            refs,
            objects,
            bytes,
        };
        (snapshots.into_iter().map(row).collect(), Vec::from_iter(problem))
    } else {
        let (snapshots, problems) = archive::snapshots(&file)?;
        let row = |it: coppice_pack::Snapshot| {
            let date = it.date.map(|_| date(it.seconds()));
            Row {
                number: it.number as u64,
                name: it.name,
                date,
                refs: it.refs as u64,
                objects: it.objects as u64,
                bytes: it.bytes,
            }
        };
        (snapshots.into_iter().map(row).collect(), problems)
    };
    if json {
        print_json(&rows)?;
        return fail_on(&problems);
    }
    say!(
        "{:>6}  {:<20} {:>8} {:>11} {:>10}  Name",
        "Number",
        "Date",
        "Refs",
        "Objects",
        "New data"
    );
    for Row { number, name, date, refs, objects, bytes } in rows {
        let ([refs, objects], bytes) = ([refs, objects].map(grouped), size(bytes));
        let [date, name] = [date, name].map(|text| text.unwrap_or("-".into()));
        say!("{number:>6}  {date:<20} {refs:>8} {objects:>11} {bytes:>10}  {name}");
    }
    fail_on(&problems)
}

fn runs(root: &Path, json: bool) -> Result<()> {
    let (runs, problem) = backup::runs(root)?;
    let row = |backup::Run { number, time, repositories, failures, bytes, .. }| RunRow {
        number,
        date: date(time),
        repositories,
        failures,
        bytes,
    };
    let rows = Vec::from_iter(runs.into_iter().map(row));
    if json {
        print_json(&rows)?;
        return fail_on(problem.as_slice());
    }
    say!(
        "{:>6}  {:<20} {:>12} {:>8} {:>10}",
        "Number",
        "Date",
        "Repositories",
        "Failures",
        "New data"
    );
    for RunRow { number, date, repositories, failures, bytes } in rows {
        let ([repositories, failures], bytes) =
            ([repositories, failures].map(grouped), size(bytes));
        say!("{number:>6}  {date:<20} {repositories:>12} {failures:>8} {bytes:>10}");
    }
    fail_on(problem.as_slice())
}
