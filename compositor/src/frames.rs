//! Frame callbacks and presentation feedback.

use std::time::{Duration, Instant};

use flipbook_channel::compositor::{Refresh, Scanout};
use flipbook_trace::PresentId;
use nix::time::{ClockId, clock_gettime};
use wayland_protocols::wp::presentation_time::server::wp_presentation::{self, WpPresentation};
use wayland_protocols::wp::presentation_time::server::wp_presentation_feedback::{
    Kind, WpPresentationFeedback,
};
use wayland_server::protocol::wl_callback::WlCallback;
use wayland_server::protocol::wl_output::WlOutput;
use wayland_server::{Client, DataInit, DisplayHandle, GlobalDispatch, New};

use crate::State;
use crate::surface::Key;

/// How long a window with no Vulkan surface, and so no modelled display, waits for a callback.
const UNLINKED_DELAY: Duration = Duration::from_millis(16);

/// Requests that wait for a display.
#[derive(Default)]
pub struct Requests {
    pub callbacks: Vec<WlCallback>,
    /// Each with the present that its commit was, if it was one.
    feedback: Vec<(Option<PresentId>, WpPresentationFeedback)>,
}

impl Requests {
    pub fn is_empty(&self) -> bool {
        self.callbacks.is_empty() && self.feedback.is_empty()
    }

    fn append(&mut self, later: &mut Self) {
        self.callbacks.append(&mut later.callbacks);
        self.feedback.append(&mut later.feedback);
    }

    fn discard(&mut self, is_discarded: impl Fn(Option<PresentId>) -> bool) {
        let discarded = self.feedback.extract_if(.., |(present, _)| is_discarded(*present));
        discarded.for_each(|(_, feedback)| feedback.discarded());
    }

    fn call_back(&mut self, time: Duration) {
        self.callbacks.drain(..).for_each(|callback| callback.done(time.as_millis() as u32));
    }
}

/// A surface's requests, from the newest to the oldest.
#[derive(Default)]
pub struct Frames {
    pub pending: Requests,
    /// Those of a synchronised subsurface, which wait for its parent's commit.
    cached: Requests,
    pub committed: Requests,
}

impl Frames {
    /// The surface is committed, which may be the driver's `present`.
    pub fn commit(&mut self, present: Option<PresentId>, has_new_buffer: bool) {
        // Whether a present is replaced is for the engine to say.
        if has_new_buffer {
            self.cached.discard(|present| present.is_none());
            self.committed.discard(|present| present.is_none());
        }
        self.pending.feedback.iter_mut().for_each(|(tag, _)| *tag = present);
        self.cached.append(&mut self.pending);
    }

    /// What has been committed takes effect. Says whether anything new waits for the display.
    pub fn apply(&mut self) -> bool {
        let is_new = !self.cached.is_empty();
        self.committed.append(&mut self.cached);
        is_new
    }

    /// The surface has been destroyed.
    pub fn discard(mut self) {
        for requests in [&mut self.committed, &mut self.cached, &mut self.pending] {
            requests.discard(|_| true);
        }
    }
}

/// The timer for the windows that have no engine.
#[derive(Default)]
pub struct UnlinkedFrames {
    due: Option<Instant>,
    /// The last vblank of any engine, and when it was told. The program's clock may be far ahead of
    /// ours by then, and must not seem to go back.
    last_vblank: Option<(Duration, Instant)>,
}

impl UnlinkedFrames {
    pub fn time_left(&self) -> Option<Duration> {
        self.due.map(|due| due.saturating_duration_since(Instant::now()))
    }

    fn now(&self) -> Duration {
        let real = || clock_gettime(ClockId::CLOCK_MONOTONIC).map_or(Duration::ZERO, Into::into);
        self.last_vblank.map_or_else(real, |(time, told)| time + told.elapsed())
    }
}

impl State {
    /// Sees to it that a surface's committed requests are answered.
    pub(crate) fn ask_for_refresh(&mut self, key: Key) {
        if !self.notify_engine(key) {
            self.unlinked.due.get_or_insert_with(|| Instant::now() + UNLINKED_DELAY);
        }
    }

    pub(crate) fn answer_unlinked_frames(&mut self) {
        if self.unlinked.due.take_if(|due| *due <= Instant::now()).is_none() {
            return;
        }
        let keys = self.surfaces.keys().copied().filter(|&key| self.link_of(key).is_none());
        for key in keys.collect::<Vec<_>>() {
            if let Some(surface) = self.surfaces.get_mut(&key) {
                surface.frames.committed.discard(|_| true);
                surface.frames.committed.call_back(self.unlinked.now());
            }
        }
    }

    /// Answers those of a surface's requests that `refresh` decides.
    pub(crate) fn refresh(&mut self, key: Key, refresh: &Refresh) {
        let Some(surface) = self.surfaces.get_mut(&key) else { return };
        let outputs = self.outputs.entered_by(&surface.resource, surface.entered);
        let requests = &mut surface.frames.committed;
        requests.feedback.retain(|(present, feedback)| {
            match (*present, refresh.shown) {
                (None, _) if refresh.vblank.is_none() => return true,
                (None, _) => send_presented(feedback, &outputs, refresh.next),
                (Some(own), Some((shown, scanout))) if own == shown => {
                    send_presented(feedback, &outputs, scanout);
                }
                (Some(own), _) if refresh.queued.is_some_and(|oldest| oldest <= own) => {
                    return true;
                }
                (Some(_), _) => feedback.discarded(),
            }
            false
        });
        if let Some(time) = refresh.vblank.map(Duration::from_nanos) {
            requests.call_back(time);
            self.unlinked.last_vblank = Some((time, Instant::now()));
        }
    }
}

fn send_presented(feedback: &WpPresentationFeedback, outputs: &[WlOutput], scanout: Scanout) {
    let Scanout { visible, period, sequence, tears } = scanout;
    outputs.iter().for_each(|output| feedback.sync_output(output));
    let (time, halves) = (Duration::from_nanos(visible), |it: u64| ((it >> 32) as u32, it as u32));
    let (seconds, sequence) = (halves(time.as_secs()), halves(sequence));
    let mut kind = Kind::HwClock | Kind::HwCompletion;
    kind.set(Kind::Vsync, !tears);
    let (nanoseconds, period) = (time.subsec_nanos(), period.try_into().unwrap_or(0));
    feedback.presented(seconds.0, seconds.1, nanoseconds, period, sequence.0, sequence.1, kind);
}

impl GlobalDispatch<WpPresentation, ()> for State {
    fn bind(
        _: &mut Self,
        _: &DisplayHandle,
        _: &Client,
        resource: New<WpPresentation>,
        (): &(),
        init: &mut DataInit<'_, Self>,
    ) {
        init.init(resource, ()).clock_id(ClockId::CLOCK_MONOTONIC.as_raw() as u32);
    }
}

requests!(WpPresentation, (), |state, _, request, _, init| {
    if let wp_presentation::Request::Feedback { surface, callback } = request {
        let feedback = init.init(callback, ());
        if let Some(surface) = state.surfaces.get_mut(&Key::of(&surface)) {
            surface.frames.pending.feedback.push((None, feedback));
        }
    }
});

ignored_requests!(WlCallback, WpPresentationFeedback);
