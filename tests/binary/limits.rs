//! Input past a limit is refused by name, within a cap on memory and on processor time that a slip would break.

use crate::support::{Ran, Scratch};

fn capped(scratch: &Scratch, arguments: &str) -> Ran {
    scratch.shell(&format!("ulimit -v 4000000 -t 20; bpsl {arguments}"))
}

#[test]
fn a_model_past_a_limit_is_refused() {
    let deep = |open: &str, close: &str| format!("x ~ normal({}1{}, 1)", open.repeat(100_000), close.repeat(100_000));
    let models = [
        deep("(", ")"),
        deep("[", "]"),
        deep("-", ""),
        deep("2^", ""),
        deep("1 ? 2 : ", ""),
        deep("", "[1]"),
        format!("{}{}", "for i in 1:1 {\n".repeat(100_000), "}".repeat(100_000)),
        "for i in 1:1e12 { x[i] ~ normal(0, 1) }".to_owned(),
        "for i in 1:1e6 { for j in 1:1e6 { target += 0 } }".to_owned(),
        "x[1] ~ normal(0, 1); for t in 2:1e7 { x[t] ~ normal(x[t - 1], 1) }".to_owned(),
        "x[1:1e12] ~ normal(0, 1)".to_owned(),
        "x[1:1e7] ~ normal(0, 1)".to_owned(),
        "x[1e12] ~ normal(0, 1)".to_owned(),
        "x[1:1e5, 1:1e5] ~ normal(0, 1)".to_owned(),
        "m = [[i for i in 1:1e6] for j in 1:1e6]".to_owned(),
        "#".repeat(17 << 20),
    ];
    let scratch = Scratch::new();
    for model in models {
        let ran = capped(scratch.write("large.model", model), "check large.model").exits(1).says("limit");
        assert!(ran.errors.len() < 2000);
    }
}

#[test]
fn data_past_a_limit_is_refused() {
    let scratch = Scratch::new();
    scratch.write("m.model", "data y; m ~ normal(0, 1); y ~ normal(m, 1)");
    scratch
        .write("deep.json", format!("{{\"y\": {}1{}}}", "[".repeat(100_000), "]".repeat(100_000)))
        .write("long.R", "y <- 1:1e12");
    for data in ["deep.json", "long.R"] {
        capped(&scratch, &format!("check m.model --data {data}")).exits(1).says("limit");
    }
}

#[test]
fn large_models_below_the_limits_compile() {
    let models = [
        format!("x ~ normal(0, 1); 1 ~ normal({}x, 1)", "x + ".repeat(50_000)),
        (0..20_000).map(|number| format!("x{number} ~ normal(0, 1); 1 ~ normal(x{number}, 1)\n")).collect(),
        "x[1] ~ normal(0, 1); for t in 2:50000 { x[t] ~ normal(x[t - 1], 1); 1 ~ poisson_log(x[t]) }".to_owned(),
        "r ~ beta(1, 1); let s[1] = 0; for t in 2:50000 { let s[t] = r * s[t - 1] + 1 }; 1 ~ normal(s[50000], 1)"
            .to_owned(),
        "k ~ discrete_range(1, 1e12); b ~ normal(0, 1); for i in 1:1e6 { sin(i) ~ normal(b * cos(i), k) }".to_owned(),
    ];
    let scratch = Scratch::new();
    for model in models {
        capped(scratch.write("large.model", model), "check large.model").exits(0);
    }
}

#[test]
fn a_run_that_would_write_gigabytes_warns_first() {
    Scratch::new().ok("sample models/neal.model --draws 1e8 --max-time 100ms").says("will write about");
}
