//! Control flow: inlining functions, the branches between their blocks, and discarding lanes.

use std::ops::Range;

use rustc_hash::FxHashMap;
use spirv::Op;

use super::{Lowering, single};
use crate::alu::Alu;
use crate::error::{Result, bail, ensure, error};
use crate::ir::{self, Label, OpenLoop, Value, Values, Work};
use crate::limits;
use crate::parse::{Block, Function, Id, Instruction};

/// One inlining of a function.
struct Frame<'a> {
    function: &'a Function<'a>,
    /// The position of the block that is being lowered.
    current: usize,
    /// By position.
    labels: Vec<Label>,
    /// The loops around the current block, outermost first.
    loops: Vec<Loop>,
    exit: Label,
    /// The variables that carry the return value to the exit.
    result: Range<usize>,
    /// The variables that carry each `OpPhi`'s value along the edges to its block.
    phis: FxHashMap<Id, Range<usize>>,
}

/// An open loop, with the positions of its header and its merge block.
struct Loop {
    header: usize,
    merge: usize,
    open: OpenLoop,
}

impl<'a> Lowering<'a> {
    /// Lowers a call. Returns the `width` scalars of its result, or nothing if it never returns.
    pub(super) fn inline(
        &mut self,
        id: Id,
        arguments: &[Id],
        width: usize,
    ) -> Result<Option<Values>> {
        let function =
            self.module.functions.get(&id).ok_or_else(|| error!("%{id} is not a function"))?;
        ensure!(
            self.call_depth < limits::NESTING,
            "calls recurse, or nest more than {} deep",
            limits::NESTING
        );
        self.b.charge(Work::Instructions(function.blocks.len() + arguments.len()))?;
        self.pass_arguments(function, arguments)?;

        let (variables, scratch) = (self.flow.variables.len(), self.scratch_in_use);
        let mut frame = self.frame(function, width)?;
        self.call_depth += 1;
        for (position, block) in function.blocks.iter().enumerate() {
            frame.current = position;
            self.close_loops(&mut frame)?;
            let label = std::mem::take(&mut frame.labels[position]);
            if position == 0 || self.flow.enter(self.b, label)? {
                self.block(&mut frame, block)?;
            }
        }
        self.call_depth -= 1;
        debug_assert!(frame.loops.is_empty(), "every merge block has a position");

        let returns = self.flow.enter(self.b, frame.exit)?;
        let result = returns.then(|| Values::from_slice(&self.flow.variables[frame.result]));
        self.flow.variables.truncate(variables);
        self.scratch_in_use = scratch;
        Ok(result)
    }

    fn pass_arguments(&mut self, function: &Function<'_>, arguments: &[Id]) -> Result<()> {
        let (wanted, found) = (function.parameters.len(), arguments.len());
        ensure!(wanted == found, "it passes {found} arguments for {wanted} parameters");
        for (parameter, &argument) in function.parameters.iter().zip(arguments) {
            let item = self.copy_of(argument)?;
            self.bind(parameter.word(1)?, item)?;
        }
        Ok(())
    }

