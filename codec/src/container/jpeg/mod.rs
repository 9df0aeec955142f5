//! JPEG files, baseline and progressive. The recipe has the coefficients of the picture, under a model of their own.
//! The parts are the segments around the scans, and whatever follows the picture.

mod frame;
mod huffman;
mod model;
mod read;
mod write;

use super::{Form, MALFORMED, Opened, PART_LIMIT, Part, Role};
use crate::budget;
use crate::engine::Coder;
use crate::error::Result;
use crate::wire::{Reader, put_varint};
use frame::{Block, Frame};

const START: &[u8] = b"\xFF\xD8";
const END: &[u8] = b"\xFF\xD9";
/// A smaller file has less to gain than its recipe takes.
const SMALLEST: usize = 1024;

/// What the standard leaves to the writer of a scan.
#[derive(Default)]
struct Habits {
    pads_with_zeros: bool,
    /// The blocks, counted from the start of the scan, before which a run of ends stops though it could go on.
    breaks: Vec<usize>,
}

impl Habits {
    fn write(&self, body: &mut Vec<u8>) {
        put_varint(body, 2 * self.breaks.len() as u64 + u64::from(self.pads_with_zeros));
        let mut last = 0;
        self.breaks
            .iter()
            .for_each(|&it| put_varint(body, (it - std::mem::replace(&mut last, it)) as u64));
    }

    fn read(body: &mut Reader) -> Result<Habits> {
        let (head, mut last) = (body.count(2 * body.0.len())?, 0usize);
        let next = |_| {
            body.count(PART_LIMIT).map(|step| {
                last = last.saturating_add(step);
                last
            })
        };
        Ok(Habits {
            pads_with_zeros: head % 2 == 1,
            breaks: (0..head / 2).map(next).collect::<Result<_>>()?,
        })
    }
}

pub(super) fn may_open(bytes: &[u8]) -> bool {
    bytes.len() >= SMALLEST && bytes.starts_with(b"\xFF\xD8\xFF")
}

fn planes(frame: &Frame) -> Vec<Vec<Block>> {
    frame.components.iter().map(|it| vec![[0; 64]; it.padded[0] * it.padded[1]]).collect()
}

pub(super) fn open(bytes: &[u8]) -> Option<Opened> {
    let (mut frame, mut rest) = (Frame::new(), bytes.strip_prefix(START)?);
    let (mut segments, mut body, mut blocks) = (Vec::<u8>::new(), Vec::new(), Vec::new());
    loop {
        let before = rest;
        let scan = frame.next_scan(&mut rest);
        segments.extend(&before[..before.len() - rest.len()]);
        let Some(scan) = scan else { break };
        if blocks.is_empty() {
            // Each block takes a bit at least, so a header alone cannot ask for much.
            (frame.block_count() / 8 <= rest.len()).then_some(())?;
            blocks = planes(&frame);
        }
        read::scan(&scan, &frame.components, &mut blocks, &mut rest)?.write(&mut body);
    }
    (!blocks.is_empty()).then_some(())?;
    let mut coder = Coder::encoder();
    model::code(&mut coder, &frame.components, &mut blocks).ok()?;
    body.extend(coder.finish());
    // A camera may add further pictures.
    let (end, tail) = rest.split_at(if rest.starts_with(END) { END.len() } else { 0 });
    segments.extend(end);
    (body.len() + segments.len() + tail.len() < bytes.len()).then_some(())?;
    let parts = [segments, tail.to_vec()].into_iter().filter(|it| !it.is_empty());
    Some(Opened {
        form: Form::Jpeg,
        body,
        parts: parts.map(|it| Part::unnamed(it, Role::File)).collect(),
    })
}

pub(super) fn build(body: &[u8], segments: &[u8], tail: &[&[u8]]) -> Result<Vec<u8>> {
    let (mut frame, mut body, mut rest, mut scans) =
        (Frame::new(), Reader(body), segments, Vec::new());
    while let Some(scan) = frame.next_scan(&mut rest) {
        scans.push((scan, Habits::read(&mut body)?, segments.len() - rest.len()));
    }
    if scans.is_empty() {
        return Err(MALFORMED);
    }
    budget::borrow(frame.block_count() * size_of::<Block>() + model::MEMORY)?;
    budget::charge(0, frame.block_count() * (2 + scans.len()) / 2 + body.0.len())?;
    let (mut blocks, mut bytes, mut done) = (planes(&frame), START.to_vec(), 0);
    model::code(&mut Coder::decoder(body.0), &frame.components, &mut blocks)?;
    for (scan, habits, start) in scans {
        bytes.extend(&segments[std::mem::replace(&mut done, start)..start]);
        write::scan(&scan, &frame.components, &blocks, &habits, &mut bytes).ok_or(MALFORMED)?;
    }
    bytes.extend(&segments[done..]);
    tail.iter().for_each(|it| bytes.extend(*it));
    Ok(bytes)
}
