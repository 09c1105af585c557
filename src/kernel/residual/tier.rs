//! The gates of one tier, and what they make in the next.
//!
//! A gate *shows* its readers a residual. Its own sum is that of what its inputs show: a constant, and some symbols,
//! which are gates of the next tier. Once a tier has settled, each residual is worth what its gate is.

use super::program::Kind;
use super::shared::Form;
use super::watch::Watches;
use super::wires::{GateId, Wire, Wires};
use crate::kernel::collections::{Guard, OutOfMemory};
use foldhash::HashMap;
use slab::Slab;

/// More than any count, each of whose terms is a row in memory.
const MOST_COUNTED: i64 = 1 << 40;
/// Symbols pay if they have this many times as many wires as the next tier.
const LEAST_GAIN: u64 = 5;
/// Where they don't, a gate may have this many rooms of readers.
const RELAXED: usize = 16;

/// `offset + scale * symbol`. A constant has the scale 0.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) struct Residual {
    pub offset: i64,
    pub scale: i64,
    pub symbol: GateId,
}

#[derive(Clone, Debug)]
struct Gate {
    kind: Kind,
    /// Above that of its inputs.
    height: u16,
    is_due: bool,
    watchers: u8,
    /// Those that need it besides its readers: keys, residuals of the tier before, and watches.
    holds: u32,
    constant: i64,
    symbols: Wires,
    /// The least and the most that the symbols can add.
    range: [i64; 2],
    shown: Residual,
    /// A gate of the next tier, for it alone, which gets every change to its sum.
    twin: Option<GateId>,
    readers: Wires,
    form: Option<Box<Form>>,
}

#[derive(Clone, Debug, Default)]
pub(super) struct Tier {
    gates: Slab<Gate>,
    shared: HashMap<Form, GateId>,
    /// By height, the gates whose residuals may be out of date.
    due: Vec<Vec<GateId>>,
    /// Gates that nothing may need any more.
    doubtful: Vec<GateId>,
    watches: Watches,
    /// A gate with more readers than this is a symbol to them.
    most_readers: usize,
    is_relaxed: bool,
    /// A residual with more symbols than this is not shared.
    most_symbols: usize,
    wires: u64,
    /// The wires from symbols to its gates.
    symbol_wires: u64,
    touched: u64,
}

/// A tier, and those after it.
pub(super) struct Tiers<'a> {
    this: &'a mut Tier,
    later: &'a mut [Tier],
}

impl Residual {
    fn constant(offset: i64) -> Self {
        Self { offset, ..Self::default() }
    }

    pub fn symbol(self) -> Option<GateId> {
        (self.scale != 0).then_some(self.symbol)
    }
}

impl Gate {
    /// Its value if no symbol can change that, and how many of its terms must change before that may end.
    #[inline]
    fn decided(&self) -> Option<(i64, i64)> {
        match (self.kind, self.constant + self.range[0], self.constant + self.range[1]) {
            (Kind::Count, sum, _) => self.symbols.is_empty().then_some((sum, 1)),
            (Kind::Test, least @ 1.., _) => Some((1, least)),
            (Kind::Test, _, most @ ..=0) => Some((0, 1 - most)),
            _ => None,
        }
    }
}

impl Tier {
    pub fn new(room: usize) -> Self {
        Self { most_readers: room, most_symbols: (room / 4).max(2), ..Self::default() }
    }

    /// In a dense core few residuals are equal, and symbols only add work: ten times as much on a real network.
    /// So if the next tier isn't far smaller, only the greatest hubs stay symbols. Says whether gates are due.
    pub fn relax(&mut self, next: &Self) -> bool {
        let relaxed = self.most_readers.saturating_mul(RELAXED);
        if self.is_relaxed || next.wires < relaxed as u64 || next.wires * LEAST_GAIN < self.symbol_wires {
            return false;
        }
        (self.most_readers, self.is_relaxed) = (relaxed, true);
        let twinned = self.gates.iter().filter(|(_, gate)| gate.twin.is_some());
        Vec::from_iter(twinned.map(|(id, _)| id as GateId)).into_iter().for_each(|id| self.wake(id));
        true
    }

    pub fn size(&self) -> u64 {
        self.gates.len() as u64 + self.wires
    }

    #[inline]
    pub fn touched(&self) -> u64 {
        self.touched
    }

    #[inline]
    fn wake(&mut self, id: GateId) {
        let gate = &mut self.gates[id as usize];
        if !std::mem::replace(&mut gate.is_due, true) {
            self.due[usize::from(gate.height)].push(id);
        }
    }

