//! What a row is worth at a generic point.
//!
//! A variable is a random residue, and a nonlinear function is a random one that obeys only a few true identities. So
//! two expressions agree only if they are equal everywhere, but for a chance of about their degree in 2⁶⁴.

use std::cell::OnceCell;
use std::hash::{DefaultHasher, Hasher};
use std::rc::Rc;

use algebra::{Comparison, Op};
use math::blend::Blend;
use math::primitive::Primitive;

use crate::field::Residue;

/// Beyond this many values, a function of some sites is no longer followed case by case.
pub const MOST_CASES: usize = 256;
/// A longer pool is closed, as a chain of them costs the square of its length.
const LONGEST_POOL: usize = 1 << 16;

#[derive(Clone)]
pub enum Value {
    Number(f64),
    /// A function of a few sites.
    Cases(Rc<Cases>),
    /// The greatest of some values, hard or soft, in which their order does not matter.
    Pool(Rc<Pool>),
    Generic(Residue),
}

/// A site is a random weight for each of its values. Any one setting of the sites is a choice of those weights.
pub struct Cases {
    pub weights: Rc<[Residue]>,
    pub numbers: Vec<f64>,
}

pub struct Pool {
    blend: Blend,
    members: Vec<Residue>,
    /// The least of some values is minus the greatest of their opposites.
    is_negated: bool,
    residue: OnceCell<Residue>,
}

impl Pool {
    /// Adding a number to every member adds it to their blend.
    fn residue(&self) -> Residue {
        *self.residue.get_or_init(|| {
            let count = self.members.len();
            let share = if count == 2 { Residue::HALF } else { Residue::whole(count).reciprocal() };
            let mean = self.members.iter().copied().sum::<Residue>() * share;
            let spread: Residue = self.members.iter().map(|&member| (member - mean).scrambled(0)).sum();
            let blend = mean + spread.scrambled(self.blend as u64);
            if self.is_negated { -blend } else { blend }
        })
    }

    fn negated(&self) -> Self {
        Self { members: self.members.clone(), is_negated: !self.is_negated, residue: OnceCell::new(), ..*self }
    }
}

/// Tells one operation's random function from another's.
pub fn salt_of(op: &Op) -> u64 {
    let mut hasher = DefaultHasher::new();
    op.hash_kind(&mut hasher);
    hasher.finish()
}

impl Value {
    /// Variable `number`, which may take any value.
    pub fn variable(number: usize) -> Self {
        Self::Generic(Residue::whole(number).scrambled(2))
    }

    /// Variable `number`, which takes so many whole values.
    pub fn site(number: usize, low: f64, width: usize) -> Self {
        let seed = Self::variable(number).residue();
        let mut weights: Vec<_> = (1..width).map(|step| seed.scrambled(step as u64)).collect();
        weights.push(Residue::ONE - weights.iter().copied().sum());
        Self::cases(weights.into(), (0..width).map(|step| low + step as f64).collect())
    }

    pub fn cases(weights: Rc<[Residue]>, numbers: Vec<f64>) -> Self {
        Self::Cases(Rc::new(Cases { weights, numbers }))
    }

    pub fn residue(&self) -> Residue {
        match self {
            Self::Number(number) => Residue::of(*number),
            Self::Cases(cases) => {
                cases.weights.iter().zip(&cases.numbers).map(|(&weight, &number)| weight * Residue::of(number)).sum()
            }
            Self::Pool(pool) => pool.residue(),
            Self::Generic(residue) => *residue,
        }
    }

    pub fn applied(&self, op: &Op, salt: u64) -> Self {
        use Primitive::*;
        let x = self.residue();
        let even = || (x * x).scrambled(salt);
        Self::Generic(match op {
            Op::Apply(Identity) => return self.clone(),
            Op::Apply(Square) => x * x,
            Op::Apply(Abs | Cos | Log1pSquare | LogBesselI0) => even(),
            Op::Apply(Sin | Tanh | Atan | Asinh | Reciprocal | NormalLogOdds) => x * even(),
            Op::Apply(Sigmoid | NormalCdf | CauchyCdf) => Residue::HALF + x * even(),
            Op::Apply(Softplus) => Residue::HALF * x + even(),
            Op::Apply(Power(exponent)) if exponent % 2.0 == 0.0 => even(),
            Op::Apply(Power(exponent)) if exponent.abs() % 2.0 == 1.0 => x * even(),
            _ => x.scrambled(salt),
        })
    }

