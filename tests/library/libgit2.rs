//! libgit2's blame and object database.

use coppice_pack::git2::{add_backend, attach};
use coppice_pack::{Database, MemoryBudget, Reader};
use git2::{ErrorCode, ObjectType, Odb, Oid, Repository};

use crate::fixture::*;

#[path = "../../pack/examples/git2_blame.rs"]
#[expect(dead_code)]
mod example;

#[test]
fn a_repacked_repository_is_blamed_as_git_does() {
    let plain = history("");
    let repacked = plain.sandbox.root().join("repacked");
    let before = repacked.files();
    for file in ["src/part0/mod.rs", "src/part3/mod.rs", "README"] {
        let mut output = Vec::new();
        example::blame(&repacked.path, file.as_ref(), &mut output).unwrap();
        let blame = format!("git blame -ls --root HEAD -- {file} | sed -E 's/ +([0-9]+\\))/ \\1/'");
        assert_eq!(String::from_utf8(output).unwrap(), plain.run(&blame));
    }
    assert!(repacked.files() == before);

    plain.run("git clone -q --bare --shared ../repacked ../borrower");
    let blame = |name| {
        let mut output = Vec::new();
        example::blame(&beside(&plain, name), "README".as_ref(), &mut output).unwrap();
        output
    };
    assert_eq!(blame("borrower"), blame("plain"));
}

#[test]
fn an_archive_serves_as_a_whole_object_database() {
    let plain = history("");
    let (odb, objects) = (Odb::new().unwrap(), reachable(&plain));
    add_backend(&odb, Database::from(Reader::open(beside(&plain, "file")).unwrap())).unwrap();
    let repository = Repository::from_odb(odb).unwrap();
    let (odb, mut listed) = (repository.odb().unwrap(), Vec::new());
    odb.foreach(|id| {
        listed.push(id.to_string());
        true
    })
    .unwrap();
    listed.sort_unstable();
    assert!(listed.into_iter().eq(objects.keys().map(ToString::to_string)));
    for (id, object) in &objects {
        let oid = Oid::from_bytes(id.as_bytes()).unwrap();
        let (size, kind) = odb.read_header(oid).unwrap();
        assert_eq!((size as u64, kind.str()), (object.size, object.kind.name()));
        assert_eq!(repository.revparse_single(&id.to_string()[..9]).unwrap().id(), oid);
        assert!(odb.exists(oid) && odb.read(oid).unwrap().data() == object.data);
    }
    let absent = Oid::from_bytes(&[1; 20]).unwrap();
    assert_eq!(odb.read(absent).err().map(|it| it.code()), Some(ErrorCode::NotFound));
    assert!(!odb.exists(absent) && odb.exists_prefix(absent, 9).is_err());
}

#[test]
fn a_short_id_of_two_objects_is_ambiguous() {
    let plain = history("");
    // The ids of these two begin with 6bb2f.
    plain.run("for n in 195 389; do echo $n | git hash-object -w --stdin; done; git coppice archive --unreachable ../file");
    let odb = Odb::new().unwrap();
    add_backend(&odb, Database::from(Reader::open(beside(&plain, "file")).unwrap())).unwrap();
    let id = Oid::hash_object(ObjectType::Blob, b"195\n").unwrap();
    assert_eq!(odb.exists_prefix(id, 5).unwrap_err().code(), ErrorCode::Ambiguous);
    assert_eq!(odb.exists_prefix(id, 6).unwrap(), id);
}

#[test]
fn what_libgit2_writes_does_not_lean_on_a_store() {
    let plain = history("");
    let repository = Repository::open(beside(&plain, "repacked")).unwrap();
    attach(&repository, &MemoryBudget::default()).unwrap();
    let id = repository.blob(&plain.read("generated.rs")).unwrap();
    assert!(Repository::open(beside(&plain, "repacked")).unwrap().find_blob(id).is_ok());
}

#[test]
fn damage_is_named() {
    let plain = history("");
    plain.run(&format!("chmod u+w '{0}'; truncate -s 2000 '{0}'", store(&plain).display()));
    let repository = Repository::open(beside(&plain, "repacked")).unwrap();
    attach(&repository, &MemoryBudget::default()).unwrap();
    let error =
        repository.revparse_single("HEAD~3").unwrap().peel_to_commit().unwrap().tree().unwrap_err();
    assert!(
        error.message().contains(".store: block") && error.message().contains("truncated"),
        "{error}"
    );
}
