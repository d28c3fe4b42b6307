//! Kernels in which a lane reads other lanes.

use crate::alu::Alu;
use crate::ir::{Scan, ScanKind};
use crate::masks::{blend, fill};
use crate::{LANES, Lanes, Mask, Simd, first_lanes, lanes_of, multiversion};

pub const LANE_INDEX: Lanes = {
    let (mut lanes, mut lane) = (Lanes::ZERO, 0);
    while lane < LANES {
        lanes.0[lane] = lane as u32;
        lane += 1;
    }
    lanes
};

pub fn shuffle(out: &mut Lanes, values: &Lanes, sources: &Lanes) {
    for (out, &source) in out.0.iter_mut().zip(&sources.0) {
        *out = values.0[source as usize % LANES];
    }
}

multiversion! {
    /// Combines all lanes, if the operation is one whose result does not depend on their order.
    fn reduce(values: &Lanes, combine: Alu) -> Option<u32> {
        let (unsigned, signed) = (values.0.iter().copied(), values.i32().iter().copied());
        Some(match combine {
            Alu::IAdd => unsigned.fold(0, u32::wrapping_add),
            Alu::And => unsigned.fold(u32::MAX, |a, b| a & b),
            Alu::Or => unsigned.fold(0, |a, b| a | b),
            Alu::UMin => unsigned.fold(u32::MAX, u32::min),
            Alu::UMax => unsigned.fold(0, u32::max),
            Alu::SMin => signed.fold(i32::MAX, i32::min) as u32,
            Alu::SMax => signed.fold(i32::MIN, i32::max) as u32,
            _ => return None,
        })
    }
}

pub fn scan(simd: Simd, out: &mut Lanes, values: &Lanes, scan: Scan, active: Mask) {
    if scan.kind == ScanKind::Reduce(LANES as u8) {
        fill(simd, out, scan.identity);
        blend(simd, out, values, active);
        if let Some(total) = reduce(simd, out, scan.combine) {
            return fill(simd, out, total);
        }
    }
    let combine = |a, b| scan.combine.evaluate(&[a, b]);
    out.0 = scanned(values.0, scan.kind, scan.identity, active, combine);
}

/// Combines the active lanes in ascending order.
pub fn scanned<T: Copy>(
    mut values: [T; LANES],
    kind: ScanKind,
    identity: T,
    active: Mask,
    combine: impl Fn(T, T) -> T,
) -> [T; LANES] {
    let cluster = match kind {
        ScanKind::Reduce(size) => usize::from(size),
        ScanKind::Inclusive | ScanKind::Exclusive => LANES,
    };
    for first in (0..LANES).step_by(cluster) {
        let mut total = identity;
        for lane in lanes_of(active & first_lanes(cluster) << first) {
            let before = total;
            total = combine(total, values[lane]);
            values[lane] = if kind == ScanKind::Exclusive { before } else { total };
        }
        if matches!(kind, ScanKind::Reduce(_)) {
            values[first..first + cluster].fill(total);
        }
    }
    values
}
