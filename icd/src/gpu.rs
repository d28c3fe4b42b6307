//! The part of a device that stands in for the hardware.

/// What the resources and command buffers of one device share.
#[derive(Default)]
pub struct Gpu {}

impl Gpu {
    /// An idle device.
    pub fn new() -> Self {
        Self::default()
    }
}
