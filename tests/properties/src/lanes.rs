//! A lane program gives the interpreter's bits on every target, and each lane gets what plain arithmetic would give it.
//!
//! The input is read as a list of steps, each of which may read any value before it that is still in scope.

use std::sync::Arc;

use hypec_lanes::{ArrayId, Backend, Bits, Builder, Compiler, Mask, Program, Real, Target, Variable};

const VARIABLES: usize = 12;
/// The variable after those gathers values at the end of each block, which keeps them live until then.
const CHECKSUM: usize = VARIABLES;
const DEEPEST_BLOCK: usize = 3;
const ITERATIONS: u8 = 3;
const TABLE: [f64; 5] = [3.0, -0.5, f64::INFINITY, 0.25, 1e10];
const AWKWARD: [f64; 12] =
    [0.0, -0.0, 1.0, -1.0, 0.5, 2.0, -3.0, 5e-324, f64::MAX, f64::INFINITY, f64::NEG_INFINITY, f64::NAN];
/// Stands for NaN where bits are read, since its sign and payload are the processor's choice.
const NAN_STAND_IN: f64 = 0.1;

/// The bytes after the first pick its operands.
enum Step {
    Real(u8, [u8; 3]),
    Mask(u8, [u8; 3]),
    Set([u8; 3]),
    If(u8, Vec<Step>),
    While(u8, Vec<Step>),
}

pub fn lanes(bytes: &[u8]) {
    let Some((&[stride, is_repeated, seed], rest)) = bytes.split_first_chunk() else { return };
    let steps = parse(&mut rest.as_chunks().0.iter(), usize::MAX, 0);
    let (stride, is_repeated) = (1 << (stride % 8), is_repeated % 4 > 0);
    let program = Arc::new(record(&steps, stride, is_repeated));
    let input = |lane: usize| -> Vec<f64> {
        let hash = |index| (u32::from(seed) << 16 | (lane * 64 + index) as u32).wrapping_mul(0x9e37_79b9);
        (0..=CHECKSUM)
            .map(|index| (hash(index) ^ hash(index) >> 15).to_be_bytes())
            .map(|[a, b, ..]| number(a, b))
            .collect()
    };

    let compiler = Compiler::default();
    let run = |target: Target| -> Vec<Vec<f64>> {
        let executable = compiler.compile(&program, target).expect("the target is available");
        let mut state = executable.state();
        (0..target.lanes()).for_each(|lane| state.write_lane(lane, &input(lane)));
        executable.run(&mut state);
        let mut outputs = vec![vec![0.0; CHECKSUM + 1]; target.lanes()];
        outputs.iter_mut().enumerate().for_each(|(lane, output)| state.read_lane(lane, output));
        outputs
    };
    // Each lane is interpreted alone, so no other can have touched it.
    let alone = compiler.compile(&program, Target { backend: Backend::Interpreter, registers: 1 }).expect("no code");
    let mut expected: Vec<Vec<f64>> = Vec::new();
    for backend in Backend::available() {
        for target in (1..=4).map(|registers| Target { backend, registers }) {
            for (lane, found) in run(target).iter().enumerate() {
                if lane == expected.len() {
                    let (mut state, mut output) = (alone.state(), input(lane));
                    state.write_lane(0, &output);
                    alone.run(&mut state);
                    state.read_lane(0, &mut output);
                    if let Some(plain) = evaluate(&steps, stride, is_repeated, input(lane)) {
                        assert_same(&output, &plain, format_args!("the recorded program, in lane {lane},"));
                    }
                    expected.push(output);
                }
                assert_same(found, &expected[lane], format_args!("{program}\nLane {lane} of {target:?}"));
            }
        }
    }
}

fn assert_same(found: &[f64], expected: &[f64], what: std::fmt::Arguments) {
    let is_same = found.iter().zip(expected).all(|(a, b)| a.to_bits() == b.to_bits() || a.is_nan() && b.is_nan());
    assert!(is_same, "{what} gives {found:?}, not {expected:?}");
}

fn parse(input: &mut std::slice::Iter<[u8; 4]>, length: usize, depth: usize) -> Vec<Step> {
    let mut steps = Vec::new();
    while steps.len() < length
        && let Some(&[kind, a, b, c]) = input.next()
    {
        steps.push(match kind {
            0..160 => Step::Real(kind % 32, [a, b, c]),
            160..226 => Step::Mask(kind % 11, [a, b, c]),
            248..253 if depth < DEEPEST_BLOCK => Step::If(a, parse(input, usize::from(b >> (c % 4 + 1)), depth + 1)),
            253.. if depth < DEEPEST_BLOCK => Step::While(a, parse(input, usize::from(b >> (c % 4 + 1)), depth + 1)),
            _ => Step::Set([a, b, c]),
        });
    }
    steps
}

