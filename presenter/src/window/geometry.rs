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

    /// The size of an image of size `extent` after this transform.
    pub const fn apply_to_extent(self, extent: Extent) -> Extent {
        if (self as u8).is_multiple_of(2) {
            extent
        } else {
            Extent::new(extent.height, extent.width)
        }
    }
}
