//! Occlusion and timestamp queries.

use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};

use ash::vk::{self, QueryResultFlags as Flags};

use crate::error::{Error, Result};
use crate::handle;

handle!(vk::QueryPool => QueryPool);

#[derive(Default)]
struct Query {
    value: AtomicU64,
    available: AtomicBool,
}

/// A `VkQueryPool`. Both kinds of query hold one number.
pub struct QueryPool(Vec<Query>);

impl QueryPool {
    /// A pool of `count` unavailable queries.
    pub fn new(kind: vk::QueryType, count: u32) -> Result<Self> {
        if !matches!(kind, vk::QueryType::OCCLUSION | vk::QueryType::TIMESTAMP) {
            return Err(Error::unsupported(format_args!("a {kind:?} query")));
        }
        let mut queries = Vec::new();
        let reserved = queries.try_reserve_exact(count as usize);
        reserved.map_err(|_| vk::Result::ERROR_OUT_OF_HOST_MEMORY)?;
        queries.resize_with(count as usize, Query::default);
        Ok(Self(queries))
    }
}

/// Consecutive queries that exist in their pool.
pub struct Queries {
    pool: Arc<QueryPool>,
    range: Range<usize>,
}

impl Queries {
    /// The `count` queries from `first`.
    pub fn new(pool: &Arc<QueryPool>, first: u32, count: u32) -> Result<Self> {
        let (range, size) = (first as usize..first as usize + count as usize, pool.0.len());
        if range.end > size {
            return Err(Error::invalid(format!("queries {range:?} are used of a pool of {size}")));
        }
        Ok(Self { pool: Arc::clone(pool), range })
    }

    fn queries(&self) -> &[Query] {
        &self.pool.0[self.range.clone()]
    }

    /// Makes them unavailable.
    pub fn reset(&self) {
        for query in self.queries() {
            query.available.store(false, Ordering::Release);
            query.value.store(0, Ordering::Relaxed);
        }
    }

    /// Gives the first query its `value`. A multiview pass uses up one query for each of its
    /// `views`; the first holds the result of them all, and the others 0 (Query Operation).
    pub fn finish(&self, value: u64, views: u32) {
        let queries = self.pool.0[self.range.start..].iter().take(views as usize);
        for (view, query) in queries.enumerate() {
            query.value.store(if view == 0 { value } else { 0 }, Ordering::Relaxed);
            query.available.store(true, Ordering::Release);
        }
    }

    /// Whether all have their results.
    pub fn are_available(&self) -> bool {
        self.queries().iter().all(|query| query.available.load(Ordering::Acquire))
    }

    /// Passes `write` each offset and the bytes that `vkGetQueryPoolResults` puts there. Returns
    /// whether all results were available.
    pub fn read<E>(
        &self,
        stride: u64,
        flags: Flags,
        mut write: impl FnMut(u64, &[u8]) -> Result<(), E>,
    ) -> Result<bool, E> {
        let wide = flags.contains(Flags::TYPE_64);
        let mut write = |offset, number: u64| {
            if wide {
                write(offset, &number.to_ne_bytes())
            } else {
                write(offset, &(number as u32).to_ne_bytes())
            }
        };
        let mut complete = true;
        for (index, query) in self.queries().iter().enumerate() {
            let offset = stride.saturating_mul(index as u64);
            let available = query.available.load(Ordering::Acquire);
            if available || flags.contains(Flags::PARTIAL) {
                write(offset, query.value.load(Ordering::Relaxed))?;
            }
            if flags.contains(Flags::WITH_AVAILABILITY) {
                write(offset.saturating_add(if wide { 8 } else { 4 }), available.into())?;
            }
            complete &= available;
        }
        Ok(complete)
    }
}
