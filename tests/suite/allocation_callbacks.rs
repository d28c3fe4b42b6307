//! Creation survives an allocation callback that fails, whichever call that is.

use std::cell::Cell;
use std::ffi::c_void;
use std::ptr;

use ash::prelude::VkResult;
use flipbook_tests::*;
use nix::libc;

sandboxed!(Sandbox::new().allow_messages(), [surfaces_survive, fences_and_semaphores_survive]);

sandboxed!(Sandbox::new(), [events_take_one_allocation_and_survive]);

on_platforms!([headless, xcb, wayland], Sandbox::new().allow_messages(), [swapchains_survive]);

#[derive(Default)]
struct Budget {
    allowed: Cell<usize>,
    live: Cell<usize>,
}

unsafe extern "system" fn allocate(
    budget: *mut c_void,
    size: usize,
    alignment: usize,
    _: vk::SystemAllocationScope,
) -> *mut c_void {
    let budget = unsafe { &*budget.cast::<Budget>() };
    let Some(left) = budget.allowed.get().checked_sub(1) else { return ptr::null_mut() };
    budget.allowed.set(left);
    budget.live.update(|live| live + 1);
    unsafe { libc::memalign(alignment, size) }
}

unsafe extern "system" fn reallocate(
    budget: *mut c_void,
    original: *mut c_void,
    size: usize,
    alignment: usize,
    scope: vk::SystemAllocationScope,
) -> *mut c_void {
    // Callers must be ready for any growth to fail.
    if original.is_null() {
        unsafe { allocate(budget, size, alignment, scope) }
    } else {
        ptr::null_mut()
    }
}

unsafe extern "system" fn free(budget: *mut c_void, memory: *mut c_void) {
    if !memory.is_null() {
        unsafe { &*budget.cast::<Budget>() }.live.update(|live| live - 1);
        unsafe { libc::free(memory) };
    }
}

/// Allows one more allocation each time until `create_and_destroy` succeeds, and returns how
/// many that took.
#[track_caller]
fn assert_survives(
    create_and_destroy: impl Fn(Option<&vk::AllocationCallbacks>) -> VkResult<()>,
) -> usize {
    let budget = Budget::default();
    let callbacks = vk::AllocationCallbacks::default()
        .user_data(ptr::from_ref(&budget).cast_mut().cast())
        .pfn_allocation(Some(allocate))
        .pfn_reallocation(Some(reallocate))
        .pfn_free(Some(free));
    for allowed in 0..1000 {
        budget.allowed.set(allowed);
        let result = create_and_destroy(Some(&callbacks));
        assert_eq!(budget.live.get(), 0, "leaked with {allowed} allocations allowed");
        match result {
            Ok(()) if allowed == 0 => panic!("the callbacks were not used"),
            Ok(()) => return allowed,
            Err(error) => assert_eq!(error, vk::Result::ERROR_OUT_OF_HOST_MEMORY),
        }
    }
    panic!("creation fails however many allocations are allowed");
}

fn surfaces_survive() {
    let instance = Instance::try_new().unwrap();
    let api = ash::ext::headless_surface::Instance::new(&instance.entry, &instance);
    assert_survives(|callbacks| unsafe {
        let surface = api.create_headless_surface(&Default::default(), callbacks);
        surface.map(|surface| instance.surfaces.destroy_surface(surface, callbacks))
    });
}

fn fences_and_semaphores_survive() {
    let gpu = Gpu::new();
    assert_survives(|callbacks| unsafe {
        gpu.create_fence(&Default::default(), callbacks).map(|f| gpu.destroy_fence(f, callbacks))
    });
    assert_survives(|callbacks| unsafe {
        let semaphore = gpu.create_semaphore(&Default::default(), callbacks);
        semaphore.map(|semaphore| gpu.destroy_semaphore(semaphore, callbacks))
    });
}

fn events_take_one_allocation_and_survive() {
    let gpu = Gpu::new();
    let allocations = assert_survives(|callbacks| unsafe {
        gpu.create_event(&Default::default(), callbacks).map(|e| gpu.destroy_event(e, callbacks))
    });
    assert_eq!(allocations, 1);
}

fn swapchains_survive(platform: Platform) {
    let gpu = Gpu::new();
    let window = gpu.window(platform);
    let (api, builder) = (&gpu.swapchains, window.swapchain());
    assert_survives(|callbacks| unsafe {
        let swapchain = builder.with_info(|info| api.create_swapchain(info, callbacks));
        swapchain.map(|swapchain| api.destroy_swapchain(swapchain, callbacks))
    });
    builder.create().frame(GREEN).send();
    window.await_colour(GREEN);
}
