//! Cube maps: choosing a face, and filtering across its edges.

use flipbook_shader::{LANES, Lanes, multiversion};

/// Where a direction meets the cube.
#[derive(Default)]
pub(super) struct CubeCoordinates {
    pub s: Lanes,
    pub t: Lanes,
    /// Six times the cube's index, plus the face.
    pub layer: Lanes,
}

/// The face that a direction points at: +x, -x, +y, -y, +z or -z. Ties go to z, then y.
#[inline(always)]
fn face_of([x, y, z]: [f32; 3]) -> u32 {
    if z.abs() >= x.abs() && z.abs() >= y.abs() {
        4 + u32::from(z < 0.0)
    } else if y.abs() >= x.abs() {
        2 + u32::from(y < 0.0)
    } else {
        u32::from(x < 0.0)
    }
}

/// A vector in the frame of a face: across it, down it, and out through it.
#[inline(always)]
fn to_face(face: u32, [x, y, z]: [f32; 3]) -> [f32; 3] {
    let signed = |value: f32| f32::from_bits(value.to_bits() ^ face << 31);
    let (is_x, is_y) = (face < 2, face >> 1 == 1);
    let across = if is_x {
        -signed(z)
    } else if is_y {
        x
    } else {
        signed(x)
    };
    let down = if is_y { signed(z) } else { -y };
    let major = if is_x {
        x
    } else if is_y {
        y
    } else {
        z
    };
    [across, down, signed(major)]
}

/// The inverse of [`to_face`].
fn from_face(face: u32, [across, down, out]: [f32; 3]) -> [f32; 3] {
    match face {
        0 => [out, -down, -across],
        1 => [-out, -down, across],
        2 => [across, out, down],
        3 => [across, -out, -down],
        4 => [across, -down, out],
        _ => [-across, -down, -out],
    }
}

#[inline(always)]
fn vector(lanes: [&Lanes; 3], lane: usize) -> [f32; 3] {
    [lanes[0].f32()[lane], lanes[1].f32()[lane], lanes[2].f32()[lane]]
}

multiversion! {
    pub(super) fn project(direction: [&Lanes; 3], cube: &Lanes, out: &mut CubeCoordinates) {
        for lane in 0..LANES {
            let direction = vector(direction, lane);
            let face = face_of(direction);
            let [across, down, distance] = to_face(face, direction);
            out.s.f32_mut()[lane] = 0.5 * across / distance + 0.5;
            out.t.f32_mut()[lane] = 0.5 * down / distance + 0.5;
            out.layer.0[lane] = cube.0[lane] * 6 + face;
        }
    }

    /// Turns the derivative of a direction into that of the coordinates on its face.
    pub(super) fn project_derivative(direction: [&Lanes; 3], derivative: &mut [Lanes; 3]) {
        for lane in 0..LANES {
            let direction = vector(direction, lane);
            let face = face_of(direction);
            let [across, down, distance] = to_face(face, direction);
            let change =
                to_face(face, vector([&derivative[0], &derivative[1], &derivative[2]], lane));
            let scale = 0.5 / (distance * distance);
            derivative[0].f32_mut()[lane] = (change[0] * distance - across * change[2]) * scale;
            derivative[1].f32_mut()[lane] = (change[1] * distance - down * change[2]) * scale;
        }
    }
}

/// Moves texels that lie off their face to the neighbouring face. Beyond a corner there is no
/// texel, and one of the three that meet there stands in.
pub(super) fn cross_edges(size: u32, [x, y, layer]: &mut [Lanes; 3]) {
    let last = size as i32 - 1;
    for lane in 0..LANES {
        if x.0[lane] < size && y.0[lane] < size {
            continue;
        }
        let (face, column) = (layer.0[lane] % 6, x.i32()[lane].clamp(-1, last + 1));
        let beyond = i32::from(x.0[lane] < size);
        let row = y.i32()[lane].clamp(-beyond, last + beyond);
        // In half texels from the cube's centre, where folding over an edge changes nothing but
        // which axis is the longest.
        let point =
            from_face(face, [2 * column - last, 2 * row - last, last + 1].map(|n| n as f32));
        let neighbour = face_of(point);
        let [across, down, _] = to_face(neighbour, point);
        let texel = |half_texels: f32| ((half_texels as i32).clamp(-last, last) + last) as u32 / 2;
        (x.0[lane], y.0[lane]) = (texel(across), texel(down));
        layer.0[lane] = layer.0[lane] - face + neighbour;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn texels_past_an_edge_come_from_the_neighbouring_face() {
        for (outside, expected) in [
            ([4, 1, 4], [0, 1, 0]),
            ([-1, 2, 4], [3, 2, 1]),
            ([1, -1, 4], [1, 3, 2]),
            ([1, -1, 6], [3, 2, 8]),
        ] {
            let mut texel = outside.map(|value: i32| Lanes::splat(value as u32));
            cross_edges(4, &mut texel);
            assert_eq!(texel.map(|lanes| lanes.0[0]), expected);
        }
    }
}
