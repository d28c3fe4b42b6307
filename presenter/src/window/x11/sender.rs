//! Sends a window's frames to the X server, and holds each until the server has read it.

use std::collections::VecDeque;
use std::sync::Arc;

use super::put_image::ImageWriter;
use super::server::Target;
use super::{PendingSize, Shared};
use crate::window::frame_queue::FrameConsumer;
use crate::window::{Extent, Frame, Lost};

/// One frame for the server to read, and one for it to go straight on to.
const MOST_IN_FLIGHT: usize = 2;

pub struct FrameSender {
    shared: Arc<Shared>,
    writer: ImageWriter,
    /// The window's size at the last reply.
    size: Option<Extent>,
    /// Oldest first.
    in_flight: VecDeque<InFlight>,
}

/// A frame that the server may still read, until it has answered the request that follows it.
struct InFlight {
    frame: Frame,
    /// The window size that it was laid out for.
    size: Extent,
    request: PendingSize,
}

impl FrameSender {
    pub(super) fn new(shared: Arc<Shared>) -> Self {
        Self { shared, writer: ImageWriter::default(), size: None, in_flight: VecDeque::new() }
    }

    fn show(&mut self, frame: Frame) -> Result<(), Lost> {
        // There is one canvas, so what is on it must have been read before the next is composed.
        while self.in_flight.len() >= MOST_IN_FLIGHT || self.writer.last_used_canvas() {
            let Some(oldest) = self.in_flight.pop_front() else { break };
            self.size = Some(self.shared.await_size(oldest.request)?);
        }
        let size = self.size.map_or_else(|| self.shared.synchronise(Target::connection), Ok)?;
        self.send(frame, size)
    }

    fn send(&mut self, frame: Frame, size: Extent) -> Result<(), Lost> {
        let target = self.shared.target()?;
        self.writer.paint(target, &frame, size)?;
        self.in_flight.push_back(InFlight { frame, size, request: self.shared.request_size()? });
        Ok(())
    }

    fn finish(&mut self, sent: InFlight) -> Result<(), Lost> {
        let size = *self.size.insert(self.shared.await_size(sent.request)?);
        if size != sent.size && self.in_flight.is_empty() {
            // This may be the last frame for a long time, so it has to fit the new size.
            self.send(sent.frame, size)?;
        }
        Ok(())
    }
}

impl FrameConsumer for FrameSender {
    /// Other clients can watch a window, so the server gets every frame that was displayed. Only a
    /// shared image can wait twice, and then both frames would have the same contents.
    fn supersedes(next: &Frame, waiting: &Frame) -> bool {
        Arc::ptr_eq(&next.pixels, &waiting.pixels)
    }

    fn receive(&mut self, frame: Frame) {
        if self.show(frame).is_err() {
            self.shared.notifier.lost();
        }
    }

    fn finish_oldest(&mut self) -> bool {
        let Some(oldest) = self.in_flight.pop_front() else { return false };
        if self.finish(oldest).is_err() {
            self.shared.notifier.lost();
        }
        true
    }

    fn forget(&mut self) {
        while self.finish_oldest() {}
        self.size = None;
        if let Ok(target) = &self.shared.target {
            let _ = std::mem::take(&mut self.writer).release(target);
        }
    }
}

impl Drop for FrameSender {
    fn drop(&mut self) {
        self.forget();
    }
}
