//! What the first release of `coppice-repo` made public.

use std::ffi::{OsStr, OsString};
use std::fmt::{Debug, Display};
use std::fs::{File, Metadata, Permissions};
use std::hash::Hash;
use std::io::{self, BufReader, Write};
use std::path::{Path, PathBuf};
use std::process::{ChildStdin, ChildStdout};
use std::str::FromStr;

use coppice_repo::{
    Change, Config, Entry, Error, Git, GitVersion, LazyFetch, Object, ObjectFormat, ObjectId,
    ObjectKind, ObjectReader, Repository, Result, ScratchIndex, Session, file, is_printable,
    platform, show_path,
};

use crate::shape::*;

fn file() {
    let _: fn(&Path) -> Result<Option<Vec<u8>>> = file::read_if_present;
    let _: fn(&Path, &[u8]) -> Result<()> = file::write_atomically;
    fn replace_with<E: From<Error>>(
        path: &Path,
        write: impl FnOnce(&mut File) -> Result<(), E>,
    ) -> Result<(), E> {
        file::replace_with(path, write)
    }
}

fn platform() {
    let _: fn(&[u8]) -> PathBuf = platform::path;
    let _: fn(&[u8]) -> OsString = platform::os_string;
    let _: fn(&Metadata) -> bool = platform::is_executable;
    let _: fn(&Path) -> io::Result<()> = platform::make_executable;
    let _: fn() -> Option<Permissions> = platform::new_file_permissions;
    let _: fn(&Path) -> io::Result<()> = platform::sync;
    let _: fn(&Metadata) -> u64 = platform::file_number;
    let _: fn() -> Vec<String> = platform::parent_arguments;
    fn bytes(text: &(impl AsRef<OsStr> + ?Sized)) -> &[u8] {
        platform::bytes(text)
    }
}

fn git() {
    implements!(Git: ThreadSafe, Debug);
    let _: fn(Git, &str) -> Git = Git::env_remove;
    let _: fn(Git, &Path) -> Git = Git::current_dir;
    let _: fn(Git) -> Result<Vec<u8>> = Git::output;
    let _: fn(Git) -> Result<()> = Git::run;
    let _: fn(Git) -> Result<String> = Git::line;
    let _: fn(Git) -> Result<Option<Vec<u8>>> = Git::optional;
    let _: fn(Git) -> Result<Session> = Git::spawn;
    let _: fn(Git) -> Git = Git::in_no_repository;
    fn new(args: impl IntoIterator<Item = impl AsRef<OsStr>>) -> Git {
        Git::new(args)
    }
    fn arg(it: Git, arg: impl AsRef<OsStr>) -> Git {
        Git::arg(it, arg)
    }
    fn args(it: Git, args: impl IntoIterator<Item = impl AsRef<OsStr>>) -> Git {
        Git::args(it, args)
    }
    fn env(it: Git, name: &str, value: impl AsRef<OsStr>) -> Git {
        Git::env(it, name, value)
    }
    fn input(it: Git, bytes: impl Into<Vec<u8>>) -> Git {
        Git::input(it, bytes)
    }
    fn output_if(it: Git, expected: impl Fn(i32) -> bool) -> Result<(i32, Vec<u8>)> {
        Git::output_if(it, expected)
    }
}

fn session() {
    implements!(Session: ThreadSafe, Debug);
    let _: fn(Session) -> Result<Vec<u8>> = Session::finish;
    fn exchange<T>(
        it: &mut Session,
        talk: impl FnOnce(&mut ChildStdin, &mut BufReader<ChildStdout>) -> io::Result<T>,
    ) -> Result<T> {
        Session::exchange(it, talk)
    }
    fn finish_into(it: Session, rest: &mut impl Write) -> Result<()> {
        Session::finish_into(it, rest)
    }
}

