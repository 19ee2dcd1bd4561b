//! A sweep by quantity instead of by point, as a table or a figure needs it.

use std::collections::HashMap;

use super::Sweep;
use crate::Estimate;
use crate::words::counted;

/// One quantity at each point. A parameter that sets the size of a family may leave it out at some.
pub(crate) struct Column {
    pub name: String,
    pub is_derivative: bool,
    pub estimates: Vec<Option<Estimate>>,
}

impl Sweep {
    /// What was run, in a line.
    pub(crate) fn heading(&self) -> String {
        let partial = if self.partial { "PARTIAL results, of " } else { "" };
        let each = self.shared_count().map_or(String::new(), |count| format!(" of {}", counted(count, "trajectory")));
        format!("{}: {partial}{}{each}, seed {}", self.system, counted(self.points.len() as u64, "point"), self.seed)
    }

    /// How many trajectories each point has, if all have the same.
    pub(crate) fn shared_count(&self) -> Option<u64> {
        let mut counts = self.points.iter().map(|point| point.results.trajectories);
        counts.next().filter(|&first| counts.all(|count| count == first))
    }

    /// The measures, or else the final values, or else the firings; and then their derivatives.
    pub(crate) fn columns(&self) -> Vec<Column> {
        let mut columns: Vec<Column> = Vec::new();
        let mut places = HashMap::new();
        for (row, point) in self.points.iter().enumerate() {
            let results = &point.results;
            let leading =
                [&results.measures, &results.finals, &results.events].into_iter().find(|it| it.iter().len() > 0);
            let values = leading.into_iter().flat_map(|it| it.iter()).map(|(name, it)| (name.to_owned(), false, *it));
            let derivatives = point
                .derivatives
                .iter()
                .map(|it| (format!("d({})/d({})", it.measure, it.parameter), true, it.estimate));
            for (name, is_derivative, estimate) in values.chain(derivatives) {
                let place = *places.entry(name).or_insert_with_key(|name: &String| {
                    columns.push(Column {
                        name: name.clone(),
                        is_derivative,
                        estimates: vec![None; self.points.len()],
                    });
                    columns.len() - 1
                });
                columns[place].estimates[row] = Some(estimate);
            }
        }
        columns.sort_by_key(|column| column.is_derivative);
        columns
    }
}
