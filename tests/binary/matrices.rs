//! Laws of vectors and matrices: their densities against SciPy, and their draws against closed forms.

use serde_json::json;

use crate::statistics::{check_mean, map};
use crate::support::Scratch;

const SCALE: &str = "S = [[2, 0.5, -0.3], [0.5, 1, 0.2], [-0.3, 0.2, 3]]; m = [0, 1, 0.5]";

#[test]
fn densities_agree_whether_latent_observed_or_called() {
    let (matrix, vector) = (json!([[4, 1, 0.5], [1, 3, -1], [0.5, -1, 2]]), json!([1, -1, 2]));
    // The correlation matrices of size three have a volume of π² / 2.
    let uniform = -(std::f64::consts::PI.powi(2) / 2.0).ln();
    let cases = [
        ("wishart(5.5, S * u)", &matrix, -13.4295770848),
        ("inv_wishart(5.5 * u, S)", &matrix, -18.3439071743),
        ("multi_normal(m, S * u)", &vector, -7.6748353473),
        ("multi_normal_prec(m, inverse(S * u))", &vector, -7.6748353473),
        ("multi_normal_cholesky(m, cholesky_decompose(S) * u)", &vector, -7.6748353473),
        ("multi_student_t(4 * u, m, S)", &vector, -7.3117536488),
        ("multinomial([2, 5, 3] * u, 6)", &json!([1, 3, 2]), -2.0024805005),
        ("lkj_corr(u)", &json!([[1, 0.2, 0], [0.2, 1, 0.5], [0, 0.5, 1]]), uniform),
        ("lkj_corr_cholesky(u)", &json!([[1, 0, 0], [0.6, 0.8, 0], [0, 0.6, 0.8]]), uniform + 0.8f64.ln()),
    ];
    let scratch = Scratch::new();
    for (law, x, exact) in cases {
        let (name, arguments) = law.split_once('(').unwrap();
        let left = if x[0].is_array() { "x[1:3, 1:3]" } else { "x[1:3]" };
        let ending = if name == "multinomial" { "lpmf" } else { "lpdf" };
        for (statement, point) in [
            (format!("{left} ~ {law}"), json!({"u": 1, "x": x})),
            (format!("x = {x}; x ~ {law}"), json!({"u": 1})),
            (format!("target += {name}_{ending}({x}, {arguments}"), json!({"u": 1})),
        ] {
            scratch.write("m.model", format!("{SCALE}; u ~ flat(); {statement}")).write("at.json", point.to_string());
            let ours = scratch.ok("check m.model --at at.json --json").json()["log_density"].as_f64().unwrap();
            assert!((ours - exact).abs() < 1e-9, "{statement}: {ours} is not {exact}");
        }
    }
}

#[test]
fn draws_have_their_moments_forward_and_through_the_sampler() {
    let lkj: &[_] = &[("x[2,1]", 0.0, 1.0 / 7.0), ("x[4,1]", 0.0, 1.0 / 7.0), ("x[4,3]", 0.0, 1.0 / 7.0)];
    let cases = [
        ("x ~ wishart(4.5, S)", &[("x[1,1]", 9.0, 36.0), ("x[3,3]", 13.5, 81.0), ("x[1,2]", 2.25, 10.125)][..]),
        ("v ~ inv_wishart(4.5, inverse(S)); x = inverse(v)", &[("x[1,1]", 9.0, 36.0), ("x[3,3]", 13.5, 81.0)]),
        ("x[1:4, 1:4] ~ lkj_corr(1.5 + 0.5)", lkj),
        ("L[1:4, 1:4] ~ lkj_corr_cholesky(2); x = L @ transpose(L)", lkj),
        ("x ~ multi_student_t(10, m, S)", &[("x[1]", 0.0, 2.5), ("x[3]", 0.5, 3.75)]),
        ("x ~ multi_normal_prec(m, inverse(S))", &[("x[1]", 0.0, 2.0), ("x[3]", 0.5, 3.0)]),
        ("x ~ multinomial([2, 5, 3], 10)", &[("x[1]", 2.0, 1.6), ("x[3]", 3.0, 2.1)]),
        (
            "R[1:2, 1:2] ~ lkj_corr(1); v ~ multi_normal([0, 0], quad_form_diag(R, [1, 3])); x = v[1] * v[2]",
            &[("x", 0.0, 15.0)],
        ),
    ];
    let scratch = Scratch::new();
    for (model, moments) in cases {
        scratch.write("m.model", format!("{SCALE}; {model}"));
        for command in ["simulate m.model --draws 3000", "sample m.model --ess 3000"] {
            scratch.ok(&format!("{command} --seed 1 -o run --force"));
            let draws = scratch.draws("run");
            for &(name, mean, variance) in moments {
                let what = format!("{name} of {model} by {command}");
                check_mean(&draws[name], mean, &what).unwrap();
                check_mean(&map(&draws[name], |x| (x - mean).powi(2)), variance, &what).unwrap();
            }
        }
    }
}

#[test]
fn a_covariance_has_its_conjugate_posterior() {
    // The prior's scale is the identity, and the rows' sums of squares and products are 15, 9 and 7.
    let rows = "Y = [[1, 0], [-2, -1], [3, 2], [0, 1], [1, 1]]; I = identity_matrix(2)";
    let scratch = Scratch::new();
    for statements in [
        "V ~ inv_wishart(6, I); Y ~ multi_normal([0, 0], V)",
        "P ~ wishart(6, I); V = inverse(P); for i in 1:5 { Y[i] ~ multi_normal_prec([0, 0], P) }",
        "for k in 1:2 { A[k] ~ inv_wishart(6, I) }; V = A[2]; Y ~ multi_normal_cholesky([0, 0], cholesky_decompose(V))",
    ] {
        scratch
            .write("m.model", format!("{rows}; {statements}"))
            .ok("sample m.model --seed 1 --ess 3000 -o run --force");
        let draws = scratch.draws("run");
        for (name, scale) in [("V[1,1]", 16.0), ("V[1,2]", 9.0), ("V[2,2]", 8.0)] {
            check_mean(&draws[name], scale / (6.0 + 5.0 - 3.0), statements).unwrap();
        }
    }
}
