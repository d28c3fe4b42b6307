//! Importing and exporting fences and semaphores as SYNC_FD and OPAQUE_FD.

use std::env;
use std::fs::{self, File};
use std::os::fd::{AsRawFd, OwnedFd, RawFd};
use std::path::Path;

use flipbook_tests::vk::{ExternalFenceHandleTypeFlags as FenceFd, FenceImportFlags};
use flipbook_tests::vk::{ExternalSemaphoreHandleTypeFlags as SemaphoreFd, SemaphoreImportFlags};
use flipbook_tests::*;
use nix::fcntl::{FcntlArg, FdFlag, fcntl};
use nix::poll::PollTimeout;

sandboxed!(
    Sandbox::new(),
    [
        both_handle_types_are_importable_and_exportable,
        minus_one_imports_as_signalled,
        reset_restores_the_permanent_payload_and_resets_that,
        wait_restores_a_semaphores_permanent_payload,
        exporting_what_has_signalled_gives_minus_one_and_resets_it,
        exported_pending_fence_becomes_readable_later,
        exported_pending_semaphore_carries_its_signal_away,
        exporting_an_imported_fence_restores_its_permanent_payload,
        driver_closes_the_fds_that_it_was_given,
        opaque_fence_shares_one_payload,
        temporary_opaque_import_lasts_until_reset_or_wait,
        opaque_payloads_work_between_two_processes,
    ]
);

sandboxed!(Sandbox::new().allow_messages(), [bad_import_leaves_the_object_and_the_fd_alone]);

on_platforms!([headless, xcb], Sandbox::new(), [pending_present_fence_can_be_exported]);

/// Asserts that `fd` is not readable until `gate` opens, and stays readable from then on.
#[track_caller]
fn assert_follows(fd: &OwnedFd, gate: &Gate) {
    assert!(!becomes_readable(fd, 50u8));
    gate.open();
    assert!(becomes_readable(fd, PollTimeout::NONE) && becomes_readable(fd, 0u8));
}

fn both_handle_types_are_importable_and_exportable() {
    let gpu = Gpu::new();
    let (instance, physical) = (&gpu.instance, gpu.instance.physical);
    for kind in [FenceFd::SYNC_FD, FenceFd::OPAQUE_FD] {
        let info = vk::PhysicalDeviceExternalFenceInfo::default().handle_type(kind);
        let mut found = Default::default();
        unsafe {
            instance.get_physical_device_external_fence_properties(physical, &info, &mut found)
        };
        use vk::ExternalFenceFeatureFlags as Feature;
        assert_eq!(found.external_fence_features, Feature::IMPORTABLE | Feature::EXPORTABLE);
        assert!(found.compatible_handle_types.contains(kind));
    }
    for kind in [SemaphoreFd::SYNC_FD, SemaphoreFd::OPAQUE_FD] {
        let info = vk::PhysicalDeviceExternalSemaphoreInfo::default().handle_type(kind);
        let mut found = Default::default();
        unsafe {
            instance.get_physical_device_external_semaphore_properties(physical, &info, &mut found)
        };
        use vk::ExternalSemaphoreFeatureFlags as Feature;
        assert_eq!(found.external_semaphore_features, Feature::IMPORTABLE | Feature::EXPORTABLE);
        assert!(found.compatible_handle_types.contains(kind));
    }
}

fn minus_one_imports_as_signalled() {
    let gpu = Gpu::new();
    assert!(gpu.is_signalled(gpu.import_fence(gpu.fence(), -1)));
    gpu.wait(gpu.submit().wait(gpu.import_semaphore(gpu.semaphore(), -1)).fenced());
}

fn reset_restores_the_permanent_payload_and_resets_that() {
    let gpu = Gpu::new();
    let gate = Gate::closed();
    let fence = gpu.import_fence(gpu.signalled_fence(), gate.fd());
    assert!(!gpu.is_signalled(fence));
    gpu.reset(fence);
    gate.open();
    assert!(gpu.stays_pending(fence));
    gpu.submit().fence(fence).send();
    gpu.wait(fence);
}

