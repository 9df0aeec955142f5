use crate::common::{Sandbox, rust_source};
use crate::twins::{Twins, is_encoded};

#[test]
fn track_says_what_it_costs_and_what_it_overrides() {
    let twins = Twins::unfiltered("");
    let repository = &twins.filtered;
    repository.write(
        ".gitattributes",
        "* text=auto\na.rs eol=crlf ident\nb.rs working-tree-encoding=latin1",
    );
    let said = repository.run("git config core.autocrlf input; git coppice track '*.rs'");
    for words in [
        "3 files",
        "Everyone who clones needs Coppice",
        "libgit2",
        "`text=auto`",
        "`eol=crlf`",
        "`ident`",
        "`working-tree-encoding=latin1`",
        "`core.autocrlf`",
    ] {
        assert!(said.contains(words), "{words} is not in:\n{said}");
    }
}

#[test]
fn earlier_conversions_never_touch_encoded_bytes() {
    let twins = Twins::unfiltered("");
    twins.sandbox.root().run("git config --global core.autocrlf true");
    twins
        .filtered
        .write(".gitattributes", "* text eol=crlf ident\n*.rs working-tree-encoding=UTF-16LE\n");
    twins.filtered.run("echo 'notes.txt -text' >>.gitattributes");
    let twins = twins.adopt();
    twins.write("mixed.rs", format!("// $Id$\r\n{}\r\n", rust_source(5, 12)));
    twins.commit("mixed");
    twins.filtered.run("rm -r *.rs .coppice; git checkout -q .");
    twins.assert_sound();
}

#[test]
fn later_conversions_make_files_plain_rather_than_damaged() {
    let twins = Twins::new();
    twins.run("echo '*.rs text=auto eol=crlf' >.git/info/attributes");
    twins.edit("a.rs", 1, "100");
    twins.commit("auto");
    assert!(is_encoded(&twins.filtered, "HEAD:a.rs"));

    twins.run("echo '*.rs text eol=crlf' >.git/info/attributes");
    twins.filtered.run("rm a.rs; git checkout -q a.rs");
    twins.filtered.assert_same_files(&twins.plain);
    twins.write("a.rs", rust_source(5, 12).replace('\n', "\r\n"));
    twins.run("git add a.rs");
    twins.assert_same_output("git rev-parse :a.rs");
}

#[test]
fn a_catch_all_pattern_spares_the_files_that_git_reads() {
    let twins = Twins::new();
    twins.write(".gitignore", "target/\n".repeat(200));
    twins.filtered.run("git coppice track '*'; git add --renormalize .");
    twins.commit("everything");
    assert!(is_encoded(&twins.filtered, "HEAD:notes.txt"));
    assert!(!is_encoded(&twins.filtered, "HEAD:.gitignore"));
    twins.assert_sound();
}

#[test]
fn patterns_are_quoted_listed_and_removed() {
    let repository = Sandbox::new().init("repository");
    repository.write("sub/.gitattributes", "# kept\n*.c filter=coppice export-ignore");
    let dir = repository.join("sub");
    let patterns = "'#a \"b\".rs' './x\ty' '*.rs'";
    dir.run(&format!("git coppice track {patterns}; git coppice track '*.rs'"));
    let answers = dir.run("git check-attr filter -- '#a \"b\".rs' 'x\ty' 'deeper/x\ty'");
    assert_eq!(answers.matches("filter: coppice").count(), 2, "{answers}");
    let listed = repository.run("git coppice track");
    assert_eq!(listed.matches(" (sub/.gitattributes)\n").count(), 4, "{listed}");

    dir.run(&format!("git coppice untrack {patterns} '*.c'"));
    assert_eq!(dir.run("cat .gitattributes"), "# kept\n*.c export-ignore\n");
    assert_eq!(dir.fails("git coppice untrack '*.rs'", &["not tracked"]), 1);
    dir.fails("git coppice track '*.go' vendor/", &["/**"]);
    assert_eq!(repository.run("git coppice track"), "");
    assert!(dir.run("mkdir vendor; git coppice track vendor").contains("track `vendor/**`"));
}

#[test]
fn an_attribute_overrides_the_language() {
    let twins = Twins::new();
    let repository = &twins.filtered;
    let counted_as_rust = || {
        let stats: serde_json::Value =
            serde_json::from_slice(&repository.bytes("git coppice stats --json")).unwrap();
        stats["filter"]["languages"]["rust"]["files"].clone()
    };
    repository.run("git coppice track notes.txt; git add --renormalize .");
    let as_text = repository.run("git rev-parse :notes.txt");
    assert_eq!(counted_as_rust(), 3);
    repository
        .run("echo 'notes.txt coppice-language=rust' >>.gitattributes; git add --renormalize .");
    assert_eq!(counted_as_rust(), 4);
    assert_ne!(repository.run("git rev-parse :notes.txt"), as_text);

    repository.run("echo 'notes.txt coppice-language=runes' >>.gitattributes");
    repository.fails("git add --renormalize .", &["notes.txt: unknown language `runes`"]);
}

#[test]
fn untrack_and_renormalize_give_the_plain_twins_tree() {
    let twins = Twins::new();
    let repository = &twins.filtered;
    repository.run("git coppice untrack '*.rs'; git add .gitattributes");
    repository.fails("git commit -m half", &["a.rs", "git add --renormalize"]);
    repository.run(
        "git add --renormalize .; git rm -qrf .coppice .gitattributes
        git commit -qm leave; git coppice verify; git coppice uninstall",
    );
    twins.assert_same_output("git rev-parse HEAD^{tree}");
    repository.assert_clean();
}

#[test]
fn attribute_files_are_read_as_git_reads_them() {
    let repository = Sandbox::new().init("repository");
    repository.write("../private", "*.c filter=coppice\n");
    repository.run("ln -s ../private .gitattributes");
    repository.fails("git coppice track '*.rs'", &["is a link"]);
    repository.fails("git coppice untrack '*.c'", &["is a link"]);
    assert_eq!(repository.run("git coppice track; rm .gitattributes"), "");

    repository.write(".gitattributes", "\u{feff}*.c filter=coppice\n");
    assert_eq!(repository.run("git coppice untrack '*.c' >&2; cat .gitattributes"), "");
    repository.fails(&format!("git coppice track {}", "x".repeat(2000)), &["so long"]);
}
