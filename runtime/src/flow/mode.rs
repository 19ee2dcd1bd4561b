//! A block's modes, each compiled when a trajectory first enters it.
//!
//! A mode is a truth value for each condition in the block's expressions. Where there would be too many to pay for
//! their compiling, fewer conditions or none tell modes apart, and the kernel reads the rest from the slots.

use std::sync::OnceLock;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use std::time::Instant;

use hypec_codegen::{Jit, Kernel};
use hypec_ir::{Block, ConstraintId, Linearity, MonitorId, Plan, Purpose, Risk, Series, SlotId, SurfaceId};
use hypec_model::{Binary, EventId, ExprId, Graph, Node};
use rustc_hash::FxHashMap;

use super::affine::Affine;
use super::formula::Formula;
use super::implicit::{Implicit, forgiving};
use super::series::ORDER;
use crate::scalar::Scalar;
use crate::trajectory::Settings;

pub struct Modes {
    jit: Jit,
    settings: Settings,
    key: Scalar,
    compiled: Vec<OnceLock<Box<Mode>>>,
    nanoseconds: AtomicU64,
}

pub struct Mode {
    /// The slots that move, in the order of their rows.
    pub moving: Vec<SlotId>,
    pub hazard_row: Option<usize>,
    pub surfaces: Vec<(SurfaceId, Watch)>,
    pub rates: Vec<(EventId, Watch)>,
    pub peaks: Vec<(MonitorId, Watch)>,
    pub releases: Vec<(ConstraintId, Watch)>,
    pub(super) method: Method,
}

pub struct Watch {
    /// If it is affine in what moves, it has an interpolant of its own.
    pub(super) row: Option<usize>,
    pub(super) formula: Formula,
}

pub(super) enum Method {
    /// The solution is a polynomial with rows of this width.
    Polynomial(Kernel, usize),
    Affine(Affine),
    Stepped(Box<Stepped>),
}

pub(super) struct Stepped {
    pub series: Kernel,
    pub field: Kernel,
    /// Each with its row.
    pub risks: Vec<(Risk, usize)>,
    /// The rows of the surfaces that have one.
    pub surface_rows: Vec<usize>,
    graph: Graph,
    flows: Vec<(SlotId, ExprId)>,
    jit: Jit,
    implicit: OnceLock<Implicit>,
    /// Why trajectories have needed the implicit method, for explaining.
    pub is_stiff: AtomicBool,
    pub is_singular: AtomicBool,
}

impl Modes {
    pub fn new(jit: &Jit, graph: &Graph, block: &Block, settings: Settings) -> Self {
        Self {
            jit: jit.clone(),
            settings,
            key: Scalar::new(jit, graph, block.modes.key),
            compiled: (0..1 << block.modes.conditions.len()).map(|_| OnceLock::new()).collect(),
            nanoseconds: AtomicU64::new(0),
        }
    }

    /// Reads the number of the present mode from the slots.
    #[inline]
    pub fn key(&self) -> &Scalar {
        &self.key
    }

    #[inline]
    pub fn get(&self, plan: &Plan, block: &Block, key: usize) -> &Mode {
        self.compiled[key].get_or_init(|| {
            let start = Instant::now();
            let mode = Box::new(Mode::new(self, plan, block, key));
            self.nanoseconds.fetch_add(start.elapsed().as_nanos() as u64, Ordering::Relaxed);
            mode
        })
    }

    pub fn compiled(&self) -> impl Iterator<Item = &Mode> {
        self.compiled.iter().filter_map(|mode| mode.get().map(Box::as_ref))
    }

    pub fn compile_seconds(&self) -> f64 {
        self.nanoseconds.load(Ordering::Relaxed) as f64 * 1e-9
    }
}

