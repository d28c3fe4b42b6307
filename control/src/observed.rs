//! What a test can look at, copied out of the driver's memory.

use std::fmt;
use std::time::Duration;

use flipbook_control_abi as abi;

use crate::driver::{array, text};

/// One occurrence of a mistake. It prints as its whole report, with the advice and the stack.
#[derive(Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Finding {
    /// Such as `present-semaphore-reuse` or `hang`.
    pub kind: String,
    /// The VUID that is broken, if there is one.
    pub rule: Option<String>,
    /// What happened.
    pub message: String,
    /// From the program's call outwards.
    pub stack: Vec<StackFrame>,
    /// A warning fails no test.
    pub is_warning: bool,
    report: String,
}

/// One call of a [`Finding`]'s stack.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct StackFrame {
    /// The function's name, if the program has symbols.
    pub function: Option<String>,
    /// The source file, if it has debug information.
    pub file: Option<String>,
    /// The line in that.
    pub line: Option<u32>,
    /// The file name of the executable or the library.
    pub module: String,
}

/// A swapchain that was made, and may have been destroyed since.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Swapchain {
    /// Its number, from 0.
    pub number: u64,
    /// The number of its surface, from 0.
    pub surface: u64,
    /// The width of its images.
    pub width: u32,
    /// Their height.
    pub height: u32,
    /// The mode that it was created with, as in a scenario, such as `fifo`.
    pub present_mode: String,
    /// How many images it was given.
    pub image_count: u32,
    /// The state of each. It has none once it is destroyed.
    pub images: Vec<ImageState>,
    /// Whether it has been passed as `oldSwapchain`.
    pub is_retired: bool,
    /// Whether it has been destroyed.
    pub is_destroyed: bool,
}

/// Who has a swapchain's image.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ImageState {
    /// It can be acquired.
    Free,
    /// The program has it.
    Acquired,
    /// It has been presented, and waits for its semaphores or the display.
    Queued,
    /// The display reads it.
    OnScreen,
    /// It would be free, but the test [holds](crate::Flipbook::hold_image) it.
    Held,
}

/// One present. Its times count from the creation of the instance.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Frame {
    /// The present's number, from 1.
    pub present: u64,
    /// The number of its swapchain.
    pub swapchain: u64,
    /// The index of its image.
    pub image: u32,
    /// When the call was made.
    pub presented_at: Duration,
    /// When it consumed its semaphores.
    pub ready_at: Option<Duration>,
    /// When its present fence signalled.
    pub fence_at: Option<Duration>,
    /// When it became visible.
    pub shown_at: Option<Duration>,
    /// Whether it was rejected or replaced, and so will never be shown.
    pub is_dropped: bool,
}

/// What a surface shows, after its transform and scaling, in 8-bit sRGB.
#[derive(Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Picture {
    /// The present that it comes from.
    pub present: u64,
    /// Its width.
    pub width: u32,
    /// Its height.
    pub height: u32,
    /// Four bytes for each pixel, in rows from the top.
    pub rgba: Vec<u8>,
}

impl Picture {
    /// The red, green, blue and alpha of one pixel.
    ///
    /// # Panics
    /// If the picture has no such pixel.
    #[track_caller]
    pub fn pixel(&self, x: u32, y: u32) -> [u8; 4] {
        assert!(x < self.width && y < self.height, "({x}, {y}) is outside {self:?}");
        self.rgba.as_chunks().0[y as usize * self.width as usize + x as usize]
    }
}

impl fmt::Debug for Picture {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "the {}x{} picture of present {}", self.width, self.height, self.present)
    }
}

impl fmt::Display for Finding {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.report)
    }
}

impl fmt::Debug for Finding {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.report)
    }
}

/// Something that is copied from what the driver hands out.
pub(crate) trait FromDriver {
    type Raw;

    /// # Safety
    /// The pointers in `raw` must be valid, as `flipbook.h` describes them.
    unsafe fn copy(raw: &Self::Raw) -> Self;
}

impl FromDriver for Finding {
    type Raw = abi::Finding;

    unsafe fn copy(raw: &abi::Finding) -> Self {
        // SAFETY: the caller's promise.
        unsafe {
            let frame = |frame: &abi::StackFrame| StackFrame {
                function: text(frame.function),
                file: text(frame.file),
                line: Some(frame.line).filter(|&line| line != 0),
                module: text(frame.module).unwrap_or_default(),
            };
            Self {
                kind: text(raw.kind).unwrap_or_default(),
                rule: text(raw.rule),
                message: text(raw.message).unwrap_or_default(),
                stack: array(raw.stack, raw.stack_size).iter().map(frame).collect(),
                is_warning: raw.is_warning != 0,
                report: text(raw.report).unwrap_or_default(),
            }
        }
    }
}

impl FromDriver for Swapchain {
    type Raw = abi::Swapchain;

    unsafe fn copy(raw: &abi::Swapchain) -> Self {
        let &abi::Swapchain { number, surface, width, height, image_count, .. } = raw;
        // SAFETY: the caller's promise.
        let (mode, images) =
            unsafe { (text(raw.present_mode), array(raw.images, image_count as usize)) };
        let images = images.iter().map(|&state| match state {
            abi::IMAGE_ACQUIRED => ImageState::Acquired,
            abi::IMAGE_QUEUED => ImageState::Queued,
            abi::IMAGE_ON_SCREEN => ImageState::OnScreen,
            abi::IMAGE_HELD => ImageState::Held,
            _ => ImageState::Free,
        });
        Self {
            number,
            surface,
            width,
            height,
            present_mode: mode.unwrap_or_default(),
            image_count,
            images: images.collect(),
            is_retired: raw.is_retired != 0,
            is_destroyed: raw.images.is_null(),
        }
    }
}

impl FromDriver for Frame {
    type Raw = abi::Frame;

    unsafe fn copy(raw: &abi::Frame) -> Self {
        let time = |time| (time != abi::NEVER).then(|| Duration::from_nanos(time));
        Self {
            present: raw.present,
            swapchain: raw.swapchain,
            image: raw.image,
            presented_at: Duration::from_nanos(raw.presented_at),
            ready_at: time(raw.ready_at),
            fence_at: time(raw.fence_at),
            shown_at: time(raw.shown_at),
            is_dropped: raw.is_dropped != 0,
        }
    }
}

impl FromDriver for Picture {
    type Raw = abi::Picture;

    unsafe fn copy(&abi::Picture { rgba, present, width, height }: &abi::Picture) -> Self {
        // SAFETY: the caller's promise.
        let rgba = unsafe { array(rgba, 4 * width as usize * height as usize) }.to_vec();
        Self { present, width, height, rgba }
    }
}
