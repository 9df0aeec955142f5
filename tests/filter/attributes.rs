use crate::common::{Sandbox, rust_source};
use crate::twins::{ADOPT, Twins, is_encoded};

#[test]
fn track_says_what_it_costs_and_what_stays_plain() {
    let repository = Twins::unfiltered("").filtered;
    repository.write(".gitattributes", "a.rs eol=crlf ident\nb.rs merge=union");
    let said = repository.run("git coppice track '*.rs'");
    for words in [
        "3 files",
        "Everyone who clones needs Coppice",
        "libgit2",
        "`eol=crlf ident` goes on",
        "`merge=union` goes on",
    ] {
        assert!(said.contains(words), "{words} is not in:\n{said}");
    }
}

#[test]
fn every_conversion_goes_on_working() {
    for (setting, attributes, is_encoded_anyway) in [
        ("core.autocrlf true", "", true),
        ("core.autocrlf input", "", true),
        ("coppice.plainCopies false", "* text=auto eol=crlf", true),
        ("core.eol lf", "* text=auto", true),
        ("core.eol lf", "*.rs text eol=lf", false),
        ("core.eol crlf", "* text ident", false),
    ] {
        let twins = Twins::unfiltered("");
        let crlf = |seed| format!("// $Id$\n{}", rust_source(seed, 12)).replace('\n', "\r\n");
        twins.write("old.rs", crlf(4));
        twins.commit("from before the attribute");
        twins.sandbox.root().run(&format!("git config --global {setting}"));
        twins.write(".gitattributes", attributes);
        twins.filtered.run(&ADOPT.replace("--renormalize .", "--renormalize . :!old.rs"));
        twins.commit("adopt");
        assert_eq!(
            is_encoded(&twins.filtered, "HEAD:a.rs"),
            is_encoded_anyway,
            "{setting} {attributes}"
        );

        twins.write("windows.rs", crlf(5));
        twins.write("mixed.rs", crlf(6) + "// more\n");
        twins.write("old.rs", crlf(7));
        twins.commit("line ends");
        twins.run("rm *.rs; git checkout -q .");
        twins.edit("windows.rs", 1, "100");
        twins.write("a.rs", rust_source(1, 12).replace('\n', "\r\n").replace("= 1;", "= 2;"));
        twins.assert_same_output("git diff | grep -v '^index '; git status -s");
        twins.commit("edit");
        twins.assert_same_output("git show --format= | grep -v '^index '");
        twins.filtered.run("git coppice verify; git coppice install --global");
        let clones = twins
            .each()
            .map(|it| twins.sandbox.clone_from(it, "", &format!("{}-clone", it.path.display())));
        clones[1].assert_same_files(&clones[0]);
        assert_eq!(clones[1].run("git status -s"), clones[0].run("git status -s"));
    }
}

#[test]
fn other_diff_and_merge_drivers_keep_their_files() {
    for (file, dir) in [
        (".gitattributes", "."),
        (".gitattributes", "src"),
        ("../home/.config/git/attributes", "."),
    ] {
        let twins = Twins::unfiltered("");
        twins.write(file, "c.rs merge=ours\n*.rs diff=rust\n");
        twins.run("git config merge.ours.driver true");
        twins.commit("attributes");
        twins.filtered.join(dir).run(ADOPT);
        twins.commit("adopt");
        twins.assert_same_output(
            "git check-attr diff merge text -- src/c.rs; git check-attr diff -- src/later.rs",
        );
        for (branch, function) in [("-b side", 1), ("main", 9)] {
            twins.run(&format!("git checkout -q {branch}"));
            twins.edit("src/c.rs", function, "100");
            twins.edit("a.rs", function, "100");
            twins.commit("edit");
        }
        twins.run("git merge -q side");
        twins.filtered.join(dir).run("git coppice untrack '*.rs'; ! grep coppice .gitattributes");
    }
}

#[test]
fn track_rewrites_the_line_of_an_earlier_release() {
    let repository = Sandbox::new().init("repository");
    repository.write(".gitattributes", "* text=auto\n*.rs filter=coppice diff=coppice merge=coppice -text -ident !working-tree-encoding\n");
    let new = repository.run("git coppice track '*.rs' >&2; cat .gitattributes");
    assert_eq!(new, "* text=auto\n*.rs filter=coppice diff=coppice merge=coppice\n");
}

#[test]
fn later_conversions_make_files_plain_rather_than_damaged() {
    let twins = Twins::new();
    twins.run("echo '*.rs text=auto eol=crlf' >.git/info/attributes");
    twins.edit("a.rs", 1, "100");
    twins.commit("auto");
    assert!(is_encoded(&twins.filtered, "HEAD:a.rs"));

    twins.run("echo '*.rs text eol=crlf' >.git/info/attributes");
    twins.run("rm a.rs; git checkout -q a.rs");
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
        git commit -qm leave; git coppice verify; git coppice uninstall --force",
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
    repository.fails(&format!("git coppice track {}", "x".repeat(2100)), &["so long"]);
}
