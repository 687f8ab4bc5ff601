//! The summary as CSV, with quantiles of the user's choice.

use std::io;

use rayon::prelude::*;

use crate::ranks::Order;
use crate::{DrawStore, Summary, VariableSummary, digits};

/// A row for each variable of `store`, which `summary` describes. What the draws cannot give is an empty cell.
pub fn to_csv(summary: &Summary, store: &DrawStore, chances: &[f64]) -> io::Result<String> {
    let quantiles: Vec<_> =
        chances.iter().map(|chance| format!("q{}", digits::significant(100.0 * chance, 9))).collect();
    let row = |(number, variable): (usize, &VariableSummary)| {
        let values = store.read_bounded(number + 1)?.concat();
        let is_defined = !values.is_empty() && !values.iter().any(|value| value.is_nan());
        let mut order = Order::default();
        order.sort(if is_defined { &values } else { &[] });
        let quantiles = chances.iter().map(|&chance| is_defined.then(|| order.quantile(chance)));
        let diagnostics = [variable.mcse_mean, variable.ess_bulk, variable.ess_tail, variable.r_hat];
        let numbers = [Some(variable.mean), Some(variable.sd)].into_iter().chain(quantiles).chain(diagnostics);
        let names =
            [variable.column.title(), variable.column.label.clone().unwrap_or_default()].map(|text| quoted(&text));
        Ok(names.into_iter().chain(numbers.map(cell)).collect::<Vec<_>>().join(",") + "\n")
    };
    let rows = summary.variables.par_iter().enumerate().map(row).collect::<io::Result<String>>()?;
    Ok(format!("variable,label,mean,sd,{},mcse_mean,ess_bulk,ess_tail,r_hat\n{rows}", quantiles.join(",")))
}

fn cell(number: Option<f64>) -> String {
    number.filter(|number| !number.is_nan()).map_or(String::new(), |number| format!("{number:?}"))
}

fn quoted(text: &str) -> String {
    if text.contains([',', '"', '\n', '\r']) { format!("\"{}\"", text.replace('"', "\"\"")) } else { text.to_owned() }
}
