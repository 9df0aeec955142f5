//! What the first release of `coppice-filter` made public.

use std::collections::{BTreeMap, BTreeSet};
use std::ffi::OsString;
use std::fmt::Debug;
use std::fs::File;
use std::hash::Hash;
use std::io::{self, BufRead, Read, Write};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use coppice_codec::{Model, ModelId};
use coppice_filter::{
    Cleaner, Error, Models, Result, Spool, check, is_encoded, merge, models, patterns, protocol,
    setup, smudge, stats, train, work_tree,
};
use coppice_repo::{Config, Entry, LazyFetch, ObjectId, Repository};
use serde::Serialize;

use crate::shape::*;

fn check_report() {
    implements!(check::Report: ThreadSafe);
    fields!(check::Report {
        models: check::Findings,
        blobs: check::Findings,
        work_tree: check::Findings,
        needs_setup: bool,
        ..
    });
}

fn check() {
    let _: fn(&Models, LazyFetch) -> Result<Option<check::Report>> = check::verify;
    let _: fn(&Models) -> Result<check::Audit> = check::audit_index;
    let _: fn(&Models, ObjectId, &[&str]) -> Result<check::Audit> = check::audit_push;
    let _: fn(&Models, Option<ObjectId>) -> Result<Vec<Arc<models::ModelFile>>> =
        check::missing_models;
}

fn check_audit() {
    implements!(check::Audit: ThreadSafe, Default);
    fields!(check::Audit { problems: Vec<Error>, .. });
    let _: fn(&check::Audit) -> Vec<Arc<models::ModelFile>> = check::Audit::missing_models;
    let _: fn(check::Audit) -> Vec<Error> = check::Audit::into_problems;
}

fn check_findings() {
    implements!(check::Findings: ThreadSafe, Debug, Default);
    fields!(check::Findings { checked: usize, skipped: usize, problems: Vec<Error>, .. });
}

fn merge_side() {
    implements!(merge::Side: AllAuto);
    fields!(merge::Side { file: PathBuf, label: OsString });
}

fn merge() {
    implements!(merge::Merge: AllAuto);
    fields!(merge::Merge {
        path: Vec<u8>,
        marker_size: usize,
        ours: merge::Side,
        base: merge::Side,
        theirs: merge::Side,
    });
    let _: fn(&merge::Merge, &Models) -> Result<merge::Outcome> = merge::Merge::run;
}

fn merge_outcome() {
    implements!(merge::Outcome: AllAuto, Copy, Debug, Eq);
    variants!(merge::Outcome { Merged, Conflicts });
}

fn model_file() {
    implements!(models::ModelFile: AllAuto);
    fields!(models::ModelFile { name: models::ModelName, bytes: Vec<u8>, .. });
}

fn model_name() {
    implements!(models::ModelName: AllAuto, Copy, Debug, Ord, Hash);
    fields!(models::ModelName { number: u32, id: ModelId });
    let _: fn(&models::ModelName) -> String = models::ModelName::path;
}

fn models() {
    let _: fn(&Path) -> Result<Model> = models::open_file;
    let _: fn(&Repository, &[Arc<models::ModelFile>]) -> Result<Vec<Entry>> = models::entries_for;
    let _: fn(&Repository, &[Arc<models::ModelFile>]) -> Result<()> = models::stage;
}

fn patterns_pattern() {
    implements!(patterns::Pattern: AllAuto);
    fields!(patterns::Pattern { file: Vec<u8>, text: Vec<u8>, .. });
}

fn patterns_effect() {
    implements!(patterns::Effect: AllAuto);
    fields!(patterns::Effect {
        newly_filtered: usize,
        displaced: BTreeSet<String>,
        ..
    });
}

fn patterns() {
    let _: fn(&Repository, &Path, &[&[u8]]) -> Result<patterns::Effect> = patterns::track;
    let _: fn(&Path, &[&[u8]]) -> Result<()> = patterns::untrack;
    let _: fn(&Repository) -> Result<Vec<patterns::Pattern>> = patterns::list;
}

fn protocol() {
    fn serve(
        models: &Models,
        input: impl BufRead,
        output: impl Write,
        report: impl Fn(Error),
    ) -> Result<()> {
        protocol::serve(models, input, output, report)
    }
}

