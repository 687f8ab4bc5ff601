//! Draws the unknown slots that are wanted, and those that they need, each after all that its law reads.

use std::collections::BTreeMap;
use std::ops::Range;

use algebra::dependence::Dependence;
use algebra::rows::Narrower;
use algebra::tape::{Place, Tape};
use algebra::{ByKey, Expr, Op, range, walk};
use graph::distributions::{Argument, Bounds, Form, Law, Spread, complete};
use graph::forward::draw_run;
use graph::{Graph, LatentBlock};
use math::random::Generator;
use syntax::Span;

/// Draws from one law.
pub struct Maker {
    pub name: String,
    pub statement: Span,
    pub law: Law,
    pub ordered: usize,
    /// For each element, the slot that it goes to, unless it is known.
    pub slots: Vec<Option<usize>>,
    /// A row for each element, which is read where it is known.
    pub values: Expr,
}

/// Why something cannot be drawn. The numbers are those of makers.
pub enum Obstacle {
    /// This slot is needed, and nothing draws it.
    Lawless(usize),
    Flat(usize),
    WithoutTotal(usize),
    PartlyKnown(usize),
    Circular(usize),
    TooTangled,
}

/// A maker, and one of its draws or sorted runs.
type Unit = (usize, usize);

impl Maker {
    /// Of the slots that are marked.
    pub fn of_blocks(graph: &Graph, is_unknown: &[bool]) -> Vec<Self> {
        graph.blocks.iter().filter_map(|block| Self::of_block(block, |slot| is_unknown[slot])).collect()
    }

    pub fn of_block(block: &LatentBlock, is_unknown: impl Fn(usize) -> bool) -> Option<Self> {
        let slots: Vec<_> = block.slots.clone().map(|slot| is_unknown(slot).then_some(slot)).collect();
        slots.iter().any(Option::is_some).then(|| Self {
            name: block.name.clone(),
            statement: block.span,
            law: block.law.clone(),
            ordered: block.ordered,
            slots,
            values: block.value.clone(),
        })
    }

    fn unit_size(&self) -> usize {
        self.law.width() * self.ordered
    }

    fn slots_of(&self, unit: usize) -> &[Option<usize>] {
        &self.slots[unit * self.unit_size()..][..self.unit_size()]
    }

    /// The unknown slots that a unit's law reads.
    fn needs(&self, unit: usize, dependence: &Dependence) -> Vec<usize> {
        let arguments = drawn_with(&self.law).iter().map(|argument| (&argument.column, argument.width));
        let mut sets = Vec::new();
        for (column, width) in arguments.chain(self.law.kept.iter().map(|bound| (bound, 1))) {
            let all = dependence.of(column);
            sets.extend(if all.len() == 1 { all } else { &all[unit * self.ordered * width % all.len()..][..width] });
        }
        sets.sort_unstable();
        sets.dedup();
        sets.into_iter().flat_map(|set| dependence.sites(set)).map(|&slot| slot as usize).collect()
    }

    fn check(&self, (number, unit): Unit) -> Result<(), Obstacle> {
        let slots = self.slots_of(unit);
        let can_be_completed = matches!(self.law.family.form, Form::Elliptical(Spread::Covariance | Spread::Factor))
            && slots.is_sorted_by_key(Option::is_some);
        match self.law.family.form {
            Form::Flat => Err(Obstacle::Flat(number)),
            _ if self.law.lacks_total() => Err(Obstacle::WithoutTotal(number)),
            _ if slots.contains(&None) && !can_be_completed => Err(Obstacle::PartlyKnown(number)),
            _ => Ok(()),
        }
    }
}

/// A normal vector is drawn without its whitener and its determinant.
fn drawn_with(law: &Law) -> &[Argument] {
    let unused = if let Form::Elliptical(_) = law.family.form { 2 } else { 0 };
    &law.arguments[..law.arguments.len() - unused]
}

