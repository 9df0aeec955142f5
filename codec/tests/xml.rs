use std::cell::Cell;
use std::io::{self, Read, Write};

use coppice_codec::{Codec, Encoded, Fallback, Language, Options, decode, encode, encode_stream};

fn options() -> Options<'static> {
    Options { language: Language::from_name("xml"), codec: Some(Codec::Tree), model: None }
}

fn round_trip(xml: &str) -> Encoded {
    let encoded = encode(xml.as_bytes(), &options()).unwrap();
    assert!(decode(&encoded.bytes, None).unwrap() == xml.as_bytes());
    encoded
}

#[test]
fn every_construct_comes_back_as_it_was_written() {
    let xml = "\u{FEFF}<?xml version='1.0'?>\r\n<!DOCTYPE a [\n  <!ENTITY e \"x > y\">\n]>\n<!-- a\n <b> -->\n\
               <a  x = 'it\"s' y=\"&#38;&e;\n\"\t><b/><b /> text <![CDATA[ <not> ]]><ns:c></ns:c ></a>";
    assert_eq!(round_trip(&xml.repeat(4)).codec, Codec::Tree);
}

#[test]
fn malformed_xml_falls_back() {
    for broken in ["<a><b></a></b>", "<a>", "<a x=1/>", "<a><!-- </a>", "</a>", "<a>1 < 2</a>"] {
        let encoded = round_trip(&format!("{}{broken}", "<fine/>\n".repeat(20)));
        assert_eq!(
            (encoded.codec, encoded.fallback),
            (Codec::Text, Some(Fallback::Malformed)),
            "{broken}"
        );
    }
}

#[test]
fn a_closing_tag_costs_nothing_for_its_name() {
    let names = (0..2000u32).map(|n| n.wrapping_mul(2_654_435_761).rotate_left(n % 23) % 61);
    let [closed, empty] = [|n| format!("<e{n}></e{n}>\n"), |n| format!("<e{n}/>\n")].map(
        |element: fn(u32) -> String| {
            round_trip(&String::from_iter(names.clone().map(element))).bytes.len()
        },
    );
    assert!(closed < empty + empty / 20, "{closed} {empty}");
}

/// Elements without end, counting the bytes that it has given.
struct Endless<'a>(&'a Cell<usize>);

impl Read for Endless<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        const ELEMENT: &[u8] =
            b"<item kind=\"some kind of item\">some text that is the same every time</item>\n";
        buffer.fill_with(|| ELEMENT[self.0.replace(self.0.get() + 1) % ELEMENT.len()]);
        Ok(buffer.len())
    }
}

/// Closes at the first flush.
struct Impatient;

impl Write for Impatient {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Err(io::ErrorKind::BrokenPipe.into())
    }
}

#[test]
fn output_starts_before_the_input_ends() {
    let read = Cell::new(0);
    let one_core =
        rayon::ThreadPoolBuilder::new().num_threads(1).use_current_thread().build().unwrap();
    assert!(encode_stream(Endless(&read).take(1 << 30), Impatient, &options()).is_err());
    assert!((1..4 << 20).contains(&read.get()), "{}", read.get());
    drop(one_core);
}
