use serde_json::Value;

use crate::common::{Dir, Sandbox, noise, rust_source};
use crate::twins::{Twins, model_of};

fn filter_stats(repository: &Dir) -> Value {
    let report: Value =
        serde_json::from_slice(&repository.bytes("git coppice stats --json")).unwrap();
    report["filter"].clone()
}

#[test]
fn encode_and_decode_round_trip_files_and_streams() {
    let dir = Sandbox::new().root();
    let source = rust_source(1, 40);
    dir.write("a.rs", &source);
    for options in ["", "--codec tree", "--codec ppm", "--lang python"] {
        dir.run(&format!(
            "git coppice encode a.rs -o packed {options}; git coppice decode packed -o back"
        ));
        assert!(dir.read("packed").len() < source.len() / 3);
        assert_eq!(dir.read("back"), source.as_bytes());
    }
    assert_eq!(dir.run("git coppice encode - -o - <a.rs | git coppice decode - -o -"), source);
    let classes = dir.run("git coppice encode a.rs -o packed --classes 2>&1");
    assert!(classes.contains("comment") && classes.contains("other"));
}

#[test]
fn a_failed_decode_leaves_the_output_alone() {
    let dir = Sandbox::new().root();
    dir.write("a.rs", rust_source(1, 40));
    dir.run("git coppice encode a.rs -o - | head -c 60 >cut; echo precious >out");
    for input in ["cut", "a.rs", "absent"] {
        assert_eq!(dir.fails(&format!("git coppice decode {input} -o out"), &[input]), 1);
        assert_eq!(dir.read("out"), b"precious\n");
    }
}

#[test]
fn a_model_comes_from_its_file_or_from_the_repository() {
    let twins = Twins::new();
    twins.edit("a.rs", 1, "100");
    twins.commit("edit");
    twins.retrain();
    let (outside, source) = (twins.sandbox.root(), twins.plain.run("cat a.rs"));
    let model = "--model filtered/.coppice/0002-*";
    outside.run(&format!("git coppice encode plain/a.rs -o packed {model}"));
    outside.fails("git coppice decode packed -o -", &["--model"]);
    assert_eq!(outside.run(&format!("git coppice decode packed -o - {model}")), source);
    assert_eq!(twins.filtered.run("git coppice decode ../packed -o -"), source);
    assert_eq!(
        twins.filtered.run("git --no-replace-objects show HEAD:a.rs | git coppice decode - -o -"),
        source
    );
}

#[test]
fn one_shot_clean_and_smudge_agree_with_the_process() {
    let twins = Twins::new();
    twins.edit("a.rs", 1, "100");
    let repository = &twins.filtered;
    let one_shot = "git config --unset filter.coppice.process";
    let twice = repository.bytes("git coppice clean a.rs <a.rs | git coppice clean a.rs");
    repository.run(&format!("git hash-object a.rs >../id; {one_shot}; git add a.rs"));
    assert_eq!(repository.bytes("git rev-parse :a.rs"), repository.read("../id"));
    assert_eq!(repository.bytes("git --no-replace-objects cat-file blob :a.rs"), twice);
    repository.run("rm a.rs; git checkout -q a.rs");
    repository.assert_same_files(&twins.plain);
}

#[test]
fn wrong_usage_exits_with_2() {
    let dir = Sandbox::new().root();
    for arguments in [
        "",
        "prune",
        "untrack",
        "encode a.rs",
        "encode a -o b --lang runes",
        "hook x",
        "model add x",
    ] {
        assert_eq!(dir.fails(&format!("git coppice {arguments}"), &["--help"]), 2);
    }
}

#[test]
fn a_closed_pipe_ends_a_command_quietly() {
    let twins = Twins::new();
    twins.filtered.run("git coppice encode a.rs -o ../packed");
    for arguments in
        ["decode ../packed -o -", "stats", "model show", "verify", "track", "encode a.rs -o -"]
    {
        let (_, closed) = std::io::pipe().unwrap();
        let mut command = twins.sandbox.command(crate::common::PROGRAM);
        command.args(arguments.split(' ')).current_dir(&twins.filtered.path);
        let output = command.stdout(closed).output().unwrap();
        assert_eq!((output.status.code(), &output.stderr[..]), (Some(1), &b""[..]));
    }
}

#[test]
fn train_reads_staged_files_only_and_model_show_describes_them() {
    let repository = Sandbox::new().init("repository");
    repository.write("a.rs", rust_source(1, 12));
    repository.run("git coppice install; git coppice track '*.rs'");
    repository.fails("git coppice train", &["git add"]);
    repository.fails("git coppice model show", &["git coppice train"]);
    repository.run("git add .");
    assert_eq!(model_of(&repository, ":a.rs"), None);

    let staged = repository.run("git coppice train; git add --renormalize .");
    let id = model_of(&repository, ":a.rs").unwrap().to_string();
    let shown = repository.run("git coppice model show");
    assert!(shown.contains(&id) && shown.contains("rust") && shown.contains("total"), "{shown}");
    repository.run("echo '// a secret' >>a.rs");
    assert!(staged.contains(&id) && repository.run("git coppice train --fresh").contains(&id));
}

#[test]
fn stats_count_bytes_name_fallbacks_and_advise_retraining() {
    let twins = Twins::new();
    let repository = &twins.filtered;
    assert_eq!(filter_stats(&twins.plain), Value::Null);
    let stats = filter_stats(repository);
    let rust = &stats["languages"]["rust"];
    assert_eq!(rust["source_bytes"], twins.plain.bytes("cat *.rs src/*.rs").len());
    assert_eq!(stats["drift"]["retraining_advised"], false);
    repository.run("git coppice train --if-advised");
    repository.assert_clean();

    twins.write("noise.rs", noise(1, 500));
    twins.write("new.rs", rust_source(5, 200));
    twins.commit("more");
    let stats = filter_stats(repository);
    assert_eq!(stats["fallbacks"][0]["path"], "noise.rs");
    assert_eq!(stats["drift"]["retraining_advised"], true);
    assert!(repository.run("git coppice stats").contains("`git coppice train` would pay"));
    repository.run("git coppice train --if-advised");
    assert_eq!(filter_stats(repository)["drift"]["retraining_advised"], false);
}
