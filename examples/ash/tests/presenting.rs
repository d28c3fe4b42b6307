//! Tests of the renderer. `cargo test` is all that they need, given the Vulkan loader.

use std::error::Error;
use std::time::Duration;

use ash::vk;
use example_renderer::{GREEN, RED, Renderer};
use flipbook_control::{Before, Call, Flipbook};

#[test]
fn later_fence_waits_for_a_held_present() -> Result<(), Box<dyn Error>> {
    let flipbook = Flipbook::start()?;
    let mut renderer = Renderer::new()?;

    let first = flipbook.hold_next_present(Before::Fence)?;
    renderer.draw(RED)?;
    renderer.draw(GREEN)?;
    flipbook.advance_vblanks(2)?;
    // The second frame is on screen, but a queue's fences signal in order.
    assert_eq!(flipbook.picture(0)?.pixel(0, 0), GREEN);
    assert_eq!(renderer.present_fences()?, [false, false]);

    first.release()?;
    assert_eq!(renderer.present_fences()?, [true, true]);
    Ok(())
}

#[test]
fn recreates_when_out_of_date() -> Result<(), Box<dyn Error>> {
    let flipbook = Flipbook::start()?; // any finding fails the test when this is dropped
    let mut renderer = Renderer::new()?; // your code, unchanged
    flipbook.act_at(Call::Acquire, "out-of-date")?;
    renderer.draw(RED)?;
    assert_eq!(flipbook.swapchains()?.len(), 2);
    Ok(())
}

#[test]
fn draws_nothing_while_minimized() -> Result<(), Box<dyn Error>> {
    let flipbook = Flipbook::builder().scenario_toml("surface.size = [320, 200]").start()?;
    let mut renderer = Renderer::new()?;
    flipbook.act("minimize")?;
    renderer.draw(RED)?;
    assert_eq!(flipbook.frames()?, []);

    flipbook.act("restore")?;
    renderer.draw(GREEN)?;
    flipbook.advance_vblanks(1)?;
    assert_eq!(flipbook.picture(0)?.pixel(319, 199), GREEN);
    Ok(())
}

/// This renderer has a real weakness: it waits for an image with no timeout.
#[test]
fn hangs_while_its_window_is_hidden() -> Result<(), Box<dyn Error>> {
    let flipbook = Flipbook::builder().hang_timeout(Duration::from_millis(200)).start()?;
    let mut renderer = Renderer::new()?;
    flipbook.act("occlude")?;
    assert_eq!((0..9).try_for_each(|_| renderer.draw(RED)), Err(vk::Result::ERROR_DEVICE_LOST));
    assert!(flipbook.take_findings()?.iter().any(|finding| finding.kind == "hang"));
    Ok(())
}

#[test]
fn survives_any_display() -> flipbook_control::Result {
    Flipbook::builder().search(50, |_| {
        let mut renderer = Renderer::new()?;
        Ok((0..12).try_for_each(|_| renderer.draw(RED))?)
    })
}
