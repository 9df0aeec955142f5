//! Reads through libgit2, as a backend of its object database.
//!
//! `git2` has no safe way to add a backend, so this module is the crate's only `unsafe` code.
//! libgit2's blame takes any failure to read for the start of history, and reports none. Check a
//! store that may be damaged before you trust that.

use std::collections::BTreeSet;
use std::error::Error as _;
use std::ffi::{CString, c_int, c_void};
use std::panic::{self, AssertUnwindSafe};
use std::ptr;
use std::sync::{Arc, OnceLock};

use git2::{Binding, Odb, Oid, Repository};
use libgit2_sys as raw;

use crate::git_packs::oid;
use crate::plain_objects::PlainPack;
use crate::{Database, Header, MemoryBudget, Object, ObjectId, ObjectKind, Result};

/// Below that of loose objects and of packs, so that git's own files are asked first.
const PRIORITY: c_int = 0;

/// Lets `repository` read its stores, if it has any. Call it once, after opening the repository.
pub fn attach(repository: &Repository, budget: &MemoryBudget) -> Result<(), git2::Error> {
    let database = Database::open(repository.commondir().join("objects"), budget);
    add_backend(
        &repository.odb()?,
        database.map_err(|error| git2::Error::from_str(&describe(&error)))?,
    )
}

/// Lets `odb` read `database`, which may be an archive. Nothing is ever written there: libgit2 keeps
/// its own copy of any object that it is given.
pub fn add_backend(odb: &Odb, database: impl Into<Arc<Database>>) -> Result<(), git2::Error> {
    let database = database.into();
    for reader in database.readers() {
        let null = vec![0; reader.object_format().id_len()];
        let unsupported = format!("this libgit2 cannot read {}", reader.object_format().name());
        Oid::from_bytes(&null).map_err(|_| git2::Error::from_str(&unsupported))?;
    }
    let table = raw::git_odb_backend {
        version: raw::GIT_ODB_BACKEND_VERSION,
        odb: ptr::null_mut(),
        read: Some(read),
        read_prefix: Some(read_prefix),
        read_header: Some(read_header),
        write: None,
        writestream: None,
        readstream: None,
        exists: Some(exists),
        exists_prefix: Some(exists_prefix),
        refresh: None,
        foreach: Some(foreach),
        writepack: None,
        writemidx: None,
        freshen: Some(freshen),
        free: Some(free),
    };
    let backend = Box::into_raw(Box::new(Backend { table, database, sorted: OnceLock::new() }));
    // SAFETY: `odb` is alive, and the table is the backend's first field. On success libgit2 owns it.
    let code = unsafe { raw::git_odb_add_backend(odb.raw(), backend.cast(), PRIORITY) };
    if code < 0 {
        free(backend.cast());
        return Err(git2::Error::last_error(code));
    }
    Ok(())
}

#[repr(C)]
struct Backend {
    table: raw::git_odb_backend,
    database: Arc<Database>,
    /// Every id, once a short one has been asked for.
    sorted: OnceLock<Vec<ObjectId>>,
}

/// A code of libgit2's.
type Outcome<T> = Result<T, c_int>;

fn describe(error: &crate::Error) -> String {
    let causes = std::iter::successors(error.source(), |&cause| cause.source());
    causes.fold(error.to_string(), |text, cause| format!("{text}: {cause}"))
}

fn fail(code: c_int, message: &str) -> c_int {
    let message = CString::new(message.replace('\0', "")).unwrap_or_default();
    // SAFETY: libgit2 copies the string.
    unsafe { raw::git_error_set_str(raw::GIT_ERROR_ODB as c_int, message.as_ptr()) };
    code
}

fn report(error: crate::Error) -> c_int {
    fail(raw::GIT_ERROR, &describe(&error))
}

fn found<T>(answer: Result<Option<T>>) -> Outcome<T> {
    answer.map_err(report)?.ok_or(raw::GIT_ENOTFOUND)
}

