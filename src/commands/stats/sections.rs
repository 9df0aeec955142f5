//! What each part of the report says.

use std::collections::BTreeMap;

use coppice_backup::{ArchiveStats, BackupStats};
use coppice_filter::copies::KEY as COPIES_KEY;
use coppice_filter::stats::Stats as FilterStats;
use coppice_storage::ops::stats::{Contents, GitStats, PathBytes, StoreStats};

use super::Report;
use super::layout::{Figure, Row, Section, Shape, Table};
use crate::show::{count, percent, size};

const FALLBACKS: &str = "Fell back from the syntax tree";

/// The classes whose names do not explain them.
const CLASSES: [(&str, &str); 13] = [
    ("photographs", "JPEG"),
    ("generated", "minified code, source maps, paths of drawings"),
    ("tree", "syntax, keywords and punctuation"),
    ("formatting", "white space"),
    ("identifiers", "and numbers"),
    ("text", "coded without a syntax tree"),
    ("containers", "what rebuilds them from their items"),
    ("digests", "short runs of base64 and hex"),
    ("edits", "how versions differ"),
    ("files", "git's blobs"),
    ("folders", "git's trees"),
    ("commits", "and tags"),
    ("models", "shared by the blobs"),
];

pub fn of(report: &Report) -> Vec<Section> {
    let sections = [
        report.filter.as_ref().map(filter),
        report.store.as_ref().map(store),
        report.archive.as_ref().map(archive),
        report.backup.as_ref().map(backup),
        report.git.as_ref().map(git),
    ];
    sections.into_iter().flatten().collect()
}

fn git(stats: &GitStats) -> Section {
    let whole = stats.total_bytes;
    Section {
        title: "Git's object files",
        summary: format!("{} of its own, and no store", count(stats.objects, "object")),
        figures: vec![Figure { value: size(whole), label: "on disk" }],
        tables: vec![
            languages(&stats.languages, whole),
            classes(&stats.classes, whole, "indexes and second copies"),
            largest_paths(&stats.largest_paths, whole),
        ],
        notes: vec!["`git coppice repack --dry-run` says what a store would save.".into()],
    }
}

fn store(stats: &StoreStats) -> Section {
    let parts = [
        Row::new("store", stats.store_bytes, "trees and blobs"),
        Row::new("kept packs", stats.kept_bytes, "commits, tags and the stored ids"),
        Row::new("cache", stats.cache_bytes, "second copies, which `repack --keep none` drops"),
        Row::new("new", stats.new_bytes, "since the last repack"),
    ];
    let mut tables = vec![
        comparison(stats.plain_git_bytes, stats.total_bytes)
            .remark("Plain git as it was packed before `repack`, with what is new since."),
        Table::new(Shape::Parts, "On disk", stats.total_bytes, parts)
            .remark("The tables after this one divide up the store."),
    ];
    tables.extend(contents(&stats.contents, stats.store_bytes, "headers and checksums"));
    let mut figures = saving(stats.plain_git_bytes, stats.total_bytes, "on disk");
    figures.push(Figure { value: size(stats.cache_bytes), label: "of cache" });
    let summary = format!("{} in {}", count(stats.objects, "object"), count(stats.stores, "file"));
    Section { title: "Store", summary, figures, tables, notes: Vec::new() }
}

fn archive(stats: &ArchiveStats) -> Section {
    let tables = contents(&stats.contents, stats.total_bytes, "refs, headers, very large objects");
    Section {
        title: "Archive",
        summary: format!("{} and {}", count(stats.objects, "object"), count(stats.refs, "ref")),
        figures: vec![Figure { value: size(stats.total_bytes), label: "on disk" }],
        tables: tables.into(),
        notes: vec!["Nothing in an archive is cache.".into()],
    }
}

fn backup(stats: &BackupStats) -> Section {
    Section {
        title: "Backup",
        summary: format!(
            "{} and {}",
            count(stats.runs, "run"),
            count(stats.objects as usize, "object")
        ),
        figures: vec![Figure { value: size(stats.total_bytes), label: "on disk" }],
        tables: contents(
            &stats.contents,
            stats.total_bytes,
            "files outside history, manifests, parity",
        )
        .into(),
        notes: Vec::new(),
    }
}