/// Half of the time it is one of the last two, which gives the back ends chains to fuse.
fn earlier<T: Copy>(values: &[T], byte: u8) -> T {
    let back = if byte < 128 { byte % 2 } else { byte - 128 };
    values[values.len() - 1 - usize::from(back) % values.len()]
}

/// An awkward number, or a small multiple of a tenth.
fn number(kind: u8, byte: u8) -> f64 {
    if kind.is_multiple_of(4) {
        AWKWARD[usize::from(byte) % AWKWARD.len()]
    } else {
        f64::from(byte.cast_signed()) / 10.0
    }
}

fn record(steps: &[Step], stride: usize, is_repeated: bool) -> Program {
    let builder = Builder::default();
    let variables: Vec<Variable> = (0..=CHECKSUM).map(|_| builder.variable()).collect();
    let (table, reals, masks) = (builder.array(TABLE), vec![builder.get(variables[0])], vec![builder.truth(true)]);
    let mut recorder = Recorder { builder: &builder, variables, table, stride, reals, masks };
    if is_repeated {
        let count = builder.local(builder.real(0.0));
        builder.until_any(|| {
            recorder.block(steps);
            !recorder.counts_on(count)
        });
    } else {
        recorder.block(steps);
    }
    builder.finish()
}

struct Recorder<'b> {
    builder: &'b Builder,
    variables: Vec<Variable>,
    table: ArrayId,
    stride: usize,
    reals: Vec<Real<'b>>,
    masks: Vec<Mask<'b>>,
}

impl<'b> Recorder<'b> {
    /// Gives its last mask.
    fn block(&mut self, steps: &[Step]) -> Mask<'b> {
        let (builder, reals, masks) = (self.builder, self.reals.len(), self.masks.len());
        for step in steps {
            match *step {
                Step::Real(kind, operands) => self.reals.push(self.real(kind, operands)),
                Step::Mask(kind, operands) => self.masks.push(self.mask(kind, operands)),
                Step::Set([a, b, c]) => {
                    let mask = if c % 4 < 2 { builder.truth(true) } else { earlier(&self.masks, c) };
                    builder.set_where(mask, self.variables[usize::from(a) % VARIABLES], earlier(&self.reals, b));
                }
                Step::If(a, ref body) => builder.if_any(earlier(&self.masks, a), || _ = self.block(body)),
                Step::While(a, ref body) => {
                    let count = builder.local(builder.real(0.0));
                    builder.while_any(earlier(&self.masks, a), || self.block(body) & self.counts_on(count));
                }
            }
        }
        let last = earlier(&self.masks, 0);
        let truths = self.masks.drain(masks..).map(Mask::to_real);
        let kept = self.reals.drain(reals..).chain(truths).step_by(self.stride);
        let sum = kept.fold(bits(builder.get(self.variables[CHECKSUM])), |sum, value| (sum + bits(value)) ^ (sum >> 7));
        builder.set(self.variables[CHECKSUM], sum.to_real());
        last
    }

    fn counts_on(&self, count: Variable) -> Mask<'b> {
        self.builder.set(count, self.builder.get(count) + 1.0);
        self.builder.get(count).lt(f64::from(ITERATIONS))
    }

    fn real(&self, kind: u8, [a, b, c]: [u8; 3]) -> Real<'b> {
        let ([x, y, z], mask) = ([a, b, c].map(|byte| earlier(&self.reals, byte)), earlier(&self.masks, c));
        match kind {
            0 | 1 => self.builder.real(number(a, b)),
            2 => x + y,
            3 => x - y,
            4 => x * y,
            5 => x / y,
            6 => x.min(y),
            7 => x.max(y),
            8 => x.abs().sqrt(),
            9 => x.floor(),
            10 => -x,
            11 | 12 => x.mul_add(y, z),
            13 => x.neg_mul_add(y, z),
            14..=16 => mask.select(x, y),
            17 => mask.select(x, 0.0),
            18 => mask.select(number(a, b), number(b, a)),
            19 => self.builder.gather(self.table, x.floor()),
            20 => (bits(x) & bits(y)).to_real(),
            21 => (bits(x) | bits(y)).to_real(),
            22 => (bits(x) ^ bits(y)).to_real(),
            23 => (bits(x) + bits(y)).to_real(),
            24 => (bits(x) - bits(y)).to_real(),
            25 => (bits(x) * bits(y)).to_real(),
            26 => (bits(x) << (b % 64)).to_real(),
            27 => (bits(x) >> (b % 64)).to_real(),
            _ => self.builder.get(self.variables[usize::from(a) % VARIABLES]),
        }
    }

    fn mask(&self, kind: u8, [a, b, c]: [u8; 3]) -> Mask<'b> {
        let ([x, y], [p, q]) = ([a, b].map(|it| earlier(&self.reals, it)), [a, b].map(|it| earlier(&self.masks, it)));
        match kind {
            0 | 1 => x.lt(y),
            2 => x.le(y),
            3 => x.eq(y),
            4 => x.gt(number(b, c)),
            5 | 6 => !p,
            7 | 8 => p & q,
            9 => p | q,
            _ if c < 64 => self.builder.truth(c % 2 == 0),
            _ => x.ge(y),
        }
    }
}

