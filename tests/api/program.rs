//! A small program that uses all five libraries as their first release had them.

use std::path::Path;
use std::sync::atomic::{AtomicU64, Ordering};
use std::{env, fs};

use coppice_codec::{Codec, Language, Options, blob};
use coppice_filter::train::Sample;
use coppice_filter::{Cleaner, Models, check, patterns, setup, smudge};
use coppice_hooks::Hook;
use coppice_repo::{Config, LazyFetch, ObjectKind, Repository};
use coppice_storage::{Progress, Silent, archive, repack, stats, unpack, verify};

use crate::common::{PROGRAM, Sandbox, rust_source};

const IN_SANDBOX: &str = "COPPICE_TEST_IN_SANDBOX";

/// The libraries start git with this process's environment, so the test starts itself again in a
/// sealed one.
#[test]
fn it_runs() {
    if env::var_os(IN_SANDBOX).is_some() {
        let repository = Repository::discover(".").unwrap();
        code_a_file();
        store_the_history(&repository);
        return adopt_the_filter(&repository);
    }
    let project = Sandbox::new().init("project");
    for version in 1..=3 {
        project.write("a.rs", rust_source(1, 100 * version));
        project.commit("Grow");
    }
    let mut again = project.sandbox.command(env::current_exe().unwrap().to_str().unwrap());
    again.args(["--exact", "program::it_runs"]).env(IN_SANDBOX, "1");
    let output = again.current_dir(&project.path).output().unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stdout));
    assert_eq!(project.run("git log -1 --format=%s"), "Adopt\n");
    project.run("git coppice verify; git fsck");
}

fn code_a_file() {
    let source = fs::read("a.rs").unwrap();
    let options = Options { language: Language::from_path(b"a.rs"), model: None, codec: None };
    let encoded = coppice_codec::encode(&source, &options).unwrap();
    assert_eq!((encoded.codec, encoded.fallback), (Codec::Tree, None));
    assert_eq!(coppice_codec::decode(&encoded.bytes, None).unwrap(), source);
    let plain = coppice_codec::decode(&source, None);
    assert!(matches!(plain, Err(coppice_codec::Error::NotEncoded)));
}

struct Steps(AtomicU64);

impl Progress for Steps {
    fn phase(&self, _: &'static str, _: u64) {}

    fn advance(&self, steps: u64) {
        self.0.fetch_add(steps, Ordering::Relaxed);
    }
}

fn store_the_history(repository: &Repository) {
    let id = repository.resolve("HEAD~2:a.rs").unwrap().unwrap();
    let read = || repository.objects(LazyFetch::Allow).read(id).unwrap().unwrap();
    let before = read();
    assert_eq!(before.kind, ObjectKind::Blob);

    let (file, steps) = (Path::new("../archive"), Steps(AtomicU64::new(0)));
    assert_eq!(archive::archive(repository, file, &steps).unwrap().objects, 9);
    assert!(steps.0.into_inner() > 0);
    assert_eq!(stats::measure_archive(file).unwrap().objects, 9);
    assert!(verify::verify_file(file, &Silent).unwrap().problems.is_empty());
    let no_archive = verify::verify_file(Path::new("a.rs"), &Silent);
    assert!(matches!(no_archive, Err(coppice_storage::Error::Unreadable { .. })));

    let mut options = repack::Options::default();
    options.keep = Some(repack::Keep::None);
    assert_eq!(repack::repack(repository, options, &Silent).unwrap().stored, 6);
    assert_eq!(read(), before);
    let report = verify::verify_repository(repository, &Silent).unwrap().unwrap();
    assert_eq!((report.objects, report.problems.len()), (6, 0));
    assert_eq!(unpack::unpack(repository, &Silent).unwrap().restored, 6);
    assert!(stats::measure_store(repository).unwrap().is_none());
}

fn adopt_the_filter(repository: &Repository) {
    setup::install(Config::Local(repository), Path::new(PROGRAM)).unwrap();
    assert_eq!(coppice_hooks::install::missing(repository).unwrap(), Hook::ALL);
    coppice_hooks::install::install(repository).unwrap();
    assert_eq!(coppice_hooks::install::missing(repository).unwrap(), []);
    let effect = patterns::track(repository, Path::new("."), &[b"*.rs"]).unwrap();
    assert_eq!(effect.newly_filtered, 1);
    let refused = patterns::track(repository, Path::new("."), &[b"src/"]);
    assert!(matches!(refused, Err(coppice_filter::Error::BadPattern { .. })));

    let models = Models::new(repository.clone());
    repository.git(["add", ".gitattributes"]).run().unwrap();
    let trained = Sample::collect(&models).unwrap().train(false).unwrap();
    let source = Vec::from(rust_source(1, 301));
    let encoded = Cleaner::new(&models).clean(b"b.rs", source.clone()).unwrap();
    assert_eq!(blob::Header::parse(&encoded).unwrap().model, Some(trained.name.id));
    assert_eq!(smudge(&models, b"b.rs", encoded, None).unwrap(), source);

    repository.git(["add", "--renormalize", "."]).run().unwrap();
    assert!(coppice_hooks::run(&models, Hook::PreCommit, &[], "").unwrap().problems.is_empty());
    repository.git(["commit", "-qm", "Adopt"]).run().unwrap();
    let report = check::verify(&models, LazyFetch::Forbid).unwrap().unwrap();
    assert_eq!((report.blobs.checked, report.blobs.problems.len()), (1, 0));
}
