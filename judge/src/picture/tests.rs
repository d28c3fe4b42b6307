use std::convert::Infallible;

use flipbook_presenter::scenario::Scenario;
use flipbook_trace::{ClockKind, Event, PresentId, Sample, SurfaceId, Viewing};

use super::grid::{decode_srgb, encode_srgb};
use super::{Control, Defect, Factor, Pictures, Sequence};

const PLAIN: Viewing = Viewing {
    image: [64; 2],
    surface: [64; 2],
    transforms: [0; 2],
    blends: false,
    is_premultiplied: false,
    bits: 8,
    alpha_bits: 8,
};
const TURNED: Viewing = Viewing { transforms: [1; 2], ..PLAIN };
const MIRRORED: Viewing = Viewing { transforms: [4; 2], ..PLAIN };
const LAST: u32 = Sample::SIDE - 1;

/// The pixel at a place of the grid, in the frame with a number.
type Paint = fn(u32, u32, u32) -> u32;

/// An orange corner on grey.
fn scene(x: u32, y: u32, _: u32) -> u32 {
    if x < 8 && y < 4 { 0xffff_8000 } else { 0xff40_4040 }
}

fn map(word: u32, change: fn(u8) -> u8) -> u32 {
    u32::from_be_bytes(word.to_be_bytes().map(change))
}

fn run(format: i32, viewing: Viewing, paint: Paint) -> Pictures {
    followed_by(Pictures::default(), format, viewing, paint)
}

/// A run that goes on with another swapchain.
fn followed_by(mut pictures: Pictures, format: i32, viewing: Viewing, paint: Paint) -> Pictures {
    let (surface, first) =
        (SurfaceId(0), pictures.present_times.get(&0).map_or(0, Vec::len) as u32);
    pictures.observe(0, 0, &Event::SampledSwapchain { surface, format, is_scaled: false });
    for frame in first..first + 32 {
        let grid =
            (0..Sample::SIDE.pow(2)).map(|it| paint(it % Sample::SIDE, it / Sample::SIDE, frame));
        let (present, shown, stored) = (PresentId(frame.into()), grid.collect(), Vec::new());
        pictures.observe(
            0,
            0,
            &Event::Sample(Box::new(Sample { surface, present, viewing, shown, stored })),
        );
        pictures.present_times.entry(0).or_default().push((present, frame.into()));
    }
    pictures
}

fn defects(actual: &Pictures, plain: &Pictures) -> Vec<Defect> {
    actual.compare(plain).differences.iter().map(|it| it.defect).collect()
}

#[test]
fn a_defect_is_named_only_if_the_run_had_its_cause() {
    let plain = run(0, PLAIN, scene);
    let rows: [(Defect, i32, Viewing, Paint); 5] = [
        (Defect::TooBright, 1, PLAIN, |x, y, n| map(scene(x, y, n), encode_srgb)),
        (Defect::TooDark, 1, PLAIN, |x, y, n| map(scene(x, y, n), decode_srgb)),
        (Defect::ChannelsSwapped, 1, PLAIN, |x, y, n| scene(x, y, n).swap_bytes().rotate_right(8)),
        (Defect::Turned, 0, TURNED, |x, y, n| scene(y, LAST - x, n)),
        (Defect::Turned, 0, MIRRORED, |x, y, n| scene(LAST - x, y, n)),
    ];
    for (defect, format, viewing, paint) in rows {
        assert_eq!(defects(&run(format, viewing, paint), &plain), [defect]);
        assert_eq!(defects(&run(0, PLAIN, paint), &plain), [], "{defect} with no cause");
        assert_eq!(
            defects(&run(format, viewing, scene), &plain),
            [],
            "the cause of {defect} alone"
        );
    }
}

#[test]
fn a_turn_that_the_transforms_cannot_give_is_chance() {
    let (plain, upside_down) = (run(0, PLAIN, scene), Viewing { transforms: [0, 2], ..PLAIN });
    assert_eq!(defects(&run(0, TURNED, |x, y, n| scene(y, x, n)), &plain), []);
    assert_eq!(defects(&run(0, upside_down, |x, y, n| scene(y, LAST - x, n)), &plain), []);
}

