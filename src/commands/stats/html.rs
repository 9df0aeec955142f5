//! The report as one page with no script and no outside resource.

use super::tables::{Section, Table};
use crate::output::{grouped, percent};

const STYLE: &str = "
:root { color-scheme: light dark; --bar: #3f8f5b; --faint: #8886; }
body { font: 15px/1.45 system-ui, sans-serif; max-width: 58rem; margin: 2rem auto; padding: 0 1rem; }
h2 { margin: 2.5rem 0 0; border-bottom: 1px solid var(--faint); }
table { width: 100%; border-collapse: collapse; table-layout: fixed; margin-top: 1.5rem; }
caption { text-align: left; font-weight: 600; padding-bottom: .3rem; }
th { text-align: left; font-weight: normal; overflow-wrap: anywhere; width: 42%; }
th, td { padding: .15rem .5rem .15rem 0; }
small { opacity: .7; }
.number { text-align: right; font-variant-numeric: tabular-nums; width: 7rem; }
.share { width: 4rem; }
.bar { height: .9rem; min-width: 1px; background: var(--bar); border-radius: 2px; }
";

fn escape(text: &str) -> String {
    text.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;").replace('"', "&quot;")
}

pub fn page(repository: &str, sections: &[Section]) -> String {
    let title = format!("Coppice: {}", escape(repository));
    let mut page = format!(
        "<!doctype html>\n<html lang=\"en\">\n<meta charset=\"utf-8\">\n\
         <meta name=\"viewport\" content=\"width=device-width\">\n\
         <meta http-equiv=\"Content-Security-Policy\" content=\"default-src 'none'; style-src 'unsafe-inline'\">\n\
         <title>{title}</title>\n<style>{STYLE}</style>\n<h1>{title}</h1>\n<p>All sizes are in bytes.</p>\n"
    );
    for section in sections {
        page += &format!("<h2>{}</h2>\n<p>{}</p>\n", section.title, escape(&section.summary));
        page.extend(section.tables.iter().map(chart));
        page.extend(section.notes.iter().map(|note| format!("<p>{}</p>\n", escape(note))));
    }
    page + "</html>\n"
}

fn chart(table: &Table) -> String {
    let longest = table.rows.iter().map(|row| row.bytes).max().unwrap_or(0).max(1);
    let rows = table.rows.iter().map(|row| {
        format!(
            "<tr><th scope=\"row\">{} <small>{}</small></th><td class=\"number\">{}</td>\
             <td class=\"number share\">{}</td><td><div class=\"bar\" style=\"width:{}\"></div></td></tr>\n",
            escape(&row.name),
            escape(&row.note),
            grouped(row.bytes),
            percent(row.bytes, table.whole),
            percent(row.bytes, longest),
        )
    });
    format!("<table>\n<caption>{}</caption>\n{}</table>\n", table.title, String::from_iter(rows))
}
