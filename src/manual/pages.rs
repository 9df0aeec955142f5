//! A manual page for each command.

use std::io;

use clap::Command;
use clap_mangen::Man;
use clap_mangen::roff::{Roff, bold, roman};

use super::outline;

/// File names and their text.
pub fn all(root: Command) -> io::Result<Vec<(String, String)>> {
    outline::commands(root).iter().map(page).collect()
}

fn page(command: &Command) -> io::Result<(String, String)> {
    let name = command.get_display_name().unwrap_or(command.get_name());
    let is_root = command.get_version().is_some();
    let described = command.clone().long_about(outline::description(command));
    let man = Man::new(described.override_usage(outline::synopsis(command)))
        .title(name.to_uppercase())
        // An empty date would shift the fields after it.
        .date("\\&")
        .source(concat!("Coppice ", env!("CARGO_PKG_VERSION")))
        .manual("Coppice Manual");

    let mut text = Vec::new();
    man.render_title(&mut text)?;
    // As in git's pages: no hyphenation or stretching, which would break up commands.
    text.extend(b".nh\n.ad l\n");
    man.render_name_section(&mut text)?;
    man.render_synopsis_section(&mut text)?;
    man.render_description_section(&mut text)?;
    if is_root {
        let mut roff = Roff::new();
        roff.control("SH", ["COMMANDS"]);
        for (job, commands) in outline::by_job(command) {
            roff.control("SS", [job]);
            for it in commands {
                roff.control("TP", [])
                    .text([bold(it.get_name())])
                    .text([roman(it.get_about().unwrap_or_default().to_string())]);
            }
        }
        roff.to_writer(&mut text)?;
    } else if command.has_subcommands() {
        man.render_subcommands_section(&mut text)?;
    }
    man.render_options_section(&mut text)?;

    let mut roff = Roff::new();
    for (title, lines) in outline::appendices(command) {
        roff.control("SH", [title.to_uppercase().as_str()]).control("nf", []);
        for line in lines {
            roff.text([roman(line)]);
        }
        roff.control("fi", []);
    }
    let related = if is_root { "git(1), gitattributes(5)" } else { "git-coppice(1)" };
    roff.control("SH", ["SEE ALSO"]).text([roman(related)]).to_writer(&mut text)?;
    Ok((man.get_filename(), embolden_code(&String::from_utf8_lossy(&text))))
}

fn embolden_code(text: &str) -> String {
    let parts = text.split('`').zip([("", ""), ("\\fB", "\\fR")].into_iter().cycle());
    parts.flat_map(|(part, (start, end))| [start, part, end]).collect()
}