#[test]
fn fewer_bits_are_the_same_picture() {
    let coarse =
        run(1, Viewing { bits: 4, ..PLAIN }, |x, y, n| map(scene(x, y, n), |it| (it >> 4) * 17));
    let comparison = coarse.compare(&run(0, PLAIN, scene));
    assert!(comparison.is_decided && comparison.differences.is_empty());
}

#[test]
fn what_varies_by_itself_is_not_compared() {
    // The mark goes from corner to corner, so one frame is another turned round.
    let spinning: Paint =
        |x, y, n| if n % 2 == 0 { scene(x, y, n) } else { scene(LAST - x, LAST - y, n) };
    assert_eq!(defects(&run(0, TURNED, scene), &run(0, PLAIN, spinning)), []);

    // This one's clock is ahead, so that some of its frames look too bright.
    let faster = run(1, PLAIN, |x, y, n| fade(x, y, n + 13));
    assert!(!faster.compare(&run(0, PLAIN, fade)).is_decided);
}

fn fade(_: u32, _: u32, frame: u32) -> u32 {
    0xff00_0000 | (0x01_0101 * 5 * frame)
}

#[test]
fn colours_that_move_are_compared_by_the_number_of_the_frame() {
    let plain = run(0, PLAIN, fade);
    let brighter = run(1, PLAIN, |x, y, n| map(fade(x, y, n), encode_srgb));
    assert_eq!(defects(&brighter, &plain), [Defect::TooBright]);
    assert!(run(1, PLAIN, fade).compare(&plain).is_decided);
}

#[test]
fn only_a_picture_that_scales_with_its_first_size_must_follow_a_resize() {
    /// A white square in the middle.
    fn square(x: u32, y: u32, _: u32) -> u32 {
        if (8..24).contains(&x) && (8..24).contains(&y) { 0xffff_ffff } else { 0xff40_4040 }
    }
    let sized = |side| Viewing { image: [side; 2], surface: [side; 2], ..PLAIN };
    let [cropped, shrunk]: [Paint; 2] =
        [|x, y, n| square(x / 2, y / 2, n), |x, y, n| square(x * 3 / 2, y * 3 / 2, n)];
    let rows: [(Paint, Paint, &[Defect]); 4] = [
        (square, shrunk, &[Defect::OldViewport]),
        (square, square, &[]),
        (cropped, shrunk, &[]),
        (square, |_, _, _| 0xff40_4040, &[]),
    ];
    for (row, (when_small, after_growing, expected)) in rows.into_iter().enumerate() {
        let mut plain = run(0, PLAIN, square);
        let grown = followed_by(plain.clone(), 0, sized(96), after_growing);
        let Ok(()) = plain.learn_scaling::<Infallible>(|_| Ok(run(0, sized(32), when_small)));
        assert_eq!(defects(&grown, &plain), expected, "row {row}");
    }
}

#[test]
fn a_window_shows_through_only_if_it_was_drawn_as_an_opaque_one() {
    let (blends, holed): (_, Paint) =
        (Viewing { blends: true, ..PLAIN }, |x, y, n| scene(x, y, n) & 0x80ff_ffff);
    let actual = run(0, blends, holed);
    assert_eq!(defects(&actual, &run(0, PLAIN, holed)), [Defect::ShowsThrough]);
    assert_eq!(defects(&actual, &run(0, blends, holed)), []);
    assert_eq!(defects(&actual, &run(0, PLAIN, scene)), []);
}

