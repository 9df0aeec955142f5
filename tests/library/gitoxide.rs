//! gitoxide's walks and diffs.

use coppice_pack::gix::Layered;
use coppice_pack::{Database, MemoryBudget, Reader};
use gix_object::{Exists, Find, FindHeader};

use crate::fixture::*;

#[path = "../../pack/examples/gix_log.rs"]
#[expect(dead_code)]
mod example;

fn sorted(lines: &str) -> Vec<&str> {
    let mut lines = Vec::from_iter(lines.lines());
    lines.sort_unstable();
    lines
}

#[test]
fn an_archive_is_walked_and_diffed_as_git_does() {
    for format in ["sha1", "sha256"] {
        let (plain, mut output) = (history(&format!("--object-format={format}")), Vec::new());
        example::log(&beside(&plain, "file"), &mut output).unwrap();
        let expected = plain.run(
            "for commit in $(git rev-list HEAD); do
                 git show --format= --name-status --no-renames --diff-merges=1 $commit | sed \"s/^/$commit /\"
             done",
        );
        assert!(expected.lines().count() > 80);
        assert_eq!(sorted(str::from_utf8(&output).unwrap()), sorted(&expected));
    }
}

#[test]
fn a_layer_answers_for_what_the_one_before_it_lacks() {
    let plain = history("");
    let stores = Database::open(beside(&plain, "repacked/objects"), &MemoryBudget::default());
    let layered = Layered::new(stores.unwrap(), Reader::open(beside(&plain, "file")).unwrap());
    let mut buffer = Vec::new();
    for (id, object) in reachable(&plain) {
        let id = gix_hash::oid::try_from_bytes(id.as_bytes()).unwrap();
        let found = layered.try_find(id, &mut buffer).unwrap().unwrap();
        assert_eq!((found.kind.to_string(), found.data), (object.kind.to_string(), &*object.data));
        assert_eq!(layered.try_header(id).unwrap().unwrap().size, object.size);
        assert!(layered.exists(id));
    }
    let absent = gix_hash::ObjectId::from([1; 20]);
    assert!(layered.try_find(&absent, &mut buffer).unwrap().is_none() && !layered.exists(&absent));
}

#[test]
fn damage_is_an_error() {
    let plain = history("");
    plain.run("truncate -s 9000 ../file");
    let head: gix_hash::ObjectId = plain.run("git rev-parse HEAD").trim().parse().unwrap();
    let archive = Reader::open(beside(&plain, "file")).unwrap();
    assert!(archive.try_find(&head, &mut Vec::new()).is_err() && !archive.exists(&head));
}