fn bits(x: Real) -> Bits {
    x.is_nan().select(NAN_STAND_IN, x).to_bits()
}

/// The variables of one lane afterwards. `None` if it adds zeros of opposite signs, which the builder may get wrong.
fn evaluate(steps: &[Step], stride: usize, is_repeated: bool, variables: Vec<f64>) -> Option<Vec<f64>> {
    let mut lane = Lane { reals: vec![variables[0]], masks: vec![true], variables, stride };
    for _ in 0..if is_repeated { ITERATIONS } else { 1 } {
        lane.block(steps)?;
    }
    Some(lane.variables)
}

/// It mirrors [`Recorder`], with branches and plain numbers.
struct Lane {
    variables: Vec<f64>,
    stride: usize,
    reals: Vec<f64>,
    masks: Vec<bool>,
}

impl Lane {
    fn block(&mut self, steps: &[Step]) -> Option<bool> {
        let (reals, masks) = (self.reals.len(), self.masks.len());
        for step in steps {
            match *step {
                Step::Real(kind, operands) => self.reals.push(self.real(kind, operands)?),
                Step::Mask(kind, operands) => self.masks.push(self.mask(kind, operands)),
                Step::Set([a, b, c]) if c % 4 < 2 || earlier(&self.masks, c) => {
                    self.variables[usize::from(a) % VARIABLES] = earlier(&self.reals, b);
                }
                Step::If(a, ref body) if earlier(&self.masks, a) => _ = self.block(body)?,
                Step::While(a, ref body) if earlier(&self.masks, a) => {
                    let mut count = 1;
                    while self.block(body)? && count < ITERATIONS {
                        count += 1;
                    }
                }
                _ => {}
            }
        }
        let last = earlier(&self.masks, 0);
        let kept = self.reals.drain(reals..).chain(self.masks.drain(masks..).map(f64::from)).step_by(self.stride);
        let sum = kept.fold(word(self.variables[CHECKSUM]), |sum, value| sum.wrapping_add(word(value)) ^ (sum >> 7));
        self.variables[CHECKSUM] = f64::from_bits(sum);
        Some(last)
    }

    fn real(&self, kind: u8, [a, b, c]: [u8; 3]) -> Option<f64> {
        let ([x, y, z], mask) = ([a, b, c].map(|byte| earlier(&self.reals, byte)), earlier(&self.masks, c));
        let select = |then, otherwise| if mask { then } else { otherwise };
        let are_opposite_zeros = |a: f64, b: f64| a == 0.0 && b == 0.0 && a.to_bits() != b.to_bits();
        Some(match kind {
            2 if are_opposite_zeros(x, y) => return None,
            11 | 12 if are_opposite_zeros(x * y, z) => return None,
            0 | 1 => number(a, b),
            2 => x + y,
            3 => x - y,
            4 => x * y,
            5 => x / y,
            6 if x < y => x,
            7 if x > y => x,
            6 | 7 => y,
            8 => x.abs().sqrt(),
            9 => x.floor(),
            10 => -x,
            11 | 12 => x.mul_add(y, z),
            13 => (-x).mul_add(y, z),
            14..=16 => select(x, y),
            17 => select(x, 0.0),
            18 => select(number(a, b), number(b, a)),
            19 => TABLE[(x as usize).min(TABLE.len() - 1)],
            20 => f64::from_bits(word(x) & word(y)),
            21 => f64::from_bits(word(x) | word(y)),
            22 => f64::from_bits(word(x) ^ word(y)),
            23 => f64::from_bits(word(x).wrapping_add(word(y))),
            24 => f64::from_bits(word(x).wrapping_sub(word(y))),
            25 => f64::from_bits(word(x).wrapping_mul(word(y))),
            26 => f64::from_bits(word(x) << (b % 64)),
            27 => f64::from_bits(word(x) >> (b % 64)),
            _ => self.variables[usize::from(a) % VARIABLES],
        })
    }

    fn mask(&self, kind: u8, [a, b, c]: [u8; 3]) -> bool {
        let ([x, y], [p, q]) = ([a, b].map(|it| earlier(&self.reals, it)), [a, b].map(|it| earlier(&self.masks, it)));
        match kind {
            0 | 1 => x < y,
            2 => x <= y,
            3 => x == y,
            4 => x > number(b, c),
            5 | 6 => !p,
            7 | 8 => p & q,
            9 => p | q,
            _ if c < 64 => c % 2 == 0,
            _ => x >= y,
        }
    }
}

fn word(x: f64) -> u64 {
    if x.is_nan() { NAN_STAND_IN } else { x }.to_bits()
}
