//! The timeline's long lists, as the tables that `page/data.js` reads.

use std::collections::BTreeMap;

use flipbook_judge::pacing::MissCause;

use super::cards::Card;
use super::columns::Table;
use crate::timeline::{Operation, Timeline};

pub fn gather(timeline: &Timeline, cards: &[Card<'_>]) -> BTreeMap<&'static str, Table> {
    let acquires = Table::new(
        &timeline.acquires,
        &[
            ("t", |it| Some(it.t)),
            ("swapchain", |it| Some(it.swapchain.0)),
            ("image", |it| it.image.map(u64::from)),
            ("result", |it| Some(it.result as u64)),
            ("signalled", |it| it.signalled),
            ("released", |it| it.released),
            ("frame", |it| index(it.frame)),
        ],
    );
    let submits = Table::new(
        &timeline.submits,
        &[
            ("id", |it| Some(it.id.0)),
            ("t", |it| Some(it.t)),
            ("queue", |it| Some(it.queue.0)),
            ("fence", |it| Some(it.fence?.0)),
            ("start", |it| Some(it.executed.as_ref()?.start)),
            ("end", |it| Some(it.executed.as_ref()?.end)),
            ("frame", |it| index(it.frame)),
        ],
    );
    let links = Table::new(
        &timeline.links,
        &[
            ("fromKind", |it| Some(operation(it.from).0)),
            ("from", |it| Some(operation(it.from).1)),
            ("toKind", |it| Some(operation(it.to).0)),
            ("to", |it| Some(operation(it.to).1)),
            ("semaphore", |it| Some(it.semaphore.0)),
        ],
    );
    let waits = Table::new(
        &timeline.waits,
        &[
            ("start", |it| Some(it.start)),
            ("end", |it| Some(it.end)),
            ("call", |it| Some(it.call as u64)),
            ("result", |it| Some(it.result as u64)),
        ],
    );
    let vblanks = Table::new(
        &timeline.vblanks,
        &[("t", |it| Some(it.t)), ("surface", |it| Some(it.surface.0))],
    );
    let [occurrences, involved] = occurrences(cards);
    BTreeMap::from([
        ("occurrences", occurrences),
        ("involved", involved),
        ("acquires", acquires),
        ("submits", submits),
        ("frames", frames(timeline)),
        ("links", links),
        ("waits", waits),
        ("vblanks", vblanks),
    ])
}

fn frames(timeline: &Timeline) -> Table {
    Table::new(
        &timeline.frames,
        &[
            ("id", |it| Some(it.id.0)),
            ("t", |it| Some(it.t)),
            ("queue", |it| Some(it.queue.0)),
            ("swapchain", |it| Some(it.swapchain.0)),
            ("image", |it| Some(it.image.into())),
            ("mode", |it| Some(it.mode as u64)),
            ("result", |it| Some(it.result as u64)),
            ("fence", |it| Some(it.fence?.0)),
            // A program may choose ids that are too large for one column.
            ("presentIdHigh", |it| Some(it.present_id? >> 32)),
            ("presentIdLow", |it| Some(it.present_id? & 0xFFFF_FFFF)),
            ("acquire", |it| index(it.acquire)),
            ("ready", |it| it.stages.ready),
            ("dequeued", |it| it.stages.dequeued),
            ("out", |it| it.stages.out),
            ("visible", |it| it.stages.visible),
            ("superseded", |it| it.stages.superseded),
            ("replaced", |it| it.stages.replaced),
            ("replacedBy", |it| Some(it.stages.replaced_by?.0)),
            ("returned", |it| it.stages.returned),
            ("fenceSignalled", |it| it.stages.fence_signalled),
            ("repeats", |it| it.stages.repeats),
            ("input", |it| it.pacing?.input),
            ("expected", |it| Some(it.pacing?.expected)),
            ("cause", |it| {
                let cause = it.pacing?.cause?;
                index(MissCause::ALL.iter().position(|&other| other == cause))
            }),
        ],
    )
}

/// The occurrences of all cards in the order of time, and the operations of each in that order.
fn occurrences(cards: &[Card<'_>]) -> [Table; 2] {
    let mut all: Vec<(u64, u64, &[Operation])> = Vec::new();
    for (index, card) in (0..).zip(cards) {
        all.extend(card.occurrences.iter().map(|it| (it.t, index, &it.operations[..])));
        all.extend(card.occurrences.is_empty().then_some((card.t, index, &[][..])));
    }
    all.sort_by_key(|&(t, ..)| t);
    let involved: Vec<_> = (0..)
        .zip(&all)
        .flat_map(|(index, it)| it.2.iter().map(move |&part| (index, operation(part))))
        .collect();
    [
        Table::new(&all, &[("t", |it| Some(it.0)), ("hazard", |it| Some(it.1))]),
        Table::new(
            &involved,
            &[
                ("occurrence", |&(occurrence, _)| Some(occurrence)),
                ("kind", |&(_, (kind, _))| Some(kind)),
                ("index", |&(_, (_, index))| Some(index)),
            ],
        ),
    ]
}

fn index(index: Option<usize>) -> Option<u64> {
    index.map(|index| index as u64)
}

/// An operation's kind, as `page/data.js` numbers them, and its index.
fn operation(operation: Operation) -> (u64, u64) {
    match operation {
        Operation::Acquire(index) => (0, index as u64),
        Operation::Submit(index) => (1, index as u64),
        Operation::Frame(index) => (2, index as u64),
    }
}
