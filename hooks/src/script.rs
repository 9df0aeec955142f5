//! The shell script that git runs as a hook.

use crate::Hook;

/// Added to the name of a hook that ours displaces.
pub const CHAINED_SUFFIX: &str = ".before-coppice";
const MARK: &str = "# Written by `git coppice install`; `git coppice uninstall` removes it.";
/// Both hooks need the input. The script uses no command that `PATH` could lack.
const CAPTURE_INPUT: &str = "input=\nwhile IFS= read -r line; do input=\"$input$line\n\"; done\n";
/// Git LFS adds its pre-push hook only if there is none, and without that
/// hook a push would silently leave the large files behind.
const PUSH_FOR_LFS: &str = r#"elif test -d "$(git rev-parse --git-common-dir)/lfs" && command -v git-lfs >/dev/null; then
	printf %s "$input" | git lfs pre-push "$@" || exit
"#;

pub fn is_ours(script: &[u8]) -> bool {
    String::from_utf8_lossy(script).lines().nth(1) == Some(MARK)
}

/// True for our script, and for a hook that its owner has made call Coppice.
pub fn calls_coppice(script: &[u8]) -> bool {
    is_ours(script) || String::from_utf8_lossy(script).contains("coppice hook ")
}

/// Runs the `chained` hook and then ours. A hooks folder may be shared, so
/// the script holds no path, and our part is skipped where Coppice is not installed.
pub fn text(hook: Hook, chained: &[u8]) -> String {
    let name = hook.name();
    let (capture, feed) = match hook.reads_input() {
        true => (CAPTURE_INPUT, "printf %s \"$input\" | "),
        false => ("", ""),
    };
    let run_chained = match shell_needing_its_name(chained) {
        Some(shell) => format!(r#"{shell} -c '. "$0{CHAINED_SUFFIX}"' "$hook""#),
        None => format!(r#""$hook{CHAINED_SUFFIX}""#),
    };
    let on_failure = if hook.can_refuse() { "exit" } else { "status=$?" };
    let otherwise = if hook == Hook::PrePush { PUSH_FOR_LFS } else { "" };
    format!(
        r#"#!/bin/sh
{MARK}
# Your own hook goes in {name}{CHAINED_SUFFIX}, which runs first.
hook="${{0%/*}}/{name}"
status=0
{capture}if test -x "$hook{CHAINED_SUFFIX}"; then
	{feed}{run_chained} "$@" || {on_failure}
{otherwise}fi
if program=$(git config --get {key}); then
	test -x "$program" || program=git-coppice
	{feed}"$program" hook {name} -- "$@" || exit
fi
exit $status
"#,
        key = coppice_filter::setup::PROGRAM_KEY,
    )
}

/// Hook managers often choose their work by `$0`, which renaming would change.
/// Such a script is sourced by its own shell, under its old name.
fn shell_needing_its_name(script: &[u8]) -> Option<&str> {
    let script = str::from_utf8(script).ok()?;
    let command = script.lines().next()?.strip_prefix("#!")?.trim();
    let is_plain = |c: char| c.is_ascii_alphanumeric() || " /-_.".contains(c);
    let mut words = command.split([' ', '/']);
    let is_shell = words.any(|word| matches!(word, "sh" | "bash" | "dash" | "ksh"));
    let uses_name = script.contains("$0") || script.contains("${0");
    // Such scripts compare it with `$0`, and do nothing when sourced.
    let detects_sourcing = script.contains("BASH_SOURCE");
    (command.chars().all(is_plain) && is_shell && uses_name && !detects_sourcing).then_some(command)
}
