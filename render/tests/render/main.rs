//! The renderer through its public API, with shaders that glslang compiles.

mod blending;
mod depth;
mod drawing;
mod faults;
mod filters;
mod multisample;
mod paths;
mod sampling;
mod stages;
mod support;
mod transfers;