    /// Takes the gates that the tier before holds, and gives those that this one holds in the next.
    pub fn check(&self, held: Vec<GateId>) -> Result<Vec<GateId>, String> {
        let mut expected: HashMap<GateId, (u32, Wires)> = HashMap::default();
        held.into_iter().for_each(|id| expected.entry(id).or_default().0 += 1);
        for (_, gate) in self.gates.iter().filter(|(_, gate)| gate.shown.scale != 0) {
            for &Wire { gate: reader, weight } in gate.readers.iter() {
                expected.entry(reader).or_default().1.add(gate.shown.symbol, weight * gate.shown.scale);
            }
        }
        let sorted = |wires: &Wires| std::collections::BTreeSet::from_iter(wires.iter().copied());
        for (id, gate) in &self.gates {
            let (holds, symbols) = expected.remove(&(id as GateId)).unwrap_or_default();
            let is_needed = gate.holds > 0 || !gate.readers.is_empty();
            if gate.is_due || !is_needed || gate.holds != holds + u32::from(gate.watchers) {
                return Err(format!("{gate:?} is held {holds} times"));
            } else if sorted(&symbols) != sorted(&gate.symbols) {
                return Err(format!("{gate:?} should have {symbols:?}"));
            }
        }
        Ok(self.gates.iter().flat_map(|(_, gate)| gate.shown.symbol().into_iter().chain(gate.twin)).collect())
    }
}

impl<'a> Tiers<'a> {
    #[inline]
    pub fn new(tiers: &'a mut [Tier]) -> Self {
        let (this, later) = tiers.split_first_mut().expect("the last tier has no symbols");
        Self { this, later }
    }

