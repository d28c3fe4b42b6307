//! The X11 back end shares memory where it can, and leaves the application's connection alone.

use std::ffi::CString;
use std::fs;
use std::os::fd::AsFd;
use std::sync::Arc;

use flipbook_tests::*;
use nix::poll::{PollFd, PollFlags, poll};
use nix::sys::signal::{SigHandler, Signal, signal};
use nix::sys::socket::{getsockopt, sockopt::PeerCredentials};
use x11rb::connection::Connection;
use x11rb::protocol::Event;
use x11rb::protocol::xproto::{
    AtomEnum, ChangeWindowAttributesAux, ColormapAlloc, ConnectionExt, CreateWindowAux, EventMask,
    ImageFormat, PropMode, WindowClass,
};
use x11rb::wrapper::ConnectionExt as _;
use x11rb::xcb_ffi::XCBConnection;

sandboxed!(
    Sandbox::new(),
    [
        server_maps_the_images_until_their_swapchain_is_destroyed,
        server_without_shared_memory_gets_the_pixels_by_socket,
        window_with_alpha_gets_premultiplied_pixels,
        only_damage_is_sent_until_a_later_frame_mends_the_rest,
        server_that_falls_behind_still_gets_every_frame,
        application_gets_its_events_and_none_of_the_drivers_errors,
        surface_may_outlive_its_connection,
        presentation_support_depends_on_the_visual,
    ]
);

sandboxed!(
    Sandbox::new().allow_messages(),
    [surface_of_an_unsupported_visual_is_created_but_cannot_be_presented_to]
);
sandboxed!(Sandbox::new().env("FLIPBOOK_X11_PUT_IMAGE", "1"), [put_image_can_be_forced]);
sandboxed!(
    Sandbox::new().virtual_clock().scenario(&event(1, "close", "every = 1")),
    [close_reaches_only_a_window_that_takes_part_in_the_protocol]
);
sandboxed!(
    Sandbox::new().scenario(&event(1, "occlude", "for_ms = 300")),
    [events_stay_in_the_socket_while_frames_are_shown]
);
on_platforms!([xcb, xlib], Sandbox::new(), [dead_server_raises_no_sigpipe]);

/// How many of the driver's images the server has mapped.
fn images_in_server(gpu: &Gpu) -> usize {
    let pid = getsockopt(&gpu.x_server().connection, PeerCredentials).unwrap().pid();
    fs::read_to_string(format!("/proc/{pid}/maps")).unwrap().matches("flipbook-image").count()
}

fn server_maps_the_images_until_their_swapchain_is_destroyed() {
    let gpu = Gpu::new();
    let window = gpu.window(Platform::Xcb);
    let swapchain = window.swapchain().create();
    for colour in [RED, GREEN, BLUE] {
        swapchain.frame(colour).send();
        window.await_colour(colour);
    }
    // A copy would go through one canvas instead.
    assert_eq!(images_in_server(&gpu), 3);

    gpu.idle();
    swapchain.destroy();
    window.await_colour(BLUE);
    assert_eq!(images_in_server(&gpu), 0);
}

/// Shows a picture that is too large for one request, whole and then in part.
fn shows_a_large_picture_without_sharing(gpu: &Gpu) {
    let window = gpu.window_of_size(Platform::Xcb, extent(1000, 700));
    let swapchain = window.swapchain().create();
    let part = vk::RectLayerKHR::default().offset(vk::Offset2D { x: 300, y: 100 });
    for inside in [0, 255] {
        let pattern = |x: u32, y: u32| {
            [x as u8, y as u8, if x >= 300 && y >= 100 { inside } else { (y >> 8) as u8 }, 255]
        };
        let index = swapchain.ready_with(&Picture::from_fn(swapchain.extent, pattern));
        swapchain.present(index).damage(&[part.extent(extent(700, 600))]).send();
        window.await_picture(0, pattern);
    }
    assert_eq!(images_in_server(gpu), 0);
}

fn put_image_can_be_forced() {
    shows_a_large_picture_without_sharing(&Gpu::new());
}

fn server_without_shared_memory_gets_the_pixels_by_socket() {
    let gpu = Gpu::new();
    gpu.use_x_server(Arc::new(XServer::start(&["-extension", "MIT-SHM"])));
    shows_a_large_picture_without_sharing(&gpu);
}

fn visual_of_depth(server: &XServer, depth: u8) -> u32 {
    let depths = &server.connection.setup().roots[0].allowed_depths;
    depths.iter().find(|allowed| allowed.depth == depth).unwrap().visuals[0].visual_id
}

fn window_with_alpha(server: &XServer, size: vk::Extent2D) -> u32 {
    let (connection, root, visual) =
        (&server.connection, server.root(), visual_of_depth(server, 32));
    let [id, colormap] = [(); 2].map(|()| connection.generate_id().unwrap());
    connection.create_colormap(ColormapAlloc::NONE, colormap, root, visual).unwrap();
    let attributes = CreateWindowAux::new().colormap(colormap).border_pixel(0);
    let (width, height, class) = (size.width as u16, size.height as u16, WindowClass::INPUT_OUTPUT);
    connection
        .create_window(32, id, root, 0, 0, width, height, 0, class, visual, &attributes)
        .unwrap();
    connection.map_window(id).unwrap().check().unwrap();
    id
}

