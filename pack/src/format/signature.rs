//! The base64 in a commit's signature, kept as the bytes that it stands for.

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use coppice_codec::Records;
use foldhash::HashMap;

use super::fields::Field;
use crate::Result;
use crate::error::ensure;

const SIZE_LIMIT: usize = 1 << 16;
/// Marks the place of the base64 in the text around it. No header that holds one is taken apart.
const HOLE: u8 = 1;
const CHECKSUM: crc::Crc<u32> = crc::Crc::<u32>::new(&crc::CRC_24_OPENPGP);

#[derive(Default)]
pub(super) struct Signature {
    bytes: Vec<u8>,
    /// Characters in a line.
    width: usize,
    /// Whether OpenPGP's line with a checksum follows.
    has_checksum: bool,
}

impl Signature {
    /// Splits `headers` into the text around a signature, and the signature.
    pub fn extract(headers: &[u8]) -> Option<(Vec<u8>, Signature)> {
        let is_base64 = |line: &[u8]| {
            let digits = line
                .strip_prefix(b" ")
                .and_then(|line| line.strip_suffix(b"\n"))
                .unwrap_or_default();
            digits.first().is_some_and(|&first| first != b'=')
                && digits.iter().all(|byte| byte.is_ascii_alphanumeric() || b"+/=".contains(byte))
        };
        let lines: Vec<&[u8]> = headers.split_inclusive(|&byte| byte == b'\n').collect();
        let first = lines.iter().position(|line| line.len() > 60 && is_base64(line))?;
        let count = lines[first..].iter().take_while(|line| is_base64(line)).count();
        let digits: Vec<u8> =
            lines[first..][..count].iter().flat_map(|line| line.trim_ascii()).copied().collect();
        let has_checksum = lines.get(first + count).is_some_and(|line| line.starts_with(b" ="));
        let signature = Signature {
            bytes: STANDARD.decode(digits).ok()?,
            width: lines[first].len() - 2,
            has_checksum,
        };
        let around = [
            lines[..first].concat(),
            vec![HOLE],
            lines[first + count + usize::from(has_checksum)..].concat(),
        ]
        .concat();
        let fits = signature.bytes.len().max(signature.width) <= SIZE_LIMIT
            && signature.fill(&around)? == headers;
        fits.then_some((around, signature))
    }

    pub fn fill(&self, around: &[u8]) -> Option<Vec<u8>> {
        let hole = memchr::memchr(HOLE, around)?;
        let mut text = around[..hole].to_vec();
        for line in STANDARD.encode(&self.bytes).as_bytes().chunks(self.width.max(1)) {
            text.extend([b" ", line, b"\n"].concat());
        }
        if self.has_checksum {
            text.extend(
                format!(
                    " ={}\n",
                    STANDARD.encode(&CHECKSUM.checksum(&self.bytes).to_be_bytes()[1..])
                )
                .bytes(),
            );
        }
        text.extend(&around[hole + 1..]);
        Some(text)
    }
}

/// The last signature's bytes, each with its record of having repeated.
type Template = Vec<(u8, u8)>;

/// Signatures of one length mostly share their key and framing, and differ in the rest.
#[derive(Default)]
pub(super) struct Signatures {
    /// By signer and length, and by length alone.
    templates: HashMap<(Option<usize>, usize), Template>,
    last_lengths: HashMap<usize, u64>,
}

impl Signatures {
    /// Uses `field` and the two after it.
    pub fn code(
        &mut self,
        records: &mut Records,
        field: Field,
        signer: usize,
        around: usize,
        actual: &Signature,
    ) -> Result<Signature> {
        let form = (actual.width as u64) << 1 | u64::from(actual.has_checksum);
        let form = records.number(
            field,
            [Records::context(&[around as u64]), Records::context(&[around as u64, signer as u64])],
            form,
        );
        let last = self.last_lengths.entry(signer).or_default();
        let length = records
            .signed(field + 1, [*last, signer as u64], actual.bytes.len() as i64 - *last as i64)
            .saturating_add(*last as i64);
        ensure(
            (0..=SIZE_LIMIT as i64).contains(&length) && form >> 1 <= SIZE_LIMIT as u64,
            "a signature is longer than it may be",
        )?;
        *last = length as u64;

        let keys = [Some(signer), None].map(|signer| (signer, length as usize));
        let is_own = self.templates.contains_key(&keys[0]);
        let mut template = keys
            .iter()
            .find_map(|key| self.templates.get(key))
            .cloned()
            .unwrap_or_else(|| vec![(0, 0); length as usize]);
        let mut streak = 0u8;
        for (place, (byte, record)) in template.iter_mut().enumerate() {
            let wanted = actual.bytes.get(place).copied().unwrap_or(0);
            let contexts = [
                Records::context(&[(*record).into(), (streak & 3).into(), is_own.into()]),
                Records::context(&[length as u64, place as u64, is_own.into()]),
                Records::context(&[streak.into(), (*record & 1).into()]),
            ];
            let repeats = records.flag(field + 2, contexts, wanted == *byte);
            if !repeats {
                *byte = wanted;
                records.random(std::slice::from_mut(byte));
            }
            (*record, streak) = (*record << 1 | u8::from(repeats), streak << 1 | u8::from(repeats));
        }
        let bytes = template.iter().map(|(byte, _)| *byte).collect();
        for key in keys {
            self.templates.insert(key, template.clone());
        }
        Ok(Signature { bytes, width: (form >> 1) as usize, has_checksum: form & 1 == 1 })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Otherwise its bytes would count toward no limit.
    #[test]
    fn a_signature_needs_a_place_in_its_headers() {
        let signature = Signature { bytes: b"leaf".to_vec(), width: 4, has_checksum: false };
        assert_eq!(signature.fill(b"a\n\x01b\n").unwrap(), b"a\n bGVh\n Zg==\nb\n");
        assert_eq!(signature.fill(b"a\nb\n"), None);
    }
}
