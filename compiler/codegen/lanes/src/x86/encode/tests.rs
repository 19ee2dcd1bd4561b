//! Checks each form of each instruction against the decoder of iced-x86. This needs no processor that can run them.

use iced_x86::{Decoder, DecoderOptions, Instruction, OpKind};

use super::*;
use crate::program::Comparison;
use crate::x86::opcode::{Addend, Predicate};

const ISAS: [Isa; 2] = [Isa::Avx2, Isa::Avx512];

/// The text of what `write` adds to a function. An address is given from the argument that it is based on.
fn disassembled(isa: Isa, write: impl FnOnce(&mut Assembler)) -> String {
    let mut assembler = Assembler::new(isa);
    let Label(start) = assembler.label();
    write(&mut assembler);
    let bytes = assembler.finish();
    let mut bases = vec![("rdi".to_owned(), ("state", 0)), ("rsi".to_owned(), ("constants", 0))];
    bases.extend([("rdx".to_owned(), ("arrays", 0)), ("rax".to_owned(), ("rax", 0))]);
    let mut lines = Vec::new();
    for instruction in Decoder::new(64, &bytes, DecoderOptions::NONE) {
        let base = bases.iter().rfind(|(register, _)| *register == name(instruction.memory_base()));
        let address = base.map(|&(_, (of, offset))| (of, offset + instruction.memory_displacement64().cast_signed()));
        if instruction.ip() < start as u64 {
            assert_eq!(name(instruction.mnemonic()), "lea");
            bases.push((name(instruction.op0_register()), address.unwrap()));
        } else {
            lines.push(text(&instruction, address, start));
        }
    }
    lines.join("; ").strip_suffix("; vzeroupper; ret").expect("a function ends so").to_owned()
}

fn name(item: impl std::fmt::Debug) -> String {
    format!("{item:?}").to_lowercase()
}

fn text(instruction: &Instruction, address: Option<(&str, i64)>, start: usize) -> String {
    let operand = |index| match (instruction.op_kind(index), address) {
        (OpKind::Register, _) => name(instruction.op_register(index)),
        (OpKind::Memory, Some((of, _))) if of == "rax" => {
            format!("[{of}+{}*{}]", name(instruction.memory_index()), instruction.memory_index_scale())
        }
        (OpKind::Memory, Some((of, offset))) => format!("[{of}+{offset}]"),
        (OpKind::NearBranch64, _) => format!("@{}", instruction.near_branch_target() - start as u64),
        _ => instruction.immediate8().to_string(),
    };
    let mut words = vec![name(instruction.mnemonic())];
    words.extend((0..instruction.op_count()).map(operand));
    words.extend(instruction.is_broadcast().then(|| "broadcast".to_owned()));
    words.extend(instruction.has_op_mask().then(|| name(instruction.op_mask())));
    words.extend(instruction.zeroing_masking().then(|| "zeroing".to_owned()));
    words.join(" ")
}

fn vector(isa: Isa, register: Register) -> String {
    format!("{}mm{register}", if isa == Isa::Avx2 { 'y' } else { 'z' })
}

/// Different ones, among which every bit of every field is both set and clear.
fn register_triples(isa: Isa) -> impl Iterator<Item = [Register; 3]> {
    let count = if isa == Isa::Avx2 { 16 } else { 32 };
    (0..count).step_by(3).map(move |first| [first, (first + 7) % count, (first + 13) % count])
}

/// On both sides of the edges of the windows.
fn memories(isa: Isa) -> impl Iterator<Item = (Memory, String)> {
    let (slot_bytes, constant_bytes) = if isa == Isa::Avx2 { (32, 32) } else { (64, 8) };
    [0, 7, 8, 47, 48, 255, 256, 600, 900, 1100, 1535, 1536, 100_000].into_iter().flat_map(move |index| {
        let constant = Memory::Constant(ConstantId::from_raw(index));
        [
            (Memory::Slot(Slot(index)), format!("[state+{}]", index * slot_bytes)),
            (constant, format!("[constants+{}]", index * constant_bytes)),
        ]
    })
}

