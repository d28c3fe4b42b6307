//! The functions of `flipbook.h` that hand out memory.

use std::any::Any;
use std::cell::RefCell;
use std::ffi::c_char;
use std::ptr::null;
use std::thread::LocalKey;

use flipbook_control_abi as c;
use flipbook_presenter::engine::ImageStatus;
use flipbook_trace::{StackFrame, SurfaceId, call_site};

use super::{c_string, call, output};
use crate::presentation::instance::control::{FrameRecord, Result, Test};

/// What one call has handed out.
#[derive(Default)]
struct Arena(Vec<Box<dyn Any>>);

impl Arena {
    fn array<T: 'static>(&mut self, items: Vec<T>) -> *const T {
        let first = items.as_ptr();
        self.0.push(Box::new(items));
        first
    }

    fn text<'a>(&mut self, text: impl Into<Option<&'a str>>) -> *const c_char {
        text.into().map_or(null(), |text| self.array(c_string(text).into_bytes_with_nul()).cast())
    }
}

thread_local! {
    static FINDINGS: RefCell<Arena> = RefCell::default();
    static SWAPCHAINS: RefCell<Arena> = RefCell::default();
    static FRAMES: RefCell<Arena> = RefCell::default();
    static PICTURE: RefCell<Arena> = RefCell::default();
}

/// Hands out what `get` makes, in place of what `kept` has.
///
/// # Safety
/// `first` and `count` must be null or valid.
unsafe fn list<T: 'static>(
    kept: &'static LocalKey<RefCell<Arena>>,
    first: *mut *const T,
    count: *mut usize,
    get: impl FnOnce(&mut Arena) -> Result<Vec<T>>,
) -> u32 {
    call(|| {
        let (first, count, mut arena) = (output(first)?, output(count)?, Arena::default());
        let items = get(&mut arena)?;
        let (length, items) = (items.len(), arena.array(items));
        kept.set(arena);
        // SAFETY: the caller's promise.
        unsafe { (first.write(items), count.write(length)) };
        Ok(())
    })
}

pub unsafe extern "C" fn take_findings(
    test: u64,
    first: *mut *const c::Finding,
    count: *mut usize,
) -> u32 {
    let get = |arena: &mut Arena| {
        let findings = Test::find(test)?.take_findings()?.into_iter().map(|report| {
            let site = call_site(&report.stack);
            let own = report.stack.iter().skip_while(|&frame| Some(frame) != site);
            let stack: Vec<_> = own.map(|frame| stack_frame(frame, arena)).collect();
            c::Finding {
                kind: arena.text(report.kind.name()),
                rule: arena.text(report.vuid),
                message: arena.text(&*report.message),
                report: arena.text(&*report.to_string()),
                stack_size: stack.len(),
                stack: arena.array(stack),
                is_warning: report.kind.is_warning().into(),
            }
        });
        Ok(findings.collect())
    };
    // SAFETY: the pointers are null or valid.
    unsafe { list(&FINDINGS, first, count, get) }
}

fn stack_frame(frame: &StackFrame, arena: &mut Arena) -> c::StackFrame {
    c::StackFrame {
        function: arena.text(frame.function.as_deref()),
        file: arena.text(frame.file.as_deref()),
        module: arena.text(&*frame.module),
        line: frame.line.unwrap_or(0),
    }
}

pub unsafe extern "C" fn get_swapchains(
    test: u64,
    first: *mut *const c::Swapchain,
    count: *mut usize,
) -> u32 {
    let state = |status| match status {
        ImageStatus::Free => c::IMAGE_FREE,
        ImageStatus::Acquired => c::IMAGE_ACQUIRED,
        ImageStatus::Queued => c::IMAGE_QUEUED,
        ImageStatus::OnScreen => c::IMAGE_ON_SCREEN,
        ImageStatus::Held => c::IMAGE_HELD,
    };
    let get = |arena: &mut Arena| {
        let all = Test::find(test)?.swapchains()?.into_iter().map(|(it, images)| c::Swapchain {
            number: it.id.0,
            surface: it.surface.0,
            present_mode: arena.text(it.mode.name()),
            images: images.map_or(null(), |all| arena.array(all.into_iter().map(state).collect())),
            image_count: it.images,
            width: it.extent.width,
            height: it.extent.height,
            is_retired: it.is_retired.into(),
        });
        Ok(all.collect())
    };
    // SAFETY: the pointers are null or valid.
    unsafe { list(&SWAPCHAINS, first, count, get) }
}

pub unsafe extern "C" fn get_frames(
    test: u64,
    first: *mut *const c::Frame,
    count: *mut usize,
) -> u32 {
    let frame = |it: FrameRecord| c::Frame {
        present: it.present.0,
        swapchain: it.swapchain.0,
        presented_at: it.presented,
        ready_at: it.ready.unwrap_or(c::NEVER),
        fence_at: it.fence.unwrap_or(c::NEVER),
        shown_at: it.shown.unwrap_or(c::NEVER),
        image: it.image,
        is_dropped: it.is_dropped.into(),
    };
    let get = |_: &mut Arena| Ok(Test::find(test)?.frames()?.into_iter().map(frame).collect());
    // SAFETY: the pointers are null or valid.
    unsafe { list(&FRAMES, first, count, get) }
}

pub unsafe extern "C" fn get_picture(test: u64, surface: u64, picture: *mut c::Picture) -> u32 {
    call(|| {
        let (picture, mut arena) = (output(picture)?, Arena::default());
        let (present, still) = Test::find(test)?.picture(SurfaceId(surface))?;
        let (rgba, size) = (arena.array(still.rgba()), still.extent());
        PICTURE.set(arena);
        let (present, width, height) = (present.0, size.width, size.height);
        // SAFETY: the pointer is null or valid.
        unsafe { picture.write(c::Picture { rgba, present, width, height }) };
        Ok(())
    })
}
