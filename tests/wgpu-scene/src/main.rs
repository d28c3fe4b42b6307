//! Draws one still picture over and over, the way that wgpu programs usually present.
//!
//! It ends when its window is closed, or after the number of frames given as its argument.

mod scene;

use std::error::Error;
use std::sync::Arc;

use wgpu::CurrentSurfaceTexture as Acquired;
use winit::application::ApplicationHandler;
use winit::dpi::PhysicalSize;
use winit::event::WindowEvent;
use winit::event_loop::{ActiveEventLoop, EventLoop};
use winit::window::{Window, WindowId};

use crate::scene::Scene;

type Result<T> = std::result::Result<T, Box<dyn Error>>;

struct Screen {
    surface: wgpu::Surface<'static>,
    config: wgpu::SurfaceConfiguration,
    device: wgpu::Device,
    queue: wgpu::Queue,
    scene: Scene,
    window: Arc<Window>,
}

impl Screen {
    async fn open(events: &ActiveEventLoop) -> Result<Self> {
        let size = PhysicalSize::new(320, 240);
        let window =
            Arc::new(events.create_window(Window::default_attributes().with_inner_size(size))?);
        let instance =
            wgpu::Instance::new(wgpu::InstanceDescriptor::new_without_display_handle_from_env());
        let surface = instance.create_surface(Arc::clone(&window))?;
        let adapter = instance.request_adapter(&Default::default()).await?;
        // The default descriptor asks for wgpu's default limits.
        let (device, queue) = adapter.request_device(&Default::default()).await?;
        let config = surface.get_default_config(&adapter, size.width, size.height);
        let config = config.ok_or("the adapter cannot present to the window")?;
        let config = wgpu::SurfaceConfiguration {
            format: wgpu::TextureFormat::Bgra8UnormSrgb,
            present_mode: wgpu::PresentMode::Fifo,
            ..config
        };
        surface.configure(&device, &config);
        let scene = Scene::new(&device, &queue, config.format);
        Ok(Self { surface, config, device, queue, scene, window })
    }

    fn reconfigure(&mut self) {
        let size = self.window.inner_size();
        (self.config.width, self.config.height) = (size.width.max(1), size.height.max(1));
        self.surface.configure(&self.device, &self.config);
    }

    fn draw(&mut self) -> Result<()> {
        match self.surface.get_current_texture() {
            Acquired::Success(frame) | Acquired::Suboptimal(frame) => {
                self.queue.submit([self.scene.draw(&self.device, &frame.texture)]);
                self.queue.present(frame);
            }
            Acquired::Outdated => self.reconfigure(),
            Acquired::Timeout | Acquired::Occluded => {}
            Acquired::Lost | Acquired::Validation => return Err("the surface is lost".into()),
        }
        self.window.request_redraw();
        Ok(())
    }
}

struct App {
    screen: Option<Screen>,
    frames_left: u64,
}

impl ApplicationHandler for App {
    fn resumed(&mut self, events: &ActiveEventLoop) {
        self.screen = Some(pollster::block_on(Screen::open(events)).expect("opening the window"));
    }

    fn window_event(&mut self, events: &ActiveEventLoop, _: WindowId, event: WindowEvent) {
        let Some(screen) = &mut self.screen else { return };
        match event {
            WindowEvent::Resized(_) => screen.reconfigure(),
            WindowEvent::RedrawRequested if self.frames_left > 0 => {
                self.frames_left -= 1;
                screen.draw().expect("drawing a frame");
            }
            WindowEvent::RedrawRequested | WindowEvent::CloseRequested => {
                self.screen = None;
                events.exit();
            }
            _ => {}
        }
    }
}

fn main() -> Result<()> {
    let frames_left = std::env::args().nth(1).map_or(Ok(u64::MAX), |frames| frames.parse())?;
    Ok(EventLoop::new()?.run_app(&mut App { screen: None, frames_left })?)
}
