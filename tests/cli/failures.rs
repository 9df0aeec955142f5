use std::path::Path;

use crate::common::PROGRAM;
use crate::project;

#[test]
fn each_failure_has_its_exit_code_and_names_its_cause() {
    let repository = project();
    repository.run("git coppice archive ../file; git coppice encode a.rs -o ../packed");
    let archive = repository.read("../file");
    let mut cases = vec![
        (1, "stats absent", "absent"),
        (1, "stats a.rs", "not a Coppice"),
        (1, "stats .", "run `git coppice stats` in it"),
        (1, "verify .", "run `git coppice verify` in it"),
        (1, "decode ../packed -o - --model a.rs", ".coppice/"),
        (1, "stats --html nowhere/page", "nowhere/page"),
        (1, "stats ../file --html ../file", "name another file"),
        (1, "encode a.rs -o ./a.rs", "name another file"),
        (1, "encode . -o ../out", "error: .: "),
        (1, "decode ../file -o -", "git clone coppice::"),
        (1, "decode - -o - </dev/null", "standard input"),
        (1, "manual install --prefix a.rs", "name another place"),
        (2, "stats --json --html -", "name a file"),
        (2, "archive -", "name a file"),
        (2, "repack --keep all", "head, none"),
        (2, "encode a.rs -o - --lang runes", "python"),
        (2, "completions ksh", "bash"),
        (2, "manual", "install"),
    ];
    if Path::new("/dev/full").exists() {
        cases.push((1, "stats >/dev/full", "error: standard output: "));
        cases.push((1, "decode ../packed -o /dev/full", "error: /dev/full: "));
    }
    for (code, arguments, cause) in cases {
        let script = format!("git coppice {arguments}");
        assert_eq!(repository.fails(&script, &[cause]), code, "{script}");
    }
    repository.fails("TMPDIR=/absent git coppice repack --dry-run", &["/absent", "TMPDIR"]);
    assert!(repository.read("../file") == archive);
    assert_eq!(repository.fails("git-remote-coppice", &["git starts this program"]), 2);
}

#[test]
fn a_closed_pipe_does_not_cut_the_work_short() {
    let repository = project();
    for arguments in ["install", "completions bash", "stats --html -"] {
        let (_, closed) = std::io::pipe().unwrap();
        let mut command = repository.sandbox.command(PROGRAM);
        command.args(arguments.split(' ')).current_dir(&repository.path);
        let output = command.stdout(closed).output().unwrap();
        assert_eq!((output.status.code(), &output.stderr[..]), (Some(1), &b""[..]));
    }
    repository.run("test -e .git/hooks/pre-push || git config hook.coppice-pre-push.command");
}

#[test]
fn errors_carry_no_control_characters() {
    let repository = project();
    for command in ["git coppice verify ", "git coppice decode -o - ", "git ls-remote coppice::"] {
        repository.fails(&format!("{command}'\x1b[2J'"), &["[2J"]);
        assert!(!repository.attempt(&format!("{command}'\x1b[2J'")).stderr.contains(&0x1b));
    }
}

#[test]
fn the_suggested_clone_command_can_be_pasted() {
    let repository = project();
    let said = repository.run(r#"git coppice archive "../it's \$(a) file""#);
    let command = said.lines().find_map(|line| line.strip_prefix("To restore every ref: "));
    repository.run(&format!("{} ../copy", command.unwrap()));
    assert_eq!(repository.run("git -C ../copy show-ref"), repository.run("git show-ref"));
}
