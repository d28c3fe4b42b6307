//! Kernels that involve more than one lane at a time.

use crate::ir::{Axis, Scan, ScanKind};
use crate::{LANES, Lanes, Mask, lanes_of, multiversion};

pub const LANE_INDEX: Lanes = {
    let (mut lanes, mut lane) = (Lanes::ZERO, 0);
    while lane < LANES {
        lanes.0[lane] = lane as u32;
        lane += 1;
    }
    lanes
};

/// The first lane of a mask, or lane 0 if it is empty.
#[inline(always)]
pub fn first_lane(mask: Mask) -> usize {
    mask.trailing_zeros() as usize % LANES
}

multiversion! {
    pub fn fill(out: &mut Lanes, bits: u32) {
        out.0.fill(bits);
    }

    pub fn derivative(out: &mut Lanes, of: &Lanes, axis: Axis) {
        let quads = out.f32_mut().as_chunks_mut().0.iter_mut().zip(of.f32().as_chunks().0);
        match axis {
            Axis::X => quads.for_each(|(out, &[a, b, c, d])| *out = [b - a, b - a, d - c, d - c]),
            Axis::Y => quads.for_each(|(out, &[a, b, c, d])| *out = [c - a, d - b, c - a, d - b]),
        }
    }
}

pub fn shuffle(out: &mut Lanes, values: &Lanes, sources: &Lanes) {
    for (out, &source) in out.0.iter_mut().zip(&sources.0) {
        *out = values.0[source as usize % LANES];
    }
}

pub fn scan(out: &mut Lanes, values: &Lanes, scan: Scan, active: Mask) {
    let cluster = match scan.kind {
        ScanKind::Reduce(size) => usize::from(size),
        ScanKind::Inclusive | ScanKind::Exclusive => LANES,
    };
    for first in (0..LANES).step_by(cluster) {
        let mut total = scan.identity;
        for lane in lanes_of(active & crate::first_lanes(cluster) << first) {
            let before = total;
            total = scan.combine.evaluate([total, values.0[lane], 0]);
            out.0[lane] = if scan.kind == ScanKind::Exclusive { before } else { total };
        }
        if matches!(scan.kind, ScanKind::Reduce(_)) {
            out.0[first..first + cluster].fill(total);
        }
    }
}
