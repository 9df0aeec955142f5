//! Learns starting weights from recorded decisions, in floating point and in random order.
//! Only its result, a file of integers, is part of the format.

use std::collections::BTreeMap;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Mutex, PoisonError};

use super::{context, mix};
use crate::frozen::network::{HIDDEN, OUTPUTS, Shape};

const EPOCHS: usize = 3;
const INPUT_RATE: f32 = 0.12;
const OUTPUT_RATE: f32 = 0.05;
/// A row seen less often than this is left out of the file.
const RARE: u32 = 40;

type Row = [f32; HIDDEN];

static RECORDING: AtomicBool = AtomicBool::new(false);
/// For each network: per decision its outcome and output, then its input rows.
static DECISIONS: Mutex<BTreeMap<Shape, (usize, Vec<u16>)>> = Mutex::new(BTreeMap::new());

/// Keeps every decision from now on, to learn from.
pub fn start_recording() {
    RECORDING.store(true, Ordering::Relaxed);
}

pub(super) fn record(shape: Shape, output: usize, inputs: [&[u16]; 3], bit: bool) {
    if RECORDING.load(Ordering::Relaxed) {
        let mut decisions = DECISIONS.lock().unwrap_or_else(PoisonError::into_inner);
        let (width, values) = decisions.entry(shape).or_default();
        let before = values.len();
        values.push((output as u16) << 1 | u16::from(bit));
        values.extend(inputs.into_iter().flatten());
        *width = values.len() - before;
    }
}

/// Trains the network of `shape` on what was recorded. Returns it as `Network::load` reads it.
pub(crate) fn train(shape: Shape) -> Vec<u8> {
    let recorded = DECISIONS.lock().unwrap_or_else(PoisonError::into_inner).remove(&shape);
    let (width, values) = recorded.unwrap_or((1, Vec::new()));
    let mut decisions: Vec<&[u16]> = values.chunks(width).collect();
    let mut rows: Vec<Row> = (0..shape.rows()).map(initial_weights).collect();
    let (mut uses, mut squares) = (vec![0; rows.len()], vec![0.01; rows.len()]);
    for epoch in 0..EPOCHS {
        for index in 1..decisions.len() {
            decisions.swap(index, (mix(context!(epoch, index), 0) >> 32) as usize % (index + 1));
        }
        // Copying a batch first lets its reads from memory overlap.
        for (number, batch) in decisions.chunks(256).enumerate() {
            let left = 1.0
                - (epoch * decisions.len() + number * 256) as f32
                    / (EPOCHS * decisions.len()) as f32;
            for decision in batch.concat().chunks(width) {
                descend(&mut rows, &mut squares, decision, (3.0 * left).min(1.0));
                decision[1..].iter().for_each(|&row| uses[usize::from(row)] += 1);
            }
        }
    }
    let mut file = Vec::new();
    for (index, row) in rows.iter().enumerate() {
        if index >= OUTPUTS && uses[index] < RARE * EPOCHS as u32 {
            file.push(0);
            continue;
        }
        let row = row.map(|weight| weight * if index < OUTPUTS { 8192.0 } else { 4096.0 });
        let step = (row.iter().fold(0.0, |largest, weight| weight.abs().max(largest)) / 127.0)
            .ceil()
            .clamp(1.0, 255.0);
        file.push(step as u8);
        file.extend(row.map(|weight| (weight / step).round() as i8 as u8));
    }
    file
}

fn initial_weights(row: usize) -> Row {
    std::array::from_fn(|unit| match (row < OUTPUTS, unit % 2) {
        (true, 0) => 0.7,
        (true, _) => -0.7,
        (false, _) => ((mix(context!(row, unit), 0) >> 54) as f32 / 1024.0 - 0.48) * 0.06,
    })
}

/// One step of Adagrad, with one sum of squares for each row.
fn descend(rows: &mut [Row], squares: &mut [f32], decision: &[u16], schedule: f32) {
    let (output, outcome, inputs) =
        (usize::from(decision[0] >> 1), f32::from(decision[0] & 1), &decision[1..]);
    let mut hidden = [0.0; HIDDEN];
    for &row in inputs {
        add(&mut hidden, &rows[usize::from(row)], 1.0);
    }
    // The integer network saturates at 8.
    let hidden = hidden.map(|sum| sum.clamp(0.0, 7.9));
    let logit: f32 = hidden.iter().zip(&rows[output]).map(|(unit, weight)| unit * weight).sum();
    let error = outcome - 1.0 / (1.0 + (-logit).exp());
    let gradient: Row =
        std::array::from_fn(|unit| if hidden[unit] > 0.0 { rows[output][unit] } else { 0.0 });
    let mut rate = |row: usize, base: f32| {
        squares[row] += error * error;
        schedule * base * error / (squares[row] + 1.0).sqrt()
    };
    add(&mut rows[output], &hidden, rate(output, OUTPUT_RATE));
    rows[output] = rows[output].map(|weight| weight.clamp(-3.9, 3.9));
    for &row in inputs {
        add(&mut rows[usize::from(row)], &gradient, rate(row.into(), INPUT_RATE));
    }
}

fn add(row: &mut Row, other: &Row, factor: f32) {
    for (weight, other) in row.iter_mut().zip(other) {
        *weight += other * factor;
    }
}
