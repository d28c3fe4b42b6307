use flipbook_trace::{Event, PresentId, Sample, SurfaceId, Viewing};

use super::compare::{decode_srgb, encode_srgb};
use super::{Defect, Pictures};

const PLAIN: Viewing =
    Viewing { image: [64; 2], surface: [64; 2], is_transformed: false, blends: false, bits: 8 };
const TURNED: Viewing = Viewing { is_transformed: true, ..PLAIN };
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
    let (mut pictures, surface) = (Pictures::default(), SurfaceId(0));
    pictures.observe(0, &Event::SampledSwapchain { surface, format, is_scaled: false });
    for frame in 0..20 {
        let grid =
            (0..Sample::SIDE.pow(2)).map(|it| paint(it % Sample::SIDE, it / Sample::SIDE, frame));
        let (present, shown, stored) = (PresentId(frame.into()), grid.collect(), Vec::new());
        pictures.observe(
            0,
            &Event::Sample(Box::new(Sample { surface, present, viewing, shown, stored })),
        );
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
        (Defect::Turned, 0, TURNED, |x, y, n| scene(LAST - x, y, n)),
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

    let fading = run(0, PLAIN, |_, _, n| 0xff00_0000 | (0x01_0101 * 5 * n));
    let brighter = run(1, PLAIN, |_, _, n| map(0xff00_0000 | (0x01_0101 * 5 * n), encode_srgb));
    assert!(!brighter.compare(&fading).is_decided);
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
