//! The derivative of a state, by forward mode.

use math::times;
use nalgebra::DMatrix;

use crate::scalar::Program;

/// The program's inputs are the time, the variables and the parameters.
pub struct System<'a> {
    program: &'a Program,
    /// Of a row.
    pub width: usize,
    registers: Vec<f64>,
}

impl<'a> System<'a> {
    /// `parameters` has a row for each.
    pub fn new(program: &'a Program, parameters: &[f64], width: usize) -> Self {
        let mut registers = vec![0.0; program.registers() * width];
        let (inputs, rest) = registers.split_at_mut(program.inputs * width);
        inputs[(1 + program.outputs.len()) * width..].copy_from_slice(parameters);
        rest.chunks_mut(width).zip(&program.constants).for_each(|(row, &constant)| row[0] = constant);
        Self { program, width, registers }
    }

    pub fn variables(&self) -> usize {
        self.program.outputs.len()
    }

    #[inline]
    pub fn derivative(&mut self, time: f64, state: &[f64], out: &mut [f64]) {
        let Self { program, width, ref mut registers } = *self;
        registers[0] = time;
        if width > 1 {
            registers[width..][..state.len()].copy_from_slice(state);
            return self.derivative_of_rows(out);
        }
        let registers = &mut registers[..];
        state.iter().zip(&mut registers[1..]).for_each(|(value, register)| *register = *value);
        for (instruction, next) in program.instructions.iter().zip(program.first_result()..) {
            let [a, b, c] = instruction.operands;
            registers[next] =
                instruction.code.value([registers[a as usize], registers[b as usize], registers[c as usize]]);
        }
        out.iter_mut().zip(&program.outputs).for_each(|(out, &register)| *out = registers[register as usize]);
    }

    fn derivative_of_rows(&mut self, out: &mut [f64]) {
        let Self { program, width, ref mut registers } = *self;
        for (instruction, next) in program.instructions.iter().zip(program.first_result()..) {
            let (earlier, rest) = registers.split_at_mut(next * width);
            let [a, b, c] = instruction.operands.map(|register| &earlier[register as usize * width..][..width]);
            let values = [a[0], b[0], c[0]];
            let [by_a, by_b, by_c] = instruction.code.partials(values);
            let row = &mut rest[..width];
            let tangents = a.iter().zip(b).zip(c).zip(row.iter_mut());
            if (by_a + by_b).is_finite() {
                tangents.for_each(|(((a, b), c), out)| *out = by_a * a + by_b * b + by_c * c);
            } else {
                tangents.for_each(|(((a, b), c), out)| *out = times(by_a, *a) + times(by_b, *b) + times(by_c, *c));
            }
            row[0] = instruction.code.value(values);
        }
        for (row, &register) in out.chunks_mut(width).zip(&program.outputs) {
            row.copy_from_slice(&registers[register as usize * width..][..width]);
        }
    }

    /// The same equation, with rows that hold derivatives in the variables.
    pub fn linearised(&self) -> Self {
        let width = 1 + self.variables();
        let values = self.registers.iter().step_by(self.width).take(self.program.inputs).skip(width);
        let row = |&value: &f64| std::iter::once(value).chain(std::iter::repeat_n(0.0, width - 1));
        Self::new(self.program, &values.flat_map(row).collect::<Vec<_>>(), width)
    }

    /// Of a system that is linearised. An infinite slope counts as none.
    pub fn jacobian(&mut self, time: f64, values: impl Iterator<Item = f64>) -> DMatrix<f64> {
        let (size, width) = (self.variables(), self.width);
        let mut state = vec![0.0; size * width];
        for (number, (row, value)) in state.chunks_mut(width).zip(values).enumerate() {
            row[0] = value;
            row[1 + number] = 1.0;
        }
        let mut rows = state.clone();
        self.derivative(time, &state, &mut rows);
        let entry = |row: usize, column: usize| Some(rows[row * width + 1 + column]).filter(|slope| slope.is_finite());
        DMatrix::from_fn(size, size, |row, column| entry(row, column).unwrap_or(0.0))
    }
}
