//! The window of one feed.

use std::error::Error;
use std::num::NonZeroU32;
use std::rc::Rc;

use flipbook_presenter::window::Extent;
use flipbook_presenter::window::watch::Picture;
use softbuffer::{Context, SoftBufferError, Surface};
use winit::dpi::PhysicalSize;
use winit::event::WindowEvent;
use winit::event_loop::ActiveEventLoop;
use winit::window::{Window, WindowId};

use super::feed::Feed;

/// A window that follows its surface's size. Dropping it closes the feed.
pub struct View {
    surface: Surface<Rc<Window>, Rc<Window>>,
    feed: Feed,
    picture: Picture,
}

impl View {
    pub fn open(
        event_loop: &ActiveEventLoop,
        title: &str,
        feed: Feed,
        picture: Picture,
    ) -> Result<Self, Box<dyn Error>> {
        let attributes = Window::default_attributes().with_title(title);
        let window = Rc::new(event_loop.create_window(attributes.with_inner_size(size(&picture)))?);
        window.request_redraw();
        let surface = Surface::new(&Context::new(Rc::clone(&window))?, window)?;
        Ok(Self { surface, feed, picture })
    }

    pub fn id(&self) -> WindowId {
        self.surface.window().id()
    }

    pub fn show(&mut self, picture: Picture) {
        if picture.extent != self.picture.extent {
            let _ = self.surface.window().request_inner_size(size(&picture));
        }
        self.picture = picture;
        self.surface.window().request_redraw();
    }

    /// Handles an event, and says whether the window stays open.
    pub fn handle(&mut self, event: &WindowEvent) -> bool {
        match event {
            WindowEvent::CloseRequested | WindowEvent::Destroyed => false,
            WindowEvent::RedrawRequested | WindowEvent::Resized(_) => self.draw().is_ok(),
            _ => true,
        }
    }

    fn draw(&mut self) -> Result<(), SoftBufferError> {
        let PhysicalSize { width, height } = self.surface.window().inner_size();
        let Some(sides) = NonZeroU32::new(width).zip(NonZeroU32::new(height)) else {
            return Ok(());
        };
        self.surface.resize(sides.0, sides.1)?;
        let mut buffer = self.surface.buffer_mut()?;
        self.picture.fit_into(&mut buffer, Extent::new(width, height));
        buffer.present()
    }
}

impl Drop for View {
    fn drop(&mut self) {
        self.feed.close();
    }
}

fn size(picture: &Picture) -> PhysicalSize<u32> {
    PhysicalSize::new(picture.extent.width, picture.extent.height)
}
