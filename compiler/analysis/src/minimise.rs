//! The quotient of a model's transition system by bisimilarity among states with equal influences.

use hypec_model::{IndexVec, InfluenceId, Model};
use rustc_hash::FxHashMap;

use crate::bisim::Vocabulary;
use crate::refine::{Equivalence, Partition};
use crate::states::{Configurations, Edge, Edges, ModeId, merge};

/// A transition system with a state for each class. The first class holds the initial state.
pub struct Quotient {
    /// The configurations in each class, in order.
    pub classes: IndexVec<ModeId, Vec<ModeId>>,
    /// Under plain bisimilarity the members of a class may differ in their ways, so each edge has one.
    pub edges: Edges,
}

pub fn minimise(model: &Model, configurations: &Configurations, equivalence: Equivalence) -> Quotient {
    let edges = configurations.edges();
    let colours = colour_by_influences(model, configurations);
    let partition = Partition::refine(edges, equivalence, |mode| colours[mode]);

    let mut classes: IndexVec<ModeId, Vec<ModeId>> = IndexVec::new();
    let mut class_of_block = FxHashMap::default();
    let mut class_of: IndexVec<ModeId, ModeId> = IndexVec::new();
    for mode in edges.modes() {
        let class = *class_of_block.entry(partition.block(mode)).or_insert_with(|| classes.push(Vec::new()));
        classes[class].push(mode);
        class_of.push(class);
    }

    let (mut quotient, mut row) = (Edges::default(), Vec::new());
    for members in &classes {
        row.extend(edges.from(members[0]).iter().map(|&edge| Edge { target: class_of[edge.target], ..edge }));
        if equivalence == Equivalence::Plain {
            merge(&mut row);
            row.iter_mut().for_each(|edge| edge.ways = 1.0);
        }
        quotient.push_state(&mut row);
    }
    Quotient { classes, edges: quotient }
}

/// Numbers the distinct states σ, one influence at a time.
fn colour_by_influences(model: &Model, configurations: &Configurations) -> IndexVec<ModeId, usize> {
    let mut vocabulary = Vocabulary::default();
    let mut colours = IndexVec::from_vec(vec![0; configurations.edges().state_count()]);
    let varies = |id: &InfluenceId| model.influences[*id].activities.len() > 1;
    for id in model.influences.indices().filter(varies) {
        let activities = &model.influences[id].activities;
        let meaning =
            |activity| vocabulary.activity(0, model, activity).into_iter().map(|it| vocabulary.meaning(it)).collect();
        let meanings: Vec<Vec<_>> = activities.iter().map(meaning).collect();
        let mut numbers = FxHashMap::default();
        for (mode, colour) in colours.iter_mut_enumerated() {
            let meaning = configurations.activity(mode, id).map(|activity| &meanings[activity.index()]);
            let next = numbers.len();
            *colour = *numbers.entry((*colour, meaning)).or_insert(next);
        }
    }
    colours
}
