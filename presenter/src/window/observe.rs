//! Lets capture, watch and sampling see the frames of any surface, whether or not it has a window.

use std::path::PathBuf;
use std::sync::{Arc, Mutex};

use flipbook_sync::lock;
use flipbook_trace::Sample;

use super::capture::{CaptureFolder, PngWriter};
use super::frame_queue::FrameQueue;
use super::sample::{Sampler, Schedule};
use super::watch::Sender;
use super::{
    Backing, Call, CompositorLink, Frame, Identity, Listener, Lost, Mistake, OpenError, Pixels,
    Properties, Window, WindowAction,
};

/// Who wants to see an instance's frames.
pub struct Observers {
    /// Where they are captured.
    pub album: Option<Arc<CaptureFolder>>,
    /// The socket on which `flipbook run --watch` listens.
    pub viewer: Option<PathBuf>,
}

/// Makes `observers` see all that `window` shows. With no observers, this is `window` itself.
pub fn observe(
    window: Option<Arc<dyn Window>>,
    observers: &Observers,
) -> Result<Option<Arc<dyn Window>>, OpenError> {
    // Each observer has a thread, so that a slow disk holds up neither the engine nor the other.
    let mut queues = Vec::new();
    if let Some(album) = &observers.album {
        let writer = PngWriter::new(Arc::clone(album), window.clone());
        queues.push(FrameQueue::start("flipbook-png", writer)?);
    }
    if let Some(viewer) = &observers.viewer {
        queues.push(FrameQueue::start("flipbook-watch", Sender::new(viewer, window.clone()))?);
    }
    Ok(if queues.is_empty() {
        window
    } else {
        Some(Arc::new(Observed { queues, schedule: None, window }))
    })
}

/// Makes `send` get samples of what `window` shows.
pub fn sample(
    window: Option<Arc<dyn Window>>,
    send: impl Fn(Sample) + Send + 'static,
) -> Result<Arc<dyn Window>, OpenError> {
    let queue = FrameQueue::start("flipbook-sample", Sampler { window: window.clone(), send })?;
    Ok(Arc::new(Observed { queues: vec![queue], schedule: Some(Mutex::default()), window }))
}

/// The properties that decide how a frame looks in `window`, or with none, or once it is lost.
pub(super) fn appearance(window: Option<&dyn Window>) -> Properties {
    window.and_then(|window| window.properties().ok()).unwrap_or(Properties::HEADLESS)
}

struct Observed {
    queues: Vec<FrameQueue>,
    /// With none, they get every frame.
    schedule: Option<Mutex<Schedule>>,
    window: Option<Arc<dyn Window>>,
}

impl Window for Observed {
    fn properties(&self) -> Result<Properties, Lost> {
        self.window.as_ref().map_or(Ok(Properties::HEADLESS), |window| window.properties())
    }

    fn properties_in_call(&self) -> Result<Properties, Lost> {
        self.window.as_ref().map_or(Ok(Properties::HEADLESS), |it| it.properties_in_call())
    }

    fn identity(&self) -> Option<Identity> {
        self.window.as_ref()?.identity()
    }

    fn backing(&self) -> Backing {
        self.window.as_ref().map_or(Backing::Private, |window| window.backing())
    }

    fn listen(&self, listener: Listener) {
        if let Some(window) = &self.window {
            window.listen(listener);
        }
    }

    fn shows_in_present_call(&self) -> bool {
        self.window.as_ref().is_some_and(|window| window.shows_in_present_call())
    }

    fn show(&self, frame: Frame) {
        if self.schedule.as_ref().is_none_or(|schedule| lock(schedule).is_due(&frame)) {
            self.queues.iter().for_each(|queue| queue.show(frame.clone()));
        }
        if let Some(window) = &self.window {
            window.show(frame);
        }
    }

    fn forget(&self, images: &[Arc<Pixels>]) {
        for queue in &self.queues {
            queue.forget();
        }
        if let Some(window) = &self.window {
            window.forget(images);
        }
    }

    fn can_present(&self) -> bool {
        self.window.as_ref().is_none_or(|window| window.can_present())
    }

    fn has_fixed_size(&self) -> bool {
        self.window.as_ref().is_some_and(|window| window.has_fixed_size())
    }

    fn perform(&self, action: WindowAction) {
        if let Some(window) = &self.window {
            window.perform(action);
        }
    }

    fn note_call(&self, call: Call) {
        if let Some(window) = &self.window {
            window.note_call(call);
        }
    }

    fn take_mistake(&self) -> Option<Mistake> {
        self.window.as_ref()?.take_mistake()
    }

    fn compositor(&self) -> Option<&Arc<CompositorLink>> {
        self.window.as_ref()?.compositor()
    }
}
