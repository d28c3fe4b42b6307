//! Making the Vulkan loader load the driver, and finding the driver's interface.
//!
//! A library such as wgpu calls the loader itself, and the only way to give such a loader a driver
//! is a variable. Setting one races with other threads' reads, so that is done before `main`.

use std::ffi::{CStr, c_char, c_int, c_void};
use std::path::{Path, PathBuf};
use std::ptr::{NonNull, null, null_mut};
use std::sync::OnceLock;
use std::{env, fs, io, mem, process};

use flipbook_control_abi as abi;

use crate::error::{Error, ErrorKind, Result};

/// Either replaces the loader's list of drivers. Old loaders know only the second.
const VARIABLES: [&str; 2] = ["VK_DRIVER_FILES", "VK_ICD_FILENAMES"];

const MANIFEST: &str = include_str!("../icd.json");
const LIBRARY_IN_MANIFEST: &str = "target/release/libflipbook_icd.so";

/// Why the driver that Cargo built could not be given to the loader.
static FAILURE: OnceLock<io::Error> = OnceLock::new();

#[used]
#[unsafe(link_section = ".init_array")]
static SELECT_BEFORE_MAIN: extern "C" fn() = select;

/// The variable with which the user has chosen a driver, or with which this crate has.
fn choice() -> Option<(&'static str, PathBuf)> {
    let value = |name| env::var_os(name).filter(|value| !value.is_empty());
    VARIABLES.into_iter().find_map(|name| Some((name, value(name)?.into())))
}

extern "C" fn select() {
    if choice().is_some() {
        return;
    }
    let manifest = match built_library().and_then(|library| manifest_for(&library)) {
        Ok(manifest) => manifest,
        Err(error) => {
            let _ = FAILURE.set(error);
            return;
        }
    };
    // SAFETY: `main` has not begun, so the program has started no thread.
    unsafe {
        VARIABLES.iter().for_each(|name| env::set_var(name, &manifest));
        // Mesa's layer would ask the window system, for each instance, which device to put first.
        env::set_var("NODEVICE_SELECT", "1");
    }
}

/// The shared library that Cargo built for this crate. It lies beside a test's executable.
///
/// The name of a dependency's library has a hash that Cargo does not tell, and those of other
/// revisions stay in the folder. The list of sources beside each says which checkout it is from.
fn built_library() -> io::Result<PathBuf> {
    let sources = Path::new(env!("CARGO_MANIFEST_DIR")).with_file_name("icd");
    let sources = sources.to_string_lossy().replace(' ', "\\ ");
    let candidate = |entry: fs::DirEntry| {
        let name = entry.file_name().into_string().ok()?;
        let hash = name.strip_prefix("libflipbook_icd")?.strip_suffix(".so")?;
        let listed =
            fs::read_to_string(entry.path().with_file_name(format!("flipbook_icd{hash}.d")));
        let is_ours = listed.is_ok_and(|listed| listed.contains(&sources));
        Some((is_ours, entry.metadata().ok()?.modified().ok()?, entry.path()))
    };
    let best = |folder: &Path| folder.read_dir().ok()?.flatten().filter_map(candidate).max();
    let built = Path::new(env!("FLIPBOOK_BUILT_LIBRARIES"));
    let found = best(built).or_else(|| best(env::current_exe().ok()?.parent()?));
    let missing =
        || format!("libflipbook_icd.so is neither in {built:?} nor beside the executable");
    found.map(|(.., path)| path).ok_or_else(|| io::Error::other(missing()))
}

/// Writes a manifest beside `library`, unless it is there.
fn manifest_for(library: &Path) -> io::Result<PathBuf> {
    let manifest = library.with_extension("json");
    if manifest.as_os_str().as_encoded_bytes().contains(&b':') {
        return Err(io::Error::other(format!("the loader cannot take the colon in {manifest:?}")));
    }
    let name = library.file_name().unwrap_or_default().to_string_lossy();
    let contents = MANIFEST.replace(LIBRARY_IN_MANIFEST, &name);
    if fs::read_to_string(&manifest).ok().as_ref() != Some(&contents) {
        // Another test's process may be reading it.
        let partial = library.with_extension(format!("{}.partial", process::id()));
        fs::write(&partial, contents)
            .and_then(|()| fs::rename(&partial, &manifest))
            .map_err(|error| io::Error::other(format!("cannot write {manifest:?}: {error}")))?;
    }
    Ok(manifest)
}

