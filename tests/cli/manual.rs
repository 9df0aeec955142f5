use crate::common::{Dir, PROGRAM, Sandbox};

const PAGES: &str = "cargo/share/man/man1";
const BASH_SCRIPT: &str = "home/.local/share/bash-completion/completions/git-coppice";

/// As after `cargo install`. The second value puts that program on PATH.
fn installed() -> (Dir, String) {
    let root = Sandbox::new().root();
    root.run(&format!("mkdir -p cargo/bin; cp '{PROGRAM}' cargo/bin"));
    let path = format!("PATH='{}/cargo/bin':$PATH", root.path.display());
    (root, path)
}

fn written_files(root: &Dir) -> String {
    root.run("find cargo home -type f -path '*/share/*' ! -path '*/coppice/template/*' | sort")
}

#[test]
fn install_puts_the_pages_where_man_looks() {
    let (root, path) = installed();
    let install = format!("{path}; git coppice install");
    let repository = root.sandbox.init("project");
    assert!(repository.run(&install).contains("git coppice --help"));
    assert!(!repository.run(&install).contains("git coppice --help"));
    assert!(root.run(&format!("cat {PAGES}/git-coppice.1")).contains("EXIT STATUS"));
    assert!(root.run(&format!("cat {PAGES}/git-coppice-repack.1")).contains(r"\-\-dry\-run"));
    assert!(!root.path.join(BASH_SCRIPT).exists());
}

#[test]
fn only_our_files_are_replaced_or_removed() {
    let (root, path) = installed();
    root.write(BASH_SCRIPT, "mine\n");
    root.write(format!("{PAGES}/git-coppice-extra.1"), "mine\n");
    let before = written_files(&root);
    let install = format!("{path}; git coppice manual install");
    assert_eq!(root.fails(&install, &[BASH_SCRIPT, "remove it"]), 1);
    root.run(&format!("cd {PAGES}; cp git-coppice.1 git-coppice-of-another-version.1"));
    root.run(&format!("{path}; git coppice manual uninstall"));
    assert_eq!(written_files(&root), before);

    root.run(&format!("{path}; git coppice install --global"));
    assert!(written_files(&root).contains("_git-coppice"));
    root.run(&format!("{path}; git coppice uninstall --global"));
    assert_eq!(written_files(&root), before);
    assert_eq!(root.read(BASH_SCRIPT), b"mine\n");
}

#[test]
fn install_leaves_the_manual_to_a_package_and_survives_a_failure_to_write_it() {
    let (root, path) = installed();
    root.write(format!("{PAGES}/git-coppice.1.gz"), "");
    root.run(&format!("{path}; git coppice install --global"));
    assert_eq!(written_files(&root).lines().count(), 1);
    root.run(&format!(
        "rm -r cargo/share; touch cargo/share; {path}; git coppice install --global"
    ));
}

#[test]
fn a_prefix_takes_everything() {
    let root = Sandbox::new().root();
    root.run("git coppice manual install --prefix cargo");
    let files = written_files(&root);
    assert!(files.contains("git-coppice.fish") && !files.contains("home/"), "{files}");
}
