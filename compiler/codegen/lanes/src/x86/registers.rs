//! Tracks which value is in which register, and writes the spills and reloads.
//!
//! The value to evict is the one whose next use is furthest (Belady, 1966). No value changes, so it is spilled at most
//! once, and not at all if it is a constant or is still in its variable.

use super::Isa;
use super::encode::{Assembler, Memory, Operand, Register};
use super::instruction::{Class, Slot, Value};
use super::liveness::NEVER;

const MOST_REGISTERS: usize = 32;

pub struct Registers {
    pub assembler: Assembler,
    files: [File; 2],
    places: Vec<Place>,
    variable_slots: usize,
    /// With the variables'.
    pub slot_count: usize,
    free_slots: Vec<Slot>,
}

/// Each set of registers has one bit for each.
struct File {
    usable: u32,
    occupied: u32,
    /// Those that the current instruction needs.
    pinned: u32,
    values: [Option<Value>; MOST_REGISTERS],
    next_uses: [u32; MOST_REGISTERS],
}

#[derive(Clone, Copy)]
struct Place {
    register: Option<Register>,
    memory: Option<Memory>,
    next_use: u32,
}

/// The values in registers where a block begins, each with its copy in memory if it has one.
pub struct Snapshot(Vec<(Value, Register, Option<Memory>)>);

impl Registers {
    pub fn new(value_count: usize, variable_slots: usize, isa: Isa) -> Self {
        // k0 cannot mask an instruction.
        let usable = if isa == Isa::Avx512 { [u32::MAX, 0xfe] } else { [0xffff, 0] };
        let (values, next_uses) = ([None; MOST_REGISTERS], [0; MOST_REGISTERS]);
        Self {
            assembler: Assembler::new(isa),
            files: usable.map(|usable| File { usable, occupied: 0, pinned: 0, values, next_uses }),
            places: vec![Place { register: None, memory: None, next_use: NEVER }; value_count],
            variable_slots,
            slot_count: variable_slots,
            free_slots: Vec::new(),
        }
    }

    pub fn count(&self, class: Class) -> usize {
        self.files[class as usize].usable.count_ones() as usize
    }

    pub fn residents(&self, class: Class) -> impl Iterator<Item = Value> {
        self.files[class as usize].values.iter().flatten().copied()
    }

    pub fn register(&self, value: Value) -> Option<Register> {
        self.places[value.index()].register
    }

    pub fn operand(&self, value: Value) -> Operand {
        self.register(value).map_or_else(|| Operand::Memory(self.memory(value)), Operand::Register)
    }

    fn memory(&self, value: Value) -> Memory {
        self.places[value.index()].memory.expect("a live value that is in no register is in memory")
    }

    pub fn next_use(&self, value: Value) -> u32 {
        self.places[value.index()].next_use
    }

    pub fn set_next_use(&mut self, value: Value, position: u32) {
        self.places[value.index()].next_use = position;
        if let Some(register) = self.register(value) {
            self.files[value.class() as usize].next_uses[usize::from(register)] = position;
        }
    }

    /// Notes that the value can be read from there for as long as it is live.
    pub fn note_copy(&mut self, value: Value, memory: Memory) {
        self.places[value.index()].memory.get_or_insert(memory);
    }

    /// Keeps it in its register, if it has one, until [`Self::unpin`].
    pub fn pin(&mut self, value: Value) {
        if let Some(register) = self.register(value) {
            self.files[value.class() as usize].pinned |= 1 << register;
        }
    }

    pub fn unpin(&mut self) {
        self.files.iter_mut().for_each(|file| file.pinned = 0);
    }

    /// Has the value in a register, and pins it.
    pub fn fetch(&mut self, value: Value) -> Register {
        let register = self.register(value).unwrap_or_else(|| {
            let register = self.vacant(value.class());
            self.reload(value, register);
            register
        });
        self.pin(value);
        register
    }

    fn reload(&mut self, value: Value, register: Register) {
        self.assembler.load(value.class(), register, self.memory(value));
        self.assign(value, register);
    }