/// The units that are needed, by their depth and their maker.
fn in_levels(
    makers: &[Maker],
    is_unknown: &dyn Fn(usize) -> bool,
    wanted: &[usize],
) -> Result<BTreeMap<(usize, usize), Vec<usize>>, Obstacle> {
    let mut unit_of = rustc_hash::FxHashMap::default();
    for (number, maker) in makers.iter().enumerate() {
        let slots = maker.slots.iter().enumerate().filter_map(|(element, slot)| Some((element, (*slot)?)));
        unit_of.extend(slots.map(|(element, slot)| (slot, (number, element / maker.unit_size()))));
    }
    let unit_of = |slot: usize| unit_of.get(&slot).copied().ok_or(Obstacle::Lawless(slot));
    let columns = makers
        .iter()
        .flat_map(|maker| drawn_with(&maker.law).iter().map(|argument| &argument.column).chain(maker.law.kept.iter()));
    let nodes = walk::in_order(columns, |node| !node.is_constant());
    let dependence =
        Dependence::new(&nodes, &|slot| is_unknown(slot as usize).then_some(slot)).ok_or(Obstacle::TooTangled)?;

    // A unit with no depth yet is waiting for those that it needs.
    let mut depths: BTreeMap<Unit, Option<usize>> = BTreeMap::new();
    let mut pending: Vec<_> = wanted.iter().map(|&slot| Ok((unit_of(slot)?, false))).collect::<Result<_, _>>()?;
    while let Some((unit, is_ready)) = pending.pop() {
        let needs = || makers[unit.0].needs(unit.1, &dependence).into_iter().map(unit_of);
        match depths.get(&unit) {
            _ if is_ready => {
                let deepest = needs().flatten().filter_map(|needed| depths[&needed]).max();
                depths.insert(unit, Some(deepest.map_or(0, |depth| depth + 1)));
            }
            Some(Some(_)) => {}
            Some(None) => return Err(Obstacle::Circular(unit.0)),
            None => {
                makers[unit.0].check(unit)?;
                depths.insert(unit, None);
                pending.push((unit, true));
                needs().try_for_each(|needed| needed.map(|needed| pending.push((needed, false))))?;
            }
        }
    }
    let mut levels: BTreeMap<_, Vec<_>> = BTreeMap::new();
    for ((maker, unit), depth) in depths {
        levels.entry((depth.unwrap_or(0), maker)).or_default().push(unit);
    }
    Ok(levels)
}

/// Units of one maker that do not need each other.
struct Stage {
    law: Law,
    ordered: usize,
    targets: Vec<Option<usize>>,
    /// Spare slots, for the draws before their transform.
    free: Range<usize>,
    support: (f64, f64),
    /// The arguments, then both bounds and the known values.
    inputs: Vec<Place>,
    output: Place,
    /// Of the tape, before the draws and after them.
    steps: [Vec<usize>; 2],
}

pub struct Drawing {
    tape: Tape,
    /// The steps that read only known slots.
    prelude: Vec<usize>,
    stages: Vec<Stage>,
    /// The known slots that it reads.
    pub reads: Vec<usize>,
    /// How many slots it needs in all.
    pub slots: usize,
}

impl Drawing {
    /// There are `slots` in all, with those that the makers fill.
    pub fn new(
        makers: &[Maker],
        slots: usize,
        is_unknown: &dyn Fn(usize) -> bool,
        wanted: &[usize],
    ) -> Result<Self, Obstacle> {
        let mut this =
            Self { tape: Tape::default(), prelude: Vec::new(), stages: Vec::new(), reads: Vec::new(), slots };
        let mut narrower = Narrower::keeping_sites();
        let add =
            |((_, maker), units): ((usize, usize), Vec<usize>)| this.add_stage(&makers[maker], &units, &mut narrower);
        let roots: Vec<_> = in_levels(makers, is_unknown, wanted)?.into_iter().map(add).collect();

        let is_known = |slot: usize| slot < slots && !is_unknown(slot);
        let mut changing: ByKey<()> = ByKey::default();
        for node in walk::in_order(roots.iter().flatten().flatten(), |node| !node.is_constant()) {
            let own: Vec<_> = if let Op::Latent(own) = node.op() {
                own.iter().map(|&slot| slot as usize).collect()
            } else {
                Vec::new()
            };
            this.reads.extend(own.iter().copied().filter(|&slot| is_known(slot)));
            if own.into_iter().all(is_known) && !node.inputs().iter().any(|input| changing.contains_key(&input.key())) {
                this.prelude.push(this.tape.step(node));
            } else {
                changing.insert(node.key(), ());
            }
        }
        // A node may have rows from several stages, so each stage runs it again.
        for (stage, roots) in this.stages.iter_mut().zip(&roots) {
            let nodes = roots.each_ref().map(|roots| walk::in_order(roots, |node| changing.contains_key(&node.key())));
            stage.steps = nodes.map(|nodes| nodes.into_iter().map(|node| this.tape.step(node)).collect());
        }
        Ok(this)
    }

