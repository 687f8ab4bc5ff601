//! A category from a predictor and cut points: it is at most `k` with chance `F(c[k] − eta)`.

use algebra::Expr;
use math::primitive::Primitive::{LogNormalCdf, NormalLogOdds};
use math::random::{Generator, exponential, normal};

use super::Domain::Real;
use super::{Argument, Condition, Family, Form, LogTails};

pub(super) static FAMILIES: &[Family] = &[
    Family {
        name: "ordered_logistic",
        parameters: &[("eta", Real), ("c", Real)],
        form: Form::Ordinal { probit: false },
    },
    Family { name: "ordered_probit", parameters: &[("eta", Real), ("c", Real)], form: Form::Ordinal { probit: true } },
];

pub struct Ordinal<'a> {
    pub predictor: &'a Argument,
    pub cuts: &'a Argument,
    pub probit: bool,
}

impl Ordinal<'_> {
    pub fn log_density(&self, x: &Expr) -> Expr {
        let draws = x.len();
        if let Some(values) = x.values() {
            let rows: Vec<_> = (0..draws).map(|draw| (draw, values[draw] as usize)).collect();
            return self.log_chances(&rows);
        }
        let categories = 1..=self.cuts.width + 1;
        let rows: Vec<_> = categories.flat_map(|category| (0..draws).map(move |draw| (draw, category))).collect();
        self.log_chances(&rows).lookup(&(x - 1.0), draws, (0..draws as u32).collect())
    }

    /// For each pair of a draw and a category. The two ends have one cut point each, so they are worked out apart.
    fn log_chances(&self, rows: &[(usize, usize)]) -> Expr {
        let mut parts: [Vec<(usize, usize)>; 3] = Default::default();
        let mut picks = Vec::new();
        for &(draw, category) in rows {
            let part = usize::from(category > 1) + usize::from(category > self.cuts.width);
            picks.push((part as u32, parts[part].len() as u32));
            parts[part].push((draw, category));
        }
        let chances = |(part, rows): (usize, &Vec<(usize, usize)>)| {
            match part {
                _ if rows.is_empty() => Expr::from(0.0),
                0 => self.tails(rows, 0).below,
                1 => self.tails(rows, 0).log_odds.log_chance_above(&self.tails(rows, 1).log_odds),
                _ => self.tails(rows, 1).above,
            }
            .broadcast(rows.len().max(1))
        };
        Expr::gather(&parts.iter().enumerate().map(chances).collect::<Vec<_>>(), &picks)
    }

    /// At the cut point so many places below the top of each row's category.
    fn tails(&self, rows: &[(usize, usize)], places_below: usize) -> LogTails {
        let Self { predictor, cuts, probit } = self;
        let cut_of = |&(draw, category): &(usize, usize)| {
            draw % cuts.lists() * cuts.width + category.saturating_sub(1 + places_below).min(cuts.width - 1)
        };
        let predictors = predictor.column.take(rows.iter().map(|row| row.0 % predictor.lists()));
        let distance = cuts.column.take(rows.iter().map(cut_of)) - predictors;
        if !probit {
            return LogTails::of_log_odds(distance);
        }
        LogTails {
            below: distance.apply(LogNormalCdf),
            above: (-&distance).apply(LogNormalCdf),
            log_odds: distance.apply(NormalLogOdds),
        }
    }
}

/// That each list of cut points rises. `None` if there is only one in each.
pub fn rising(cuts: &Argument) -> Option<Condition> {
    let earlier = || (0..cuts.column.len()).filter(|row| row % cuts.width != cuts.width - 1);
    let later = earlier().map(|row| row + 1);
    (cuts.width > 1).then(|| Condition::new(cuts.column.take(earlier()), cuts.column.take(later), true))
}

pub(super) fn draw(predictor: f64, cuts: &[f64], probit: bool, rng: &mut Generator) -> f64 {
    let noise = if probit { normal(rng) } else { libm::log(exponential(rng) / exponential(rng)) };
    let is_valid = !predictor.is_nan() && cuts.is_sorted();
    if is_valid { 1.0 + cuts.partition_point(|&cut| cut < predictor + noise) as f64 } else { f64::NAN }
}
