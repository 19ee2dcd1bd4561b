//! Finds an order of elimination that makes few new entries, and says what it would cost.

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::sparse::SymbolicSparseColMatRef;
use faer::sparse::linalg::amd;

use super::matrix::Matrix;

pub struct Order {
    pub states: Vec<u32>,
    /// A bound on the multiplications.
    pub work: f64,
    /// A bound on the entries of the factors.
    pub entries: f64,
}

/// The most that an elimination may cost, in the terms of an [`Order`].
#[derive(Clone, Copy)]
pub struct Budget {
    pub work: f64,
    pub entries: f64,
}

impl Budget {
    pub fn allows(self, order: &Order) -> bool {
        order.work <= self.work && order.entries <= self.entries
    }
}

/// The approximate minimum degree order. `None` if there is no memory for it.
pub fn sparsest(rates: &Matrix) -> Option<Order> {
    let (size, (starts, columns)) = (rates.size(), rates.pattern());
    let starts: Vec<u32> = starts.iter().map(|&start| start.try_into().ok()).collect::<Option<_>>()?;
    let pattern = SymbolicSparseColMatRef::new_unsorted_checked(size, size, &starts, None, columns);
    let (mut states, mut positions) = (vec![0; size], vec![0; size]);
    let mut memory = MemBuffer::try_new(amd::order_maybe_unsorted_scratch::<u32>(size, columns.len())).ok()?;
    let stack = MemStack::new(&mut memory);
    let cost = amd::order_maybe_unsorted(&mut states, &mut positions, pattern, amd::Control::default(), stack).ok()?;
    Some(Order { states, work: cost.n_mult_subs_lu, entries: 2.0 * cost.n_div })
}
