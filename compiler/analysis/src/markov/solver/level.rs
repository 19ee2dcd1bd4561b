//! One level of multilevel aggregation: a chain, a guess at its distribution, and how its states pair up.

use super::matrix::Matrix;

/// No probability falls below this, so that the states of a group always have shares in it.
pub const FLOOR: f64 = 1e-250;
/// A state may pair with one that gives it at least this share of its strongest inflow. Relaxation then settles
/// their ratio quickly, and all that is slow is left to the coarser levels.
const STRONG: f64 = 0.5;
const ALONE: u32 = u32::MAX;

#[derive(Default)]
pub struct Level {
    /// Row i has the rates into state i. On a coarser level they are flows, so that a guess of 1 changes nothing.
    pub inflows: Matrix,
    /// The sum of each column.
    pub outflows: Vec<f64>,
    pub guess: Vec<f64>,
    /// The state of the next level that each state is part of.
    groups: Vec<u32>,
    /// The states, in order of group.
    members: Vec<u32>,
    places: Vec<usize>,
}

impl Level {
    pub fn finest(rates: Matrix) -> Self {
        let guess = vec![1.0 / rates.size() as f64; rates.size()];
        Self { inflows: rates.transposed(), outflows: rates.row_sums(), guess, ..Self::default() }
    }

    pub fn size(&self) -> usize {
        self.guess.len()
    }

    #[inline(always)]
    pub fn inflow(&self, state: usize) -> f64 {
        self.inflows.row(state).fold(0.0, |sum, (source, flow)| sum + flow * self.guess[source])
    }

    /// A sweep of Gauss-Seidel: balances each state in turn against its neighbours.
    pub fn relax(&mut self, states: impl Iterator<Item = usize>) {
        for state in states {
            self.guess[state] = (self.inflow(state) / self.outflows[state]).max(FLOOR);
        }
    }

    pub fn has_groups(&self) -> bool {
        !self.groups.is_empty()
    }

    pub fn forget_groups(&mut self) {
        self.groups.clear();
    }

    /// Pairs states along strong flows. One that is left over joins the pair that feeds it most.
    pub fn choose_groups(&mut self) {
        let mut groups = vec![ALONE; self.size()];
        let mut count = 0;
        for state in 0..self.size() {
            if groups[state] != ALONE {
                continue;
            }
            if let Some((partner, flow)) = self.strongest(state, |source| groups[source] == ALONE)
                && self.strongest(state, |_| true).is_some_and(|(_, most)| flow >= STRONG * most)
            {
                (groups[state], groups[partner]) = (count, count);
                count += 1;
            }
        }
        let joined = |state| self.strongest(state, |source| groups[source] != ALONE).map_or(0, |it| groups[it.0]);
        let groups = (0..self.size()).map(|state| if groups[state] == ALONE { joined(state) } else { groups[state] });
        self.groups = groups.collect();
        self.members = (0..self.size() as u32).collect();
        self.members.sort_by_key(|&state| self.groups[state as usize]);
        self.places.resize(count as usize, 0);
    }

    fn strongest(&self, state: usize, admits: impl Fn(usize) -> bool) -> Option<(usize, f64)> {
        let flows = self.inflows.row(state).filter(|&(source, _)| admits(source));
        flows.map(|(source, flow)| (source, flow * self.guess[source])).max_by(|a, b| a.1.total_cmp(&b.1))
    }

    /// Makes `coarse` the chain between the groups, with the states of each in the proportions of the guess.
    pub fn coarsen(&mut self, coarse: &mut Level) {
        let count = self.places.len();
        self.places.fill(0);
        coarse.inflows.clear();
        for (vector, value) in [(&mut coarse.outflows, 0.0), (&mut coarse.guess, 1.0)] {
            vector.clear();
            vector.resize(count, value);
        }
        for &state in &self.members {
            let (state, group) = (state as usize, self.groups[state as usize] as usize);
            if group > coarse.inflows.size() {
                coarse.inflows.end_row();
            }
            for (source, flow) in self.inflows.row(state) {
                let from = self.groups[source] as usize;
                if from != group {
                    let flow = (flow * self.guess[source]).max(f64::MIN_POSITIVE);
                    coarse.inflows.add(from, flow, &mut self.places);
                    coarse.outflows[from] += flow;
                }
            }
        }
        coarse.inflows.end_row();
    }

    /// Scales the guess of a coarser level so that the total flow is as it was.
    pub fn keep_total_flow(&mut self) {
        let now: f64 = self.guess.iter().zip(&self.outflows).map(|(guess, outflow)| guess * outflow).sum();
        let factor = self.outflows.iter().sum::<f64>() / now;
        self.guess.iter_mut().for_each(|guess| *guess *= factor);
    }

    /// Scales each group as the coarser level found that it should be.
    pub fn correct(&mut self, coarse: &Level) {
        for (guess, &group) in self.guess.iter_mut().zip(&self.groups) {
            *guess = (*guess * coarse.guess[group as usize]).max(FLOOR);
        }
    }
}
