//! Drive Flipbook's display from a unit test.
//!
//! Flipbook is a CPU-only Vulkan driver with a modelled display. With this crate as a
//! dev-dependency, `cargo test` builds it and runs on it, unless `VK_DRIVER_FILES` or
//! `VK_ICD_FILENAMES` names a driver. Start a [`Flipbook`], and then create your instance as usual.
//!
//! This test holds one present, and shows that the fence of a later one waits for it:
//!
//! ```
//! # use example_renderer::*;
//! use flipbook_control::{Before, Flipbook};
//!
//! let flipbook = Flipbook::start()?;
//! let mut renderer = Renderer::new()?;
//!
//! let first = flipbook.hold_next_present(Before::Fence)?;
//! renderer.draw(RED)?;
//! renderer.draw(GREEN)?;
//! flipbook.advance_vblanks(2)?;
//! assert_eq!(flipbook.picture(0)?.pixel(0, 0), GREEN);
//! assert_eq!(renderer.present_fences()?, [false, false]);
//!
//! first.release()?;
//! assert_eq!(renderer.present_fences()?, [true, true]);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! Each test has its own display, clock and findings, so tests can run in parallel. Surfaces and
//! swapchains are numbered from 0 and presents from 1, as in findings and traces.

#![warn(missing_docs)]

mod builder;
mod driver;
mod error;
mod observed;

use std::ffi::c_void;
use std::ptr::NonNull;
use std::time::Duration;
use std::{fmt, ptr, thread};

use flipbook_control_abi as abi;

pub use builder::{Builder, Clock};
pub use error::{Error, ErrorKind, Result};
pub use observed::{Finding, Frame, ImageState, Picture, StackFrame, Swapchain};

use driver::check;
use observed::FromDriver;

/// One test's hold on the driver. It owns each `VkInstance` that its thread creates.
///
/// If there are several, its calls are about the newest that has had a surface, and its findings
/// come from all. A wait that hangs ends with `VK_ERROR_DEVICE_LOST` and a finding.
///
/// # Panics
/// When it is dropped with findings that were not [taken](Self::take_findings), other than
/// warnings. Declare it before the renderer, so that it sees that destroyed.
#[must_use = "the test ends when this is dropped"]
pub struct Flipbook {
    driver: &'static abi::Interface,
    test: u64,
}

/// A call that an action can wait for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Call {
    /// `vkAcquireNextImageKHR`.
    Acquire,
    /// `vkQueuePresentKHR`.
    Present,
    /// `vkCreateSwapchainKHR`.
    Create,
}

/// Where a present is held.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Before {
    /// It does not consume its semaphores, and nor do its queue's later presents.
    Semaphores,
    /// It is shown, but its fence does not signal, and nor do its queue's later ones.
    Fence,
    /// It is not shown or replaced, and its surface's later frames wait behind it.
    Shown,
}

impl Flipbook {
    /// Starts a test with the plain display, on the virtual clock.
    pub fn start() -> Result<Self> {
        Self::builder().start()
    }

    /// Chooses a platform, a scenario, a seed or a clock first.
    pub fn builder() -> Builder {
        Builder::default()
    }

    /// Makes this test own the instances that the calling thread creates, too.
    pub fn attach(&self) -> Result {
        check((self.driver.attach)(self.test))
    }

    /// A stand-in for an `xcb_connection_t`, for a library that cannot make a headless surface.
    ///
    /// Each surface that is made with it is headless, whatever its window, and needs no X server.
    /// Only Vulkan may be given it.
    pub fn headless_xcb_connection(&self) -> NonNull<c_void> {
        NonNull::from(self.driver).cast()
    }

