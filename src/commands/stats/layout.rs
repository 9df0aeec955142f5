//! A report as titled tables of byte counts, whatever shows them.

use std::cmp::Reverse;

use crate::show::count;

/// `--json` has the rest.
const ROWS_SHOWN: usize = 16;

pub struct Section {
    pub title: &'static str,
    pub summary: String,
    pub figures: Vec<Figure>,
    pub tables: Vec<Table>,
    /// Commands in these, as in remarks, are between backticks.
    pub notes: Vec<String>,
}

/// A headline.
pub struct Figure {
    pub value: String,
    pub label: &'static str,
}

pub struct Table {
    pub title: &'static str,
    pub remark: &'static str,
    pub shape: Shape,
    /// The bytes that each row is a share of.
    pub whole: u64,
    pub rows: Vec<Row>,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Shape {
    /// Plain git, then Coppice.
    Comparison,
    /// A few rows, in a fixed order, that add up to the whole.
    Parts,
    Names,
    Paths,
}

pub struct Row {
    pub name: String,
    pub bytes: u64,
    pub note: String,
}

impl Row {
    pub fn new(name: &str, bytes: u64, note: impl Into<String>) -> Self {
        Self { name: name.to_owned(), bytes, note: note.into() }
    }

    pub fn path(path: &str, bytes: u64, note: impl Into<String>) -> Self {
        Self::new(if path.is_empty() { "(blobs with no path)" } else { path }, bytes, note)
    }
}

impl Table {
    pub fn new(
        shape: Shape,
        title: &'static str,
        whole: u64,
        rows: impl IntoIterator<Item = Row>,
    ) -> Self {
        let mut rows = Vec::from_iter(rows);
        if matches!(shape, Shape::Names | Shape::Paths) {
            rows.retain(|row| row.bytes > 0);
            rows.sort_by_key(|row| Reverse(row.bytes));
        }
        if rows.len() > ROWS_SHOWN {
            let rest = rows.split_off(ROWS_SHOWN - 1);
            let name = count(rest.len(), "other");
            let bytes = rest.iter().fold(0, |sum: u64, row| sum.saturating_add(row.bytes));
            rows.push(Row::new(&name, bytes, "`--json` lists them"));
        }
        Self { title, remark: "", shape, whole, rows }
    }

    pub fn remark(self, remark: &'static str) -> Self {
        Self { remark, ..self }
    }
}
