//! Ours takes no file from another filter, and one that takes ours is named.

use crate::common::rust_source;
use crate::twins::{Twins, is_encoded};

const ROT: &str = "git config --global filter.rot.clean 'tr a-z n-za-m'
    git config --global filter.rot.smudge 'tr a-z n-za-m'";

fn with_attributes(text: &str) -> Twins {
    let twins = Twins::unfiltered("");
    twins.run(ROT);
    twins.write(".gitattributes", text);
    twins.run("git add --renormalize .");
    twins.commit("attributes");
    twins
}

#[test]
fn files_of_another_filter_stay_with_it_now_and_later() {
    for attributes in [
        "* diff=rust\nb.rs filter=rot\nkeys/** filter=rot",
        "\u{feff}\"keys/*\" filter=rot\r\n*.png filter=lfs\r\n/[b].r? filter=rot\r\n",
        "[attr]hidden -diff filter=rot\nb.rs hidden\nkeys/* hidden\n",
    ] {
        let twins = with_attributes(attributes);
        let said = twins.filtered.run("git coppice track '*.rs'");
        assert!(said.contains("2 files") && said.contains("filter `rot`: 1 file"), "{said}");
        let twins = twins.adopt();
        twins.write("keys/later.rs", rust_source(5, 12));
        twins.commit("later");
        twins.assert_same_output("git rev-parse HEAD:b.rs HEAD:keys/later.rs");
        twins.assert_sound();
        twins.filtered.run("git coppice untrack '*.rs'");
        assert_eq!(
            twins.filtered.run("cat .gitattributes").replace("\u{feff}\n", "\u{feff}"),
            attributes
        );
    }
}

#[test]
fn a_filter_that_no_line_here_could_spare_is_a_refusal() {
    let twins = with_attributes("*.png filter=rot\n**/keys/* filter=rot\n");
    let dir = twins.filtered.join("src");
    dir.fails("git coppice track '*.rs'", &["`rot` of .gitattributes:2", "--override-filter"]);
    dir.run("test ! -e .gitattributes; git coppice track /c.rs; cd ..; git coppice track 'src/**'");

    twins.sandbox.root().write("home/.config/git/attributes", "*.ipynb filter=rot\n");
    twins.filtered.fails("git coppice track '*'", &["git/attributes:1"]);
    twins.filtered.run("git coppice track '*.rs'");
}

#[test]
fn the_flag_takes_them_and_track_without_it_keeps_that() {
    let twins = with_attributes("b.rs filter=rot\n");
    let said = twins.filtered.run("git coppice track --override-filter '*.rs'");
    assert!(said.contains("overrides `filter=rot`"), "{said}");
    let twins = twins.adopt();
    assert!(is_encoded(&twins.filtered, "HEAD:b.rs"));
    twins.assert_sound();
}

#[test]
fn a_line_of_ours_that_overrides_unasked_stops_the_commit_until_it_is_moved() {
    let twins = Twins::new();
    let repository = &twins.filtered;
    twins.run(ROT);
    twins.plain.write(".gitattributes", "key.rs filter=rot\n");
    repository
        .run("(echo 'key.rs filter=rot'; cat .gitattributes) >../new; mv ../new .gitattributes");
    twins.write("key.rs", rust_source(5, 12));
    twins.run("git add .");
    for command in ["git commit -m key", "git coppice verify", "git coppice train"] {
        let words = ".gitattributes:2 takes it from the filter `rot` of .gitattributes:1";
        repository.fails(command, &["key.rs", words]);
    }
    repository.run("git coppice track '*.rs'; git add --renormalize .");
    twins.commit("key");
    twins.assert_same_output("git rev-parse HEAD:key.rs");
}

#[test]
fn a_line_that_gives_an_encoded_blob_away_is_named_and_the_advice_works() {
    for (file, line) in
        [(".git/info/attributes", 2), (".gitattributes", 2), ("src/.gitattributes", 1)]
    {
        let twins = Twins::new();
        let repository = &twins.filtered;
        repository.run(
            "git config filter.strip.clean 'grep -av ///'; git config filter.strip.smudge cat",
        );
        repository.run(&format!("mkdir -p .git/info; echo 'c.rs filter=strip' >>{file}; rm src/c.rs; git checkout -q src"));
        let words = format!("{file}:{line} gives it to the filter `strip`");
        repository.fails("git coppice verify", &["src/c.rs", &words, "git coppice install"]);
        repository.run("git coppice install; git add --renormalize .");
        repository.commit("advice");
        repository.run("git coppice verify");
        repository.assert_same_files(&twins.plain);
        assert_eq!(
            repository.run("git show HEAD:src/c.rs"),
            twins.plain.run("grep -v /// src/c.rs")
        );
    }
}

#[test]
fn files_of_another_filter_keep_their_merge_driver() {
    let twins = with_attributes("* merge=union\nb.rs filter=rot\na.rs -filter\n");
    assert!(twins.filtered.run("git coppice track '*.rs'").contains("off for 1 file"));
    twins.assert_same_output("git check-attr filter merge -- b.rs");
}

#[test]
fn the_report_ignores_case_where_git_does() {
    let twins = with_attributes("b.rs filter=rot\na.rs -filter\n");
    let said = twins.filtered.run("git config core.ignoreCase true; git coppice track '*.RS'");
    assert!(said.contains("filter `rot`: 1 file") && said.contains("off for 1 file"), "{said}");
}

#[test]
fn files_that_are_exempt_from_another_filter_can_be_tracked() {
    let twins = with_attributes("* filter=rot\n.gitattributes !filter\n*.rs !filter\n").adopt();
    twins.assert_same_output("git rev-parse HEAD:notes.txt");
}
