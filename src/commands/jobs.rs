//! The command line, with its help grouped by job, and without the commands that only git calls.

use clap::{Command, CommandFactory, Subcommand};

use super::cli::Cli;
use super::plumbing;
use crate::manual::outline;

pub fn command() -> Command {
    let root = Cli::command().mut_subcommands(|it| {
        let is_gits = plumbing::Command::has_subcommand(it.get_name());
        it.hide(is_gits)
    });
    let mut list = String::new();
    for (job, commands) in outline::by_job(&root) {
        let line = |it: &&Command| {
            format!("  {:<12} {}\n", it.get_name(), it.get_about().unwrap_or_default())
        };
        list += &format!("{job}:\n{}\n", String::from_iter(commands.iter().map(line)));
    }
    root.help_template(format!("{{about-with-newline}}\n{{usage-heading}} {{usage}}\n\n{list}Options:\n{{options}}{{after-help}}"))
}

#[test]
fn every_command_for_people_has_a_job() {
    let listed: usize = outline::by_job(&command()).iter().map(|it| it.1.len()).sum();
    assert_eq!(listed, command().get_subcommands().filter(|it| !it.is_hide_set()).count());
}
