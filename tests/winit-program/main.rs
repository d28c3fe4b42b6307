//! A winit program on Wayland, for `scripts/real-programs`. It draws when winit asks it to, at the
//! size that winit gives. Like most small programs, it takes a desktop's surface for granted.

use flipbook_tests::*;
use winit::application::ApplicationHandler;
use winit::dpi::LogicalSize;
use winit::event::WindowEvent;
use winit::event_loop::{ActiveEventLoop, EventLoop};
use winit::raw_window_handle::{
    HasDisplayHandle, HasWindowHandle, RawDisplayHandle, RawWindowHandle,
};
use winit::window::{Window as WinitWindow, WindowId};

struct Program<'a> {
    gpu: &'a Gpu,
    shown: Option<Shown<'a>>,
}

struct Shown<'a> {
    swapchain: Option<Swapchain<'a>>,
    surface: Window<'a>,
    window: WinitWindow,
    frames: u64,
}

impl<'a> Shown<'a> {
    fn open(gpu: &'a Gpu, events: &ActiveEventLoop) -> Self {
        let attributes =
            WinitWindow::default_attributes().with_inner_size(LogicalSize::new(256, 192));
        let window = events.create_window(attributes).unwrap();
        let handles =
            (window.display_handle().unwrap().as_raw(), window.window_handle().unwrap().as_raw());
        let (RawDisplayHandle::Wayland(display), RawWindowHandle::Wayland(native)) = handles else {
            panic!("the program needs a Wayland compositor");
        };
        let info = vk::WaylandSurfaceCreateInfoKHR::default()
            .display(display.display.as_ptr())
            .surface(native.surface.as_ptr());
        let api = ash::khr::wayland_surface::Instance::new(&gpu.instance.entry, &gpu.instance);
        // SAFETY: the window outlives the surface.
        let surface = gpu
            .wayland_window(unsafe { api.create_wayland_surface(&info, None) }, extent(256, 192));
        Self { swapchain: None, surface, window, frames: 0 }
    }

    fn drop_swapchain(&mut self, gpu: &Gpu) {
        gpu.idle();
        self.swapchain.take().into_iter().for_each(Swapchain::destroy);
    }

    /// Gives whether the swapchain is still of use.
    fn draw(&mut self) -> bool {
        let size = self.window.inner_size();
        let size = extent(size.width, size.height);
        if self.swapchain.is_some() && size != self.surface.size() {
            return false;
        }
        let swapchain = self.swapchain.get_or_insert_with(|| {
            self.surface.resize(size);
            self.surface.swapchain().create()
        });
        let Ok((index, _)) = swapchain.try_acquire_idle(u64::MAX) else { return false };
        self.frames += 1;
        swapchain.paint_now(index, if self.frames.is_multiple_of(2) { RED } else { BLUE });
        self.window.pre_present_notify();
        swapchain.present(index).try_send().as_raw() >= 0
    }
}

impl ApplicationHandler for Program<'_> {
    fn resumed(&mut self, events: &ActiveEventLoop) {
        self.shown.get_or_insert_with(|| Shown::open(self.gpu, events));
    }

    fn window_event(&mut self, events: &ActiveEventLoop, _: WindowId, event: WindowEvent) {
        match (event, &mut self.shown) {
            (WindowEvent::CloseRequested, _) => events.exit(),
            (WindowEvent::RedrawRequested, Some(shown)) => {
                if !shown.draw() {
                    shown.drop_swapchain(self.gpu);
                }
                shown.window.request_redraw();
            }
            _ => {}
        }
    }

    fn exiting(&mut self, _: &ActiveEventLoop) {
        if let Some(mut shown) = self.shown.take() {
            shown.drop_swapchain(self.gpu);
            self.gpu.destroy(shown.surface.surface);
        }
    }
}

fn main() {
    let (events, gpu) = (EventLoop::new().unwrap(), Gpu::new());
    events.run_app(&mut Program { gpu: &gpu, shown: None }).unwrap();
}
