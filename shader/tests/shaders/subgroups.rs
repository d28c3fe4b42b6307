//! Subgroup operations, with every third lane inactive.

use crate::harness::*;

#[test]
fn subgroup_operations_see_only_active_lanes() {
    fn active() -> impl Iterator<Item = u32> {
        (0..64).filter(|lane| lane % 3 != 0)
    }
    type Case = (&'static str, fn(u32) -> u32);
    let cases: &[Case] = &[
        ("subgroupAdd(i)", |_| active().sum()),
        ("subgroupExclusiveAdd(i)", |i| active().filter(|&lane| lane < i).sum()),
        ("subgroupInclusiveMax(i ^ 5)", |i| {
            active().take_while(|&l| l <= i).fold(0, |m, l| m.max(l ^ 5))
        }),
        ("subgroupClusteredAdd(i, 4)", |i| active().filter(|lane| lane / 4 == i / 4).sum()),
        ("subgroupMin(float(i) + 2)", |_| 3),
        ("subgroupElect()", |i| u32::from(i == 1)),
        ("subgroupBroadcastFirst(i + 10) + subgroupBroadcast(i, 62)", |_| 73),
        ("subgroupShuffle(i, 63 - i)", |i| 63 - i),
        ("i > 3 == (subgroupShuffleUp(i, 3) + 3 == i) || i < 3", |_| 1),
        ("subgroupAll(i % 3 != 0) && !subgroupAny(i == 3) && !subgroupAllEqual(i)", |_| 1),
        ("subgroupBallot(i < 36).y", |_| 0b1101),
        ("subgroupBallotExclusiveBitCount(subgroupBallot(true))", |i| i - i.div_ceil(3)),
        ("subgroupBallotFindLSB(subgroupBallot(i > 40))", |_| 41),
        ("subgroupBallotFindMSB(subgroupBallot(i < 20))", |_| 19),
        ("subgroupInverseBallot(uvec4(0, 4, 0, 0))", |i| u32::from(i == 34)),
        ("subgroupBallotBitCount(gl_SubgroupGtMask) + gl_SubgroupInvocationID", |_| 63),
    ];
    let store = |(row, case): (usize, &Case)| format!("u[{row} * 64 + i] = uint({});", case.0);
    let stores: String = cases.iter().enumerate().map(store).collect();
    let words = kernel(64, "", &format!("if (i % 3 != 0) {{ {stores} }}"));
    for (&(text, wanted), row) in
        cases.iter().zip(dispatch(&words, &vec![0; 64 * cases.len()]).chunks(64))
    {
        active().for_each(|i| assert_eq!(row[i as usize], wanted(i), "{text} in lane {i}"));
    }
}

#[test]
fn shuffle_after_a_loop_sees_the_last_value_of_each_lane() {
    let body = "uint n = 0, inside;
        do { n++; inside = subgroupShuffle(n, 3); } while (n <= i);
        u[i] = 10 * inside + subgroupShuffle(n, 3);";
    assert_eq!(dispatch(&kernel(4, "", body), &[0; 4]), [14, 24, 34, 44]);
}

#[test]
fn quad_operations_exchange_within_fours() {
    let body = "u[i] = subgroupQuadSwapDiagonal(i) * 10 + subgroupQuadBroadcast(i, 1);";
    assert_eq!(dispatch(&kernel(8, "", body), &[0; 8]), [31, 21, 11, 1, 75, 65, 55, 45]);
}
