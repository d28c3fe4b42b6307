//! Building blocks and edges, and turning variables into SSA values on the way.
//!
//! Blocks are built in order, so when one is entered all its forward edges are known. Each edge
//! carries the values of all variables; a phi is made wherever the edges disagree. A loop's header
//! gives every variable a phi, and those that the loop leaves alone become aliases at its end.

use std::collections::BTreeSet;

use super::{Block, BlockId, Builder, End, Function, Op, Value, Values, Work};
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
        b.charge(Work::Scalars(self.variables.len()))?;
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
        let block = link(b, &edges)?;
        let operands = self.merge(&mut b.function.borrow_mut(), block, &edges);
        b.charge(Work::Instructions(operands))?;
        Ok(true)
    }

    /// Gives `block` a phi for each variable on which its edges disagree. Returns the number of
    /// their operands, each of which becomes a move.
    fn merge(&mut self, function: &mut Function, block: BlockId, edges: &[Edge]) -> usize {
        let mut moves = 0;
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
                moves += operands.len();
            }
        }
        moves
    }

    /// Starts a loop's header.
    pub fn open_loop(&mut self, b: &Builder) -> Result<OpenLoop> {
        let header = link(b, &[Edge { from: b.block(), condition: None, variables: Vec::new() }])?;
        for variable in &mut self.variables {
            *variable = b.emit(Op::Phi, &[*variable]);
        }
        b.check_size()?;
        Ok(OpenLoop { header, phis: self.variables.clone(), latch: Label::default() })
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

/// Adds a block that `edges` lead to.
fn link(b: &Builder, edges: &[Edge]) -> Result<BlockId> {
    let (id, dominator) = (b.block() + 1, common_dominator(b, edges)?);
    let blocks = &mut b.function.borrow_mut().blocks;
    for edge in edges {
        match edge.condition {
            Some(condition) => blocks[edge.from].branches.push((condition, id)),
            None => blocks[edge.from].end = End::Jump(id),
        }
    }
    let predecessors = edges.iter().map(|edge| edge.from).collect();
    blocks.push(Block { predecessors, dominator, ..Block::default() });
    Ok(id)
}

/// The last block that dominates the sources of all the edges, of which there must be some.
///
/// The paths up the tree are climbed together, so that a part which they share is climbed once.
/// Taken one by one, a function's early returns would cost the square of their number.
fn common_dominator(b: &Builder, edges: &[Edge]) -> Result<BlockId> {
    if let [only] = edges {
        return Ok(only.from);
    }
    let mut climbers: BTreeSet<BlockId> = edges.iter().map(|edge| edge.from).collect();
    loop {
        let latest = climbers.pop_last().expect("there is an edge");
        if climbers.is_empty() {
            return Ok(latest);
        }
        climbers.insert(b.function.borrow().blocks[latest].dominator);
        b.charge(Work::Steps(1))?;
    }
}