    pub fn combined(&self, other: &Self, op: &Op, salt: u64) -> Self {
        if let Some(exact) = on_numbers(op).and_then(|function| self.by_cases(other, function)) {
            return exact;
        }
        match (op, self, other) {
            (Op::Blend(blend), ..) => return self.pooled(other, *blend),
            (Op::Multiply, Self::Number(-1.0), Self::Pool(pool)) => return Self::Pool(Rc::new(pool.negated())),
            (Op::Power, _, Self::Number(exponent)) => {
                let power = Op::Apply(Primitive::Power(*exponent));
                return self.applied(&power, salt_of(&power));
            }
            _ => {}
        }
        let (a, b) = (self.residue(), other.residue());
        Self::Generic(match op {
            Op::Add => a + b,
            Op::Multiply => a * b,
            Op::Compare(Comparison::Equal | Comparison::NotEqual, _) => ((a - b) * (a - b)).scrambled(salt),
            Op::Compare(..) => (a - b).scrambled(salt),
            _ => a.scrambled(salt).then(b),
        })
    }

    fn by_cases(&self, other: &Self, function: fn(f64, f64) -> f64) -> Option<Self> {
        let each = |cases: &Cases, function: &dyn Fn(f64) -> f64| {
            Self::cases(cases.weights.clone(), cases.numbers.iter().map(|&number| function(number)).collect())
        };
        match (self, other) {
            (Self::Number(a), Self::Number(b)) => Some(Self::Number(function(*a, *b))),
            (Self::Cases(a), Self::Number(b)) => Some(each(a, &|a| function(a, *b))),
            (Self::Number(a), Self::Cases(b)) => Some(each(b, &|b| function(*a, b))),
            (Self::Cases(a), Self::Cases(b)) if a.weights == b.weights => {
                let numbers = a.numbers.iter().zip(&b.numbers).map(|(&a, &b)| function(a, b));
                Some(Self::cases(a.weights.clone(), numbers.collect()))
            }
            (Self::Cases(a), Self::Cases(b)) if a.numbers.len() * b.numbers.len() <= MOST_CASES => {
                let weights = a.weights.iter().flat_map(|&a| b.weights.iter().map(move |&b| a * b));
                let numbers = a.numbers.iter().flat_map(|&a| b.numbers.iter().map(move |&b| function(a, b)));
                Some(Self::cases(weights.collect(), numbers.collect()))
            }
            _ => None,
        }
    }

    fn pooled(&self, other: &Self, blend: Blend) -> Self {
        let members = |value: &Self| match value {
            Self::Pool(pool) if pool.blend == blend && !pool.is_negated => pool.members.clone(),
            _ => vec![value.residue()],
        };
        let pool = Pool {
            blend,
            members: [members(self), members(other)].concat(),
            is_negated: false,
            residue: OnceCell::new(),
        };
        if pool.members.len() > LONGEST_POOL { Self::Generic(pool.residue()) } else { Self::Pool(Rc::new(pool)) }
    }
}

/// The operations that make addresses and conditions, and so are followed case by case.
fn on_numbers(op: &Op) -> Option<fn(f64, f64) -> f64> {
    Some(match op {
        Op::Add => |a, b| a + b,
        Op::Multiply => math::times,
        Op::Divide => |a, b| a / b,
        Op::Compare(Comparison::Less, _) => |a, b| f64::from(a < b),
        Op::Compare(Comparison::AtMost, _) => |a, b| f64::from(a <= b),
        Op::Compare(Comparison::Equal, _) => |a, b| f64::from(a == b),
        Op::Compare(Comparison::NotEqual, _) => |a, b| f64::from(a != b),
        _ => return None,
    })
}