fn filter(stats: &FilterStats) -> Section {
    let (plain, whole) = (stats.total.plain_git_bytes, stats.total.stored_bytes);
    let languages = stats.languages.iter().map(|(name, sizes)| {
        let (files, plain) = (count(sizes.files, "file"), size(sizes.plain_git_bytes));
        Row::new(name, sizes.stored_bytes, format!("{files}, {plain} in plain git"))
    });
    let model_bytes = stats.models.iter().map(|model| model.bytes).sum();
    let models = Row::new("models", model_bytes, count(stats.models.len(), "file"));
    let paths = stats.largest_paths.iter().map(|file| {
        Row::path(&file.path, file.bytes, format!("{} of source", size(file.source_bytes)))
    });
    let fallbacks = stats.fallbacks.iter().map(|file| {
        Row::path(&file.path, file.bytes, format!("{}: {}", file.stored_as, file.reason))
    });
    let mut tables = vec![
        comparison(plain, whole)
            .remark("The staged files, as in a shallow clone. Earlier versions are not counted."),
        Table::new(Shape::Names, "By language", whole, languages.chain([models])),
        classes(&stats.classes, whole, "headers, hashes, PPMd and plain blobs"),
    ];
    if !stats.model_classes.is_empty() {
        let inside = classes(&stats.model_classes, model_bytes, "");
        let inside = inside.remark("An estimate, from a sample of the source.");
        tables.push(Table { title: "The models, by class", ..inside });
    }
    tables.extend([
        Table::new(Shape::Paths, "Largest paths", whole, paths)
            .remark("A file that a model holds costs little more than its header."),
        Table::new(Shape::Paths, FALLBACKS, whole, fallbacks),
    ]);
    let (files, source) = (count(stats.total.files, "file"), size(stats.total.source_bytes));
    Section {
        title: "Filter",
        summary: format!("{files} with {source} of source"),
        figures: saving(plain, whole, "with models"),
        tables,
        notes: filter_notes(stats),
    }
}

fn filter_notes(stats: &FilterStats) -> Vec<String> {
    let unknown = percent(stats.drift.unknown_bytes, stats.drift.source_bytes.max(1));
    let advice = match stats.drift.retraining_advised {
        true => "`git coppice train` would pay",
        false => "training would not pay yet",
    };
    let mut notes = vec![format!("{unknown} of the source is new to the model: {advice}.")];
    notes.push(match stats.plain_copies {
        0 => "This saving holds on the server, on the wire, and in this clone, which has no plain copies.".into(),
        copies => format!(
            "This saving is the server's and the wire's. This clone also keeps {} plain, in {}, so that git's own commands read source; `git config {COPIES_KEY} false` turns that off.",
            count(copies, "version"),
            size(stats.plain_copy_bytes)
        ),
    });
    let unused = stats.models.iter().filter(|model| !model.needed);
    notes.extend(
        unused.map(|it| format!("No staged file needs {}; `git rm` can drop it.", it.path)),
    );
    notes.extend(stats.cache.iter().map(|cache| {
        let (used, limit) = (size(cache.bytes), size(cache.limit_bytes));
        format!(
            "Cache, safe to delete: {used} of at most {limit} in {}, for all your repositories.",
            cache.dir
        )
    }));
    notes
}

fn saving(plain: u64, ours: u64, label: &'static str) -> Vec<Figure> {
    let comparison = if ours <= plain { "less than plain git" } else { "more than plain git" };
    let difference = Figure { value: percent(plain.abs_diff(ours), plain), label: comparison };
    vec![Figure { value: size(ours), label }, difference]
}

fn comparison(plain: u64, ours: u64) -> Table {
    let rows = [Row::new("plain git", plain, ""), Row::new("Coppice", ours, "")];
    Table::new(Shape::Comparison, "Against plain git", plain, rows)
}

fn contents(contents: &Contents, whole: u64, other: &str) -> [Table; 4] {
    let fallbacks = contents.fallbacks.iter().map(|it| Row::path(&it.path, it.bytes, &it.reason));
    [
        languages(&contents.languages, whole),
        classes(&contents.classes, whole, other),
        largest_paths(&contents.largest_paths, whole),
        Table::new(Shape::Paths, FALLBACKS, whole, fallbacks)
            .remark("The largest, leaving out text in no known language."),
    ]
}

fn languages(languages: &BTreeMap<String, u64>, whole: u64) -> Table {
    let rows = languages.iter().map(|(name, &bytes)| Row::new(name, bytes, ""));
    let rest = languages.values().fold(whole, |rest, &bytes| rest.saturating_sub(bytes));
    Table::new(
        Shape::Names,
        "By language",
        whole,
        rows.chain([Row::new("not files", rest, "see the classes")]),
    )
}

/// `other` says what the class of that name holds.
fn classes(classes: &BTreeMap<impl AsRef<str>, u64>, whole: u64, other: &str) -> Table {
    let rows = classes.iter().map(|(name, &bytes)| {
        let mut notes = CLASSES.into_iter().chain([("other", other)]);
        let note = notes.find(|(class, _)| *class == name.as_ref()).unwrap_or_default().1;
        Row::new(name.as_ref(), bytes, note)
    });
    Table::new(Shape::Names, "By class", whole, rows)
}

fn largest_paths(paths: &[PathBytes], whole: u64) -> Table {
    let rows = paths.iter().map(|file| Row::path(&file.path, file.bytes, ""));
    Table::new(Shape::Paths, "Largest paths", whole, rows).remark("All versions together.")
}
