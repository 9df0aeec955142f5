//! A container as one unit, from format 2. Its recipes and parts go to the coder that suits each.

use std::sync::{Arc, Mutex};

use foldhash::HashMap;

use super::{Codec, Encoded, Options, block, checksum};
use crate::Exceeded;
use crate::budget::Meter;
use crate::container::{
    EXPANSION_LIMIT, Form, NodeId, Opener, PART_LIMIT, PartSource, Role, Stored, close,
    decode_pictures, encode_pictures, is_noise,
};
use crate::error::{Error, Result, ensure};
use crate::frozen::containers::PART_COST;
use crate::frozen::files::{CONTAINER_UNIT, JPEG_UNIT};
use crate::wire::{Reader, put_sized, put_varint};
use crate::{History, HistoryReader, HistoryWriter, Language, Origin};

/// Text is left to format 1 unless at least one part in this many is encoded data.
const ENCODED_SHARE: usize = 16;

/// Where a part's bytes are. The order is frozen.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Lane {
    Text,
    Binary,
    Noise,
    Picture,
}

const LANES: [Lane; 4] = [Lane::Text, Lane::Binary, Lane::Noise, Lane::Picture];

struct Part {
    form: Option<Form>,
    lane: Lane,
    language: Option<&'static Language>,
    bytes: Vec<u8>,
}

/// The recipe of `content` and then all its parts, if it is a container.
fn parts(content: &[u8], language: Option<&'static Language>) -> Result<Option<Vec<Part>>> {
    let opener = Opener::new(Mutex::new(Vec::new()));
    let Some(root) = opener.open(content)? else { return Ok(None) };
    let node = opener.node(root)?;
    if node.form == Some(Form::Runs) && node.size + content.len() / ENCODED_SHARE > content.len() {
        return Ok(None);
    }
    let (mut found, mut numbers) = (vec![(root, language)], HashMap::<NodeId, usize>::default());
    let mut parts = Vec::new();
    while let Some(&(id, language)) = found.get(parts.len()) {
        let node = opener.node(id)?;
        for (part, name) in opener.parts(id)? {
            let inherited = language.filter(|_| name.is_empty() && node.form != Some(Form::Runs));
            numbers.entry(part).or_insert_with(|| {
                found.push((part, Language::from_path(&name).or(inherited)));
                found.len() - 1
            });
        }
        let bytes = opener.content(id, |part| Ok(numbers[&part]))?;
        let lane = match node.role {
            Role::Picture(..) => Lane::Picture,
            Role::Digest => Lane::Noise,
            _ if node.form.is_none_or(|it| it == Form::Runs) && HistoryWriter::accepts(&bytes) => {
                Lane::Text
            }
            _ if is_noise(&bytes) => Lane::Noise,
            _ => Lane::Binary,
        };
        let language = Language::of_part(language, &bytes);
        parts.push(Part { form: node.form, lane, language, bytes });
    }
    Ok(Some(parts))
}

/// What follows the unit's magic number; `None` if `content` is no container.
pub(super) fn encode(
    content: &[u8],
    language: Option<&'static Language>,
) -> Result<Option<Encoded>> {
    let Some(parts) = parts(content, language)? else { return Ok(None) };
    let in_lane = |lane| parts.iter().filter(move |part: &&Part| part.lane == lane);
    let bytes_in = |lane| Vec::from_iter(in_lane(lane).map(|part| &part.bytes[..]));
    let mut table = Vec::new();
    for part in &parts {
        table.push(part.form.map_or(0, |form| form as u8) << 2 | part.lane as u8);
        if matches!(part.lane, Lane::Binary | Lane::Noise) {
            put_varint(&mut table, part.bytes.len() as u64);
        }
    }
    let binaries = [table, bytes_in(Lane::Binary).concat()].concat();
    let ppm = Options { codec: Some(Codec::Ppm), ..Options::default() };
    let (texts, (coded_binaries, pictures)) = rayon::join(
        || encode_texts(&Vec::from_iter(in_lane(Lane::Text))),
        || (block::encode(&binaries, &ppm, false), encode_pictures(&bytes_in(Lane::Picture))),
    );
    // More text than a history holds.
    let Ok((texts, mut classes)) = texts else { return Ok(None) };
    let (coded_binaries, pictures, noise) =
        (coded_binaries?.bytes, pictures?.0, bytes_in(Lane::Noise).concat());

    let tag =
        if parts.iter().any(|it| it.form == Some(Form::Jpeg)) { JPEG_UNIT } else { CONTAINER_UNIT };
    let mut bytes = [&tag[..], &checksum(content, 0, false)].concat();
    put_varint(&mut bytes, parts.len() as u64);
    put_varint(&mut bytes, binaries.len() as u64);
    [&coded_binaries, &texts, &pictures, &noise]
        .into_iter()
        .for_each(|it| put_sized(&mut bytes, it));
    let others =
        [("binaries", coded_binaries.len()), ("pixels", pictures.len()), ("noise", noise.len())];
    classes.extend(others.map(|(class, bytes)| (class, bytes as u64)));
    classes.retain(|&(_, bytes)| bytes > 0);
    Ok(Some(Encoded { bytes, codec: Codec::Container, fallback: None, classes }))
}

