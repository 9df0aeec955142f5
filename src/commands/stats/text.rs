//! The report for a terminal. Names come last, so that no long one breaks a column.

use super::layout::{Section, Table};
use crate::output::say;
use crate::show::{grouped, percent};

pub fn print(sections: &[Section]) {
    for (index, section) in sections.iter().enumerate() {
        let gap = if index == 0 { "" } else { "\n" };
        say!("{gap}{}: {}", section.title, section.summary);
        let figures = section.figures.iter().map(|it| format!("{} {}", it.value, it.label));
        say!("  {}", Vec::from_iter(figures).join(", "));
        section.tables.iter().for_each(print_table);
        section.notes.iter().for_each(|note| say!("\n  {note}"));
    }
}

fn print_table(table: &Table) {
    say!("\n  {}", table.title);
    if !table.remark.is_empty() {
        say!("  {}", table.remark);
    }
    if table.rows.is_empty() {
        say!("  {:>15}", "none");
    }
    for row in &table.rows {
        let note = if row.note.is_empty() { String::new() } else { format!(" ({})", row.note) };
        let (bytes, share) = (grouped(row.bytes), percent(row.bytes, table.whole));
        say!("  {bytes:>15}{share:>8}  {}{note}", row.name);
    }
}
