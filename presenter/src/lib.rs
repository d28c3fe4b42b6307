//! The presentation engine, its display model, scenarios and windows.

pub mod window;
