//! The streams of a block of binaries, under zstd, xz, PPMd or context mixing. The first byte says which.

use std::io::{self, Read};

use coppice_codec::container::is_noise;
use coppice_codec::wire::Reader;
use coppice_codec::{budget, mixing, ppm};
use liblzma::bufread::{XzDecoder, XzEncoder};
use liblzma::stream::{Check, Filters, LzmaOptions, Stream};

use super::limits::OBJECT_LIMIT;
use crate::Result;
use crate::error::{damaged, ensure};

/// The most new bytes, and the most bytes of instructions, in a block.
pub(super) const STREAM_LIMIT: usize = 2 * OBJECT_LIMIT;
/// The most that is under PPMd or context mixing, which decode a megabyte or two a second.
pub(crate) const SLOW_LIMIT: usize = 16 << 20;
const ZSTD_MAGIC: [u8; 4] = [0x28, 0xB5, 0x2F, 0xFD];
/// From format 3.
const XZ_MAGIC: &[u8] = b"\xFD7zXZ\0";

/// The encoder's choice, as are the rest. In noise there are only long repeats to find.
const NOISE_LEVEL: i32 = 3;
/// Up to this size, the headers of xz may cost more than it saves.
const SHORT: usize = 16 << 10;
const SHORT_LEVEL: i32 = 19;
/// An encoder takes twelve times as much memory.
const DICTIONARY_LIMIT: usize = 32 << 20;
/// The encoder tries PPMd on no more than this, for the sake of readers.
pub(crate) const PPM_TRIED: usize = 4 << 20;
const SAMPLE: usize = 48 << 10;

/// How much time a stream is worth.
#[derive(Clone, Copy, Default, PartialEq)]
pub(crate) enum Care {
    /// Xz takes the first good copy that it finds.
    Quick,
    /// Xz at its best, or PPMd.
    #[default]
    Usual,
    /// Or context mixing, which saves a tenth more and takes as long to decode.
    Mixing,
}

/// How xz is set up: the bits of the byte before and of the position that a literal is coded by, and those of the
/// position for a copy; and for machine code, a filter that makes the targets of calls repeat.
#[derive(Clone, Copy)]
struct Tuning([u32; 3], Option<fn(&mut Filters) -> &mut Filters>);

const TUNINGS: [Tuning; 7] = [
    Tuning([3, 0, 2], None),
    Tuning([4, 0, 0], None),
    Tuning([1, 0, 0], None),
    Tuning([2, 1, 1], None),
    Tuning([1, 2, 2], None),
    Tuning([3, 0, 0], Some(Filters::x86)),
    Tuning([2, 2, 2], Some(Filters::arm64)),
];

fn xz(
    bytes: &[u8],
    Tuning([context, literal, copy], code): Tuning,
    preset: u32,
) -> Result<Vec<u8>> {
    let encode = || -> io::Result<_> {
        let (mut options, mut filters, mut coded) =
            (LzmaOptions::new_preset(preset)?, Filters::new(), Vec::new());
        options.dict_size(bytes.len().clamp(4096, DICTIONARY_LIMIT) as u32);
        options.literal_context_bits(context).literal_position_bits(literal).position_bits(copy);
        code.map(|add| add(&mut filters));
        let stream = Stream::new_stream_encoder(filters.lzma2(&options), Check::None)?;
        XzEncoder::new_stream(bytes, stream).read_to_end(&mut coded).map(|_| coded)
    };
    Ok(encode().map_err(coppice_codec::Error::from)?)
}

/// Up to `count` stretches, evenly spread. Each begins at a multiple of 16, as it did in `bytes`.
fn sample(bytes: &[u8], count: usize) -> Vec<u8> {
    let stretches = bytes.chunks(SAMPLE / 2);
    let step = stretches.len().div_ceil(count).max(1);
    Vec::from_iter(stretches.skip(step / 2).step_by(step)).concat()
}

fn tuning(bytes: &[u8]) -> Tuning {
    let sample = sample(bytes, (bytes.len() / (8 * SAMPLE)).clamp(2, 16));
    let size = |tuning: &Tuning| xz(&sample, *tuning, 1).map_or(usize::MAX, |it| it.len());
    TUNINGS.into_iter().min_by_key(size).unwrap_or(TUNINGS[0])
}