fn wait_restores_a_semaphores_permanent_payload() {
    let gpu = Gpu::new();
    let (gate, semaphore) = (Gate::closed(), gpu.semaphore());
    gpu.wait(gpu.submit().signal(semaphore).fenced());
    let temporary = gpu.submit().wait(gpu.import_semaphore(semaphore, gate.fd())).fenced();
    assert!(gpu.stays_pending(temporary));
    gate.open();
    gpu.wait(temporary);
    gpu.wait(gpu.submit().wait(semaphore).fenced());
}

fn exporting_what_has_signalled_gives_minus_one_and_resets_it() {
    let gpu = Gpu::new();
    let fence = gpu.exportable_fence(FenceFd::SYNC_FD);
    let semaphore = gpu.exportable_semaphore(SemaphoreFd::SYNC_FD);
    for _ in 0..2 {
        gpu.submit().signal(semaphore).fence(fence).send();
        gpu.wait(fence);
        assert_eq!(gpu.export_fence(fence, FenceFd::SYNC_FD), -1);
        assert!(!gpu.is_signalled(fence));
        assert_eq!(gpu.export_semaphore(semaphore, SemaphoreFd::SYNC_FD), -1);
    }
}

fn exported_pending_fence_becomes_readable_later() {
    let gpu = Gpu::new();
    let (gate, fence) = (Gate::closed(), gpu.exportable_fence(FenceFd::SYNC_FD));
    gpu.submit().wait(gate.semaphore(&gpu)).fence(fence).send();
    let fd = owned_fd(gpu.export_fence(fence, FenceFd::SYNC_FD));
    assert_follows(&fd, &gate);
    gpu.idle();
    assert!(!gpu.is_signalled(fence), "the export did not reset the fence");
}

fn exported_pending_semaphore_carries_its_signal_away() {
    let gpu = Gpu::new();
    let (gate, source) = (Gate::closed(), gpu.exportable_semaphore(SemaphoreFd::SYNC_FD));
    gpu.submit().wait(gate.semaphore(&gpu)).signal(source).send();
    let fd = gpu.export_semaphore(source, SemaphoreFd::SYNC_FD);
    let copy = gpu.import_semaphore(gpu.semaphore(), fd);
    let waited = gpu.submit().on(gpu.queue_of(0, 1)).wait(copy).fenced();
    assert!(gpu.stays_pending(waited));
    gate.open();
    gpu.wait(waited);

    let gate = Gate::closed();
    gpu.submit().wait(gate.semaphore(&gpu)).signal(source).send();
    assert_follows(&owned_fd(gpu.export_semaphore(source, SemaphoreFd::SYNC_FD)), &gate);
}

fn exporting_an_imported_fence_restores_its_permanent_payload() {
    let gpu = Gpu::new();
    let gate = Gate::closed();
    let fence = gpu.import_fence(gpu.exportable_fence(FenceFd::SYNC_FD), gate.fd());
    assert_follows(&owned_fd(gpu.export_fence(fence, FenceFd::SYNC_FD)), &gate);
    assert!(!gpu.is_signalled(fence));
}

fn pending_present_fence_can_be_exported(platform: Platform) {
    let gpu = Gpu::new();
    let swapchain = gpu.window(platform).swapchain().create();
    let (gate, fence) = (Gate::closed(), gpu.exportable_fence(FenceFd::SYNC_FD));
    swapchain.frame(RED).wait(gate.semaphore(&gpu)).fence(fence).send();
    assert_follows(&owned_fd(gpu.export_fence(fence, FenceFd::SYNC_FD)), &gate);
}

fn driver_closes_the_fds_that_it_was_given() {
    let gpu = Gpu::new();
    let gate = Gate::closed();
    gate.open();
    let round = || {
        gpu.scope(|| {
            let fence = gate.fence(&gpu);
            gpu.wait(gpu.import_fence(fence, gate.fd()));
            gpu.submit().wait(gate.semaphore(&gpu)).send();
            gate.semaphore(&gpu);
            opaque_twin(&gpu, gpu.exportable_fence(FenceFd::OPAQUE_FD), FenceImportFlags::empty());
        });
    };
    round();
    let before = usage::fds();
    (0..20).for_each(|_| round());
    wait_until("no fd has leaked", || usage::fds() <= before);
}

