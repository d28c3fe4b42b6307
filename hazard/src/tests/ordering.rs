//! The hazards of fences, semaphores and images.

use super::*;

/// Asserts that `call` gives `kind` after a frame, unless that frame's present fence was seen.
#[track_caller]
fn assert_needs_present_fence(kind: Kind, call: impl Fn(&mut Program)) {
    assert_finds(kind, |program, wrong| {
        program.fenced(FENCE).frame(0, 1);
        if !wrong {
            program.see_fence();
        }
        call(program);
    });
}

#[test]
fn what_a_present_uses_is_in_use_until_its_fence_is_seen() {
    assert_needs_present_fence(Kind::PresentSemaphoreReuse, |it| it.frame(1, 1));
    assert_needs_present_fence(Kind::PresentSemaphoreReuse, |it| it.acquire(1, signal(1)));
    assert_needs_present_fence(Kind::PresentSemaphoreDestroyed, |it| {
        it.checker.handle_semaphore_destroyed(SemaphoreId(1));
    });
    assert_needs_present_fence(Kind::SwapchainDestroyedEarly, |it| {
        it.checker.handle_swapchain_destroyed(SWAPCHAIN);
    });
    assert_needs_present_fence(Kind::PresentFenceInUse, |it| {
        it.checker.handle_fence_discarded(FENCE.fence, FenceFate::Reset);
    });
}

#[test]
fn timing_results_and_a_lost_device_prove_a_present_done() {
    let proofs: [fn(&mut Checker); 2] =
        [|it| it.handle_google_timing_read(SWAPCHAIN, 0), Checker::handle_wait_lost];
    for prove in proofs {
        assert_finds(Kind::PresentSemaphoreDestroyed, |it, wrong| {
            it.frame(0, 1);
            if !wrong {
                prove(&mut it.checker);
            }
            it.checker.handle_semaphore_destroyed(SemaphoreId(1));
        });
    }
}

#[test]
fn binary_signals_and_waits_come_in_pairs() {
    assert_finds(Kind::SemaphoreSignalledTwice, |it, wrong| {
        it.acquire(0, if wrong { wait(1) } else { signal(1) });
    });
    assert_finds(Kind::SemaphoreNeverSignalled, |it, wrong| {
        it.submit(&[if wrong { signal(1) } else { wait(1) }], vec![], &[]);
    });
}

#[test]
fn acquires_semaphore_is_in_use_until_its_wait_is_known_to_be_over() {
    let uses: [fn(&mut Program); 2] =
        [|it| it.acquire(1, signal(1)), |it| it.checker.handle_semaphore_destroyed(SemaphoreId(1))];
    for next_use in uses {
        assert_finds(Kind::AcquireSemaphoreInUse, |it, wrong| {
            it.acquire(0, signal(1));
            it.fenced(FENCE).submit(&[wait(1)], vec![], &[]);
            if !wrong {
                it.see_fence();
            }
            next_use(it);
        });
    }
}

#[test]
fn acquires_fence_is_waited_for_and_reset_before_its_next_use() {
    assert_finds(Kind::AcquireFenceInUse, |it, wrong| {
        it.fenced(FENCE).acquire(0, None);
        if !wrong {
            it.see_fence();
        }
        it.checker.handle_fence_discarded(FENCE.fence, FenceFate::Destroyed);
    });
    assert_finds(Kind::FenceNotReset, |it, wrong| {
        it.fenced(FENCE).acquire(0, None);
        it.see_fence();
        it.fenced(if wrong { SIGNALLED_FENCE } else { FENCE }).acquire(1, None);
    });
}

#[test]
fn image_is_written_only_between_its_acquire_and_its_present() {
    assert_finds(Kind::WriteBeforeAcquire, |it, wrong| {
        it.acquire(0, signal(1));
        it.submit(unless(wrong, &[wait(1)]), paint(0), &[]);
    });
    assert_finds(Kind::WriteAfterPresent, |it, wrong| {
        it.frame(0, 1);
        it.submit(&[], if wrong { paint(0) } else { vec![] }, &[]);
    });
    assert_finds(Kind::ImageInUse, |it, wrong| {
        it.acquire(0, signal(1));
        it.fenced(FENCE).submit(&[wait(1)], paint(0), &[]);
        if !wrong {
            it.see_fence();
        }
        it.checker.handle_release(image(0));
    });
}

