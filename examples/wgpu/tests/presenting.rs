//! wgpu creates the instance itself, and needs no change for a test to own that. It hides a device
//! that has no conformance version, so each test asks for one.

use std::error::Error;
use std::num::NonZero;

use flipbook_control::{Call, Flipbook};
use wgpu::CurrentSurfaceTexture as Acquired;
use wgpu::rwh::{XcbDisplayHandle, XcbWindowHandle};

type Result<T = ()> = std::result::Result<T, Box<dyn Error>>;

/// The code under test.
struct Renderer {
    surface: wgpu::Surface<'static>,
    config: wgpu::SurfaceConfiguration,
    device: wgpu::Device,
    queue: wgpu::Queue,
}

impl Renderer {
    async fn new(instance: &wgpu::Instance, surface: wgpu::Surface<'static>) -> Result<Self> {
        let adapter = instance.request_adapter(&Default::default()).await?;
        let (device, queue) = adapter.request_device(&Default::default()).await?;
        let config = surface.get_default_config(&adapter, 64, 64).ok_or("it cannot present")?;
        let config = wgpu::SurfaceConfiguration { present_mode: wgpu::PresentMode::Fifo, ..config };
        surface.configure(&device, &config);
        Ok(Self { surface, config, device, queue })
    }

    fn draw(&self, colour: wgpu::Color) -> Result {
        let mut acquired = self.surface.get_current_texture();
        if let Acquired::Outdated = acquired {
            self.surface.configure(&self.device, &self.config);
            acquired = self.surface.get_current_texture();
        }
        let (Acquired::Success(frame) | Acquired::Suboptimal(frame)) = acquired else {
            return Err("there is no image to draw to".into());
        };
        let mut encoder = self.device.create_command_encoder(&Default::default());
        encoder.begin_render_pass(&wgpu::RenderPassDescriptor {
            color_attachments: &[Some(wgpu::RenderPassColorAttachment {
                view: &frame.texture.create_view(&Default::default()),
                depth_slice: None,
                resolve_target: None,
                ops: wgpu::Operations { load: wgpu::LoadOp::Clear(colour), ..Default::default() },
            })],
            ..Default::default()
        });
        self.queue.submit([encoder.finish()]);
        self.queue.present(frame);
        Ok(())
    }
}

/// wgpu has no headless surface, so it gets an XCB window that needs no X server.
fn renderer(flipbook: &Flipbook) -> Result<Renderer> {
    let instance = wgpu::Instance::new(wgpu::InstanceDescriptor {
        backends: wgpu::Backends::VULKAN,
        ..wgpu::InstanceDescriptor::new_without_display_handle()
    });
    let display = XcbDisplayHandle::new(Some(flipbook.headless_xcb_connection()), 0);
    let target = wgpu::SurfaceTargetUnsafe::RawHandle {
        raw_display_handle: Some(display.into()),
        raw_window_handle: XcbWindowHandle::new(NonZero::<u32>::MIN).into(),
    };
    // SAFETY: the Vulkan back end only passes these handles on to the driver.
    let surface = unsafe { instance.create_surface_unsafe(target) }?;
    pollster::block_on(Renderer::new(&instance, surface))
}

#[test]
fn recreates_when_out_of_date() -> Result {
    let flipbook = Flipbook::builder().claim_conformance().start()?;
    let renderer = renderer(&flipbook)?;
    renderer.draw(wgpu::Color::RED)?;

    flipbook.act_at(Call::Acquire, "out-of-date")?;
    renderer.draw(wgpu::Color::GREEN)?;
    flipbook.advance_vblanks(2)?;
    assert_eq!(flipbook.swapchains()?.len(), 2);
    assert_eq!(flipbook.picture(0)?.pixel(0, 0), [0, 255, 0, 255]);
    Ok(())
}

#[test]
fn uses_every_image_of_a_large_swapchain() -> Result {
    let flipbook = Flipbook::builder().claim_conformance().scenario("nine-images").start()?;
    let renderer = renderer(&flipbook)?;
    (0..20).try_for_each(|_| renderer.draw(wgpu::Color::RED))?;
    assert_eq!(flipbook.frames()?.iter().map(|frame| frame.image).max(), Some(8));
    Ok(())
}
