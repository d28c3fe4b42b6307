//! Creating and destroying swapchains and surfaces.

use std::ffi::c_void;

use ash::vk::{
    CompositeAlphaFlagsKHR as Alpha, ImageUsageFlags as Usage, PresentGravityFlagsEXT as Gravity,
    PresentModeKHR as Mode, PresentScalingFlagsEXT as Scaling, SwapchainCreateFlagsKHR as Flags,
};

use super::Unless::{Features, Same, Scenario};
use super::*;

type Info = vk::SwapchainCreateInfoKHR<'static>;

const BGRA: vk::Format = vk::Format::B8G8R8A8_UNORM;
const BGRA_SRGB: vk::Format = vk::Format::B8G8R8A8_SRGB;
const BOTH_ENDS: Gravity = Gravity::from_raw(Gravity::MIN.as_raw() | Gravity::MAX.as_raw());
const NO_GRAVITY: Gravity = Gravity::empty();

/// Creates a swapchain, which must succeed unless the program is wrong.
fn create<'a>(stage: Stage<'a>, change: impl FnOnce(SwapchainBuilder<'a>) -> SwapchainBuilder<'a>) {
    assert!(change(stage.window.swapchain()).try_create().is_ok() || stage.wrong);
}

fn with(stage: Stage, change: impl FnOnce(Info) -> Info) {
    create(stage, |it| it.with(change));
}

fn concurrent(stage: Stage, wrong: &'static [u32]) {
    let families = stage.pick(wrong, &[0, 1]);
    with(stage, |it| {
        it.image_sharing_mode(vk::SharingMode::CONCURRENT).queue_family_indices(families)
    });
}

fn shared(stage: Stage, images: u32) {
    create(stage, |it| {
        it.mode(Mode::SHARED_DEMAND_REFRESH)
            .images(images)
            .with(|it| it.image_usage(Usage::STORAGE))
    });
}

fn scaled(stage: Stage, behaviour: Scaling, wrong: [Gravity; 2]) {
    create(stage, |it| it.scaling(behaviour, stage.pick(wrong, [Gravity::MIN; 2])));
}

fn stretched(stage: Stage) {
    scaled(stage, Scaling::STRETCH, [Gravity::MIN; 2]);
}

fn stretched_in_modes(stage: Stage) {
    create(stage, |it| it.modes(&[Mode::FIFO]).scaling(Scaling::STRETCH, [Gravity::MIN; 2]));
}

fn two_modes(stage: Stage) {
    create(stage, |it| it.modes(&[Mode::FIFO, Mode::MAILBOX]));
}

/// Binds an image to the memory of an image of `swapchain`.
fn alias(Stage { gpu, .. }: Stage, swapchain: &Swapchain, format: vk::Format, index: u32) {
    let mut of = vk::ImageSwapchainCreateInfoKHR::default().swapchain(swapchain.handle);
    let info = Gpu::image_info(format, swapchain.extent, Usage::COLOR_ATTACHMENT);
    let image = gpu.own(unsafe { gpu.create_image(&info.push_next(&mut of), None) });
    let mut to = vk::BindImageMemorySwapchainInfoKHR::default()
        .swapchain(swapchain.handle)
        .image_index(index);
    let _ = unsafe {
        gpu.bind_image_memory2(&[vk::BindImageMemoryInfo::default()
            .image(image)
            .push_next(&mut to)])
    };
}

/// The callbacks for an object's creation and its destruction, where each is `wanted`.
fn callbacks(wanted: [bool; 2]) -> [Option<vk::AllocationCallbacks<'static>>; 2] {
    unsafe extern "system" fn allocate(
        _: *mut c_void,
        size: usize,
        _: usize,
        _: vk::SystemAllocationScope,
    ) -> *mut c_void {
        unsafe { nix::libc::malloc(size) }
    }
    unsafe extern "system" fn free(_: *mut c_void, memory: *mut c_void) {
        unsafe { nix::libc::free(memory) }
    }
    let callbacks =
        vk::AllocationCallbacks::default().pfn_allocation(Some(allocate)).pfn_free(Some(free));
    wanted.map(|wanted| wanted.then_some(callbacks))
}

