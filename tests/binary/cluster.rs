//! Chains shared out among processes are exactly those of one process.

use crate::support::Scratch;

const SAMPLE: &str = "sample models/two_roots.model --chains 5 --seed 1 --draws 200";

fn with_whole_run() -> Scratch {
    let scratch = Scratch::new();
    scratch.ok(&format!("{SAMPLE} -o whole"));
    scratch
}

fn assert_same_as_whole(scratch: &Scratch, run: &str) {
    assert!(scratch.rows(run) == scratch.rows("whole"));
    let merged = scratch.ok(&format!("summary {run} --json")).json();
    for key in ["variables", "events", "log_evidence", "warnings"] {
        assert_eq!(merged[key], scratch.summary("whole")[key]);
    }
}

#[test]
fn slurm_ranks_and_array_tasks_share_the_chains() {
    let scratch = with_whole_run();
    let array = "SLURM_PROCID=0 SLURM_NTASKS=1 SLURM_ARRAY_TASK_MIN=1 SLURM_ARRAY_TASK_MAX=7 SLURM_ARRAY_TASK_COUNT=7 SLURM_ARRAY_TASK_ID";
    for (run, variables, ranks) in
        [("srun", "SLURM_NTASKS=6 SLURM_STEP_NUM_TASKS=3 SLURM_PROCID", "0 1 2"), ("array", array, "1 2 3 4 5 6 7")]
    {
        let start = format!(
            "for rank in {ranks}; do {variables}=$rank bpsl {SAMPLE} --chain-ids auto -o {run} & started+=($!); done"
        );
        scratch.shell(&format!("{start}; for job in ${{started[@]}}; do wait $job; done")).exits(0);
        assert_same_as_whole(&scratch, run);
    }
}

#[test]
fn a_batch_script_without_srun_is_one_rank() {
    let scratch = with_whole_run();
    let script = format!("SLURM_PROCID=0 SLURM_NTASKS=4 bpsl {SAMPLE} --chain-ids auto");
    scratch.shell(&format!("{script} -o batch")).exits(0);
    assert_same_as_whole(&scratch, "batch");
    let array = "SLURM_ARRAY_TASK_COUNT=2 SLURM_ARRAY_TASK_ID=$task";
    scratch.shell(&format!("for task in 0 1; do {array} {script} -o array; done")).exits(0);
    assert_same_as_whole(&scratch, "array");
}

#[test]
fn a_rank_without_draws_hides_no_other() {
    let scratch = Scratch::new();
    scratch.ok(&format!("{SAMPLE} --chain-ids 1-4 -o run"));
    scratch.ok(&format!("{SAMPLE} --chain-ids 5 -o run --max-time 0.001ms"));
    let summary = scratch.ok("summary run --json").says("Chain 5 is missing").json();
    assert_eq!([&summary["chains"], &summary["draws"]], [4, 200]);
}

#[test]
#[ignore = "needs Open MPI"]
fn mpirun_shares_the_chains() {
    let scratch = with_whole_run();
    let as_root = "export OMPI_ALLOW_RUN_AS_ROOT=1 OMPI_ALLOW_RUN_AS_ROOT_CONFIRM=1";
    scratch.shell(&format!("{as_root}; mpirun --oversubscribe -n 3 bpsl {SAMPLE} --chain-ids auto -o mpi")).exits(0);
    assert_same_as_whole(&scratch, "mpi");
}

#[test]
fn chains_left_from_a_replaced_run_count_as_missing() {
    let (scratch, sample) = (Scratch::new(), "sample mu.model --seed 1 --draws 100 -o run");
    scratch.write("mu.model", "data y; mu ~ normal(0, 10); y ~ normal(mu, 1)").ok(&format!("{sample} --set y=50"));
    scratch.ok(&format!("{sample} --set y=0 --chain-ids 1-2 --force"));
    scratch.ok("summary run").says("Chains 3, 4 are missing");
    scratch.ok("resume run");
    assert!(scratch.draws("run")["mu"].concat().iter().all(|mu| mu.abs() < 6.0));
}

#[test]
fn missing_chains_are_named_and_a_failed_rank_resumes_alone() {
    let scratch = with_whole_run();
    scratch.ok(&format!("{SAMPLE} --chain-ids 1-2 -o run"));
    scratch.shell(&format!("ulimit -f 6; bpsl {SAMPLE} --chain-ids 5 -o run")).exits(1);
    scratch.ok("summary run").says("Chains 3, 4 are missing");
    scratch.ok("resume run --chain-ids 5");
    scratch.run("resume run --chain-ids 2-3").exits(2).says("together");
    scratch.ok("resume run");
    assert_same_as_whole(&scratch, "run");
}

#[test]
fn shards_in_separate_folders_are_summarised_together() {
    let scratch = with_whole_run();
    scratch.ok(&format!("{SAMPLE} --chain-ids 1-3 -o first"));
    scratch.ok(&format!("{SAMPLE} --chain-ids 4-5 -o second"));
    assert_eq!(scratch.ok("summary first second --json").json()["variables"], scratch.summary("whole")["variables"]);
    scratch.run("summary first whole").exits(1).says("count twice");
}

#[test]
fn what_cannot_be_shared_out_is_refused() {
    let scratch = Scratch::new();
    let refusals = [
        ("--chain-ids 1-2 --draws 5", "--seed"),
        ("--chain-ids 1-2 --seed 1", "--ess"),
        ("--chain-ids 3-9 --seed 1 --draws 5", "4 chains"),
        ("--chain-ids auto --seed 1 --draws 5", "--output"),
        ("--chain-ids auto --seed 1 --draws 5 -o run", "no MPI or Slurm rank"),
    ];
    for (flags, reason) in refusals {
        scratch.run(&format!("sample models/neal.model {flags}")).exits(2).says(reason);
    }
    scratch.ok(&format!("{SAMPLE} --chain-ids 1-2 -o run"));
    for clash in
        [format!("{SAMPLE} --chain-ids 2-3"), format!("{} --chain-ids 3-4", SAMPLE.replace("seed 1", "seed 2"))]
    {
        scratch.run(&format!("{clash} -o run")).exits(1).says("already holds a run");
    }
}