impl Mode {
    fn new(modes: &Modes, plan: &Plan, block: &Block, key: usize) -> Self {
        let (conditions, mut graph) = (&block.modes.conditions, Graph::default());
        let truths =
            conditions.iter().enumerate().map(|(bit, &condition)| (condition, graph.truth(key >> bit & 1 == 1)));
        let mut copies: FxHashMap<ExprId, ExprId> = truths.collect();
        let mut specialise = |expr| graph.rewrite(&plan.graph, expr, &mut copies, |graph, _, node| merged(graph, node));
        let mut flows: Vec<(SlotId, ExprId)> =
            block.flows.iter().map(|&(slot, flow)| (slot, specialise(flow))).collect();
        let mut watched: Vec<(Purpose, ExprId)> =
            block.watches.iter().map(|&(why, expr)| (why, specialise(expr))).collect();
        flows.retain(|&(_, flow)| graph.as_number(flow) != Some(0.0));
        watched.retain(|&(why, expr)| {
            !matches!(why, Purpose::Rate(_) | Purpose::Release(_))
                || !graph.as_number(expr).is_some_and(|rate| rate >= 0.0)
        });

        let rows: FxHashMap<SlotId, usize> = flows.iter().enumerate().map(|(row, &(slot, _))| (slot, row)).collect();
        let roots: Vec<ExprId> = flows.iter().map(|flow| flow.1).chain(watched.iter().map(|watch| watch.1)).collect();
        let linearity = Linearity::of(&graph, &roots, |slot| rows.contains_key(&slot));
        let mut tracked: Vec<ExprId> = Vec::new();
        let (mut surfaces, mut rates, mut peaks, mut releases) = (Vec::new(), Vec::new(), Vec::new(), Vec::new());
        for (purpose, expr) in watched {
            let row = linearity.is_affine(expr).then_some(flows.len() + tracked.len());
            tracked.extend(row.map(|_| expr));
            // A rate is vetted as the implicit method integrates it, with room for integration error under a root.
            let formula = if let Purpose::Rate(_) = purpose {
                let (graph, roots) = forgiving(&graph, &[expr], modes.settings.atol);
                Formula::new(&graph, roots[0], &rows)
            } else {
                Formula::new(&graph, expr, &rows)
            };
            let watch = Watch { row, formula };
            match purpose {
                Purpose::Surface(surface) => surfaces.push((surface, watch)),
                Purpose::Rate(event) => rates.push((event, watch)),
                Purpose::Peak(monitor) => peaks.push((monitor, watch)),
                Purpose::Release(constraint) => releases.push((constraint, watch)),
            }
        }
        let surface_rows = surfaces.iter().filter_map(|(_, watch)| watch.row).collect();
        Self {
            moving: flows.iter().map(|flow| flow.0).collect(),
            hazard_row: block.hazard.as_ref().and_then(|hazard| rows.get(&hazard.slot).copied()),
            method: Method::new(modes, plan, graph, flows, &tracked, &linearity, surface_rows),
            surfaces,
            rates,
            peaks,
            releases,
        }
    }

    pub fn method_names(&self) -> Vec<&'static str> {
        match &self.method {
            Method::Polynomial(..) => vec!["closed form (polynomial)"],
            Method::Affine(_) => vec!["closed form (affine)"],
            Method::Stepped(stepped) if stepped.is_stiff.load(Ordering::Relaxed) => {
                vec!["Taylor series", "Radau IIA (stiff)"]
            }
            Method::Stepped(stepped) if stepped.is_singular.load(Ordering::Relaxed) => {
                vec!["Taylor series", "Radau IIA (no series)"]
            }
            Method::Stepped(_) => vec!["Taylor series"],
        }
    }
}

/// Adds a node, merging the constants of `a * (b * x)`, which strengths leave behind.
fn merged(graph: &mut Graph, node: Node) -> ExprId {
    if let Node::Binary(Binary::Mul, a, product) = node
        && let Node::Binary(Binary::Mul, b, x) = graph[product]
        && let Some((a, b)) = graph.as_number(a).zip(graph.as_number(b))
    {
        let both = graph.number(a * b);
        return graph.binary(Binary::Mul, both, x);
    }
    graph.insert(node)
}

impl Method {
    fn new(
        modes: &Modes,
        plan: &Plan,
        mut graph: Graph,
        flows: Vec<(SlotId, ExprId)>,
        tracked: &[ExprId],
        linearity: &Linearity,
        surface_rows: Vec<usize>,
    ) -> Self {
        let jit = &modes.jit;
        let compile = |mut series: Series| {
            tracked.iter().for_each(|&expr| series.add_output(expr));
            Kernel::taylor(jit, &series)
        };
        if let Some(degree) = Series::new(&graph, &flows, ORDER).exact_degree() {
            let order = degree.max(1);
            return Self::Polynomial(compile(Series::new(&graph, &flows, order)), order + 1);
        }
        if let Some(affine) =
            Affine::new(jit, modes.settings.until, plan.variable_count, &mut graph, &flows, tracked, linearity)
        {
            return Self::Affine(affine);
        }
        let series = Series::new(&graph, &flows, ORDER);
        let risks =
            series.risks().iter().zip(flows.len() + tracked.len()..).map(|(&(risk, _), row)| (risk, row)).collect();
        let field: Vec<ExprId> = flows.iter().map(|flow| flow.1).collect();
        Self::Stepped(Box::new(Stepped {
            series: compile(series),
            field: Kernel::values(jit, &graph, &field),
            risks,
            surface_rows,
            graph,
            flows,
            jit: jit.clone(),
            implicit: OnceLock::new(),
            is_stiff: AtomicBool::new(false),
            is_singular: AtomicBool::new(false),
        }))
    }
}

impl Stepped {
    /// Compiled when it is first needed.
    pub fn implicit(&self, atol: f64) -> &Implicit {
        self.implicit.get_or_init(|| Implicit::new(&self.jit, &self.graph, &self.flows, atol))
    }
}
