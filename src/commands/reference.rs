//! Keeps the end of `docs/commands.md` equal to the help.

use std::{env, fs};

use clap::{Arg, Command, CommandFactory};

use super::cli::Cli;
use crate::manual::outline;

const PAGE: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/docs/commands.md");
const START: &str = "<!-- The rest is generated from the help: COPPICE_UPDATE_DOCS=1 cargo test --bin git-coppice -->\n";

#[test]
fn the_reference_is_current() {
    let page = fs::read_to_string(PAGE).unwrap().replace("\r\n", "\n");
    let (written, _) = page.split_once(START).unwrap();
    let reference = String::from_iter(outline::commands(Cli::command()).iter().map(section));
    let current = format!("{written}{START}{reference}");
    if env::var_os("COPPICE_UPDATE_DOCS").is_some() {
        fs::write(PAGE, current).unwrap();
    } else {
        assert!(page == current, "docs/commands.md is stale. {START}");
    }
}

#[test]
fn every_argument_has_help() {
    for command in outline::commands(Cli::command()) {
        for argument in outline::arguments(&command) {
            assert!(argument.get_help().is_some(), "{command} {argument}");
        }
    }
}

fn section(command: &Command) -> String {
    let name = command.get_bin_name().unwrap();
    let heading = match name.strip_prefix("git coppice ") {
        Some(name) => format!("### {name}"),
        None => format!("## {name}"),
    };
    let synopsis = format!("`{}`", outline::synopsis(command));
    let mut blocks = vec![heading, synopsis, outline::description(command)];
    blocks.extend(table("Command", command.get_subcommands().map(command_row)));
    blocks.extend(table("Argument", outline::arguments(command).map(argument_row)));
    for (title, lines) in outline::appendices(command) {
        blocks.push(format!("{title}:\n\n```\n{}\n```", lines.join("\n")));
    }
    format!("\n{}\n", blocks.join("\n\n"))
}

fn table(heading: &str, rows: impl Iterator<Item = (String, String)>) -> Option<String> {
    let rows = String::from_iter(
        rows.map(|(name, meaning)| format!("\n| {} | {meaning} |", name.replace('|', "\\|"))),
    );
    (!rows.is_empty()).then(|| format!("| {heading} | Meaning |\n|---|---|{rows}"))
}

fn command_row(command: &Command) -> (String, String) {
    let name = command.get_bin_name().unwrap().trim_start_matches("git coppice ");
    (format!("[`{name}`](#{})", name.replace(' ', "-")), command.get_about().unwrap().to_string())
}

fn argument_row(argument: &Arg) -> (String, String) {
    let help = argument.get_long_help().or(argument.get_help()).unwrap().to_string();
    let mut sentences =
        Vec::from_iter(help.split("\n\n").map(|it| it.trim_end_matches('.').into()));
    let (explained, bare): (Vec<_>, Vec<_>) =
        argument.get_possible_values().into_iter().partition(|it| it.get_help().is_some());
    sentences.extend(
        explained.iter().map(|it| format!("`{}`: {}", it.get_name(), it.get_help().unwrap())),
    );
    if !bare.is_empty() {
        let names = Vec::from_iter(bare.iter().map(|it| format!("`{}`", it.get_name())));
        sentences.push(format!("One of {}", names.join(", ")));
    }
    if argument.get_action().takes_values() && !argument.is_hide_default_value_set() {
        let defaults = argument.get_default_values().iter();
        sentences.extend(defaults.map(|it| format!("By default {}", it.display())));
    }
    let long = argument.get_short().and(argument.get_long()).map(|name| format!(", `--{name}`"));
    let name = format!("`{}`{}", outline::spelling(argument), long.unwrap_or_default());
    (name, sentences.join(". ") + ".")
}
