//! The sizes that a window's `WM_NORMAL_HINTS` allow (ICCCM 4.1.2.3).

use x11rb::properties::{AspectRatio, WmSizeHints};

use crate::window::{Extent, Pixels};

/// The size that a window manager would give a window that is dragged to `size`.
pub fn constrain(size: Extent, hints: &WmSizeHints) -> Extent {
    let width = Limits::of(hints, |(width, _)| width);
    let height = Limits::of(hints, |(_, height)| height);
    let (mut x, mut y) = (width.apply(size.width.into()), height.apply(size.height.into()));
    if let Some((least, most)) = hints.aspect {
        // A window that is too narrow or too wide gets another height, or failing that, width.
        let is_narrow = ratio(least).filter(|(across, down)| x * down < y * across);
        let is_wide = ratio(most).filter(|(across, down)| x * down > y * across);
        if let Some((across, down)) = is_narrow.or(is_wide) {
            let exact = x * down / across;
            y = height.apply(exact);
            if y != exact {
                x = width.apply(y * across / down);
            }
        }
    }
    Extent::new(x as u32, y as u32)
}

fn ratio(AspectRatio { numerator, denominator }: AspectRatio) -> Option<(i64, i64)> {
    (numerator > 0 && denominator > 0).then_some((numerator.into(), denominator.into()))
}

/// The hints for one side.
struct Limits {
    least: i64,
    most: i64,
    base: i64,
    step: i64,
}

impl Limits {
    fn of(hints: &WmSizeHints, side: fn((i32, i32)) -> i32) -> Self {
        let get = |hint: Option<_>| hint.map(side).map(i64::from);
        let largest = i64::from(Pixels::MAX_SIDE);
        // The minimum and the base size each stand in for the other.
        let least = get(hints.min_size.or(hints.base_size)).unwrap_or(1).clamp(1, largest);
        let most = get(hints.max_size).filter(|&most| most > 0).unwrap_or(largest);
        Self {
            least,
            most: most.clamp(least, largest),
            base: get(hints.base_size.or(hints.min_size)).unwrap_or(0),
            step: get(hints.size_increment).unwrap_or(1).max(1),
        }
    }

    fn apply(&self, length: i64) -> i64 {
        let length = length.clamp(self.least, self.most);
        let below = length - (length - self.base).rem_euclid(self.step);
        if below >= self.least { below } else { self.most.min(below + self.step) }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn size_keeps_to_the_limits_the_increments_and_the_aspect_ratio() {
        let none = WmSizeHints::default();
        let wide = AspectRatio::new(2, 1);
        for (hints, width, height) in [
            (none, 105, 33),
            (WmSizeHints { min_size: Some((64, 48)), max_size: Some((64, 48)), ..none }, 64, 48),
            (WmSizeHints { min_size: Some((-5, 40)), max_size: Some((0, 0)), ..none }, 105, 40),
            (
                WmSizeHints { base_size: Some((2, 2)), size_increment: Some((10, 0)), ..none },
                102,
                33,
            ),
            (WmSizeHints { aspect: Some((wide, wide)), ..none }, 105, 52),
            (WmSizeHints { aspect: Some((wide, wide)), max_size: Some((200, 40)), ..none }, 80, 40),
        ] {
            assert_eq!(constrain(Extent::new(105, 33), &hints), Extent::new(width, height));
        }
    }
}
