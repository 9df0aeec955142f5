//! `migrate export` gives the history that there would have been without the filter.

use coppice_codec::blob;

use crate::common::{Dir, rust_source};
use crate::twins::{Twins, is_encoded};

const EXPORT: &str = "git coppice migrate export";
const REFS: &str = "git for-each-ref refs/heads refs/tags refs/remotes 'refs/replace/*'";

/// Branches, a merge, two models, and tags of every kind. The twins' commits differ by the filter
/// alone, so an export must give the very same ids.
fn history(init_options: &str) -> Twins {
    let twins = Twins::unfiltered(init_options);
    twins.write(".gitattributes", "*.png binary\n");
    twins.commit("attributes");
    let twins = twins.adopt();
    twins.run("git checkout -qb side");
    twins.edit("a.rs", 1, "100");
    twins.run("chmod +x b.rs; printf 'Caf\\351\\n' >.git/message
        git -c i18n.commitEncoding=latin1 commit -qa -F .git/message --author 'A <a@example.invalid>'");
    twins.retrain();
    twins.run("git checkout -q main");
    twins.filtered.join("src").run("git coppice track '*.txt'");
    twins.write("src/more.txt", rust_source(5, 12));
    twins.edit("a.rs", 9, "900");
    twins.commit("edit");
    twins.run(
        "git merge -q side; git tag light HEAD~; git tag -am Release v1
        git -c advice.nestedTag=false tag -am Nested v2 v1; git tag tree HEAD^{tree}; git tag blob HEAD:a.rs
        git update-ref refs/remotes/origin/main HEAD~
        git symbolic-ref refs/remotes/origin/HEAD refs/remotes/origin/main",
    );
    twins
}

#[test]
fn every_ref_gets_the_plain_twins_id_and_the_old_ones_stay_until_dropped() {
    let mut formats = vec!["", "--object-format=sha256"];
    if crate::common::Sandbox::new().git_is_at_least(2, 45) {
        formats[1] = "--object-format=sha256 --ref-format=reftable";
    }
    for options in formats {
        let twins = history(options);
        let repository = &twins.filtered;
        twins.run("git replace --graft side main~2");
        let (old, tag) = (repository.run("git rev-parse HEAD"), repository.run("git rev-parse v2"));
        let map = repository.run(EXPORT);
        twins.assert_same_output(REFS);
        for (old, name) in [(&old, "HEAD"), (&tag, "v2")] {
            let new = twins.plain.run(&format!("git rev-parse {name}"));
            assert!(map.contains(&format!("{} {new}", old.trim())), "{map}");
        }
        assert_eq!(map.lines().count(), 8);
        twins.assert_same_output("ls -A . src; cat .gitattributes");
        twins.assert_sound();
        assert_eq!(repository.run("git rev-parse refs/pre-export/1/heads/main"), old);
        assert_eq!(repository.run(EXPORT), "");

        repository.run(&format!("{EXPORT} --drop-old; git coppice uninstall"));
        twins.run("git reflog expire --expire=now --all; git gc -q --prune=now; git fsck --strict");
        twins
            .assert_same_output("git for-each-ref; git cat-file --batch-all-objects --batch-check");
    }
}

#[test]
fn chosen_refs_move_alone_and_a_bare_repository_needs_no_set_up() {
    let twins = history("");
    let bare = twins.sandbox.clone_from(&twins.filtered, "--mirror", "bare.git");
    let id = |repository: &Dir, name| repository.run(&format!("git rev-parse {name}"));
    for name in ["HEAD~", "nothing", "main..side"] {
        bare.fails(&format!("{EXPORT} side {name}"), &[name, "not the name of one ref"]);
    }
    bare.fails(&format!("{EXPORT} --map absent/ids"), &["absent/ids"]);
    assert_eq!(bare.run(REFS), twins.filtered.run(REFS));

    assert_eq!(bare.run(&format!("{EXPORT} side v1 --map ../ids")), "");
    assert!(bare.run("cat ../ids").contains(&id(&twins.plain, "side")));
    assert_eq!(id(&bare, "side v1"), id(&twins.plain, "side v1"));
    assert_eq!(id(&bare, "main v2"), id(&twins.filtered, "main v2"));
    bare.run(&format!("cp -R . ../dropped.git; cd ../dropped.git; {EXPORT} --drop-old"));
    assert_eq!(bare.join("../dropped.git").run("git for-each-ref"), bare.run(REFS));
    bare.run(EXPORT);
    assert_eq!(bare.run(REFS), twins.plain.run(REFS));
    assert_eq!(id(&bare, "refs/pre-export/2/heads/main"), id(&twins.filtered, "main"));
}

#[test]
fn the_stash_notes_and_other_work_trees_follow() {
    let twins = history("");
    for function in [3, 4] {
        twins.edit("b.rs", function, "77");
        twins.write("untracked.rs", rust_source(9, 12));
        twins.run(&format!("git stash push -qu -m 'Edit {function}'"));
    }
    twins.run(
        "git notes add -m Note side; git worktree add -q $PWD-side side
        git worktree add -q --detach $PWD-detached v1~; git -C $PWD-detached commit -q --allow-empty -m more",
    );
    twins.filtered.run("echo >>$PWD-side/a.rs");
    twins.filtered.fails(EXPORT, &["filtered-side has uncommitted changes"]);
    twins.filtered.run(&format!("git -C $PWD-side checkout -q .; {EXPORT}; {EXPORT} --drop-old"));

    twins.assert_same_output("git notes show side; git stash list --format='%gs %T'");
    for name in ["side", "detached"] {
        twins.assert_same_output(&format!(
            "cd $PWD-{name}; git rev-parse HEAD; git status -s; ls -A"
        ));
    }
    twins.filtered.run("git coppice uninstall");
    twins.run("git stash pop -q stash@{1}");
}

#[test]
fn signatures_go_only_from_what_changes() {
    let twins = Twins::unfiltered("");
    let sign = "git -c gpg.program=../sign";
    let signer = "cat >/dev/null; printf '\\n[GNUPG:] SIG_CREATED \\n' >&2
        printf -- '-----BEGIN PGP SIGNATURE-----\\n\\nx\\n-----END PGP SIGNATURE-----\\n'";
    twins.sandbox.root().write_script("sign", signer);
    twins.run(&format!("{sign} commit -qS --allow-empty -m old; {sign} tag -sm Old old"));
    let twins = twins.adopt();
    twins.plain.run("git commit -q --allow-empty -m new; git tag -am New new");
    twins.filtered.run(&format!("{sign} commit -qS --allow-empty -m new; {sign} tag -sm New new"));
    assert!(twins.filtered.run(&format!("{EXPORT} 2>&1")).contains("removed 2 signatures"));
    twins.assert_same_output(REFS);
}

#[test]
fn odd_trees_keep_their_other_bytes() {
    let twins = Twins::new();
    for twin in twins.each() {
        let id = |name| {
            let hex = twin.run(&format!("git rev-parse HEAD:{name}"));
            Vec::from_iter((0..20).map(|at| u8::from_str_radix(&hex[2 * at..][..2], 16).unwrap()))
        };
        let records = [
            &b"100664 z.rs\0"[..],
            &id("a.rs"),
            b"040000 d\0",
            &id("src"),
            b"160000 m\0",
            &[7; 20],
        ];
        twin.write(".git/odd", records.concat());
        twin.run("git tag odd $(git hash-object -w --literally -t tree .git/odd)");
    }
    twins.filtered.run(EXPORT);
    twins.assert_same_output(REFS);
}

#[test]
fn what_cannot_be_exported_whole_changes_nothing() {
    let twins = history("");
    let repository = &twins.filtered;
    let before = repository.run("git for-each-ref");
    for (trouble, words, cure) in [
        ("echo >>a.rs", "uncommitted changes", "git checkout -q ."),
        ("git rm -q b.rs", "uncommitted changes", "git reset -q --hard"),
        (
            "git update-index --assume-unchanged a.rs; echo >>a.rs",
            "a.rs",
            "git update-index --no-assume-unchanged a.rs; git checkout -q .",
        ),
        ("git bisect start", "bisection", "git bisect reset"),
        (
            "id=$(git --no-replace-objects cat-file blob :a.rs | head -c 90 | git hash-object -w --stdin)
            git tag bad $(printf '100644 blob %s\\tbad.rs' $id | git mktree)",
            "bad.rs",
            "git tag -d bad",
        ),
        (
            "mkdir -p .git/refs/heads; touch .git/refs/heads/side.lock",
            "side.lock",
            "rm .git/refs/heads/side.lock",
        ),
    ] {
        repository.run(trouble);
        assert_eq!(repository.fails(EXPORT, &[words]), 1);
        repository.run(cure);
        assert_eq!(repository.run("git for-each-ref"), before);
        assert!(is_encoded(repository, ":a.rs"));
    }
    twins.sandbox.clone_from(repository, "--depth 1", "shallow").fails(EXPORT, &["--unshallow"]);
}

#[test]
fn a_clone_without_the_filter_installed_and_a_repacked_one_are_exported() {
    let twins = history("");
    let clone = twins.sandbox.clone_from(&twins.filtered, "", "clone");
    assert!(twins.filtered.run("git coppice repack").contains("Stored"));
    for repository in [&clone, &twins.filtered] {
        repository.run(&format!(
            "{EXPORT}; {EXPORT} --drop-old; git gc -q --prune=now; git coppice verify"
        ));
        repository.assert_same_files(&twins.plain);
        repository.assert_clean();
        assert_eq!(repository.run("git log -p"), twins.plain.run("git log -p"));
    }
}

#[test]
fn a_file_whose_content_is_a_blob_keeps_those_bytes() {
    let twins = Twins::new();
    twins.write("fixture.rs", blob::encode(b"fn elsewhere() {}", None, None).unwrap().bytes);
    twins.commit("fixture");
    assert!(
        twins
            .filtered
            .run(&format!("{EXPORT} 2>&1"))
            .contains("fixture.rs: is a blob kept as data")
    );
    twins.run("echo 'fixture.rs -filter' >.gitattributes");
    twins.commit("marked");
    twins.filtered.run(&format!("{EXPORT}; git coppice verify"));
    twins.assert_same_output(REFS);
}

#[test]
fn the_old_refs_stay_if_the_new_history_does_not_read_back() {
    let twins = Twins::without_copies();
    twins.edit("a.rs", 1, "100");
    twins.commit("edit");
    let repository = &twins.filtered;
    repository.run(EXPORT);
    let before = repository.run("git for-each-ref");
    let file = |name| format!(".git/objects/$(git rev-parse {name} | sed 's,..,&/,')");
    let (victim, other) = (file("HEAD:a.rs"), file("HEAD:b.rs"));
    let id = repository.run("git rev-parse HEAD:a.rs");
    for harm in [format!("cp -f {other} {victim}"), format!("rm -f {victim}")] {
        repository.run(&harm);
        repository.fails(&format!("{EXPORT} --drop-old"), &[id.trim()]);
        assert_eq!(repository.run("git for-each-ref"), before);
    }
}

#[test]
fn the_old_refs_stay_if_an_older_entry_of_the_stash_does_not_read_back() {
    let twins = Twins::without_copies();
    for function in [3, 4] {
        twins.edit("b.rs", function, "77");
        twins.run("git stash -q");
    }
    let repository = &twins.filtered;
    repository.run(EXPORT);
    let id = repository.run("git rev-parse stash@{1}:b.rs");
    repository.run(&format!("rm -f .git/objects/{}/{}", &id[..2], &id[2..]));
    repository.fails(&format!("{EXPORT} --drop-old"), &[id.trim()]);
}

#[test]
fn a_file_that_git_matched_without_regard_to_case_is_exported() {
    let repository = crate::common::Sandbox::new().init("repo");
    repository
        .run("git config core.ignoreCase true; git coppice install; git coppice track '*.txt'");
    repository.write("NOTES.TXT", rust_source(1, 20));
    repository.commit("Notes");
    assert!(is_encoded(&repository, "HEAD:NOTES.TXT"));
    repository.run(EXPORT);
    assert!(
        repository.bytes("git --no-replace-objects cat-file blob HEAD:NOTES.TXT")
            == repository.read("NOTES.TXT")
    );
}
