//! Summaries against ArviZ's, and on draws that have no diagnostics.

use serde_json::Value;

use super::*;
use crate::synthetic::{self, Chains, chains, correlated, shaped};

fn summary_of(draws: Chains) -> VariableSummary {
    synthetic::summary(&synthetic::store(&[("x", draws)])).variables.remove(0)
}

fn arviz_cases() -> Vec<(&'static str, Chains)> {
    let changed = |seed, correlation, change: &dyn Fn(f64, f64) -> f64| {
        let draws = correlated(seed, 4, 1000, correlation);
        chains(4, 1000, |chain, draw| change(chain as f64, draws[chain][draw]))
    };
    let (above, below) = (correlated(6, 4, 1000, 0.6), correlated(7, 4, 1000, 0.6));
    vec![
        ("well_mixed", correlated(1, 4, 1000, 0.3)),
        ("antithetic", correlated(2, 4, 1000, -0.7)),
        ("slow", correlated(3, 4, 2000, 0.995)),
        ("stuck", changed(4, 0.5, &|chain, value| value + 3.0 * chain)),
        ("unequal_spread", changed(5, 0.2, &|chain, value| value * (1.0 + chain))),
        ("heavy_tailed", chains(4, 1000, |chain, draw| above[chain][draw] / below[chain][draw])),
        ("counts", changed(8, 0.8, &|_, value| (2.0 * value).floor())),
        ("binary", changed(9, 0.8, &|_, value| f64::from(value > 0.5))),
        ("rare", changed(10, 0.5, &|_, value| f64::from(value > 2.0))),
        ("odd_length", correlated(11, 3, 333, 0.5)),
        ("short", correlated(12, 2, 9, 0.1)),
    ]
}

#[test]
fn every_statistic_agrees_with_arviz_to_five_digits() {
    let expected: Value = serde_json::from_str(include_str!("../../fixtures/arviz_values.json")).unwrap();
    for (case, draws) in arviz_cases() {
        let found: Value =
            serde_json::from_str(&synthetic::summary(&synthetic::store(&[("x", draws)])).to_json()).unwrap();
        for (statistic, expected) in expected[case].as_object().unwrap() {
            let found = found["variables"]["x"][statistic].as_f64().unwrap();
            let expected = expected.as_f64().unwrap();
            assert!((found - expected).abs() <= 1e-5 * expected.abs(), "{case} {statistic}: {found} is not {expected}");
        }
    }
}

#[test]
fn constants_are_exempt_unless_the_chains_differ() {
    let constant = summary_of(chains(4, 100, |_, _| 0.1));
    assert!(constant.constant && constant.meets(400.0));
    assert_eq!((constant.mean, constant.sd, constant.q95, constant.r_hat), (0.1, 0.0, 0.1, None));
    for step in [0.1, 1.0] {
        let apart = summary_of(chains(4, 100, |chain, _| step * (chain % 2) as f64));
        assert!(!apart.constant && !apart.meets(0.0));
        assert_eq!((apart.r_hat, apart.still_chains), (Some(f64::INFINITY), 4));
    }
}

#[test]
fn constant_tail_indicators_are_exempt() {
    let nearly_always = summary_of(shaped(1, |_, _, value| f64::from(value > -2.2)));
    assert_eq!(nearly_always.ess_tail, None);
    assert!(nearly_always.meets(400.0));
}

#[test]
fn too_few_draws_have_no_diagnostics_and_meet_no_goal() {
    for (count, draws) in [(1, 0), (4, 0), (1, 1), (4, 1), (1, 2), (4, 3)] {
        let summary = summary_of(correlated(1, count, draws, 0.0));
        assert_eq!((summary.least_ess(), summary.r_hat, summary.mcse_mean), (None, None, None));
        assert_eq!((summary.mean.is_nan(), summary.q50.is_nan()), (draws == 0, draws == 0));
        assert!(!summary.meets(0.0));
    }
    assert!(summary_of(correlated(1, 1, 4, 0.0)).r_hat.is_some());
    assert!(summary_of(correlated(1, 1, 2000, 0.0)).meets(400.0));
}

#[test]
fn non_finite_draws_are_counted_and_ranked() {
    for odd in [f64::NAN, f64::INFINITY, f64::NEG_INFINITY] {
        for limit in [1.0, -1.0] {
            let summary = summary_of(shaped(1, |_, _, value| if value > limit { odd } else { value }));
            assert!(summary.non_finite > 0.1 && !summary.mean.is_finite() && summary.meets(400.0), "{summary:?}");
            assert_eq!((summary.mcse_mean, summary.q50.is_nan()), (None, odd.is_nan()));
        }
        assert!(summary_of(chains(2, 10, |_, _| odd)).constant);
    }
}

#[test]
fn threads_change_nothing_and_a_stop_is_heeded() {
    let store = synthetic::store(&arviz_cases().into_iter().filter(|case| case.1[0].len() == 1000).collect::<Vec<_>>());
    let [serial, parallel] = [1, 3].map(|threads| {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
        assert_eq!(pool.install(|| summarise(&store, &|| true)).unwrap(), None);
        pool.install(|| summarise(&store, &|| false)).unwrap()
    });
    assert_eq!(serial, parallel);
}

#[test]
fn diagnostics_are_the_same_to_the_bit_on_every_machine() {
    // Where a run stops depends on these, so a change in them changes the draws that a seed gives.
    let found = [0.5, 0.999].map(|correlation| {
        let summary = summary_of(correlated(1, 4, 2000, correlation));
        [summary.ess_bulk, summary.ess_tail, summary.r_hat].map(Option::unwrap)
    });
    let recorded = [
        [2327.093993085892, 3856.0604647654422, 1.0010865627018217],
        [8.32520511225859, 24.58282433332382, 1.4318606075122142],
    ];
    assert_eq!(found, recorded);
}
