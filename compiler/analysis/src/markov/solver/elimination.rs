//! Removes states from a chain one by one, and sends what entered each on to where it would have gone.
//!
//! This is Gaussian elimination in the form of Grassmann, Taksar and Heyman: a pivot is the sum of its row, so nothing
//! is ever subtracted, and every result has a small relative error however far apart the rates are.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::matrix::Matrix;
use super::wide::{Weight, Wide};

/// Rows and columns are positions in the order of elimination.
pub struct Elimination<W = f64> {
    /// The state at each position: first those that are removed, then those that are kept.
    order: Vec<u32>,
    /// The rate into each earlier removed state, at the time when that was removed.
    entries: Matrix<W>,
    /// For each removed state, the probability of each later state being the next.
    exits: Matrix<W>,
    /// The total rate out of each removed state.
    pivots: Vec<W>,
    is_fragile: bool,
}

impl<W: Weight> Elimination<W> {
    /// Removes the first `removed` states of `order`, none of which may be in a closed class of such states.
    /// Also gives the rates among the rest, numbered in their order. `None` if that takes over `most_entries`.
    pub fn new(rates: &Matrix, order: Vec<u32>, removed: usize, most_entries: usize) -> Option<(Self, Matrix<W>)> {
        let mut positions = vec![0; order.len()];
        order.iter().zip(0..).for_each(|(&state, position)| positions[state as usize] = position);
        let (entries, exits, mut kept) = (Matrix::default(), Matrix::default(), Matrix::default());
        let mut done = Self { order, entries, exits, pivots: Vec::new(), is_fragile: false };
        let mut row = Row::new(positions.len());
        for position in 0..positions.len() {
            crate::interruption::check();
            row.begin(position, removed);
            for (target, rate) in rates.row(done.order[position] as usize) {
                row.add(positions[target], W::from(rate));
            }
            while let Some(Reverse(earlier)) = row.earlier.pop() {
                let rate = row.values[earlier];
                done.is_fragile |= rate.is_fragile();
                done.entries.push(earlier, rate);
                done.exits.row(earlier).for_each(|(next, probability)| row.add(next, rate * probability));
            }
            done.entries.end_row();
            if position < removed {
                done.remove(&row);
            } else {
                row.later.iter().for_each(|&next| kept.push(next - removed, row.values[next]));
                kept.end_row();
            }
            if done.entry_count() + kept.entry_count() > most_entries {
                return None;
            }
        }
        Some((done, kept))
    }

    fn remove(&mut self, row: &Row<W>) {
        let pivot = row.later.iter().fold(W::from(0.0), |sum, &next| sum + row.values[next]);
        for &next in &row.later {
            let probability = row.values[next] / pivot;
            self.is_fragile |= probability.is_fragile() || pivot.is_fragile();
            self.exits.push(next, probability);
        }
        self.exits.end_row();
        self.pivots.push(pivot);
    }

    pub fn entry_count(&self) -> usize {
        self.entries.entry_count() + self.exits.entry_count()
    }

    /// The states that are left, in their order.
    pub fn kept(&self) -> &[u32] {
        &self.order[self.pivots.len()..]
    }

    /// The time spent in every state, given that spent in each kept one, and what [`Self::pass_on`] left in the others.
    pub fn fill_in<V: Weight + From<W>>(&self, passed: &[V], kept: &[V]) -> Vec<V> {
        let mut times = [passed, kept].concat();
        let mut by_state = times.clone();
        for position in (0..times.len()).rev() {
            let time = self.pivots.get(position).map_or(times[position], |&pivot| times[position] / V::from(pivot));
            for (earlier, rate) in self.entries.row(position) {
                times[earlier] = times[earlier] + time * V::from(rate);
            }
            by_state[self.order[position] as usize] = time;
        }
        by_state
    }
}

impl Elimination {
    /// Moves a distribution over all states on to the kept ones. Gives what passed through each removed state, and
    /// what ends in each kept one.
    pub fn pass_on(&self, distribution: &[f64]) -> (Vec<f64>, Vec<f64>) {
        let mut masses: Vec<f64> = self.order.iter().map(|&state| distribution[state as usize]).collect();
        for position in 0..self.pivots.len() {
            let mass = masses[position];
            self.exits.row(position).for_each(|(next, probability)| masses[next] += mass * probability);
        }
        let kept = masses.split_off(self.pivots.len());
        (masses, kept)
    }
}

/// The stationary distribution of an irreducible chain, by removing all states but the last of `order`.
pub fn stationary(rates: &Matrix, order: Vec<u32>) -> Vec<f64> {
    let removed = rates.size() - 1;
    let (nothing, last) = (vec![Wide::from(0.0); removed], [Wide::from(1.0)]);
    let (plain, _) = Elimination::<f64>::new(rates, order, removed, usize::MAX).expect("there is no limit");
    if !plain.is_fragile {
        return Wide::shares(&plain.fill_in(&nothing, &last));
    }
    let order = plain.order.clone();
    drop(plain);
    let (wide, _) = Elimination::<Wide>::new(rates, order, removed, usize::MAX).expect("there is no limit");
    Wide::shares(&wide.fill_in(&nothing, &last))
}

/// The row that is being worked on, spread out over all positions.
struct Row<W> {
    position: usize,
    /// The positions before this one have been removed.
    frontier: usize,
    values: Vec<W>,
    /// For each position, the last row that had an entry there.
    owners: Vec<u32>,
    earlier: BinaryHeap<Reverse<usize>>,
    later: Vec<usize>,
}

impl<W: Weight> Row<W> {
    fn new(size: usize) -> Self {
        let (values, owners) = (vec![W::from(0.0); size], vec![u32::MAX; size]);
        Self { position: 0, frontier: 0, values, owners, earlier: BinaryHeap::new(), later: Vec::new() }
    }

    fn begin(&mut self, position: usize, removed: usize) {
        (self.position, self.frontier) = (position, position.min(removed));
        // What comes back to the state itself is gathered but never listed.
        self.owners[position] = position as u32;
        self.later.clear();
    }

    #[inline(always)]
    fn add(&mut self, column: usize, value: W) {
        if self.owners[column] == self.position as u32 {
            self.values[column] = self.values[column] + value;
            return;
        }
        (self.owners[column], self.values[column]) = (self.position as u32, value);
        if column < self.frontier {
            self.earlier.push(Reverse(column));
        } else {
            self.later.push(column);
        }
    }
}