fn config<'a>() {
    implements!(Config<'a>: AllAuto, Copy, Debug);
    variants!(Config<'a> { Effective(&'a Repository), Local(&'a Repository), Global });
    let _: fn(Config<'a>, &str) -> Result<Option<OsString>> = Config::get;
    let _: fn(Config<'a>, &str) -> Result<Option<bool>> = Config::get_bool;
    let _: fn(Config<'a>, &str, &str) -> Result<()> = Config::add;
    let _: fn(Config<'a>, &str) -> Result<()> = Config::unset;
    let _: fn(Config<'a>, &str, &str) -> Result<()> = Config::unset_value;
    fn set<'a>(it: Config<'a>, key: &str, value: impl AsRef<OsStr>) -> Result<()> {
        Config::set(it, key, value)
    }
}

fn error() {
    implements!(Error: ThreadSafe, std::error::Error);
    variants!(Error {
        NoGit(io::Error),
        OldGit(GitVersion),
        NotARepository { dir: PathBuf, reason: String },
        NoWorkTree,
        Git { command: String, reason: String },
        Unexpected(String),
        MissingObject(ObjectId),
        File { path: PathBuf, cause: io::Error },
        Temporary(io::Error),
        ..
    });
    fn at(path: &Path) -> impl Fn(io::Error) -> Error {
        Error::at(path)
    }
}

fn top_level() {
    let _: fn(Result<u8>) -> std::result::Result<u8, Error> = |same| same;
    let _: fn(Result<u8, ()>) -> std::result::Result<u8, ()> = |same| same;
    let _: fn(char) -> bool = is_printable;
    let _: fn(&[u8]) -> String = show_path;
    fn records(list: &[u8]) -> impl Iterator<Item = &[u8]> {
        coppice_repo::records(list)
    }
}

fn scratch_index() {
    implements!(ScratchIndex: AllAuto);
    let _: fn(&ScratchIndex) -> &Repository = ScratchIndex::repository;
}

fn change() {
    implements!(Change: AllAuto, Clone, Debug);
    fields!(Change { commit: ObjectId, entry: Entry, .. });
}

fn entry() {
    implements!(Entry: AllAuto, Clone, Debug, Eq);
    fields!(Entry { path: Vec<u8>, mode: u32, id: ObjectId, stage: u32 });
    let _: fn(&Entry) -> bool = Entry::is_file;
}

fn object() {
    implements!(Object: AllAuto, Clone, Debug, Eq);
    fields!(Object { kind: ObjectKind, size: u64, data: Vec<u8>, .. });
}

fn object_format() {
    implements!(ObjectFormat: AllAuto, Copy, Debug, Ord, Hash);
    variants!(ObjectFormat { Sha1, Sha256 });
    let _: fn(&[u8]) -> Option<ObjectFormat> = ObjectFormat::from_name;
    const fn id_len(it: ObjectFormat) -> usize {
        ObjectFormat::id_len(it)
    }
    const fn name(it: ObjectFormat) -> &'static str {
        ObjectFormat::name(it)
    }
}

fn object_id() {
    implements!(ObjectId: AllAuto, Copy, Ord, Hash, Display, Debug);
    implements!(ObjectId: From<[u8; 20]>, From<[u8; 32]>, FromStr<Err = Error>);
    let _: fn(&[u8]) -> Option<ObjectId> = ObjectId::from_bytes;
    let _: fn(&[u8]) -> Option<ObjectId> = ObjectId::from_hex;
    let _: fn(&[u8]) -> Result<ObjectId> = ObjectId::parse;
    let _: fn(&ObjectId) -> &[u8] = ObjectId::as_bytes;
    let _: fn(&ObjectId) -> ObjectFormat = ObjectId::format;
    let _: fn(&ObjectId) -> bool = ObjectId::is_null;
}

fn object_kind() {
    implements!(ObjectKind: AllAuto, Copy, Debug, Ord, Hash, Display);
    variants!(ObjectKind { Commit, Tree, Blob, Tag });
    let _: fn(&[u8]) -> Option<ObjectKind> = ObjectKind::from_name;
    const fn name(it: ObjectKind) -> &'static str {
        ObjectKind::name(it)
    }
}

fn lazy_fetch() {
    implements!(LazyFetch: AllAuto, Copy, Debug, Eq);
    variants!(LazyFetch { Allow, Forbid });
}

fn object_reader() {
    implements!(ObjectReader: ThreadSafe, Debug);
    let _: fn(&mut ObjectReader, ObjectId) -> Result<Option<Object>> = ObjectReader::read;
    let _: fn(&mut ObjectReader, ObjectId) -> Result<Vec<u8>> = ObjectReader::require;
    let _: fn(&mut ObjectReader, ObjectId, usize) -> Result<Option<Object>> =
        ObjectReader::read_start;
}

fn repository() {
    implements!(Repository: AllAuto, Clone, Debug);
    let _: fn(&Repository, ObjectId) -> Result<ScratchIndex> = Repository::scratch_index;
    let _: fn(&Repository, &[Entry]) -> Result<()> = Repository::set_index_entries;
    let _: fn(&Repository) -> Result<()> = Repository::refresh_index;
    let _: fn(&Repository, &[&str]) -> Result<Vec<Entry>> = Repository::index_entries;
    let _: fn(&Repository, ObjectId, &[&str]) -> Result<Vec<Entry>> = Repository::tree_entries;
    let _: fn(&Repository, &[&str], &[&str]) -> Result<Vec<Change>> = Repository::changes;
    let _: fn(&Repository) -> Result<Vec<(ObjectId, ObjectKind)>> = Repository::local_objects;
    let _: fn(&Repository) -> &Path = Repository::git_dir;
    let _: fn(&Repository) -> &Path = Repository::common_dir;
    let _: fn(&Repository) -> &Path = Repository::objects_dir;
    let _: fn(&Repository) -> &Path = Repository::index_file;
    let _: fn(&Repository) -> Option<&Path> = Repository::work_tree;
    let _: fn(&Repository) -> Result<&Path> = Repository::require_work_tree;
    let _: fn(&Repository) -> ObjectFormat = Repository::object_format;
    let _: fn(&Repository) -> GitVersion = Repository::git_version;
    let _: fn(&Repository, PathBuf) -> Repository = Repository::with_index;
    let _: fn(&Repository) -> Config<'_> = Repository::config;
    let _: fn(&Repository, LazyFetch) -> ObjectReader = Repository::objects;
    let _: fn(&Repository, &str) -> Result<PathBuf> = Repository::git_path;
    let _: fn(&Repository, &str) -> Result<Option<ObjectId>> = Repository::resolve;
    let _: fn(&Repository, ObjectKind, &[u8]) -> Result<ObjectId> = Repository::write_object;
    let _: fn(&Repository) -> Result<Vec<String>> = Repository::promisor_remotes;
    let _: fn(&Repository) -> Result<Vec<PathBuf>> = Repository::alternates;
    fn discover(dir: impl AsRef<Path>) -> Result<Repository> {
        Repository::discover(dir)
    }
    fn discover_ignoring_environment(dir: impl AsRef<Path>) -> Result<Repository> {
        Repository::discover_ignoring_environment(dir)
    }
    fn with_variable(it: &Repository, name: &'static str, value: impl AsRef<OsStr>) -> Repository {
        Repository::with_variable(it, name, value)
    }
    fn git(it: &Repository, args: impl IntoIterator<Item = impl AsRef<OsStr>>) -> Git {
        Repository::git(it, args)
    }
}

fn git_version() {
    implements!(GitVersion: AllAuto, Copy, Debug, Ord, Display);
    fields!(GitVersion { major: u32, minor: u32 });
    const fn new(major: u32, minor: u32) -> GitVersion {
        GitVersion::new(major, minor)
    }
}