    /// Whether fetching the value would evict none that is needed before it.
    pub fn has_room_for(&self, value: Value) -> bool {
        let file = &self.files[value.class() as usize];
        file.free().is_some() || file.next_uses[file.furthest()] > self.next_use(value)
    }

    /// A register that holds nothing. Evicting a value leaves its bits there, so an instruction can still read them.
    pub fn vacant(&mut self, class: Class) -> Register {
        let file = &self.files[class as usize];
        file.free().unwrap_or_else(|| {
            let register = self.files[class as usize].furthest();
            self.evict(self.files[class as usize].values[register].expect("no register is free"));
            register as Register
        })
    }

    pub fn assign(&mut self, value: Value, register: Register) {
        let (file, place) = (&mut self.files[value.class() as usize], &mut self.places[value.index()]);
        place.register = Some(register);
        file.occupied |= 1 << register;
        file.values[usize::from(register)] = Some(value);
        file.next_uses[usize::from(register)] = place.next_use;
    }

    pub fn evict(&mut self, value: Value) {
        if let Place { register: Some(register), memory: None, .. } = self.places[value.index()] {
            let slot = self.free_slots.pop().unwrap_or_else(|| {
                self.slot_count += 1;
                Slot(self.slot_count as u32 - 1)
            });
            self.assembler.store(value.class(), slot, register);
            self.places[value.index()].memory = Some(Memory::Slot(slot));
        }
        self.vacate(value);
    }

    /// Takes away its register without saving it.
    pub fn vacate(&mut self, value: Value) {
        if let Some(register) = self.places[value.index()].register.take() {
            let file = &mut self.files[value.class() as usize];
            file.occupied &= !(1 << register);
            file.values[usize::from(register)] = None;
        }
    }

    pub fn release_if_dead(&mut self, value: Value) {
        if self.next_use(value) == NEVER {
            self.vacate(value);
            self.forget_copy(value);
        }
    }

    fn forget_copy(&mut self, value: Value) {
        if let Some(Memory::Slot(slot)) = self.places[value.index()].memory.take()
            && slot.index() >= self.variable_slots
        {
            self.free_slots.push(slot);
        }
    }

    pub fn snapshot(&self) -> Snapshot {
        let residents = self.residents(Class::Vector).chain(self.residents(Class::Mask));
        let entry = |value| Some((value, self.register(value)?, self.places[value.index()].memory));
        Snapshot(residents.filter_map(entry).collect())
    }

    /// Puts the live values back where they were, as two paths meet. It leaves the flags alone.
    pub fn restore(&mut self, Snapshot(mut before): Snapshot) {
        before.retain(|&(value, ..)| self.next_use(value) != NEVER);
        let mut in_place = [0u32; 2];
        for &(value, register, _) in &before {
            in_place[value.class() as usize] |= u32::from(self.register(value) == Some(register)) << register;
        }
        // Any other has come from memory, or is the block's own and so is dead.
        for (class, in_place) in in_place.into_iter().enumerate() {
            for register in members(self.files[class].occupied & !in_place) {
                self.vacate(self.files[class].values[register].expect("it is occupied"));
            }
        }
        for (value, register, memory) in before {
            if self.register(value).is_none() {
                self.reload(value, register);
            }
            // The other path has not made the copies that this one has.
            if memory.is_none() {
                self.forget_copy(value);
            }
        }
    }
}

impl File {
    fn free(&self) -> Option<Register> {
        members(self.usable & !self.occupied & !self.pinned).next().map(|register| register as Register)
    }

    fn furthest(&self) -> usize {
        let candidates = members(self.occupied & !self.pinned);
        candidates.max_by_key(|&register| self.next_uses[register]).expect("no instruction needs every register")
    }
}

fn members(mut set: u32) -> impl Iterator<Item = usize> {
    std::iter::from_fn(move || {
        let lowest = (set != 0).then(|| set.trailing_zeros() as usize);
        set &= set.wrapping_sub(1);
        lowest
    })
}
