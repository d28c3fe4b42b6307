//! The order in which seeds try values: each value first, and then each pair.
//!
//! A value that makes a program fail masks the others in its run. So the first runs have few
//! values each, and no run has more than a minority of them. The later runs are built greedily, as
//! a covering array is: each next value is the one that forms the most new pairs.

use fastrand::Rng;

/// The most values in a run while some have yet to be tried.
const VALUES_PER_EARLY_RUN: usize = 6;

/// The most values in a later run.
const VALUES_PER_RUN: usize = 18;

/// Which values and pairs have been tried.
#[derive(Clone)]
pub struct Tried {
    /// For each value, whether it has been tried with each other one. The diagonal is for the
    /// value alone.
    together: Vec<Vec<bool>>,
}

impl Tried {
    pub fn none(values: usize) -> Self {
        Self { together: vec![vec![false; values]; values] }
    }

    pub fn add(&mut self, run: &[usize]) {
        for &a in run {
            run.iter().for_each(|&b| self.together[a][b] = true);
        }
    }

    pub fn has(&self, a: usize, b: usize) -> bool {
        self.together[a][b]
    }
}

/// An endless series of runs, each a list of values by their indices.
pub struct Plan<'a> {
    compatible: &'a [Vec<bool>],
    /// The values, shuffled. Ties go to the first.
    order: Vec<usize>,
    tried: Tried,
    rng: Rng,
}

impl<'a> Plan<'a> {
    /// `compatible` says for each two values whether one run can have both.
    pub fn new(compatible: &'a [Vec<bool>], seed: u64) -> Self {
        let (order, tried) = ((0..compatible.len()).collect(), Tried::none(compatible.len()));
        Self { compatible, order, tried, rng: Rng::with_seed(seed) }
    }

    /// A few of the values that no run has had.
    fn untried_values(&self) -> Vec<usize> {
        let mut run = Vec::<usize>::new();
        for &value in self.order.iter().filter(|&&value| !self.tried.has(value, value)) {
            if run.len() < VALUES_PER_EARLY_RUN && run.iter().all(|&it| self.compatible[it][value])
            {
                run.push(value);
            }
        }
        run
    }

    fn is_new_pair(&self, a: usize, b: usize) -> bool {
        self.compatible[a][b] && !self.tried.has(a, b)
    }

    /// Values that form many new pairs. It is empty once every pair has been tried.
    fn untried_pairs(&self) -> Vec<usize> {
        let count = self.order.len();
        let limit = (count / 4).clamp(2, VALUES_PER_RUN);
        let new_pairs = |a| (0..count).filter(|&b| self.is_new_pair(a, b)).count();
        // Each candidate has its new pairs with the run so far, and then its new pairs in all.
        let mut candidates: Vec<_> = self.order.iter().map(|&it| (it, 0, new_pairs(it))).collect();
        candidates.retain(|&(.., in_all)| in_all > 0);
        let mut run = Vec::new();
        while run.len() < limit
            && let Some(&(best, ..)) = candidates.iter().max_by_key(|it| (it.1, it.2))
        {
            run.push(best);
            candidates.retain(|&(other, ..)| self.compatible[best][other]);
            for (other, with_run, _) in &mut candidates {
                *with_run += usize::from(self.is_new_pair(best, *other));
            }
        }
        run
    }
}

impl Iterator for Plan<'_> {
    type Item = Vec<usize>;

    fn next(&mut self) -> Option<Vec<usize>> {
        self.rng.shuffle(&mut self.order);
        let mut run = self.untried_values();
        if run.is_empty() {
            run = self.untried_pairs();
        }
        if run.is_empty() {
            self.tried = Tried::none(self.order.len());
            run = self.untried_values();
        }
        self.tried.add(&run);
        Some(run)
    }
}
