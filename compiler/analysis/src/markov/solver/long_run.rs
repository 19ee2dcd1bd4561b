//! The distribution that a chain tends to: that of each closed class, weighted by the chance of ending in it.

use super::components::Components;
use super::level::Level;
use super::matrix::Matrix;
use super::order::{self, Budget};
use super::{Distribution, Method, Unsolved, elimination, multilevel};

/// Ordering a chain with more entries than this takes seconds, unless it is little more than a line of states.
const MOST_ORDERED: usize = 1_000_000;
const LINE_DEGREE: f64 = 2.5;
/// Elimination is preferred up to this: about a second, and 200 MB.
const CHEAP: Budget = Budget { work: 4e8, entries: 1.5e7 };
/// It is tried up to this when the iteration fails: a few minutes, and 2 GB.
const AFFORDABLE: Budget = Budget { work: 1e11, entries: 1.5e8 };
/// Flows much smaller than this are lost under the floor of the iteration.
const LEAST_ARRIVAL_RATE: f64 = 1e-200;

/// Also gives the number of closed classes.
pub fn long_run(rates: Matrix, initial: &[f64]) -> Result<(Distribution, usize), Unsolved> {
    let components = Components::of(&rates);
    if components.is_closed.len() == 1 {
        return Ok((stationary(rates)?, 1));
    }
    let classes = components.closed_classes();
    let mut whole = Distribution { shares: vec![0.0; rates.size()], method: Method::Elimination, error: 0.0 };
    let arrivals = if classes.len() > 1 { Some(arrivals(&rates, initial, &components)?) } else { None };
    arrivals.iter().for_each(|arrivals| whole.take_quality_of(arrivals));

    let mut places = vec![0; rates.size()];
    classes
        .iter()
        .for_each(|class| class.iter().enumerate().for_each(|(place, &state)| places[state as usize] = place));
    let mut rates = Some(rates);
    for (index, class) in classes.iter().enumerate() {
        let mut within = Matrix::default();
        for &state in class {
            rates
                .iter()
                .flat_map(|rates| rates.row(state as usize))
                .for_each(|(to, rate)| within.push(places[to], rate));
            within.end_row();
        }
        // The memory is better spent on the last class, which is usually the only one.
        rates.take_if(|_| index + 1 == classes.len());
        let part = stationary(within)?;
        let weight = arrivals.as_ref().map_or(1.0, |it| class.iter().map(|&state| it.shares[state as usize]).sum());
        class.iter().zip(&part.shares).for_each(|(&state, share)| whole.shares[state as usize] = weight * share);
        whole.take_quality_of(&part);
    }
    Ok((whole, classes.len()))
}

/// The probability of each state being the first that is reached in a closed class.
///
/// If every arrival starts the chain again, by way of one more state, it is irreducible, and its stationary flows
/// into the classes are in the proportions sought.
fn arrivals(rates: &Matrix, initial: &[f64], components: &Components) -> Result<Distribution, Unsolved> {
    let is_final = |state: usize| components.is_closed[components.of_state[state] as usize];
    let passing: Vec<usize> = (0..rates.size()).filter(|&state| !is_final(state)).collect();
    let mut places = vec![passing.len(); rates.size()];
    passing.iter().enumerate().for_each(|(place, &state)| places[state] = place);
    let (mut restarted, mut row) = (Matrix::default(), Vec::new());
    for &state in &passing {
        row.extend(rates.row(state).map(|(target, rate)| (places[target], rate)));
        restarted.push_row(&mut row);
    }
    row.extend(passing.iter().map(|&state| (places[state], initial[state])));
    restarted.push_row(&mut row);

    let cycle = stationary(restarted)?;
    let restart = cycle.shares[passing.len()];
    let mut flows: Vec<f64> =
        (0..rates.size()).map(|it| if is_final(it) { restart * initial[it] } else { 0.0 }).collect();
    for (&state, share) in passing.iter().zip(&cycle.shares) {
        rates.row(state).filter(|&(target, _)| is_final(target)).for_each(|(to, rate)| flows[to] += share * rate);
    }
    let total: f64 = flows.iter().sum();
    if total < LEAST_ARRIVAL_RATE {
        return Err(Unsolved::OutOfRange);
    }
    Ok(Distribution { shares: flows.iter().map(|flow| flow / total).collect(), ..cycle })
}

/// The distribution of an irreducible chain.
fn stationary(rates: Matrix) -> Result<Distribution, Unsolved> {
    if rates.size() == 1 {
        return Ok(Distribution { shares: vec![1.0], method: Method::Elimination, error: 0.0 });
    }
    let is_orderable = rates.entry_count() <= MOST_ORDERED.max((LINE_DEGREE * rates.size() as f64) as usize);
    if let Some(distribution) = is_orderable.then(|| eliminate(&rates, CHEAP)).flatten() {
        return Ok(distribution);
    }
    let mut level = Level::finest(rates);
    let cycles = multilevel::solve(&mut level);
    let rates = level.inflows.transposed();
    let error = residual(&rates, &level.guess);
    match cycles {
        Some(cycles) => Ok(Distribution { shares: level.guess, method: Method::Multilevel { cycles }, error }),
        None => eliminate(&rates, AFFORDABLE).ok_or(Unsolved::Unconverged { residual: error }),
    }
}

fn eliminate(rates: &Matrix, budget: Budget) -> Option<Distribution> {
    let order = order::sparsest(rates).filter(|order| budget.allows(order))?;
    let shares = elimination::stationary(rates, order.states);
    Some(Distribution { error: residual(rates, &shares), shares, method: Method::Elimination })
}

/// The imbalance between the flows into and out of the states, as a share of all flow.
fn residual(rates: &Matrix, shares: &[f64]) -> f64 {
    let (mut imbalances, mut total) = (vec![0.0; shares.len()], 0.0);
    for (state, share) in shares.iter().enumerate() {
        for (target, rate) in rates.row(state) {
            imbalances[state] -= share * rate;
            imbalances[target] += share * rate;
            total += share * rate;
        }
    }
    imbalances.iter().map(|imbalance| imbalance.abs()).sum::<f64>() / total
}
