//! Each warning on draws that call for it, and silence on draws that do not.

use super::*;
use crate::synthetic::{self, Chains, chains, correlated, shaped};

fn warned(columns: &[(&str, Chains)], hints: &Hints, tempering: Option<&Tempering>) -> String {
    let store = synthetic::store(columns);
    warnings(&store, &synthetic::summary(&store).variables, 400.0, hints, tempering, Advice::Ours).unwrap().join("\n")
}

fn healthy(seed: u64) -> Chains {
    correlated(seed, 4, 1000, 0.0)
}

#[test]
fn healthy_and_constant_variables_pass_in_silence() {
    let columns = [("a", healthy(1)), ("c", chains(4, 1000, |_, _| 2.0))];
    assert_eq!(warned(&columns, &Hints::default(), Some(&synthetic::tempering())), "");
}

#[test]
fn each_kind_of_bad_mixing_gets_one_warning() {
    for (draws, expected) in [
        (shaped(1, |chain, _, value| value + chain as f64), "The chains disagree about x"),
        (correlated(1, 1, 300, 0.0), "Too few effective draws of x"),
        (correlated(1, 1, 300, 0.0), "`bpsl resume RUN --draws 500`"),
        (chains(4, 100, |chain, _| chain as f64), "x never moved in 4 chains"),
        (shaped(1, |chain, _, value| if chain == 2 { 0.5 } else { value }), "x never moved in 1 chain,"),
        (chains(4, 100, |_, _| 1.0), "x never moved in any chain"),
        (shaped(1, |_, _, value| value.ln()), "of the draws of x are NaN or infinite"),
        (correlated(1, 4, 3, 0.0), "With 3 draws a chain"),
    ] {
        let text = warned(&[("x", draws)], &Hints::default(), None);
        assert!(text.contains(expected) && text.lines().count() == 1, "{expected}: {text}");
    }
}

#[test]
fn the_least_ess_of_all_sets_the_one_piece_of_advice() {
    let columns = [("slow", correlated(1, 4, 80, 0.9)), ("quick", correlated(2, 4, 80, 0.3))];
    let variables = synthetic::summary(&synthetic::store(&columns)).variables;
    let least = effective_size(&variables[0]);
    assert!(variables[0].disagrees() && 3.0 * least < effective_size(&variables[1]));
    let text = warned(&columns, &Hints::default(), None);
    let advice: Vec<f64> =
        text.split("--draws ").skip(1).map(|rest| rest.split('`').next().unwrap().parse().unwrap()).collect();
    assert!(advice.len() == 1 && advice[0] >= 80.0 * 400.0 / least, "{text}");
    assert!(
        !text.contains("as low as") || text.contains(&format!("as low as {},", digits::ess(Some(least)))),
        "{text}"
    );
}

#[test]
fn a_broken_ladder_is_pointed_out() {
    let tempering = Tempering { round_trips: vec![5, 0], swap_rates: vec![0.5, 0.01, 0.5], ..synthetic::tempering() };
    let text = warned(&[("x", healthy(1))], &Hints::default(), Some(&tempering));
    assert!(text.starts_with("Too few round trips") && text.contains("Rungs 2 and 3"), "{text}");
}

#[test]
fn a_funnel_needs_a_hint_a_neck_and_slow_mixing() {
    let hierarchy = |depth: f64, correlation: f64| {
        let log_scale = correlated(1, 4, 1000, correlation);
        let scale = |chain: usize, draw: usize| (depth * log_scale[chain][draw]).exp();
        let effect = |seed| shaped(seed, |chain, draw, value| scale(chain, draw) * value);
        [("tau", chains(4, 1000, scale)), ("theta.1", effect(2)), ("theta.2", effect(3))]
    };
    let hints = Hints { centred: vec![("tau".into(), "theta".into())] };
    let is_warned = |columns: &[_], hints| warned(columns, hints, None).contains("tau and theta form a funnel");
    assert!(is_warned(&hierarchy(1.0, 0.98), &hints));
    assert!(is_warned(&hierarchy(1.0, 0.98)[..1], &hints));
    assert!(!is_warned(&hierarchy(0.1, 0.98), &hints));
    assert!(!is_warned(&hierarchy(1.0, 0.0), &hints));
    assert!(!is_warned(&hierarchy(1.0, 0.98), &Hints::default()));
}
