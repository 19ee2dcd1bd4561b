//! Machine code that outlives a simulator, so that a model can run at many parameter values and compile once.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use hypec_codegen::{Jit, UnsupportedMachine};
use hypec_lanes::Compiler;

/// What later simulators may add to the first one's code. Past it the cache starts afresh, as it must in a long fit
/// whose parameters keep changing the model's shape.
const ROOM_BYTES: usize = 32 << 20;

/// Clones share the cache. Code is a function of its shape alone, so no result depends on what is in here.
#[derive(Clone, Default)]
pub struct CodeCache(Arc<Mutex<Generation>>);

/// An old generation is freed with the last simulator that uses it.
#[derive(Default)]
struct Generation {
    jit: Option<Jit>,
    lanes: Compiler,
    /// The size of the code when a second simulator asked for it.
    first_bytes: Option<usize>,
    earlier_functions: usize,
}

impl CodeCache {
    /// How many functions have been compiled through this cache, in all.
    pub fn compiled_functions(&self) -> usize {
        let generation = self.lock();
        generation.earlier_functions
            + generation.jit.as_ref().map_or(0, Jit::function_count)
            + generation.lanes.function_count()
    }

    pub(crate) fn jit(&self) -> Result<Jit, UnsupportedMachine> {
        self.jit_within(ROOM_BYTES)
    }

    /// That of the generation which [`Self::jit`] last gave.
    pub(crate) fn lane_compiler(&self) -> Compiler {
        self.lock().lanes.clone()
    }

    fn jit_within(&self, room: usize) -> Result<Jit, UnsupportedMachine> {
        let mut generation = self.lock();
        if let Some(jit) = generation.jit.clone() {
            let bytes = jit.bytes() + generation.lanes.bytes();
            if bytes <= *generation.first_bytes.get_or_insert(bytes) + room {
                return Ok(jit);
            }
            let earlier_functions =
                generation.earlier_functions + jit.function_count() + generation.lanes.function_count();
            *generation = Generation { earlier_functions, ..Generation::default() };
        }
        Ok(generation.jit.insert(Jit::new()?).clone())
    }

    fn lock(&self) -> MutexGuard<'_, Generation> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl std::fmt::Debug for CodeCache {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.debug_struct("CodeCache").finish_non_exhaustive()
    }
}

#[cfg(test)]
mod tests {
    use hypec_codegen::Kernel;
    use hypec_model::{Graph, Node, Unary};

    use super::*;

    #[test]
    fn ever_new_shapes_take_bounded_memory_and_old_kernels_still_run() {
        const ROOM: usize = 64 << 10;
        let (cache, mut graph) = (CodeCache::default(), Graph::default());
        let mut nested = graph.insert(Node::Time);
        let mut kernels = Vec::new();
        for _ in 0..60 {
            let jit = cache.jit_within(ROOM).unwrap();
            assert!(jit.bytes() < 2 * ROOM);
            nested = graph.unary(Unary::Sqrt, nested);
            kernels.push(Kernel::values(&jit, &graph, &[nested]));
        }
        assert_eq!(cache.compiled_functions(), 60);
        let mut output = [0.0];
        kernels[1].run(&[81.0], &mut output);
        assert_eq!(output, [3.0]);
    }
}
