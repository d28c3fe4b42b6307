//! Colour spaces with other primaries than sRGB's, converted for a window that shows sRGB.
//!
//! There is no tone mapping. A space's reference white becomes the window's white, and whatever is
//! brighter or more saturated than sRGB can show is clipped.

use std::sync::OnceLock;

use super::colour::{decode_srgb, encode_srgb};
use crate::window::Encoding;

/// From linear light in some primaries to linear sRGB, by rows.
type Matrix = [[f32; 3]; 3];

/// From a stored value to linear light, in which white is 1.
type Curve = fn(f32) -> f32;

const BT2020: Matrix =
    [[1.6605, -0.5876, -0.0728], [-0.1246, 1.1329, -0.0083], [-0.0182, -0.1006, 1.1187]];
const DISPLAY_P3: Matrix =
    [[1.2249, -0.2249, 0.0], [-0.0421, 1.0421, 0.0], [-0.0196, -0.0786, 1.0983]];
const ADOBE_RGB: Matrix = [[1.3984, -0.3984, 0.0], [0.0, 1.0, 0.0], [0.0, -0.0429, 1.0429]];
/// It also takes the equal-energy white point to D65.
const XYZ: Matrix =
    [[3.0802, -1.5372, -0.543], [-0.9209, 1.8758, 0.0452], [0.0529, -0.204, 1.1511]];

/// The steps of a decoding table. Every 10-bit value falls on one.
const DECODE_STEPS: usize = 4 * 1023;

/// The steps of the sRGB encoding table, enough for 8 bits where the curve is steepest.
const ENCODE_STEPS: usize = 1 << 14;

/// The conversion from one colour space.
#[derive(Clone, Copy)]
pub struct Conversion {
    /// The linear value of each step of a stored value, unless that is linear already.
    decode: Option<&'static [f32]>,
    matrix: &'static Matrix,
    encode: &'static [u8],
}

impl Conversion {
    /// The conversion from `encoding`, unless it has sRGB's primaries.
    pub fn of(encoding: Encoding) -> Option<Self> {
        static ENCODE: OnceLock<Vec<u8>> = OnceLock::new();
        static DECODE: [OnceLock<Vec<f32>>; Encoding::ALL.len()] =
            [const { OnceLock::new() }; Encoding::ALL.len()];

        let (to_linear, matrix): (Option<Curve>, _) = match encoding {
            Encoding::Nonlinear | Encoding::Linear => return None,
            Encoding::Bt2020Pq => (Some(decode_pq), &BT2020),
            Encoding::Bt2020Hlg => (Some(decode_hlg), &BT2020),
            Encoding::Bt2020Linear => (None, &BT2020),
            Encoding::DisplayP3 => (Some(decode_srgb), &DISPLAY_P3),
            Encoding::DisplayP3Linear => (None, &DISPLAY_P3),
            // Full scale is 52.37 nits, and white is 48.
            Encoding::DciXyz => (Some(|value| value.powf(2.6) * 52.37 / 48.0), &XYZ),
            Encoding::AdobeRgb => (Some(|value| value.powf(563.0 / 256.0)), &ADOBE_RGB),
            Encoding::AdobeRgbLinear => (None, &ADOBE_RGB),
        };
        let decode = to_linear.map(|to_linear| {
            DECODE[encoding as usize].get_or_init(|| table(DECODE_STEPS, to_linear)).as_slice()
        });
        let to_byte = |linear| (encode_srgb(linear) * 255.0 + 0.5) as u8;
        Some(Self { decode, matrix, encode: ENCODE.get_or_init(|| table(ENCODE_STEPS, to_byte)) })
    }

    /// The 8-bit sRGB colour that shows these stored values.
    pub fn apply(self, stored: [f32; 3]) -> [u8; 3] {
        let [r, g, b] = self.decode.map_or(stored, |table| stored.map(|it| look_up(table, it)));
        self.matrix.map(|row| look_up(self.encode, row[0] * r + row[1] * g + row[2] * b))
    }
}

/// `function` from 0 to 1 inclusive.
fn table<T>(steps: usize, function: impl Fn(f32) -> T) -> Vec<T> {
    (0..=steps).map(|step| function(step as f32 / steps as f32)).collect()
}

fn look_up<T: Copy>(table: &[T], value: f32) -> T {
    let steps = table.len() - 1;
    // The cast saturates, and takes NaN to zero.
    table[((value * steps as f32 + 0.5) as usize).min(steps)]
}

/// The EOTF of SMPTE ST 2084, relative to the reference white of ITU-R BT.2408.
fn decode_pq(value: f32) -> f32 {
    const M1: f32 = 2610.0 / 16384.0;
    const M2: f32 = 2523.0 / 32.0;
    const C1: f32 = 107.0 / 128.0;
    const C2: f32 = 2413.0 / 128.0;
    const C3: f32 = 2392.0 / 128.0;
    const PEAK_NITS: f32 = 10_000.0;
    const WHITE_NITS: f32 = 203.0;

    let power = value.powf(1.0 / M2);
    ((power - C1).max(0.0) / (C2 - C3 * power)).powf(1.0 / M1) * PEAK_NITS / WHITE_NITS
}

/// The inverse OETF of ITU-R BT.2100's hybrid log-gamma, relative to its white at 75%.
fn decode_hlg(value: f32) -> f32 {
    const A: f32 = 0.178_832_77;
    const B: f32 = 0.284_668_92;
    const C: f32 = 0.559_910_7;

    let scene = |it: f32| if it <= 0.5 { it * it / 3.0 } else { (((it - C) / A).exp() + B) / 12.0 };
    scene(value) / scene(0.75)
}
