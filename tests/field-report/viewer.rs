//! Stands in for the person at the screen, who notices faults that break no rule of Vulkan.

use std::fmt;

/// How many frames in a row a fault may last: more than a burst of events can explain.
const PATIENCE: u32 = 8;

/// What was wrong with one frame.
pub struct Faults {
    pub new_swapchain: bool,
    pub suboptimal: bool,
    pub wrong_size: bool,
    pub too_bright: bool,
}

/// Watches every frame, and ends the program when a fault persists.
#[derive(Default)]
pub struct Viewer {
    frames: u32,
    swapchains: u32,
    streaks: [u32; 4],
}

impl Viewer {
    pub fn watch(&mut self, faults: Faults) {
        self.frames += 1;
        self.swapchains += u32::from(faults.new_swapchain);
        let complaints = [
            (faults.new_swapchain, "the swapchain is recreated every frame"),
            (faults.suboptimal, "the swapchain stays suboptimal"),
            (faults.wrong_size, "the picture does not fit the window"),
            (faults.too_bright, "the picture is too bright"),
        ];
        for (streak, (seen, complaint)) in self.streaks.iter_mut().zip(complaints) {
            *streak = if seen { *streak + 1 } else { 0 };
            assert!(*streak <= PATIENCE, "{complaint}");
        }
    }
}

impl fmt::Display for Viewer {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} frames on {} swapchains", self.frames, self.swapchains)
    }
}
