//! Partition refinement: the coarsest bisimulation of a listed transition system, and when each pair fell apart.
//!
//! Round k separates the states that k steps tell apart. A round looks only at the states with a successor that
//! changed block in the round before, and the largest piece of a block keeps its name, so a state changes block at
//! most log₂ n times.

use std::ops::Range;

use hypec_model::{EventId, IndexVec};
use rustc_hash::FxHashMap;

use crate::states::{Edge, Edges, ModeId, merge};

/// What two states must have in common.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Equivalence {
    /// Each event leads into the same classes.
    Plain,
    /// Each event leads into each class in the same number of ways.
    Stochastic,
}

hypec_model::ids! {
    pub BlockId;
}

struct Block {
    /// Its states, as places in `Partition::order`.
    places: Range<usize>,
    /// The block that it left, and the round in which it did.
    origin: Option<(BlockId, usize)>,
}

pub struct Partition {
    blocks: IndexVec<BlockId, Block>,
    block_of: IndexVec<ModeId, BlockId>,
    order: Vec<ModeId>,
    place_of: IndexVec<ModeId, usize>,
}

impl Partition {
    /// The coarsest bisimulation that keeps states of different colours apart. Colours count from 0 with no gaps.
    pub fn refine(edges: &Edges, equivalence: Equivalence, colour: impl Fn(ModeId) -> usize) -> Self {
        let mut partition = Self::by_colour(edges, colour);
        let sources = Sources::new(edges);
        let mut unsettled: Vec<ModeId> = edges.modes().collect();
        let mut last_unsettled = IndexVec::<ModeId, usize>::from_vec(vec![0; edges.state_count()]);
        let mut round = 0;
        while !unsettled.is_empty() {
            round += 1;
            let signed = partition.signatures(edges, equivalence, &unsettled);
            let first_new = partition.blocks.len();
            for of_one_block in signed.chunk_by(|a, b| a.0 == b.0) {
                partition.split(of_one_block, round);
            }
            unsettled.clear();
            for block in &partition.blocks.raw[first_new..] {
                for &source in partition.order[block.places.clone()].iter().flat_map(|&moved| sources.of(moved)) {
                    if std::mem::replace(&mut last_unsettled[source], round) != round {
                        unsettled.push(source);
                    }
                }
            }
        }
        partition
    }

    pub fn block(&self, mode: ModeId) -> BlockId {
        self.block_of[mode]
    }

    /// The block that held a state at the end of a round.
    pub fn block_after(&self, mode: ModeId, round: usize) -> BlockId {
        let mut block = self.block_of[mode];
        while let Some((parent, _)) = self.blocks[block].origin.filter(|&(_, born)| born > round) {
            block = parent;
        }
        block
    }

    /// The fewest steps that tell two states apart, unless they are bisimilar.
    pub fn separation(&self, a: ModeId, b: ModeId) -> Option<usize> {
        let (mut a, mut b, mut round) = (self.block_of[a], self.block_of[b], None);
        while a != b {
            let younger = if a > b { &mut a } else { &mut b };
            let Some((parent, born)) = self.blocks[*younger].origin else { return Some(0) };
            (*younger, round) = (parent, Some(born));
        }
        round
    }

    fn by_colour(edges: &Edges, colour: impl Fn(ModeId) -> usize) -> Self {
        let block_of: IndexVec<ModeId, BlockId> = edges.modes().map(|mode| BlockId::new(colour(mode))).collect();
        let mut order: Vec<ModeId> = edges.modes().collect();
        order.sort_by_key(|&mode| block_of[mode]);
        let mut place_of = IndexVec::from_vec(vec![0; order.len()]);
        order.iter().enumerate().for_each(|(place, &mode)| place_of[mode] = place);
        let blocks = (order.chunk_by(|&a, &b| block_of[a] == block_of[b]))
            .map(|modes| Block { places: place_of[modes[0]]..place_of[modes[0]] + modes.len(), origin: None })
            .collect();
        Self { blocks, block_of, order, place_of }
    }

    /// Each state with its block and a number for where its edges lead, in order. A state that is alone is left out.
    fn signatures(&self, edges: &Edges, equivalence: Equivalence, modes: &[ModeId]) -> Vec<(BlockId, usize, ModeId)> {
        let mut numbers: FxHashMap<Vec<(EventId, ModeId, u64)>, usize> = FxHashMap::default();
        let (mut row, mut signed) = (Vec::new(), Vec::new());
        for &mode in modes.iter().filter(|&&mode| self.blocks[self.block_of[mode]].places.len() > 1) {
            row.clear();
            let into_block = |edge: &Edge| Edge { target: ModeId::new(self.block_of[edge.target].index()), ..*edge };
            row.extend(edges.from(mode).iter().map(into_block));
            merge(&mut row);
            let ways = |edge: &Edge| if equivalence == Equivalence::Stochastic { edge.ways.to_bits() } else { 0 };
            let signature = row.iter().map(|edge| (edge.event, edge.target, ways(edge))).collect();
            let next = numbers.len();
            signed.push((self.block_of[mode], *numbers.entry(signature).or_insert(next), mode));
        }
        signed.sort_unstable();
        signed
    }

    /// Splits a block into its unsigned states, which still agree with each other, and a piece for each signature.
    fn split(&mut self, signed: &[(BlockId, usize, ModeId)], round: usize) {
        let block = signed[0].0;
        let Range { start, mut end } = self.blocks[block].places;
        let mut pieces = Vec::new();
        for alike in signed.chunk_by(|a, b| a.1 == b.1) {
            pieces.push(end - alike.len()..end);
            for &(_, _, mode) in alike {
                end -= 1;
                let displaced = self.order[end];
                self.order.swap(self.place_of[mode], end);
                self.place_of.swap(mode, displaced);
            }
        }
        pieces.push(start..end);
        pieces.sort_by_key(|piece| std::cmp::Reverse(piece.len()));
        self.blocks[block].places = pieces[0].clone();
        for places in pieces.into_iter().skip(1).filter(|piece| !piece.is_empty()) {
            let new = self.blocks.next_idx();
            self.order[places.clone()].iter().for_each(|&mode| self.block_of[mode] = new);
            self.blocks.push(Block { places, origin: Some((block, round)) });
        }
    }
}

/// The states with an edge into each state.
struct Sources {
    starts: Vec<usize>,
    sources: Vec<ModeId>,
}

impl Sources {
    fn new(edges: &Edges) -> Self {
        let mut starts = vec![0; edges.state_count() + 1];
        edges.iter().for_each(|(_, edge)| starts[edge.target.index()] += 1);
        for index in 1..starts.len() {
            starts[index] += starts[index - 1];
        }
        let mut sources = vec![ModeId::INITIAL; edges.edge_count()];
        for (source, edge) in edges.iter() {
            starts[edge.target.index()] -= 1;
            sources[starts[edge.target.index()]] = source;
        }
        Self { starts, sources }
    }

    fn of(&self, target: ModeId) -> &[ModeId] {
        &self.sources[self.starts[target.index()]..self.starts[target.index() + 1]]
    }
}
