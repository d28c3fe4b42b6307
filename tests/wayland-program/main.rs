//! A Wayland program that draws on frame callbacks, as toolkits do, and prints what it is told.
//!
//! It sleeps in `poll` without looking at its queue first, so it freezes if the driver takes an
//! event out of the socket.

#![allow(
    clippy::undocumented_unsafe_blocks,
    reason = "every Vulkan call is unsafe, and all have the same contract: valid usage"
)]

mod client;

use clap::{Parser, ValueEnum};
use flipbook_tests::{Gpu, RED, Swapchain, Window, extent, vk, wayland_surface};

use crate::client::Client;

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
enum Mistake {
    /// Presents before the first configure.
    Unconfigured,
    /// Sets a buffer scale that its size is no multiple of.
    OddScale,
    /// Acknowledges a configure that it has not been sent, after its last frame.
    WrongSerial,
    /// Keeps its swapchain when the window is resized.
    KeepsSize,
    /// Destroys the `wl_surface` before the swapchain.
    DestroysSurface,
    /// Disconnects before it destroys the swapchain.
    Disconnects,
    /// Aborts when it is asked to close.
    AbortsOnClose,
    /// Counts a frame that was out of date as drawn.
    LosesRedraw,
}

#[derive(Parser)]
struct Options {
    frames: u64,
    #[arg(long)]
    mistake: Option<Mistake>,
    #[arg(long)]
    mailbox: bool,
    /// Asks for each callback in a commit of its own, and not with the present
    #[arg(long)]
    commits: bool,
    /// Prints each frame's time, from Wayland and from Vulkan
    #[arg(long)]
    timed: bool,
    /// Stays when it has drawn its frames
    #[arg(long)]
    rests: bool,
}

impl Options {
    fn makes(&self, mistake: Mistake) -> bool {
        self.mistake == Some(mistake)
    }

    fn swapchain<'a>(&self, window: &Window<'a>, old: Option<Swapchain<'a>>) -> Swapchain<'a> {
        let mode =
            if self.mailbox { vk::PresentModeKHR::MAILBOX } else { vk::PresentModeKHR::FIFO };
        let builder = window.swapchain().mode(mode);
        let builder = if self.timed { builder.timed() } else { builder };
        if let Some(old) = old {
            window.gpu.idle();
            old.destroy();
        }
        builder.create()
    }
}

fn main() {
    let options = Options::parse();
    let mut client = Client::open(!options.makes(Mistake::Unconfigured));
    let gpu = Gpu::new();
    let surface = wayland_surface(&gpu.instance, &client.connection, &client.surface);
    let window = gpu.wayland_window(surface, extent(63, 47));
    let mut swapchain = options.swapchain(&window, None);
    if options.makes(Mistake::OddScale) {
        client.surface.set_buffer_scale(2);
    }

    let mut drawn = 0;
    while drawn < options.frames && !client.state.is_closed {
        let size = client.state.size.take().filter(|_| !options.makes(Mistake::KeepsSize));
        if let Some(size) = size.filter(|&size| size != window.size()) {
            window.resize(size);
            swapchain = options.swapchain(&window, Some(swapchain));
        }
        if draw(&options, &swapchain, &mut client, drawn + 1) {
            drawn += 1;
            if options.commits {
                client.ask_for_callback();
                client.surface.commit();
            }
            client.wait_until(|state| !state.awaits_callback || state.is_closed);
        } else {
            swapchain = options.swapchain(&window, Some(swapchain));
            drawn += u64::from(options.makes(Mistake::LosesRedraw));
        }
    }
    if options.timed {
        swapchain.visible_times(drawn).iter().for_each(|time| println!("visible {time}"));
    }
    println!("drew {drawn}");
    if options.makes(Mistake::WrongSerial) {
        client.shell_surface.ack_configure(u32::MAX);
    }
    client.wait_until(|state| {
        state.is_closed || !(options.rests || options.makes(Mistake::WrongSerial))
    });

    gpu.idle();
    match options.mistake {
        Some(Mistake::AbortsOnClose) if client.state.is_closed => std::process::abort(),
        Some(Mistake::DestroysSurface) => client.destroy_window(),
        Some(Mistake::Disconnects) => drop(client),
        _ => {}
    }
    swapchain.destroy();
}

/// Presents a frame. Says whether the swapchain took it, and was not out of date.
fn draw(options: &Options, swapchain: &Swapchain, client: &mut Client, id: u64) -> bool {
    let index = match swapchain.try_acquire_idle(u64::MAX) {
        Err(vk::Result::ERROR_OUT_OF_DATE_KHR) => return false,
        acquired => acquired.unwrap().0,
    };
    swapchain.paint_now(index, RED);
    let mut present = swapchain.present(index);
    if options.timed {
        client.ask_for_feedback();
        present = present.id(id).timing(swapchain.monotonic().query());
    }
    if !options.commits {
        client.ask_for_callback();
    }
    match present.try_send() {
        vk::Result::ERROR_OUT_OF_DATE_KHR => false,
        vk::Result::SUCCESS | vk::Result::SUBOPTIMAL_KHR => true,
        error => panic!("the present failed with {error}"),
    }
}