    /// Gives the columns that the stage reads before its draws, and after them.
    fn add_stage(&mut self, maker: &Maker, units: &[usize], narrower: &mut Narrower) -> [Vec<Expr>; 2] {
        let spread = |each: usize| units.iter().flat_map(move |unit| unit * each..(unit + 1) * each);
        let draws: Vec<_> = spread(maker.ordered).collect();
        let mut narrow = |column: &Expr| narrower.kept_rows(column, &(0..column.len() as u32).collect::<Vec<_>>());
        let mut law = maker.law.select(&draws);
        law.arguments.iter_mut().for_each(|argument| argument.column = narrow(&argument.column));
        law.kept =
            Bounds { lower: law.kept.lower.as_ref().map(&mut narrow), upper: law.kept.upper.as_ref().map(&mut narrow) };
        let known = narrow(&maker.values.take(spread(maker.unit_size()).filter(|&at| maker.slots[at].is_none())));

        let free = self.slots..self.slots + draws.len() * law.free_width();
        self.slots = free.end;
        let whole = law.family.is_discrete();
        let leaves = match free.is_empty() {
            true => Expr::constant(Vec::new()),
            false => Expr::latent(
                free.clone().map(|slot| slot as u32).collect(),
                whole,
                range::Range { whole, ..range::Range::REAL },
            ),
        };
        let (output, _) = law.constrain(&leaves, draws.len(), maker.ordered);
        let Bounds { lower, upper } = law.bounds();
        let ends = [lower.unwrap_or(f64::NEG_INFINITY.into()), upper.unwrap_or(f64::INFINITY.into()), known];
        let inputs: Vec<_> = drawn_with(&law).iter().map(|argument| argument.column.clone()).chain(ends).collect();
        self.stages.push(Stage {
            ordered: maker.ordered,
            targets: spread(maker.unit_size()).map(|element| maker.slots[element]).collect(),
            free,
            support: law.support().constant_ends(),
            inputs: inputs.iter().map(|column| self.tape.add(column)).collect(),
            output: self.tape.add(&output),
            steps: Default::default(),
            law,
        });
        [inputs, vec![output]]
    }

    pub fn memory(&self) -> Vec<f64> {
        self.tape.memory()
    }

    pub fn run(&self, slots: &mut [f64], memory: &mut [f64], rng: &mut Generator) {
        self.tape.run(&self.prelude, slots, memory);
        for stage in &self.stages {
            self.tape.run(&stage.steps[0], slots, memory);
            stage.draw(&mut slots[stage.free.clone()], memory, rng);
            self.tape.run(&stage.steps[1], slots, memory);
            for (target, &value) in stage.targets.iter().zip(stage.output.read(memory)) {
                target.iter().for_each(|&slot| slots[slot] = value);
            }
        }
    }
}

impl Stage {
    fn draw(&self, free: &mut [f64], memory: &[f64], rng: &mut Generator) {
        let (places, ends) = self.inputs.split_last_chunk::<3>().expect("the bounds and the known values come last");
        let [lower, upper, mut known] = ends.each_ref().map(|place| place.read(memory));
        let units = free.chunks_mut((self.law.free_width() * self.ordered).max(1));
        let mut arguments = Vec::new();
        for (unit, (out, targets)) in units.zip(self.targets.chunks(self.law.width() * self.ordered)).enumerate() {
            let draw = unit * self.ordered;
            arguments.clear();
            for (place, argument) in places.iter().zip(&self.law.arguments) {
                let values = place.read(memory);
                arguments.extend(&values[draw * argument.width % values.len()..][..argument.width]);
            }
            match targets.partition_point(Option::is_none) {
                0 => {
                    let bounds = (lower[draw % lower.len()], upper[draw % upper.len()]);
                    draw_run(&self.law, self.ordered, &arguments, [self.support, bounds], rng, out);
                }
                count => {
                    out[..count].copy_from_slice(known.split_off(..count).expect("each known element has a value"));
                    complete(&self.law, &arguments, count, rng, out);
                }
            }
        }
    }
}
