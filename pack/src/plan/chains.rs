//! Reads every blob once, to learn how much each file's history adds and what files share.

use coppice_codec::container::{Form, NodeId, is_noise};
use coppice_codec::{History, HistoryWriter};
use coppice_repo::ObjectId;
use foldhash::HashSet;
use xxhash_rust::xxh3::xxh3_64;

use super::{Blob, Seed, Seeds, Sizes, Sort, Source, generated};
use crate::format::limits::COUNT_LIMIT;
use crate::format::streams::{PPM_TRIED, suits_ppm};
use crate::{Result, delta, parallel};

/// Sampling rate of a chain's lines: one in this many.
const SAMPLING: u64 = 4;
/// Shorter lines are shared by chance.
const DISTINCTIVE: usize = 24;
/// Starting git for a few small files would take longer than reading them.
const BATCH_BYTES: u64 = 4 << 20;
/// This many bytes count as a line at least, which bounds what a block expands to.
const LONGEST_LINE: usize = 512;
/// This many bytes of a binary part count as a line, since a reader holds those all at once.
const PART_LINE: usize = 8;
/// A smaller binary is not worth a trial of its own.
const SMALLEST_TRIED: usize = 16 << 10;
/// Lines are this long on average only where a program wrote them.
const GENERATED_LINE: usize = 4 << 10;
/// Fewer versions are quick to code whole, and matches find what copies of lines do not.
const MANY_VERSIONS: usize = 12;

/// Less generated text than this takes the line coder under a second.
const MUCH_GENERATED: usize = 1 << 20;

type Node = (NodeId, Option<Form>);
/// What is stored for a blob or part, and what the opener has for it.
pub(super) type Content = (Vec<u8>, Option<Node>);
type Loader<'a> = Box<dyn FnMut(&Blob, Versions) -> Result<Content> + 'a>;
/// The chains, and the blobs that turned out to be containers.
type Measured = (Vec<Chain>, Vec<(usize, Node)>);

/// What a loader is told of the other versions of a blob's file.
#[derive(Clone, Copy)]
pub(super) struct Versions<'a> {
    /// The last one, for as long as all since a seed have stayed closed.
    pub closed: Option<&'a [u8]>,
    /// Whether they are too many to code each whole, in one block.
    pub are_many: bool,
    /// How many there are from this one on.
    pub left: usize,
    /// Whether generated text is coded as binaries are.
    pub hastens: bool,
}

/// What a block's worth of blobs takes to decode.
#[derive(Clone, Copy, Default)]
pub(super) struct Load {
    /// Bytes that are not copied from an earlier version.
    pub new_bytes: usize,
    /// Bytes between the first and the last change of each version: the most that can be new.
    pub changed_bytes: usize,
    pub lines: usize,
    pub blobs: usize,
}

impl Load {
    /// Four bytes of memory each, in a decoder.
    const LINES: usize = 12 << 20;

    /// Reordered lines look known and are coded all the same. With this much, a primer and one
    /// more file, a block is still within what a history may hold.
    pub const CHANGED_BYTES: usize = 64 << 20;

    pub fn plus(self, other: Load) -> Load {
        Load {
            new_bytes: self.new_bytes + other.new_bytes,
            changed_bytes: self.changed_bytes + other.changed_bytes,
            lines: self.lines + other.lines,
            blobs: self.blobs + other.blobs,
        }
    }

    pub fn fits(self, new_bytes: usize) -> bool {
        self.new_bytes <= new_bytes
            && self.changed_bytes <= Load::CHANGED_BYTES
            && self.lines <= Load::LINES
            && self.blobs <= COUNT_LIMIT
    }
}

/// Consecutive versions of a file that go into one block.
#[derive(Default)]
pub(super) struct Chain {
    pub blobs: Vec<usize>,
    /// What the first is coded against.
    pub seed: Option<Seed>,
    pub sort: Sort,
    pub load: Load,
    /// Hashes of some of its lines.
    pub sample: Vec<u64>,
}

