//! What `docs/library.md` shows is the public API. A program that follows that page keeps working, so
//! add to this file and change no line of it.

use std::error::Error;
use std::path::Path;

use coppice_pack::{Header, Object, ObjectId, ObjectKind, Ref, Result, Snapshot};

use crate::fixture::history;

#[rustfmt::skip]
fn examples() -> Result<(), Box<dyn Error>> {
    use coppice_pack::{Budget, Database, MemoryBudget, Reader};

    let archive = Reader::open("project.coppice")?;
    let head = archive.refs()?[0].id.ok_or("no commit yet")?;
    let commit = archive.find(head)?;

    let stores = Database::open("project.git/objects", &MemoryBudget::new(64 << 20))?;
    let blob = stores.find("e69de29bb2d1d6434b8b29ae775ad8c2e48c5391".parse()?)?;

    let mut budget = Budget::default();
    (budget.memory, budget.work) = (Some(256 << 20), Some(100 << 20));
    let untrusted = Reader::open_with("project.coppice", &MemoryBudget::default().refusing_past(budget))?;

    assert_eq!(commit.map(|it| it.kind), Some(ObjectKind::Commit));
    assert_eq!(blob.map(|it| it.data), Some(Vec::new()));
    assert!(untrusted.contains(head)?);
    budget.memory = Some(1);
    let strict = MemoryBudget::default().refusing_past(budget).counting_work_by_block();
    let refused = Reader::open_with("project.coppice", &strict)?.find(head);
    assert!(matches!(refused, Err(coppice_pack::Error::OverBudget { .. })));
    Ok(())
}

/// The examples name files in the current directory, so the test starts itself again there.
#[test]
fn the_examples_run() {
    const IN_SANDBOX: &str = "COPPICE_TEST_IN_SANDBOX";
    if std::env::var_os(IN_SANDBOX).is_some() {
        return examples().unwrap();
    }
    let program = std::env::current_exe().unwrap();
    let said = history("").run(&format!(
        "touch empty; git add empty; git commit -qm Empty; git coppice archive project.coppice
         git clone -q --bare --no-local . project.git; git -C project.git coppice repack --keep none
         {IN_SANDBOX}=1 '{}' --exact manual::the_examples_run",
        program.display()
    ));
    assert!(said.contains("1 passed"), "{said}");
}

#[test]
fn the_examples_are_those_of_the_page() {
    let page =
        std::fs::read_to_string(Path::new(env!("CARGO_MANIFEST_DIR")).join("docs/library.md"));
    let page = page.unwrap();
    let blocks = page.split("```rust").skip(1).filter_map(|rest| rest.split("```").next());
    let lines = Vec::from_iter(blocks.flat_map(str::lines));
    assert!(lines.len() > 10);
    lines
        .iter()
        .for_each(|line| assert!(include_str!("manual.rs").contains(line.trim()), "{line}"));
}

/// The methods of the page's table. The adapters have tests of their own.
const _: () = {
    use coppice_pack::{Database, Reader};

    let _: fn(&Reader, ObjectId) -> Result<Option<Object>> = Reader::find;
    let _: fn(&Reader, ObjectId) -> Result<bool> = Reader::contains;
    let _: fn(&Reader, ObjectId) -> Result<Option<ObjectKind>> = Reader::kind;
    let _: fn(&Reader, ObjectId) -> Result<Option<Header>> = Reader::header;
    let _: fn(&Reader) -> Result<Vec<ObjectId>> = Reader::ids;
    let _: fn(&Reader) -> Result<Vec<Ref>> = Reader::refs;
    let _: fn(&Reader) -> Result<Vec<Snapshot>> = Reader::snapshots;
    let _: fn(&Reader, usize) -> Result<Vec<Ref>> = Reader::snapshot_refs;
    let _: fn(&Reader) -> bool = Reader::is_mended;
    let _: fn(&Database, ObjectId) -> Result<Option<Object>> = Database::find;
    let _: fn(&Database, ObjectId) -> Result<bool> = Database::contains;
    let _: fn(&Database, ObjectId) -> Result<Option<ObjectKind>> = Database::kind;
    let _: fn(&Database, ObjectId) -> Result<Option<Header>> = Database::header;
    let _: fn(&Database) -> Result<Vec<ObjectId>> = Database::ids;
};
