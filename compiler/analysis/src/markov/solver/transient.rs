//! Where a chain is after a given time, and how long it has spent in each state on the way.

use super::elimination::Elimination;
use super::matrix::Matrix;
use super::order::{self, Budget, Order};
use super::{Distribution, Method, Unsolved};

/// Uniformisation is used at once up to this many multiplications, which take about a second...
const CHEAP_WORK: f64 = 5e8;
/// ...and up to this many if nothing else serves.
const MOST_WORK: f64 = 1e11;
/// Poisson weights below this share of the largest are left out.
const TAIL: f64 = 1e-30;
/// The uniform rate is this much above the highest, so that no state's chance of staying is lost to rounding.
const HEADROOM: f64 = 1.02;
/// For one elimination, of which the implicit method needs up to a dozen.
const MOST_ELIMINATION: Budget = Budget { work: 2e9, entries: 2e7 };
/// Ordering a chain with more entries than this is not worth the wait.
const MOST_ORDERED: usize = 5_000_000;
/// The numbers of implicit steps that are tried are the powers of two in this range.
const STEP_POWERS: std::ops::Range<u32> = 2..13;
/// The first stage has room for at most this many jumps, and each ends this many times later than the one before.
const FIRST_STAGE_JUMPS: f64 = 1000.0;
const STAGE_GROWTH: f64 = 16.0;
/// Extrapolating further would only amplify rounding error.
const HIGHEST_ORDER: usize = 7;
/// The sum of the errors of all probabilities at which the implicit method stops.
const TOLERANCE: f64 = 1e-10;

pub struct Passage {
    pub end: Distribution,
    /// The expected time in each state.
    pub sojourns: Vec<f64>,
}

pub fn transient(rates: &Matrix, start: &[f64], duration: f64) -> Result<Passage, Unsolved> {
    let outflows = rates.row_sums();
    let jumps = HEADROOM * outflows.iter().copied().fold(0.0, f64::max) * duration;
    if jumps == 0.0 {
        let end = Distribution { shares: start.to_vec(), method: Method::Uniformisation { steps: 0 }, error: 0.0 };
        return Ok(Passage { end, sojourns: start.iter().map(|share| share * duration).collect() });
    }
    let work = jumps * (rates.entry_count() + rates.size()) as f64;
    if let Some(passage) = (work > CHEAP_WORK).then(|| in_stages(rates, start, duration, jumps)).flatten() {
        return Ok(passage);
    }
    if work > MOST_WORK {
        return Err(Unsolved::TooStiff { steps: jumps });
    }
    Ok(uniformise(rates, &outflows, start, duration, jumps))
}

/// Lets the chain jump, or stay, at the ticks of a Poisson clock that ticks `jumps` times on average.
fn uniformise(rates: &Matrix, outflows: &[f64], start: &[f64], duration: f64, jumps: f64) -> Passage {
    let (first, weights) = poisson(jumps);
    // The chance of more ticks than each count, summed from the far end so that small ones keep their digits.
    let mut beyond = vec![0.0; weights.len()];
    (1..weights.len()).rev().for_each(|count| beyond[count - 1] = beyond[count] + weights[count]);
    let (inflows, tick) = (rates.transposed(), duration / jumps);
    let (mut now, mut next) = (start.to_vec(), start.to_vec());
    let (mut shares, mut sojourns) = (vec![0.0; start.len()], vec![0.0; start.len()]);
    let steps = first + weights.len();
    for count in 0..steps {
        crate::interruption::check();
        let (weight, stay) = count.checked_sub(first).map_or((0.0, 1.0), |index| (weights[index], beyond[index]));
        for state in 0..start.len() {
            shares[state] += weight * now[state];
            sojourns[state] += stay * tick * now[state];
            let inflow = inflows.row(state).fold(0.0, |sum, (source, rate)| sum + rate * now[source]);
            next[state] = flushed(now[state] * (1.0 - outflows[state] * tick) + inflow * tick);
        }
        std::mem::swap(&mut now, &mut next);
    }
    let error = (shares.iter().sum::<f64>() - start.iter().sum::<f64>()).abs();
    Passage { end: Distribution { shares, method: Method::Uniformisation { steps }, error }, sojourns }
}

/// Arithmetic on subnormal floats is many times slower.
#[inline(always)]
fn flushed(probability: f64) -> f64 {
    if probability < 1e-280 { 0.0 } else { probability }
}