fn swapchain_with(Stage { gpu, window, .. }: Stage, wanted: [bool; 2]) {
    let [first, last] = callbacks(wanted);
    let created = window
        .swapchain()
        .with_info(|info| unsafe { gpu.swapchains.create_swapchain(info, first.as_ref()) });
    unsafe { gpu.swapchains.destroy_swapchain(created.unwrap(), last.as_ref()) };
}

fn fence_with(Stage { gpu, .. }: Stage, wanted: [bool; 2]) {
    let [first, last] = callbacks(wanted);
    unsafe {
        gpu.destroy_fence(
            gpu.create_fence(&Default::default(), first.as_ref()).unwrap(),
            last.as_ref(),
        )
    };
}

fn semaphore_with(Stage { gpu, .. }: Stage, wanted: [bool; 2]) {
    let [first, last] = callbacks(wanted);
    unsafe {
        gpu.destroy_semaphore(
            gpu.create_semaphore(&Default::default(), first.as_ref()).unwrap(),
            last.as_ref(),
        )
    };
}

const ATTACHMENTS_ONLY: Unless = Scenario("surface.usage = ['color-attachment']");
const FIFO_ONLY: Unless = Scenario("surface.present_modes = ['fifo']");
const ONE_TO_ONE: Unless = Scenario("surface.scaling = ['one-to-one']");
const CENTRED_X: Unless = Scenario("surface.gravity_x = ['centered']");
const CENTRED_Y: Unless = Scenario("surface.gravity_y = ['centered']");

