//! Execution modes.

use spirv::ExecutionMode;

use super::Lowering;
use crate::error::{Result, bail, ensure};
use crate::parse::Instruction;
use crate::{Domain, FeedbackLayout, PrimitiveKind, Spacing, Stage, limits};

impl Lowering<'_> {
    pub(super) fn execution_mode(&mut self, inst: &Instruction<'_>) -> Result<()> {
        use ExecutionMode::*;
        let (tessellation, geometry) =
            (&mut self.reflection.tessellation, &mut self.reflection.geometry);
        match inst.enumerant(1, ExecutionMode::from_u32)? {
            // A constant decorated `WorkgroupSize` takes precedence.
            LocalSize | LocalSizeId if self.reflection.workgroup_size != [0; 3] => {}
            mode @ (LocalSize | LocalSizeId) => {
                for axis in 0..3 {
                    let word = inst.word(2 + axis)?;
                    self.reflection.workgroup_size[axis] =
                        if mode == LocalSize { word } else { self.literal(word)? };
                }
            }
            EarlyFragmentTests => self.reflection.early_fragment_tests = true,
            Xfb => self.reflection.feedback = Some(FeedbackLayout::default()),
            OutputVertices => self.reflection.output_vertices = inst.word(2)?,

            // The pipeline's topology gives a geometry shader's input primitive.
            InputPoints | InputLines | InputLinesAdjacency | InputTrianglesAdjacency => {}
            Triangles if self.stage == Stage::Geometry => {}
            Invocations => geometry.invocations = inst.word(2)?,
            OutputPoints => geometry.output = PrimitiveKind::Points,
            OutputLineStrip => geometry.output = PrimitiveKind::Lines,
            OutputTriangleStrip => geometry.output = PrimitiveKind::Triangles,

            Triangles => tessellation.domain = Some(Domain::Triangles),
            Quads => tessellation.domain = Some(Domain::Quads),
            Isolines => tessellation.domain = Some(Domain::Isolines),
            SpacingEqual => tessellation.spacing = Some(Spacing::Equal),
            SpacingFractionalEven => tessellation.spacing = Some(Spacing::FractionalEven),
            SpacingFractionalOdd => tessellation.spacing = Some(Spacing::FractionalOdd),
            VertexOrderCw => tessellation.clockwise = Some(true),
            VertexOrderCcw => tessellation.clockwise = Some(false),
            PointMode => tessellation.points = true,

            // These are hints, or ask for behaviour that is always in effect.
            OriginUpperLeft | DepthReplacing | DepthGreater | DepthLess | DepthUnchanged => {}
            SignedZeroInfNanPreserve | RoundingModeRTE | ContractionOff | LocalSizeHint => {}
            SubgroupUniformControlFlowKHR | MaximallyReconvergesKHR | FPFastMathDefault => {}
            mode => bail!("the execution mode {mode:?} is not supported"),
        }
        Ok(())
    }

    /// Checks the counts that the execution modes gave, and fills in their defaults.
    pub(super) fn check_modes(&mut self) -> Result<()> {
        let reflection = &mut self.reflection;
        let at_most = |what: &str, count: u32, limit: u32| {
            ensure!(count <= limit, "it has {count} {what}, and the limit is {limit}");
            Ok(())
        };
        match self.stage {
            Stage::Compute => ensure!(
                (1..=limits::WORKGROUP_INVOCATIONS).contains(&reflection.workgroup_invocations()),
                "a workgroup of {:?} does not have between 1 and {} invocations",
                reflection.workgroup_size,
                limits::WORKGROUP_INVOCATIONS
            ),
            Stage::Geometry => {
                let invocations = &mut reflection.geometry.invocations;
                *invocations = (*invocations).max(1);
                at_most("invocations", *invocations, limits::GEOMETRY_INVOCATIONS)?;
                at_most("output vertices", reflection.output_vertices, limits::GEOMETRY_VERTICES)?;
            }
            _ => at_most("output vertices", reflection.output_vertices, limits::PATCH_VERTICES)?,
        }
        Ok(())
    }
}
