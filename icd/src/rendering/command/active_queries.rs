//! The queries that have begun and not yet ended, while a command buffer runs.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use flipbook_render::Counters;
use smallvec::smallvec;

use crate::rendering::query::{QueryKind, QueryValues};

/// At most one query of each kind is active for each vertex stream.
#[derive(Default)]
pub(super) struct ActiveQueries {
    /// The count of the active occlusion query.
    pub occlusion: Option<Arc<AtomicU64>>,
    /// What the other queries read. Draws are slower with it, so it is dropped when they end.
    pub counters: Option<Arc<Counters>>,
    /// The kind and stream of each of those, and its readings when it began.
    begun: Vec<(QueryKind, usize, QueryValues)>,
}

impl ActiveQueries {
    /// All work that `counters` counts must have finished.
    pub fn begin(&mut self, kind: QueryKind, stream: usize) {
        if kind == QueryKind::Occlusion {
            self.occlusion = Some(Arc::default());
        } else {
            self.begun.push((
                kind,
                stream,
                kind.read(self.counters.get_or_insert_default(), stream),
            ));
        }
    }

    /// The query's result. All work must have finished.
    pub fn end(&mut self, kind: QueryKind, stream: usize) -> QueryValues {
        if kind == QueryKind::Occlusion {
            return smallvec![self.occlusion.take().map_or(0, |it| it.load(Ordering::Acquire))];
        }
        let mut result = kind.read(self.counters.get_or_insert_default(), stream);
        if let Some(index) = self.begun.iter().position(|it| (it.0, it.1) == (kind, stream)) {
            let (.., start) = self.begun.remove(index);
            result.iter_mut().zip(start).for_each(|(total, start)| *total -= start);
        }
        if self.begun.is_empty() {
            self.counters = None;
        }
        result
    }
}