fn window_with_alpha_gets_premultiplied_pixels() {
    use vk::CompositeAlphaFlagsKHR as Alpha;
    let gpu = Gpu::new();
    let server = gpu.x_server();
    let mut window = gpu.window(Platform::Xcb);
    let offered = window.try_capabilities().unwrap().supported_composite_alpha;
    assert_eq!(offered, Alpha::OPAQUE | Alpha::INHERIT, "an ordinary window has no alpha");

    for (alpha, bgra) in [
        (Alpha::OPAQUE, [20, 40, 100, 255]),
        (Alpha::PRE_MULTIPLIED, [20, 40, 100, 128]),
        (Alpha::POST_MULTIPLIED, [10, 20, 50, 128]),
        (Alpha::INHERIT, [20, 40, 100, 128]),
    ] {
        let id = window_with_alpha(server, window.size());
        window.surface = gpu.own(server.xcb_surface(&gpu.instance, id));
        let swapchain = window.swapchain().with(|info| info.composite_alpha(alpha)).create();
        swapchain.frame([100, 40, 20, 128]).send();
        eventually(|| {
            let request = server.connection.get_image(ImageFormat::Z_PIXMAP, id, 5, 5, 1, 1, !0);
            let shown = request.unwrap().reply().unwrap().data;
            if shown == bgra { Ok(()) } else { Err(format!("{alpha:?} shows {shown:?}")) }
        });
    }
}

fn only_damage_is_sent_until_a_later_frame_mends_the_rest() {
    let gpu = Gpu::new();
    let window = gpu.window(Platform::Xcb);
    let swapchain = window.swapchain().create();
    swapchain.frame(RED).send();
    window.await_colour(RED);

    let corner = [vk::RectLayerKHR::default().extent(extent(10, 20))];
    swapchain.frame(BLUE).damage(&corner).send();
    window.await_picture(0, |x, y| if x < 10 && y < 20 { BLUE } else { RED });
    for _ in 0..20 {
        swapchain.frame(BLUE).damage(&corner).send();
    }
    window.await_colour(BLUE);
}

fn server_that_falls_behind_still_gets_every_frame() {
    let gpu = Gpu::new();
    let (window, size) = (gpu.window_of_size(Platform::Xcb, extent(16, 16)), 16.0 * 16.0);
    let swapchain = window.swapchain().mode(vk::PresentModeKHR::IMMEDIATE).images(6).create();
    let damage = Damage::watch(&window);

    // While another client has grabbed the server, it serves no one else.
    let (other, _) = x11rb::connect(Some(&gpu.x_server().display)).unwrap();
    other.grab_server().unwrap().check().unwrap();
    let colours = [RED, GREEN, RED, GREEN, BLUE];
    for colour in colours {
        gpu.wait(swapchain.frame(colour).fenced());
    }
    other.ungrab_server().unwrap().check().unwrap();
    window.await_colour(BLUE);
    assert_eq!(damage.pixels_drawn() / size, colours.len() as f64);
}

fn application_gets_its_events_and_none_of_the_drivers_errors() {
    let gpu = Gpu::new();
    let window = gpu.window(Platform::Xcb);
    let connection = &gpu.x_server().connection;
    let structure = ChangeWindowAttributesAux::new().event_mask(EventMask::STRUCTURE_NOTIFY);
    connection.change_window_attributes(window.x11_id(), &structure).unwrap();
    let swapchain = window.swapchain().create();
    swapchain.frame(RED).send();
    window.await_colour(RED);

    gpu.x_server().destroy_window(window.x11_id());
    assert_eq!(swapchain.present_until_refused(), vk::Result::ERROR_SURFACE_LOST_KHR);
    gpu.idle();
    swapchain.destroy();

    connection.get_input_focus().unwrap().reply().unwrap();
    let events: Vec<_> = std::iter::from_fn(|| connection.poll_for_event().unwrap()).collect();
    assert!(matches!(events[..], [Event::UnmapNotify(_), Event::DestroyNotify(_)]), "{events:?}");
}

