//! The manual's examples run, and its links lead somewhere.

use std::fs;
use std::path::Path;

use crate::common::guide::follow;

#[test]
fn readme() {
    follow("README.md");
}

#[test]
fn backups() {
    follow("docs/backups.md");
}

#[test]
fn mirrors() {
    follow("docs/mirrors.md");
}

#[test]
fn archives() {
    follow("docs/archives.md");
}

#[test]
fn repack() {
    follow("docs/repack.md");
}

#[test]
fn sharing() {
    follow("docs/sharing.md");
}

#[test]
fn filter() {
    follow("docs/filter.md");
}

#[test]
fn recovery() {
    follow("docs/recovery.md");
}

fn anchors(page: &str) -> Vec<String> {
    let headings = page.lines().filter_map(|line| line.strip_prefix('#')?.split_once(' '));
    let anchor = |heading: &str| {
        heading
            .to_lowercase()
            .replace(|it: char| !it.is_alphanumeric() && !" -".contains(it), "")
            .replace(' ', "-")
    };
    headings.map(|it| anchor(it.1)).collect()
}

#[test]
fn every_link_leads_to_a_page_and_a_heading() {
    let root = Path::new(env!("CARGO_MANIFEST_DIR"));
    let files = ["", "docs", "docs/format"]
        .into_iter()
        .flat_map(|dir| fs::read_dir(root.join(dir)).unwrap());
    let mut dead = Vec::new();
    for page in
        files.map(|it| it.unwrap().path()).filter(|it| it.extension().is_some_and(|it| it == "md"))
    {
        let prose = String::from_iter(fs::read_to_string(&page).unwrap().split("```").step_by(2));
        for link in prose
            .split("](")
            .skip(1)
            .map(|it| it.split_once(')').unwrap().0)
            .filter(|it| !it.contains("://"))
        {
            let (file, anchor) = link.split_once('#').unwrap_or((link, ""));
            let target = fs::read_to_string(if file.is_empty() {
                page.clone()
            } else {
                page.with_file_name(file)
            });
            if !target
                .is_ok_and(|it| anchor.is_empty() || anchors(&it).iter().any(|it| it == anchor))
            {
                dead.push(format!("{}: {link}", page.display()));
            }
        }
    }
    assert!(dead.is_empty(), "{dead:#?}");
}
