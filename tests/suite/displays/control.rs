//! Counters, events, power and unplugging.

use super::*;

fn api(gpu: &Gpu) -> ash::ext::display_control::DeviceFn {
    gpu.load(ash::ext::display_control::Device::new).fp().clone()
}

pub fn try_count(swapchain: &Swapchain) -> Result<u64, Code> {
    let (gpu, mut count) = (swapchain.gpu, 0);
    let (get, counter) = (api(gpu).get_swapchain_counter_ext, vk::SurfaceCounterFlagsEXT::VBLANK);
    unsafe { get(gpu.handle(), swapchain.handle, counter, &mut count) }.result_with_success(count)
}

fn next_refresh(gpu: &Gpu, display: vk::DisplayKHR) -> vk::Fence {
    gpu.try_next_refresh(display).unwrap()
}

fn next_hotplug(gpu: &Gpu) -> vk::Fence {
    let (register, mut fence) = (api(gpu).register_device_event_ext, vk::Fence::null());
    let result =
        unsafe { register(gpu.handle(), &Default::default(), std::ptr::null(), &mut fence) };
    gpu.own(result.result_with_success(fence))
}

fn set_power(gpu: &Gpu, display: vk::DisplayKHR, state: vk::DisplayPowerStateEXT) {
    let info = vk::DisplayPowerInfoEXT::default().power_state(state);
    unsafe { (api(gpu).display_power_control_ext)(gpu.handle(), display, &info) }.result().unwrap();
}

#[test]
fn vblanks_are_counted_and_signalled_while_the_display_is_on() {
    on_two_displays("").run(|| {
        let gpu = Gpu::new();
        let (display, window) = (gpu.instance.displays()[0], gpu.window(Platform::Display));
        let swapchain = window.swapchain().timed().create();
        let first = swapchain.show(1);
        assert_eq!(try_count(&swapchain), Ok(0));
        (0..3).for_each(|_| gpu.wait(next_refresh(&gpu, display)));
        assert_eq!((swapchain.now() - first, try_count(&swapchain)), (60 * MS, Ok(3)));

        set_power(&gpu, display, vk::DisplayPowerStateEXT::OFF);
        let fence = next_refresh(&gpu, display);
        gpu.pause(50 * MS);
        assert_eq!((gpu.is_signalled(fence), try_count(&swapchain)), (false, Ok(3)));
        set_power(&gpu, display, vk::DisplayPowerStateEXT::ON);
        gpu.wait(fence);
        assert_eq!(try_count(&swapchain), Ok(4));
    });
}

#[test]
fn a_refresh_is_signalled_on_the_real_clock_with_no_surface() {
    isolated(|| {
        let gpu = Gpu::new();
        gpu.wait(next_refresh(&gpu, gpu.instance.displays()[0]));
    });
}

#[test]
fn unplugging_loses_the_displays_surfaces_and_a_new_one_works_once_it_is_back() {
    on_two_displays(&event(2, "unplug", "surface = 0\nfor_ms = 100")).run(|| {
        let gpu = Gpu::new();
        let (displays, unplugged) = (gpu.instance.displays(), next_hotplug(&gpu));
        let [own, other] =
            [0, 1].map(|it| gpu.display_window(&surface_info(&gpu, it)).swapchain().create());
        assert_eq!(own.present_until_refused(), Code::ERROR_SURFACE_LOST_KHR);
        assert!(gpu.is_signalled(unplugged));
        assert_eq!(gpu.instance.displays(), displays[1..]);
        assert_eq!(try_count(&own), Err(Code::ERROR_OUT_OF_DATE_KHR));
        other.frame(RED).send();

        gpu.wait(next_hotplug(&gpu));
        assert_eq!(gpu.instance.displays(), displays);
        gpu.window(Platform::Display).swapchain().timed().create().show(1);
    });
}