#[test]
fn acquires_wait_must_reach_the_stage_of_the_first_write() {
    let at = |stages| [SemaphoreUse { stages, ..wait(1) }];
    assert_finds(Kind::AcquireWaitStage, |it, wrong| {
        it.acquire(0, signal(1));
        it.submit(
            &at(if wrong { Stage::BOTTOM_OF_PIPE } else { Stage::VERTEX_SHADER }),
            paint(0),
            &[],
        );
    });
    // A barrier in a later batch chains the wait to the write.
    assert_finds(Kind::AcquireWaitStage, |it, wrong| {
        it.acquire(0, signal(1));
        it.submit(&at(Stage::TRANSFER), vec![], &[]);
        let chain = [Step::Barrier(Stages::TRANSFER, Stages::COLOUR_OUTPUT)];
        it.submit(&[], [unless(wrong, &chain), &paint(0)].concat(), &[]);
    });
}

#[test]
fn present_needs_an_acquired_image_that_is_rendered_and_presentable() {
    assert_finds(Kind::PresentBeforeRender, |it, wrong| {
        it.acquire(0, signal(1));
        it.submit(&[wait(1)], paint(0), &[signal(2)]);
        it.present(unless(wrong, &[wait(2)]), 0);
    });
    assert_finds(Kind::WrongLayout, |it, wrong| {
        it.frame_of(0, paint(0)[..3 - usize::from(wrong)].into(), 1)
    });
    assert_finds(Kind::ImageNotAcquired, |it, wrong| {
        it.acquire(0, signal(1));
        it.checker.handle_release(image(wrong.into()));
    });
    assert_finds(Kind::PresentIdOrder, |it, wrong| {
        for (index, id) in [(0, 7), (1, 8 - u64::from(wrong))] {
            it.present_id = id;
            it.frame(index, index.into());
        }
    });
}

#[test]
fn event_proves_only_the_commands_before_it() {
    let marker = Marker { object: 1, index: 0 };
    assert_finds(Kind::PresentBeforeRender, |it, wrong| {
        let mut steps = paint(0);
        steps.insert(3 - usize::from(wrong), Step::Marker(marker));
        it.acquire(0, signal(1));
        it.submit(&[wait(1)], steps, &[]);
        it.checker.handle_marker_seen(marker);
        it.present(&[], 0);
    });
}

#[test]
fn another_family_presents_only_after_acquiring_ownership() {
    let transfer = || vec![Step::Image(image(0), Access::Transfer { from: 0, to: 1 })];
    for releases in [false, true] {
        assert_finds(Kind::QueueFamilyOwnership, |it, wrong| {
            it.acquire(0, signal(1));
            let release = if releases || !wrong { transfer() } else { vec![] };
            it.submit(&[wait(1)], [paint(0), release].concat(), &[signal(2)]);
            it.on(1).submit(&[wait(2)], if wrong { vec![] } else { transfer() }, &[signal(3)]);
            it.present(&[wait(3)], 0);
        });
    }
}

#[test]
fn contents_are_undefined_until_they_are_painted() {
    let frame = |it: &mut Program, from, accesses: &[Access]| {
        let all = [
            &[transition(from, Layout::GENERAL)],
            accesses,
            &[transition(Layout::GENERAL, Layout::PRESENT_SRC_KHR)],
        ];
        it.frame_of(0, all.concat().into_iter().map(|it| Step::Image(image(0), it)).collect(), 2);
    };
    let clear = Access::Write(Stages::COLOUR_OUTPUT);
    assert_finds(Kind::UndefinedContents, |it, wrong| {
        it.frame(wrong.into(), 1);
        frame(it, Layout::PRESENT_SRC_KHR, &[Access::Load, Access::Draw]);
    });
    let cases = [
        (Kind::UndefinedContents, &[Access::Load][..]),
        (Kind::PresentsUndefined, &[Access::Load, Access::Draw]),
        (Kind::PresentsUndefined, &[clear, Access::Discard]),
    ];
    for (kind, accesses) in cases {
        assert_finds(kind, |it, wrong| {
            frame(it, Layout::UNDEFINED, &[accesses, unless(wrong, &[clear])].concat());
        });
    }
}

