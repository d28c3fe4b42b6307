//! Sizes, rectangles and the eight ways to turn an image.

/// A size in pixels.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Extent {
    /// Pixels across.
    pub width: u32,
    /// Pixels down.
    pub height: u32,
}

impl Extent {
    /// An extent of `width` by `height` pixels.
    pub const fn new(width: u32, height: u32) -> Self {
        Self { width, height }
    }

    /// The number of pixels.
    pub const fn area(self) -> usize {
        self.width as usize * self.height as usize
    }

    /// Whether there are no pixels.
    pub const fn is_empty(self) -> bool {
        self.width == 0 || self.height == 0
    }
}

impl std::fmt::Display for Extent {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "{}x{}", self.width, self.height)
    }
}

/// A rectangle of pixels, with y pointing down.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Rect {
    /// The left edge.
    pub x: i32,
    /// The top edge.
    pub y: i32,
    /// The size.
    pub extent: Extent,
}

impl Rect {
    /// A rectangle whose top left pixel is (`x`, `y`).
    pub const fn new(x: i32, y: i32, width: u32, height: u32) -> Self {
        Self { x, y, extent: Extent::new(width, height) }
    }

    /// The pixels that are in both rectangles, if there are any.
    pub fn intersection(self, other: Self) -> Option<Self> {
        let overlap = |(a, a_len): (i32, u32), (b, b_len): (i32, u32)| {
            let start = a.max(b);
            let end = (i64::from(a) + i64::from(a_len)).min(i64::from(b) + i64::from(b_len));
            let len = u32::try_from(end - i64::from(start)).ok()?;
            (len > 0).then_some((start, len))
        };
        let (x, width) = overlap((self.x, self.extent.width), (other.x, other.extent.width))?;
        let (y, height) = overlap((self.y, self.extent.height), (other.y, other.extent.height))?;
        Some(Self::new(x, y, width, height))
    }
}

impl From<Extent> for Rect {
    fn from(extent: Extent) -> Self {
        Self { x: 0, y: 0, extent }
    }
}

/// A mirroring about the vertical axis, if any, followed by a clockwise rotation.
///
/// The discriminant is the number of the bit in `VkSurfaceTransformFlagBitsKHR`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub enum Transform {
    /// No change.
    #[default]
    Identity,
    /// A quarter turn.
    Rotate90,
    /// A half turn.
    Rotate180,
    /// Three quarter turns.
    Rotate270,
    /// Left and right swapped.
    Mirror,
    /// Mirrored, then a quarter turn.
    MirrorRotate90,
    /// Mirrored, then a half turn.
    MirrorRotate180,
    /// Mirrored, then three quarter turns.
    MirrorRotate270,
}

impl Transform {
    /// Every transform, in the order of their discriminants.
    pub const ALL: [Self; 8] = [
        Self::Identity,
        Self::Rotate90,
        Self::Rotate180,
        Self::Rotate270,
        Self::Mirror,
        Self::MirrorRotate90,
        Self::MirrorRotate180,
        Self::MirrorRotate270,
    ];

    /// The transform that does this one first, and then `next`.
    pub const fn then(self, next: Self) -> Self {
        // A mirror reverses the direction of the turns made before it.
        let earlier = if next.mirrors() { 4 - self.turns() } else { self.turns() };
        let mirrors = self.mirrors() != next.mirrors();
        Self::ALL[4 * mirrors as usize + (earlier + next.turns()) % 4]
    }

    /// The transform that undoes this one.
    pub const fn inverse(self) -> Self {
        if self.mirrors() { self } else { Self::ALL[(4 - self.turns()) % 4] }
    }

    /// The size of an image of size `extent` after this transform.
    pub const fn apply_to_extent(self, extent: Extent) -> Extent {
        if self.swaps_axes() { Extent::new(extent.height, extent.width) } else { extent }
    }

    /// Whether rows become columns.
    pub const fn swaps_axes(self) -> bool {
        self.turns() % 2 == 1
    }

    /// Where `rect`, a part of an image of size `image`, is after this transform.
    pub fn apply_to_rect(self, mut rect: Rect, mut image: Extent) -> Rect {
        if self.mirrors() {
            rect.x = image.width as i32 - rect.extent.width as i32 - rect.x;
        }
        for _ in 0..self.turns() {
            let Rect { x, y, extent: Extent { width, height } } = rect;
            rect = Rect::new(image.height as i32 - height as i32 - y, x, height, width);
            image = Extent::new(image.height, image.width);
        }
        rect
    }

    const fn mirrors(self) -> bool {
        self as usize >= 4
    }

    const fn turns(self) -> usize {
        self as usize % 4
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const IMAGE: Extent = Extent::new(7, 5);
    const PART: Rect = Rect::new(1, 0, 2, 3);

    #[test]
    fn chained_transforms_act_as_one_after_the_other() {
        for first in Transform::ALL {
            let (part, image) = (first.apply_to_rect(PART, IMAGE), first.apply_to_extent(IMAGE));
            for second in Transform::ALL {
                let chained = first.then(second).apply_to_rect(PART, IMAGE);
                assert_eq!(chained, second.apply_to_rect(part, image), "{first:?}, {second:?}");
            }
            assert_eq!(first.then(first.inverse()), Transform::Identity);
        }
    }

    #[test]
    fn intersection_survives_extreme_rectangles() {
        let huge = Rect::new(i32::MIN, 2, u32::MAX, u32::MAX);
        assert_eq!(huge.intersection(IMAGE.into()), Some(Rect::new(0, 2, 7, 3)));
        assert_eq!(Rect::new(i32::MAX, 0, u32::MAX, 1).intersection(IMAGE.into()), None);
        assert_eq!(Rect::new(7, 0, 1, 1).intersection(IMAGE.into()), None);
    }
}
