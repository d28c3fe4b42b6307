//! Checks of what a program has proved about its presents.