#[test]
fn colour_is_above_its_alpha_only_beyond_what_the_format_explains() {
    const SRGB: i32 = 50;
    let premultiplied = Viewing { blends: true, is_premultiplied: true, ..PLAIN };
    let rows: [(i32, Viewing, Paint, bool); 6] = [
        (0, premultiplied, |_, _, _| 0x80bc_0000, true),
        (0, premultiplied, |_, _, _| 0x8080_0000, false),
        (0, Viewing { is_premultiplied: false, ..premultiplied }, |_, _, _| 0x80bc_0000, false),
        (SRGB, premultiplied, |_, _, _| 0x80bc_0000, false),
        (SRGB, premultiplied, |_, _, _| 0x80ff_0000, true),
        (0, Viewing { alpha_bits: 2, ..premultiplied }, |_, _, _| 0x557f_0000, false),
    ];
    for (row, (format, viewing, paint, is_above)) in rows.into_iter().enumerate() {
        let plain = run(format, viewing, paint);
        assert_eq!(defects(&plain, &plain) == [Defect::AboveAlpha], is_above, "row {row}");
    }
    let holed: Paint = |_, _, _| 0x00ff_0000;
    assert_eq!(
        defects(&run(0, premultiplied, holed), &run(0, PLAIN, holed)),
        [Defect::ShowsThrough]
    );
}

/// A white bar that crosses the picture every 16 frames.
fn bar(x: u32, _: u32, frame: u32) -> u32 {
    if x / 2 == frame % 16 { 0xffff_ffff } else { 0xff00_0000 }
}

/// Compares runs that are painted as `actual` says in turn with controls that show the bar.
fn against_control(factor: Factor, actual: &[Paint]) -> (Sequence, u32) {
    let control = Control::of(&factor.scenarios()[0], ClockKind::Virtual).unwrap();
    let (mut paints, mut runs) = (actual.iter().cycle().copied(), 0);
    let mut first = run(0, PLAIN, paints.next().unwrap());
    let Ok(()) = control.compare::<Infallible>(&mut first, 4, |scenario| {
        runs += 1;
        Ok(run(0, PLAIN, scenario.map_or_else(|| paints.next().unwrap(), |_| bar)))
    });
    (first.sequence.unwrap(), runs)
}

const AHEAD: Paint = |x, y, n| bar(x, y, n + 1);
const BEHIND: Paint = |x, y, n| bar(x, y, n + 15);

#[test]
fn late_work_may_make_a_program_lag_but_not_lead() {
    let compared = |paint| against_control(Factor::LateWork, &[paint]);
    assert!(matches!(compared(bar), (Sequence::Same, 1)));
    assert!(matches!(compared(AHEAD), (Sequence::Differs(it), 7) if it.defect == Defect::Mixed));
    assert!(matches!(compared(BEHIND), (Sequence::Undecided, 1)));
}

#[test]
fn stale_pixels_come_from_other_frames() {
    let compared = |paint| against_control(Factor::ImageOrder, &[paint]).0;
    let trail: Paint = |x, y, n| bar(x, y, n) | BEHIND(x, y, n);
    assert!(matches!(compared(trail), Sequence::Differs(it) if it.defect == Defect::Stale));
    assert!(matches!(compared(scene), Sequence::Undecided));
}

#[test]
fn a_difference_that_does_not_repeat_is_no_finding() {
    let further: Paint = |x, y, n| bar(x, y, n + 2);
    for paints in [[AHEAD, AHEAD, AHEAD, bar], [AHEAD, further, AHEAD, AHEAD]] {
        assert!(matches!(against_control(Factor::LateWork, &paints).0, Sequence::Unrepeatable));
    }
}

#[test]
fn frames_are_compared_only_until_the_times_part() {
    let control = Control::of(&Factor::LateWork.scenarios()[0], ClockKind::Virtual).unwrap();
    let mut actual = run(0, PLAIN, |x, y, n| bar(x, y, n + u32::from(n >= 10)));
    actual.present_times.get_mut(&0).unwrap()[10].1 += 1;
    let Ok(()) = control.compare::<Infallible>(&mut actual, 1, |_| Ok(run(0, PLAIN, bar)));
    assert!(matches!(actual.sequence, Some(Sequence::Same)));
}

#[test]
fn a_control_takes_the_virtual_clock_and_a_factor_to_undo() {
    assert!(Control::of(&Scenario::default(), ClockKind::Virtual).is_none());
    for factor in Factor::ALL {
        let [_, scenario] = factor.scenarios();
        assert!(Control::of(&scenario, ClockKind::Real).is_none());
        let control = Control::of(&scenario, ClockKind::Strict).unwrap();
        assert_eq!(control.factor, factor);
        assert!(Control::of(&control.scenario, ClockKind::Strict).is_none());
    }
}
