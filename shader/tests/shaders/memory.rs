//! Buffers, variables, workgroup memory and atomic operations.

use flipbook_shader::{Executor, Stage};

use crate::harness::*;
use crate::mock::Mock;

#[test]
fn layouts_follow_their_decorations() {
    let declarations = "struct S { float a; vec2 b; };
        layout(binding = 1, std140) uniform B { float x[2]; layout(row_major) mat2x3 m; S s[2]; };
        layout(binding = 1, scalar) buffer T { float pad; mat3 tight; };
        layout(push_constant) uniform P { layout(offset = 8) uint one; };";
    let body = "mat2x3 whole = m; S copy = s[one];
        f[0] = x[one]; f[1] = m[1][2]; f[2] = m[one].y; f[3] = whole[0][1];
        f[4] = copy.b.y; f[5] = tight[2][one];";
    let numbers: Vec<f32> = (0..32).map(|n| n as f32).collect();
    let mut mock = Mock::with_buffers(&[&[0; 6], bits(&numbers)]);
    mock.push_constants = vec![0, 0, 1];
    let results = dispatch_with(&kernel(1, declarations, body), &[], &mock);
    assert_eq!(floats(&results), [4.0, 17.0, 13.0, 12.0, 27.0, 8.0]);
}

#[test]
fn spirv_1_0_with_debug_information_writes_its_buffer_blocks() {
    let text = "layout(binding = 0) buffer U { uint a, b; }; void main() { a += 2; b = a * 3; }";
    let words = glsl_with(Stage::Compute, text, &["--target-env", "vulkan1.0", "-gV"]);
    assert_eq!(dispatch(&words, &[5, 0]), [7, 21]);
}

#[test]
fn accesses_out_of_bounds_read_zero_and_write_nothing() {
    let body = "uint beyond = u[i + 60] + u[0x3fffffff - i]; u[i + 64] = 9; u[i] = beyond;";
    let mut wanted = vec![0; 64];
    wanted[..4].copy_from_slice(&[60, 61, 62, 63]);
    assert_eq!(dispatch(&kernel(64, "", body), &counting(64)), wanted);
}

