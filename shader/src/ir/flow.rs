//! Building blocks and edges, and turning variables into SSA values on the way.
//!
//! Blocks are built in order, so when one is entered all its forward edges are known. Each edge
//! carries the values of all variables; a phi is made wherever the edges disagree. A loop's header
//! gives every variable a phi, and those that the loop leaves alone become aliases at its end.

use super::{Block, BlockId, Builder, End, Function, Op, Value, Values};
use crate::error::Result;

/// The forward edges to a block that has not been entered yet.
#[derive(Default)]
pub struct Label(Vec<Edge>);

struct Edge {
    from: BlockId,
    condition: Option<Value>,
    variables: Vec<Value>,
}

/// A loop whose header has been entered.
pub struct OpenLoop {
    header: BlockId,
    phis: Vec<Value>,
    /// Where edges back to the header go.
    pub latch: Label,
}

/// The state of the path that is being built.
#[derive(Default)]
pub struct Flow {
    /// The current value of each scalar variable.
    pub variables: Vec<Value>,
    /// The last block that some lanes have left by a conditional edge.
    last_branch: Option<BlockId>,
}

impl Flow {
    /// Sends lanes to `label`: those in which `condition` holds, or else all that are left.
    pub fn branch(
        &mut self,
        b: &Builder,
        condition: Option<Value>,
        label: &mut Label,
    ) -> Result<()> {
        if condition.is_some() {
            self.last_branch = Some(b.block());
        }
        b.charge(self.variables.len())?;
        label.0.push(Edge { from: b.block(), condition, variables: self.variables.clone() });
        Ok(())
    }

    /// Discards the lanes of the current block.
    pub fn discard(&self, b: &Builder) {
        b.function.borrow_mut().blocks.last_mut().expect("there is an entry").end = End::Discard;
    }

    /// Continues at `label`, and says whether anything leads there.
    pub fn enter(&mut self, b: &Builder, Label(mut edges): Label) -> Result<bool> {
        let Some(first) = edges.first_mut() else { return Ok(false) };
        self.variables = std::mem::take(&mut first.variables);
        if let [Edge { from, condition: None, .. }] = edges[..]
            && from == b.block()
            && self.last_branch != Some(from)
        {
            return Ok(true);
        }
        let work = self.merge(&mut b.function.borrow_mut(), &edges);
        b.charge_instructions(work)?;
        Ok(true)
    }

    /// Starts a block that `edges` lead to, and returns the amount of work that it took.
    fn merge(&mut self, function: &mut Function, edges: &[Edge]) -> usize {
        let (block, mut work) = link(function, edges.iter().map(|e| (e.from, e.condition)));
        let others = &edges[1..];
        for edge in others {
            self.variables.truncate(edge.variables.len());
        }
        for (index, variable) in self.variables.iter_mut().enumerate() {
            let agrees = |edge: &Edge| {
                let other = edge.variables[index];
                other == *variable || function.resolve(other) == function.resolve(*variable)
            };
            if !others.iter().all(agrees) {
                let mut operands = Values::from_slice(&[*variable]);
                operands.extend(others.iter().map(|edge| edge.variables[index]));
                *variable = function.append(block, Op::Phi, &operands);
                work += operands.len();
            }
        }
        work
    }

    /// Starts a loop's header.
    pub fn open_loop(&mut self, b: &Builder) -> OpenLoop {
        let from = b.block();
        let mut function = b.function.borrow_mut();
        let (header, _) = link(&mut function, std::iter::once((from, None)));
        for variable in &mut self.variables {
            *variable = function.append(header, Op::Phi, &[*variable]);
        }
        OpenLoop { header, phis: self.variables.clone(), latch: Label::default() }
    }

    /// Ends a loop with its latch, if anything leads there.
    pub fn close_loop(&mut self, b: &Builder, open: OpenLoop) -> Result<()> {
        let repeats = self.enter(b, open.latch)?;
        let latch = b.block();
        let mut function = b.function.borrow_mut();
        if repeats {
            function.blocks[latch].end = End::Repeat(open.header);
            function.blocks[open.header].predecessors.push(latch);
            function.blocks[open.header].latch = Some(latch);
        }
        for (index, phi) in open.phis.into_iter().enumerate() {
            let next = self.variables.get(index).filter(|_| repeats).map(|&v| function.resolve(v));
            let first = function.resolve(function[phi].operands[0]);
            match next {
                Some(next) if next != phi && next != first => function[phi].operands.push(next),
                _ => function.alias(phi, first),
            }
        }
        Ok(())
    }
}

/// Adds a block with the given incoming edges. Also returns the steps taken to find its dominator.
fn link(
    function: &mut Function,
    edges: impl Iterator<Item = (BlockId, Option<Value>)>,
) -> (BlockId, usize) {
    let id = function.blocks.len();
    let mut block = Block::default();
    let mut steps = 0;
    for (mut from, condition) in edges {
        match condition {
            Some(condition) => function.blocks[from].branches.push((condition, id)),
            None => function.blocks[from].end = End::Jump(id),
        }
        if block.predecessors.is_empty() {
            block.dominator = from;
        }
        block.predecessors.push(from);
        while from != block.dominator {
            let later = if from > block.dominator { &mut from } else { &mut block.dominator };
            *later = function.blocks[*later].dominator;
            steps += 1;
        }
    }
    function.blocks.push(block);
    (id, steps / 16 + 1)
}
