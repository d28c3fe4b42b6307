//! Finds the values that are the same in all active lanes.
//!
//! A value varies if an operand does. It also varies if lanes that a branch has parted bring it
//! along different edges, or carry it out of a loop in different iterations. The analysis starts
//! by assuming that nothing varies, and repeats until it finds nothing new.

use std::collections::BTreeMap;
use std::collections::btree_map::Entry;

use super::control_flow::{ControlFlow, reading_block};
use crate::LANES;
use crate::ir::{Access, BlockId, End, Function, ImageKind, Op, ScanKind, Space, Value};

/// Past these bounds every branch is taken to be divergent, which keeps compile time linear.
const MAX_ROUNDS: usize = 16;
const MAX_VISITS_PER_BLOCK: usize = 256;

struct Analysis<'a> {
    function: &'a mut Function,
    flow: &'a ControlFlow,
    /// By block: whether its branches are known to part the lanes.
    divergent: Vec<bool>,
    visits_left: usize,
}

pub fn run(function: &mut Function, flow: &ControlFlow) {
    for block in &function.blocks {
        block.body.iter().for_each(|value| function.instructions[value.index()].uniform = true);
    }
    let blocks = function.blocks.len();
    let visits_left = MAX_VISITS_PER_BLOCK * blocks;
    let mut analysis = Analysis { function, flow, divergent: vec![false; blocks], visits_left };
    // Without loops, everything that a value depends on comes before it.
    let has_loops = analysis.function.blocks.iter().any(|block| block.latch.is_some());
    let settled = (0..MAX_ROUNDS).any(|_| !analysis.round() || !has_loops);
    if !settled || analysis.visits_left == 0 {
        for block in &mut analysis.function.blocks {
            (block.masked_phis, block.divergent_loop) = (true, block.latch.is_some());
        }
        analysis.divergent.fill(true);
        analysis.round();
    }
}

impl Analysis<'_> {
    /// Goes through the function once, and says whether that found anything.
    fn round(&mut self) -> bool {
        let mut changed = false;
        for block in 0..self.function.blocks.len() {
            for index in 0..self.function.blocks[block].body.len() {
                let value = self.function.blocks[block].body[index];
                if self.function[value].uniform && !self.is_uniform(value) {
                    (self.function[value].uniform, changed) = (false, true);
                }
            }
            let mut conditions = self.function.blocks[block].branches.iter();
            if !self.divergent[block] && !conditions.all(|&(x, _)| self.is_uniform_in(x, block)) {
                (self.divergent[block], changed) = (true, true);
                self.follow_divergence(block);
            }
        }
        changed
    }

    fn is_uniform_in(&self, value: Value, reader: BlockId) -> bool {
        let definition = &self.function[value];
        definition.uniform
            && !self.flow.leaves_divergent_loop(self.function, definition.block, reader)
    }

    fn is_uniform(&self, value: Value) -> bool {
        let function = &*self.function;
        let operand = |user: Value, index: usize| {
            self.is_uniform_in(function[user].operands[index], reading_block(function, user, index))
        };
        let operands = |user| (0..function[user].operands.len()).all(|index| operand(user, index));
        match function[value].op {
            Op::Phi => !function.blocks[function[value].block].masked_phis && operands(value),
            Op::First | Op::Dispatch(_) => true,
            Op::Scan(scan) => scan.kind == ScanKind::Reduce(LANES as u8),
            Op::Shuffle => operand(value, 0) || operand(value, 1),
            Op::Load(Access { space, .. }) => {
                !matches!(space, Space::Scratch(_)) && operands(value)
            }
            Op::Part(_) => {
                let whole = function[value].operands[0];
                let Op::Image(image) = function[whole].op else { return false };
                matches!(image.kind, ImageKind::Size | ImageKind::Counts) && operands(whole)
            }
            op => op.is_pure() && operands(value),
        }
    }

    /// Follows the groups of lanes that a block's branches make, until only one is left. Marks the
    /// blocks where two groups meet, and the loops that one group leaves while another repeats.
    fn follow_divergence(&mut self, origin: BlockId) {
        let blocks = &mut self.function.blocks;
        // The blocks where lanes wait, each with the name of its group: the block that formed it.
        let mut waiting: BTreeMap<BlockId, BlockId> =
            blocks[origin].successors().map(|target| (target, target)).collect();
        let mut targets = Vec::new();
        while waiting.len() > 1
            && self.visits_left > 0
            && let Some((block, group)) = waiting.pop_first()
        {
            self.visits_left -= 1;
            targets.extend(blocks[block].successors());
            for target in targets.drain(..) {
                match waiting.entry(target) {
                    Entry::Vacant(entry) => _ = entry.insert(group),
                    Entry::Occupied(entry) if *entry.get() == group => {}
                    Entry::Occupied(mut entry) => {
                        entry.insert(target);
                        blocks[target].masked_phis = true;
                    }
                }
            }
            if let End::Repeat(header) = blocks[block].end
                && header <= origin
            {
                // What is still waiting is outside the loop. If that is known to be divergent, all
                // its exits have been followed before.
                if std::mem::replace(&mut blocks[header].divergent_loop, true) {
                    return;
                }
                let inside = &blocks[header..=block];
                targets.extend(inside.iter().flat_map(|inner| inner.successors()));
                for exit in targets.drain(..).filter(|&target| target > block) {
                    waiting.insert(exit, exit);
                    blocks[exit].masked_phis = true;
                }
            }
        }
    }
}
