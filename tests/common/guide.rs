//! Runs the examples of a page of the manual: the lines after `$ ` in its `console` blocks, in one shell.
//!
//! The pages show real repositories, and the tests have made-up ones, so figures are not compared. If
//! `COPPICE_UPDATE_DOCS` names a directory with the real ones, their output is written into the page.

use std::{env, fs};

use super::{Dir, Sandbox, rust_source};

const END: char = '\u{1}';

/// Has `repos/ripgrep.git`, `repos/fd.git`, and a clone `ripgrep`.
fn stage(real: Option<&str>) -> Dir {
    let root = Sandbox::new().root();
    for (seed, name) in [(10, "ripgrep"), (20, "fd")] {
        let source = real.map_or_else(|| made_up(&root, seed), |dir| format!("{dir}/{name}.git"));
        root.run(&format!(
            "git clone -q --bare --no-local --single-branch --no-tags '{source}' repos/{name}.git"
        ));
    }
    root.run("git clone -q --no-local repos/ripgrep.git");
    root
}

/// Most of its bytes are in files that have since been replaced, as in a real history.
fn made_up(root: &Dir, seed: u64) -> String {
    let repo = root.sandbox.init(&format!("made-up-{seed}"));
    repo.run("git checkout -qb master");
    for version in 0..8 {
        repo.write(format!("src/{}.rs", version % 2), rust_source(seed + version, 900));
        repo.commit("Next");
    }
    repo.path.display().to_string()
}

/// The lines without their figures, ids and units. Jobs that run at once finish in any order.
fn outline(output: &str) -> Vec<String> {
    let is_figure = |word: &&str| {
        word.contains(|it: char| it.is_ascii_digit())
            || ["bytes", "kB", "MB"]
                .contains(&word.trim_end_matches(|it: char| it.is_ascii_punctuation()))
    };
    let words =
        |line: &str| Vec::from_iter(line.split_whitespace().filter(|it| !is_figure(it))).join(" ");
    let mut lines = Vec::from_iter(output.lines().map(words));
    lines.sort();
    lines
}

#[track_caller]
pub fn follow(page: &str) {
    let path = format!("{}/{page}", env!("CARGO_MANIFEST_DIR"));
    let (text, real) = (fs::read_to_string(&path).unwrap(), env::var("COPPICE_UPDATE_DOCS").ok());
    let blocks = text.split("```console\n$ ").skip(1).map(|it| it.split_once("\n```").unwrap().0);
    let examples = Vec::from_iter(blocks.flat_map(|it| it.split("\n$ ")));
    assert!(!examples.is_empty(), "{page} has no example");
    let command = |example: &str| example.lines().next().unwrap().to_owned();
    let script = examples.iter().map(|it| format!("{}\necho \"{END}$?\"\n", command(it)));
    let root = stage(real.as_deref());
    let output = root.run(&format!("set +e; exec 2>&1\n{}", String::from_iter(script)));
    let output = output.replace(root.path.to_str().unwrap(), "/srv");

    let (mut rest, mut unread, mut updated) = (&output[..], &text[..], String::new());
    for example in examples {
        let (said, after) = rest.split_once(END).unwrap();
        let (status, after) = after.split_once('\n').unwrap();
        let (command, shown) = example.split_once('\n').unwrap_or((example, ""));
        assert_eq!(
            status != "0",
            said.contains("error"),
            "{page}: `{command}` gave {status}:\n{said}"
        );
        assert!(
            real.is_some() || outline(said) == outline(shown),
            "{page} is stale: `{command}` says\n{said}"
        );
        let (before, later) = unread.split_once(&format!("$ {example}")).unwrap();
        updated += format!("{before}$ {command}\n{said}").trim_end();
        (rest, unread) = (after, later);
    }
    if real.is_some() {
        fs::write(path, updated + unread).unwrap();
    }
}