/// Lanes that follow each other, that are all in bounds, or that are neither each have a path.
#[test]
fn every_pattern_of_addresses_loads_and_stores_the_same_words() {
    type Case = (&'static str, fn(usize) -> usize);
    let cases: [Case; 4] = [
        ("i + 64", |i| i + 64),
        ("i + 65", |i| i + 65),
        ("127 - i", |i| 127 - i),
        ("64 + 3 * i", |i| 64 + 3 * i),
    ];
    for (text, index) in cases {
        let body = format!("uint other = u[{text}]; u[{text}] = u[i]; u[i] = other;");
        let mut wanted = counting(128);
        for i in 0..64 {
            match index(i) {
                other @ ..128 => wanted.swap(i, other),
                _ => wanted[i] = 0,
            }
        }
        assert_eq!(dispatch(&kernel(64, "", &body), &counting(128)), wanted, "{text}");
    }
}

#[test]
fn small_and_large_private_arrays_take_divergent_indices() {
    for length in [5, 100] {
        let body = format!(
            "uvec2 a[{length}];
            for (uint k = 0; k < {length}; k++) a[k] = uvec2(k, i);
            a[i % {length}][i & 1] = 1000; a[{length} + i].x = 5;
            uint sum = a[(i + 1) % {length}].x;
            for (uint k = 0; k < {length}; k++) sum += a[k].x + a[k].y;
            u[i] = sum;"
        );
        let wanted = |i: u32| {
            let replaced = if i & 1 == 0 { i % length } else { i };
            (i + 1) % length + length * (length - 1) / 2 + length * i + 1000 - replaced
        };
        assert_eq!(dispatch(&kernel(70, "", &body), &[0; 70]), Vec::from_iter((0..70).map(wanted)));
    }
}

#[test]
fn constant_tables_are_told_from_arrays_that_change() {
    let table = |scale: u32| Vec::from_iter((0..40).map(|n| format!("{}", n * scale))).join(", ");
    let declarations = format!("const uint A[] = {{ {} }}, B[] = {{ {} }};", table(1), table(100));
    let body = "uint either[40] = A; if ((i & 1) == 1) either = B;
        u[i] = A[i] + B[39 - i] + either[i];";
    let wanted = |i: u32| i + 100 * (39 - i) + if i & 1 == 1 { 100 * i } else { i };
    let results = dispatch(&kernel(40, &declarations, body), &[0; 40]);
    assert_eq!(results, Vec::from_iter((0..40).map(wanted)));
}

#[test]
fn barriers_order_workgroup_memory_across_batches() {
    let body = "sums[i] = u[i];
        for (uint step = 1; step < 200; step *= 2) {
            barrier();
            uint earlier = i >= step ? sums[i - step] : 0;
            barrier();
            sums[i] += earlier;
        }
        u[i] = sums[i];";
    let results = dispatch(&kernel(200, "shared uint sums[200];", body), &counting(200));
    assert_eq!(results, Vec::from_iter((0..200).map(|i| i * (i + 1) / 2)));
}

#[test]
fn atomics_apply_once_for_each_active_lane() {
    let body = "atomicAdd(u[0], i); atomicMax(u[1], i); atomicXor(u[2], 1u << (i & 31));
        if (i > 9) atomicMin(u[3], i);
        if (atomicCompSwap(u[4], 0, i + 1) == 0) atomicAdd(u[5], 1);
        atomicAdd(count, 2); barrier(); u[6] = count;";
    let results = dispatch(&kernel(100, "shared uint count;", body), &[0, 0, 0, 99, 0, 0, 0]);
    assert_eq!(results, [4950, 99, 0xffff_fff0, 10, 1, 1, 200]);
}

#[test]
fn lanes_index_arrays_of_buffers_independently() {
    let declarations = "layout(binding = 1) buffer A { uint head; uint tail[]; } a[];";
    let body = "u[i] = a[nonuniformEXT(i)].head + a[nonuniformEXT(i)].tail.length();";
    let mock = Mock::with_buffers(&[&[9; 3], &[10, 0], &[20, 0, 0, 0]]);
    assert_eq!(dispatch_with(&kernel(3, declarations, body), &[], &mock), [11, 23, 0]);
}

#[test]
fn device_addresses_are_followed_and_checked() {
    let declarations = "layout(buffer_reference) buffer Node;
        layout(buffer_reference) buffer Node { Node next; uint values[]; };";
    let body = "Node node = Node(uvec2(-16, i * 77 / 77)); Node next = node.next;
        u[i] = node.values[3] + next.values[0] + uvec2(next).y;";
    let start = (Mock::STRADDLE as u32).wrapping_neg();
    let buffers: [&[u32]; 3] = [&[0; 4], &[start, 2, 5, 0, 0, 100], &[start, 1, 30]];
    let results = dispatch_with(&kernel(4, declarations, body), &[], &Mock::with_buffers(&buffers));
    assert_eq!(results, [0, 132, 6, 0]);
}

#[test]
fn invocations_know_their_place_in_the_dispatch() {
    let text = "layout(local_size_x = 3, local_size_y = 5, local_size_z = 7) in;
        layout(binding = 0) buffer U { uvec4 u[]; };
        void main() { u[gl_LocalInvocationIndex] = uvec4(gl_GlobalInvocationID, gl_NumWorkGroups.y); }";
    let (program, mock) = (program(Stage::Compute, text), Mock::with_buffers(&[&[0; 420]]));
    Executor::default().bind(&program, &mock).run_workgroup([1, 2, 3], [4, 9, 6]).unwrap();
    let wanted = (0..105).flat_map(|i| [3 + i % 3, 10 + i / 3 % 5, 21 + i / 15, 9]);
    assert_eq!(mock.contents(0), Vec::from_iter(wanted));
}

#[test]
fn structure_copied_from_a_uniform_buffer_is_indexed_like_the_buffer() {
    let declarations = "struct S { uint n; uvec4 v[12]; }; layout(binding = 1) uniform B { S s; };
        uint sum(S own, uint k) { uint t = 0; for (uint j = 0; j < own.n; j++) t += own.v[j].y; return t + own.v[k].w; }
        uint changed(S own, uint k) { own.v[3].w = k; return own.v[k].w + own.v[3].w; }";
    let words =
        kernel(12, declarations, "S copy = s; u[i] = sum(copy, i) + 1000 * changed(copy, i);");
    let mut block = counting(52);
    block[0] = 2;
    let w = |k: u32| 7 + 4 * k;
    let changed = |k: u32| k + if k == 3 { k } else { w(k) };
    let wanted: Vec<_> = (0..12).map(|k| 5 + 9 + w(k) + 1000 * changed(k)).collect();
    assert_eq!(dispatch_with(&words, &[], &Mock::with_buffers(&[&[0; 12], &block])), wanted);
}

#[test]
fn members_are_loaded_alike_whether_lanes_share_one_element_two_or_none() {
    let declarations = "layout(binding = 1) buffer B { uvec2 pairs[]; };";
    let words = kernel(64, declarations, "if (i != 5) u[i] = pairs[u[i]].x + 100 * pairs[u[i]].y;");
    for distinct in [1, 2, 3, 64] {
        // The buffer has 20 pairs, so some lanes read past its end.
        let indices: Vec<u32> = (0..64).map(|lane| 19 + lane % distinct).rev().collect();
        let value = |index: u32| if index < 20 { 2 * index + 100 * (2 * index + 1) } else { 0 };
        let mut wanted: Vec<u32> = indices.iter().map(|&index| value(index)).collect();
        wanted[5] = indices[5];
        let mock = Mock::with_buffers(&[&indices, &counting(40)]);
        assert_eq!(dispatch_with(&words, &[], &mock), wanted, "{distinct} distinct");
    }
}
