//! Black-box tests that reach Flipbook through the system loader.
