//! Decodes a unit or a blob, whichever it is given.

use std::io::{Read, Write};

use crate::error::Result;
use crate::frozen::files::UNIT_MAGIC;
use crate::{Model, blob, unit};

/// Whether `start` begins as the result of [`encode`](crate::encode) does.
pub fn is_encoded_file(start: &[u8]) -> bool {
    start.starts_with(&UNIT_MAGIC)
}

/// Decodes what [`encode`](crate::encode) or [`blob::encode`] gave, and checks it against its hash.
pub fn decode(encoded: &[u8], model: Option<&Model>) -> Result<Vec<u8>> {
    let mut content = Vec::new();
    decode_stream(encoded, &mut content, model)?;
    Ok(content)
}

/// Like [`decode`], in bounded memory. Each block is checked before it is written, so after an
/// error `output` holds only a correct prefix of the content.
pub fn decode_stream(
    mut input: impl Read,
    mut output: impl Write,
    model: Option<&Model>,
) -> Result<()> {
    let mut bytes = Vec::new();
    input.by_ref().take(UNIT_MAGIC.len() as u64).read_to_end(&mut bytes)?;
    if bytes == UNIT_MAGIC {
        return unit::decode(input, output, model);
    }
    input.take(2 * blob::SIZE_LIMIT as u64).read_to_end(&mut bytes)?;
    Ok(output.write_all(&blob::decode(&bytes, model)?)?)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::class::tests::class_named;
    use crate::{Codec, Options, encode};

    #[test]
    fn a_malformed_class_or_an_unknown_version_falls_back() {
        let class = class_named("Shelf");
        let future = [&class[..7], &[200], &class[8..]].concat();
        for (content, codec) in
            [(&class[..], Codec::Tree), (&future, Codec::Ppm), (&class[..2000], Codec::Ppm)]
        {
            let encoded = encode(content, &Options::default()).unwrap();
            assert_eq!(
                (encoded.codec, &decode(&encoded.bytes, None).unwrap()[..]),
                (codec, content)
            );
        }
    }
}
