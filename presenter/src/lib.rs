//! The presentation engine, its display model, scenarios and windows.

pub mod scenario;
pub mod window;
