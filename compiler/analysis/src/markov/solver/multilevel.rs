//! The stationary distribution of a chain too large to eliminate, by multilevel aggregation (Horton and Leutenegger).
//!
//! Relaxation settles each state against its neighbours, and ever coarser chains settle the groups against each
//! other, so slow exchanges between clusters converge as fast as quick ones. Convergence is judged by the relative
//! change of every probability. A small residual would not do: it cannot see a slow exchange at all.

use std::collections::VecDeque;

use faer::Mat;
use faer::linalg::solvers::Solve;

use super::elimination;
use super::level::{FLOOR, Level};

/// The largest relative change in a cycle that counts as converged.
const TOLERANCE: f64 = 1e-9;
/// With freshly chosen groups, the answer must stand to within this.
const CONFIRMATION: f64 = 1e-8;
/// Probabilities below this need fewer digits...
const NEGLIGIBLE: f64 = 1e-30;
/// ...but still three, since they decide between any peaks on either side of them.
const LEAST_WEIGHT: f64 = 1e-6;
/// A chain of this size is eliminated in a few microseconds.
const COARSEST: usize = 32;
/// A sweep costs much less than making the coarser chain, and a second one saves a fifth of the cycles.
const SWEEPS: usize = 2;
/// Each level has at most half the states of the one before.
const MOST_LEVELS: usize = 32;
/// While probabilities change by more than this in their logarithm, the groups are chosen anew in each cycle.
const ROUGH: f64 = 1.0;
/// Groups that have not brought convergence in this many cycles are chosen anew.
const PATIENCE: usize = 40;
/// Chains of 10⁶ states take up to 60.
const MOST_CYCLES: usize = 600;
/// How many cycles the extrapolation looks back on.
const MEMORY: usize = 6;

/// Improves the level's guess until it is the distribution. Gives the number of cycles, if it converged.
pub fn solve(finest: &mut Level) -> Option<usize> {
    let mut coarser: Vec<Level> = std::iter::repeat_with(Level::default).take(MOST_LEVELS).collect();
    let mut logs: Vec<f64> = finest.guess.iter().map(|guess| guess.ln()).collect();
    let mut history = History::default();
    let (mut age, mut is_confirming) = (0, false);
    for cycles in 1..=MOST_CYCLES {
        crate::interruption::check();
        cycle(finest, &mut coarser, false);
        let step = Step::taken(&mut finest.guess, &logs)?;
        let change = step.changes.iter().fold(0.0, |most, change| change.abs().max(most));
        if is_confirming && change < CONFIRMATION {
            return is_in_one_piece(finest).then_some(cycles);
        }
        (age, is_confirming) = (age + 1, change < TOLERANCE);
        if is_confirming || change > ROUGH || age == PATIENCE {
            finest.forget_groups();
            (age, logs, history) = (0, step.logs, History::default());
        } else {
            history.extrapolate(step, &mut logs);
            finest.guess.iter_mut().zip(&logs).for_each(|(guess, log)| *guess = log.exp().max(FLOOR));
        }
    }
    None
}

/// Every other level visits the next one twice, which keeps the convergence from slowing with the number of levels.
fn cycle(level: &mut Level, coarser: &mut [Level], visits_twice: bool) {
    let size = level.size();
    let Some((next, rest)) = coarser.split_first_mut().filter(|_| size > COARSEST) else {
        level.guess = elimination::stationary(&level.inflows.transposed(), (0..size as u32).collect());
        return;
    };
    (0..SWEEPS).for_each(|_| level.relax(0..size));
    if !level.has_groups() {
        level.choose_groups();
        next.forget_groups();
    }
    level.coarsen(next);
    if next.size() > 1 {
        for _ in 0..if visits_twice && next.size() > COARSEST { 2 } else { 1 } {
            cycle(next, rest, !visits_twice);
            next.keep_total_flow();
        }
        level.correct(next);
    }
    (0..SWEEPS).for_each(|_| level.relax((0..size).rev()));
}