type Classes = Vec<(&'static str, u64)>;

fn encode_texts(texts: &[&Part]) -> Result<(Vec<u8>, Classes)> {
    let Some(largest) = texts.iter().max_by_key(|part| part.bytes.len()) else {
        return Ok(Default::default());
    };
    let origin = Origin::new(texts.iter().map(|part| part.bytes.len()).sum(), largest.language);
    let (mut writer, mut bytes) = (HistoryWriter::new(History::new(origin)?), Vec::new());
    texts.iter().try_for_each(|part| writer.push(&part.bytes, part.language, None).map(drop))?;
    let classes = writer.classes();
    origin.write(&mut bytes);
    bytes.extend(writer.finish().0);
    Ok((bytes, classes))
}

impl PartSource for Vec<Stored> {
    type Error = Error;

    fn part(&mut self, number: usize) -> Result<Stored> {
        self.get(number).cloned().ok_or(Error::Damaged("a part is missing"))
    }
}

pub(super) fn decode(coded: &[u8]) -> Result<Vec<u8>> {
    const TOO_LARGE: &str = "a container is larger than it may be";
    let mut reader = Reader(coded);
    let (expected, count) = (reader.array()?, reader.count(EXPANSION_LIMIT / PART_COST + 1)?);
    let length = reader.count(EXPANSION_LIMIT + PART_LIMIT)?;
    let (meter, binaries) = (Meter::current(), reader.sized()?);
    let binaries = meter.run(|| block::decode(binaries, length, None))?;
    let (mut texts, pictures, mut noise) =
        (Reader(reader.sized()?), reader.sized()?, Reader(reader.sized()?));
    ensure(reader.is_empty(), "something follows its end")?;

    let (mut binaries, mut table) = (Reader(&binaries), Vec::new());
    for _ in 0..count {
        let byte = binaries.byte()?;
        let lane = LANES[usize::from(byte & 3)];
        let length = if matches!(lane, Lane::Binary | Lane::Noise) {
            binaries.count(PART_LIMIT)?
        } else {
            0
        };
        table.push((Form::from_byte(byte >> 2)?, lane, length));
    }
    let count_in = |lane| table.iter().filter(|it| it.1 == lane).count();
    let decode_texts = || {
        let start = History::new(Origin::read(&mut texts)?)?;
        HistoryReader::new(start, texts.0)?.finish_at(count_in(Lane::Text))
    };
    let (history, pictures) = rayon::join(
        || (count_in(Lane::Text) > 0).then(|| meter.run(decode_texts)).transpose(),
        || meter.run(|| decode_pictures(pictures, count_in(Lane::Picture))),
    );
    let (history, mut pictures) = (history?, pictures?.into_iter());
    let mut documents = (0..).filter_map(|number| Some(history.as_ref()?.content(number)));
    let (mut parts, mut total) = (Vec::<Stored>::new(), 0);
    for &(form, lane, length) in &table {
        let bytes = match lane {
            Lane::Text => documents.next().transpose()?.unwrap_or_default(),
            Lane::Binary => binaries.bytes(length)?.to_vec(),
            Lane::Noise => noise.bytes(length)?.to_vec(),
            Lane::Picture => pictures.next().unwrap_or_default(),
        };
        total += bytes.len();
        ensure(total <= 2 * EXPANSION_LIMIT, TOO_LARGE)?;
        if total as u64 > meter.memory() {
            return Err(meter.refuse(Exceeded::Memory(meter.memory())));
        }
        parts.push((form, Arc::new(bytes)));
    }
    let (form, recipe) = parts.part(0)?;
    let form = form.ok_or(Error::Damaged("a container has no recipe"))?;
    let content = meter.run(|| close(form, &recipe, &mut parts))?;
    ensure(checksum(&content, 0, false) == expected, "the content does not match its hash")
        .map(|()| content)
}
