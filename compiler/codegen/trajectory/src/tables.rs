//! Reads tables of measured data. Gathers are slow, so each lane keeps the piece that it read last.

use std::cell::RefCell;

use hypec_ir::{Plan, SlotId, SurfaceId};
use hypec_lanes::{ArrayId, Builder, Mask, Real, Variable};
use hypec_model::{ExprId, Graph, Interpolation, Table};
use rustc_hash::FxHashMap;

/// Whose piece it is. A surface's side and its event function lie in the same one.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Reader {
    Surface(SurfaceId),
    Argument(ExprId),
}

/// The stretch of a table between two corners. The first starts at minus infinity, and the last ends at infinity.
#[derive(Clone, Copy)]
pub struct Piece<T> {
    pub position: T,
    pub start: T,
    pub end: T,
    pub first: T,
    pub last: T,
    pub slope: T,
}

#[derive(Default)]
pub struct Tables<'b> {
    /// The corners and the values, each with an entry added at both ends.
    arrays: RefCell<FxHashMap<Table, [ArrayId; 2]>>,
    kept: RefCell<FxHashMap<(Table, Reader), Piece<Variable>>>,
    /// What has been looked up outside any branch, and so can be used again.
    known: RefCell<Vec<(Table, Real<'b>, Piece<Real<'b>>)>>,
}

impl Reader {
    pub fn of(plan: &Plan, graph: &Graph, argument: ExprId) -> Self {
        let surface = plan.surfaces.position(|surface| SlotId::of(graph[argument]) == Some(surface.side));
        surface.map_or(Self::Argument(argument), Self::Surface)
    }
}

impl<'b> Tables<'b> {
    /// The piece in which `x` lies.
    pub fn piece(&self, table: Table, reader: Reader, x: Real<'b>) -> Piece<Real<'b>> {
        if let Some(known) = self.known.borrow().iter().find(|known| known.0 == table && known.1.is(x)) {
            return known.2;
        }
        let builder = x.builder();
        let kept = *self.kept.borrow_mut().entry((table, reader)).or_insert_with(|| Piece::of(|_| builder.variable()));
        let is_outside = || x.lt(builder.get(kept.start)) | x.ge(builder.get(kept.end));
        let [corners, values] = self.arrays(builder, table);
        let move_to = |position: Real| {
            builder.set(kept.position, position);
            builder.set(kept.start, builder.gather(corners, position));
            builder.set(kept.end, builder.gather(corners, position + 1.0));
        };
        builder.if_any(is_outside(), || {
            // An argument that flows has moved to the next piece.
            let neighbour = builder.get(kept.position) + x.lt(builder.get(kept.start)).select(-1.0, 1.0);
            move_to(neighbour.max(0.0).min(table.corners().len() as f64));
            builder.if_any(is_outside(), || move_to(bisected(table, corners, x)));

            let position = builder.get(kept.position);
            let first = builder.gather(values, position);
            let is_linear = table.interpolation() == Interpolation::Linear;
            let last = if is_linear { builder.gather(values, position + 1.0) } else { first };
            builder.set(kept.first, first);
            builder.set(kept.last, last);
            builder.set(kept.slope, (last - first) / (builder.get(kept.end) - builder.get(kept.start)));
        });
        let piece = Piece::of(|field| builder.get(kept.fields()[field]));
        if !builder.is_in_branch() {
            self.known.borrow_mut().push((table, x, piece));
        }
        piece
    }

    /// The corner before that at which a piece starts, in the lanes of the mask.
    pub fn corner_before(&self, table: Table, piece: Piece<Real<'b>>, mask: Mask<'b>) -> Real<'b> {
        let builder = piece.start.builder();
        let (corner, [corners, _]) = (builder.local(piece.start), self.arrays(builder, table));
        builder.if_any(mask, || builder.set(corner, builder.gather(corners, piece.position - 1.0)));
        builder.get(corner)
    }

    fn arrays(&self, builder: &Builder, table: Table) -> [ArrayId; 2] {
        *self.arrays.borrow_mut().entry(table).or_insert_with(|| {
            let (corners, values) = (table.corners(), table.values());
            let corners = [&[f64::NEG_INFINITY], corners, &[f64::INFINITY]].concat();
            let values = [&values[..1], values, &values[values.len() - 1..]].concat();
            [corners, values].map(|entries| builder.array(entries))
        })
    }
}

/// How many corners are at or below `x`.
fn bisected<'b>(table: Table, corners: ArrayId, x: Real<'b>) -> Real<'b> {
    let (builder, count) = (x.builder(), table.corners().len());
    let (position, stride) =
        (builder.local(builder.real(0.0)), builder.local(builder.real((1u64 << count.ilog2()) as f64)));
    builder.while_any(builder.truth(true), || {
        let further = builder.get(position) + builder.get(stride);
        builder.set_where(builder.gather(corners, further).le(x), position, further);
        builder.set(stride, builder.get(stride) * 0.5);
        builder.get(stride).ge(1.0)
    });
    builder.get(position).min(count as f64)
}

impl<T: Copy> Piece<T> {
    fn of(field: impl FnMut(usize) -> T) -> Self {
        let [position, start, end, first, last, slope] = std::array::from_fn(field);
        Self { position, start, end, first, last, slope }
    }

    fn fields(self) -> [T; 6] {
        [self.position, self.start, self.end, self.first, self.last, self.slope]
    }
}

impl<'b> Piece<Real<'b>> {
    pub fn value(self, table: Table, x: Real<'b>) -> Real<'b> {
        let [least, most] = [0, table.corners().len() - 1].map(|at| x.builder().real(table.corners()[at]));
        let run = most.min(least.max(x)) - self.start.max(least);
        // Rounding must not take it past the next row, or a rate that falls to 0 would turn negative.
        self.first.max(self.last).min(self.first.min(self.last).max(self.first + self.slope * run))
    }
}
