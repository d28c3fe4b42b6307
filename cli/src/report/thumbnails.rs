//! Small copies of captured frames, for the page.

use std::collections::{BTreeMap, BTreeSet};
use std::fs::File;
use std::io::BufReader;
use std::path::{Path, PathBuf};

use base64::prelude::{BASE64_STANDARD, Engine};
use flipbook_trace::{PresentId, SurfaceId, capture_name};
use serde::Serialize;

use super::Report;

/// A longer run has this many, spread evenly, and one for each hazard.
const MOST: usize = 300;

/// The longer side of a thumbnail is at most this many pixels.
const LONGEST_SIDE: usize = 160;

#[derive(Serialize)]
pub struct Thumbnails {
    /// One displayed frame in this many has one.
    stride: usize,
    /// Data URLs by frame index, or `None` where the file is gone or damaged.
    urls: BTreeMap<usize, Option<String>>,
}

/// Gives none if the run's frames were not captured.
pub fn gather(report: &Report) -> Option<Thumbnails> {
    let start = report.captures.as_ref()?;
    let surfaces = report.timeline.surfaces();
    let hazardous: BTreeSet<_> =
        report.hazards().filter_map(|(hazard, _)| hazard.present).take(MOST).collect();
    let stride = (report.summary().frames.shown as usize).div_ceil(MOST).max(1);

    let frames = report.timeline.frames.iter().enumerate();
    let shown = frames.filter(|(_, frame)| frame.stages.out.is_some());
    let mut urls = BTreeMap::new();
    for (nth, (index, frame)) in shown.enumerate() {
        if (nth % stride == 0 || hazardous.contains(&frame.id))
            && let Some(&surface) = surfaces.get(&frame.swapchain)
        {
            urls.insert(index, data_url(&capture_path(start, surface, frame.id), LONGEST_SIDE));
        }
    }
    Some(Thumbnails { stride, urls })
}

fn capture_path(start: &Path, surface: SurfaceId, present: PresentId) -> PathBuf {
    let mut path = start.as_os_str().to_owned();
    path.push(capture_name(surface, present));
    path.into()
}

/// A PNG file, reduced until neither side is over `longest_side`.
pub fn data_url(path: &Path, longest_side: usize) -> Option<String> {
    let png = Picture::read(path)?.reduced(longest_side).encode().ok()?;
    Some(format!("data:image/png;base64,{}", BASE64_STANDARD.encode(png)))
}

#[derive(Debug, PartialEq)]
struct Picture {
    width: usize,
    height: usize,
    rgba: Vec<u8>,
}

impl Picture {
    fn read(path: &Path) -> Option<Self> {
        /// A capture of the largest surface.
        const LARGEST: usize = 16_384 * 16_384 * 4;

        let mut decoder = png::Decoder::new(BufReader::new(File::open(path).ok()?));
        decoder.set_transformations(png::Transformations::STRIP_16 | png::Transformations::ALPHA);
        let mut reader = decoder.read_info().ok()?;
        let mut rgba = vec![0; reader.output_buffer_size().filter(|&size| size <= LARGEST)?];
        let info = reader.next_frame(&mut rgba).ok()?;
        rgba.truncate(info.buffer_size());
        let as_captured =
            (info.color_type, info.bit_depth) == (png::ColorType::Rgba, png::BitDepth::Eight);
        as_captured.then_some(Self {
            width: info.width as usize,
            height: info.height as usize,
            rgba,
        })
    }

    /// Averages square blocks of pixels.
    fn reduced(&self, longest_side: usize) -> Self {
        let block = self.width.max(self.height).div_ceil(longest_side);
        let (width, height) = (self.width.div_ceil(block), self.height.div_ceil(block));
        let mut rgba = Vec::with_capacity(width * height * 4);
        for band in self.rgba.chunks(self.width * 4 * block) {
            let mut sums = vec![([0_u32; 4], 0); width];
            for row in band.chunks(self.width * 4) {
                for ((sum, count), pixels) in sums.iter_mut().zip(row.chunks(4 * block)) {
                    for pixel in pixels.as_chunks::<4>().0 {
                        *sum =
                            std::array::from_fn(|channel| sum[channel] + u32::from(pixel[channel]));
                        *count += 1;
                    }
                }
            }
            rgba.extend(
                sums.iter().flat_map(|(sum, count)| sum.map(|total| (total / count) as u8)),
            );
        }
        Self { width, height, rgba }
    }

    fn encode(&self) -> Result<Vec<u8>, png::EncodingError> {
        let mut png = Vec::new();
        let mut encoder = png::Encoder::new(&mut png, self.width as u32, self.height as u32);
        encoder.set_color(png::ColorType::Rgba);
        let mut writer = encoder.write_header()?;
        writer.write_image_data(&self.rgba)?;
        writer.finish()?;
        Ok(png)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn reducing_averages_blocks_and_keeps_the_ragged_edge() {
        let row = (0..161).flat_map(|x| [if x % 2 == 0 { 200 } else { 100 }, 0, 0, 255]);
        let small =
            Picture { width: 161, height: 3, rgba: row.collect::<Vec<_>>().repeat(3) }.reduced(160);
        let row = [[150, 0, 0, 255].repeat(80), vec![200, 0, 0, 255]].concat();
        assert_eq!(small, Picture { width: 81, height: 2, rgba: row.repeat(2) });
    }
}
