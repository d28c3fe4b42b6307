//! Link options of the driver library.

fn main() {
    // The loader closes the library at vkDestroyInstance. Our threads are gone by then, but the
    // standard library leaves exit handlers on any application thread that blocked in the driver,
    // and offers no way to take them back. Staying mapped keeps their code in place.
    println!("cargo::rustc-link-arg-cdylib=-Wl,-z,nodelete");
    // A unit test finds the loaded driver by this name, whatever its file is called.
    println!("cargo::rustc-link-arg-cdylib=-Wl,-soname,libflipbook_icd.so");
    println!("cargo::rerun-if-changed=build.rs");
}