#[test]
fn work_is_judged_in_the_order_in_which_it_executes() {
    for external in [false, true] {
        let value = SemaphoreUse { value: 1, external, ..semaphore(9, PayloadState::Value(0)) };
        let request =
            SwapchainRequest { concurrent_families: Some(vec![0, 1]), ..creation::request() };
        for wrong in [false, true] {
            let mut it = Program::with(&request);
            it.acquire(0, signal(1));
            it.on(1).submit(&[value], paint(0)[2..3 - usize::from(wrong)].into(), &[signal(2)]);
            it.on(0).submit(&[wait(1)], paint(0)[..2].into(), &[value]);
            it.present(&[wait(2)], 0);
            assert_eq!(it.kinds(), unless(!wrong, &[Kind::WrongLayout]));
        }
    }
}

#[test]
fn deferred_finding_has_the_stack_and_the_labels_of_its_own_call() {
    let mut it = Program::new();
    let value = SemaphoreUse { value: 1, ..semaphore(9, PayloadState::Value(0)) };
    it.checker.handle_queue_label(QUEUES[0], Some("frame"));
    it.submit(&[value], [vec![Step::BeginLabel("sky".into())], paint(0)].concat(), &[]);
    it.checker.handle_queue_label(QUEUES[0], None);
    assert_eq!(it.kinds(), []);
    it.checker.handle_host_signal(SemaphoreId(9), 1);
    let [finding] = &it.findings()[..] else { panic!("expected one finding") };
    assert_eq!((finding.kind, finding.stack.as_deref()), (Kind::WriteAfterPresent, Some(&[1][..])));
    assert_eq!(finding.labels.as_deref().unwrap(), ["frame", "sky"]);
}

#[test]
fn work_behind_a_signal_from_outside_gets_the_benefit_of_the_doubt() {
    let mut it = Program::new();
    it.acquire(0, signal(1));
    it.submit(&[SemaphoreUse { external: true, ..wait(9) }], paint(0)[2..].into(), &[signal(2)]);
    it.fenced(FENCE).on(1).submit(&[wait(1)], paint(0)[..2].into(), &[]);
    it.see_fence();
    it.on(0).present(&[wait(2)], 0);
    it.checker.handle_queue_idle(QUEUES[0]);
    it.checker.handle_swapchain_destroyed(SWAPCHAIN);
    assert_eq!(it.kinds(), []);
}

#[test]
fn shared_image_has_a_layout_of_its_own_and_is_painted_while_it_is_shown() {
    let request =
        SwapchainRequest { mode: vk::PresentModeKHR::SHARED_DEMAND_REFRESH, ..creation::request() };
    for (layout, kinds) in
        [(Layout::SHARED_PRESENT_KHR, &[][..]), (Layout::PRESENT_SRC_KHR, &[Kind::WrongLayout; 2])]
    {
        let mut it = Program::with(&request);
        it.frame_of(0, vec![Step::Image(image(0), transition(Layout::UNDEFINED, layout))], 1);
        it.acquire(0, signal(2));
        it.submit(&[], paint(0)[1..2].into(), &[]);
        it.present(&[], 0);
        assert_eq!(it.kinds(), kinds);
    }
}

#[test]
fn swapchain_is_not_used_once_retired_nor_left_at_the_end() {
    assert_finds(Kind::RetiredSwapchain, |it, wrong| {
        if wrong {
            it.checker.handle_retire(SWAPCHAIN, true);
        }
        it.checker.handle_acquire_start(SWAPCHAIN, Variant::First, false);
    });
    assert_finds(Kind::SwapchainLeaked, |it, wrong| {
        if !wrong {
            it.checker.handle_swapchain_destroyed(SWAPCHAIN);
        }
        it.checker.handle_device_destroyed();
    });
}

