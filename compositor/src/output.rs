//! The outputs, their scale, and which of them shows each surface.

use flipbook_channel::compositor::SCALE_UNIT;
use wayland_server::protocol::wl_output::{self, Mode, Subpixel, Transform, WlOutput};
use wayland_server::protocol::wl_surface::{self, WlSurface};
use wayland_server::{Client, DataInit, DisplayHandle, GlobalDispatch, New, Resource};

use crate::surface::{Key, Surface};
use crate::{Size, State};

/// A window that moves to another display goes from one of these to the other.
pub const OUTPUTS: usize = 2;

const PIXELS: Size = [1920, 1080];
const MILLIMETRES: Size = [508, 286];

pub struct Outputs {
    /// The refresh rate of each, as an engine last gave it.
    millihertz: [i32; OUTPUTS],
    /// In [`SCALE_UNIT`]s.
    scale: u32,
    /// Every client's objects, each with the index of its output.
    bound: Vec<(usize, WlOutput)>,
}

impl Default for Outputs {
    fn default() -> Self {
        Self { millihertz: [60_000; OUTPUTS], scale: SCALE_UNIT, bound: Vec::new() }
    }
}

impl Outputs {
    /// The size of a window that fills an output.
    pub fn logical_size(&self) -> Size {
        PIXELS.map(|side| side * SCALE_UNIT / self.scale)
    }

    /// The objects by which the client of `surface` knows the output with this `index`.
    pub fn entered_by(&self, surface: &WlSurface, index: Option<usize>) -> Vec<WlOutput> {
        let is_its = |(own, output): &&(usize, WlOutput)| {
            Some(*own) == index && output.id().same_client_as(&surface.id())
        };
        self.bound.iter().filter(is_its).map(|(_, output)| output.clone()).collect()
    }

    /// Tells a surface which scale to draw at.
    pub fn send_scale(&self, surface: &mut Surface) {
        // The protocol's default is 1. Clients that bind a newer version than they know survive
        // for as long as they are not told another.
        let scale = self.integer_scale();
        if surface.resource.version() >= wl_surface::EVT_PREFERRED_BUFFER_SCALE_SINCE
            && std::mem::replace(&mut surface.preferred_scale, scale) != scale
        {
            surface.resource.preferred_buffer_scale(scale);
        }
        surface.fractional_scale.iter().for_each(|it| it.preferred_scale(self.scale));
    }

    fn integer_scale(&self) -> i32 {
        self.scale.div_ceil(SCALE_UNIT) as i32
    }

    fn describe(&self, index: usize, output: &WlOutput) {
        let ([width, height], [wide, high]) = (PIXELS.map(|it| it as i32), MILLIMETRES);
        let (x, make, model) = (index as i32 * width, "Flipbook".into(), "Display".into());
        let (wide, high) = (wide as i32, high as i32);
        output.geometry(x, 0, wide, high, Subpixel::Unknown, make, model, Transform::Normal);
        output.mode(Mode::Current | Mode::Preferred, width, height, self.millihertz[index]);
        if output.version() >= wl_output::EVT_DONE_SINCE {
            output.scale(self.integer_scale());
            output.done();
        }
    }

    fn describe_all(&self) {
        self.bound.iter().for_each(|(index, output)| self.describe(*index, output));
    }
}

impl State {
    pub(crate) fn set_scale(&mut self, scale: u32) {
        if scale == 0 || std::mem::replace(&mut self.outputs.scale, scale) == scale {
            return;
        }
        self.outputs.describe_all();
        self.surfaces.values_mut().for_each(|surface| self.outputs.send_scale(surface));
        for key in self.surfaces.keys().copied().collect::<Vec<_>>() {
            self.change_toplevel(key, |_| ());
        }
    }

    /// Puts a window on the output that so many `moves` lead to, which refreshes each `period`.
    pub(crate) fn set_display(&mut self, window: Key, moves: u64, period: u64) {
        let (index, millihertz) = (moves as usize % OUTPUTS, (1e12 / period as f64).round() as i32);
        if std::mem::replace(&mut self.outputs.millihertz[index], millihertz) != millihertz {
            self.outputs.describe_all();
        }
        if let Some(window) = self.surfaces.get_mut(&window) {
            window.output = index;
        }
        for key in self.surfaces.keys().copied().collect::<Vec<_>>() {
            self.update_entered(key);
        }
    }

    /// Tells a surface if it is on another output than it knows.
    pub(crate) fn update_entered(&mut self, key: Key) {
        let output = self.surfaces.get(&self.root(key)).map(|window| window.output);
        let Some(surface) = self.surfaces.get_mut(&key) else { return };
        let output = output.filter(|_| surface.buffer.is_some());
        let (left, resource) = (std::mem::replace(&mut surface.entered, output), &surface.resource);
        if left != output {
            self.outputs.entered_by(resource, output).iter().for_each(|it| resource.enter(it));
            self.outputs.entered_by(resource, left).iter().for_each(|it| resource.leave(it));
        }
    }
}

impl GlobalDispatch<WlOutput, usize> for State {
    fn bind(
        state: &mut Self,
        _: &DisplayHandle,
        _: &Client,
        resource: New<WlOutput>,
        &index: &usize,
        init: &mut DataInit<'_, Self>,
    ) {
        let output = init.init(resource, ());
        if output.version() >= wl_output::EVT_NAME_SINCE {
            output.name(format!("FLIPBOOK-{}", index + 1));
            output.description(format!("Flipbook display {}", index + 1));
        }
        state.outputs.describe(index, &output);
        for Surface { resource, entered, .. } in state.surfaces.values() {
            if *entered == Some(index) && resource.id().same_client_as(&output.id()) {
                resource.enter(&output);
            }
        }
        state.outputs.bound.retain(|(_, output)| output.is_alive());
        state.outputs.bound.push((index, output));
    }
}

requests!(WlOutput, (), |state, released, _, _, _| {
    state.outputs.bound.retain(|(_, output)| output != released);
});
