//! What the fuzzers run on containers, deflate streams and pictures.

use super::{Role, Shape, decode_pictures, encode_pictures, open, open_folded, pictures_size};
use crate::deflate::{Inflated, zlib_smallest};

/// Less than the limits allow, so that no input is slow.
const ROOM: usize = 1 << 20;

/// Opens a file to its full depth. Then the first four bytes damage each recipe before it is rebuilt.
pub fn container(input: &[u8]) {
    if let Some((&damage, file)) = input.split_first_chunk() {
        let role = if damage[3] == 255 { Role::Deflated(None) } else { Role::File };
        open_and_damage(file, role, damage, &mut { ROOM });
    }
}

fn open_and_damage(bytes: &[u8], role: Role, damage: [u8; 4], room: &mut usize) {
    let folded = open_folded(bytes).filter(|_| role == Role::File && damage[3] % 2 == 1);
    let Some(opened) = folded.or_else(|| open(bytes, role, room)).filter(|_| *room > 0) else {
        return;
    };
    let parts = Vec::from_iter(opened.parts.iter().map(|part| &part.bytes[..]));
    let numbers = Vec::from_iter((0..parts.len()).map(|index| index * 37 % 101));
    let mut recipe = opened.form.recipe(&opened.body, &numbers);
    let (read, body) = opened.form.split(&recipe).unwrap();
    assert!(read == numbers && opened.form.build(body, &parts).unwrap() == bytes);

    let at = usize::from(u16::from_le_bytes([damage[0], damage[1]])) % recipe.len();
    recipe[at] ^= damage[2];
    if let Ok((_, body)) = opened.form.split(&recipe) {
        let _ =
            opened.form.build(body, &parts[..parts.len().saturating_sub((damage[3] / 250).into())]);
    }
    for part in &opened.parts {
        *room = room.saturating_sub(part.bytes.len() + 1000);
        open_and_damage(&part.bytes, part.role, damage, room);
    }
}

/// Decodes the input as pictures, and codes it as two. The first bytes give their shape.
pub fn pictures(input: &[u8]) {
    let &[width, channels, ref rest @ ..] = input else { return };
    let count = usize::from(channels / 5 % 4);
    if pictures_size(rest, count).is_ok_and(|size| size < ROOM / 16) {
        let _ = decode_pictures(rest, count);
    }
    let (width, channels) = (usize::from(width % 32) + 1, channels % 5);
    let row = width * usize::from(channels.max(1));
    let shape = Shape { width, height: rest.len() / row / 2, channels };
    if shape.height > 0 {
        let pictures = Vec::from_iter(rest.chunks_exact(row * shape.height).map(|samples| {
            let mut picture = Vec::new();
            shape.write(&mut picture);
            [&picture, samples].concat()
        }));
        let coded = encode_pictures(&Vec::from_iter(pictures.iter().map(Vec::as_slice))).unwrap().0;
        assert!(decode_pictures(&coded, pictures.len()).unwrap() == pictures);
    }
}

/// Deflates the input and inflates it, and takes it as the corrections for itself.
pub fn deflate(input: &[u8]) {
    let cuts = Vec::from_iter(memchr::memchr_iter(0x0C, input).take(2));
    let zlib = zlib_smallest(input, &cuts);
    let stream = &zlib[2..zlib.len() - 4];
    let inflated = Inflated::parse(stream, &mut { ROOM }).unwrap();
    assert!(inflated.plain == input && inflated.consumed == stream.len());
    let corrections = inflated.corrections(stream, None).unwrap();
    assert!(crate::deflate::rebuild(input, &corrections).unwrap() == stream);
    let _ = crate::deflate::rebuild(input, input);
}
