//! The parts of the help that manual pages and the reference share.

use clap::{Arg, ArgAction, Command};

const JOBS: [(&str, &[&str]); 6] = [
    ("Back up or mirror", &["backup", "mirror", "restore", "snapshots", "compact", "archive"]),
    ("Shrink a repository at rest", &["repack", "unpack", "mount", "unmount"]),
    (
        "Store source files encoded",
        &["install", "uninstall", "track", "untrack", "train", "model", "migrate"],
    ),
    ("Look and mend", &["status", "stats", "verify", "repair"]),
    ("Compress one file", &["encode", "decode"]),
    ("Set up the help", &["manual", "completions"]),
];

/// The commands for people, under their headings.
pub fn by_job(root: &Command) -> [(&'static str, Vec<&Command>); 6] {
    JOBS.map(|(job, names)| {
        (job, names.iter().filter_map(|name| root.find_subcommand(name)).collect())
    })
}

/// Every command, each before those under it.
pub fn commands(root: Command) -> Vec<Command> {
    fn collect(command: &Command) -> Vec<Command> {
        [command.clone()].into_iter().chain(command.get_subcommands().flat_map(collect)).collect()
    }
    let mut root = root.disable_help_subcommand(true);
    root.build();
    collect(&root)
}

/// The summary as a sentence, and the paragraphs after it.
pub fn description(command: &Command) -> String {
    let about = command.get_long_about().or(command.get_about());
    let about = about.map(ToString::to_string).unwrap_or_default();
    let (summary, details) = about.split_once("\n\n").unwrap_or((&about, ""));
    format!("{summary}. {details}").trim_end().to_owned()
}

/// All but `--help` and `--version`.
pub fn arguments(command: &Command) -> impl Iterator<Item = &Arg> {
    let is_own = |it: &&Arg| !matches!(it.get_action(), ArgAction::Help | ArgAction::Version);
    command.get_arguments().filter(is_own)
}

/// The command with every option spelled out, as in git's own pages.
pub fn synopsis(command: &Command) -> String {
    let mut words = vec![command.get_bin_name().unwrap_or_default().to_owned()];
    words.extend(
        arguments(command).map(|it| {
            if it.is_required_set() { spelling(it) } else { format!("[{}]", spelling(it)) }
        }),
    );
    words.extend(command.has_subcommands().then(|| "COMMAND".to_owned()));
    words.join(" ")
}

/// `--dry-run`, `-o OUT`, `PATTERN...`
pub fn spelling(argument: &Arg) -> String {
    let short = argument.get_short().map(|letter| format!("-{letter}"));
    let flag = short.or(argument.get_long().map(|name| format!("--{name}")));
    let name = argument.get_value_names().and_then(|names| names.first());
    let more = if matches!(argument.get_action(), ArgAction::Append) { "..." } else { "" };
    let value = name.filter(|_| argument.get_action().takes_values());
    Vec::from_iter(flag.into_iter().chain(value.map(|name| format!("{name}{more}")))).join(" ")
}

/// The blocks after the options, such as the examples: a title, and lines to keep as they are.
pub fn appendices(command: &Command) -> Vec<(String, Vec<String>)> {
    let text = command.get_after_long_help().map(ToString::to_string).unwrap_or_default();
    let blocks = text.split("\n\n").filter_map(|block| block.split_once(":\n"));
    let lines = |body: &str| body.lines().map(|line| line.trim_start().to_owned()).collect();
    blocks.map(|(title, body)| (title.to_owned(), lines(body))).collect()
}
