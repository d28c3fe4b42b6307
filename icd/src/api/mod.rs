//! Entry points, grouped by object. Each converts its arguments, calls safe Rust and converts the
//! result.

pub mod device;
pub mod instance;
pub mod loader;
pub mod physical;
