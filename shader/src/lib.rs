//! SPIR-V lowered to wide SIMD programs, and running them.
