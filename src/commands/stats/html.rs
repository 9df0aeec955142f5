//! The report as one page with no script and no outside resource.

use std::io::{Result, Write};

use super::layout::{Figure, Row, Section, Shape, Table};
use crate::show::{grouped, percent};

const STYLE: &str = include_str!("page.css");

pub fn write(page: &mut dyn Write, subject: &str, sections: &[Section]) -> Result<()> {
    let subject = escape(subject);
    writeln!(
        page,
        r#"<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">
<title>{subject}: where the bytes are</title>
<style>
{STYLE}</style>
<header><p>Where the bytes are</p><h1>{subject}</h1></header>
<main>"#
    )?;
    sections.iter().try_for_each(|section| write_section(page, section))?;
    let version = env!("CARGO_PKG_VERSION");
    writeln!(page, "</main>\n<footer>Written by Coppice {version}.</footer>\n</html>")
}

fn write_section(page: &mut dyn Write, section: &Section) -> Result<()> {
    let (title, summary) = (escape(section.title), escape(&section.summary));
    writeln!(page, "<section>\n<h2>{title} <small>{summary}</small></h2>\n<ul class=figures>")?;
    for Figure { value, label } in &section.figures {
        writeln!(page, "<li><b>{value}</b> {label}")?;
    }
    writeln!(page, "</ul>\n<div class=cards>")?;
    // Two cards go side by side, so an odd one gets a row of its own.
    let is_odd = section.tables.len() % 2 == 1;
    let alone = section.tables.iter().position(|table| table.shape == Shape::Comparison);
    let alone = alone.or(section.tables.len().checked_sub(1)).filter(|_| is_odd);
    for (index, table) in section.tables.iter().enumerate() {
        write_table(page, table, alone == Some(index))?;
    }
    writeln!(page, "</div>")?;
    for note in &section.notes {
        writeln!(page, "<p class=note>{}</p>", prose(note))?;
    }
    writeln!(page, "</section>")
}

fn write_table(page: &mut dyn Write, table: &Table, is_wide: bool) -> Result<()> {
    let shape = match table.shape {
        Shape::Comparison => "comparison",
        Shape::Parts => "parts",
        Shape::Names => "names",
        Shape::Paths => "paths",
    };
    let width = if is_wide { " wide" } else { "" };
    writeln!(page, "<article class=\"{shape}{width}\">\n<h3>{}</h3>", table.title)?;
    if !table.remark.is_empty() {
        writeln!(page, "<p>{}</p>", prose(table.remark))?;
    }
    if table.rows.is_empty() {
        return writeln!(page, "<p class=none>None</p>\n</article>");
    }
    if table.shape == Shape::Parts {
        let segments = String::from_iter(table.rows.iter().map(|row| bar(row, table.whole)));
        writeln!(page, "<div class=stack>{segments}</div>")?;
    }
    writeln!(page, "<table>\n<thead><tr><td><th scope=col>bytes<th scope=col>share<tbody>")?;
    let longest = table.rows.iter().map(|row| row.bytes).max().unwrap_or(0);
    for row in &table.rows {
        let bar = if table.shape == Shape::Parts { String::new() } else { bar(row, longest) };
        let (name, note) = (escape(&row.name), prose(&row.note));
        let (bytes, share) = (grouped(row.bytes), percent(row.bytes, table.whole));
        write!(page, "<tr><th scope=row><bdi dir=ltr>{name}</bdi> <small>{note}</small>{bar}")?;
        writeln!(page, "<td>{bytes}<td>{share}")?;
    }
    writeln!(page, "</table>\n</article>")
}

fn bar(row: &Row, full: u64) -> String {
    format!("<i style=\"width:{}\"></i>", percent(row.bytes, full.max(1)))
}

/// Escaped, with what stands between backticks set as code.
fn prose(text: &str) -> String {
    let text = escape(text);
    let parts = text.split('`').zip([("", ""), ("<code>", "</code>")].into_iter().cycle());
    parts.flat_map(|(part, (start, end))| [start, part, end]).collect()
}

fn escape(text: &str) -> String {
    text.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;").replace('"', "&quot;")
}