    #[inline]
    pub fn next(&mut self) -> Tiers<'_> {
        Tiers::new(self.later)
    }

    pub fn is_last(&self) -> bool {
        self.later.is_empty()
    }

    pub fn shown(&self, id: GateId) -> Residual {
        self.this.gates[id as usize].shown
    }

    pub fn watches(&mut self) -> &mut Watches {
        &mut self.this.watches
    }

    /// A gate without inputs, which the caller holds.
    pub fn add_gate(&mut self, kind: Kind, height: u16, constant: i64) -> GateId {
        let (symbols, range, shown, readers) = Default::default();
        let (is_due, watchers, holds, twin, form) = (false, 0, 1, None, None);
        let gate = Gate {
            kind,
            height,
            is_due,
            watchers,
            holds,
            constant,
            symbols,
            range,
            shown,
            twin,
            readers,
            form,
        };
        let (id, due) = (self.this.gates.insert(gate) as GateId, &mut self.this.due);
        due.resize(due.len().max(usize::from(height) + 1), Vec::new());
        self.this.wake(id);
        id
    }

    /// Holds a gate once more (1) or once less (-1).
    #[inline]
    pub fn hold(&mut self, id: GateId, change: i32) {
        let gate = &mut self.this.gates[id as usize];
        gate.holds = gate.holds.wrapping_add_signed(change);
        self.this.doubtful.extend((gate.holds == 0).then_some(id));
    }

    /// The same for a watch, which hears of each new residual.
    pub fn hold_watched(&mut self, id: GateId, change: i8) {
        let watchers = &mut self.this.gates[id as usize].watchers;
        *watchers = watchers.wrapping_add_signed(change);
        self.hold(id, change.into());
    }

    /// Adds to the weight with which one gate reads another.
    pub fn connect(&mut self, input: GateId, reader: GateId, weight: i64) {
        let gate = &mut self.this.gates[input as usize];
        let (before, shown) = (gate.readers.len(), gate.shown);
        gate.readers.add(reader, weight);
        let after = gate.readers.len();
        self.this.wires = self.this.wires + after as u64 - before as u64;
        if after == 0 {
            self.this.doubtful.push(input);
        }
        if after.max(before) > self.this.most_readers / 2 {
            self.this.wake(input);
        }
        self.add_constant(reader, weight * shown.offset);
        self.add_symbol(reader, shown.symbol, weight * shown.scale);
    }

    #[inline]
    pub fn add_constant(&mut self, id: GateId, constant: i64) {
        if constant != 0 {
            let gate = &mut self.this.gates[id as usize];
            gate.constant += constant;
            if let Some(twin) = gate.twin {
                self.next().add_constant(twin, constant);
            }
            self.this.touched += 1;
            self.this.wake(id);
        }
    }

    #[inline]
    fn add_symbol(&mut self, id: GateId, symbol: GateId, weight: i64) {
        if weight != 0 {
            let most = if self.later[0].gates[symbol as usize].kind == Kind::Test { 1 } else { MOST_COUNTED };
            let gate = &mut self.this.gates[id as usize];
            let old = gate.symbols.add(symbol, weight);
            self.this.symbol_wires =
                self.this.symbol_wires + u64::from(old == 0) - u64::from(old + weight == 0);
            gate.range[0] += ((old + weight).min(0) - old.min(0)) * most;
            gate.range[1] += ((old + weight).max(0) - old.max(0)) * most;
            if let Some(twin) = gate.twin {
                self.next().connect(symbol, twin, weight);
            }
            self.this.touched += 1;
            self.this.wake(id);
        }
    }

    /// Frees the gates that nothing needs. The tier before must have settled.
    pub fn collect(&mut self) {
        while let Some(id) = self.this.doubtful.pop() {
            let Some(gate) = self.this.gates.get_mut(id as usize) else { continue };
            if gate.holds > 0 || !gate.readers.is_empty() {
                continue;
            }
            if let Some(form) = gate.form.take() {
                form.inputs.iter().for_each(|input| self.connect(input.gate, id, -input.weight));
                self.this.shared.remove(&form);
            }
            self.drop_twin(id);
            if let Some(symbol) = self.this.gates.remove(id as usize).shown.symbol() {
                self.next().hold(symbol, -1);
            }
        }
    }

    pub fn settle(&mut self, mut guard: Guard) -> Result<(), OutOfMemory> {
        let before = self.this.touched;
        for height in 0..self.this.due.len() {
            while let Some(id) = self.this.due[height].pop() {
                if let Some(gate) = self.this.gates.get_mut(id as usize) {
                    gate.is_due = false;
                    let residual = self.residual(id);
                    self.show(id, residual);
                    guard.poll(self.this.touched - before)?;
                }
            }
        }
        Ok(())
    }

    /// What a gate should show. The caller holds its symbol.
    #[inline]
    fn residual(&mut self, id: GateId) -> Residual {
        let gate = &self.this.gates[id as usize];
        // Half the room keeps a twin, so that no gate goes to and fro.
        let is_twin_shown = gate.twin.is_some() && gate.twin == gate.shown.symbol();
        let room = self.this.most_readers >> usize::from(is_twin_shown);
        // A hub that stays decided for many updates can show its value: those pay for the day that it ends.
        let can_show = |margin: i64| gate.readers.len() <= room.saturating_mul(margin as usize);
        let is_narrow = gate.symbols.len() <= self.this.most_symbols >> usize::from(gate.twin.is_some());
        let residual = match gate.decided() {
            Some((value, margin)) if self.is_last() || can_show(margin) => Residual::constant(value),
            None if is_narrow && can_show(1) => self.share(id),
            _ => return Residual { offset: 0, scale: 1, symbol: self.twin(id) },
        };
        if is_narrow {
            self.drop_twin(id);
        }
        residual
    }

    fn share(&mut self, id: GateId) -> Residual {
        let gate = &self.this.gates[id as usize];
        let mut form = Form { kind: gate.kind, constant: gate.constant, inputs: gate.symbols[..].into() };
        form.inputs.sort_unstable();
        let mut next = self.next();
        let input = |wire: &Wire| &next.this.gates[wire.gate as usize];
        let are_tests = form.inputs.iter().all(|wire| input(wire).kind == Kind::Test);
        let height = 1 + form.inputs.iter().map(|wire| input(wire).height).max().unwrap_or(0);
        let (offset, scale) = if are_tests { form.normalise() } else { (0, 1) };
        let known = match form.inputs[..] {
            [only] if are_tests => Some(only.gate),
            _ => next.this.shared.get(&form).copied(),
        };
        let symbol = known.inspect(|&known| next.hold(known, 1)).unwrap_or_else(|| {
            let new = next.add_gate(form.kind, height, form.constant);
            form.inputs.iter().for_each(|input| next.connect(input.gate, new, input.weight));
            next.this.shared.insert(form.clone(), new);
            next.this.gates[new as usize].form = Some(Box::new(form));
            new
        });
        Residual { offset, scale, symbol }
    }

    fn twin(&mut self, id: GateId) -> GateId {
        let (gate, mut next) = (&mut self.this.gates[id as usize], Tiers::new(self.later));
        let twin = *gate.twin.get_or_insert_with(|| {
            let twin = next.add_gate(gate.kind, gate.height, gate.constant);
            gate.symbols.iter().for_each(|symbol| next.connect(symbol.gate, twin, symbol.weight));
            twin
        });
        next.hold(twin, 1);
        twin
    }

    #[inline]
    fn drop_twin(&mut self, id: GateId) {
        let gate = &mut self.this.gates[id as usize];
        if let Some(twin) = gate.twin.take() {
            let mut next = Tiers::new(self.later);
            gate.symbols.iter().for_each(|symbol| next.connect(symbol.gate, twin, -symbol.weight));
            next.hold(twin, -1);
        }
    }

    #[inline]
    fn show(&mut self, id: GateId, new: Residual) {
        let gate = &mut self.this.gates[id as usize];
        let old = std::mem::replace(&mut gate.shown, new);
        if old != new {
            if gate.watchers > 0 {
                self.this.watches.moved(id);
            }
            let readers = std::mem::take(&mut gate.readers);
            for &Wire { gate: reader, weight } in readers.iter() {
                self.add_constant(reader, weight * (new.offset - old.offset));
                self.add_symbol(reader, old.symbol, -weight * old.scale);
                self.add_symbol(reader, new.symbol, weight * new.scale);
            }
            self.this.gates[id as usize].readers = readers;
        }
        if let Some(symbol) = old.symbol() {
            self.next().hold(symbol, -1);
        }
    }
}