    fn frame(&mut self, function: &'a Function<'a>, width: usize) -> Result<Frame<'a>> {
        let result = self.new_variables(&self.zeros(width))?;
        let mut phis = FxHashMap::default();
        for phi in function.blocks.iter().flat_map(|block| block.phis) {
            let (id, variables) = self.phi_variables(phi).map_err(|error| phi.blame(error))?;
            phis.insert(id, variables);
        }
        let labels = function.blocks.iter().map(|_| Label::default()).collect();
        let exit = Label::default();
        Ok(Frame { function, current: 0, labels, loops: Vec::new(), exit, result, phis })
    }

    /// A phi's result, and new variables to carry it.
    fn phi_variables(&mut self, phi: &Instruction<'_>) -> Result<(Id, Range<usize>)> {
        self.b.charge(Work::Instructions(1))?;
        Ok((phi.word(1)?, self.new_variables(&self.zeros(self.width(phi)?))?))
    }

    /// Ends the loops whose merge block has been reached.
    fn close_loops(&mut self, frame: &mut Frame<'_>) -> Result<()> {
        while let Some(ended) = frame.loops.pop_if(|innermost| innermost.merge <= frame.current) {
            self.flow.close_loop(self.b, ended.open)?;
            self.loop_depth -= 1;
        }
        Ok(())
    }

    fn block(&mut self, frame: &mut Frame<'_>, block: &Block<'_>) -> Result<()> {
        if let Some(merge) = block.merge.filter(|merge| merge.op == Op::LoopMerge) {
            self.open_loop(frame, merge).map_err(|error| merge.blame(error))?;
        }
        for phi in block.phis {
            let scalars =
                Values::from_slice(&self.flow.variables[frame.phis[&phi.word(1)?].clone()]);
            self.define(phi, scalars).map_err(|error| phi.blame(error))?;
        }
        for inst in block.body {
            let continues = match inst.op {
                Op::FunctionCall => self.call(inst),
                _ => self.instruction(inst).map(|()| true),
            };
            if !continues.map_err(|error| inst.blame(error))? {
                return Ok(());
            }
        }
        self.terminator(frame, block.terminator).map_err(|error| block.terminator.blame(error))
    }

    fn open_loop(&mut self, frame: &mut Frame<'_>, inst: &Instruction<'_>) -> Result<()> {
        let merge = frame.function.position(inst.word(0)?)?;
        ensure!(merge > frame.current, "its merge block does not follow the loop");
        ensure!(self.loop_depth < limits::NESTING, "loops nest more than {} deep", limits::NESTING);
        self.loop_depth += 1;
        let open = self.flow.open_loop(self.b)?;
        frame.loops.push(Loop { header: frame.current, merge, open });
        Ok(())
    }

    /// Lowers `OpFunctionCall`, and says whether it can return.
    fn call(&mut self, inst: &Instruction<'_>) -> Result<bool> {
        let result = self.inline(inst.word(2)?, inst.rest(3), self.width(inst)?)?;
        self.define_some(inst, result)
    }

    fn terminator(&mut self, frame: &mut Frame<'_>, inst: &Instruction<'_>) -> Result<()> {
        match inst.op {
            Op::Branch => self.edge(frame, None, inst.word(0)?),
            Op::BranchConditional => {
                let case = (self.scalar(inst, 0)?, inst.word(1)?);
                self.choose(frame, [case], inst.word(2)?)
            }
            Op::Switch => self.switch(frame, inst),
            Op::Return => self.flow.branch(self.b, None, &mut frame.exit),
            Op::ReturnValue => {
                let result = self.sized(inst, 0, frame.result.len())?;
                self.flow.variables[frame.result.clone()].copy_from_slice(&result);
                self.flow.branch(self.b, None, &mut frame.exit)
            }
            Op::Kill | Op::TerminateInvocation => {
                self.reflection.discards = true;
                self.flow.discard(self.b);
                Ok(())
            }
            Op::Unreachable => Ok(()),
            _ => bail!("this instruction cannot end a block"),
        }
    }

    /// A demoted lane goes on running, so unlike `OpKill` these do not end their block.
    pub(super) fn demotion(&mut self, inst: &Instruction<'_>) -> Result<bool> {
        match inst.op {
            Op::DemoteToHelperInvocation => {
                self.reflection.discards = true;
                self.b.emit(ir::Op::Demote, &[]);
            }
            Op::IsHelperInvocationEXT => {
                self.define(inst, single(self.b.emit(ir::Op::IsHelper, &[])))?;
            }
            _ => return Ok(false),
        }
        Ok(true)
    }

    fn switch(&mut self, frame: &mut Frame<'_>, inst: &Instruction<'_>) -> Result<()> {
        let (b, (ty, selector)) = (self.b, self.typed(inst.word(0)?)?);
        // The literals of a narrow signed type are sign-extended, and its values are not.
        let mask = self.types.narrow(ty).map_or(u32::MAX, |narrow| narrow.mask());
        let cases = frame.function.blocks[frame.current].cases().map(|(literal, target)| {
            let equal =
                selector.iter().zip(literal).map(|(&x, &word)| b.with(Alu::IEqual, x, word & mask));
            (b.reduce(Alu::And, equal), target)
        });
        self.choose(frame, cases, inst.word(1)?)
    }

    /// Branches to the cases whose conditions hold, leaving out those that never can.
    fn choose(
        &mut self,
        frame: &mut Frame<'_>,
        cases: impl IntoIterator<Item = (Value, Id)>,
        default: Id,
    ) -> Result<()> {
        for (condition, target) in cases {
            match self.b.as_constant(condition) {
                Some(0) => self.b.charge(Work::Instructions(1))?,
                Some(_) => return self.edge(frame, None, target),
                None => self.edge(frame, Some(condition), target)?,
            }
        }
        self.edge(frame, None, default)
    }

    fn edge(&mut self, frame: &mut Frame<'_>, condition: Option<Value>, target: Id) -> Result<()> {
        let position = frame.function.position(target)?;
        for phi in frame.function.blocks[position].phis {
            self.feed_phi(frame, phi).map_err(|error| phi.blame(error))?;
        }
        let label = if position > frame.current {
            &mut frame.labels[position]
        } else {
            match frame.loops.iter_mut().find(|around| around.header == position) {
                Some(around) => &mut around.open.latch,
                None => bail!("it branches back to %{target}, which heads no enclosing loop"),
            }
        };
        self.flow.branch(self.b, condition, label)
    }

    /// Sets a phi's variables to what it takes from the current block.
    fn feed_phi(&mut self, frame: &Frame<'_>, phi: &Instruction<'_>) -> Result<()> {
        self.b.charge(Work::Scalars(phi.operands.len()))?;
        let from = frame.function.blocks[frame.current].label;
        let Some(pair) = phi.rest(2).chunks_exact(2).position(|pair| pair[1] == from) else {
            bail!("it has no value for the edge from %{from}");
        };
        let variables = frame.phis[&phi.word(1)?].clone();
        let scalars = self.sized(phi, 2 + 2 * pair, variables.len())?;
        self.flow.variables[variables].copy_from_slice(&scalars);
        Ok(())
    }
}