fn setup() {
    const _: &str = setup::PROGRAM_KEY;
    let _: fn(Config<'_>, &Path) -> Result<()> = setup::install;
    let _: fn(Config<'_>) -> Result<()> = setup::uninstall;
    let _: fn(&Repository) -> Result<bool> = setup::is_installed;
    let _: fn(&Repository) -> Result<Vec<Error>> = setup::problems;
}

fn stats_model_stats() {
    implements!(stats::ModelStats: AllAuto, Serialize);
    fields!(stats::ModelStats { path: String, bytes: u64, needed: bool, .. });
}

fn stats_stats() {
    implements!(stats::Stats: AllAuto, Serialize);
    fields!(stats::Stats {
        languages: BTreeMap<&'static str, stats::Sizes>,
        total: stats::Sizes,
        classes: BTreeMap<&'static str, u64>,
        largest_paths: Vec<stats::PathBytes>,
        fallbacks: Vec<stats::Fallback>,
        models: Vec<stats::ModelStats>,
        model_classes: BTreeMap<&'static str, u64>,
        drift: train::Drift,
        cache: Option<stats::CacheStats>,
        ..
    });
}

fn stats_sizes() {
    implements!(stats::Sizes: AllAuto, Copy, Default, Serialize);
    fields!(stats::Sizes {
        files: usize,
        source_bytes: u64,
        plain_git_bytes: u64,
        stored_bytes: u64,
        ..
    });
}

fn stats_fallback() {
    implements!(stats::Fallback: AllAuto, Serialize);
    fields!(stats::Fallback { path: String, stored_as: String, reason: String, bytes: u64, .. });
}

fn stats_path_bytes() {
    implements!(stats::PathBytes: AllAuto, Serialize);
    fields!(stats::PathBytes { path: String, bytes: u64, source_bytes: u64, .. });
}

fn stats_cache_stats() {
    implements!(stats::CacheStats: AllAuto, Serialize);
    fields!(stats::CacheStats { folder: String, bytes: u64, limit_bytes: u64, .. });
}

fn stats() {
    let _: fn(&Repository) -> Result<Option<stats::Stats>> = stats::measure;
}

fn train_sample<'a>() {
    implements!(train::Sample<'a>: AllAuto);
    let _: fn(&'a Models) -> Result<train::Sample<'a>> = train::Sample::collect;
    let _: fn(&train::Sample<'a>) -> Result<train::Drift> = train::Sample::drift;
    let _: fn(&train::Sample<'a>, bool) -> Result<train::Trained> = train::Sample::train;
}

fn train_drift() {
    implements!(train::Drift: AllAuto, Debug, Serialize);
    fields!(train::Drift { source_bytes: u64, unknown_bytes: u64, retraining_advised: bool, .. });
}

fn train_trained() {
    implements!(train::Trained: AllAuto);
    fields!(train::Trained {
        name: models::ModelName,
        model_bytes: usize,
        files: usize,
        source_bytes: u64,
        ..
    });
}

fn work_tree() {
    let _: fn(&Models) -> Result<check::Findings> = work_tree::decode_in_place;
    let _: fn(&Repository, Option<ObjectId>) -> Result<check::Findings> = work_tree::check;
}

fn cleaner<'a>() {
    implements!(Cleaner<'a>: ThreadSafe);
    let _: fn(&'a Models) -> Cleaner<'a> = Cleaner::new;
    let _: fn(&mut Cleaner<'a>, &[u8], Vec<u8>) -> Result<Vec<u8>> = Cleaner::clean;
}

fn error() {
    implements!(Error: ThreadSafe, std::error::Error);
    implements!(Error: From<coppice_repo::Error>, From<coppice_codec::Error>, From<io::Error>);
    variants!(Error {
        Repository(coppice_repo::Error),
        Codec(coppice_codec::Error),
        Io(io::Error),
        About { subject: String, cause: Box<Error> },
        MissingModel(ModelId),
        DamagedModel,
        ModelLeftBehind(ModelId),
        NoModel,
        NothingToTrainOn,
        RoundTrip,
        Lookalike,
        UnknownLanguage(String),
        BinaryMerge,
        BadPattern { pattern: String, reason: &'static str },
        NotTracked(String),
        LinkedAttributes(PathBuf),
        Protocol(&'static str),
        Unfiltered,
        StillEncoded,
        EditedEncoding,
        Altered,
        NotInstalled(String),
        ..
    });
    let _: fn(Error, String) -> Error = Error::about;
    fn at<E: Into<Error>>(path: &[u8]) -> impl Fn(E) -> Error {
        Error::at(path)
    }
}

fn top_level() {
    let _: fn(Result<u8>) -> std::result::Result<u8, Error> = |same| same;
    let _: fn(Result<u8, ()>) -> std::result::Result<u8, ()> = |same| same;
    let _: fn(&[u8]) -> bool = is_encoded;
    let _: fn(&Models, &[u8], Vec<u8>, Option<ObjectId>) -> Result<Vec<u8>> = smudge;
}

fn models_type() {
    let _: fn(models::Models) -> Models = |same| same;
    implements!(Models: AllAuto);
    let _: fn(Repository) -> Models = Models::new;
    let _: fn(&Models) -> &Repository = Models::repository;
    let _: fn(&Models) -> Result<Option<ModelId>> = Models::current;
    let _: fn(&Models, ModelId) -> Result<Vec<Arc<models::ModelFile>>> = Models::chain;
    let _: fn(&Models, ModelId) -> Result<Arc<Model>> = Models::open;
    let _: fn(&Models, &[u8]) -> Result<Vec<u8>> = Models::decode;
}

fn spool() {
    implements!(Spool: AllAuto);
    variants!(Spool { Memory(Vec<u8>), Disk(File), .. });
    fn read(repository: &Repository, input: impl Read) -> io::Result<Spool> {
        Spool::read(repository, input)
    }
    fn convert(it: Spool, convert: impl FnOnce(Vec<u8>) -> Result<Vec<u8>>) -> Result<Spool> {
        Spool::convert(it, convert)
    }
    fn write_to(it: Spool, output: impl Write) -> io::Result<()> {
        Spool::write_to(it, output)
    }
}