/// Whether the states above the floor hang together. If they do not, the floor has set the weights of the pieces.
fn is_in_one_piece(level: &Level) -> bool {
    let is_clear = |state: usize| level.guess[state] > FLOOR / NEGLIGIBLE;
    let mut pieces = petgraph::unionfind::UnionFind::<usize>::new(level.size());
    for state in (0..level.size()).filter(|&state| is_clear(state)) {
        for (source, _) in level.inflows.row(state).filter(|&(source, _)| is_clear(source)) {
            pieces.union(state, source);
        }
    }
    // A peak that is still rising out of the floor may be of any true height.
    let mut peaks = (0..level.size()).filter(|&state| level.guess[state] > FLOOR / NEGLIGIBLE.powi(2));
    peaks.next().is_some_and(|first| peaks.all(|state| pieces.equiv(first, state)))
}

/// What one cycle made of the logarithms of the probabilities.
struct Step {
    logs: Vec<f64>,
    /// Weighted by how much each matters.
    changes: Vec<f64>,
}

impl Step {
    /// Normalises the guess, unless it has stopped being finite.
    fn taken(guess: &mut [f64], before: &[f64]) -> Option<Self> {
        let total = Some(guess.iter().sum::<f64>()).filter(|total| total.is_finite())?;
        guess.iter_mut().for_each(|guess| *guess = (*guess / total).max(FLOOR));
        let logs: Vec<f64> = guess.iter().map(|guess| guess.ln()).collect();
        let weights = guess.iter().map(|guess| (guess / (guess + NEGLIGIBLE)).max(LEAST_WEIGHT));
        let changes = logs.iter().zip(before).zip(weights).map(|((log, before), weight)| (log - before) * weight);
        Some(Self { changes: changes.collect(), logs })
    }
}

/// Anderson's acceleration. It works on logarithms, so that probabilities stay positive.
#[derive(Default)]
struct History {
    steps: VecDeque<Step>,
    /// Row i has the products of the changes of step i with those of the steps up to it.
    products: VecDeque<VecDeque<f64>>,
}

impl History {
    /// Keeps the normal equations solvable when the steps are nearly parallel.
    const RIDGE: f64 = 1e-10;

    /// Writes the mixture of the last steps whose changes cancel best.
    fn extrapolate(&mut self, step: Step, logs: &mut [f64]) {
        if self.steps.len() == MEMORY {
            self.steps.pop_front();
            self.products.pop_front();
            self.products.iter_mut().for_each(|row| drop(row.drain(..1)));
        }
        self.steps.push_back(step);
        let count = self.steps.len();
        let last = &self.steps[count - 1];
        let product = |other: &Step| other.changes.iter().zip(&last.changes).map(|(a, b)| a * b).sum::<f64>();
        self.products.push_back(self.steps.iter().map(product).collect());

        let ridge = |i, j| if i == j { 1.0 + Self::RIDGE } else { 1.0 };
        let normal = Mat::from_fn(count, count, |i, j| self.products[i.max(j)][i.min(j)] * ridge(i, j));
        let weights = normal.partial_piv_lu().solve(Mat::<f64>::ones(count, 1));
        let shares: Vec<f64> = (0..count).map(|i| weights[(i, 0)] / weights.sum()).collect();
        logs.fill(0.0);
        for (step, share) in self.steps.iter().zip(shares).take(count - 1).filter(|(_, share)| share.is_finite()) {
            let differences = step.logs.iter().zip(&last.logs).map(|(then, now)| then - now);
            logs.iter_mut().zip(differences).for_each(|(shift, difference)| *shift += share * difference);
        }
        logs.iter_mut().zip(&last.logs).for_each(|(log, now)| *log = (now + log.clamp(-ROUGH, ROUGH)).max(FLOOR.ln()));
    }
}