/// The versions of each file.
pub(super) fn files(blobs: &[Blob]) -> Vec<Vec<usize>> {
    let (mut files, mut file_of): (Vec<Vec<usize>>, Vec<usize>) = Default::default();
    for (number, blob) in blobs.iter().enumerate() {
        let file = blob.base.map_or(files.len(), |base| file_of[base]);
        files.resize_with(files.len().max(file + 1), Vec::new);
        files[file].push(number);
        file_of.push(file);
    }
    files
}

/// Hashes of a few places in a binary, which its content chooses.
pub(super) fn fingerprints(bytes: &[u8]) -> impl Iterator<Item = u64> {
    let places = memchr::memchr_iter(0x9D, bytes).filter_map(|at| bytes.get(at..at + DISTINCTIVE));
    let is_usual = |place: &&[u8]| place[1] % 32 == 11;
    // A short one may have too few of the usual kind.
    let count = if (4 << 10..64 << 10).contains(&bytes.len()) { 256 } else { 0 };
    let others = places.clone().take(count).filter(|place| !is_usual(place));
    let mut others = Vec::from_iter(others.map(xxh3_64));
    others.sort_unstable();
    places.filter(is_usual).map(xxh3_64).chain(others.into_iter().take(2))
}

/// Each job takes its own `loader`, and tells it what it will ask for.
pub(super) fn measure<'a>(
    source: &dyn Source,
    blobs: &[Blob],
    seeds: &Seeds,
    sizes: Sizes,
    loader: &(dyn Fn(Vec<ObjectId>) -> Loader<'a> + Sync),
) -> Result<Measured> {
    if blobs.is_empty() {
        return Ok(Measured::default());
    }
    let files = files(blobs);
    let mut bytes = 0;
    let ends_batch = |file: &Vec<usize>| {
        bytes += file.iter().map(|&number| blobs[number].size + 1000).sum::<u64>();
        // It may be a container, which takes far longer than text.
        bytes += if blobs[file[0]].language.is_none() { 8 * blobs[file[0]].size } else { 0 };
        let is_full = bytes >= BATCH_BYTES;
        bytes *= u64::from(!is_full);
        is_full
    };
    let batches: Vec<&[Vec<usize>]> = files.split_inclusive(ends_batch).collect();
    let phase =
        if blobs[0].container.is_some() { "Comparing their parts" } else { "Comparing files" };
    source.phase(phase, blobs.iter().map(|blob| blob.size).sum());
    let measure_all = |files: &[Vec<usize>], hastens: bool| {
        let mut load = loader(files.iter().flatten().map(|&number| blobs[number].id).collect());
        let measure_one = |file: &Vec<usize>| {
            let seed = blobs[file[0]].seed.map(|seed| seeds.get(seed)).transpose()?;
            let measured = measure_file(&mut load, (file, seed), blobs, sizes, hastens)?;
            source.advance(file.iter().filter(|_| hastens).map(|&it| blobs[it].size).sum());
            Ok(measured)
        };
        files.iter().map(measure_one).collect::<Result<Vec<_>>>()
    };
    let mut measured = Vec::from_iter(
        parallel::map(&batches, |files| measure_all(files, true))?.into_iter().flatten(),
    );
    let generated = |it: &Measured| {
        it.0.iter()
            .filter(|it| it.sort == Sort::Generated)
            .map(|it| it.load.new_bytes)
            .sum::<usize>()
    };
    // A little of it takes little time, and the line coder makes it smaller.
    if measured.iter().map(generated).sum::<usize>() < MUCH_GENERATED {
        let again = Vec::from_iter((0..files.len()).filter(|&it| generated(&measured[it]) > 0));
        let their_files = Vec::from_iter(again.iter().map(|&it| files[it].clone()));
        let anew = if again.is_empty() { Vec::new() } else { measure_all(&their_files, false)? };
        again.into_iter().zip(anew).for_each(|(index, it)| measured[index] = it);
    }
    let (chains, nodes): (Vec<_>, Vec<_>) = measured.into_iter().unzip();
    Ok((chains.into_iter().flatten().collect(), nodes.concat()))
}

