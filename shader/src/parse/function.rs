//! A function's blocks, in the order in which a batch visits them.

use rustc_hash::{FxHashMap, FxHashSet};
use smallvec::SmallVec;
use spirv::Op;

use super::{Id, Instruction};
use crate::error::{Result, ensure, error};

#[derive(Clone, Copy)]
pub struct Block<'a> {
    pub label: Id,
    pub phis: &'a [Instruction<'a>],
    pub body: &'a [Instruction<'a>],
    /// `OpLoopMerge` or `OpSelectionMerge`.
    pub merge: Option<&'a Instruction<'a>>,
    pub terminator: &'a Instruction<'a>,
    /// The words in each literal of an `OpSwitch`.
    literal_words: usize,
}

pub struct Function<'a> {
    pub parameters: &'a [Instruction<'a>],
    /// Each construct is contiguous and is followed by its merge block, so that lanes which part
    /// in it meet again there. Only a loop's back edge leads to an earlier block.
    pub blocks: Vec<Block<'a>>,
    positions: FxHashMap<Id, usize>,
}

impl<'a> Function<'a> {
    /// Parses the instructions between `OpFunction` and `OpFunctionEnd`.
    pub fn parse(code: &'a [Instruction<'a>], wide: &FxHashSet<Id>) -> Result<Self> {
        let (parameters, code) = split_leading(code, Op::FunctionParameter);
        let blocks: Vec<_> = code
            .chunk_by(|_, next| next.op != Op::Label)
            .map(|code| Block::parse(code, wide))
            .collect::<Result<_>>()?;
        ensure!(!blocks.is_empty(), "the function has no body");
        let mut function = Self { parameters, blocks, positions: FxHashMap::default() };
        function.index();
        ensure!(function.positions.len() == function.blocks.len(), "two blocks share a label");
        function.blocks = function.structured_order()?;
        function.index();
        Ok(function)
    }

    /// Where a block stands in [`Self::blocks`].
    pub fn position(&self, label: Id) -> Result<usize> {
        let position = self.positions.get(&label).copied();
        position.ok_or_else(|| error!("%{label} is not a block of this function"))
    }

    fn index(&mut self) {
        self.positions.clear();
        self.positions.extend(self.blocks.iter().enumerate().map(|(i, block)| (block.label, i)));
    }

    /// Reverse post-order, visiting a header's merge block first and its continue target second.
    fn structured_order(&self) -> Result<Vec<Block<'a>>> {
        let mut order = Vec::with_capacity(self.blocks.len());
        let mut seen = vec![false; self.blocks.len()];
        seen[0] = true;
        let mut path = vec![(&self.blocks[0], self.blocks[0].successors())];
        while let Some((block, successors)) = path.last_mut() {
            let Some(label) = successors.pop() else {
                order.push(**block);
                path.pop();
                continue;
            };
            let next = self.position(label).map_err(|error| block.terminator.blame(error))?;
            if !std::mem::replace(&mut seen[next], true) {
                path.push((&self.blocks[next], self.blocks[next].successors()));
            }
        }
        order.reverse();
        Ok(order)
    }
}

impl<'a> Block<'a> {
    fn parse(code: &'a [Instruction<'a>], wide: &FxHashSet<Id>) -> Result<Self> {
        let [label @ Instruction { op: Op::Label, operands: [id], .. }, code @ ..] = code else {
            return Err(code[0].blame(error!("a block must start with a well-formed OpLabel")));
        };
        let Some((terminator, code)) = code.split_last() else {
            return Err(label.blame(error!("its block is empty")));
        };
        let (phis, body) = split_leading(code, Op::Phi);
        let (merge, body) = match body.split_last() {
            Some((last, body)) if matches!(last.op, Op::LoopMerge | Op::SelectionMerge) => {
                (Some(last), body)
            }
            _ => (None, body),
        };
        let is_wide = terminator.operands.first().is_some_and(|selector| wide.contains(selector));
        Ok(Self {
            label: *id,
            phis,
            body,
            merge,
            terminator,
            literal_words: 1 + usize::from(is_wide),
        })
    }

    /// The literal and the target of each case, if the block ends with `OpSwitch`.
    pub fn cases(&self) -> impl Iterator<Item = (&'a [u32], Id)> + use<'a> {
        let words = self.literal_words;
        self.terminator
            .rest(2)
            .chunks_exact(words + 1)
            .map(move |case| (&case[..words], case[words]))
    }

    /// The blocks that this one names, in the order in which they should run.
    fn successors(&self) -> SmallVec<[Id; 4]> {
        let branch = self.terminator;
        let mut labels: SmallVec<_> = match branch.op {
            Op::Branch => branch.rest(0).iter().take(1).copied().collect(),
            Op::BranchConditional => branch.rest(1).iter().take(2).copied().collect(),
            Op::Switch => {
                branch.word(1).into_iter().chain(self.cases().map(|case| case.1)).collect()
            }
            _ => SmallVec::new(),
        };
        if let Some(merge) = self.merge {
            let count = if merge.op == Op::LoopMerge { 2 } else { 1 };
            labels.extend(merge.operands.iter().take(count).rev().copied());
        }
        labels
    }
}

fn split_leading<'a>(
    code: &'a [Instruction<'a>],
    op: Op,
) -> (&'a [Instruction<'a>], &'a [Instruction<'a>]) {
    code.split_at(code.iter().take_while(|inst| inst.op == op).count())
}
