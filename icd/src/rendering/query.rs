//! Query pools and their results.

use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};

use ash::vk::{self, QueryResultFlags as Flags};
use flipbook_hazard::Marker;
use flipbook_render::Counters;
use smallvec::{SmallVec, smallvec};

use crate::error::{Error, Result};
use crate::handle;

handle!(vk::QueryPool => QueryPool);

/// The numbers that one query holds.
pub type QueryValues = SmallVec<[u64; 2]>;

/// `VkQueryType`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum QueryKind {
    Occlusion,
    Timestamp,
    Statistics(vk::QueryPipelineStatisticFlags),
    TransformFeedback,
    PrimitivesGenerated,
}

impl QueryKind {
    /// Converts Vulkan's name.
    pub fn new(info: &vk::QueryPoolCreateInfo<'_>) -> Result<Self> {
        Ok(match info.query_type {
            vk::QueryType::OCCLUSION => Self::Occlusion,
            vk::QueryType::TIMESTAMP => Self::Timestamp,
            vk::QueryType::PIPELINE_STATISTICS => Self::Statistics(info.pipeline_statistics),
            vk::QueryType::TRANSFORM_FEEDBACK_STREAM_EXT => Self::TransformFeedback,
            vk::QueryType::PRIMITIVES_GENERATED_EXT => Self::PrimitivesGenerated,
            other => return Err(Error::unsupported(format_args!("a {other:?} query"))),
        })
    }

    /// Reads the counters that this kind reports. The kinds that use none get one zero.
    pub fn read(self, counters: &Counters, stream: usize) -> QueryValues {
        match self {
            Self::Occlusion | Self::Timestamp => smallvec![0],
            Self::Statistics(wanted) => counters.statistics(wanted).collect(),
            Self::TransformFeedback => {
                smallvec![counters.written(stream), counters.generated(stream)]
            }
            Self::PrimitivesGenerated => smallvec![counters.generated(stream)],
        }
    }
}

/// A `VkQueryPool`.
pub struct QueryPool {
    kind: QueryKind,
    available: Vec<AtomicBool>,
    /// The numbers of one query after another.
    values: Vec<AtomicU64>,
    values_per_query: usize,
}

impl QueryPool {
    /// A pool of `count` unavailable queries.
    pub fn new(kind: QueryKind, count: u32) -> Result<Self> {
        let values_per_query = kind.read(&Counters::default(), 0).len();
        let (available, values) =
            (zeroed(count as usize)?, zeroed(count as usize * values_per_query)?);
        Ok(Self { kind, available, values, values_per_query })
    }

    fn values(&self, query: usize) -> &[AtomicU64] {
        &self.values[query * self.values_per_query..][..self.values_per_query]
    }
}

fn zeroed<T: Default>(count: usize) -> Result<Vec<T>> {
    let mut items = Vec::new();
    items.try_reserve_exact(count).map_err(|_| vk::Result::ERROR_OUT_OF_HOST_MEMORY)?;
    items.resize_with(count, T::default);
    Ok(items)
}

/// Consecutive queries that exist in their pool.
pub struct Queries {
    pool: Arc<QueryPool>,
    range: Range<usize>,
}

impl Queries {
    /// The `count` queries from `first`.
    pub fn new(pool: &Arc<QueryPool>, first: u32, count: u32) -> Result<Self> {
        let (range, size) = (first as usize..first as usize + count as usize, pool.available.len());
        if range.end > size {
            return Err(Error::invalid(format!("queries {range:?} are used of a pool of {size}")));
        }
        Ok(Self { pool: Arc::clone(pool), range })
    }

    /// What they measure.
    pub fn kind(&self) -> QueryKind {
        self.pool.kind
    }

    /// Makes them unavailable.
    pub fn reset(&self) {
        for query in self.range.clone() {
            self.pool.available[query].store(false, Ordering::Release);
            self.pool.values(query).iter().for_each(|value| value.store(0, Ordering::Relaxed));
        }
    }

    /// Gives the first query its `result`. A multiview pass uses up one query for each of its
    /// `views`; the first holds the result of them all, and the others 0 (Query Operation).
    pub fn finish(&self, result: &[u64], views: u32) {
        for query in (self.range.start..self.pool.available.len()).take(views as usize) {
            for (value, &number) in self.pool.values(query).iter().zip(result) {
                value.store(if query == self.range.start { number } else { 0 }, Ordering::Relaxed);
            }
            self.pool.available[query].store(true, Ordering::Release);
        }
    }

    fn marker(&self, index: usize) -> Marker {
        Marker { object: Arc::as_ptr(&self.pool).addr(), index }
    }

    /// What the hazard checks know the first by.
    pub fn first_marker(&self) -> Marker {
        self.marker(self.range.start)
    }

    /// What they know those by that have their results.
    pub fn available_markers(&self) -> impl Iterator<Item = Marker> {
        let is_available = |index: &usize| self.pool.available[*index].load(Ordering::Acquire);
        self.range.clone().filter(is_available).map(|index| self.marker(index))
    }

    /// Whether all have their results.
    pub fn are_available(&self) -> bool {
        self.pool.available[self.range.clone()].iter().all(|it| it.load(Ordering::Acquire))
    }

    /// Passes `write` each offset and the bytes that `vkGetQueryPoolResults` puts there. Returns
    /// whether all results were available.
    pub fn read<E>(
        &self,
        stride: u64,
        flags: Flags,
        mut write: impl FnMut(u64, &[u8]) -> Result<(), E>,
    ) -> Result<bool, E> {
        let mut complete = true;
        for (index, query) in (0..).zip(self.range.clone()) {
            let start = stride.saturating_mul(index);
            let mut write = |place: usize, number: u64| {
                if flags.contains(Flags::TYPE_64) {
                    write(start.saturating_add(8 * place as u64), &number.to_ne_bytes())
                } else {
                    write(start.saturating_add(4 * place as u64), &(number as u32).to_ne_bytes())
                }
            };
            let available = self.pool.available[query].load(Ordering::Acquire);
            if available || flags.contains(Flags::PARTIAL) {
                for (place, value) in self.pool.values(query).iter().enumerate() {
                    write(place, value.load(Ordering::Relaxed))?;
                }
            }
            if flags.contains(Flags::WITH_AVAILABILITY) {
                write(self.pool.values_per_query, available.into())?;
            }
            complete &= available;
        }
        Ok(complete)
    }
}
