//! Flipbook's trace format: events, writer and reader.
