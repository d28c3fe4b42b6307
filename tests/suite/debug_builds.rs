//! Programs built with sanitizers and floating-point traps, as the builds that CI runs are.
