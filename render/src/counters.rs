//! What pipeline statistics and transform feedback queries count.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use ash::vk::QueryPipelineStatisticFlags as Statistic;
use flipbook_shader::STREAMS;

/// The bits of `VkQueryPipelineStatisticFlags` in Vulkan 1.0.
const STATISTICS: usize = 11;

/// Totals that only grow. A query's result is the difference between two readings.
#[derive(Debug, Default)]
pub struct Counters {
    statistics: [AtomicU64; STATISTICS],
    generated: [AtomicU64; STREAMS],
    written: [AtomicU64; STREAMS],
}

impl Counters {
    /// Adds to the one statistic whose bit is set in `statistic`.
    pub fn add(&self, statistic: Statistic, count: u64) {
        if let Some(total) = self.statistics.get(statistic.as_raw().trailing_zeros() as usize) {
            total.fetch_add(count, Relaxed);
        }
    }

    /// The statistics whose bits are set in `wanted`, lowest bit first.
    pub fn statistics(&self, wanted: Statistic) -> impl Iterator<Item = u64> {
        let is_wanted = move |bit: &usize| wanted.as_raw() >> bit & 1 != 0;
        (0..STATISTICS).filter(is_wanted).map(|bit| self.statistics[bit].load(Relaxed))
    }

    /// The primitives that have reached the transform feedback stage in a vertex stream.
    pub fn generated(&self, stream: usize) -> u64 {
        self.generated.get(stream).map_or(0, |total| total.load(Relaxed))
    }

    /// The primitives of a vertex stream that transform feedback has written.
    pub fn written(&self, stream: usize) -> u64 {
        self.written.get(stream).map_or(0, |total| total.load(Relaxed))
    }

    pub(crate) fn add_generated(&self, stream: usize, primitives: usize) {
        self.generated[stream].fetch_add(primitives as u64, Relaxed);
    }

    pub(crate) fn add_written(&self, stream: usize, primitives: usize) {
        self.written[stream].fetch_add(primitives as u64, Relaxed);
    }
}
