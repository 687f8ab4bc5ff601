//! The model's own functions. A call evaluates the body in place, so it costs what writing it out would.

use std::sync::Arc;

use rustc_hash::{FxHashMap, FxHashSet};
use syntax::tree::{Expression, ExpressionKind, Function, Name};
use syntax::{MAX_NESTING, ModelError, Span};

use super::builtins::check_count;
use super::value::Value;
use super::{Elaborator, Outcome, Stop, equation, limits, names};

#[derive(Clone, Default)]
pub struct Functions(FxHashMap<String, Arc<Defined>>);

pub struct Defined {
    function: Arc<Function>,
    /// How many functions were defined before it. It may call only those.
    pub number: usize,
    /// The names that it reads from outside, itself or through its calls.
    pub reads: FxHashSet<String>,
    /// Of its expressions, with those of its calls written out.
    nesting: usize,
}

impl Defined {
    pub fn parameters(&self) -> usize {
        self.function.parameters.len()
    }
}

impl Functions {
    pub fn get(&self, name: &str) -> Option<&Arc<Defined>> {
        self.0.get(name)
    }

    /// The function that an expression calls, itself or as the derivative of an equation.
    pub fn called_by(&self, expression: &Expression) -> Option<&Arc<Defined>> {
        let ExpressionKind::Call(name, arguments) = &expression.kind else { return None };
        match arguments.first().map(|first| &first.kind) {
            Some(ExpressionKind::Name(derivative)) if name.text == equation::NAME => {
                self.get(&name.text).or(self.get(derivative))
            }
            _ => self.get(&name.text),
        }
    }

    /// Adds the names that an expression reads, and gives its nesting.
    fn survey(&self, expression: &Expression, own: &[&Name], reads: &mut FxHashSet<String>) -> usize {
        let mut deepest = 0;
        if let ExpressionKind::Name(name) = &expression.kind
            && own.iter().all(|own| own.text != *name)
        {
            reads.insert(name.clone());
        }
        if let Some(called) = self.called_by(expression) {
            reads.extend(called.reads.iter().cloned());
            deepest = called.nesting;
        }
        1 + expression.children().into_iter().map(|child| self.survey(child, own, reads)).fold(deepest, usize::max)
    }
}

impl Elaborator<'_> {
    pub fn define_function(&mut self, function: &Arc<Function>) -> Result<(), ModelError> {
        let name = &function.name;
        if !self.frames.is_empty() {
            return Err(ModelError::new("`fn` belongs at the top level, not in a loop", name.span));
        }
        if let Some(first) = self.functions.get(&name.text) {
            return Err(names::defined_twice(&name.text, "", name.span, first.function.name.span));
        }
        let mut own: Vec<&Name> = function.parameters.iter().collect();
        let mut reads = FxHashSet::default();
        let mut nesting = 0;
        for (local, definition) in &function.locals {
            nesting = nesting.max(self.functions.survey(definition, &own, &mut reads));
            own.push(local);
        }
        nesting = nesting.max(self.functions.survey(&function.result, &own, &mut reads));
        limits::check(nesting as f64, MAX_NESTING, "levels of nesting, with its calls written out", name.span)?;
        let mut seen = FxHashMap::default();
        for name in own {
            if let Some(first) = seen.insert(&name.text, name.span) {
                return Err(names::defined_twice(&name.text, "", name.span, first));
            }
        }
        let defined = Defined { function: function.clone(), number: self.functions.0.len(), reads, nesting };
        Arc::make_mut(&mut self.functions).0.insert(name.text.clone(), defined.into());
        Ok(())
    }

    /// The function that a name means here. It hides a built-in one, so that new built-ins break no model.
    pub fn own_function(&self, name: &str) -> Option<Arc<Defined>> {
        self.functions.get(name).filter(|called| self.running.is_none_or(|caller| called.number < caller)).cloned()
    }

    pub fn call_own(&mut self, called: &Defined, arguments: &[Expression], span: Span) -> Outcome<Value> {
        let function = &called.function;
        check_count(&function.name.text, function.parameters.len(), arguments.len(), span)?;
        let values = arguments.iter().map(|argument| self.evaluate(argument)).collect::<Outcome<Vec<_>>>()?;
        self.call_with(called, values, span)
    }

    pub fn call_with(&mut self, called: &Defined, values: Vec<Value>, span: Span) -> Outcome<Value> {
        let function = &called.function;
        let scope = self.frames.enter_call(function.parameters.iter().cloned().zip(values).collect());
        let caller = self.running.replace(called.number);
        let value = self.evaluate_body(function).map_err(|stop| match stop {
            Stop::Error(error) => error.also(span, "in this call").into(),
            stop => stop,
        })?;
        self.running = caller;
        self.frames.leave_call(scope);
        Ok(value)
    }

    fn evaluate_body(&mut self, function: &Function) -> Outcome<Value> {
        for (name, definition) in &function.locals {
            let value = self.evaluate(definition)?;
            self.frames.define(name.clone(), value);
        }
        self.evaluate(&function.result)
    }

    /// The error for a call that could lead back to the function that makes it.
    pub fn call_out_of_order(&self, name: &Name) -> Option<ModelError> {
        let called = self.functions.get(&name.text)?;
        let error = ModelError::new("a function can call only those above it, and so cannot recur", name.span);
        Some(error.also(called.function.name.span, "defined here"))
    }
}
