use std::fs;
use std::path::Path;

use coppice_repo::{Config, Error, Git, LazyFetch, ObjectFormat, ObjectKind, Repository};

fn init(dir: &Path, options: &[&str]) -> Repository {
    let init = Git::new(["init", "-q"]).args(options).arg(dir);
    init.env_remove("GIT_DIR").run().unwrap();
    Repository::discover_ignoring_environment(dir).unwrap()
}

#[test]
fn the_layout_is_found_from_a_subdirectory_of_an_odd_path() {
    let scratch = tempfile::tempdir().unwrap();
    for name in ["plain", "new\nline"] {
        let top = scratch.path().canonicalize().unwrap().join(name);
        init(&top, &[]);
        fs::create_dir_all(top.join("a/b")).unwrap();
        let found = Repository::discover_ignoring_environment(top.join("a/b")).unwrap();
        assert_eq!(found.work_tree(), Some(top.as_path()));
        assert_eq!(found.objects_dir(), top.join(".git/objects"));
    }
}

#[test]
fn a_plain_directory_is_refused() {
    let scratch = tempfile::tempdir().unwrap();
    let found = Repository::discover_ignoring_environment(scratch.path());
    assert!(matches!(found, Err(Error::NotARepository { .. })));
}

#[test]
fn objects_are_read_whole_or_in_part_despite_replace_refs() {
    let scratch = tempfile::tempdir().unwrap();
    let repository = init(scratch.path(), &["--bare", "--object-format=sha256"]);
    assert_eq!(repository.work_tree(), None);
    assert_eq!(repository.object_format(), ObjectFormat::Sha256);
    let [id, other] =
        [b"first", b"other"].map(|data| repository.write_object(ObjectKind::Blob, data).unwrap());
    let replace = ["replace".to_owned(), id.to_string(), other.to_string()];
    repository.git(replace).run().unwrap();

    let mut objects = repository.objects(LazyFetch::Forbid);
    let start = objects.read_start(id, 2).unwrap().unwrap();
    assert_eq!((start.size, &start.data[..]), (5, &b"fi"[..]));
    assert_eq!(objects.read("1".repeat(64).parse().unwrap()).unwrap(), None);
    assert_eq!(objects.require(id).unwrap(), b"first");
}

#[test]
fn config_values_stay_text_and_errors_quote_git() {
    let scratch = tempfile::tempdir().unwrap();
    let repository = init(scratch.path(), &[]);
    let config = Config::Local(&repository);
    config.set("a.b", "--x \"y\"\n").unwrap();
    assert_eq!(config.get("a.b").unwrap().unwrap(), "--x \"y\"\n");
    let error = config.get_bool("a.b").unwrap_err().to_string();
    assert!(error.contains("--x"), "{error}");
    config.unset("a.b").unwrap();
    config.unset("a.b").unwrap();
    assert_eq!(config.get("a.b").unwrap(), None);
}
