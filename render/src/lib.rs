//! Formats, transfers, sampling and the tiled rasteriser.
