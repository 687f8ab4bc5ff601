//! From a flow to its program.

use std::ops::Range;

use algebra::tape::Place;
use algebra::{ByKey, Expr, Op, padded};
use math::blend::Blend;
use math::primitive::Primitive;
use math::simd::WIDTH;
use ray::Root;

use super::effects::{Effects, Shape};
use super::flow::{Change, Flow};
use super::owners::Owners;
use super::program::{Argument, Line, Members, Operand, PARTS, Planes, Program, Reading, Source, Step, in_parts};
use super::stills::Stills;
use super::terms::moving_terms;

/// With fewer rows than this, handing a part to another core takes as long as reading it.
const FEWEST_ROWS_IN_PARTS: usize = 200_000;

/// A flow whose members are proved to share no row of any term, so that each may move by itself.
pub struct Separated<'a> {
    pub effects: Effects<'a>,
    pub terms: Vec<Root>,
}

struct Compiler<'a> {
    effects: &'a Effects<'a>,
    stills: &'a mut Stills,
    program: Program,
    planes: ByKey<Planes>,
}

impl<'a> Separated<'a> {
    /// `output` is a further node to follow.
    pub fn new(flow: &'a Flow, roots: &[Root], output: Option<&Expr>) -> Option<Self> {
        let effects = Effects::new(flow, roots.iter().map(|root| &root.input).chain(output))?;
        let terms = moving_terms(&effects, roots)?;
        let followers = flow.followers.iter().map(|follower| &follower.value);
        let mut columns = terms.iter().map(|term| &term.input).chain(followers).chain(output);
        columns.all(|column| effects.of(column).owners.are_apart()).then_some(Self { effects, terms })
    }

    /// The output is kept if it is a line.
    pub fn compile(&self, output: Option<&Expr>, stills: &mut Stills) -> Program {
        let flow = self.effects.flow;
        let mut changes: Vec<_> =
            flow.changes.iter().map(|(&slot, &(member, change))| (slot, member, change)).collect();
        changes.sort_unstable_by_key(|change| change.0);
        let rate = |(_, _, change): &(u32, u32, Change)| if let Change::Scale(rate) = change { *rate } else { 0.0 };
        let following = flow.followers.iter().flat_map(|follower| follower.slots.iter().copied());
        let program = Program {
            members: flow.members,
            expansion: changes.iter().map(rate).sum(),
            moves: stills.mask_of(flow.changes.keys().copied().chain(following)),
            changes,
            ..Program::default()
        };
        let mut compiler = Compiler { effects: &self.effects, stills, program, planes: ByKey::default() };
        for follower in &flow.followers {
            let value = compiler.operand(&follower.value);
            compiler.program.followers.push((follower.slots.clone(), value));
        }
        compiler.program.following_steps = compiler.program.steps.len();
        self.terms.iter().for_each(|term| compiler.read(term));
        compiler.program.output = output.and_then(|output| compiler.line(output));
        compiler.program
    }
}

impl Compiler<'_> {
    fn still(&mut self, node: &Expr) -> Place {
        self.stills.add(node, &mut self.program.stills)
    }

    fn members(&self, owners: &Owners, rows: Range<usize>) -> Members {
        let nobody = self.program.members as u32;
        if let Some(member) = owners.common() {
            return Members::All(member.min(nobody) as usize);
        }
        if rows == (0..self.program.members) && rows.clone().all(|row| owners.at(row) as usize == row) {
            return Members::Aligned;
        }
        let member = |row: usize| if row < rows.end { owners.at(row).min(nobody) } else { nobody };
        let blocks: Vec<[u32; WIDTH]> =
            rows.clone().step_by(WIDTH).map(|first| std::array::from_fn(|lane| member(first + lane))).collect();
        let all_rise_by = |rise: u32| blocks.iter().all(|block| block.windows(2).all(|pair| pair[1] == pair[0] + rise));
        let firsts = || blocks.iter().map(|block| block[0]).collect();
        match () {
            () if all_rise_by(0) => Members::Blocks(firsts()),
            () if all_rise_by(1) => Members::Runs(firsts()),
            () => Members::Rows(blocks),
        }
    }

    fn line(&mut self, node: &Expr) -> Option<Line> {
        let effect = self.effects.of(node);
        let Shape::Line(slope) = &effect.shape else { return None };
        Some(Line {
            base: self.still(node),
            slope: self.still(slope),
            members: self.members(&effect.owners, 0..node.len()),
        })
    }

    fn operand(&mut self, node: &Expr) -> Operand {
        self.program.longest = self.program.longest.max(node.len());
        if self.effects.is_still(node) { Operand::Still(self.still(node)) } else { Operand::Moving(self.planes(node)) }
    }

    fn planes(&mut self, node: &Expr) -> Planes {
        if let Some(&planes) = self.planes.get(&node.key()) {
            return planes;
        }
        let effects = self.effects;
        let source = match (self.line(node), effects.alias(node), &effects.of(node).shape) {
            (Some(line), ..) => Source::Line(line),
            (None, Some(alias), _) => return self.planes(alias),
            // Any other scaled node comes from its inputs, as its present value may have underflowed.
            (None, None, Shape::Scaled(rate)) if let Op::Latent(_) = node.op() => {
                Source::Scaled(self.still(node), *rate)
            }
            _ if let (Op::Blend(Blend::LogAddExp), [a, b]) = (node.op(), node.inputs()) => Source::SoftMaximum(
                [self.operand(a), self.operand(b)],
                self.stills.memo_for(Primitive::Identity, node, 1),
            ),
            _ => Source::Operation(node.op().clone(), node.inputs().iter().map(|input| self.operand(input)).collect()),
        };
        let out = Planes { start: self.program.size, len: node.len() };
        self.program.size += 3 * padded(node.len());
        self.program.steps.push(Step { source, out });
        self.planes.insert(node.key(), out);
        out
    }

    fn read(&mut self, term: &Root) {
        let input = &term.input;
        let argument = match self.line(input) {
            Some(Line { base, slope, .. }) => Argument::Line { base, slope },
            None => Argument::Curve(self.planes(input)),
        };
        let is_costly = !matches!(term.primitive, Primitive::Identity | Primitive::Square);
        // Each part has a sum for every member.
        let is_long = input.len() >= FEWEST_ROWS_IN_PARTS.max(PARTS * self.program.members);
        let parts = if is_long { PARTS } else { 1 };
        for (part, rows) in in_parts(input.len(), parts).enumerate() {
            let reading = Reading {
                primitive: term.primitive,
                argument: argument.clone(),
                memo: is_costly.then(|| self.stills.memo_for(term.primitive, input, parts)),
                weight: self.still(&term.weight),
                tilt: self.still(&term.tilt),
                tempered: term.tempered,
                members: self.members(&self.effects.of(input).owners, rows.clone()),
                rows,
                part,
            };
            self.program.readings.push(reading);
        }
        self.program.last_part = self.program.last_part.max(parts - 1);
    }
}