/// A library that stays loaded.
struct Library(NonNull<c_void>);

impl Library {
    fn open(name: &CStr, flags: c_int) -> Option<Self> {
        // SAFETY: the loader and the driver have no initialisers with preconditions.
        NonNull::new(unsafe { libc::dlopen(name.as_ptr(), libc::RTLD_NOW | flags) }).map(Self)
    }

    /// # Safety
    /// `F` must be the type of the function called `name`.
    unsafe fn function<F>(&self, name: &CStr) -> Option<F> {
        // SAFETY: the library is loaded, and the caller vouches for the type.
        unsafe { mem::transmute_copy(&libc::dlsym(self.0.as_ptr(), name.as_ptr())) }
    }
}

/// The interface of the driver that the loader uses.
pub fn interface() -> Result<&'static abi::Interface> {
    static FOUND: OnceLock<Result<&'static abi::Interface>> = OnceLock::new();
    FOUND.get_or_init(|| find().map_err(|why| Error::new(ErrorKind::NoDriver, why))).clone()
}

fn find() -> Result<&'static abi::Interface, String> {
    type ListExtensions = unsafe extern "C" fn(*const c_char, &mut u32, *mut c_void) -> i32;

    let loader = Library::open(c"libvulkan.so.1", 0)
        .ok_or("the Vulkan loader, libvulkan.so.1, is not installed (Debian: libvulkan1)")?;
    // SAFETY: this is the command's type, and asking for a count is valid usage.
    unsafe {
        // To list extensions, the loader loads its drivers.
        let list = loader.function::<ListExtensions>(c"vkEnumerateInstanceExtensionProperties");
        list.map(|list| list(null(), &mut 0, null_mut()));
    }
    let driver = Library::open(abi::LIBRARY, libc::RTLD_NOLOAD).ok_or_else(why_absent)?;
    // SAFETY: the symbol's name stands for its type.
    let get = unsafe { driver.function::<abi::GetInterface>(abi::SYMBOL) };
    get.and_then(|get| get(abi::VERSION))
        .ok_or_else(|| "the Flipbook driver in use is older than flipbook-control".into())
}

fn why_absent() -> String {
    match (FAILURE.get(), choice()) {
        (Some(error), _) => format!("the Flipbook driver cannot be loaded: {error}"),
        (None, Some((name, value))) => {
            format!("the Vulkan driver is not Flipbook, or is too old: {name} is {value:?}")
        }
        (None, None) => "the Vulkan driver is not Flipbook".into(),
    }
}

/// Turns the result of one of the interface's functions into ours.
pub fn check(result: u32) -> Result<()> {
    let kind = match result {
        abi::OK => return Ok(()),
        abi::BAD_ARGUMENT => ErrorKind::BadArgument,
        abi::BAD_STATE => ErrorKind::BadState,
        abi::FAILED => ErrorKind::Failed,
        _ => ErrorKind::Internal,
    };
    // SAFETY: the message lasts until this thread's next failure.
    Err(Error::new(kind, unsafe { text((interface()?.message)()) }.unwrap_or_default()))
}

/// # Safety
/// `text` must be null or a C string.
pub unsafe fn text(text: *const c_char) -> Option<String> {
    // SAFETY: the caller's promise.
    (!text.is_null()).then(|| unsafe { CStr::from_ptr(text) }.to_string_lossy().into_owned())
}

/// # Safety
/// `first` must be null, or point at `count` values that outlive `'a`.
pub unsafe fn array<'a, T>(first: *const T, count: usize) -> &'a [T] {
    // SAFETY: the caller's promise.
    if first.is_null() { &[] } else { unsafe { std::slice::from_raw_parts(first, count) } }
}
