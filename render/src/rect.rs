//! Rectangles of pixels.

use ash::vk;

use crate::limits::MAX_IMAGE_SIDE;

/// The pixels from `left` and `top` up to, but not including, `right` and `bottom`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Rect {
    pub left: i32,
    pub top: i32,
    pub right: i32,
    pub bottom: i32,
}

impl Rect {
    pub fn at(left: i32, top: i32, width: u32, height: u32) -> Self {
        let right = left.saturating_add_unsigned(width);
        Self { left, top, right, bottom: top.saturating_add_unsigned(height) }
    }

    #[inline(always)]
    pub fn intersect(self, other: Self) -> Self {
        Self {
            left: self.left.max(other.left),
            top: self.top.max(other.top),
            right: self.right.min(other.right),
            bottom: self.bottom.min(other.bottom),
        }
    }

    #[inline(always)]
    pub fn is_empty(self) -> bool {
        (self.left >= self.right) | (self.top >= self.bottom)
    }

    pub fn width(self) -> u32 {
        self.right.saturating_sub(self.left).max(0) as u32
    }

    pub fn height(self) -> u32 {
        self.bottom.saturating_sub(self.top).max(0) as u32
    }

    pub fn pixels(self) -> usize {
        self.width() as usize * self.height() as usize
    }
}

/// Clamps the rectangle to the coordinates that a framebuffer can have.
impl From<vk::Rect2D> for Rect {
    fn from(vk::Rect2D { offset, extent }: vk::Rect2D) -> Self {
        let framebuffer = Self::at(0, 0, MAX_IMAGE_SIDE, MAX_IMAGE_SIDE);
        Self::at(offset.x, offset.y, extent.width, extent.height).intersect(framebuffer)
    }
}