fn bad_import_leaves_the_object_and_the_fd_alone() {
    let gpu = Gpu::new();
    let (fence, semaphore) = (gpu.signalled_fence(), gpu.semaphore());
    gpu.wait(gpu.submit().signal(semaphore).fenced());
    let file = File::open(env::current_exe().unwrap()).unwrap();
    let (file, closed, eventfd) = (file.as_raw_fd(), 1000, Gate::closed().fd());
    let sync = (FenceFd::SYNC_FD, SemaphoreFd::SYNC_FD);
    let opaque = (FenceFd::OPAQUE_FD, SemaphoreFd::OPAQUE_FD);
    let (permanent, temporary) = (0, 1);
    for (kinds, flags, fd) in [
        (sync, temporary, closed),
        (sync, temporary, -2),
        (sync, temporary, file),
        (sync, permanent, eventfd),
        (sync, permanent, -1),
        (opaque, permanent, closed),
        (opaque, permanent, -1),
        (opaque, permanent, file),
        (opaque, temporary, eventfd),
    ] {
        let results = [
            gpu.try_import_fence(fence, kinds.0, FenceImportFlags::from_raw(flags), fd),
            gpu.try_import_semaphore(semaphore, kinds.1, SemaphoreImportFlags::from_raw(flags), fd),
        ];
        let refused = Err(vk::Result::ERROR_INVALID_EXTERNAL_HANDLE);
        assert_eq!(results, [refused; 2], "fd {fd} as {:?} with flags {flags}", kinds.0);
        assert!(gpu.is_signalled(fence));
    }
    for fd in [file, eventfd] {
        assert!(Path::new(&format!("/proc/self/fd/{fd}")).exists(), "fd {fd} was closed");
    }
    gpu.wait(gpu.submit().wait(semaphore).fenced());
}

/// A new fence that refers to the payload of `fence`.
fn opaque_twin(gpu: &Gpu, fence: vk::Fence, flags: FenceImportFlags) -> vk::Fence {
    let (twin, fd) = (gpu.fence(), gpu.export_fence(fence, FenceFd::OPAQUE_FD));
    gpu.try_import_fence(twin, FenceFd::OPAQUE_FD, flags, fd).unwrap();
    twin
}

fn opaque_fence_shares_one_payload() {
    let gpu = Gpu::new();
    let fence = gpu.exportable_fence(FenceFd::OPAQUE_FD);
    let twin = opaque_twin(&gpu, fence, FenceImportFlags::empty());
    for (signalled, watched) in [(fence, twin), (twin, fence)] {
        gpu.submit().fence(signalled).send();
        gpu.wait(watched);
        gpu.reset(watched);
        assert!(!gpu.is_signalled(signalled));
    }
}

fn temporary_opaque_import_lasts_until_reset_or_wait() {
    let gpu = Gpu::new();
    let fence = gpu.exportable_fence(FenceFd::OPAQUE_FD);
    let twin = opaque_twin(&gpu, fence, FenceImportFlags::TEMPORARY);
    gpu.submit().fence(fence).send();
    gpu.wait(twin);
    gpu.reset(twin);
    assert!(gpu.is_signalled(fence) && !gpu.is_signalled(twin));

    let kind = SemaphoreFd::OPAQUE_FD;
    let (gate, source, twin) = (Gate::closed(), gpu.exportable_semaphore(kind), gpu.semaphore());
    gpu.wait(gpu.submit().signal(twin).fenced());
    let fd = gpu.export_semaphore(source, kind);
    gpu.try_import_semaphore(twin, kind, SemaphoreImportFlags::TEMPORARY, fd).unwrap();
    gpu.submit().wait(gate.semaphore(&gpu)).signal(source).send();
    let waited = gpu.submit().on(gpu.queue_of(0, 1)).wait(twin).fenced();
    assert!(gpu.stays_pending(waited));
    gate.open();
    gpu.wait(waited);
    gpu.wait(gpu.submit().wait(twin).fenced());
}

/// Set in the second process: the fds of a semaphore and a fence that it inherited.
const INHERITED: &str = "INHERITED_FDS";

