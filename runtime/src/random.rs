//! Random streams, and expressions that draw from distributions.

use std::convert::Infallible;

use hypec_codegen::{Jit, Kernel};
use hypec_model::{Distribution, DrawId, ExprId, Graph, Node, VarId};
use rand::{RngExt, SeedableRng, TryRng};
use rand_distr::{Beta, Binomial, Exp1, Gamma, Poisson, StandardNormal};
use rustc_hash::{FxHashMap, FxHashSet};

use crate::scalar::{interpret, run, slots_read};

pub type Stream = rand_xoshiro::Xoshiro256PlusPlus;

/// The stream of one part of one trajectory. No two triples give the same state.
pub fn stream(seed: u64, trajectory: u64, part: u64) -> Stream {
    // SplitMix64's output function, which is a bijection.
    let mix = |word: u64| {
        let word = word.wrapping_add(0x9e37_79b9_7f4a_7c15);
        let word = (word ^ (word >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        let word = (word ^ (word >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
        word ^ (word >> 31)
    };
    let first = mix(seed);
    let second = mix(trajectory ^ first);
    let third = mix(part ^ second);
    let last = mix(third);
    let words = [mix(first ^ last), mix(second ^ last), third, last].map(u64::to_le_bytes);
    Stream::from_seed(words.as_flattened().try_into().expect("four words are a seed"))
}

#[inline]
pub fn exponential(stream: &mut Stream) -> f64 {
    stream.sample(Exp1)
}

#[inline]
pub fn normal(stream: &mut Stream) -> f64 {
    stream.sample(StandardNormal)
}

/// A stream for one hot loop. The sampler is compiled anew for this type, and so is inlined into its only caller.
pub struct HeldStream(pub Stream);

impl HeldStream {
    #[inline(always)]
    pub fn normal(&mut self) -> f64 {
        self.sample(StandardNormal)
    }
}

impl TryRng for HeldStream {
    type Error = Infallible;

    fn try_next_u32(&mut self) -> Result<u32, Infallible> {
        self.0.try_next_u32()
    }

    #[inline(always)]
    fn try_next_u64(&mut self) -> Result<u64, Infallible> {
        self.0.try_next_u64()
    }

    fn try_fill_bytes(&mut self, bytes: &mut [u8]) -> Result<(), Infallible> {
        self.0.try_fill_bytes(bytes)
    }
}

/// Uniform in [0, 1).
#[inline]
pub fn uniform(stream: &mut Stream) -> f64 {
    stream.random()
}

/// A position, with probability in proportion to its weight. `None` if no weight is positive.
pub fn pick(stream: &mut Stream, weights: impl Iterator<Item = f64> + Clone) -> Option<usize> {
    let candidates = weights.enumerate().filter(|&(_, weight)| weight > 0.0);
    let (count, total) = candidates.clone().fold((0, 0.0), |(count, total), (_, weight)| (count + 1, total + weight));
    let mut mark = if count > 1 { total * uniform(stream) } else { 0.0 };
    let mut chosen = None;
    for (position, weight) in candidates {
        chosen = Some(position);
        mark -= weight;
        if mark < 0.0 {
            break;
        }
    }
    chosen
}

/// `None` if a parameter is out of range. A spread of zero gives the one value that is left.
fn sample(distribution: Distribution, arguments: &[f64], stream: &mut Stream) -> Option<f64> {
    let (a, b) = (arguments[0], arguments.get(1).copied().unwrap_or(0.0));
    if !a.is_finite() || !b.is_finite() {
        return None;
    }
    let is_probability = |p| (0.0..=1.0).contains(&p);
    Some(match distribution {
        Distribution::Uniform if a <= b => a + (b - a) * uniform(stream),
        Distribution::Normal if b >= 0.0 => a + b * normal(stream),
        Distribution::LogNormal if b >= 0.0 => (a + b * normal(stream)).exp(),
        Distribution::Exponential if a >= 0.0 => exponential(stream) / a.abs(),
        Distribution::Gamma if a == 0.0 && b >= 0.0 => 0.0,
        Distribution::Gamma if b >= 0.0 => b * stream.sample(Gamma::new(a, 1.0).ok()?),
        Distribution::Weibull if a > 0.0 && b >= 0.0 => b * exponential(stream).powf(a.recip()),
        Distribution::Beta => stream.sample(Beta::new(a, b).ok()?),
        Distribution::Bernoulli if is_probability(a) => f64::from(uniform(stream) < a),
        Distribution::Binomial if (0.0..=2f64.powi(53)).contains(&a) && (a - a.round()).abs() <= 1e-9 * a => {
            stream.sample(Binomial::new(a.round() as u64, b).ok()?) as f64
        }
        Distribution::Poisson if a == 0.0 => 0.0,
        Distribution::Poisson => stream.sample(Poisson::new(a).ok()?),
        _ => return None,
    })
}

/// A draw in a graph over slots.
#[derive(Clone)]
pub struct Draw {
    pub id: DrawId,
    pub distribution: Distribution,
    pub arguments: Vec<ExprId>,
}

pub struct BadDraw {
    pub draw: DrawId,
    pub arguments: Vec<f64>,
}

/// Expressions together with the draws that they read.
pub struct Recipe {
    /// In the order in which they are made.
    draws: Vec<PlannedDraw>,
    roots: Vec<ExprId>,
    kernel: Kernel,
}

struct PlannedDraw {
    slot: VarId,
    draw: Draw,
    /// Works out the draw's arguments.
    kernel: Kernel,
}

impl Recipe {
    pub fn new(jit: &Jit, graph: &Graph, roots: &[ExprId], draws: &FxHashMap<VarId, Draw>) -> Self {
        let mut read = std::collections::BTreeMap::new();
        let mut pending = roots.to_vec();
        while !pending.is_empty() {
            for slot in slots_read(graph, std::mem::take(&mut pending)) {
                if let Some(draw) = draws.get(&slot)
                    && read.insert(draw.id, slot).is_none()
                {
                    pending.extend(&draw.arguments);
                }
            }
        }
        let plan = |slot| PlannedDraw {
            slot,
            draw: draws[&slot].clone(),
            kernel: Kernel::values(jit, graph, &draws[&slot].arguments),
        };
        Self {
            draws: read.into_values().map(plan).collect(),
            roots: roots.to_vec(),
            kernel: Kernel::values(jit, graph, roots),
        }
    }

    /// Everything that the recipe evaluates.
    pub fn expressions(&self) -> impl Iterator<Item = ExprId> {
        self.draws.iter().flat_map(|planned| &planned.draw.arguments).chain(&self.roots).copied()
    }

    pub fn is_random(&self) -> bool {
        !self.draws.is_empty()
    }

    /// Makes the draws, then leaves the value of each expression at the start of `values`.
    #[inline]
    pub fn make(
        &self,
        graph: &Graph,
        slots: &mut [f64],
        stream: &mut Stream,
        values: &mut Vec<f64>,
    ) -> Result<(), BadDraw> {
        let mut all_good = true;
        for PlannedDraw { slot, draw, kernel } in &self.draws {
            let value = sample(draw.distribution, &run(kernel, slots, values)[..draw.arguments.len()], stream);
            all_good &= value.is_some();
            slots[slot.index()] = value.unwrap_or(f64::NAN);
        }
        if !all_good && let Some(bad) = self.bad_draw_in_use(graph, slots) {
            return Err(bad);
        }
        run(&self.kernel, slots, values);
        Ok(())
    }

    /// A bad draw in a branch that is not taken is no fault.
    #[cold]
    fn bad_draw_in_use(&self, graph: &Graph, slots: &[f64]) -> Option<BadDraw> {
        let mut used: FxHashSet<ExprId> = FxHashSet::default();
        let mut pending = self.roots.clone();
        let mut earliest: Option<&Draw> = None;
        while let Some(id) = pending.pop() {
            match graph[id] {
                _ if !used.insert(id) => {}
                Node::Select(condition, a, b) => {
                    pending.extend([condition, if interpret(graph, condition, slots) != 0.0 { a } else { b }]);
                }
                Node::Var(slot)
                    if let Some(PlannedDraw { draw, .. }) = self.draws.iter().find(|it| it.slot == slot) =>
                {
                    pending.extend(&draw.arguments);
                    if slots[slot.index()].is_nan() && earliest.is_none_or(|earliest| draw.id < earliest.id) {
                        earliest = Some(draw);
                    }
                }
                node => pending.extend(node.operands()),
            }
        }
        let draw = earliest?;
        let arguments = draw.arguments.iter().map(|&argument| interpret(graph, argument, slots)).collect();
        Some(BadDraw { draw: draw.id, arguments })
    }
}
