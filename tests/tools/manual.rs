//! The manual pages and completions, as `man` and bash use them.

use crate::common::{PROGRAM, Sandbox};

#[test]
#[ignore = "needs man"]
fn man_finds_the_pages_beside_the_program() {
    let root = Sandbox::new().root();
    root.run(&format!("mkdir -p cargo/bin; cp '{PROGRAM}' cargo/bin"));
    let help =
        root.run("PATH=$PWD/cargo/bin:$PATH; git coppice manual install; git coppice --help");
    assert!(help.contains("Back up or mirror"), "{help}");
}

#[test]
#[ignore = "needs bash"]
fn bash_completes_as_git_asks_it_to() {
    let root = Sandbox::new().root();
    root.write(
        "complete",
        r#"eval "$(git coppice completions bash)"
        words=(git -C . coppice "$@"); __git_cmd_idx=3; cword=$(($# + 3))
        cur=${words[cword]}; prev=${words[cword - 1]}
        _git_coppice; echo "${COMPREPLY[*]}""#,
    );
    for (typed, offered) in [
        ("re", "restore repack repair"),
        ("repack --d", "--dry-run"),
        ("repack --keep ''", "tips head none"),
        ("model s", "show"),
        ("smu", ""),
        ("verify ''", ""),
    ] {
        assert_eq!(root.run(&format!("bash complete {typed}")).trim_end(), offered);
    }
}
