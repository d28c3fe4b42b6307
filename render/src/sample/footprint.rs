//! Where a filter samples.

use ash::vk::SamplerAddressMode;
use flipbook_shader::Lanes;

use super::address::Axis;
use crate::sampler::Sampler;
use crate::surface::Surface;

/// The space that a filter works in.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Geometry {
    Line,
    Flat,
    Volume,
    /// Flat, but continuing over the edges onto other layers.
    Cube,
}

impl Geometry {
    pub(super) fn axes(self) -> usize {
        match self {
            Self::Line => 1,
            Self::Flat | Self::Cube => 2,
            Self::Volume => 3,
        }
    }
}

/// Where and how each lane samples, whatever the level.
#[derive(Clone, Copy)]
pub(crate) struct Footprint<'a> {
    pub sampler: &'a Sampler,
    pub geometry: Geometry,
    pub coordinates: [&'a Lanes; 3],
    /// Integers. A volume has no layers.
    pub layer: &'a Lanes,
    pub offset: Option<[&'a Lanes; 3]>,
    /// What depth is compared with.
    pub reference: Option<&'a Lanes>,
}

impl Footprint<'_> {
    #[inline]
    pub(super) fn axis(&self, surface: &Surface<'_>, index: usize, linear: bool) -> Axis {
        let axis = Axis::new(surface, self.sampler, index);
        match self.geometry {
            // Leaves texels off the face for `cross_edges` to move.
            Geometry::Cube if linear => Axis { mode: SamplerAddressMode::CLAMP_TO_BORDER, ..axis },
            Geometry::Cube => Axis { mode: SamplerAddressMode::CLAMP_TO_EDGE, ..axis },
            _ => axis,
        }
    }

    pub(super) fn has_border(&self) -> bool {
        let modes = &self.sampler.address_modes[..self.geometry.axes()];
        modes.contains(&SamplerAddressMode::CLAMP_TO_BORDER)
    }
}
