//! Files that hold other files: archives, compressed streams, fonts, PNG, JPEG, and text with encoded data.
//!
//! Opening one gives a *recipe* and *parts*, which are opened in turn. A recipe names its parts by
//! number, so whoever stores them keeps each once, beside its own kind.

mod close;
mod deflated;
mod fonts;
#[cfg(any(test, feature = "fuzzing"))]
pub(crate) mod fuzz;
mod jpeg;
mod opener;
mod png;
mod runs;
mod segments;
mod zip;

pub use close::{PartSource, Stored, close};
pub use opener::{Node, NodeId, Opener, Spool};

pub use crate::frozen::containers::{EXPANSION_LIMIT, PART_LIMIT};
pub use crate::picture::{Shape, decode_pictures, encode_pictures, pictures_size};

use crate::error::{Error, Result, ensure};
use crate::wire::{Reader, put_varint, put_zigzag};

/// How a recipe is read. The numbers are frozen.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Form {
    /// Text with runs of base64 or hex, or with folded lines. The recipe is text too.
    Runs = 1,
    Deflated = 2,
    /// Parts with other bytes between them: gzip, PDF, tar and fonts.
    Segments = 3,
    Zip = 4,
    Png = 5,
    /// From format 3.
    Jpeg = 6,
}

/// What a container knows of a part.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Role {
    /// Anything.
    File,
    /// A deflate stream, and the zlib header before it if any.
    Deflated(Option<[u8; 2]>),
    /// With the size of its deflated rows.
    Picture(Shape, usize),
    /// A few bytes that no model would shrink.
    Digest,
}

struct Part {
    bytes: Vec<u8>,
    /// Its path in the container. If it is empty, the container's own name goes for it too.
    name: Vec<u8>,
    role: Role,
}

impl Part {
    fn unnamed(bytes: Vec<u8>, role: Role) -> Part {
        Part { bytes, name: Vec::new(), role }
    }
}

/// A container that has been opened, one level deep.
struct Opened {
    form: Form,
    /// The recipe without the numbers of its parts.
    body: Vec<u8>,
    parts: Vec<Part>,
}

impl Opened {
    fn rebuilds(&self, bytes: &[u8]) -> bool {
        let parts = Vec::from_iter(self.parts.iter().map(|part| &part.bytes[..]));
        self.form.build(&self.body, &parts).is_ok_and(|built| built == bytes)
    }
}

/// More numbers than this would be refused anyway, for what they cost.
const NUMBERS_LIMIT: usize = 2 * EXPANSION_LIMIT / crate::frozen::containers::PART_COST;
const MALFORMED: Error = Error::Damaged("a container cannot be rebuilt");

impl Form {
    /// `None` for 0, which is what is no recipe.
    pub fn from_byte(byte: u8) -> Result<Option<Form>> {
        let forms = [Form::Runs, Form::Deflated, Form::Segments, Form::Zip, Form::Png, Form::Jpeg];
        let form = forms.into_iter().find(|&form| form as u8 == byte);
        ensure(form.is_some() || byte == 0, "a container's form is unknown").map(|()| form)
    }

    fn recipe(self, body: &[u8], numbers: &[usize]) -> Vec<u8> {
        if self == Form::Runs {
            return runs::with_numbers(body, numbers);
        }
        let (mut recipe, mut last) = (Vec::new(), 0);
        put_varint(&mut recipe, numbers.len() as u64);
        numbers
            .iter()
            .for_each(|&it| put_zigzag(&mut recipe, std::mem::replace(&mut last, it), it));
        recipe.extend(body);
        recipe
    }

    /// The numbers of a recipe's parts, and its body.
    fn split(self, recipe: &[u8]) -> Result<(Vec<usize>, &[u8])> {
        if self == Form::Runs {
            return Ok((runs::numbers(recipe)?, recipe));
        }
        let (mut reader, mut last) = (Reader(recipe), 0);
        let count = reader.count(recipe.len().min(NUMBERS_LIMIT))?;
        let numbers =
            (0..count).map(|_| reader.zigzag(last, u32::MAX as usize).inspect(|&it| last = it));
        Ok((numbers.collect::<Result<_>>()?, reader.0))
    }

    fn build(self, body: &[u8], parts: &[&[u8]]) -> Result<Vec<u8>> {
        let size = parts.iter().fold(0usize, |size, part| size.saturating_add(part.len()));
        ensure(size <= PART_LIMIT, "a container is larger than it may be")?;
        let bytes = match (self, parts) {
            (Form::Runs, _) => runs::build(body, parts),
            (Form::Deflated, [plain]) => crate::deflate::rebuild(plain, body),
            (Form::Segments, _) => segments::build(body, parts),
            (Form::Zip, _) => zip::build(body, parts),
            (Form::Png, [picture]) => png::build(body, picture),
            (Form::Jpeg, [segments, tail @ ..]) => jpeg::build(body, segments, tail),
            _ => Err(MALFORMED),
        }?;
        ensure(bytes.len() <= PART_LIMIT, "a container is larger than it may be").map(|()| bytes)
    }
}

/// What `bytes` hold, if that gives them back exactly. What is inflated is taken from `room`.
fn open(bytes: &[u8], role: Role, room: &mut usize) -> Option<Opened> {
    match role {
        Role::Picture(..) | Role::Digest => None,
        Role::Deflated(zlib_header) => deflated::open(bytes, zlib_header, room),
        Role::File if bytes.starts_with(png::SIGNATURE) => png::open(bytes, room),
        Role::File if jpeg::may_open(bytes) => jpeg::open(bytes),
        Role::File => {
            segments::open(bytes, room).or_else(|| zip::open(bytes)).or_else(|| runs::open(bytes))
        }
    }
    .filter(|opened| opened.rebuilds(bytes))
}

/// Opens a text of long lines, with those folded.
fn open_folded(bytes: &[u8]) -> Option<Opened> {
    runs::open_folded(bytes).filter(|opened| !may_open(bytes) && opened.rebuilds(bytes))
}

/// Whether `bytes` look like a container that is not text, without opening it.
pub fn may_open(bytes: &[u8]) -> bool {
    bytes.starts_with(png::SIGNATURE)
        || jpeg::may_open(bytes)
        || segments::may_open(bytes)
        || zip::may_open(bytes)
}

/// Whether every byte value is about as frequent as any other, as in what is compressed or encrypted.
pub fn is_noise(bytes: &[u8]) -> bool {
    let mut counts = [0u64; 256];
    let sample = bytes.chunks(256).step_by(bytes.len() / (256 << 10) + 1);
    sample.flatten().for_each(|&byte| counts[usize::from(byte)] += 1);
    let total: u64 = counts.iter().sum();
    let pairs: u64 = counts.iter().map(|count| count * count.saturating_sub(1)).sum();
    total >= 256 && pairs * 256 * 10 <= total * total * 11
}