    /// Does what a scenario's event can, now. `action` is its name, and then its keys with commas
    /// between. It happens to every surface, unless the key `surface` names one.
    ///
    /// ```
    /// # use {example_renderer::*, flipbook_control::Flipbook};
    /// # let flipbook = Flipbook::start()?;
    /// # let mut renderer = Renderer::new()?;
    /// flipbook.act("resize, size = [80, 60]")?;
    /// renderer.draw(RED)?;
    /// assert_eq!(flipbook.swapchains()?[1].width, 80);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn act(&self, action: &str) -> Result {
        self.act_when(abi::NOW, action)
    }

    /// As [`act`](Self::act), when the next such call begins.
    pub fn act_at(&self, call: Call, action: &str) -> Result {
        let when = match call {
            Call::Acquire => abi::AT_ACQUIRE,
            Call::Present => abi::AT_PRESENT,
            Call::Create => abi::AT_CREATE,
        };
        self.act_when(when, action)
    }

    fn act_when(&self, when: u32, action: &str) -> Result {
        let action = error::c_string("action", action.as_bytes())?;
        // SAFETY: the string outlives the call.
        check(unsafe { (self.driver.act)(self.test, when, action.as_ptr()) })
    }

    /// Holds the present that the program makes next.
    pub fn hold_next_present(&self, before: Before) -> Result<Hold<'_>> {
        self.hold_present(abi::NEXT_PRESENT, before)
    }

    /// Holds the present with this number. It may be still to come, or made and not yet that far.
    pub fn hold_present(&self, present: u64, before: Before) -> Result<Hold<'_>> {
        let before = match before {
            Before::Semaphores => abi::BEFORE_SEMAPHORES,
            Before::Fence => abi::BEFORE_FENCE,
            Before::Shown => abi::BEFORE_SHOWN,
        };
        let mut hold = 0;
        // SAFETY: the pointer is valid during the call.
        check(unsafe { (self.driver.hold_present)(self.test, present, before, &mut hold) })?;
        Ok(Hold { flipbook: self, hold })
    }

    /// Keeps the image with this index from being acquired.
    pub fn hold_image(&self, swapchain: u64, image: u32) -> Result<Hold<'_>> {
        let mut hold = 0;
        // SAFETY: the pointer is valid during the call.
        check(unsafe { (self.driver.hold_image)(self.test, swapchain, image, &mut hold) })?;
        Ok(Hold { flipbook: self, hold })
    }

    /// Stops the virtual clock, so that only the test advances it. Submitted work still finishes.
    ///
    /// ```
    /// # use {example_renderer::*, flipbook_control::*};
    /// # let flipbook = Flipbook::start()?;
    /// # let mut renderer = Renderer::new()?;
    /// flipbook.stop_clock()?;
    /// renderer.draw(RED)?;
    /// assert_eq!(flipbook.swapchains()?[0].images[0], ImageState::Queued);
    /// flipbook.advance_vblanks(1)?;
    /// assert_eq!(flipbook.frames()?[0].shown_at, Some(flipbook.now()?));
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn stop_clock(&self) -> Result {
        check((self.driver.set_clock_stopped)(self.test, 1))
    }

    /// Lets the program's waits move the virtual clock again.
    pub fn resume_clock(&self) -> Result {
        check((self.driver.set_clock_stopped)(self.test, 0))
    }

    /// Advances the virtual clock, through everything that falls due on the way.
    pub fn advance(&self, duration: Duration) -> Result {
        check((self.driver.advance)(self.test, duration.as_nanos().try_into().unwrap_or(u64::MAX)))
    }

    /// Advances the virtual clock until every surface has had its next vblank, `count` times.
    pub fn advance_vblanks(&self, count: u32) -> Result {
        check((self.driver.advance_vblanks)(self.test, count))
    }

    /// The display's time since the instance was created.
    pub fn now(&self) -> Result<Duration> {
        let mut nanoseconds = 0;
        // SAFETY: the pointer is valid during the call.
        check(unsafe { (self.driver.now)(self.test, &mut nanoseconds) })?;
        Ok(Duration::from_nanos(nanoseconds))
    }

    /// Takes each finding since the last call. One that was taken fails neither the test nor
    /// `flipbook run`.
    pub fn take_findings(&self) -> Result<Vec<Finding>> {
        self.list(self.driver.take_findings)
    }

    /// Every swapchain that has been made, oldest first.
    pub fn swapchains(&self) -> Result<Vec<Swapchain>> {
        self.list(self.driver.get_swapchains)
    }

    /// Every present that has been made, oldest first.
    pub fn frames(&self) -> Result<Vec<Frame>> {
        self.list(self.driver.get_frames)
    }

    /// What the surface with this number shows. It is an error if it has shown nothing yet.
    pub fn picture(&self, surface: u64) -> Result<Picture> {
        let mut picture = abi::Picture::default();
        // SAFETY: the pointer is valid during the call, and the pixels until this thread's next.
        unsafe {
            check((self.driver.get_picture)(self.test, surface, &mut picture))?;
            Ok(Picture::copy(&picture))
        }
    }

    fn list<T: FromDriver>(&self, get: abi::List<T::Raw>) -> Result<Vec<T>> {
        let (mut first, mut count) = (ptr::null(), 0);
        // SAFETY: the pointers are valid during the call, and the list until this thread's next.
        unsafe {
            check(get(self.test, &mut first, &mut count))?;
            Ok(driver::array(first, count).iter().map(|raw| T::copy(raw)).collect())
        }
    }
}

impl Drop for Flipbook {
    fn drop(&mut self) {
        match check((self.driver.end)(self.test)) {
            Ok(()) => {}
            // They may be why the test is failing, and a second panic would abort the whole suite.
            Err(findings) if thread::panicking() => eprintln!("{findings}"),
            Err(findings) => panic!("{findings}"),
        }
    }
}

impl fmt::Debug for Flipbook {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Flipbook").finish_non_exhaustive()
    }
}

/// Holds a present or an image back until it is released or dropped.
#[derive(Debug)]
#[must_use = "it lets go when it is dropped"]
pub struct Hold<'a> {
    flipbook: &'a Flipbook,
    hold: u64,
}

impl Hold<'_> {
    /// Lets go. On the virtual clock, all that this allows at once has happened when it returns.
    pub fn release(self) -> Result {
        check(std::mem::ManuallyDrop::new(self).let_go())
    }

    fn let_go(&self) -> u32 {
        (self.flipbook.driver.release)(self.flipbook.test, self.hold)
    }
}

impl Drop for Hold<'_> {
    fn drop(&mut self) {
        // The instance may have gone, and the hold with it.
        self.let_go();
    }
}