fn opaque_payloads_work_between_two_processes() {
    let gpu = Gpu::new();
    if let Ok(fds) = env::var(INHERITED) {
        return signal_fence_after_semaphore(&gpu, &fds);
    }
    let semaphore = gpu.exportable_semaphore(SemaphoreFd::OPAQUE_FD);
    let fence = gpu.exportable_fence(FenceFd::OPAQUE_FD);
    let fds = [
        owned_fd(gpu.export_semaphore(semaphore, SemaphoreFd::OPAQUE_FD)),
        owned_fd(gpu.export_fence(fence, FenceFd::OPAQUE_FD)),
    ];
    for fd in &fds {
        fcntl(fd, FcntlArg::F_SETFD(FdFlag::empty())).unwrap();
    }
    let gate = Gate::closed();
    gpu.submit().wait(gate.semaphore(&gpu)).signal(semaphore).send();

    let mut command = std::process::Command::new(env::current_exe().unwrap());
    command.args(env::args().skip(1));
    command.env(INHERITED, format!("{} {}", fds[0].as_raw_fd(), fds[1].as_raw_fd()));
    let peer = Running::spawn(&mut command);
    eventually(|| fs::metadata("submitted").map_err(|_| peer.stderr()));
    assert!(gpu.stays_pending(fence));
    gate.open();
    gpu.wait(fence);
    peer.finish().exited_with(Sandbox::BODY_RETURNED).silent();
}

fn signal_fence_after_semaphore(gpu: &Gpu, fds: &str) {
    let fds: Vec<RawFd> = fds.split(' ').map(|fd| fd.parse().unwrap()).collect();
    let (semaphore, fence) = (gpu.semaphore(), gpu.fence());
    gpu.try_import_semaphore(semaphore, SemaphoreFd::OPAQUE_FD, Default::default(), fds[0])
        .unwrap();
    gpu.try_import_fence(fence, FenceFd::OPAQUE_FD, Default::default(), fds[1]).unwrap();
    gpu.submit().wait(semaphore).fence(fence).send();
    fs::write("submitted", "").unwrap();
    gpu.wait(fence);
}

#[test]
fn exported_sync_fd_stays_signalled_when_a_copy_is_read() {
    use nix::poll::{PollFd, PollFlags, PollTimeout, poll};
    isolated(|| {
        let (gpu, gate, kind) =
            (Gpu::new(), Gate::closed(), vk::ExternalFenceHandleTypeFlags::SYNC_FD);
        let fence = gpu.exportable_fence(kind);
        gpu.submit().wait(gate.semaphore(&gpu)).fence(fence).send();
        let fd = owned_fd(gpu.export_fence(fence, kind));
        let read = || nix::unistd::read(fd.try_clone().unwrap(), &mut [0; 8]);
        assert!(read().is_err() && !becomes_readable(&fd, 0u8));
        gate.open();
        gpu.idle();
        let mut polled = [PollFd::new(std::os::fd::AsFd::as_fd(&fd), PollFlags::POLLIN)];
        poll(&mut polled, PollTimeout::ZERO).unwrap();
        assert_eq!(polled[0].revents(), Some(PollFlags::POLLIN));
        for _ in 0..3 {
            read().unwrap();
            assert!(becomes_readable(&fd, 0u8));
        }
    });
}

#[test]
fn exported_sync_fd_signals_when_its_process_ends() {
    use std::os::unix::process::CommandExt;
    let outcome = Sandbox::new().run(|| {
        let (gpu, gate, kind) =
            (Gpu::new(), Gate::closed(), vk::ExternalFenceHandleTypeFlags::SYNC_FD);
        let fence = gpu.exportable_fence(kind);
        gpu.submit().wait(gate.semaphore(&gpu)).fence(fence).send();
        let fd = owned_fd(gpu.export_fence(fence, kind));
        assert!(!becomes_readable(&fd, 0u8));
        // The shell takes this process's place, so none of the driver's code runs again.
        let status = Sandbox::BODY_RETURNED;
        let script = format!("until read -t 0; do sleep 0.01; done; touch seen; exit {status}");
        panic!("{}", std::process::Command::new("bash").args(["-c", &script]).stdin(fd).exec());
    });
    assert!(outcome.path("seen").exists());
}
