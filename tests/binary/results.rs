//! What a run says of itself, and whether other programs can read it.

use std::process::Command;

use crate::support::{Ran, Scratch, project};

#[test]
fn the_table_shows_labels_probabilities_and_constants() {
    let scratch = Scratch::new();
    let ran = scratch.ok("sample models/hierarchy.model --seed 1").says("1 = Ashby").prints("Dunmore");
    assert!(ran.output.lines().all(|line| line.chars().count() <= 100));
    scratch.ok("sample models/neal.model --seed 1 -o neal").prints("P(1)").prints("worst of 20");
    scratch.ok("summary neal --all").prints("y[20]");
    scratch
        .write("sure.model", "x ~ normal(0, 1); sure = x < 100")
        .ok("sample sure.model --seed 1 -o sure")
        .prints("constant");
    assert!(scratch.summary("sure")["variables"]["sure"]["r_hat"].is_null());
}

#[test]
fn swapped_labels_and_funnels_are_warned_of() {
    let scratch = Scratch::new();
    scratch.write("swap.model", scratch.read("models/clusters.model").replace(" ordered", ""));
    scratch.ok("sample swap.model --data models/clusters.csv --seed 1").says("swap labels");
    assert!(!scratch.ok("sample models/clusters.model --seed 1").errors.contains("warning"));
    // Too few members for a slide, which would cure it.
    let funnel = "v ~ normal(0, 3); x[1:5] ~ normal(0, exp(v / 2))";
    scratch
        .write("funnel.model", funnel)
        .ok("sample funnel.model --seed 1 --draws 300 --no-structure")
        .says("non-centred");
}

#[test]
fn summary_reads_a_run_again_and_cmdstans_own_files() {
    let scratch = Scratch::new();
    scratch.ok("sample models/two_roots.model --seed 1 -o run");
    assert_eq!(scratch.ok("summary run --json").json(), scratch.summary("run"));
    let rows: String = (1..=8).map(|draw| format!("-1,0.9,0,{draw},{}\n", draw % 2)).collect();
    let file = format!(
        "# model = theirs\n# save_warmup = 0\nlp__,accept_stat__,divergent__,m.1.2,k\n# Adaptation terminated\n{rows}# Elapsed Time\n"
    );
    let summary =
        scratch.write("stan/a.csv", &file).write("stan/b.csv", &file).ok("summary stan/a.csv stan/b.csv --json").json();
    assert_eq!(summary["variables"].as_object().unwrap().keys().collect::<Vec<_>>(), ["m[1,2]", "k"]);
    assert_eq!(summary["variables"]["m[1,2]"]["mean"], 4.5);
    scratch.run("summary stan/a.csv run/chain_1.csv").exits(1);
}

#[test]
fn chain_files_have_the_version_lines_that_cmdstanpy_asks_for() {
    let scratch = Scratch::new();
    scratch.ok("sample models/two_roots.model --seed 1 --draws 5 -o run");
    scratch.ok("resume run --draws 10");
    let chain = scratch.read("run/chain_1.csv");
    for part in ["major", "minor", "patch"] {
        assert_eq!(chain.matches(&format!("\n# stan_version_{part} = 0\n")).count(), 1);
    }
}

#[test]
#[ignore = "needs Chromium"]
fn the_report_opens_in_a_browser_and_keeps_text_as_text() {
    let scratch = Scratch::new();
    let attack = "<script>document.body.remove()</script>";
    scratch.write("models/hierarchy.csv", scratch.read("models/hierarchy.csv").replace("Brook", "<img src=x>"));
    scratch.write("models/hierarchy.model", format!("# {attack}\n{}", scratch.read("models/hierarchy.model")));
    scratch.ok("sample models/hierarchy.model --sampler bps-pt --seed 1 --draws 200 -o run");
    scratch.ok("report run").prints("report.html");
    let flags = "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking --disable-component-update --disable-sync";
    let page = scratch.shell(&format!("chromium {flags} $([ $(id -u) = 0 ] && echo --no-sandbox) --user-data-dir=profile --dump-dom file://$PWD/run/report.html"));
    let page = page
        .exits(0)
        .prints("&lt;script&gt;document.body.remove()")
        .prints("&lt;img src=x&gt;")
        .prints("ound trips")
        .output;
    assert!(
        page.matches("<svg").count() > 20
            && !page.contains("<script")
            && !page.contains("<img")
            && !page.contains("https://")
    );
}

