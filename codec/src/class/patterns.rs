//! Runs of instructions that a listing can name in one word.
//!
//! A table has one pattern a line, its instructions separated by tabs. An instruction that ends in
//! ` *` leaves its operands open. In a listing, ` @N` stands for pattern N, and the open operands
//! follow it, one a line.

use super::Listing;
use crate::frozen::classes::WILDCARD;
use crate::frozen::limits::LISTING_LIMIT;

/// An instruction's line without its end, as its mnemonic and its operands, each with the space
/// before it.
pub(super) fn split(line: &[u8]) -> (&[u8], &[u8]) {
    line.split_at(
        line.iter().skip(1).position(|&byte| byte == b' ').map_or(line.len(), |space| space + 1),
    )
}

fn parse(table: &[u8]) -> Vec<Vec<&[u8]>> {
    let patterns = table.split(|&byte| byte == b'\n').filter(|pattern| !pattern.is_empty());
    patterns.map(|pattern| pattern.split(|&byte| byte == b'\t').collect()).collect()
}

/// A table's line for instructions that are each a mnemonic and, unless open, its operands.
pub(super) fn table_line<'a>(
    instructions: impl Iterator<Item = (&'a [u8], Option<&'a [u8]>)>,
) -> Vec<u8> {
    let parts: Vec<Vec<u8>> = instructions
        .map(|(mnemonic, operands)| [mnemonic, operands.unwrap_or(WILDCARD)].concat())
        .collect();
    [parts.join(&b'\t'), vec![b'\n']].concat()
}

/// The patterns of `table`, for people.
pub(crate) fn describe(table: &[u8]) -> Vec<String> {
    parse(table)
        .iter()
        .map(|pattern| String::from_utf8_lossy(pattern.join(&b';').trim_ascii()).into_owned())
        .collect()
}

/// The listing with patterns in place of what they match, the earlier in the table first.
pub(crate) fn contract(listing: Listing, table: &[u8]) -> Vec<u8> {
    let patterns = parse(table);
    if patterns.is_empty() {
        return listing.text;
    }
    let lines: Vec<&[u8]> = listing.text.split(|&byte| byte == b'\n').collect();
    let (mut out, mut done) = (Vec::new(), 0);
    for block in listing.blocks {
        let mut line = block.start;
        while line < block.end {
            let fits = |pattern: &Vec<&[u8]>| {
                let is_instance = |(part, line): (&&[u8], &&[u8])| {
                    part == line || part.strip_suffix(WILDCARD) == Some(split(line).0)
                };
                line + pattern.len() <= block.end
                    && pattern.iter().zip(&lines[line..]).all(is_instance)
            };
            let Some(number) = patterns.iter().position(fits) else {
                line += 1;
                continue;
            };
            out.extend(lines[done..line].iter().map(|line| line.to_vec()));
            out.push(format!(" @{number}").into_bytes());
            let open = patterns[number]
                .iter()
                .zip(&lines[line..])
                .filter(|(part, _)| part.ends_with(WILDCARD));
            out.extend(open.map(|(_, line)| split(line).1.to_vec()));
            line += patterns[number].len();
            done = line;
        }
    }
    out.extend(lines[done..].iter().map(|line| line.to_vec()));
    out.join(&b'\n')
}

pub(crate) fn expand(text: &[u8], table: &[u8]) -> Option<Vec<u8>> {
    let (patterns, mut listing) = (parse(table), Vec::new());
    let mut lines = text.split_inclusive(|&byte| byte == b'\n');
    while let Some(line) = lines.next() {
        let Some(number) = line.strip_prefix(b" @") else {
            listing.extend(line);
            continue;
        };
        for part in patterns.get(str::from_utf8(number).ok()?.trim_end().parse::<usize>().ok()?)? {
            match part.strip_suffix(WILDCARD) {
                Some(mnemonic) => listing.extend([mnemonic, lines.next()?].concat()),
                None => listing.extend([part, &b"\n"[..]].concat()),
            }
            (listing.len() <= LISTING_LIMIT).then_some(())?;
        }
    }
    Some(listing)
}
