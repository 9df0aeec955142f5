//! Containers, encoded data and commits in a store.

use serde_json::Value;

use crate::common::{Dir, SMALL_BLOCKS, Sandbox, noise, rust_source};
use crate::fixture::{Dump, history};

const SOURCES: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/codec/tests/golden/sources");
const BEST: &str = "git repack -adfq --window=250 --depth=50";

fn stats(repo: &Dir) -> Value {
    serde_json::from_str::<Value>(&repo.run("git coppice stats --json")).unwrap()["store"].take()
}

/// Each kind of container, and versions of a zip of source.
fn with_containers() -> (Dir, Dump) {
    let repo = history();
    let names = "encoded.json library.jar nested.tar.gz picture.png pictures.zip streams.pdf progressive.jpg wide.zip letters.woff";
    for name in names.split(' ') {
        repo.write(name, std::fs::read(format!("{SOURCES}/{name}")).unwrap());
    }
    repo.run(
        "for back in 3 2 1; do
             git archive -o release.zip side~$back src; git add .; git commit -qm Release
         done
         git repack -adfq",
    );
    let dump = repo.dump();
    (repo, dump)
}

#[test]
fn containers_come_back_from_a_store_and_an_archive() {
    let (plain, dump) = with_containers();
    for sizes in [String::new(), SMALL_BLOCKS.replace(';', ",pictures=900;")] {
        let repo = plain.copy_to("copy");
        repo.run(&format!("{sizes} git coppice archive ../a; git coppice repack --keep none"));
        let report = stats(&repo);
        for language in ["class", "png", "xml", "containers", "digests"] {
            assert!(report["languages"][language].as_u64() > Some(0), "{language}: {report}");
        }
        let classes = report["classes"].as_object().unwrap().values().filter_map(Value::as_u64);
        assert_eq!(Some(classes.sum()), report["store_bytes"].as_u64());
        dump.assert_read_by(&repo);
        repo.run("git coppice verify; git coppice unpack; git clone -q --mirror coppice::../a b");
        dump.assert_read_by(&repo.join("b"));
        repo.assert_plain();
    }
}

#[test]
fn a_font_in_two_formats_costs_its_tables_once() {
    let repo = Sandbox::new().init("repo");
    let [one, both] = ["ttf", "woff"].map(|kind| {
repo.run(&format!("cp '{SOURCES}/letters.{kind}' .; git add .; git commit -qm Font; git coppice archive --parity 0 ../a"));
repo.read("../a").len()
});
    assert!(both < one + 500, "{one} {both}");
}

/// Records of a fixed width, as a database has them.
fn table(rows: u32) -> Vec<u8> {
    let row = |(index, random): (u32, u8)| {
        [index * 7, u32::from(random % 5) << 20, index / 9].map(u32::to_le_bytes)
    };
    Vec::from_iter((0..).zip(noise(1, rows as usize)).flat_map(row).flatten())
}

#[test]
fn a_binary_comes_back_from_each_coder_and_an_archive_takes_the_smallest() {
    let repo = Sandbox::new().init("repo");
    repo.write("rows.db", table(30_000));
    repo.commit("Rows");
    let dump = repo.dump();
    repo.run("git coppice archive --parity 0 ../a");
    repo.repack("--keep none --parity 0");
    let store = repo.read(&repo.object_files("store")[0]);
    assert!(store.windows(5).any(|it| it == b"\xFD7zXZ") && repo.read("../a").len() < store.len());
    dump.assert_read_by(&repo);
    dump.assert_read_by(&repo.restore("../a"));
}

#[test]
fn the_budget_bounds_photographs_and_binaries() {
    let photograph = std::fs::read(format!("{SOURCES}/progressive.jpg")).unwrap();
    for content in [photograph, table(3000)] {
        let repo = Sandbox::new().init("repo");
        repo.write("file", content);
        repo.commit("One");
        repo.run("git coppice archive ../a");
        repo.fails("git -c coppice.maxMemory=1m coppice verify ../a >&2", &["budget"]);
    }
}

#[test]
fn the_same_history_gives_the_same_archive_on_any_count_of_threads() {
    let repo = with_containers().0;
    repo.run(
        "RAYON_NUM_THREADS=1 git coppice archive ../a; RAYON_NUM_THREADS=5 git coppice archive ../b",
    );
    assert!(repo.read("../a") == repo.read("../b"));
}

#[test]
fn a_member_is_coded_against_its_earlier_versions() {
    let sizes = [1, 8].map(|versions| {
        let root = Sandbox::new().root();
        let (source, repo) = (root.sandbox.init("source"), root.sandbox.init("repo"));
        for version in 0..versions {
            source.write("lib.rs", format!("// Version {version}\n{}", rust_source(1, 300)));
            source.commit("Next");
            source.run(&format!("git archive -o ../repo/lib-1.{version}.zip HEAD"));
            repo.commit("Next");
        }
        repo.run("git coppice archive ../a");
        repo.read("../a").len()
    });
    assert!(sizes[1] < sizes[0] + 7 * 200, "{sizes:?}");
}

#[test]
fn damage_to_parts_costs_only_the_blobs_that_have_them() {
    let (repo, _) = with_containers();
    repo.repack("--keep none --parity 0");
    let store = &repo.object_files("store")[0];
    repo.edit(store, |bytes| {
        let is_pictures = |it: &[u8]| it.starts_with(b"\xC0BLK") && it[5] == 10;
        let frame = bytes.windows(6).position(is_pictures).unwrap();
        bytes[frame + 200] ^= 1;
    });
    repo.fails("git coppice verify >&2", &["damaged"]);
    repo.fails("git show HEAD:picture.png", &["damaged"]);
    assert!(repo.bytes("git show HEAD:library.jar") == repo.read("library.jar"));
}