fn sort_of_binary(content: &[u8]) -> Sort {
    match content.len() {
        _ if is_noise(content) => Sort::Noise,
        SMALLEST_TRIED..PPM_TRIED if suits_ppm(content) => Sort::Structured,
        _ => Sort::Binary,
    }
}

/// As a text does whose long lines are not folded: it is a part, follows a seed, or has no place for a fold.
fn changes_within_lines(previous: &[u8], content: &[u8]) -> bool {
    let has_long_lines = content.len() >= SMALLEST_TRIED
        && memchr::memchr_iter(b'\n', content).nth(content.len() / GENERATED_LINE).is_none();
    has_long_lines && delta::cost(&delta::pieces(previous, content, 16)) < content.len() / 2
}

/// A chain that is being measured.
#[derive(Default)]
struct Growing {
    chain: Chain,
    previous: Vec<u8>,
    lines: HashSet<u64>,
    /// The new bytes at which it ends.
    limit: usize,
}

fn measure_file(
    load: &mut Loader,
    (file, mut closed): (&[usize], Option<Vec<u8>>),
    blobs: &[Blob],
    sizes: Sizes,
    hastens: bool,
) -> Result<Measured> {
    let (mut chains, mut nodes) = Measured::default();
    let (mut growing, mut was_text) = (<[Growing; 2]>::default(), true);
    let total: u64 = file.iter().map(|&number| blobs[number].size).sum();
    let are_many = file.len() >= MANY_VERSIONS
        || total > sizes.chain(Sort::Text, (total / file.len() as u64) as usize) as u64
            && file.len() > 1;
    for (index, &number) in file.iter().enumerate() {
        let versions =
            Versions { closed: closed.as_deref(), are_many, left: file.len() - index, hastens };
        let (content, node) = load(&blobs[number], versions)?;
        let before = closed.take().filter(|_| node.is_none());
        closed = before.as_ref().map(|_| content.clone());
        nodes.extend(node.map(|node| (number, node)));
        let is_binary_recipe = node.and_then(|it| it.1).is_some_and(|form| form != Form::Runs);
        let previous = before.as_ref().unwrap_or(&growing[usize::from(was_text)].previous);
        let is_readable = !is_binary_recipe && HistoryWriter::accepts(&content);

        let is_generated = hastens && is_readable && generated::is_generated(&content);
        let is_text = is_readable
            && !is_generated
            && !((are_many || before.is_some()) && changes_within_lines(previous, &content));
        was_text = is_text;
        let current = &mut growing[usize::from(is_text)];
        let (changed_bytes, lines) = match HistoryWriter::expanded_size(&content) {
            _ if !is_text && blobs[number].container.is_some() => (0, content.len() / PART_LINE),
            _ if !is_text => (0, content.len() / LONGEST_LINE),
            Some(size) => size,
            None => {
                let lines = memchr::memchr_iter(b'\n', &content).count() + 1;
                (0, lines.max(content.len() / LONGEST_LINE))
            }
        };
        if !current.chain.load.plus(Load { lines, blobs: 1, ..Load::default() }).fits(current.limit)
        {
            chains.push(std::mem::take(current).chain);
        }
        if current.chain.blobs.is_empty() {
            current.chain.sort = match () {
                () if is_text => Sort::Text,
                () if is_generated => Sort::Generated,
                () if node.is_some_and(|it| it.1 == Some(Form::Jpeg)) => Sort::Photographs,
                () if is_binary_recipe => Sort::Binary,
                () => sort_of_binary(&content),
            };
            current.limit = sizes.chain(current.chain.sort, content.len());
            if let Some((seed, bytes)) = blobs[number].seed.zip(before)
                && (!is_text || History::suits_as_seed(&bytes))
            {
                current.start_from(seed, bytes);
            }
        }
        let new_bytes =
            if is_text { current.new_text(&content) } else { current.new_binary(&content) };
        current.chain.load = current.chain.load.plus(Load {
            new_bytes: new_bytes + 16,
            changed_bytes,
            lines,
            blobs: 1,
        });
        current.chain.blobs.push(number);

        current.previous = content;
    }
    chains.extend(
        growing.into_iter().map(|growing| growing.chain).filter(|chain| !chain.blobs.is_empty()),
    );
    Ok((chains, nodes))
}

