//! The report as titled tables of byte counts, whatever shows them.

use std::cmp::Reverse;

use super::Report;
use crate::output::{count, grouped, percent};

/// `--json` has the rest.
const ROWS_SHOWN: usize = 20;
const UNUSED: &str = "this repository has no store and no filtered file. `git coppice repack --dry-run` says what a store would save.";

pub struct Section {
    pub title: &'static str,
    pub summary: String,
    pub tables: Vec<Table>,
    pub notes: Vec<String>,
}

pub struct Table {
    pub title: &'static str,
    /// The bytes that each row is a share of.
    pub whole: u64,
    pub rows: Vec<Row>,
}

pub struct Row {
    pub name: String,
    pub bytes: u64,
    pub note: String,
}

fn row(name: impl ToString, bytes: u64, note: impl ToString) -> Row {
    Row { name: name.to_string(), bytes, note: note.to_string() }
}

/// `whole` is by default the sum of the rows. A table without rows is left out.
fn table(
    title: &'static str,
    whole: Option<u64>,
    rows: impl IntoIterator<Item = Row>,
) -> Option<Table> {
    let mut rows = Vec::from_iter(rows);
    let whole = whole.unwrap_or_else(|| rows.iter().map(|row| row.bytes).sum());
    rows.sort_by_key(|row| Reverse(row.bytes));
    rows.truncate(ROWS_SHOWN);
    (!rows.is_empty()).then_some(Table { title, whole, rows })
}

fn saving(plain: u64, ours: u64) -> Option<Table> {
    table("Against plain git", Some(plain), [row("plain git", plain, ""), row("Coppice", ours, "")])
}

pub fn sections(report: &Report) -> Vec<Section> {
    let sections =
        Vec::from_iter(report.store.iter().map(store).chain(report.filter.iter().map(filter)));
    if sections.is_empty() {
        return vec![Section {
            title: "Coppice",
            summary: UNUSED.into(),
            tables: Vec::new(),
            notes: Vec::new(),
        }];
    }
    sections
}

fn store(stats: &coppice_storage::stats::Stats) -> Section {
    let whole = Some(stats.store_bytes);
    let parts = [
        row("store", stats.store_bytes, "trees and blobs"),
        row("kept packs", stats.commit_bytes, "commits, tags, stored ids"),
        row("cache", stats.cache_bytes, "`repack --keep none` drops it"),
        row("new", stats.new_bytes, "since the last repack"),
    ];
    let tables = [
        saving(stats.plain_git_bytes, stats.total_bytes()),
        table("Object files", None, parts),
        table(
            "Store by language",
            whole,
            stats.languages.iter().map(|(name, &bytes)| row(name, bytes, "")),
        ),
        table(
            "Store by class",
            whole,
            stats.classes.iter().map(|(name, &bytes)| row(name, bytes, "")),
        ),
        table(
            "Largest paths, all versions",
            whole,
            stats.largest_paths.iter().map(|file| row(&file.path, file.bytes, "")),
        ),
        table(
            "Largest files without a syntax tree",
            whole,
            stats.fallbacks.iter().map(|file| row(&file.path, file.bytes, &file.reason)),
        ),
    ];
    let summary = format!("{} in {}", count(stats.objects, "object"), count(stats.stores, "file"));
    Section {
        title: "Store",
        summary,
        tables: tables.into_iter().flatten().collect(),
        notes: Vec::new(),
    }
}

fn filter(stats: &coppice_filter::stats::Stats) -> Section {
    let whole = Some(stats.total.stored_bytes);
    let languages = stats.languages.iter().map(|(name, sizes)| {
        let note = format!(
            "{}, {} bytes in plain git",
            count(sizes.files, "file"),
            grouped(sizes.plain_git_bytes)
        );
        row(name, sizes.stored_bytes, note)
    });
    let models = row(
        "models",
        stats.models.iter().map(|model| model.bytes).sum(),
        count(stats.models.len(), "file"),
    );
    let fallbacks = stats
        .fallbacks
        .iter()
        .map(|file| row(&file.path, file.bytes, format!("{}: {}", file.stored_as, file.reason)));
    let tables = [
        saving(stats.total.plain_git_bytes, stats.total.stored_bytes),
        table("By language", whole, languages.chain([models])),
        table(
            "By class, outside the models",
            None,
            stats
                .classes
                .iter()
                .filter(|(_, bytes)| **bytes > 0)
                .map(|(name, &bytes)| row(name, bytes, "")),
        ),
        table(
            "Largest paths",
            whole,
            stats.largest_paths.iter().map(|file| row(&file.path, file.bytes, "")),
        ),
        table("Files without a syntax tree", whole, fallbacks),
    ];

    let advice = if stats.drift.retraining_advised {
        "`git coppice train` would pay"
    } else {
        "training would not pay yet"
    };
    let mut notes = vec![format!(
        "{} of the source is in no current model: {advice}.",
        percent(stats.drift.unknown_bytes, stats.drift.source_bytes)
    )];
    notes.extend(
        stats
            .models
            .iter()
            .filter(|model| !model.needed)
            .map(|model| format!("No staged file needs {}; `git rm` can drop it.", model.path)),
    );
    notes.extend(stats.cache.iter().map(|cache| {
        format!(
            "Cache, safe to delete: {} of at most {} bytes in {}",
            grouped(cache.bytes),
            grouped(cache.limit_bytes),
            cache.folder
        )
    }));
    let summary = format!(
        "{} with {} bytes of source",
        count(stats.total.files, "file"),
        grouped(stats.total.source_bytes)
    );
    Section { title: "Filter", summary, tables: tables.into_iter().flatten().collect(), notes }
}
