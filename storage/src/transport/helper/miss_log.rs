//! The misses that one git command has had in a row. Git starts the helper anew for each, so they
//! are kept in a file of disposable lines.

use std::fs;
use std::path::PathBuf;
use std::time::{Duration, SystemTime, UNIX_EPOCH};

use coppice_pack::internal::Location;
use coppice_repo::process::GitProcess;
use coppice_repo::{Access, Repository};

use crate::fs::disk;
use crate::state::miss_log_path;

/// A miss this soon after the last one continues the same run.
const GAP: Duration = Duration::from_secs(3);
/// The gap once a run is this long, since git then has much to work through between misses.
const LONG_RUN: usize = 6;
const LONG_GAP: Duration = Duration::from_secs(60);
/// By then everything has been read.
const MISSES_KEPT: usize = 200;

#[derive(Clone, Debug, PartialEq)]
pub(super) struct Miss {
    /// The name of a store.
    pub store: String,
    pub location: Location,
    /// For a tree, the position of the first version of its directory in that block.
    pub directory: Option<usize>,
}

struct Line {
    reader: String,
    time: Duration,
    miss: Miss,
}

pub(super) struct MissLog {
    path: PathBuf,
    reader: String,
    /// The oldest first.
    pub misses: Vec<Miss>,
}

fn now() -> Duration {
    SystemTime::now().duration_since(UNIX_EPOCH).unwrap_or_default()
}

impl Line {
    fn parse(line: &str) -> Option<Line> {
        let [reader, time, block, position, directory, store] =
            Vec::from_iter(line.splitn(6, ' '))[..]
        else {
            return None;
        };
        let location = Location { block: block.parse().ok()?, position: position.parse().ok()? };
        let miss = Miss { store: store.to_owned(), location, directory: directory.parse().ok() };
        Some(Line {
            reader: reader.to_owned(),
            time: Duration::from_millis(time.parse().ok()?),
            miss,
        })
    }

    fn to_text(&self) -> String {
        let Miss { store, location: Location { block, position }, directory } = &self.miss;
        let directory = directory.map_or("-".to_owned(), |first| first.to_string());
        format!(
            "{} {} {block} {position} {directory} {store}\n",
            self.reader,
            self.time.as_millis()
        )
    }
}

impl MissLog {
    /// `reader` is the outermost git that is waiting for us. Where none can be seen, all readers
    /// count as one.
    pub fn load(repository: &Repository, reader: Option<&GitProcess>) -> MissLog {
        // In containers every job has the same id.
        let reader = reader.map_or("-".to_owned(), |git| format!("{}-{}", git.id, git.birth()));
        let mut log = MissLog { path: miss_log_path(repository), reader, misses: Vec::new() };
        let own = Vec::from_iter(log.lines().filter(|line| line.reader == log.reader));
        let gap = if own.len() < LONG_RUN { GAP } else { LONG_GAP };
        if own.last().is_some_and(|last| now().abs_diff(last.time) < gap) {
            log.misses.extend(own.into_iter().map(|line| line.miss));
        }
        log
    }

    fn lines(&self) -> impl Iterator<Item = Line> + use<> {
        let text = fs::read_to_string(&self.path).unwrap_or_default();
        Vec::from_iter(text.lines().filter_map(Line::parse)).into_iter()
    }

    /// Other readers' lines stay, so that two walks at once do not undo each other.
    pub fn save(self, access: &Access) {
        let time = now();
        let is_live = |it: &Line| it.reader != self.reader && time.abs_diff(it.time) < LONG_GAP;
        let mut lines = Vec::from_iter(self.lines().filter(is_live));
        let misses = self.misses.into_iter().take(MISSES_KEPT);
        lines.extend(misses.map(|miss| Line { reader: self.reader.clone(), time, miss }));
        let text = String::from_iter(lines.iter().map(Line::to_text));
        // Losing it only means reading less far ahead.
        let _ = disk::replace(&self.path, text.as_bytes(), access);
    }
}