/// Runs a callback's work on its backend, and gives libgit2's code.
fn serve(backend: *mut raw::git_odb_backend, work: impl FnOnce(&Backend) -> Outcome<()>) -> c_int {
    // SAFETY: libgit2 passes the pointer that `add_backend` gave it, and frees that last.
    let backend = unsafe { &*backend.cast::<Backend>() };
    // Unwinding into C would abort the program.
    let outcome = panic::catch_unwind(AssertUnwindSafe(|| work(backend)));
    outcome
        .unwrap_or_else(|_| Err(fail(raw::GIT_ERROR, "Coppice panicked")))
        .err()
        .unwrap_or(raw::GIT_OK)
}

fn id_at(id: *const raw::git_oid) -> Outcome<ObjectId> {
    // SAFETY: libgit2 passes an id that is valid for the call.
    ObjectId::from_bytes(unsafe { Oid::from_raw(id) }.as_bytes()).ok_or(raw::GIT_ENOTFOUND)
}

fn to_oid(id: ObjectId) -> Outcome<Oid> {
    Oid::from_bytes(id.as_bytes()).map_err(|error| error.raw_code())
}

fn put<T>(out: *mut T, value: T) {
    // SAFETY: libgit2 passes a place for each result.
    unsafe { out.write(value) }
}

fn put_id(out: *mut raw::git_oid, id: ObjectId) -> Outcome<()> {
    let id = to_oid(id)?;
    // SAFETY: the pointer is into `id`.
    put(out, unsafe { id.raw().read() });
    Ok(())
}

fn object_type(kind: ObjectKind) -> raw::git_object_t {
    match kind {
        ObjectKind::Commit => raw::GIT_OBJECT_COMMIT,
        ObjectKind::Tree => raw::GIT_OBJECT_TREE,
        ObjectKind::Blob => raw::GIT_OBJECT_BLOB,
        ObjectKind::Tag => raw::GIT_OBJECT_TAG,
    }
}

/// A copy in memory that libgit2 can free. It ends in a NUL, as its own backends' do.
fn copy_for_libgit2(backend: *mut raw::git_odb_backend, object: &Object) -> Outcome<*mut c_void> {
    let length = object.data.len();
    // SAFETY: the new buffer has room for the data and the NUL, and overlaps nothing.
    unsafe {
        let buffer = raw::git_odb_backend_data_alloc(backend, length + 1).cast::<u8>();
        if buffer.is_null() {
            return Err(raw::GIT_ERROR);
        }
        buffer.copy_from_nonoverlapping(object.data.as_ptr(), length);
        buffer.add(length).write(0);
        Ok(buffer.cast())
    }
}

impl Backend {
    fn commit_packs(&self) -> impl Iterator<Item = &PlainPack> {
        self.database.commit_packs.iter()
    }

    fn find_commit(&self, id: ObjectId) -> Result<Option<Object>> {
        self.commit_packs()
            .find_map(|it| it.find(id, &mut gix_pack::cache::Never).transpose())
            .transpose()
    }

    fn find(&self, id: ObjectId) -> Result<Option<Object>> {
        self.find_commit(id)?.map_or_else(|| self.database.find(id), |it| Ok(Some(it)))
    }

    fn header(&self, id: ObjectId) -> Result<Option<Header>> {
        let header = self.find_commit(id)?.map(|it| Header { kind: it.kind, size: it.size });
        header.map_or_else(|| self.database.header(id), |it| Ok(Some(it)))
    }

    fn contains(&self, id: ObjectId) -> Result<bool> {
        Ok(self.commit_packs().any(|it| it.0.index.lookup(oid(&id)).is_some())
            || self.database.contains(id)?)
    }

    fn ids(&self) -> Result<Vec<ObjectId>> {
        let commits = self.commit_packs().flat_map(|it| it.0.index.iter());
        let commits = commits.filter_map(|entry| ObjectId::from_bytes(entry.oid.as_bytes()));
        Ok(Vec::from_iter(BTreeSet::from_iter(commits))
            .into_iter()
            .chain(self.database.ids()?)
            .collect())
    }

