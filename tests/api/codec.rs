//! What the first release of `coppice-codec` made public.

use std::fmt::{Debug, Display};
use std::hash::Hash;
use std::io::{self, Read, Write};
use std::str::FromStr;
use std::sync::Arc;

use coppice_codec::{
    Added, Codec, DOCUMENT_LIMIT, Encoded, Error, Fallback, History, HistoryReader, HistoryWriter,
    Language, Model, ModelCache, ModelHeader, ModelId, ModelSummary, Options, Origin, Records,
    SampleFile, Style, blob, decode, encode, wire,
};

use crate::shape::*;

type Result<T> = std::result::Result<T, Error>;

fn blob() {
    const _: usize = blob::HEADER_LIMIT;
    const _: usize = blob::SIZE_LIMIT;
    let _: fn(&[u8], Option<&'static Language>, Option<&Model>) -> Result<Encoded> = blob::encode;
    let _: fn(&[u8], Option<&Model>) -> Result<Vec<u8>> = blob::decode;
}

fn blob_header() {
    implements!(blob::Header: AllAuto, Copy, Debug, Eq);
    fields!(blob::Header { model: Option<ModelId>, length: u64, .. });
    let _: fn(&[u8]) -> Result<blob::Header> = blob::Header::parse;
    let _: fn(&blob::Header, &[u8]) -> bool = blob::Header::matches;
}

fn wire() {
    const _: u8 = wire::VERSION;
    let _: fn(&mut Vec<u8>, u64) = wire::put_number;
    let _: fn(&mut Vec<u8>, usize, usize) = wire::put_jump;
    let _: fn(&mut Vec<u8>, &[u8]) = wire::put_sized;
    fn read_number(next_byte: impl FnMut() -> Result<u8>) -> Result<u64> {
        wire::read_number(next_byte)
    }
    fn digest<const N: usize>(bytes: &[u8]) -> [u8; N] {
        wire::digest(bytes)
    }
}

fn wire_reader<'a>() {
    implements!(wire::Reader<'a>: AllAuto, Copy);
    let _: fn(&'a [u8]) -> wire::Reader<'a> = wire::Reader;
    let _: fn(wire::Reader<'a>) -> &'a [u8] = |reader| reader.0;
    let _: fn(&wire::Reader<'a>) -> bool = wire::Reader::is_empty;
    let _: fn(&mut wire::Reader<'a>) -> Result<u8> = wire::Reader::byte;
    let _: fn(&mut wire::Reader<'a>, usize) -> Result<&'a [u8]> = wire::Reader::bytes;
    let _: fn(&mut wire::Reader<'a>) -> Result<u64> = wire::Reader::number;
    let _: fn(&mut wire::Reader<'a>, usize) -> Result<usize> = wire::Reader::count;
    let _: fn(&mut wire::Reader<'a>, usize, usize) -> Result<usize> = wire::Reader::jump;
    let _: fn(&mut wire::Reader<'a>) -> Result<&'a [u8]> = wire::Reader::sized;
    let _: fn(&mut wire::Reader<'a>) -> Result<()> = wire::Reader::version;
    fn array<'a, const N: usize>(it: &mut wire::Reader<'a>) -> Result<[u8; N]> {
        wire::Reader::array(it)
    }
}

fn error() {
    implements!(Error: ThreadSafe, std::error::Error, From<io::Error>);
    variants!(Error {
        Damaged(&'static str),
        NotEncoded,
        NewerFormat(u8),
        MissingModel(ModelId),
        Io(io::Error),
        ..
    });
}

fn added() {
    implements!(Added: AllAuto, Copy, Debug);
    fields!(Added { number: usize, bytes: u64, fallback: Option<Fallback>, .. });
}

fn top_level() {
    const _: usize = DOCUMENT_LIMIT;
    let _: fn(&[u8], Option<&Model>) -> Result<Vec<u8>> = decode;
    let _: fn(&[u8], &Options<'_>) -> Result<Encoded> = encode;
    fn decode_stream(input: impl Read, output: impl Write, model: Option<&Model>) -> Result<()> {
        coppice_codec::decode_stream(input, output, model)
    }
    fn encode_stream(
        input: impl Read,
        output: impl Write,
        options: &Options<'_>,
    ) -> Result<Encoded> {
        coppice_codec::encode_stream(input, output, options)
    }
}

fn history() {
    implements!(History: AllAuto, Clone);
    let _: fn(Origin) -> Result<History> = History::new;
    let _: fn(&History) -> usize = History::document_count;
    let _: fn(&History, usize) -> Option<usize> = History::base;
    let _: fn(&History, usize) -> Result<Vec<u8>> = History::content;
}

fn history_reader<'a>() {
    implements!(HistoryReader<'a>: AllAuto);
    let _: fn(History, &'a [u8]) -> Result<HistoryReader<'a>> = HistoryReader::new;
    let _: fn(HistoryReader<'a>, usize) -> Result<History> = HistoryReader::finish_at;
    let _: fn(HistoryReader<'a>) -> Result<History> = HistoryReader::finish;
}

fn history_writer() {
    implements!(HistoryWriter: AllAuto);
    const _: usize = HistoryWriter::PATTERN_SAMPLE;
    let _: fn(History) -> HistoryWriter = HistoryWriter::new;
    let _: fn(&[u8]) -> bool = HistoryWriter::accepts;
    let _: fn(&[u8]) -> Option<(usize, usize)> = HistoryWriter::expanded_size;
    let _: fn(&HistoryWriter) -> usize = HistoryWriter::new_bytes;
    let _: fn(&mut HistoryWriter, &[&[u8]]) -> Result<()> = HistoryWriter::learn_patterns;
    let _: fn(
        &mut HistoryWriter,
        &[u8],
        Option<&'static Language>,
        Option<usize>,
    ) -> Result<Added> = HistoryWriter::push;
    let _: fn(&HistoryWriter) -> Vec<(&'static str, u64)> = HistoryWriter::classes;
    let _: fn(HistoryWriter) -> (Vec<u8>, History) = HistoryWriter::finish;
}

fn model() {
    implements!(Model: ThreadSafe);
    const _: usize = Model::SAMPLE_LIMIT;
    const _: usize = Model::CHAIN_LIMIT;
    let _: fn(&[SampleFile<'_>], Option<&Model>) -> Result<Vec<u8>> = Model::train;
    let _: fn(Vec<Vec<u8>>, Option<Arc<dyn ModelCache>>) -> Result<Model> = Model::open;
    let _: fn(&Model) -> ModelId = Model::id;
    let _: fn(&Model) -> Result<()> = Model::verify;
    let _: fn(&Model, &[u8]) -> Result<usize> = Model::unknown_bytes;
    let _: fn(&Model) -> Result<ModelSummary> = Model::summary;
}

fn model_cache() {
    struct Own;
    impl ModelCache for Own {
        fn load(&self, _: &str) -> Option<Vec<u8>> {
            None
        }
        fn save(&self, _: &str, _: &[u8]) {}
    }
    let _: &dyn ModelCache = &Own;
    implements!(dyn ModelCache: Send, Sync);
}

fn model_header() {
    implements!(ModelHeader: AllAuto, Copy, Debug, Eq);
    fields!(ModelHeader { id: ModelId, parent: Option<ModelId>, generation: u32, .. });
    let _: fn(&[u8]) -> Result<ModelHeader> = ModelHeader::parse;
}

fn model_id() {
    implements!(ModelId: AllAuto, Copy, Ord, Hash, Display, Debug, FromStr<Err = Error>);
}

fn model_summary() {
    implements!(ModelSummary: AllAuto, Debug);
    fields!(ModelSummary {
        generation: u32,
        files: usize,
        sample_bytes: usize,
        styles: Vec<(&'static str, Style)>,
        dictionary: Vec<(String, u32)>,
        patterns: Vec<String>,
        ..
    });
}

fn sample_file<'a>() {
    implements!(SampleFile<'a>: AllAuto, Copy);
    fields!(SampleFile<'a> {
        path: &'a [u8],
        language: Option<&'static Language>,
        content: &'a [u8],
    });
}

fn origin() {
    implements!(Origin: AllAuto, Copy, Debug, Eq);
    let _: fn(usize, Option<&Language>) -> Origin = Origin::new;
    let _: fn(Origin, &mut Vec<u8>) = Origin::write;
    let _: fn(&mut wire::Reader<'_>) -> Result<Origin> = Origin::read;
}

fn records<'a>() {
    implements!(Records<'a>: AllAuto);
    let _: fn(Origin) -> Result<Records<'a>> = Records::encoder;
    let _: fn(Origin, &'a [u8]) -> Result<Records<'a>> = Records::decoder;
    let _: fn(&[u64]) -> u64 = Records::context;
    let _: fn(&Records<'a>) -> Result<()> = Records::check;
    let _: fn(&mut Records<'a>, &mut [u8]) = Records::random;
    let _: fn(&mut Records<'a>, u8, usize, &[u8]) -> Result<Vec<u8>> = Records::text;
    let _: fn(Records<'a>) -> Vec<u8> = Records::finish;
    fn flag<'a, const N: usize>(
        it: &mut Records<'a>,
        field: u8,
        contexts: [u64; N],
        value: bool,
    ) -> bool {
        Records::flag(it, field, contexts, value)
    }
    fn number<'a, const N: usize>(
        it: &mut Records<'a>,
        field: u8,
        contexts: [u64; N],
        value: u64,
    ) -> u64 {
        Records::number(it, field, contexts, value)
    }
    fn signed<'a, const N: usize>(
        it: &mut Records<'a>,
        field: u8,
        contexts: [u64; N],
        value: i64,
    ) -> i64 {
        Records::signed(it, field, contexts, value)
    }
}

fn style() {
    implements!(Style: AllAuto, Copy, Debug, Ord, Hash, Default, Display);
    fields!(Style { indent_width: u8, tab_size: Option<u8>, crlf: bool });
}

fn fallback() {
    implements!(Fallback: AllAuto, Copy, Eq, std::error::Error);
    variants!(Fallback {
        NoLanguage,
        NoGrammar,
        Binary,
        LongLine,
        TooDeep,
        TooMuchWork,
        Malformed,
        NoGain,
        ..
    });
}

fn language() {
    implements!(Language: AllAuto, Debug, Eq);
    fields!(Language { name: &'static str, .. });
    let _: fn() -> &'static [Language] = Language::all;
    let _: fn(&str) -> Option<&'static Language> = Language::from_name;
    let _: fn(&[u8]) -> Option<&'static Language> = Language::from_path;
}

fn codec() {
    implements!(Codec: AllAuto, Copy, Debug, Eq, Display);
    variants!(Codec { Tree, Text, Ppm, Stored, .. });
}

fn encoded() {
    implements!(Encoded: AllAuto, Clone, Debug);
    fields!(Encoded {
        bytes: Vec<u8>,
        codec: Codec,
        fallback: Option<Fallback>,
        classes: Vec<(&'static str, u64)>,
        ..
    });
}

fn options<'a>() {
    implements!(Options<'a>: ThreadSafe, Copy, Default);
    fields!(Options<'a> {
        language: Option<&'static Language>,
        model: Option<&'a Model>,
        codec: Option<Codec>,
    });
}

#[cfg(feature = "lab")]
fn lab() {
    use coppice_codec::lab;
    const _: &[&str] = &lab::IDEAS;
    let _: fn() = lab::start_recording;
    let _: fn() -> Vec<u8> = lab::train_weights;
    let _: fn(&[u8], Option<&'static Language>) -> std::result::Result<Vec<u8>, Fallback> =
        lab::write_lesson;
}