impl Growing {
    fn start_from(&mut self, seed: Seed, bytes: Vec<u8>) {
        let mut load = Load { changed_bytes: bytes.len(), blobs: 1, ..Load::default() };
        if self.chain.sort == Sort::Text {
            let lines = bytes.split_inclusive(|&byte| byte == b'\n');
            self.lines.extend(lines.inspect(|_| load.lines += 1).map(xxh3_64));
        }
        (self.chain.seed, self.chain.load, self.previous) = (Some(seed), load, bytes);
    }

    fn new_binary(&mut self, content: &[u8]) -> usize {
        let pieces = delta::pieces(&self.previous, content, 16);
        self.chain.sample.extend(pieces.iter().flat_map(|piece| fingerprints(piece.new)));
        delta::cost(&pieces)
    }

    /// Estimates the bytes that coding `content` would not copy.
    fn new_text(&mut self, content: &[u8]) -> usize {
        let (head, tail) = delta::common_ends(&self.previous, content);
        let start = memchr::memrchr(b'\n', &content[..head]).map_or(0, |newline| newline + 1);
        let end = memchr::memchr(b'\n', &content[content.len() - tail..])
            .map_or(content.len(), |newline| content.len() - tail + newline + 1);
        self.chain.load.changed_bytes += end - start;
        // Known lines between new ones are coded again, unless there are many in a row.
        let (mut new_bytes, mut known_run, mut line_start) = (0, usize::MAX / 2, start);
        let first_version = self.previous.is_empty();
        for line_end in memchr::memchr_iter(b'\n', &content[start..end])
            .map(|newline| start + newline + 1)
            .chain([end])
        {
            let line = &content[line_start..line_end];
            line_start = line_end;
            let hash = xxh3_64(line);
            if !self.lines.insert(hash) && !first_version {
                known_run += line.len();
                continue;
            }
            new_bytes += line.len() + if known_run < 120 { known_run } else { 0 };
            known_run = 0;
            let visible = line.trim_ascii();
            self.chain.sample.extend(
                Some(xxh3_64(visible))
                    .filter(|hash| visible.len() >= DISTINCTIVE && hash % SAMPLING == 0),
            );
        }
        new_bytes
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn one_long_line_that_changes_a_little_is_left_to_byte_deltas() {
        let words = |numbers: std::ops::Range<u64>, mark: &str| {
            let words = numbers.map(|it| format!("{:x}{mark}", xxh3_64(&it.to_le_bytes())));
            String::from_iter(words).into_bytes()
        };
        assert!(changes_within_lines(&words(0..2000, ","), &words(5..2005, ",")));
        assert!(!changes_within_lines(&words(0..2000, ","), &words(2000..4000, ",")));
        assert!(!changes_within_lines(b"", &words(0..2000, ",")));
        assert!(!changes_within_lines(&words(0..2000, "\n"), &words(5..2005, "\n")));
    }

    #[test]
    fn versions_that_only_reorder_lines_fill_a_block_too() {
        let lines = ["a", "b"].map(|letter| letter.repeat(1 << 20) + "\n");
        let mut growing = Growing::default();
        for version in 0..40 {
            let content = [&lines[version % 2][..], &lines[1 - version % 2]].concat().into_bytes();
            assert_eq!(growing.new_text(&content) > 0, version == 0);
            growing.previous = content;
        }
        assert!(!growing.chain.load.fits(usize::MAX));
    }
}