#[test]
fn the_report_stays_small_with_thousands_of_variables() {
    let scratch = Scratch::new();
    scratch.write("wide.model", "x[1:3000] ~ normal(0, 1)").ok("simulate wide.model --seed 1 --draws 100 -o run");
    scratch.ok("report run");
    assert!((10_000..3_000_000).contains(&scratch.read("run/report.html").len()));
}

#[test]
#[ignore = "needs the Python readers, in the interpreters that BPSL_READERS lists, and R"]
fn other_programs_read_a_run_that_stopped_early() {
    let scratch = Scratch::new();
    let model =
        "data y; k ~ categorical([1, 2]); s ~ normal(k, 1); m = s + [[0, 10, 20], [100, 110, 120]]; y ~ normal(s, 1)";
    scratch
        .write("mixed.model", model)
        .run("sample mixed.model --set y=[1,null,2] --seed 1 --ess 1e9 --interval 400 --max-time 2s -o run")
        .exits(3);
    for python in std::env::split_paths(&std::env::var_os("BPSL_READERS").unwrap()) {
        let ran: Ran = Command::new(python)
            .arg(project("tests/readers/read_run.py"))
            .arg(scratch.path("run"))
            .output()
            .unwrap()
            .into();
        ran.exits(0).prints("read");
    }
    scratch.shell(&format!("Rscript {} run", project("tests/readers/read_run.R").display())).exits(0).prints("read");
}

#[test]
#[ignore = "needs tmux"]
fn progress_shows_in_a_terminal_and_is_cleared() {
    let scratch = Scratch::new();
    let script = r#"tmux="tmux -S socket"; trap '$tmux kill-server' EXIT
        $tmux new-session -d -x 100 -y 60 'env -u NO_COLOR TERM=xterm bpsl sample models/neal.model --ess 1e7; echo ended; sleep 60'
        see() { for try in $(seq 300); do $tmux capture-pane -p > screen; grep -q "$1" screen && return; sleep 0.1; done; return 1; }
        see 'least ESS.*left'; cp screen during; $tmux send-keys C-c; see 'The draws are in'"#;
    scratch.shell(&script.replace("'env -u", "'trap : INT; env -u")).exits(0);
    assert!(scratch.read("during").contains("chain 4") && !scratch.read("screen").contains("so far"));
}

#[test]
fn the_summary_is_a_table_for_other_tools() {
    let scratch = Scratch::new();
    scratch.write("models/hierarchy.csv", scratch.read("models/hierarchy.csv").replace("Ashby", "\"A, \"\"b\"\"\""));
    scratch.ok("sample models/hierarchy.model --seed 1 --draws 250 -o run");
    let table = scratch.ok("summary run --csv --quantiles 0.025,0.5").output;
    assert!(table.starts_with("variable,label,mean,sd,q2.5,q50,mcse_mean,ess_bulk,ess_tail,r_hat\n"), "{table}");
    assert!(table.contains("\neffect[1],\"A, \"\"b\"\"\","), "{table}");
    let cells: Vec<_> = table.lines().find(|line| line.starts_with("mu,")).unwrap().split(',').collect();
    let lower: f64 = cells[4].parse().unwrap();
    assert_eq!(scratch.draws("run")["mu"].concat().iter().filter(|&&draw| draw < lower).count(), 25);
    assert_eq!(scratch.summary("run")["variables"]["mu"]["q50"], cells[5].parse::<f64>().unwrap());
    scratch.run("summary run --quantiles 1.5").exits(2);
}

#[test]
fn the_report_checks_each_kind_of_outcome() {
    let scratch = Scratch::new();
    for name in ["regression", "changepoint", "logistic", "ordinal", "survival"] {
        scratch.ok(&format!("sample models/{name}.model --seed 1 -o {name}"));
        scratch.ok(&format!("report {name}"));
        let page = scratch.read(&format!("{name}/report.html"));
        let elpd = scratch.ok(&format!("loo {name} --json")).json()["elpd_loo"].as_f64().unwrap();
        assert!(page.contains("Pareto k") && page.contains(&format!("{:.1}", elpd.abs())), "{name}");
        assert!(page.len() < 1_000_000, "{name}");
    }
}