#[test]
fn a_history_of_noise_is_turned_down_before_it_is_coded() {
    let repo = Sandbox::new().init("repo");
    for seed in 1..10 {
        repo.write(format!("{seed}.mp4"), noise(seed, 1 << 20));
    }
    repo.commit("Films");
    repo.run(BEST);
    let before = repo.state();
    // Coding would write a store in the quarantine.
    let said = repo.run("ulimit -f 1000; git coppice repack --keep none");
    assert!(said.contains("Nothing to gain") && repo.state() == before, "{said}");
}

#[test]
fn near_copies_of_noise_are_not_turned_down() {
    let repo = Sandbox::new().init("repo");
    for (seed, dir) in (1..450).flat_map(|seed| [(seed, "a"), (seed, "b")]) {
        let content = [dir.as_bytes(), &noise(seed, 10_000 + 7 * seed as usize)].concat();
        repo.write(format!("{dir}/{seed}.jpg"), content);
    }
    repo.commit("Photographs");
    repo.repack("--keep none");
}

fn hex(bytes: &[u8]) -> String {
    String::from_iter(bytes.iter().map(|byte| format!("{byte:02x}")))
}

#[test]
fn each_run_follows_its_own_earlier_version() {
    let repo = Sandbox::new().init("repo");
    let mut runs = Vec::from_iter((1..8).map(|seed| noise(seed, 20_000)));
    for version in 0..6 {
        runs.iter_mut().for_each(|run| run[version] ^= 1);
        repo.write("a.txt", String::from_iter(runs.iter().map(|run| hex(run) + "\n")));
        repo.commit("Next");
    }
    repo.run("COPPICE_BLOCK_SIZES=binary=100000 git coppice archive ../a");
    assert!(repo.read("../a").len() < 150_000);
}

/// One line of `count` calls, with a digest and an escape among them. Versions differ in a few.
fn minified(version: usize, count: usize) -> String {
    let bytes = noise(1, 4 * count);
    String::from_iter(bytes.chunks(4).enumerate().map(|(index, call)| match index % 500 {
        place if place == 31 * version => format!("changed({version});"),
        499 => format!("\"{}\x1B\",", hex(&noise(index as u64, 20))),
        _ => format!("f{}({},{});", call[0], call[1] % 16, hex(&call[2..])),
    }))
}

#[test]
fn versions_of_one_long_line_cost_their_changes() {
    let repo = Sandbox::new().init("repo");
    let mut first = 0;
    for version in 0..14 {
        repo.write("app.min.js", minified(version, 3000));
        repo.commit("Build");
        if version == 0 {
            repo.run("git coppice archive --parity 0 ../first");
            first = repo.read("../first").len();
        }
    }
    let dump = repo.dump();
    // Only two whole versions would fit in a block.
    repo.run("COPPICE_BLOCK_SIZES=text=1000 git coppice archive --parity 0 ../all");
    assert!(repo.read("../all").len() < first * 3 / 2);
    dump.assert_read_by(&repo.restore("../all"));
    repo.repack("--keep none");
    assert!(stats(&repo)["classes"]["binaries"].is_null());
    dump.assert_read_by(&repo);
}

#[test]
fn appended_versions_of_one_long_line_cost_their_changes() {
    let (repo, mut size) = (Sandbox::new().init("repo"), 0);
    // The line is more than a block learns of its seeds, and the last versions are enough to be folded.
    for versions in [0..1, 1..2, 2..6] {
        for version in versions.clone() {
            repo.write("app.min.js", minified(version, 3000));
            repo.commit("Build");
        }
        repo.run("COPPICE_BLOCK_SIZES=text=1000,learned=1000 git coppice archive --append ../all");
        let before = std::mem::replace(&mut size, repo.read("../all").len());
        assert!(before == 0 || size - before < 800 * versions.len(), "{before} {size}");
    }
    repo.dump().assert_read_by(&repo.restore("../all"));
}

#[test]
fn a_recipe_at_the_limit_of_a_text_or_of_a_part_is_stored() {
    const DIGESTS: usize = 30_000;
    let digests = String::from_iter(noise(1, 20 * DIGESTS).chunks(20).map(|it| hex(it) + "\n"));
    let filling = format!("{}\n", ".".repeat(99)).repeat(((16 << 20) - 8 * DIGESTS - 500) / 100);
    let repo = Sandbox::new().init("repo");
    repo.write("digests.log", digests + &filling);
    repo.write("escapes.log", hex(&noise(2, 300)) + &"\x1B".repeat(33 << 20));
    repo.commit("Logs");
    repo.run("git coppice archive ../a");
}

#[test]
fn commits_take_less_than_with_git_and_stay_so() {
    let commits = |repo: &Dir| -> usize {
        let all =
            "git cat-file --batch-all-objects --batch-check='%(objecttype) %(objectsize:disk)'";
        let sizes = repo.run(all);
        sizes.lines().filter_map(|it| it.strip_prefix("commit ")?.parse::<usize>().ok()).sum()
    };
    let repo = history();
    repo.grow(16..60);
    repo.run(BEST);
    let best = commits(&repo);
    repo.repack("--keep none");
    let (ours, size) = (commits(&repo), repo.size());
    assert!(ours * 100 < best * 95, "{ours} {best}");
    for again in
        ["git gc -q; git coppice repack --keep none", "git coppice repack --keep none --prune"]
    {
        repo.run(again);
        assert!(commits(&repo) <= ours && repo.size() * 100 <= size * 101, "{again}");
    }
    repo.assert_sound();
}
