//! Learns the mixers' starting weights and writes them to standard output.
//!
//! Each argument is a file, coded as one unit, or a git repository, whose first file versions
//! are coded as a history. The weights are part of the format: new ones need a new version.

use std::collections::HashMap;
use std::error::Error;
use std::io::Write;
use std::path::Path;
use std::process::Command;

use coppice_codec::{Codec, History, HistoryWriter, Language, Options, Origin, encode, lab};

const HISTORY_BYTES: usize = 700_000;
const COMMITS: &str = "--max-count=500";

fn main() -> Result<(), Box<dyn Error>> {
    lab::start_recording();
    for path in std::env::args().skip(1) {
        if Path::new(&path).is_dir() {
            code_history(&path)?;
        } else {
            let options = Options {
                language: Language::from_path(path.as_bytes()),
                codec: Some(Codec::Tree),
                model: None,
            };
            encode(&std::fs::read(&path)?, &options)?;
        }
    }
    Ok(std::io::stdout().write_all(&lab::train_weights())?)
}

fn code_history(repository: &str) -> Result<(), Box<dyn Error>> {
    let git = |arguments: &[&str]| {
        Command::new("git")
            .arg("-C")
            .arg(repository)
            .args(arguments)
            .output()
            .map(|output| output.stdout)
    };
    let log = git(&[
        "log",
        "--raw",
        "--no-abbrev",
        "--no-renames",
        "--diff-filter=M",
        "--reverse",
        "--format=",
        COMMITS,
    ])?;
    let mut versions: Vec<(&str, &str)> = Vec::new();
    for line in str::from_utf8(&log)?.lines() {
        if let (Some((_, path)), Some(id)) = (line.split_once('\t'), line.split(' ').nth(3)) {
            versions.push((path, id));
        }
    }
    // The files with the most versions first, since edits are what is to be learned.
    let mut counts = HashMap::new();
    versions.iter().for_each(|(path, _)| *counts.entry(*path).or_insert(0) -= 1);
    versions.sort_by_key(|(path, _)| (counts[path], *path));
    let mut writer = HistoryWriter::new(History::new(Origin::new(HISTORY_BYTES, None))?);
    let mut latest = HashMap::new();
    for (path, id) in versions {
        let content = git(&["cat-file", "blob", id])?;
        if writer.new_bytes() < HISTORY_BYTES && HistoryWriter::accepts(&content) {
            let added = writer.push(
                &content,
                Language::from_path(path.as_bytes()),
                latest.get(path).copied(),
            )?;
            latest.insert(path, added.number);
        }
    }
    Ok(())
}
