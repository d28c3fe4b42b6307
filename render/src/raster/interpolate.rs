//! Evaluating what varies over a primitive, for the quads of a batch.

use flipbook_shader::{LANES, Lanes, multiversion};

use super::bins::Entry;
use crate::geometry::{Chunk, PlaneEquation};
use crate::linkage::{Row, Varying, Varyings};

/// The row of a vertex that holds its w.
const W: Row = 3;

multiversion! {
    /// Evaluates `varyings` at the points `at`, given the primitive of each quad.
    pub(super) fn interpolate(
        chunks: &[Chunk],
        quads: &[Entry],
        varyings: &Varyings,
        at: &[Lanes; 2],
        inputs: &mut [Lanes],
    ) {
        // The quads of a primitive are always next to one another.
        if quads.first() == quads.last() {
            return evaluate::<LANES>(chunks, quads[0], varyings, at, 0, inputs);
        }
        // Four quads cost little more than one. Those that belong to a later primitive are
        // overwritten in their turn.
        let mut next = 0;
        while let Some(&entry) = quads.get(next) {
            if let Some(&[_, second, third, fourth]) = quads[next..].first_chunk() {
                evaluate::<16>(chunks, entry, varyings, at, 4 * next, inputs);
                next += 1
                    + usize::from(second == entry)
                    + usize::from(third == entry)
                    + usize::from(fourth == entry);
            } else {
                evaluate::<4>(chunks, entry, varyings, at, 4 * next, inputs);
                next += 1;
            }
        }
    }
}

#[inline(always)]
fn each<const N: usize>(value: impl Fn(usize) -> f32) -> [f32; N] {
    let mut out = [0.0; N];
    for lane in 0..N {
        out[lane] = value(lane);
    }
    out
}

#[inline(always)]
fn window<const N: usize>(lanes: &mut Lanes, start: usize) -> &mut [f32; N] {
    lanes.f32_mut()[start..].first_chunk_mut().expect("the window lies inside the batch")
}

/// Fills in `N` lanes from `start` on, as if they all lay in one primitive.
#[inline(always)]
fn evaluate<const N: usize>(
    chunks: &[Chunk],
    entry: Entry,
    varyings: &Varyings,
    at: &[Lanes; 2],
    start: usize,
    inputs: &mut [Lanes],
) {
    let start = start.min(LANES - N);
    let Chunk { vertices, primitives, .. } = &chunks[entry.job as usize];
    let primitive = &primitives[entry.primitive as usize];
    let ([a, b, c], origin) = (primitive.source.vertices, primitive.origin());
    let x: [f32; N] = each(|lane| at[0].f32()[start + lane] - origin[0]);
    let y: [f32; N] = each(|lane| at[1].f32()[start + lane] - origin[1]);
    let over = |plane: &PlaneEquation, lane: usize| plane.at(x[lane], y[lane]);

    // Differences from the first vertex keep a value that does not vary exact.
    let differences = |row: Row| {
        let first = vertices.value(a, row);
        (first, vertices.value(b, row) - first, vertices.value(c, row) - first)
    };
    if !varyings.smooth.is_empty() {
        let w: [f32; N] = each(|lane| 1.0 / over(&primitive.inverse_w, lane));
        let second: [f32; N] = each(|lane| over(&primitive.weights[0], lane) * w[lane]);
        let third: [f32; N] = each(|lane| over(&primitive.weights[1], lane) * w[lane]);
        for &(input, row) in &varyings.smooth {
            let (first, to_second, to_third) = differences(row);
            *window::<N>(&mut inputs[input], start) =
                each(|lane| first + second[lane] * to_second + third[lane] * to_third);
        }
    }
    for &(input, varying) in &varyings.others {
        *window::<N>(&mut inputs[input], start) = match varying {
            Varying::NoPerspective(row) => {
                // A share that is linear on the screen is the planes' share over w, times that
                // vertex's own w.
                let (first, to_second, to_third) = differences(row);
                let to_second = to_second * vertices.value(b, W);
                let to_third = to_third * vertices.value(c, W);
                let [second, third] = &primitive.weights;
                each(|lane| first + over(second, lane) * to_second + over(third, lane) * to_third)
            }
            Varying::Flat(row) => [vertices.value(a, row); N],
            Varying::PrimitiveId => [f32::from_bits(primitive.source.id); N],
            Varying::Depth => each(|lane| over(&primitive.depth, lane)),
            Varying::InverseW => each(|lane| over(&primitive.inverse_w, lane)),
            Varying::PointCoord(axis) => {
                each(|lane| over(&primitive.weights[axis], lane) / primitive.inverse_w.start)
            }
            Varying::FrontFacing => {
                [f32::from_bits(u32::from(primitive.source.front_facing).wrapping_neg()); N]
            }
        };
    }
}