#[test]
fn findings_about_a_surface_use_the_applications_names() {
    let mut names = Names::default();
    names.set(Object::Surface(SURFACE), "main\nwindow");
    let findings = [
        (Finding::surface_destroyed_early(SURFACE, SWAPCHAIN), Kind::SurfaceDestroyedEarly),
        (Finding::surface_leaked(SURFACE), Kind::SurfaceLeaked),
        (Finding::window_in_use(SURFACE), Kind::WindowInUse),
    ];
    for (finding, kind) in findings {
        assert!(
            finding.kind == kind && finding.message(&names).contains(r#"surface "main\nwindow""#)
        );
    }
    assert_eq!(Finding::invalid_handle("0x1 is gone".into()).kind, Kind::InvalidHandle);
}

#[test]
fn a_later_present_proves_only_those_of_its_own_queue() {
    for (queue, kind) in [(0, Kind::ReliesOnPresentOrder), (1, Kind::PresentSemaphoreReuse)] {
        let mut it = Program::new();
        it.frame(0, 1);
        it.on(queue).frame(1, 2);
        it.frame(1, 1);
        assert_eq!(it.kinds(), [kind]);
    }
}

#[test]
fn finding_about_shaders_comes_once_they_have_run_and_has_its_own_calls_stack() {
    let (stages, may_write) = (Stages::COMPUTE_SHADER, true);
    let shaders =
        Step::Shaders(ShaderUse { number: 7, image: image(0), stages, may_write, layout: None });
    for has_accessed in [false, true] {
        let mut it = Program::new();
        it.submit(&[], vec![shaders.clone()], &[]);
        it.checker.hold_conditional_findings(|| Arc::new([42]));
        assert_eq!(it.kinds(), []);
        it.checker.handle_shaders_run(7, has_accessed);
        let found: Vec<_> = it.findings().into_iter().map(|it| (it.kind, it.stack)).collect();
        assert_eq!(found, unless(!has_accessed, &[(Kind::WriteAfterPresent, Some([42].into()))]));
    }
}

#[test]
fn earlier_signal_of_all_stages_covers_what_a_later_one_leaves_out() {
    let early = SemaphoreUse { stages: Stage::VERTEX_SHADER, ..signal(2) };
    assert_finds(Kind::PresentBeforeRender, |it, wrong| {
        let mut steps = paint(0);
        steps.push(Step::Image(image(0), Access::Write(Stages::TRANSFER)));
        it.acquire(0, signal(1));
        it.submit(&[wait(1)], steps, unless(wrong, &[signal(3)]));
        it.submit(&[], vec![], &[early]);
        it.present(&[wait(2)], 0);
    });
}

#[test]
fn present_of_the_newest_of_many_swapchains_proves_the_oldests() {
    const COUNT: u64 = 50_000;
    assert_finds(Kind::SwapchainDestroyedEarly, |it, wrong| {
        it.frame(0, 1);
        for id in (1..=COUNT).map(SwapchainId) {
            let request = SwapchainRequest { min_image_count: id.0 as u32, ..creation::request() };
            it.checker.handle_new_swapchain(id, &request, 1, 1);
        }
        it.swapchain = SwapchainId(COUNT);
        it.on(1).fenced(FENCE).acquire(0, None);
        it.see_fence();
        it.checker.handle_fence_discarded(FENCE.fence, FenceFate::Reset);
        it.fenced(FENCE).present(&[], 0);
        it.findings();
        it.on(0).fenced(FenceUse { fence: FenceId(1), ..FENCE }).submit(&[], vec![], &[]);
        it.checker.handle_fence_signalled(FenceId(1));
        if !wrong {
            it.see_fence();
        }
        it.checker.handle_swapchain_destroyed(SWAPCHAIN);
    });
}

#[test]
fn calls_of_different_threads_must_not_overlap_on_one_object() {
    let [first, second] = QUEUES.map(Object::Queue);
    let mut calls = HostCalls::default();
    let mut enter = |thread, object| calls.handle_entry(thread, "vk", Claim::Exclusive, [object]);
    assert!(enter(1, first).is_none() && enter(1, first).is_none() && enter(2, second).is_none());
    assert_eq!(enter(3, first).map(|it| it.kind), Some(Kind::ConcurrentUse));
    assert!(calls.handle_exit(2).is_none());
    assert!(calls.handle_entry(1, "vk", Claim::Exclusive, [second]).is_none());
}

#[test]
fn present_waits_and_timing_results_share_a_swapchain_until_its_end() {
    use Claim::*;
    let is_reported = |first, second| {
        let (mut calls, object) = (HostCalls::default(), [Object::Swapchain(SWAPCHAIN)]);
        calls.handle_entry(1, "first", first, object);
        calls.handle_entry(2, "second", second, object).is_some()
    };
    let others = [Exclusive, PresentWait, TimingResults, Retirement, Destruction];
    for (claim, allowed) in [(PresentWait, 4), (TimingResults, 3)] {
        for (index, other) in others.into_iter().enumerate() {
            let reported = [is_reported(claim, other), is_reported(other, claim)];
            assert_eq!(reported, [index >= allowed; 2], "{claim:?} and {other:?}");
        }
    }
}
