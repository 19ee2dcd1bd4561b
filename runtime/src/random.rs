//! Random streams, and expressions that draw from distributions.

use std::convert::Infallible;

use hypec_codegen::{Jit, Kernel};
use hypec_ir::{Draw, SlotId, interpret};
use hypec_model::{Distribution, DrawId, ExprId, Graph, Node};
use rand::{RngExt, SeedableRng, TryRng};
use rand_distr::{Beta, Binomial, Exp1, Gamma, Poisson, StandardNormal};
use rustc_hash::FxHashSet;

use crate::scalar::run;

pub type Stream = rand_xoshiro::Xoshiro256PlusPlus;

/// The stream of one subsystem of one trajectory. No two triples give the same state.
pub fn stream(seed: u64, trajectory: u64, subsystem: u64) -> Stream {
    // SplitMix64's output function, which is a bijection.
    let mix = |word: u64| {
        let word = word.wrapping_add(0x9e37_79b9_7f4a_7c15);
        let word = (word ^ (word >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        let word = (word ^ (word >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
        word ^ (word >> 31)
    };
    let first = mix(seed);
    let second = mix(trajectory ^ first);
    let third = mix(subsystem ^ second);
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

pub struct BadDraw {
    pub draw: DrawId,
    pub arguments: Vec<f64>,
}

/// Expressions together with the draws that they read.
pub struct Sampler {
    /// In the order in which they are made.
    draws: Vec<CompiledDraw>,
    roots: Vec<ExprId>,
    kernel: Kernel,
}

struct CompiledDraw {
    id: DrawId,
    slot: SlotId,
    distribution: Distribution,
    arguments: Vec<ExprId>,
    /// Works out the arguments.
    kernel: Kernel,
}

impl Sampler {
    /// `draws` are those that the `roots` read, in the order in which to make them.
    pub fn new<'d>(
        jit: &Jit,
        graph: &Graph,
        roots: &[ExprId],
        draws: impl Iterator<Item = (DrawId, &'d Draw)>,
    ) -> Self {
        let draws = draws.map(|(id, &Draw { slot, distribution, ref arguments })| CompiledDraw {
            id,
            slot,
            distribution,
            arguments: arguments.clone(),
            kernel: Kernel::values(jit, graph, arguments),
        });
        Self { draws: draws.collect(), roots: roots.to_vec(), kernel: Kernel::values(jit, graph, roots) }
    }

    /// Makes the draws, then leaves the value of each expression at the start of `values`.
    #[inline]
    pub fn sample(
        &self,
        graph: &Graph,
        slots: &mut [f64],
        stream: &mut Stream,
        values: &mut Vec<f64>,
    ) -> Result<(), BadDraw> {
        for CompiledDraw { slot, distribution, arguments, kernel, .. } in &self.draws {
            let arguments = &run(kernel, slots, values)[..arguments.len()];
            slots[slot.index()] = sample(*distribution, arguments, stream).unwrap_or(f64::NAN);
        }
        self.evaluate(graph, slots, values)
    }

    /// The same with the draws that are in the slots, where a bad one is NaN.
    #[inline]
    pub fn evaluate(&self, graph: &Graph, slots: &[f64], values: &mut Vec<f64>) -> Result<(), BadDraw> {
        if self.draws.iter().any(|draw| slots[draw.slot.index()].is_nan())
            && let Some(bad) = self.bad_draw_in_use(graph, slots)
        {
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
        let mut earliest: Option<&CompiledDraw> = None;
        while let Some(id) = pending.pop() {
            match graph[id] {
                _ if !used.insert(id) => {}
                Node::Select(condition, a, b) => {
                    pending.extend([condition, if interpret(graph, condition, slots) != 0.0 { a } else { b }]);
                }
                node if let Some(draw) = self.draws.iter().find(|draw| draw.slot.node() == node) => {
                    pending.extend(&draw.arguments);
                    if slots[draw.slot.index()].is_nan() && earliest.is_none_or(|earliest| draw.id < earliest.id) {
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