/// A slow coder must save a fiftieth of the other's size, and some of each byte that it spends time on.
fn pays(length: usize, other: usize, slow: usize) -> bool {
    slow + (other / 50).max(length / 100) <= other
}

/// Whether a sample of `bytes` shows that PPMd may pay.
pub(crate) fn suits_ppm(bytes: &[u8]) -> bool {
    let sample = sample(bytes, 2);
    let sizes = xz(&sample, TUNINGS[0], 1).ok().zip(ppm::encode(&sample).ok());
    // The quick setting gives about a twentieth more.
    sizes.is_some_and(|(xz, ppm)| pays(sample.len(), xz.len() - xz.len() / 20, ppm.len()))
}

pub(super) fn encode(stream: &[u8], care: Care) -> Result<Vec<u8>> {
    if is_noise(stream) {
        return compress(stream, NOISE_LEVEL, b"");
    }
    let short = (stream.len() <= SHORT).then(|| compress(stream, SHORT_LEVEL, b"")).transpose()?;
    let tuning = tuning(stream);
    let mut best = xz(stream, tuning, if care == Care::Quick { 3 } else { 9 })?;
    best = short.filter(|it| it.len() <= best.len()).unwrap_or(best);
    let slow = match (care, stream.len()) {
        // On machine code, the filter of xz does as well.
        (Care::Mixing, ..=SLOW_LIMIT) if tuning.1.is_none() || stream.len() <= 4 * SAMPLE => {
            Some(mixing::encode(stream))
        }
        (_, length)
            if length <= 4 * SAMPLE
                || care == Care::Usual && length <= PPM_TRIED && suits_ppm(stream) =>
        {
            Some(ppm::encode(stream)?)
        }
        _ => None,
    };
    Ok(slow.filter(|slow| pays(stream.len(), best.len(), slow.len())).unwrap_or(best))
}

/// Reads a length, and a stream of that length.
pub(super) fn decode(reader: &mut Reader) -> Result<Vec<u8>> {
    let mut rest = *reader;
    let (length, coded) = (rest.count(STREAM_LIMIT)?, rest.sized()?);
    if coded.starts_with(&ZSTD_MAGIC) {
        return decompress(reader, STREAM_LIMIT, b"");
    }
    *reader = rest;
    if coded.starts_with(XZ_MAGIC) {
        // A dictionary's size is rounded up by as much as a half.
        let memory = length + length / 2 + (1 << 20);
        budget::charge(length + memory, length / 64 + coded.len() / 8)?;
        let mut stream = vec![0; length];
        let decoder = Stream::new_stream_decoder(memory as u64, 0).map_err(io::Error::from);
        let read = decoder.and_then(|it| XzDecoder::new_stream(coded, it).read_exact(&mut stream));
        return read.map(|()| stream).map_err(|_| damaged("its xz stream does not decode"));
    }
    ensure(length <= SLOW_LIMIT, "a block is larger than it may be")?;
    Ok(mixing::decode(coded, length).unwrap_or_else(|| ppm::decode(coded, length))?)
}

/// `dictionary` is raw content, and must not begin as a trained one does.
pub(super) fn compress(stream: &[u8], level: i32, dictionary: &[u8]) -> Result<Vec<u8>> {
    let compress = || {
        let mut compressor = zstd::bulk::Compressor::with_dictionary(level, dictionary)?;
        compressor.long_distance_matching(true)?;
        compressor.window_log(STREAM_LIMIT.ilog2())?;
        compressor.compress(stream)
    };
    Ok(compress().map_err(coppice_codec::Error::from)?)
}

/// Reads a length of `limit` at most, and a zstd frame with up to that many bytes.
pub(super) fn decompress(reader: &mut Reader, limit: usize, dictionary: &[u8]) -> Result<Vec<u8>> {
    let (length, frame) = (reader.count(limit)?, reader.sized()?);
    ensure(frame.starts_with(&ZSTD_MAGIC), "its zstd stream does not decode")?;
    budget::charge(length, length / 256)?;
    zstd::bulk::Decompressor::with_dictionary(dictionary)
        .and_then(|mut it| it.decompress(frame, length))
        .map_err(|_| damaged("its zstd stream does not decode"))
}
