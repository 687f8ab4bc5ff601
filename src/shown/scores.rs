//! The tables of cross-validation and of a comparison.

use diagnostics::digits::counted;
use review::{Comparison, Loo, Ranked};
use unicode_width::UnicodeWidthStr;

/// A model is told from the best if it is at least this far below it, and this many standard errors.
const CLEAR_GAP: (f64, f64) = (4.0, 2.0);

/// The first column to the left, and the others to the right.
fn aligned(rows: &[Vec<String>]) -> String {
    let width = |column: usize| rows.iter().map(|row| row[column].width()).max().unwrap_or(0);
    let cell = |(column, text): (usize, &String)| {
        let room = " ".repeat(width(column) - text.width());
        if column == 0 { format!("{text}{room}") } else { format!("  {room}{text}") }
    };
    rows.iter().map(|row| row.iter().enumerate().map(cell).collect::<String>().trim_end().to_owned() + "\n").collect()
}

fn tenths(value: f64) -> String {
    if value.is_nan() { "-".to_owned() } else { format!("{value:.1}") }
}

pub fn loo(loo: &Loo) -> String {
    let rows = [
        ["", "estimate", "se"].map(str::to_owned).to_vec(),
        vec!["elpd_loo".to_owned(), tenths(loo.elpd_loo), tenths(loo.se)],
        vec!["p_loo".to_owned(), tenths(loo.p_loo), String::new()],
    ];
    let verdict = match loo.doubtful().len() {
        0 => format!("Every Pareto k is under {:.2}, so the estimate is reliable.", loo.k_limit),
        count => format!("Pareto k is above {:.2} at {}.", loo.k_limit, counted(count, "point")),
    };
    let names = loo.observations.names.join(", ");
    format!(
        "{} of {names}, from {}\n\n{}\n{verdict}\n",
        counted(loo.points, "point"),
        counted(loo.draws, "draw"),
        aligned(&rows)
    )
}

pub fn comparison(Comparison { models, .. }: &Comparison) -> String {
    let has_evidence = models.iter().any(|model| model.log_evidence.is_some());
    let headings = ["", "elpd_diff", "se_diff", "elpd_loo", "se", "p_loo", "weight", "log_evidence"];
    let row = |model: &Ranked| {
        let mut cells = vec![model.name.clone()];
        cells.extend([model.elpd_diff, model.se_diff, model.elpd_loo, model.se, model.p_loo].map(tenths));
        cells.push(format!("{:.2}", model.weight.abs()));
        cells.extend(has_evidence.then(|| model.log_evidence.as_ref().map_or("-".to_owned(), |own| own.describe())));
        cells
    };
    let mut rows: Vec<_> = models.iter().map(row).collect();
    rows.insert(0, headings[..rows[0].len()].iter().map(|&heading| heading.to_owned()).collect());
    let is_close = |model: &&Ranked| -model.elpd_diff < CLEAR_GAP.0.max(CLEAR_GAP.1 * model.se_diff);
    let close: Vec<_> = models.iter().skip(1).filter(is_close).map(|model| &model.name[..]).collect();
    let verdict = match close.is_empty() {
        true => format!("{} predicts best, by a clear margin.", models[0].name),
        false => format!("{} predicts best, but not clearly better than {}.", models[0].name, close.join(" or ")),
    };
    format!("{}\n{verdict}\n", aligned(&rows))
}