/// The frame is shown once the window is uncovered, when the program may be asleep in `poll`.
fn events_stay_in_the_socket_while_frames_are_shown() {
    let gpu = Gpu::new();
    let window = gpu.window(Platform::Xcb);
    let (server, id) = (gpu.x_server(), window.x11_id());
    let properties = ChangeWindowAttributesAux::new().event_mask(EventMask::PROPERTY_CHANGE);
    server.connection.change_window_attributes(id, &properties).unwrap();
    window.swapchain().create().frame(RED).send();

    let (other, _) =
        XCBConnection::connect(Some(&CString::new(&*server.display).unwrap())).unwrap();
    other
        .change_property8(PropMode::REPLACE, id, AtomEnum::WM_NAME, AtomEnum::STRING, b"a")
        .unwrap();
    wait_until("the frame is shown", || {
        let pixel = other.get_image(ImageFormat::Z_PIXMAP, id, 0, 0, 1, 1, !0).unwrap();
        pixel.reply().unwrap().data[2] == 255
    });
    let mut socket = [PollFd::new(server.connection.as_fd(), PollFlags::POLLIN)];
    assert_eq!(poll(&mut socket, 10_000_u16), Ok(1));
}

fn close_reaches_only_a_window_that_takes_part_in_the_protocol() {
    let gpu = Gpu::new();
    let window = gpu.window(Platform::Xcb);
    let (connection, swapchain) = (&gpu.x_server().connection, window.swapchain().create());
    let atom = |name: &[u8]| connection.intern_atom(false, name).unwrap().reply().unwrap().atom;
    let (protocols, delete) = (atom(b"WM_PROTOCOLS"), atom(b"WM_DELETE_WINDOW"));
    swapchain.frame(RED).send();
    let (mode, id) = (PropMode::REPLACE, window.x11_id());
    connection.change_property32(mode, id, protocols, AtomEnum::ATOM, &[delete]).unwrap();
    connection.sync().unwrap();
    assert!(connection.poll_for_event().unwrap().is_none());

    swapchain.frame(RED).send();
    let Event::ClientMessage(message) = connection.wait_for_event().unwrap() else { panic!() };
    assert_eq!((message.type_, message.data.as_data32()[0]), (protocols, delete));
}

fn dead_server_raises_no_sigpipe(platform: Platform) {
    // Rust programs ignore the signal, but C programs die of it.
    unsafe { signal(Signal::SIGPIPE, SigHandler::SigDfl) }.unwrap();
    let gpu = Gpu::new();
    let window = gpu.window(platform);
    let swapchain = window.swapchain().create();
    swapchain.frame(RED).send();
    window.await_colour(RED);

    gpu.x_server().stop();
    assert_eq!(window.try_capabilities().err(), Some(vk::Result::ERROR_SURFACE_LOST_KHR));
    assert_eq!(swapchain.present_until_refused(), vk::Result::ERROR_SURFACE_LOST_KHR);
}

fn surface_may_outlive_its_connection() {
    let gpu = Gpu::new();
    let mut window = gpu.window(Platform::Xcb);
    let display = CString::new(&*gpu.x_server().display).unwrap();
    let (connection, _) = XCBConnection::connect(Some(&display)).unwrap();
    let info = vk::XcbSurfaceCreateInfoKHR::default()
        .connection(connection.get_raw_xcb_connection())
        .window(window.x11_id());
    let api = ash::khr::xcb_surface::Instance::new(&gpu.instance.entry, &gpu.instance);
    window.surface = gpu.own(unsafe { api.create_xcb_surface(&info, None) });
    let swapchain = window.swapchain().create();
    swapchain.frame(RED).send();
    gpu.idle();
    swapchain.destroy();

    drop(connection);
    gpu.destroy(window.surface);
    window.await_colour(RED);
}

fn presentation_support_depends_on_the_visual() {
    let instance = Instance::try_new().unwrap();
    let xcb = ash::khr::xcb_surface::Instance::new(&instance.entry, &instance);
    let xlib = ash::khr::xlib_surface::Instance::new(&instance.entry, &instance);
    for (depth, expected) in [(24, true), (16, false)] {
        let server = XServer::start(&["-screen", "0", &format!("64x64x{depth}")]);
        let (physical, visual) = (instance.physical, visual_of_depth(&server, depth));
        let connection = server.connection.get_raw_xcb_connection();
        let supported = unsafe {
            let display = server.xlib_display();
            [
                xcb.get_physical_device_xcb_presentation_support(
                    physical,
                    0,
                    &mut *connection,
                    visual,
                ),
                xlib.get_physical_device_xlib_presentation_support(physical, 0, display, visual),
            ]
        };
        assert_eq!(supported, [expected; 2], "depth {depth}");
    }
}

fn surface_of_an_unsupported_visual_is_created_but_cannot_be_presented_to() {
    for depth in [16, 30] {
        let gpu = Gpu::new();
        gpu.use_x_server(XServer::start(&["-screen", "0", &format!("64x64x{depth}")]).into());
        let window = gpu.window(Platform::Xcb);
        let api = ash::khr::surface::Instance::new(&gpu.instance.entry, &gpu.instance);
        let physical = gpu.instance.physical;
        let support =
            unsafe { api.get_physical_device_surface_support(physical, 0, window.surface) };
        assert_eq!(support, Ok(false), "depth {depth}");
        let created = window.swapchain().try_create();
        assert_eq!(created.err(), Some(vk::Result::ERROR_INITIALIZATION_FAILED));
    }
}
