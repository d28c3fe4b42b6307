//! Evaluating a fragment shader's inputs over the quads of a batch.

use flipbook_shader::{LANES, Lanes, multiversion};

use super::bins::Entry;
use super::tile::pixel_position;
use crate::geometry::{Chunk, Plane};
use crate::linkage::{Row, Varying, Varyings};

/// The row of a vertex that holds its w.
const W: Row = 3;

multiversion! {
    /// The framebuffer coordinates of pixels of a tile, whose first pixel is at `origin`.
    pub(super) fn locate(pixels: &[u32; LANES], origin: [f32; 2], at: &mut [Lanes; 2]) {
        for lane in 0..LANES {
            let [x, y] = pixel_position(pixels[lane]);
            at[0].f32_mut()[lane] = x as i32 as f32 + origin[0];
            at[1].f32_mut()[lane] = y as i32 as f32 + origin[1];
        }
    }

    /// Evaluates `varyings` at the points `at`, given the primitive of each quad.
    pub(super) fn interpolate(chunks: &[Chunk], quads: &[Entry], varyings: &Varyings, at: &[Lanes; 2], inputs: &mut [Lanes]) {
        match quads {
            [first, .., last] if first == last => evaluate::<LANES>(chunks, *first, varyings, at, 0, inputs),
            _ => {
                for (quad, &entry) in quads.iter().enumerate().take(LANES / 4) {
                    evaluate::<4>(chunks, entry, varyings, at, quad, inputs);
                }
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

/// Fills in the `group`th run of `N` lanes, which all lie in one primitive.
#[inline(always)]
fn evaluate<const N: usize>(
    chunks: &[Chunk],
    entry: Entry,
    varyings: &Varyings,
    at: &[Lanes; 2],
    group: usize,
    inputs: &mut [Lanes],
) {
    let Chunk { vertices, primitives } = &chunks[entry.job as usize];
    let primitive = &primitives[entry.primitive as usize];
    let ([a, b, c], origin) = (primitive.source.vertices, primitive.origin());
    let x: [f32; N] = each(|lane| at[0].f32().as_chunks::<N>().0[group][lane] - origin[0]);
    let y: [f32; N] = each(|lane| at[1].f32().as_chunks::<N>().0[group][lane] - origin[1]);
    let over = |plane: &Plane, lane: usize| plane.at(x[lane], y[lane]);

    let w: [f32; N] = each(|lane| 1.0 / over(&primitive.inverse_w, lane));
    let second: [f32; N] = each(|lane| over(&primitive.weights[0], lane) * w[lane]);
    let third: [f32; N] = each(|lane| over(&primitive.weights[1], lane) * w[lane]);
    // Differences from the first vertex keep a value that does not vary exact.
    let differences = |row: Row| {
        let first = vertices.value(a, row);
        (first, vertices.value(b, row) - first, vertices.value(c, row) - first)
    };
    for &(input, row) in &varyings.smooth {
        let (first, to_second, to_third) = differences(row);
        inputs[input].f32_mut().as_chunks_mut::<N>().0[group] =
            each(|lane| first + second[lane] * to_second + third[lane] * to_third);
    }
    for &(input, varying) in &varyings.others {
        inputs[input].f32_mut().as_chunks_mut::<N>().0[group] = match varying {
            Varying::NoPerspective(row) => {
                let (first, to_second, to_third) = differences(row);
                let (to_second, to_third) =
                    (to_second * vertices.value(b, W), to_third * vertices.value(c, W));
                let [second, third] = &primitive.weights;
                each(|lane| first + over(second, lane) * to_second + over(third, lane) * to_third)
            }
            Varying::Flat(row) => [vertices.value(a, row); N],
            Varying::Depth => each(|lane| over(&primitive.depth, lane)),
            Varying::InverseW => each(|lane| over(&primitive.inverse_w, lane)),
            Varying::PointCoord(0) => second,
            Varying::PointCoord(_) => third,
            Varying::FrontFacing => {
                [f32::from_bits(u32::from(primitive.source.front_facing).wrapping_neg()); N]
            }
        };
    }
}
