//! The hazards of creating a swapchain.

use ash::vk::{CompositeAlphaFlagsKHR as Alpha, PresentModeKHR as Mode};

use super::*;

const fn square(side: u32) -> vk::Extent2D {
    vk::Extent2D { width: side, height: side }
}

pub fn request() -> SwapchainRequest {
    SwapchainRequest {
        surface: SURFACE,
        flags: Default::default(),
        min_image_count: 3,
        format: vk::SurfaceFormatKHR::default().format(vk::Format::R8G8B8A8_UNORM),
        extent: square(64),
        layers: 1,
        usage: vk::ImageUsageFlags::COLOR_ATTACHMENT,
        concurrent_families: None,
        transform: vk::SurfaceTransformFlagsKHR::IDENTITY,
        alpha: Alpha::INHERIT,
        mode: Mode::FIFO,
        modes: None,
        scaling: Scaling::default(),
        view_formats: Vec::new(),
    }
}

/// A surface that allows [`request`] and little else.
fn offer() -> SurfaceOffer {
    let SwapchainRequest { format, extent, usage, transform, alpha, mode, scaling, .. } = request();
    SurfaceOffer {
        image_counts: [3, 4],
        extents: [extent; 2],
        scaled_extents: [extent; 2],
        scaling,
        transforms: transform,
        alpha,
        usage,
        formats: vec![format],
        modes: vec![ModeOffer { mode, image_counts: [2, 4], compatible: vec![mode] }],
        families: vec![false, true],
    }
}

fn kinds(request: &SwapchainRequest, offer: &SurfaceOffer, reported: &ReportedOffers) -> Vec<Kind> {
    request.check(offer, reported, &|_| false).iter().map(|finding| finding.kind).collect()
}

#[test]
fn each_member_is_held_to_what_the_surface_offers() {
    type Change = fn(&mut SwapchainRequest, &mut SurfaceOffer);
    let changes: [(&[Kind], Change); 13] = [
        (&[], |_, _| {}),
        (&[], |it, _| it.min_image_count = 2),
        (&[Kind::UnsupportedImageCount], |it, _| it.min_image_count = 1),
        (&[Kind::UnsupportedImageCount], |it, _| it.min_image_count = 5),
        (&[Kind::UnsupportedFormat], |it, _| it.format.format = vk::Format::B8G8R8A8_UNORM),
        (&[Kind::UnsupportedExtent], |it, _| it.extent.width = 65),
        (&[Kind::ZeroExtent], |it, _| it.extent.height = 0),
        (&[Kind::UnsupportedAlpha], |it, _| it.alpha = Alpha::OPAQUE),
        (&[Kind::UnsupportedTransform], |it, _| it.transform = Default::default()),
        (&[Kind::UnsupportedUsage], |it, _| it.usage |= vk::ImageUsageFlags::STORAGE),
        (&[Kind::UnsupportedPresentMode], |it, _| it.mode = Mode::MAILBOX),
        (&[Kind::QueueCannotPresent], |_, it| it.families[1] = false),
        (&[Kind::InvalidUsage, Kind::FeatureNotEnabled], |it, _| it.modes = Some(Vec::new())),
    ];
    for (expected, change) in changes {
        let (mut request, mut offer) = (request(), offer());
        change(&mut request, &mut offer);
        assert_eq!(kinds(&request, &offer, &ReportedOffers::default()), expected);
    }
}

#[test]
fn window_that_changes_after_the_query_is_not_the_programs_fault() {
    let resized = SurfaceOffer { extents: [square(80); 2], ..offer() };
    let mut reported = ReportedOffers::default();
    reported.note(offer(), 5);
    reported.note(resized.clone(), 5);
    assert_eq!(kinds(&request(), &resized, &reported), []);
    // A frame later, it has been told the new size and nothing else.
    reported.note(resized.clone(), 6);
    assert_eq!(kinds(&request(), &resized, &reported), [Kind::UnsupportedExtent]);
}
