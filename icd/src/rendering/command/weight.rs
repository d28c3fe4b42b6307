//! A rough bound on how much work a recording is.

use ash::vk;

use super::{Command, QueryCommand, Transfer};

/// What any command costs, in bytes written.
const OVERHEAD: u64 = 256;

/// About how many bytes `commands` write. With a shader, a copy or a wait, it is `u64::MAX`.
pub(super) fn of(commands: &[Command]) -> u64 {
    let weights = commands.iter().map(|command| bytes(command).unwrap_or(u64::MAX));
    weights.fold(0, |sum: u64, weight| sum.saturating_add(weight).saturating_add(OVERHEAD))
}

fn bytes(command: &Command) -> Option<u64> {
    let pixels = |extent: vk::Extent2D| u64::from(extent.width) * u64::from(extent.height);
    match command {
        Command::Bind(_) | Command::EndPass | Command::Barrier | Command::SetEvent(..) => Some(0),
        Command::Query(QueryCommand::Timestamp(_)) => Some(0),
        Command::Secondary(recording) => Some(recording.weight()),
        Command::BeginPass(pass) if pass.layers <= 1 && pass.view_mask == 0 => {
            pixels(pass.area.extent).checked_mul(4 * (pass.colors.len() as u64 + 1))
        }
        Command::ClearAttachment(_, area) => {
            pixels(area.rect.extent).checked_mul(4 * u64::from(area.layer_count))
        }
        Command::Transfer(transfer) => match &**transfer {
            Transfer::ClearColor(image, ..) | Transfer::ClearDepthStencil(image, ..) => {
                Some(image.size())
            }
            Transfer::Update(_, data) => Some(data.len() as u64),
            _ => None,
        },
        _ => None,
    }
}
