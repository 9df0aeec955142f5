//! One block: chooses a codec and falls back from it.

use super::chunks::{chunks, openers};
use super::{Codec, Encoded, Options};
use crate::engine::Coder;
use crate::error::{Error, Result, ensure};
use crate::frozen::files::{LINES_BLOCK, PPM_BLOCK, STORED_BLOCK};
use crate::frozen::limits::TEXT_LIMIT;
use crate::origin::Origin;
use crate::priming::Priming;
use crate::stream::Format;
use crate::stream::{Stream, Style};
use crate::syntax::{Leaf, Parser};
use crate::transform::Transform;
use crate::wire::{Reader, put_varint};
use crate::{Fallback, Language, Model, ppm};

/// Up to this size, trying PPMd as well takes negligible time.
pub(super) const SMALL: usize = 32 << 10;

/// `is_excerpt` says that the file has other blocks too.
pub(crate) fn encode(content: &[u8], options: &Options, is_excerpt: bool) -> Result<Encoded> {
    let plain = |codec, tag, body: &[u8], fallback| Encoded {
        bytes: [&[tag], body].concat(),
        codec,
        fallback,
        classes: Vec::new(),
    };
    let modelled = match (options.codec, Transform::apply(content, Model::patterns(options.model)?))
    {
        (Some(Codec::Stored), _) => return Ok(plain(Codec::Stored, STORED_BLOCK, content, None)),
        (Some(Codec::Ppm), _) => Err(None),
        (_, None) => Err(Some(Fallback::Binary)),
        (_, Some((transform, text))) => Ok(encode_text(&text, transform, options, is_excerpt)?),
    };
    let fallback = match &modelled {
        Ok(encoded) => encoded.fallback.or(Some(Fallback::NoGain)),
        Err(fallback) => *fallback,
    };
    let may_lose_to_ppm = |encoded: &Encoded| {
        options.codec.is_none()
            && (content.len() <= SMALL
                || encoded.bytes.len() > content.len() / 2
                || encoded.fallback.is_some_and(Fallback::is_limit))
    };
    let mut candidates: Vec<Encoded> = modelled.into_iter().collect();
    let has_tree = candidates.iter().any(|encoded| encoded.codec == Codec::Tree);
    if candidates.iter().all(may_lose_to_ppm) && !ppm::looks_incompressible(content) {
        candidates.push(plain(Codec::Ppm, PPM_BLOCK, &ppm::encode(content)?, fallback));
    }
    // In a small file, naming the kinds can cost more than the tree saves.
    let is_unprimed =
        options.model.is_none() && options.language.is_some_and(Priming::is_borrowed_by);
    if has_tree && is_unprimed && options.codec.is_none() && content.len() <= SMALL {
        let text = encode(content, &Options { codec: Some(Codec::Text), ..*options }, is_excerpt)?;
        candidates.push(Encoded { fallback, ..text });
    }
    let best = candidates.into_iter().min_by_key(|encoded| encoded.bytes.len());
    Ok(best
        .filter(|best| best.bytes.len() <= content.len())
        .unwrap_or_else(|| plain(Codec::Stored, STORED_BLOCK, content, fallback)))
}

pub(crate) fn decode(coded: &[u8], length: usize, model: Option<&Model>) -> Result<Vec<u8>> {
    let mut reader = Reader(coded);
    let content = match reader.byte()? {
        STORED_BLOCK => reader.0.to_vec(),
        PPM_BLOCK => ppm::decode(reader.0, length)?,
        LINES_BLOCK => {
            let Format { style, transform } = Format::from_byte(reader.byte()?)?;
            let text_length =
                if transform == Transform::None { length } else { reader.count(TEXT_LIMIT)? };
            let mut stream = match model {
                Some(model) => model.stream()?.clone(),
                None => Origin::read(&mut reader)?.stream()?,
            };
            stream.restart(style);
            let text = stream.decode_text(&mut Coder::decoder(reader.0), text_length)?;
            transform.undo(text, Model::patterns(model)?, length)?
        }
        _ => return Err(Error::Damaged("its codec is unknown")),
    };
    ensure(content.len() == length, "the content has the wrong length")?;
    Ok(content)
}

/// Through its tree if it has one within the parser's limits.
fn encode_text(
    text: &[u8],
    transform: Transform,
    options: &Options,
    is_excerpt: bool,
) -> Result<Encoded> {
    let language =
        transform.language(options.language).filter(|_| options.codec != Some(Codec::Text));
    let (mut parser, fallback) = match language.ok_or(Fallback::NoLanguage).and_then(Parser::new) {
        Ok(parser) => (Some(parser), None),
        Err(fallback) => (None, Some(fallback)),
    };
    let style = Style::of(text);
    let mut bytes = vec![LINES_BLOCK, Format { style, transform }.to_byte()];
    if transform != Transform::None {
        put_varint(&mut bytes, text.len() as u64);
    }
    let mut stream =
        first_stream(text, language.filter(|_| parser.is_some()), options.model, &mut bytes)?;
    stream.restart(style);
    stream.count_classes();

    let chunks = if language.is_some_and(Language::is_scanned) {
        Vec::from_iter(Some(0..text.len()))
    } else {
        chunks(text)
    };
    let mut parse = |index: usize| -> std::result::Result<Vec<Leaf>, Fallback> {
        let (Some(parser), Some(chunk)) = (&mut parser, chunks.get(index)) else {
            return Ok(Vec::new());
        };
        match openers(text, chunk.start) {
            openers if openers.is_empty() => parser.leaves(&text[chunk.clone()], is_excerpt),
            openers => parser.leaves_after(&openers, &text[chunk.clone()]),
        }
    };
    let (mut coder, mut parsed) = (Coder::encoder(), parse(0));
    for (index, chunk) in chunks.iter().enumerate() {
        let leaves = match parsed {
            Ok(leaves) => leaves,
            Err(reason) => {
                let as_text = Options { codec: Some(Codec::Text), ..*options };
                let encoded = encode_text(text, transform, &as_text, is_excerpt)?;
                return Ok(Encoded { fallback: Some(reason), ..encoded });
            }
        };
        let coded;
        (coded, parsed) = rayon::join(
            || stream.encode_text(&mut coder, &text[chunk.clone()], &leaves),
            || parse(index + 1),
        );
        coded?;
    }
    bytes.extend(coder.finish());
    let codec = if fallback.is_some() { Codec::Text } else { Codec::Tree };
    Ok(Encoded { bytes, codec, fallback, classes: stream.classes() })
}

fn first_stream(
    text: &[u8],
    language: Option<&Language>,
    model: Option<&Model>,
    header: &mut Vec<u8>,
) -> Result<Stream> {
    if let Some(model) = model {
        return Ok(model.stream()?.clone());
    }
    let origin = Origin::new(text.len(), language);
    origin.write(header);
    origin.stream()
}