/// In each pattern, `D`, `A` and `B` are the destination and the first and second operands, and `K` is a mask result.
fn patterns(isa: Isa) -> Vec<(Opcode, String)> {
    use Opcode::*;
    let mut patterns = vec![
        (Add, "vaddpd D A B"),
        (Sub, "vsubpd D A B"),
        (Mul, "vmulpd D A B"),
        (Div, "vdivpd D A B"),
        (Min, "vminpd D A B"),
        (Max, "vmaxpd D A B"),
        (Sqrt, "vsqrtpd D B"),
        (MulAdd(Addend::First), "vfmadd132pd D A B"),
        (MulAdd(Addend::Second), "vfmadd213pd D A B"),
        (MulAdd(Addend::Tied), "vfmadd231pd D A B"),
        (NegMulAdd(Addend::First), "vfnmadd132pd D A B"),
        (NegMulAdd(Addend::Second), "vfnmadd213pd D A B"),
        (NegMulAdd(Addend::Tied), "vfnmadd231pd D A B"),
        (And, "vandpd D A B"),
        (AndNot, "vandnpd D A B"),
        (Or, "vorpd D A B"),
        (Xor, "vxorpd D A B"),
        (ShiftLeft(5), "vpsllq D B 5"),
        (ShiftRight(63), "vpsrlq D B 63"),
        (IntegerAdd, "vpaddq D A B"),
        (IntegerSub, "vpsubq D A B"),
    ];
    patterns.extend(match isa {
        Isa::Avx2 => [(Floor, "vroundpd D B 9"), (MulLowHalves, "vpmuludq D A B"), (SwapHalves, "vpshufd D B 177")],
        Isa::Avx512 => [(Floor, "vrndscalepd D B 9"), (IntegerMul, "vpmullq D A B"), (Blend, "vblendmpd D A B")],
    });
    let destination = if isa == Isa::Avx2 { 'D' } else { 'K' };
    let compare = Compare(Predicate { comparison: Comparison::Less, is_swapped: true });
    let patterns = patterns.into_iter().map(|(opcode, pattern)| (opcode, pattern.to_owned()));
    patterns.chain([(compare, format!("vcmppd {destination} A B 14"))]).collect()
}

fn computed(isa: Isa, opcode: Opcode, operands: Operands) -> String {
    disassembled(isa, |assembler| assembler.compute(opcode, operands))
}

fn operands(destination: Register, first: Option<Register>, second: Option<Register>) -> Operands {
    Operands { destination, first, second: second.map(Operand::Register), mask: None, zeroing: false }
}

#[test]
fn arithmetic_takes_every_operand_and_mask() {
    for (isa, (opcode, pattern)) in ISAS.into_iter().flat_map(|isa| patterns(isa).into_iter().map(move |it| (isa, it)))
    {
        let memories = memories(isa).filter(|_| opcode.reads_memory(isa)).map(Some);
        let registers = register_triples(isa).collect::<Vec<_>>().into_iter().cycle();
        for (turn, (memory, [d, a, b])) in std::iter::repeat_n(None, 11).chain(memories).zip(registers).enumerate() {
            let (second, text) =
                memory.map_or((Operand::Register(b), vector(isa, b)), |(it, text)| (Operand::Memory(it), text));
            let d = if pattern.contains('K') { d % 8 } else { d };
            let mask = Some(turn as u8 % 8).filter(|&mask| mask > 0 && isa == Isa::Avx512);
            let zeroing = mask.is_some() && turn % 3 == 0 && !pattern.contains('K');

            let expected = pattern.replace('D', &vector(isa, d)).replace('K', &format!("k{d}"));
            let mut expected = vec![expected.replace('A', &vector(isa, a)).replace('B', &text)];
            expected.extend((isa == Isa::Avx512 && text.contains("constants")).then(|| "broadcast".to_owned()));
            expected.extend(mask.map(|mask| format!("k{mask}")));
            expected.extend(zeroing.then(|| "zeroing".to_owned()));
            let first = pattern.contains('A').then_some(a);
            let operands = Operands { destination: d, first, second: Some(second), mask, zeroing };
            assert_eq!(computed(isa, opcode, operands), expected.join(" "));
        }
    }
}