    /// The one id that begins with the first `digits` hex digits of `short`.
    fn complete(&self, short: ObjectId, digits: usize) -> Outcome<ObjectId> {
        if self.sorted.get().is_none() {
            let mut ids = self.ids().map_err(report)?;
            ids.sort_unstable();
            self.sorted.get_or_init(|| ids);
        }
        let prefix = |id: &ObjectId| String::from_iter(id.to_string().chars().take(digits));
        let (ids, wanted) = (self.sorted.get().map_or(&[][..], Vec::as_slice), prefix(&short));
        let rest = &ids[ids.partition_point(|id| prefix(id) < wanted)..];
        match Vec::from_iter(rest.iter().take(2).filter(|id| prefix(id) == wanted))[..] {
            [] => Err(raw::GIT_ENOTFOUND),
            [&id] => Ok(id),
            _ => Err(fail(
                raw::GIT_EAMBIGUOUS,
                &format!("{wanted} is short for several stored objects"),
            )),
        }
    }
}

extern "C" fn read(
    data: *mut *mut c_void,
    length: *mut usize,
    kind: *mut raw::git_object_t,
    backend: *mut raw::git_odb_backend,
    id: *const raw::git_oid,
) -> c_int {
    serve(backend, |it| {
        let object = found(it.find(id_at(id)?))?;
        put(data, copy_for_libgit2(backend, &object)?);
        put(length, object.data.len());
        put(kind, object_type(object.kind));
        Ok(())
    })
}

extern "C" fn read_prefix(
    id: *mut raw::git_oid,
    data: *mut *mut c_void,
    length: *mut usize,
    kind: *mut raw::git_object_t,
    backend: *mut raw::git_odb_backend,
    short: *const raw::git_oid,
    digits: usize,
) -> c_int {
    match exists_prefix(id, backend, short, digits) {
        raw::GIT_OK => read(data, length, kind, backend, id),
        code => code,
    }
}

extern "C" fn read_header(
    length: *mut usize,
    kind: *mut raw::git_object_t,
    backend: *mut raw::git_odb_backend,
    id: *const raw::git_oid,
) -> c_int {
    serve(backend, |it| {
        let header = found(it.header(id_at(id)?))?;
        put(length, header.size as usize);
        put(kind, object_type(header.kind));
        Ok(())
    })
}

/// libgit2 takes any value but 0 for yes, so an error must be a no.
extern "C" fn exists(backend: *mut raw::git_odb_backend, id: *const raw::git_oid) -> c_int {
    let ask = |it: &Backend| found(it.contains(id_at(id)?).map(|has| has.then_some(())));
    c_int::from(serve(backend, ask) == raw::GIT_OK)
}

extern "C" fn exists_prefix(
    id: *mut raw::git_oid,
    backend: *mut raw::git_odb_backend,
    short: *const raw::git_oid,
    digits: usize,
) -> c_int {
    serve(backend, |it| put_id(id, it.complete(id_at(short)?, digits)?))
}

extern "C" fn foreach(
    backend: *mut raw::git_odb_backend,
    callback: raw::git_odb_foreach_cb,
    payload: *mut c_void,
) -> c_int {
    serve(backend, |it| {
        let callback = callback.ok_or(raw::GIT_ERROR)?;
        it.ids().map_err(report)?.into_iter().try_for_each(|id| {
            match callback(to_oid(id)?.raw(), payload) {
                0 => Ok(()),
                code => Err(code),
            }
        })
    })
}

/// Without this, libgit2 would not write an object that is here. But an archive is not the
/// repository's, and a prune may drop what a store has.
extern "C" fn freshen(_: *mut raw::git_odb_backend, _: *const raw::git_oid) -> c_int {
    raw::GIT_ENOTFOUND
}

extern "C" fn free(backend: *mut raw::git_odb_backend) {
    // SAFETY: the pointer came from `Box::into_raw`, and this is its last use.
    drop(unsafe { Box::from_raw(backend.cast::<Backend>()) });
}