#[rustfmt::skip]
pub const RULES: &[Rule] = &[
    ("VkSwapchainCreateInfoKHR-surface-01270", Same, |it| queries::on_unsupported_surface(it, |window| drop(window.swapchain().try_create()))),
    ("VkSwapchainCreateInfoKHR-minImageCount-01272", Scenario("surface.max_image_count = 3"), |it| create(it, |it| it.images(4))),
    ("VkSwapchainCreateInfoKHR-presentMode-02839", Scenario("surface.min_image_count = 4"), |it| create(it, |it| it.images(3))),
    ("VkSwapchainCreateInfoKHR-minImageCount-01383", Same, |it| shared(it, it.pick(2, 1))),
    ("VkSwapchainCreateInfoKHR-imageFormat-01273", Scenario("surface.formats = ['r8g8b8a8-unorm']"), |it| with(it, |it| it.image_format(BGRA))),
    ("VkSwapchainCreateInfoKHR-pNext-07781", Scenario("surface.size = [80, 48]"), |it| with(it, |it| it.image_extent(extent(64, 48)))),
    ("VkSwapchainCreateInfoKHR-pNext-07782", Scenario("[surface]\nmax_extent = [64, 64]\nmax_scaled_extent = [64, 64]"), |it| {
        create(it, |it| it.scaling(Scaling::STRETCH, [Gravity::MIN; 2]).with(|it| it.image_extent(extent(65, 48))));
    }),
    ("VkSwapchainCreateInfoKHR-imageExtent-01689", Same, |it| with(it, |info| info.image_extent(extent(1, it.pick(0, 1))))),
    ("VkSwapchainCreateInfoKHR-imageArrayLayers-01275", Same, |it| with(it, |info| info.image_array_layers(it.pick(0, 1)))),
    ("VkSwapchainCreateInfoKHR-presentMode-01427", ATTACHMENTS_ONLY, |it| with(it, |it| it.image_usage(Usage::TRANSFER_DST))),
    ("VkSwapchainCreateInfoKHR-imageUsage-01384", ATTACHMENTS_ONLY, |it| shared(it, 1)),
    ("VkSwapchainCreateInfoKHR-imageSharingMode-01277", Same, |it| concurrent(it, &[])),
    ("VkSwapchainCreateInfoKHR-imageSharingMode-01278", Same, |it| concurrent(it, &[0])),
    ("VkSwapchainCreateInfoKHR-imageSharingMode-01428", Same, |it| concurrent(it, &[0, 0])),
    ("VkSwapchainCreateInfoKHR-preTransform-01279", Scenario("surface.supported_transforms = ['identity']"), |it| {
        with(it, |it| it.pre_transform(vk::SurfaceTransformFlagsKHR::ROTATE_90));
    }),
    ("VkSwapchainCreateInfoKHR-compositeAlpha-01280", Scenario("surface.composite_alpha = ['inherit']"), |it| with(it, |it| it.composite_alpha(Alpha::OPAQUE))),
    ("VkSwapchainCreateInfoKHR-presentMode-01281", FIFO_ONLY, |it| create(it, |it| it.mode(Mode::MAILBOX))),
    ("VkSwapchainCreateInfoKHR-physicalDeviceCount-01429", Same, |it| create(it, |builder| builder.flags(it.pick(Flags::SPLIT_INSTANCE_BIND_REGIONS, Flags::empty())))),
    ("VkSwapchainCreateInfoKHR-flags-03187", Same, |it| create(it, |builder| builder.flags(it.pick(Flags::PROTECTED, Flags::empty())))),
    ("VkSwapchainCreateInfoKHR-oldSwapchain-01933", Same, |it| {
        let first = it.swapchain();
        let second = it.window.swapchain().replacing(&first).create();
        create(it, |builder| builder.replacing(it.pick(&first, &second)));
    }),
    ("VkSwapchainCreateInfoKHR-imageFormat-01778", Same, |it| with(it, |info| info.image_format(it.pick(BGRA_SRGB, BGRA)).image_usage(Usage::STORAGE))),
    ("VkSwapchainCreateInfoKHR-flags-03168", Same, |it| create(it, |builder| builder.view_formats(&[BGRA_SRGB, it.pick(BGRA_SRGB, BGRA)]))),
    ("VkSwapchainCreateInfoKHR-pNext-04099", Same, |it| create(it, |builder| builder.view_formats(&[BGRA, it.pick(vk::Format::R16_UNORM, BGRA_SRGB)]))),
    ("VkSwapchainCreateInfoKHR-flags-04100", Same, |it| {
        create(it, |builder| builder.view_formats(&[BGRA, BGRA_SRGB][..it.pick(2, 1)]).with(|it| it.flags(Flags::empty())));
    }),
    ("VkSwapchainCreateInfoKHR-swapchainMaintenance1-10155", Features, two_modes),
    ("VkSwapchainCreateInfoKHR-swapchainMaintenance1-10157", Features, |it| create(it, |it| it.flags(Flags::DEFERRED_MEMORY_ALLOCATION_EXT))),
    ("VkSwapchainCreateInfoKHR-presentModeFifoLatestReady-10161", Features, |it| create(it, |it| it.mode(ext::FIFO_LATEST_READY))),
    ("VkSwapchainCreateInfoKHR-presentTiming-12232", Features, |it| create(it, |it| it.timed())),
    ("VkSwapchainPresentModesCreateInfoKHR-None-07762", FIFO_ONLY, two_modes),
    ("VkSwapchainPresentModesCreateInfoKHR-pPresentModes-07763", Scenario("surface.switch_modes = false"), two_modes),
    ("VkSwapchainPresentModesCreateInfoKHR-presentMode-07764", Same, |it| create(it, |builder| builder.modes(&[Mode::FIFO]).mode(it.pick(Mode::MAILBOX, Mode::FIFO)))),
    ("VkSwapchainPresentModesCreateInfoKHR-presentModeFifoLatestReady-10160", Features, |it| create(it, |it| it.modes(&[Mode::FIFO, ext::FIFO_LATEST_READY]))),
    ("VkSwapchainPresentScalingCreateInfoKHR-presentGravityX-07765", Same, |it| scaled(it, Scaling::STRETCH, [NO_GRAVITY, Gravity::MIN])),
    ("VkSwapchainPresentScalingCreateInfoKHR-presentGravityX-07766", Same, |it| scaled(it, Scaling::STRETCH, [Gravity::MIN, NO_GRAVITY])),
    ("VkSwapchainPresentScalingCreateInfoKHR-scalingBehavior-07767", Same, |it| scaled(it, Scaling::STRETCH | it.pick(Scaling::ONE_TO_ONE, Scaling::STRETCH), [Gravity::MIN; 2])),
    ("VkSwapchainPresentScalingCreateInfoKHR-presentGravityX-07768", Same, |it| scaled(it, Scaling::STRETCH, [BOTH_ENDS, Gravity::MIN])),
    ("VkSwapchainPresentScalingCreateInfoKHR-presentGravityY-07769", Same, |it| scaled(it, Scaling::STRETCH, [Gravity::MIN, BOTH_ENDS])),
    ("VkSwapchainPresentScalingCreateInfoKHR-scalingBehavior-07770", ONE_TO_ONE, stretched),
    ("VkSwapchainPresentScalingCreateInfoKHR-scalingBehavior-07771", ONE_TO_ONE, stretched_in_modes),
    ("VkSwapchainPresentScalingCreateInfoKHR-presentGravityX-07772", CENTRED_X, stretched),
    ("VkSwapchainPresentScalingCreateInfoKHR-presentGravityX-07773", CENTRED_X, stretched_in_modes),
    ("VkSwapchainPresentScalingCreateInfoKHR-presentGravityY-07774", CENTRED_Y, stretched),
    ("VkSwapchainPresentScalingCreateInfoKHR-presentGravityY-07775", CENTRED_Y, stretched_in_modes),
    ("VkSwapchainPresentScalingCreateInfoKHR-swapchainMaintenance1-10154", Features, stretched),
    ("VkBindImageMemorySwapchainInfoKHR-imageIndex-01644", Same, |it| alias(it, &it.swapchain(), BGRA, it.pick(3, 2))),
    ("VkImageSwapchainCreateInfoKHR-swapchain-00995", Same, |it| alias(it, &it.swapchain(), it.pick(BGRA_SRGB, BGRA), 0)),
    ("vkDestroySwapchainKHR-swapchain-01283", Same, |it| swapchain_with(it, [true, !it.wrong])),
    ("vkDestroySwapchainKHR-swapchain-01284", Same, |it| swapchain_with(it, [false, it.wrong])),
    ("vkDestroyFence-fence-01121", Same, |it| fence_with(it, [true, !it.wrong])),
    ("vkDestroyFence-fence-01122", Same, |it| fence_with(it, [false, it.wrong])),
    ("vkDestroySemaphore-semaphore-01138", Same, |it| semaphore_with(it, [true, !it.wrong])),
    ("vkDestroySemaphore-semaphore-01139", Same, |it| semaphore_with(it, [false, it.wrong])),
    ("VkBindImageMemorySwapchainInfoKHR-swapchain-07756", Same, |it| {
        let swapchain = it.window.swapchain().flags(Flags::DEFERRED_MEMORY_ALLOCATION_EXT).create();
        alias(it, &swapchain, BGRA, swapchain.acquire() + it.pick(1, 0));
    }),
    ("vkDestroySwapchainKHR-swapchain-01282", Same, |it| {
        let swapchain = it.swapchain();
        let presented = swapchain.frame(RED).fenced();
        it.gpu.wait(it.pick(it.gpu.signalled_fence(), presented));
        swapchain.destroy();
    }),
    ("vkDestroySurfaceKHR-surface-01266", Same, |it| {
        let swapchain = it.swapchain();
        if !it.wrong {
            swapchain.destroy();
        }
        it.gpu.destroy(it.window.surface);
    }),
    ("vkDestroyDevice-device-05137", Same, |it| {
        let gpu = Gpu::new();
        let created = gpu.window(Platform::Headless).swapchain().with_info(|info| unsafe { gpu.swapchains.create_swapchain(info, None) });
        if !it.wrong {
            gpu.own(created);
        }
    }),
    ("vkDestroyInstance-instance-00629", Same, |it| {
        let instance = Instance::try_new().unwrap();
        let api = ash::ext::headless_surface::Instance::new(&instance.entry, &instance);
        let surface = unsafe { api.create_headless_surface(&Default::default(), None) }.unwrap();
        unsafe { instance.surfaces.destroy_surface(it.pick(vk::SurfaceKHR::null(), surface), None) };
    }),
];
