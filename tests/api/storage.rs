//! What the first release of `coppice-storage` made public.

use std::collections::BTreeMap;
use std::ffi::OsStr;
use std::fmt::Debug;
use std::io::{BufRead, Write};
use std::path::{Path, PathBuf};

use coppice_repo::{ObjectId, Repository};
use coppice_storage::{
    Error, Progress, Result, Silent, View, archive, helper, remote, repack, stats, unpack, verify,
};
use serde::Serialize;

use crate::shape::*;

fn archive_outcome() {
    implements!(archive::Outcome: AllAuto, Copy, Debug);
    fields!(archive::Outcome { objects: usize, refs: usize, before: u64, after: u64, .. });
}

fn archive() {
    let _: fn(&Repository, &Path, &dyn Progress) -> Result<archive::Outcome> = archive::archive;
}

fn helper() {
    fn serve(
        remote: &OsStr,
        address: &OsStr,
        input: impl BufRead,
        output: impl Write,
    ) -> Result<()> {
        helper::serve(remote, address, input, output)
    }
}

fn remote() {
    let _: fn(&Repository) -> Result<bool> = remote::reconnect;
}

fn repack_keep() {
    implements!(repack::Keep: AllAuto, Copy, Debug, Eq);
    variants!(repack::Keep { Head, None });
}

fn repack_options() {
    implements!(repack::Options: AllAuto, Copy, Debug, Default);
    fields!(repack::Options { keep: Option<repack::Keep>, dry_run: bool, prune: bool, .. });
}

fn repack_outcome() {
    implements!(repack::Outcome: AllAuto, Copy, Debug);
    fields!(repack::Outcome {
        before: u64,
        after: u64,
        is_worthwhile: bool,
        stored: usize,
        pruned: usize,
        keep: repack::Keep,
        ..
    });
}

fn repack() {
    let _: fn(&Repository, repack::Options, &dyn Progress) -> Result<repack::Outcome> =
        repack::repack;
}

fn stats_contents() {
    implements!(stats::Contents: AllAuto, Debug, Serialize);
    fields!(stats::Contents {
        languages: BTreeMap<String, u64>,
        classes: BTreeMap<String, u64>,
        largest_paths: Vec<stats::PathBytes>,
        fallbacks: Vec<stats::Fallback>,
        ..
    });
}

fn stats_fallback() {
    implements!(stats::Fallback: AllAuto, Debug, Serialize);
    fields!(stats::Fallback { path: String, reason: String, bytes: u64, .. });
}

fn stats_path_bytes() {
    implements!(stats::PathBytes: AllAuto, Debug, Serialize);
    fields!(stats::PathBytes { path: String, bytes: u64, .. });
}

fn stats_git_stats() {
    implements!(stats::GitStats: AllAuto, Debug, Serialize);
    fields!(stats::GitStats {
        objects: usize,
        total_bytes: u64,
        languages: BTreeMap<String, u64>,
        classes: BTreeMap<String, u64>,
        largest_paths: Vec<stats::PathBytes>,
        ..
    });
}

fn stats() {
    let _: fn(&Repository) -> Result<stats::GitStats> = stats::measure_git;
    let _: fn(&Repository) -> Result<Option<stats::StoreStats>> = stats::measure_store;
    let _: fn(&Path) -> Result<stats::ArchiveStats> = stats::measure_archive;
}

fn stats_store_stats() {
    implements!(stats::StoreStats: AllAuto, Debug, Serialize);
    fields!(stats::StoreStats {
        stores: usize,
        objects: usize,
        total_bytes: u64,
        store_bytes: u64,
        kept_bytes: u64,
        cache_bytes: u64,
        new_bytes: u64,
        plain_git_bytes: u64,
        contents: stats::Contents,
        ..
    });
}

fn stats_archive_stats() {
    implements!(stats::ArchiveStats: AllAuto, Debug, Serialize);
    fields!(stats::ArchiveStats {
        objects: usize,
        refs: usize,
        total_bytes: u64,
        contents: stats::Contents,
        ..
    });
}

fn unpack_outcome() {
    implements!(unpack::Outcome: AllAuto, Copy, Debug);
    fields!(unpack::Outcome { before: u64, after: u64, restored: usize, .. });
}

fn unpack() {
    let _: fn(&Repository, &dyn Progress) -> Result<unpack::Outcome> = unpack::unpack;
}

fn verify_report() {
    implements!(verify::Report: ThreadSafe, Debug, Default);
    fields!(verify::Report { files: usize, objects: usize, problems: Vec<Error>, .. });
}

fn verify() {
    let _: fn(&Path, &dyn Progress) -> Result<verify::Report> = verify::verify_file;
    let _: fn(&Repository, &dyn Progress) -> Result<Option<verify::Report>> =
        verify::verify_repository;
}

fn error() {
    implements!(Error: ThreadSafe, std::error::Error);
    implements!(Error: From<coppice_repo::Error>, From<coppice_codec::Error>);
    variants!(Error {
        Repository(coppice_repo::Error),
        Codec(coppice_codec::Error),
        Unreadable { path: PathBuf, cause: String },
        DamagedBlock { path: PathBuf, block: usize, cause: String },
        Lost(ObjectId),
        NoSuchObject(ObjectId),
        Unverified(ObjectId),
        InUseAgain(ObjectId),
        MissingStore(PathBuf),
        PartlyUnpacked(Box<Error>),
        NoCache(Box<Error>),
        Unsupported { what: String, way_out: &'static str },
        Busy,
        NoHelper(String),
        Disconnected(&'static str),
        Unpromised(PathBuf),
        Protocol(String),
        ..
    });
}

fn top_level() {
    let _: fn(Result<u8>) -> std::result::Result<u8, Error> = |same| same;
    let _: fn(Result<u8, ()>) -> std::result::Result<u8, ()> = |same| same;
}

fn progress() {
    struct Own;
    impl Progress for Own {
        fn phase(&self, _: &'static str, _: u64) {}
        fn advance(&self, _: u64) {}
    }
    let _: &dyn Progress = &Own;
    implements!(dyn Progress: Sync);
}

fn silent() {
    implements!(Silent: AllAuto, Progress);
    let Silent = Silent;
}

fn view() {
    implements!(View: AllAuto);
    let _: fn(&Repository) -> Result<Option<View>> = View::of_heads;
    let _: fn(&View, &dyn Progress) -> Result<()> = View::widen;
    let _: fn(&View) -> &Repository = View::repository;
}