/// The first count that matters, and the probabilities from there on. Built outward from the mode, as by Fox and Glynn.
fn poisson(mean: f64) -> (usize, Vec<f64>) {
    let mode = mean as usize;
    let outward = |weight: &mut f64, ratio: f64| (*weight > TAIL).then(|| *weight *= ratio).map(|()| *weight);
    let mut weights: Vec<f64> = (1..=mode).rev().map(|count| count as f64 / mean).scan(1.0, outward).collect();
    let first = mode - weights.len();
    weights.reverse();
    weights.push(1.0);
    weights.extend((mode + 1..).map(|count| mean / count as f64).scan(1.0, outward));
    let total: f64 = weights.iter().sum();
    (first, weights.iter().map(|weight| weight / total).collect())
}

/// Implicit steps, whose number hardly grows with the highest rate. `None` if the chain is too large to eliminate, or
/// oscillates for too long.
///
/// Steps far longer than an oscillation all damp it alike, and so agree on a wrong answer. The time is therefore
/// taken in stages of growing length: in one of them the oscillation is too fast to follow but too slow to vanish.
fn in_stages(rates: &Matrix, start: &[f64], duration: f64, jumps: f64) -> Option<Passage> {
    let order = (rates.entry_count() <= MOST_ORDERED).then(|| order::sparsest(rates))??;
    if !MOST_ELIMINATION.allows(&order) || !jumps.is_finite() {
        return None;
    }
    let (mut shares, mut sojourns) = (start.to_vec(), vec![0.0; start.len()]);
    let (mut time, mut steps, mut error) = (0.0, 0, 0.0);
    for later in (0..=(jumps / FIRST_STAGE_JUMPS).log(STAGE_GROWTH).ceil().max(0.0) as i32).rev() {
        let end = duration / STAGE_GROWTH.powi(later);
        let (stage, taken) = extrapolate(rates, &order, &shares, end - time)?;
        sojourns.iter_mut().zip(stage.sojourns).for_each(|(total, more)| *total += more);
        (shares, time, steps, error) = (stage.end.shares, end, steps + taken, error + stage.end.error);
    }
    Some(Passage { end: Distribution { shares, method: Method::Implicit { steps }, error }, sojourns })
}

/// Implicit Euler steps, halved again and again and extrapolated to length 0. Also gives the last number of steps.
fn extrapolate(rates: &Matrix, order: &Order, start: &[f64], duration: f64) -> Option<(Passage, usize)> {
    let mut coarser: Vec<Vec<f64>> = Vec::new();
    for steps in STEP_POWERS.map(|power| 1 << power).take_while(|&steps| steps as f64 * order.entries < MOST_WORK / 8.0)
    {
        let mut finer = vec![implicit_steps(rates, &order.states, start, duration, steps)?];
        for (degree, coarse) in coarser.iter().take(HIGHEST_ORDER).enumerate() {
            let gain = 1.0 / f64::from((2 << degree) - 1);
            finer.push(finer[degree].iter().zip(coarse).map(|(fine, coarse)| fine + gain * (fine - coarse)).collect());
        }
        let best = finer.last()?;
        let error = coarser.last().map(|last| best.iter().zip(last).map(|(a, b)| (a - b).abs()).sum::<f64>());
        if let Some(error) = error.filter(|&error| error < TOLERANCE) {
            let (end, mean) = best.split_at(start.len());
            let shares = end.iter().map(|share| share.max(0.0)).collect();
            let sojourns = mean.iter().map(|share| share.max(0.0) * duration).collect();
            let end = Distribution { shares, method: Method::Implicit { steps }, error };
            return Some((Passage { end, sojourns }, steps));
        }
        coarser = finer;
    }
    None
}

/// The distribution after the last step, followed by the mean of those after each.
///
/// A step gives the distribution after an exponential time: that spent in each state before a further state is
/// reached, to which all lead at the same rate.
fn implicit_steps(rates: &Matrix, order: &[u32], start: &[f64], duration: f64, steps: usize) -> Option<Vec<f64>> {
    let (size, pace) = (rates.size(), steps as f64 / duration);
    let mut ending = Matrix::default();
    for state in 0..size {
        rates.row(state).chain([(size, pace)]).for_each(|(target, rate)| ending.push(target, rate));
        ending.end_row();
    }
    ending.end_row();
    let (factors, _) = Elimination::<f64>::new(&ending, [order, &[size as u32]].concat(), size, usize::MAX)?;
    let (mut now, mut mean) = ([start, &[0.0]].concat(), vec![0.0; size]);
    for _ in 0..steps {
        crate::interruption::check();
        now = factors.fill_in(&factors.pass_on(&now).0, &[0.0]);
        now.iter_mut().for_each(|time| *time = flushed(*time * pace));
        mean.iter_mut().zip(&now).for_each(|(mean, share)| *mean += share / steps as f64);
    }
    Some([&now[..size], &mean].concat())
}
