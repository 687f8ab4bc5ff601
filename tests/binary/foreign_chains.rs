//! `bpsl summary` on the files of Stan's methods, only some of which are draws from the posterior.

use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use crate::support::{Ran, Scratch};

const DRAWS: usize = 3000;
const NUTS: &str = "# method = sample (Default)\n#   num_warmup = 2\n#   save_warmup = 1\n#   algorithm = hmc\n\
    #     max_depth = 10 (Default)\nlp__,treedepth__,divergent__,energy__,mu\n0,10,1,0,0\n0,10,1,0,0\n";

/// A chain of independent draws. `lead` gives the cells before `mu`, from the draw's number and some noise.
fn chain(head: &str, draws: usize, lead: impl Fn(usize, f64) -> String) -> String {
    let mut random = Xoshiro256PlusPlus::seed_from_u64(1);
    let rows = (0..draws).map(|draw| format!("{},{}\n", lead(draw, random.random()), random.random::<f64>()));
    head.to_owned() + &rows.collect::<String>()
}

fn summary(file: &str) -> Ran {
    Scratch::new().write("a.csv", file).run("summary a.csv --json")
}

#[test]
fn divergences_after_warm_up_fail_the_verdict() {
    let healthy = summary(&chain(NUTS, DRAWS, |_, noise| format!("0,3,0,{noise}"))).exits(0);
    assert!(healthy.json()["converged"] == true && healthy.errors.is_empty(), "{}", healthy.errors);
    let divergent = chain(NUTS, DRAWS, |draw, noise| format!("0,3,{},{noise}", u8::from(draw % 3 == 0)));
    assert_eq!(summary(&divergent).says("1000 of 3000 draws ended in a divergence").json()["converged"], false);
}

#[test]
fn deep_trees_and_slow_energy_are_warned_of() {
    let deep = chain(NUTS, DRAWS, |draw, noise| format!("0,{},0,{noise}", 9 + usize::from(draw < 7)));
    assert_eq!(summary(&deep).says("7 of 3000 draws reached the greatest tree depth").json()["converged"], true);
    summary(&chain(NUTS, DRAWS, |draw, _| format!("0,3,0,{}", draw % 100))).says("E-BFMI is as low as 0.11");
}

#[test]
fn approximations_are_named_and_the_variational_mean_is_no_draw() {
    for (head, source) in [
        ("# method = variational\nlp__,log_p__,log_g__,mu\n0,0,0,1e9\n", "a variational"),
        ("# algorithm=meanfield\nlp__,a__,b__,mu\n0,0,0,1e9\n", "a variational"),
        ("lp__,log_p__,log_g__,mu\n0,0,0,1e9\n", "a variational"),
        ("# method = pathfinder\nlp_approx__,lp__,path__,mu\n", "Pathfinder"),
        ("# method = laplace\nlog_p__,log_q__,a__,mu\n", "a Laplace"),
    ] {
        let json = summary(&chain(head, DRAWS, |_, _| "0,-1,-2".into())).exits(0).says(source).json();
        assert!(json["draws"] == DRAWS && json["converged"] == false, "{head}");
        assert!((json["variables"]["mu"]["mean"].as_f64().unwrap() - 0.5).abs() < 0.05, "{head}");
    }
}

#[test]
fn files_that_hold_no_draws_are_refused() {
    for (file, cause) in [
        ("# method = optimize\n#   algorithm = lbfgs (Default)\nlp__,mu\n-9,0.1\n-5,1.06\n", "a.csv: this is an optim"),
        ("# algorithm=Newton\nlp__,mu\n-5,1.06\n", "a.csv: this is an optimiser's output"),
        ("# method = diagnose\n# Log probability=-5\n", "a.csv: this is the output of `diagnose`"),
        ("# method = sample\nlp__,energy__,mu,p_mu,g_mu\n0,1,2,3,4\n", "a.csv: this is a sampler's diagnostic file"),
    ] {
        summary(file).exits(1).says(cause);
    }
    let scratch = Scratch::new();
    scratch.write("a.csv", "lp__,mu\n0,1\n").write("b.csv", "lp_approx__,lp__,mu\n0,0,1\n");
    scratch.run("summary a.csv b.csv").exits(1).says("b.csv: its draws are from Pathfinder");
}

#[test]
fn only_our_own_chains_are_advised_to_use_our_commands() {
    let drifting = |head| chain(head, 50, |draw, _| format!("0,{draw}"));
    let theirs =
        summary(&drifting("lp__,x,mu\n")).says("disagree about x").says("Run the program that made them again");
    assert!(!theirs.errors.contains("bps"), "{}", theirs.errors);
    summary(&drifting("# algorithm = bps\nlp__,x,mu\n")).says("`bpsl resume RUN --draws 20000`");
}
