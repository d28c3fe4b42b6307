//! Capturing the application's call stack, and naming its frames.

use std::ffi::{CStr, c_int, c_void};
use std::ops::Range;
use std::path::Path;

use flipbook_hazard::CallStack;
use flipbook_trace::StackFrame;

/// How many return addresses are captured, the driver's own among them.
pub const MOST_ADDRESSES: usize = 96;

/// How many frames a report shows.
const MOST_FRAMES: usize = 24;

/// Gives `each` this thread's return addresses, innermost first, for as long as it says to go on.
/// It allocates nothing, so a signal handler may call it.
pub fn unwind(mut each: impl FnMut(usize) -> bool) {
    // SAFETY: the unwinder is thread-safe on Linux. The crate's lock is for other platforms.
    unsafe { backtrace::trace_unsynchronized(|frame| each(frame.ip().addr())) };
}

/// Fills `addresses` by [`unwind`], and gives their count.
pub fn capture_into(addresses: &mut [usize]) -> usize {
    let mut count = 0;
    unwind(|address| {
        addresses[count] = address;
        count += 1;
        count < addresses.len()
    });
    count
}

/// This thread's return addresses.
pub fn capture() -> CallStack {
    let mut addresses = [0; MOST_ADDRESSES];
    let count = capture_into(&mut addresses);
    addresses[..count].into()
}

/// An executable or a library in this process.
pub struct Module {
    pub name: String,
    /// What was added to its own addresses when it was loaded.
    pub bias: usize,
    /// With their types, such as `PT_LOAD`.
    segments: Vec<(u32, Range<usize>)>,
}

impl Module {
    /// The addresses of its first segment of the type `kind`.
    pub fn segment(&self, kind: u32) -> Option<&Range<usize>> {
        self.segments.iter().find(|segment| segment.0 == kind).map(|segment| &segment.1)
    }

    fn contains(&self, address: usize) -> bool {
        self.segments.iter().any(|(kind, range)| *kind == libc::PT_LOAD && range.contains(&address))
    }

    fn is_driver(&self) -> bool {
        self.contains((capture as *const ()).addr())
    }

    fn is_intermediary(&self) -> bool {
        self.is_driver() || StackFrame::is_intermediary(&self.name)
    }

    fn is_c_library(&self) -> bool {
        self.name.starts_with("libc.so")
    }
}

/// The modules that are loaded now.
pub fn modules() -> Vec<Module> {
    unsafe extern "C" fn add(info: *mut libc::dl_phdr_info, _: usize, all: *mut c_void) -> c_int {
        // SAFETY: the dynamic linker describes a loaded module, and `all` is the vector below.
        let (info, path, headers, all) = unsafe {
            let info = &*info;
            let headers = std::slice::from_raw_parts(info.dlpi_phdr, info.dlpi_phnum.into());
            (info, CStr::from_ptr(info.dlpi_name), headers, &mut *all.cast::<Vec<Module>>())
        };
        let path = match &*path.to_string_lossy() {
            "" => std::env::current_exe().unwrap_or_default(),
            path => Path::new(path).to_owned(),
        };
        let bias = info.dlpi_addr as usize;
        let segments = headers.iter().map(|header| {
            let start = bias.wrapping_add(header.p_vaddr as usize);
            (header.p_type, start..start.wrapping_add(header.p_memsz as usize))
        });
        let name = path.file_name().unwrap_or_default().to_string_lossy().into_owned();
        all.push(Module { name, bias, segments: segments.collect() });
        0
    }
    let mut all = Vec::<Module>::new();
    // SAFETY: the callback is given the vector that it expects, and does not keep it.
    unsafe { libc::dl_iterate_phdr(Some(add), (&raw mut all).cast()) };
    all
}

/// The application's frames in `stack`. This reads debug information, and so is slow.
pub fn resolve(stack: &[usize]) -> Vec<StackFrame> {
    let modules = modules();
    let located = stack.iter().filter(|&&address| address > 1);
    let located =
        located.map(|&address| (address, modules.iter().find(|it| it.contains(address - 1))));
    let mut calls: Vec<_> =
        located.filter(|(_, it)| !it.is_some_and(Module::is_intermediary)).collect();
    // The outermost frames start the thread: those of the C library, and perhaps `_start`.
    let is_c_library = |call: &(usize, Option<&Module>)| call.1.is_some_and(Module::is_c_library);
    // A damaged stack may end sooner, and then has nothing but the C library further in.
    if let [inner @ .., second_last, _] = &calls[..]
        && is_c_library(second_last)
        && let Some(outermost) = inner.iter().rposition(|call| !is_c_library(call))
    {
        calls.truncate(outermost + 1);
    }
    let frames = calls.into_iter().flat_map(|(address, module)| frames_at(address, module));
    let starts_rust = |frame: &StackFrame| {
        frame.function.as_ref().is_some_and(|name| name.contains("__rust_begin_short_backtrace"))
    };
    frames.take_while(|frame| !starts_rust(frame)).take(MOST_FRAMES).collect()
}

/// The function that `address` returns to, after those that were inlined there.
fn frames_at(address: usize, module: Option<&Module>) -> Vec<StackFrame> {
    let Some(module) = module else { return vec![StackFrame::default()] };
    // The instruction before a return address is the call.
    let offset = Some((address - 1).wrapping_sub(module.bias) as u64);
    let bare = StackFrame { module: module.name.clone(), offset, ..StackFrame::default() };
    let mut frames = Vec::new();
    backtrace::resolve(std::ptr::without_provenance_mut(address), |symbol| {
        // The alternate form leaves out the hash of a Rust function, which changes with each build.
        let function = symbol.name().map(|name| format!("{name:#}"));
        let mut frame = StackFrame { function, ..bare.clone() };
        if let (Some(file), Some(line @ 1..)) = (symbol.filename(), symbol.lineno()) {
            (frame.file, frame.line) = (Some(file.to_string_lossy().into_owned()), Some(line));
            frame.offset = None;
        }
        frames.push(frame);
    });
    if frames.is_empty() { vec![bare] } else { frames }
}
