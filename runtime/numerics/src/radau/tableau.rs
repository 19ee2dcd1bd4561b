//! The constants of the Radau IIA method, and the small vectors that they act on.
//!
//! The stages are decoupled as in Hairer and Wanner, *Solving Ordinary Differential Equations II*, section IV.8: in
//! the eigenbasis of the inverse Butcher matrix, Newton's system splits into one real system and a few complex ones.

use std::array::from_fn;

/// Five stages take less time than three or seven at tolerances near the default.
pub const STAGES: usize = 5;
/// The conjugate pairs among the eigenvalues of the inverse Butcher matrix. One more eigenvalue is real.
pub const PAIRS: usize = STAGES / 2;
pub const REAL: usize = STAGES - 1;

/// One component's value at each stage.
pub type Stages = [f64; STAGES];
/// The same in the eigenbasis: the real parts of the pairs, their imaginary parts, and the real lane.
pub type Lanes = [f64; STAGES];
/// A matrix, column by column.
type Columns = [[f64; STAGES]; STAGES];

/// The fractions of a step at which the polynomial obeys the differential equation.
pub const NODES: Stages = [0.05710419611451768, 0.2768430136381238, 0.5835904323689168, 0.8602401356562195, 1.0];

/// The fraction of a step at which a polynomial through the start and the nodes strays furthest.
pub const PROBE: f64 = 0.735;

pub const EIGENVALUES: Lanes =
    [3.655694325463572, 5.70095329867179, 6.543736899360077, 3.2102656003085497, 6.2867047517292765];

pub const LANES_TO_STAGES: Columns = [
    [-0.010242047817908826, 0.05017286451737106, -0.23053953404341795, 0.37789390224886127, 1.0],
    [-0.011478515255229515, -0.007668830749180163, 0.01939846399882895, 0.40760117128019907, 1.0],
    [0.04767387729029572, -0.09433181918161143, 0.1027030453801259, 0.46674413033249434, 0.0],
    [-0.01401985889287541, 0.024708578426518527, 0.08180035370375117, 0.19968242788680252, 0.0],
    [0.013576867344947943, 0.0016179004017190875, 0.07915785334744721, 0.41225608268046143, 1.0],
];

pub const STAGES_TO_LANES: Columns = [
    [5.344186437834912, -33.041880213519, 3.748059807439805, -8.611443979875292, 27.697693775684087],
    [4.593615567759161, -17.376953479063566, -3.984965736343885, 9.699991409528808, 12.783337911304406],
    [-3.0363603234594243, -0.17212906325400557, -1.0444156416080188, 1.9147286396968743, 3.20848938671343],
    [1.050660190231459, -0.09916977798254265, 1.1840985681379486, 2.41869200608494, -0.9514904122489162],
    [-0.27277861186429625, 0.5312281158383066, -0.44991777015678036, -1.0474634879353375, 0.7415504960259897],
];

/// From the changes since the step's start to the coefficients of θ, θ², …, where θ is the fraction of the step.
pub const STAGES_TO_POWERS: Columns = [
    [27.78093394406464, -208.02785730090133, 524.1878839694918, -543.8283560361325, 199.88739542347736],
    [-3.641478498049213, 77.88337605511782, -264.89491356822634, 317.67586907995275, -127.022853068795],
    [1.2525477211691187, -29.167414317829696, 137.90290440413477, -202.09087094360743, 92.10283313613321],
    [-0.5920031671845428, 14.111895563613205, -72.39587480540027, 123.04335789978718, -64.16737549081559],
    [0.2, -4.8, 25.2, -44.8, 25.2],
];

#[inline(always)]
pub fn transform(matrix: &Columns, vector: [f64; STAGES]) -> [f64; STAGES] {
    let mut image = matrix[0].map(|entry| entry * vector[0]);
    for column in 1..STAGES {
        image = from_fn(|row| image[row] + matrix[column][row] * vector[column]);
    }
    image
}

#[inline(always)]
pub fn difference(a: Lanes, b: Lanes) -> Lanes {
    from_fn(|lane| a[lane] - b[lane])
}

/// The product of each complex number, and of the real one, with its counterpart.
#[inline(always)]
pub fn product(a: Lanes, b: Lanes) -> Lanes {
    let mut result = [a[REAL] * b[REAL]; STAGES];
    for (re, im) in (0..PAIRS).map(|pair| (pair, PAIRS + pair)) {
        result[re] = a[re] * b[re] - a[im] * b[im];
        result[im] = a[re] * b[im] + a[im] * b[re];
    }
    result
}

#[inline(always)]
pub fn reciprocal(a: Lanes) -> Lanes {
    let mut result = [1.0 / a[REAL]; STAGES];
    for (re, im) in (0..PAIRS).map(|pair| (pair, PAIRS + pair)) {
        let scale = 1.0 / (a[re] * a[re] + a[im] * a[im]);
        result[re] = a[re] * scale;
        result[im] = -a[im] * scale;
    }
    result
}

/// The size of the smallest of the numbers.
#[inline(always)]
pub fn least_size(a: Lanes) -> f64 {
    (0..PAIRS).fold(a[REAL].abs(), |least, pair| least.min(a[pair].abs() + a[PAIRS + pair].abs()))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn assert_close(found: Stages, expected: Stages) {
        assert!((0..STAGES).all(|stage| (found[stage] - expected[stage]).abs() < 1e-12), "{found:?} {expected:?}");
    }

    #[test]
    fn the_tables_differentiate_and_interpolate_every_power() {
        for power in 1..=STAGES as i32 {
            let values = NODES.map(|node| node.powi(power));
            let slopes = transform(&LANES_TO_STAGES, product(EIGENVALUES, transform(&STAGES_TO_LANES, values)));
            assert_close(slopes, NODES.map(|node| f64::from(power) * node.powi(power - 1)));
            assert_close(transform(&STAGES_TO_POWERS, values), from_fn(|index| f64::from(index as i32 + 1 == power)));
        }
    }
}
