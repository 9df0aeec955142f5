use crate::common::rust_source;
use crate::project;

#[test]
fn status_follows_a_repository_through_its_states() {
    let repo = project();
    let says = |script: &str, expected: &[&str]| {
        let said = repo.run(&format!("({script}) >/dev/null; git coppice status"));
        assert!(expected.iter().all(|it| said.contains(it)), "{said}");
    };
    says("true", &["not repacked", "repack --dry-run"]);
    says(
        "git coppice repack --keep none --parity 0",
        &["is repacked.", "That saves", "nothing is due"],
    );
    repo.write("c.rs", rust_source(4, 900));
    says("git add .; git commit -qm More", &["`git coppice repack` may shrink"]);
    says(
        "git coppice unpack; git coppice install; git coppice track '*.rs'",
        &["tracks 4 files", "git coppice train"],
    );
    says(
        "git add .; git coppice train; git add --renormalize .",
        &["on the server", "plain copies"],
    );
}

#[test]
fn status_decodes_nothing() {
    let repo = project();
    repo.run("git coppice repack --keep none --parity 0");
    let strict = "git -c coppice.maxWork=1 coppice";
    assert!(repo.run(&format!("{strict} status")).contains("That saves"));
    repo.fails(&format!("{strict} verify >&2"), &["budget"]);
}

#[test]
fn the_help_is_by_job_and_has_no_command_of_gits() {
    let help = project().run("git coppice -h");
    assert!(help.contains("Back up or mirror:\n  backup") && !help.contains("smudge"), "{help}");
}

#[test]
fn what_the_filter_takes_includes_its_models() {
    let repo = project();
    repo.run("git coppice install; git coppice track '*.rs'; git add .; git coppice train");
    let said = repo.run("git add --renormalize .; git coppice status");
    let model: f64 = repo.run("cat .coppice/* | wc -c").trim().parse().unwrap();
    let taken = said.split_once("take about ").and_then(|it| it.1.split_once(" kB")).unwrap().0;
    assert!(taken.parse::<f64>().unwrap() * 1000.0 > model * 0.99, "{said}");
}

#[test]
fn status_names_what_is_wrong_with_the_setup() {
    let repo = project();
    repo.run("git coppice repack --keep none --parity 0; git clone -q --bare --shared . ../fork");
    assert!(repo.join("../fork").run("git coppice status").contains("install --no-hooks"));
    repo.run("git coppice backup . ../backup; git coppice restore ../backup ../restored 2>&1");
    let said = repo.join("../restored").run("git coppice status");
    assert!(said.contains("not repacked") && said.contains("unpack"), "{said}");
    assert!(
        repo.run("git config transfer.fsckObjects true; git coppice status")
            .contains("fsckObjects")
    );
}
