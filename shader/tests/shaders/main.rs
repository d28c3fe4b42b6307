//! The crate through its public interface, on SPIR-V from glslangValidator and SPIRV-Tools.

mod arithmetic;
mod control_flow;
mod graphics;
mod harness;
mod images;
mod instruction_sets;
mod memory;
mod mock;
mod narrow;
mod refusals;
mod subgroups;
mod tiers;
