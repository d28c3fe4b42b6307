//! A run of operations as nodes, each of which is about one vector instruction.

use iced_x86::Code as Opcode;
use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use crate::code::Code;

/// An index into [`Graph::nodes`].
pub type NodeId = usize;

/// An instruction's opcodes for AVX2 and for AVX-512.
#[derive(Clone, Copy, Debug)]
pub struct Opcodes(pub Opcode, pub Opcode);

/// Where a node's value is, or may be put, in memory. Offsets are into the register file.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Home {
    Vector(u32),
    Scalar(u32),
    Constant(u32),
}

#[derive(Clone, Copy, Debug)]
pub enum Kind {
    /// Is in its home before the run starts.
    Given,
    Copy,
    /// With an optional immediate.
    Unary(Opcodes, Option<u32>),
    Binary(Opcodes),
    /// A binary instruction whose operands may be swapped.
    Commutative(Opcodes),
    /// Gives all ones or all zeros. With an optional immediate.
    Compare(Opcodes, Option<u32>),
    /// The second operand where the first has its sign bit, and else the third.
    Select,
    /// Converts to half precision and back.
    RoundToHalf,
    /// Has the sign bit in the active lanes.
    Active,
    /// A scalar load from one of the code's memories, at the operand plus the displacement.
    Load {
        memory: usize,
        displacement: u32,
    },
}

#[derive(Debug)]
pub struct Node {
    pub kind: Kind,
    pub operands: SmallVec<[NodeId; 3]>,
    /// An operation's intermediate results have none.
    pub home: Option<Home>,
    /// Whether the value must be in its home when the run ends.
    pub is_stored: bool,
}

pub struct Graph<'a> {
    code: &'a Code,
    pub nodes: Vec<Node>,
    /// The node that has the current value of the register at each offset.
    values: FxHashMap<u32, NodeId>,
    constants: FxHashMap<u32, NodeId>,
    active: Option<NodeId>,
}

impl<'a> Graph<'a> {
    pub fn new(code: &'a Code) -> Self {
        let (values, constants) = Default::default();
        Self { code, nodes: Vec::new(), values, constants, active: None }
    }

    pub fn node(&mut self, kind: Kind, operands: &[NodeId]) -> NodeId {
        self.nodes.push(Node { kind, operands: operands.into(), home: None, is_stored: false });
        self.nodes.len() - 1
    }

    fn given(&mut self, home: Home) -> NodeId {
        let node = self.node(Kind::Given, &[]);
        self.nodes[node].home = Some(home);
        node
    }

    pub fn constant(&mut self, bits: u32) -> NodeId {
        if let Some(&node) = self.constants.get(&bits) {
            return node;
        }
        let node = self.given(Home::Constant(bits));
        self.constants.insert(bits, node);
        node
    }

    pub fn as_constant(&self, node: NodeId) -> Option<u32> {
        if let Some(Home::Constant(bits)) = self.nodes[node].home { Some(bits) } else { None }
    }

    pub fn active(&mut self) -> NodeId {
        let node = self.active.unwrap_or_else(|| self.node(Kind::Active, &[]));
        *self.active.insert(node)
    }

    pub fn uses_active(&self) -> bool {
        self.active.is_some()
    }

    fn home(&self, offset: u32) -> Home {
        match self.code.layout.scalar_at(offset) {
            None => Home::Vector(offset),
            Some(index) => match self.code.constants.get(index) {
                Some(&bits) => Home::Constant(bits),
                None => Home::Scalar(offset),
            },
        }
    }

    /// The value of the register at an offset.
    pub fn read(&mut self, offset: u32) -> NodeId {
        if let Some(&node) = self.values.get(&offset) {
            return node;
        }
        let node = match self.home(offset) {
            Home::Constant(bits) => self.constant(bits),
            home => self.given(home),
        };
        self.values.insert(offset, node);
        node
    }

    /// Makes a node the value of the register at an offset.
    pub fn write(&mut self, offset: u32, mut node: NodeId, is_stored: bool) {
        // A vector run changes no scalar, so a temporary copy of one need not exist.
        let is_scalar = matches!(self.nodes[node].home, Some(Home::Scalar(_) | Home::Constant(_)));
        if is_stored || !is_scalar {
            // Each node has one home, so that writing a register never disturbs another's value.
            if self.nodes[node].home.is_some() {
                node = self.node(Kind::Copy, &[node]);
            }
            self.nodes[node].home = Some(self.home(offset));
            self.nodes[node].is_stored = is_stored;
        }
        self.values.insert(offset, node);
    }
}
