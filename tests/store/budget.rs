//! The memory and work that reading may take.

use crate::common::{Dir, Sandbox};
use crate::fixture::{history, repacked};

const MEMORY: &str = "git -c coppice.maxMemory=1m";
const WORK: &str = "git -c coppice.maxWork=2k";
/// A way to exceed each limit, and what must then be said.
const LIMITS: [(&str, [&str; 2]); 2] = [
    (MEMORY, ["more memory than its budget of 1m", "raise coppice.maxMemory"]),
    (WORK, ["more work than its budget of 2k", "raise coppice.maxWork"]),
];

fn assert_refused(dir: &Dir, command: &str) {
    for (git, expected) in LIMITS {
        let script = format!("{git} {command} >&2");
        dir.fails(&script, &expected);
        let said = String::from_utf8(dir.attempt(&script).stderr).unwrap();
        let alarms = ["damaged", "lost", "cannot be read", "backup"];
        assert!(!alarms.iter().any(|alarm| said.contains(alarm)), "{said}");
    }
}

#[test]
fn an_archive_past_the_budget_is_refused_and_not_taken_for_damaged() {
    let repo = history();
    repo.run("git coppice archive ../a");
    let (root, whole) = (repo.join(".."), repo.read("../a"));
    for command in ["clone -q --mirror coppice::a clone", "coppice verify a", "coppice compact a"] {
        assert_refused(&root, command);
    }
    assert!(root.read("a") == whole && !root.path.join("clone").exists());
    root.run("git -c coppice.maxMemory=64m -c coppice.maxWork=1G clone -q coppice::a clone");
}

#[test]
fn a_store_past_the_budget_stays_as_it_is() {
    let (repo, dump) = repacked();
    let before = repo.objects().files();
    for command in ["log -p", "coppice verify", "coppice unpack", "coppice repack --prune"] {
        assert_refused(&repo, command);
    }
    let after = repo.objects().files();
    assert!(before.iter().all(|(path, bytes)| after.get(path) == Some(bytes)));
    dump.assert_read_by(&repo);
}

#[test]
fn a_repack_that_could_not_be_read_back_changes_nothing() {
    let repo = history();
    let before = repo.objects().files();
    assert_refused(&repo, "coppice repack --keep none");
    assert!(repo.objects().files() == before);
}

#[test]
fn a_salvage_does_not_count_what_was_refused_as_lost() {
    let repo = history();
    repo.run("git coppice archive --parity 0 ../a");
    repo.edit("../a", |bytes| *bytes.last_chunk_mut::<200>().unwrap() = [0; 200]);
    repo.fails(&format!("{WORK} coppice repair ../a"), &["coppice.maxWork"]);
}

#[test]
fn encoded_files_and_containers_have_the_same_budget() {
    let root = Sandbox::new().root();
    for name in ["rust.unit", "library.jar.unit", "picture.png.unit"] {
        let path = format!("{}/codec/tests/golden/decodes/{name}", env!("CARGO_MANIFEST_DIR"));
        root.write("file", std::fs::read(path).unwrap());
        assert_refused(&root, "coppice decode file -o out");
        assert!(!root.path.join("out").exists());
    }
}

#[test]
fn a_setting_that_cannot_be_read_is_an_error_of_its_own() {
    let (repo, _) = repacked();
    repo.run("git coppice archive ../a");
    let (archive, clone, read) =
        ("coppice archive ../b", "clone -q coppice::../a ../c", "show main~9:README");
    for (git, key, commands) in [
        ("git -c coppice.maxWork=lots", "coppice.maxWork is \"lots\"", &[archive, clone][..]),
        ("git -c coppice.maxMemory=0", "coppice.maxMemory is \"0\"", &[archive, clone]),
        ("git -c coppice.maxMemory=99999999999g", "coppice.maxMemory", &["coppice verify ../a"]),
        ("COPPICE_CACHE_LIMIT=1x git", "COPPICE_CACHE_LIMIT", &[archive, clone, read]),
        ("RAYON_NUM_THREADS=all git", "RAYON_NUM_THREADS", &[archive]),
        (
            "git -c coppice.cacheExpire=6M",
            "coppice.cacheExpire",
            &["coppice repack", "coppice verify", read],
        ),
        ("git -c coppice.wait=long", "coppice.wait", &["coppice repack"]),
    ] {
        for command in commands {
            let script = format!("{git} {command}");
            repo.fails(&script, &[key, "correct or unset it"]);
            let said = String::from_utf8(repo.attempt(&script).stderr).unwrap();
            assert!(!said.contains("budget") && !said.contains("damaged"), "{said}");
        }
    }
    repo.fails(&format!("git -c coppice.maxWork=lots {read}"), &["coppice.maxWork is \"lots\""]);
    let units = "COPPICE_CACHE_LIMIT=512MiB git -c coppice.maxWork=1.5gb -c coppice.wait=2m -c coppice.cacheExpire=90d";
    repo.run(&format!("{units} coppice repack; {units} {archive}; {units} {clone}"));
}
