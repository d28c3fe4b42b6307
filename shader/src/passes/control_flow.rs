//! Dominance and loop nesting, as ranges of blocks.

use crate::ir::{BlockId, Function, Op, Value};

/// A loop: its blocks are `header..=latch`.
#[derive(Clone, Copy)]
pub struct Loop {
    pub header: BlockId,
    pub latch: BlockId,
}

impl Loop {
    fn contains(self, block: BlockId) -> bool {
        (self.header..=self.latch).contains(&block)
    }
}

pub struct ControlFlow {
    /// For each block, the first later one that it does not dominate.
    dominated_until: Vec<BlockId>,
    /// For each block, the innermost loop that contains it.
    innermost: Vec<Option<Loop>>,
    /// The same, not counting a loop that the block is the header of.
    surrounding: Vec<Option<Loop>>,
}

impl ControlFlow {
    pub fn of(function: &Function) -> Self {
        let count = function.blocks.len();
        let mut flow = Self {
            dominated_until: vec![count; count],
            innermost: Vec::with_capacity(count),
            surrounding: Vec::with_capacity(count),
        };
        let (mut dominators, mut loops) = (Vec::new(), Vec::<Loop>::new());
        for (id, block) in function.blocks.iter().enumerate() {
            while let Some(ended) = dominators.pop_if(|last| *last > block.dominator) {
                flow.dominated_until[ended] = id;
            }
            dominators.push(id);
            while loops.pop_if(|last| last.latch < id).is_some() {}
            flow.surrounding.push(loops.last().copied());
            loops.extend(block.latch.map(|latch| Loop { header: id, latch }));
            flow.innermost.push(loops.last().copied());
        }
        flow
    }

    /// Whether `block` is known to dominate `other`.
    pub fn dominates(&self, block: BlockId, other: BlockId) -> bool {
        (block..self.dominated_until[block]).contains(&other)
    }

    /// The next block that may have lanes waiting when `block` has none. Those that it dominates
    /// have none either, unless they follow its loop and got them in an earlier iteration.
    pub fn skip_target(&self, block: BlockId) -> BlockId {
        let end = self.surrounding[block].map_or(BlockId::MAX, |around| around.latch + 1);
        self.dominated_until[block].min(end)
    }

    /// The outermost loop that contains `inside` but not `outside`.
    pub fn separating_loop(&self, inside: BlockId, outside: BlockId) -> Option<Loop> {
        self.separating_loops(inside, outside).last()
    }

    /// Whether lanes that reach `outside` may have last run `inside` in different iterations.
    pub fn leaves_divergent_loop(
        &self,
        function: &Function,
        inside: BlockId,
        outside: BlockId,
    ) -> bool {
        self.separating_loops(inside, outside)
            .any(|around| function.blocks[around.header].divergent_loop)
    }

    fn separating_loops(&self, inside: BlockId, outside: BlockId) -> impl Iterator<Item = Loop> {
        std::iter::successors(self.innermost[inside], |inner| self.surrounding[inner.header])
            .take_while(move |around| !around.contains(outside))
    }
}

/// The block in which an instruction reads an operand. A phi reads each in a predecessor.
pub fn reading_block(function: &Function, user: Value, operand: usize) -> BlockId {
    let user = &function[user];
    match user.op {
        Op::Phi => function.blocks[user.block].predecessors[operand],
        _ => user.block,
    }
}
