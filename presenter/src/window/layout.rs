//! Where a frame's pixels go on the surface: transform, then scaling, then gravity.

use super::{Composition, Extent, Frame, Gravity, OnPlane, Pixels, Rect, Scaling, Transform};

/// Window systems pay for each rectangle, so more than this are shown as one whole frame.
const MAX_DAMAGE_RECTS: usize = 32;

/// The place of an image on a surface.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Layout {
    /// The size of the image as it is stored.
    pub image: Extent,
    /// What is done to the image first.
    pub transform: Transform,
    /// Where the transformed image is stretched to. It may overhang the surface.
    pub placed: Rect,
    /// The size of the surface.
    pub surface: Extent,
    /// The only part of the surface that may show the image, if that is not all of it.
    pub clip: Option<Rect>,
}

impl Layout {
    /// Lays out `frame` for a window, whose size is `None` if it follows the swapchain's.
    pub fn of(frame: &Frame, window: Option<Extent>) -> Self {
        Self::new(frame.pixels.extent(), &frame.look, frame.output.or(window))
    }

    /// Lays out an image on a surface, whose size is `None` if it follows the image's.
    pub fn new(image: Extent, look: &Composition, surface: Option<Extent>) -> Self {
        // The presentation engine turns the image by what `preTransform` lacks of
        // `currentTransform`, and the person has turned the panel by the inverse of the latter.
        let transform = look.pre_transform.inverse();
        if let Some(plane) = &look.plane {
            return Self::on_plane(image, transform.then(plane.transform), plane);
        }
        let turned = transform.apply_to_extent(image);
        let Extent { width, height } = surface.filter(|size| !size.is_empty()).unwrap_or(turned);
        let surface = Extent::new(width.min(Pixels::MAX_SIDE), height.min(Pixels::MAX_SIDE));
        let extent = match look.scaling {
            Scaling::OneToOne => turned,
            Scaling::AspectRatioStretch => fit(turned, surface),
            Scaling::Stretch => surface,
        };
        let x = offset(look.gravity[0], extent.width, surface.width);
        let y = offset(look.gravity[1], extent.height, surface.height);
        Self { image, transform, placed: Rect { x, y, extent }, surface, clip: None }
    }

    /// Places the whole image so that the source rectangle fills the destination, and clips it to
    /// that (VkDisplayPresentInfoKHR).
    fn on_plane(image: Extent, transform: Transform, plane: &OnPlane) -> Self {
        let [source, clip] = plane.rectangles.unwrap_or([image.into(), plane.visible.into()]);
        let (from, turned) =
            (transform.apply_to_rect(source, image), transform.apply_to_extent(image));
        let scale = |length: u32, from: u32, to: u32| (length * to + from / 2) / from;
        let across = |length| scale(length, from.extent.width, clip.extent.width);
        let down = |length| scale(length, from.extent.height, clip.extent.height);
        let (x, y) = (clip.x - across(from.x as u32) as i32, clip.y - down(from.y as u32) as i32);
        let placed = Rect::new(x, y, across(turned.width), down(turned.height));
        Self { image, transform, placed, surface: plane.visible, clip: Some(clip) }
    }

    /// The size of the image after its transform.
    pub fn turned(&self) -> Extent {
        self.transform.apply_to_extent(self.image)
    }

    /// The part of the surface that the image covers.
    pub fn visible(&self) -> Rect {
        self.placed.intersection(self.clip.unwrap_or(self.surface.into())).unwrap_or_default()
    }

    /// Whether the image is at most moved, so that a window system can read it as it is.
    pub fn is_translation(&self) -> bool {
        self.transform == Transform::Identity && self.placed.extent == self.image
    }

    /// The parts of the surface that differ from the previous frame, if that had this layout too.
    pub fn damage(&self, frame: &Frame) -> Vec<Rect> {
        if frame.damage.is_empty() || frame.damage.len() > MAX_DAMAGE_RECTS {
            return vec![self.visible()];
        }
        // The rectangles get `preTransform` first, then all that the image gets (VkPresentRegionKHR).
        let upright = frame.look.pre_transform.apply_to_extent(self.image);
        let transform = frame.look.pre_transform.then(self.transform);
        let on_surface = |rect: &Rect| {
            let rect = transform.apply_to_rect(rect.intersection(upright.into())?, upright);
            self.stretch(rect).intersection(self.surface.into())
        };
        frame.damage.iter().filter_map(on_surface).collect()
    }

    /// Where a part of the transformed image lands, rounded outwards.
    fn stretch(&self, rect: Rect) -> Rect {
        let span = |start: i32, len: u32, from: u32, to: u32| {
            let first = start as u32 * to / from;
            (first as i32, ((start as u32 + len) * to).div_ceil(from) - first)
        };
        let (from, to) = (self.turned(), self.placed.extent);
        let (x, width) = span(rect.x, rect.extent.width, from.width, to.width);
        let (y, height) = span(rect.y, rect.extent.height, from.height, to.height);
        Rect::new(self.placed.x + x, self.placed.y + y, width, height)
    }
}

/// The largest extent with the proportions of `image` that fits in `surface`.
fn fit(image: Extent, surface: Extent) -> Extent {
    let scale = |len: u32, to: u32, from: u32| ((len * to + from / 2) / from).max(1);
    if image.width * surface.height >= image.height * surface.width {
        Extent::new(surface.width, scale(image.height, surface.width, image.width))
    } else {
        Extent::new(scale(image.width, surface.height, image.height), surface.height)
    }
}

fn offset(gravity: Gravity, image: u32, surface: u32) -> i32 {
    let spare = surface as i32 - image as i32;
    match gravity {
        Gravity::Min => 0,
        Gravity::Max => spare,
        Gravity::Centered => spare / 2,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn placed(scaling: Scaling, gravity: [Gravity; 2], width: u32, height: u32) -> Rect {
        let look = Composition { scaling, gravity, ..Composition::default() };
        Layout::new(Extent::new(40, 20), &look, Some(Extent::new(width, height))).placed
    }

    #[test]
    fn gravity_pads_and_crops_an_unscaled_image() {
        let gravity = [Gravity::Max, Gravity::Centered];
        assert_eq!(placed(Scaling::OneToOne, gravity, 100, 100), Rect::new(60, 40, 40, 20));
        assert_eq!(placed(Scaling::OneToOne, gravity, 10, 10), Rect::new(-30, -5, 40, 20));
    }

    #[test]
    fn aspect_ratio_stretch_touches_two_opposite_sides() {
        let fitted = |w, h| placed(Scaling::AspectRatioStretch, [Gravity::Centered; 2], w, h);
        assert_eq!(fitted(100, 100), Rect::new(0, 25, 100, 50));
        assert_eq!(fitted(100, 10), Rect::new(40, 0, 20, 10));
        assert_eq!(fitted(1, 1), Rect::new(0, 0, 1, 1));
    }

    #[test]
    fn the_panels_own_orientation_is_not_seen() {
        for transform in Transform::ALL {
            let look = Composition { current_transform: transform, ..Composition::default() };
            assert!(Layout::new(Extent::new(3, 2), &look, None).is_translation());
        }
    }
}
