//! Trees of minima and of sums, wide enough that a small one is a single scan.

/// A cache line of floats.
const FAN_OUT: usize = 8;

/// The levels of a tree, leaves first, each padded to whole groups. The last level is one group.
fn levels(count: usize, fill: f64) -> Vec<Vec<[f64; FAN_OUT]>> {
    let group_counts = std::iter::successors(Some(count.div_ceil(FAN_OUT).max(1)), |&groups| {
        (groups > 1).then(|| groups.div_ceil(FAN_OUT))
    });
    group_counts.map(|groups| vec![[fill; FAN_OUT]; groups]).collect()
}

/// The time at which each entry is next due.
pub struct MinTree {
    levels: Vec<Vec<[f64; FAN_OUT]>>,
    /// How much of the top group is in use.
    top_len: usize,
}

impl MinTree {
    pub fn new(count: usize) -> Self {
        let levels = levels(count, f64::INFINITY);
        let top_len = levels.iter().rev().nth(1).map_or(count, Vec::len);
        Self { levels, top_len }
    }

    pub fn clear(&mut self) {
        self.levels.iter_mut().for_each(|level| level.fill([f64::INFINITY; FAN_OUT]));
    }

    #[inline(always)]
    pub fn set(&mut self, mut entry: usize, mut due: f64) {
        let (top, lower) = self.levels.split_last_mut().expect("a tree has a level");
        for level in lower {
            let group = &mut level[entry / FAN_OUT];
            group[entry % FAN_OUT] = due;
            (entry, due) = (entry / FAN_OUT, earliest(group).1);
        }
        top[0][entry] = due;
    }

    pub fn get(&self, entry: usize) -> f64 {
        self.levels[0][entry / FAN_OUT][entry % FAN_OUT]
    }

    /// The entry that is due first, with its time, which is infinite if none is.
    #[inline(always)]
    pub fn first(&self) -> (usize, f64) {
        let (top, lower) = self.levels.split_last().expect("a tree has a level");
        let (entry, due) = earliest(&top[0][..self.top_len]);
        (lower.iter().rev().fold(entry, |group, level| group * FAN_OUT + earliest(&level[group]).0), due)
    }
}

#[inline]
fn earliest(times: &[f64]) -> (usize, f64) {
    times
        .iter()
        .enumerate()
        .fold((0, f64::INFINITY), |best, (position, &due)| if due < best.1 { (position, due) } else { best })
}

/// Rates, from which one can be chosen in proportion. Sums are always made afresh, so they never drift.
pub struct SumTree {
    levels: Vec<Vec<[f64; FAN_OUT]>>,
}

impl SumTree {
    pub fn new(count: usize) -> Self {
        Self { levels: levels(count, 0.0) }
    }

    pub fn clear(&mut self) {
        self.levels.iter_mut().for_each(|level| level.fill([0.0; FAN_OUT]));
    }

    #[inline]
    pub fn get(&self, entry: usize) -> f64 {
        self.levels[0][entry / FAN_OUT][entry % FAN_OUT]
    }

    #[inline]
    pub fn set(&mut self, mut entry: usize, mut rate: f64) {
        for level in &mut self.levels {
            let group = &mut level[entry / FAN_OUT];
            group[entry % FAN_OUT] = rate;
            (entry, rate) = (entry / FAN_OUT, sum(group));
        }
    }

    #[inline]
    pub fn total(&self) -> f64 {
        sum(&self.levels[self.levels.len() - 1][0])
    }

    /// The entry at a share in [0, 1) of a positive total. Rounding never picks one whose rate is zero.
    #[inline]
    pub fn pick(&self, share: f64) -> usize {
        let mut mark = share * self.total();
        self.levels.iter().rev().fold(0, |group, level| {
            let (mut chosen, mut before, mut running) = (0, 0.0, 0.0);
            for (position, &rate) in level[group].iter().enumerate() {
                if rate > 0.0 && running <= mark {
                    (chosen, before) = (position, running);
                }
                running += rate;
            }
            mark -= before;
            group * FAN_OUT + chosen
        })
    }
}

#[inline]
fn sum([a, b, c, d, e, f, g, h]: &[f64; FAN_OUT]) -> f64 {
    ((a + e) + (c + g)) + ((b + f) + (d + h))
}
