//! Running operations on 64-bit integers, each of which takes two registers.

use super::cross_lane::scanned;
use crate::alu::{Wide, halves, join};
use crate::ir::ScanKind;
use crate::{LANES, Lanes, Mask};

pub fn scan(out: &mut [Lanes], values: [&Lanes; 2], op: Wide, kind: ScanKind, active: Mask) {
    split(out, scanned(joined(values), kind, op.identity(), active, |a, b| op.evaluate(a, b)));
}

pub fn apply(out: &mut [Lanes], op: Wide, a: [&Lanes; 2], b: [&Lanes; 2]) {
    let (a, b) = (joined(a), joined(b));
    split(out, std::array::from_fn(|lane| op.evaluate(a[lane], b[lane])));
}

/// The 64-bit integers made of low and high words.
pub fn joined([low, high]: [&Lanes; 2]) -> [u64; LANES] {
    std::array::from_fn(|lane| join(low.0[lane], high.0[lane]))
}

fn split(out: &mut [Lanes], values: [u64; LANES]) {
    for (half, out) in out[..2].iter_mut().enumerate() {
        out.0 = values.map(|value| halves(value)[half]);
    }
}
