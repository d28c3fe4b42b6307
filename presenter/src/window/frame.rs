//! A displayed frame, and how it should look.

use std::fmt;
use std::sync::{Arc, Mutex};

use flipbook_trace::{PresentId, SurfaceId};

use super::{Extent, Pixels, Rect, Transform};

/// One present that has reached the display.
#[derive(Clone, Debug)]
pub struct Frame {
    /// The swapchain image.
    pub pixels: Arc<Pixels>,
    /// How the image becomes what is displayed.
    pub look: Composition,
    /// What differs from the previous frame of this swapchain that was passed to the window, as
    /// `VkPresentRegionKHR` gives it: before the pre-transform. Empty means everything.
    pub damage: Vec<Rect>,
    /// The modelled size of the surface, where a scenario has set one.
    pub output: Option<Extent>,
    /// The surface that displays it.
    pub surface: SurfaceId,
    /// The present that it comes from.
    pub present: PresentId,
    /// Keeps the image from being reused.
    pub lease: Lease,
}

/// How a swapchain's images are displayed.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Composition {
    /// The transform that the application has already applied.
    pub pre_transform: Transform,
    /// The transform that the panel needs. The person who holds the device does not see it.
    pub current_transform: Transform,
    /// What the alpha channel means.
    pub alpha: CompositeAlpha,
    /// What the colour channels mean.
    pub encoding: Encoding,
    /// What happens when the image and the surface differ in size.
    pub scaling: Scaling,
    /// Where the image goes when it does not fit exactly: across, then down.
    pub gravity: [Gravity; 2],
    /// Set if the surface is a plane of a display, which then decides where the image goes.
    pub plane: Option<OnPlane>,
}

/// How a plane of a display shows an image.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct OnPlane {
    /// The size of the display's mode.
    pub visible: Extent,
    /// What is done to the image as it is scanned out.
    pub transform: Transform,
    /// The alpha that applies to all its pixels.
    pub opacity: u8,
    /// A part of the image, and the part of the mode that it fills. With `None`, each is the whole.
    pub rectangles: Option<[Rect; 2]>,
}

/// The meaning of an image's alpha channel.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum CompositeAlpha {
    /// Alpha is taken to be 1.
    #[default]
    Opaque,
    /// The colours have been multiplied by alpha.
    PreMultiplied,
    /// The colours have yet to be multiplied by alpha.
    PostMultiplied,
    /// The native window decides: pre-multiplied if it has an alpha channel, else opaque.
    Inherit,
}

impl CompositeAlpha {
    /// Every mode, in the order of the bits of `VkCompositeAlphaFlagBitsKHR`.
    pub const ALL: [Self; 4] =
        [Self::Opaque, Self::PreMultiplied, Self::PostMultiplied, Self::Inherit];
}

/// The primaries and the transfer function of an image's colour space.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Encoding {
    /// The stored values are ready for a display.
    #[default]
    Nonlinear,
    /// The stored values are proportional to light, and are sRGB-encoded for display.
    Linear,
    /// HDR10: BT.2020's primaries, with the perceptual quantizer.
    Bt2020Pq,
    /// BT.2020's primaries, with hybrid log-gamma.
    Bt2020Hlg,
    /// BT.2020's primaries, linear.
    Bt2020Linear,
    /// Display P3's primaries, with sRGB's transfer function.
    DisplayP3,
    /// Display P3's primaries, linear.
    DisplayP3Linear,
    /// CIE XYZ, with DCI's gamma of 2.6.
    DciXyz,
    /// Adobe RGB.
    AdobeRgb,
    /// Adobe RGB's primaries, linear.
    AdobeRgbLinear,
}

impl Encoding {
    /// Every encoding, in the order of their discriminants.
    pub const ALL: [Self; 10] = [
        Self::Nonlinear,
        Self::Linear,
        Self::Bt2020Pq,
        Self::Bt2020Hlg,
        Self::Bt2020Linear,
        Self::DisplayP3,
        Self::DisplayP3Linear,
        Self::DciXyz,
        Self::AdobeRgb,
        Self::AdobeRgbLinear,
    ];
}

/// How an image is fitted to a surface of another size.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Scaling {
    /// Not scaled: cropped or padded.
    #[default]
    OneToOne,
    /// As large as fits, in its own proportions.
    AspectRatioStretch,
    /// Stretched over the whole surface.
    Stretch,
}

/// The side of the surface that an image clings to, along one axis.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Gravity {
    /// Left or top.
    #[default]
    Min,
    /// Right or bottom.
    Max,
    /// The middle.
    Centered,
}

/// The right to read a frame's pixels. It ends when the last clone is dropped.
#[derive(Clone)]
pub struct Lease {
    _on_end: Arc<OnEnd>,
}

/// The mutex is never locked: it only lets threads share a callback that is not `Sync`.
struct OnEnd(Mutex<Option<Box<dyn FnOnce() + Send>>>);

impl Lease {
    /// A lease that calls `on_end` exactly once, on whichever thread ends it.
    pub fn new(on_end: impl FnOnce() + Send + 'static) -> Self {
        Self { _on_end: Arc::new(OnEnd(Mutex::new(Some(Box::new(on_end))))) }
    }
}

impl fmt::Debug for Lease {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Lease")
    }
}

impl Drop for OnEnd {
    fn drop(&mut self) {
        if let Ok(Some(on_end)) = self.0.get_mut().map(Option::take) {
            on_end();
        }
    }
}
