//! The black-box tests: one binary, so that linking stays cheap, with a module for each topic.

#![allow(
    clippy::undocumented_unsafe_blocks,
    reason = "every Vulkan call is unsafe, and all have the same contract: valid usage"
)]

mod allocation_callbacks;
mod call_stacks;
mod capabilities;
mod capture;
mod command;
mod composition;
mod conformance_runner;
mod control;
mod correct_programs;
mod debug_builds;
mod determinism;
mod device;
mod display_timing;
mod displays;
mod drawing;
mod driver_habits;
mod external_fds;
mod fences_and_semaphores;
mod field_reports;
mod generated;
mod hazard_reports;
mod hazards;
mod leaks;
mod load;
mod mesa_models;
mod own_compositor;
mod preloaded;
mod present_fences;
mod present_ids;
mod present_modes;
mod present_timing;
mod program_clock;
mod programs;
mod real_time;
mod scenarios;
mod seeds;
mod shared_images;
mod showing;
mod skipped_draws;
mod surface_rules;
mod surfaces;
mod swapchains;
mod threads;
mod time_domains;
mod traces;
mod valid_usage;
mod virtual_clock;
mod vulkan_tools;
mod waste;
mod wayland_window;
mod window_changes;
mod window_events;
mod x11_window;

/// Draws 40 frames, given a field report, `naive` or `correct`, and optionally a platform.
const PROGRAM: &str = env!("CARGO_BIN_EXE_field-report");
