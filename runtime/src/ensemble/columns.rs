//! The statistics of each column of a table that has a row for each trajectory.

use serde::{Deserialize, Serialize};

use super::Moments;
use super::sketch::Sketch;
use super::tile::{SortingNetwork, Tile, WIDTH};

/// What the allocator and a sketch's list of levels take for each column, roughly.
const COLUMN_OVERHEAD_BYTES: u64 = 64;

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Columns {
    moments: Vec<Moments>,
    /// One for each tile of columns, or none if quantiles are not kept.
    sketches: Vec<Sketch>,
}

/// One variable at one point of a grid.
#[derive(Clone, Copy, Debug)]
pub struct Cell<'a> {
    pub moments: &'a Moments,
    sketch: &'a Sketch,
    column: usize,
}

impl Cell<'_> {
    /// For each share, the least value with at least that share of the trajectories at or below it. NaN without any.
    pub fn quantiles<const N: usize>(&self, shares: [f64; N]) -> [f64; N] {
        shares.map(|share| self.sketch.quantile(self.column, share))
    }

    /// About the memory that a cell takes for this many trajectories.
    pub(super) fn bytes(trajectories: u64) -> u64 {
        let values = trajectories.min(Sketch::ROOM as u64);
        size_of::<Moments>() as u64 + COLUMN_OVERHEAD_BYTES + values * size_of::<f64>() as u64
    }
}

impl Columns {
    /// Those of no rows, with quantiles.
    pub(super) fn empty(width: usize) -> Self {
        Self { moments: vec![Moments::default(); width], sketches: vec![Sketch::default(); width.div_ceil(WIDTH)] }
    }

    /// Those of a few rows of `width` values, which follow `earlier` rows. With a network, quantiles are kept too.
    pub(super) fn of_rows(values: &[f64], width: usize, network: Option<&SortingNetwork>, earlier: u64) -> Self {
        let mut columns = Self { moments: Vec::with_capacity(width), sketches: Vec::new() };
        let mut tiles = vec![Tile::default(); values.len() / width];
        for first in (0..width).step_by(WIDTH) {
            let count = WIDTH.min(width - first);
            for (tile, row) in tiles.iter_mut().zip(values.chunks_exact(width)) {
                match row[first..].first_chunk() {
                    Some(whole) => *tile = Tile(*whole),
                    None => *tile = Tile(std::array::from_fn(|column| row[first + column.min(count - 1)])),
                }
            }
            columns.moments.extend_from_slice(&Moments::of_tiles(&tiles)[..count]);
            if let Some(network) = network {
                network.sort(&mut tiles);
                columns.sketches.push(Sketch::of_sorted(&tiles, earlier));
            }
        }
        columns
    }

    /// Panics if quantiles are not kept.
    pub fn cell(&self, index: usize) -> Cell<'_> {
        Cell { moments: &self.moments[index], sketch: &self.sketches[index / WIDTH], column: index % WIDTH }
    }

    pub(super) fn into_moments(self) -> Vec<Moments> {
        self.moments
    }

    /// Adds the rows of a table of the same width. Rounding depends on the order of merges.
    pub(super) fn merge(&mut self, other: &Self) {
        self.moments.iter_mut().zip(&other.moments).for_each(|(moments, other)| moments.merge(*other));
        self.sketches.iter_mut().zip(&other.sketches).for_each(|(sketch, other)| sketch.merge(other));
    }

    /// Merges, without a copy if there is nothing to merge with.
    pub(super) fn absorb(&mut self, other: Self) {
        if self.moments.first().is_none_or(|moments| *moments == Moments::default()) {
            *self = other;
        } else {
            self.merge(&other);
        }
    }

    /// About the memory that they take.
    pub(super) fn bytes(&self) -> usize {
        let rows = self.sketches.first().map_or(0, Sketch::rows);
        size_of_val(&self.moments[..]) + self.sketches.len() * rows * size_of::<Tile>()
    }
}
