//! Works out what a plan must sample, and where each of its tables finds its values among the samples.

use hypec_model::VarId;

use super::reduction::Table;
use super::{Grid, Plan, Sampling};

pub(super) struct Layout {
    /// Serves the series and the bands together.
    pub sampling: Sampling,
    /// The measures, the final values and the counts of firings.
    pub outcomes: Table,
    pub series: SampledTable,
    pub bands: SampledTable,
}

/// Some variables on a grid. It has no columns if the plan does not want it.
pub(super) struct SampledTable {
    pub table: Table,
    /// The index of each column among the samples. None if the columns are just the samples.
    sources: Option<Vec<usize>>,
}

impl Layout {
    pub fn of(plan: &Plan) -> Self {
        let on = |grid: Grid, variables: Vec<VarId>| {
            let points = if variables.is_empty() { 0 } else { grid.points() };
            Sampling { times: (0..points).map(|point| grid.time(point)).collect(), variables }
        };
        let series = on(plan.grid, (0..plan.shape.variables).filter(|_| plan.series).map(VarId::new).collect());
        let bands = plan.bands.map(|bands| on(bands.grid, bands.variables.clone())).unwrap_or_default();

        let mut times = [&series.times[..], &bands.times].concat();
        times.sort_by(f64::total_cmp);
        times.dedup();
        // A series has every variable.
        let variables = if plan.series { &series.variables } else { &bands.variables }.clone();
        let sampling = Sampling { times, variables };
        Self {
            outcomes: Table::of_moments(plan.shape.measures + plan.shape.variables + plan.shape.events),
            series: SampledTable::new(&series, &sampling),
            bands: SampledTable::new(&bands, &sampling),
            sampling,
        }
    }

    /// About the memory that one trajectory's results take until they are reduced.
    pub fn trajectory_bytes(&self) -> usize {
        (self.outcomes.width() + self.sampling.times.len() * self.sampling.variables.len()) * size_of::<f64>()
    }
}

impl SampledTable {
    fn new(wanted: &Sampling, sampled: &Sampling) -> Self {
        let sources = (wanted != sampled).then(|| {
            let starts = wanted.times.iter().map(|time| sampled.times.partition_point(|other| other < time));
            let is_same = wanted.variables == sampled.variables;
            let offsets =
                || wanted.variables.iter().enumerate().map(|(own, id)| if is_same { own } else { id.index() });
            starts.flat_map(|start| offsets().map(move |offset| start * sampled.variables.len() + offset)).collect()
        });
        Self { table: Table::of_quantiles(wanted.times.len() * wanted.variables.len()), sources }
    }

    /// Appends a trajectory's row to `values`.
    pub fn write_row(&self, samples: &[f64], values: &mut Vec<f64>) {
        match &self.sources {
            None => values.extend_from_slice(samples),
            Some(sources) => values.extend(sources.iter().map(|&source| samples[source])),
        }
    }
}