#[test]
fn moves_reach_every_place() {
    for isa in ISAS {
        let registers = register_triples(isa).collect::<Vec<_>>().into_iter().cycle();
        for ((memory, place), [a, b, _]) in memories(isa).zip(registers) {
            let (x, y, k) = (vector(isa, a), vector(isa, b), a % 8);
            let load = if isa == Isa::Avx512 && place.contains("constants") { "vbroadcastsd" } else { "vmovapd" };
            assert_eq!(disassembled(isa, |it| it.load(Class::Vector, a, memory)), format!("{load} {x} {place}"));
            assert_eq!(disassembled(isa, |it| it.copy(a, Operand::Register(b))), format!("vmovapd {x} {y}"));
            if let Memory::Slot(slot) = memory {
                assert_eq!(disassembled(isa, |it| it.store(Class::Vector, slot, a)), format!("vmovapd {place} {x}"));
                assert_eq!(disassembled(isa, |it| it.store(Class::Mask, slot, k)), format!("kmovb {place} k{k}"));
                assert_eq!(disassembled(isa, |it| it.load(Class::Mask, k, memory)), format!("kmovb k{k} {place}"));
            }
        }
    }
}

#[test]
fn masks_are_registers_of_their_own_with_avx512() {
    let isa = Isa::Avx512;
    for [d, a, b] in register_triples(isa).map(|registers| registers.map(|register| register % 8)) {
        for (opcode, name) in [(Opcode::MaskAnd, "kandb"), (Opcode::MaskAndNot, "kandnb"), (Opcode::MaskOr, "korb")] {
            assert_eq!(computed(isa, opcode, operands(d, Some(a), Some(b))), format!("{name} k{d} k{a} k{b}"));
        }
        assert_eq!(computed(isa, Opcode::MaskNot, operands(d, None, Some(b))), format!("knotb k{d} k{b}"));
        assert_eq!(computed(isa, Opcode::MaskXor, operands(d, None, None)), format!("kxorb k{d} k0 k0"));
        assert_eq!(computed(isa, Opcode::MaskXnor, operands(d, None, None)), format!("kxnorb k{d} k0 k0"));
        assert_eq!(disassembled(isa, |it| it.test(a, b)), format!("kortestb k{a} k{b}"));
    }
}

#[test]
fn masks_are_vectors_with_avx2() {
    let isa = Isa::Avx2;
    for [d, a, m] in register_triples(isa) {
        assert_eq!(computed(isa, Opcode::Ones, operands(d, None, None)), format!("vpcmpeqd ymm{d} ymm{d} ymm{d}"));
        assert_eq!(disassembled(isa, |it| it.test(m, m)), format!("vtestpd ymm{m} ymm{m}"));
        let seconds = memories(isa).map(|(memory, place)| (Operand::Memory(memory), place));
        for (second, text) in seconds.chain([(Operand::Register(d), vector(isa, d))]) {
            let blend = Operands { second: Some(second), mask: Some(m), ..operands(d, Some(a), None) };
            assert_eq!(computed(isa, Opcode::Blend, blend), format!("vblendvpd ymm{d} ymm{a} {text} ymm{m}"));
        }
    }
}

#[test]
fn a_gather_clears_its_destination_and_finds_its_array() {
    for isa in ISAS {
        for [d, positions, m] in register_triples(isa) {
            let (m, mask) = if isa == Isa::Avx2 { (m, vector(isa, m)) } else { (m % 7 + 1, format!("k{}", m % 7 + 1)) };
            let gather = Operands { mask: Some(m), ..operands(d, None, Some(positions)) };
            let (offset, x, positions) = (u32::from(d) * 16, vector(isa, d), vector(isa, positions));
            assert_eq!(
                computed(isa, Opcode::Gather(offset / 8), gather),
                format!("vxorpd {x} {x} {x}; mov rax [arrays+{offset}]; vgatherqpd {x} [rax+{positions}*8] {mask}")
            );
        }
    }
}

#[test]
fn jumps_land_on_their_labels() {
    let text = disassembled(Isa::Avx2, |assembler| {
        let (top, skip) = (assembler.label(), assembler.skip_if_none());
        let inner = assembler.label();
        assembler.repeat(inner, true);
        assembler.land(skip);
        assembler.repeat(top, false);
    });
    assert_eq!(text, "je @12; jne @6; je @0");
}
