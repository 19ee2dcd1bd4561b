//! Statistics of a few variables on a grid of their own, for a plot. They add up over all the runs that are given them.

use std::sync::{Mutex, MutexGuard, PoisonError};

use hypec_model::VarId;

use super::{Cell, Columns, Grid};

pub struct Bands {
    pub grid: Grid,
    pub variables: Vec<VarId>,
    cells: Mutex<Columns>,
}

impl Bands {
    pub fn new(grid: Grid, variables: Vec<VarId>) -> Self {
        let cells = Columns::empty(grid.points() as usize * variables.len());
        Self { grid, variables, cells: Mutex::new(cells) }
    }

    /// A bound on the memory that bands take, but for the batches that threads hold.
    pub fn bytes(grid: Grid, variables: usize, trajectories: u64) -> u64 {
        grid.points().saturating_mul(variables as u64).saturating_mul(Cell::bytes(trajectories))
    }

    /// All the variables at the first point of the grid, then all at the second, and so on.
    pub fn cells(&self) -> MutexGuard<'_, Columns> {
        self.cells.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub(super) fn add(&self, columns: Columns) {
        self.cells().absorb(columns);
    }
}
