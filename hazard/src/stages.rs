//! Pipeline stages, as synchronisation scopes see them.

use std::ops::{BitOr, BitOrAssign};

use ash::vk::{self, PipelineStageFlags2 as Flags};

/// A set of pipeline stages.
///
/// Stages that presentation need not tell apart are one, and those that are not known count as
/// all. Both can only widen a scope, and so hide a mistake rather than invent one.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Stages(u16);

impl Stages {
    /// `TOP_OF_PIPE`, or the start of a command.
    pub const TOP: Self = Self(1);
    const DRAW_INDIRECT: Self = Self(1 << 1);
    const BEFORE_RASTERISATION: Self = Self(1 << 2);
    const EARLY_TESTS: Self = Self(1 << 3);
    /// `FRAGMENT_SHADER`.
    pub const FRAGMENT_SHADER: Self = Self(1 << 4);
    /// The stages in which a draw runs shaders.
    pub const GRAPHICS_SHADERS: Self = Self(Self::BEFORE_RASTERISATION.0 | Self::FRAGMENT_SHADER.0);
    const LATE_TESTS: Self = Self(1 << 5);
    /// `COLOR_ATTACHMENT_OUTPUT`.
    pub const COLOUR_OUTPUT: Self = Self(1 << 6);
    /// `COMPUTE_SHADER`.
    pub const COMPUTE_SHADER: Self = Self(1 << 7);
    /// `ALL_TRANSFER`.
    pub const TRANSFER: Self = Self(1 << 8);
    const BOTTOM: Self = Self(1 << 9);
    /// `ALL_COMMANDS`.
    pub const ALL: Self = Self((1 << 10) - 1);
    const GRAPHICS: Self = Self(0b111_1110);

    /// The logical order of each kind of pipeline ("Pipeline Stages").
    const PIPELINES: [Self; 3] = [
        Self(Self::TOP.0 | Self::GRAPHICS.0 | Self::BOTTOM.0),
        Self(Self::TOP.0 | Self::DRAW_INDIRECT.0 | Self::COMPUTE_SHADER.0 | Self::BOTTOM.0),
        Self(Self::TOP.0 | Self::TRANSFER.0 | Self::BOTTOM.0),
    ];

    /// Whether it has a stage in common with `other`.
    pub fn intersects(self, other: Self) -> bool {
        self.0 & other.0 != 0
    }

    /// Whether reaching these stages means that a command has done anything.
    pub fn follows_work(self) -> bool {
        self.and_earlier() != Self::TOP
    }

    /// As a first synchronisation scope: with every logically earlier stage.
    pub fn and_earlier(self) -> Self {
        self.extended(Self::TOP, |own| u16::MAX >> own.leading_zeros())
    }

    /// As a second synchronisation scope: with every logically later stage.
    pub fn and_later(self) -> Self {
        self.extended(Self::BOTTOM, |own| u16::MAX << own.trailing_zeros())
    }

    fn extended(self, always: Self, reach: impl Fn(u16) -> u16) -> Self {
        let used = Self::PIPELINES.into_iter().filter(|&pipeline| self.intersects(pipeline));
        used.fold(always, |all, pipeline| all | Self(reach(self.0 & pipeline.0) & pipeline.0))
    }
}

impl BitOr for Stages {
    type Output = Self;

    fn bitor(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }
}

impl BitOrAssign for Stages {
    fn bitor_assign(&mut self, other: Self) {
        self.0 |= other.0;
    }
}

impl From<Flags> for Stages {
    fn from(flags: Flags) -> Self {
        let geometry = Flags::VERTEX_INPUT
            | Flags::INDEX_INPUT
            | Flags::VERTEX_ATTRIBUTE_INPUT
            | Flags::PRE_RASTERIZATION_SHADERS
            | Flags::VERTEX_SHADER
            | Flags::TESSELLATION_CONTROL_SHADER
            | Flags::TESSELLATION_EVALUATION_SHADER
            | Flags::GEOMETRY_SHADER
            | Flags::TRANSFORM_FEEDBACK_EXT;
        let transfer = Flags::TRANSFER | Flags::COPY | Flags::BLIT | Flags::RESOLVE | Flags::CLEAR;
        let known = [
            (Flags::TOP_OF_PIPE, Self::TOP),
            (Flags::DRAW_INDIRECT, Self::DRAW_INDIRECT),
            (geometry, Self::BEFORE_RASTERISATION),
            (Flags::EARLY_FRAGMENT_TESTS, Self::EARLY_TESTS),
            (Flags::FRAGMENT_SHADER, Self::FRAGMENT_SHADER),
            (Flags::LATE_FRAGMENT_TESTS, Self::LATE_TESTS),
            (Flags::COLOR_ATTACHMENT_OUTPUT, Self::COLOUR_OUTPUT),
            (Flags::COMPUTE_SHADER, Self::COMPUTE_SHADER),
            (transfer, Self::TRANSFER),
            (Flags::BOTTOM_OF_PIPE, Self::BOTTOM),
            (Flags::ALL_GRAPHICS, Self::GRAPHICS),
            (Flags::HOST, Self(0)),
        ];
        let (mut stages, mut rest) = (Self(0), flags);
        for (theirs, ours) in known.into_iter().filter(|it| flags.intersects(it.0)) {
            stages |= ours;
            rest &= !theirs;
        }
        if rest.is_empty() { stages } else { Self::ALL }
    }
}

impl From<vk::PipelineStageFlags> for Stages {
    fn from(flags: vk::PipelineStageFlags) -> Self {
        Flags::from_raw(flags.as_raw().into()).into()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn scopes_follow_the_logical_order_of_each_pipeline() {
        let chains = |wait: Flags, source: Flags| {
            Stages::from(wait).and_later().intersects(Stages::from(source).and_earlier())
        };
        let output = Flags::COLOR_ATTACHMENT_OUTPUT;
        assert!(chains(output, output) && chains(Flags::VERTEX_SHADER, output));
        assert!(chains(output, Flags::BOTTOM_OF_PIPE) && chains(output, Flags::ALL_GRAPHICS));
        assert!(
            chains(Flags::TOP_OF_PIPE, Flags::NONE) && chains(Flags::ALL_COMMANDS, Flags::NONE)
        );
        assert!(chains(Flags::BLIT, Flags::ALL_TRANSFER));
        assert!(!chains(output, Flags::TOP_OF_PIPE) && !chains(output, Flags::FRAGMENT_SHADER));
        assert!(!chains(output, Flags::TRANSFER) && !chains(Flags::COMPUTE_SHADER, output));
        assert!(!chains(Flags::BOTTOM_OF_PIPE, output) && !chains(Flags::NONE, output));
    }
}
