//! Kernels against scalar evaluation, and scalar functions against the standard library.

use super::*;

const SPECIAL: [f32; 10] =
    [0.0, -0.0, 1.0, -1.0, 0.5, 1e-40, f32::MAX, f32::INFINITY, f32::NEG_INFINITY, f32::NAN];

pub fn operand(rng: &mut fastrand::Rng) -> u32 {
    match rng.u8(..4) {
        0 => rng.u32(..),
        1 => rng.i32(-40..40) as u32,
        2 => (rng.f32() * 20.0 - 10.0).to_bits(),
        _ => SPECIAL[rng.usize(..SPECIAL.len())].to_bits(),
    }
}

#[test]
fn every_kernel_agrees_with_scalar_evaluation() {
    let mut rng = fastrand::Rng::with_seed(1);
    for _ in 0..100 {
        let (mut operands, uniform) = ([Lanes::ZERO; OPERANDS], rng.u32(..1 << OPERANDS));
        for (index, lanes) in operands.iter_mut().enumerate() {
            lanes.0.fill_with(|| operand(&mut rng));
            if uniform >> index & 1 == 1 {
                *lanes = Lanes::splat(lanes.0[0]);
            }
        }
        for (simd, &alu) in Simd::supported().flat_map(|s| Alu::ALL.iter().map(move |a| (s, a))) {
            let (mut out, [a, b, c, d, e]) =
                (Lanes::ZERO, operands.each_ref().map(|x| x.0.as_ptr()));
            // SAFETY: the CPU supports `simd`, and each operand is a whole register.
            unsafe { alu.kernel(simd, uniform).0(&mut out, a, b, c, d, e) };
            for (lane, got) in out.0.into_iter().enumerate() {
                let scalars = operands.each_ref().map(|lanes| lanes.0[lane]);
                let wanted = alu.evaluate(&scalars);
                // Which NaN comes out is the processor's choice. Small negative integers and
                // `true` have the bits of one, so only floats get this allowance.
                let both_nan = [got, wanted].iter().all(|&bits| f32::from_bits(bits).is_nan());
                assert!(
                    got == wanted || alu.gives_float() && both_nan,
                    "{alu:?} of {scalars:x?} on {simd:?}"
                );
            }
        }
    }
}

fn sweep(low: f32, high: f32) -> impl Iterator<Item = f32> {
    (0..=20_000).map(move |step| low + (high - low) * (step as f32 / 20_000.0))
}

fn ulps(got: f32, wanted: f64) -> f64 {
    let near = (wanted as f32).abs();
    (f64::from(got) - wanted).abs() / f64::from(near.next_up() - near)
}

#[test]
fn exp2_is_within_two_ulps() {
    for x in sweep(-126.0, 127.99).chain(sweep(-1.0, 1.0)) {
        assert!(ulps(math::exp2(x), f64::from(x).exp2()) <= 2.0, "{x}");
    }
    let edges = [f32::NEG_INFINITY, -200.0, 0.0, 3.0, 128.0, f32::INFINITY].map(math::exp2);
    assert_eq!(edges, [0.0, 0.0, 1.0, 8.0, f32::INFINITY, f32::INFINITY]);
}

#[test]
fn log2_is_within_three_ulps() {
    for x in sweep(-126.0, 127.0).map(f32::exp2).chain(sweep(0.25, 4.0)) {
        assert!(ulps(math::log2(x), f64::from(x).log2()) <= 3.0, "{x}");
    }
    let edges = [0.0, 1.0, 8.0, f32::INFINITY].map(math::log2);
    assert_eq!(edges, [f32::NEG_INFINITY, 0.0, 3.0, f32::INFINITY]);
    assert!(math::log2(-1.0).is_nan());
}

#[test]
fn sine_and_cosine_stay_accurate_far_from_zero() {
    for x in sweep(-4.0, 4.0).chain(sweep(-10_000.0, 10_000.0)) {
        assert!((f64::from(math::sine(x, 0)) - f64::from(x).sin()).abs() < 1e-6, "{x}");
        assert!((f64::from(math::sine(x, 1)) - f64::from(x).cos()).abs() < 1e-6, "{x}");
    }
    assert!(math::sine(1e30, 0).abs() <= 1.0);
}

#[test]
fn atan2_is_right_in_every_octant() {
    for (y, x) in sweep(-3.1, 3.1).map(f32::sin_cos) {
        assert!(ulps(math::atan2(y, x), f64::from(y).atan2(x.into())) <= 8.0, "{y} {x}");
    }
}

#[test]
fn division_and_truncation_match_the_language() {
    let mut rng = fastrand::Rng::with_seed(2);
    for _ in 0..50_000 {
        let (a, b) = (operand(&mut rng), operand(&mut rng).max(1));
        assert_eq!(math::divide_u32(a, b), a / b);
        assert_eq!(math::divide_i32(a as i32, b as i32), (a as i32).wrapping_div(b as i32));
        let x = f32::from_bits(a);
        assert_eq!((math::to_i32(x), math::to_u32(x)), (x as i32, x as u32), "{x}");
    }
}

#[test]
fn halves_round_trip_and_ties_go_to_even() {
    for half in (0..0x7c00).chain(0x8000..0xfc00) {
        let (this, next) = (math::from_half(half), math::from_half(half + 1));
        assert_eq!(math::to_half(this), half);
        assert_eq!(math::to_half((this + next) / 2.0), (half + 1) & !1);
    }
    let known = [1, 0x3c00, 0xc100, 0x7bff, 0x7c00].map(math::from_half);
    assert_eq!(known, [2f32.powi(-24), 1.0, -2.5, 65504.0, f32::INFINITY]);
}
