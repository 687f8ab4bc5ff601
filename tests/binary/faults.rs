//! A run is never lost: interruptions, kills, full disks and clashes.

use std::process::{Child, Command, Stdio};
use std::thread::sleep;
use std::time::Duration;

use crate::support::{Ran, Scratch, copy_folder, project, read_json};

fn spawn(scratch: &Scratch, arguments: &str) -> Child {
    scratch.command(arguments).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap()
}

/// Waits until a file has at least so many bytes.
pub fn wait_for(scratch: &Scratch, name: &str, bytes: u64) {
    let ready = || scratch.path(name).metadata().is_ok_and(|file| file.len() >= bytes);
    assert!(
        (0..60_000).any(|_| ready() || {
            sleep(Duration::from_millis(1));
            false
        }),
        "{name} never came"
    );
}

fn signal(child: Child, name: &str) -> Ran {
    assert!(Command::new("kill").args([&format!("-{name}"), &child.id().to_string()]).status().unwrap().success());
    child.wait_with_output().unwrap().into()
}

/// Checks that the chain files are whole and of one length, and gives it.
fn valid_length(scratch: &Scratch, run: &str) -> usize {
    let (rows, draws) = (scratch.rows(run), scratch.draws(run));
    let length = rows[0].len() - 1;
    assert!(rows.len() == 4 && draws.values().flatten().all(|chain| chain.len() == length));
    for id in 1..=4 {
        let text = scratch.read(&format!("{run}/chain_{id}.csv"));
        let stated = text.lines().find_map(|line| line.strip_prefix("# num_samples =")).unwrap();
        assert!(stated.trim() == length.to_string() && text.contains("(Total)"));
    }
    length
}

/// Resumes a run to a little beyond where it is, and compares it with one that was never broken.
fn assert_resumes_exactly(scratch: &Scratch, sample: &str) {
    let draws = scratch.rows("run").iter().map(Vec::len).max().unwrap_or(0) + 100;
    scratch.ok(&format!("resume run --draws {draws}"));
    scratch.ok(&format!("{sample} --draws {draws} -o unbroken --force"));
    assert!(scratch.rows("run") == scratch.rows("unbroken"), "{sample}");
    assert_eq!(valid_length(scratch, "run"), draws);
    for key in ["events", "log_evidence", "variables"] {
        assert_eq!(scratch.summary("run")[key], scratch.summary("unbroken")[key], "{sample}");
    }
}

const TALL: &str = "x = sin(1:9000); b[1:2] ~ normal(0, 1); (cos(3 * (1:9000)) < x) ~ bernoulli_logit(b[1] + b[2] * x); new ~ normal(b[1], 1)";

#[test]
fn a_signal_leaves_valid_files_that_resume_exactly() {
    for (model, name) in [("clusters", "INT"), ("two_roots", "TERM"), ("tall", "INT"), ("neal", "HUP")] {
        let (scratch, sample) = (Scratch::new(), format!("sample models/{model}.model --seed 3"));
        let child = spawn(scratch.write("models/tall.model", TALL), &format!("{sample} --draws 1e9 -o run"));
        wait_for(&scratch, "run/chain_4.csv", 5000);
        signal(child, name).exits(130).says("bpsl resume");
        assert!(valid_length(&scratch, "run") > 0);
        assert_resumes_exactly(&scratch, &sample);
    }
}

#[test]
fn a_stop_in_warm_up_leaves_valid_files_too() {
    let (scratch, sample) = (Scratch::new(), "sample models/mixture24.model --seed 3");
    let child = spawn(&scratch, &format!("{sample} --draws 1e9 -o run"));
    wait_for(&scratch, "run/run.json", 1);
    signal(child, "INT").exits(130);
    valid_length(&scratch, "run");
    assert_resumes_exactly(&scratch, sample);
}

#[test]
fn nohup_keeps_a_run_going() {
    let scratch = Scratch::new();
    let run = "nohup bpsl sample models/neal.model --draws 1e9 --max-time 1s -o run &";
    scratch.shell(&format!("{run} until [ -s run/chain_4.csv ]; do sleep 0.01; done; kill -HUP $!; wait $!")).exits(0);
}

#[test]
fn short_jobs_add_up_to_exactly_the_unbroken_run() {
    for model in ["mixture24", "clusters"] {
        let (scratch, sample) = (Scratch::new(), format!("sample models/{model}.model --seed 3"));
        scratch.ok(&format!("{sample} --draws 20 --max-time 0.001ms -o run")).says("allow more");
        let mut has_kept_steps = false;
        for milliseconds in 1.. {
            scratch.ok(&format!("resume run --max-time {milliseconds}ms"));
            has_kept_steps |= scratch.path("run/warm_up.bin").exists();
            if scratch.summary("run")["draws"] != 0 {
                break;
            }
        }
        assert!(has_kept_steps && !scratch.path("run/warm_up.bin").exists(), "{model}");
        assert_resumes_exactly(&scratch, &sample);
    }
}

#[test]
fn a_stop_ends_a_long_compilation() {
    let scratch = Scratch::new();
    // Reading a pipe that nobody writes to stands for work that never looks at the clock.
    let ran =
        scratch.shell("mkfifo data.csv; bpsl sample models/logistic.model --data data.csv --max-time 0.1s -o run");
    ran.exits(3).says("nothing was written");
    assert!(!scratch.path("run").exists());
}

#[test]
fn there_may_be_more_chains_than_open_files() {
    let scratch = Scratch::new();
    let sample = "bpsl sample models/neal.model --chains 100 --draws 5 --seed 1 -o run";
    scratch.shell(&format!("ulimit -n 40; {sample}; bpsl resume run --draws 10; bpsl summary run")).exits(0);
    assert!(scratch.rows("run").iter().map(Vec::len).eq([11; 100]));
}

#[test]
fn max_time_keeps_the_draws() {
    let scratch = Scratch::new();
    scratch.run("sample models/neal.model --ess 1e9 --max-time 0.5s -o run").exits(3).says("stopped");
    valid_length(&scratch, "run");
    scratch.ok("sample models/neal.model --draws 1e7 --max-time 200ms -o fixed").says("stopped");
    valid_length(&scratch, "fixed");
}

#[test]
fn a_kill_at_any_moment_resumes_exactly() {
    for (model, moment) in [
        ("mixture24", "run.json"),
        ("two_roots", "chain_4.csv"),
        ("two_roots", "checkpoint.json"),
        ("clusters", "checkpoint.json"),
    ] {
        let (scratch, sample) = (Scratch::new(), format!("sample models/{model}.model --seed 3"));
        let child = spawn(&scratch, &format!("{sample} --draws 1e9 -o run"));
        wait_for(&scratch, &format!("run/{moment}"), 1000);
        sleep(Duration::from_millis(30));
        assert_eq!(signal(child, "KILL").code, None);
        if moment != "run.json" {
            scratch.ok("summary run").says("unfinished");
        }
        assert_resumes_exactly(&scratch, &sample);
    }
}

#[test]
fn a_finished_run_is_extended_unless_its_data_has_changed() {
    let (scratch, sample) = (Scratch::new(), "sample models/missing.model --seed 3");
    scratch.ok(&format!("{sample} -o run"));
    scratch.ok("resume run --ess 6000");
    scratch.ok(&format!("{sample} --ess 6000 -o longer"));
    assert!(scratch.rows("run") == scratch.rows("longer"));
    assert_resumes_exactly(&scratch, sample);
    scratch.run("resume run --draws 10").exits(2).says("already has");

    let (before, data) = (scratch.rows("run"), scratch.read("models/missing.csv"));
    scratch
        .write("models/missing.csv", format!("{data}17,170,70\n"))
        .run("resume run --draws 99999")
        .exits(1)
        .says("data has changed")
        .says("height");
    assert!(scratch.rows("run") == before);
    scratch.write("moved.csv", data).ok("resume run --data moved.csv");
}

#[test]
fn a_run_folder_of_format_1_opens_whole() {
    let scratch = Scratch::new();
    copy_folder(&project("tests/fixtures/run_format_1"), &scratch.path("run"));
    let (before, summary) = (scratch.rows("run"), scratch.ok("summary run --json").json());
    assert_eq!(
        [&summary["seed"], &summary["events"]],
        [&scratch.summary("run")["seed"], &scratch.summary("run")["events"]]
    );
    scratch.ok("report run");
    scratch.ok("resume run --draws 40");
    assert!(scratch.rows("run").iter().zip(&before).all(|(now, before)| now.len() == 41 && now.starts_with(before)));
}

#[test]
fn a_checkpoint_that_cannot_be_trusted_is_refused() {
    let scratch = Scratch::new();
    scratch.ok("sample models/neal.model --draws 20 -o run");
    let text = scratch.read("run/checkpoint.json");
    assert_eq!(read_json(scratch.path("run/checkpoint.json"))["format"], 2);
    let damage = [
        (text.replace("\"format\":2", "\"format\":3"), "format 3"),
        (text.replace("\"draws\":20", "\"draws\":21"), "checksum"),
        (text[..200].to_owned(), "damaged"),
    ];
    for (damaged, reason) in damage {
        scratch.write("run/checkpoint.json", damaged).run("resume run --draws 30").exits(1).says(reason);
    }
    scratch.run("resume models").exits(1).says("not a run folder");
}

#[test]
fn a_full_disk_is_an_error_and_what_was_written_goes_on() {
    let (scratch, sample) = (Scratch::new(), "sample models/neal.model --seed 3");
    scratch.shell(&format!("ulimit -f 300; bpsl {sample} --draws 100000 -o run")).exits(1).says("chain_1.csv");
    assert!(valid_length(&scratch, "run") > 0);
    scratch.ok("summary run");
    assert_resumes_exactly(&scratch, sample);
}

#[test]
fn a_folder_that_cannot_be_written_is_an_error() {
    let scratch = Scratch::new();
    // Permissions would not stop a test that runs as root.
    scratch.run("sample models/neal.model -o /proc/self").exits(1).says("cannot write");
    scratch.run("sample models/neal.model -o models/neal.model/run").exits(1).says("cannot create");
    scratch.shell("bpsl sample models/neal.model > /dev/full").exits(1).says("standard output");
}

#[test]
fn two_runs_cannot_write_to_one_folder() {
    let scratch = Scratch::new();
    let child = spawn(&scratch, "sample models/neal.model --draws 1e9 -o run");
    wait_for(&scratch, "run/chain_1.csv", 1);
    let clashes = ["sample models/neal.model -o run --force", "resume run"].map(|second| scratch.run(second));
    signal(child, "TERM").exits(130);
    for clash in clashes {
        clash.exits(1).says("another run");
    }
}

#[test]
fn force_removes_only_the_runs_own_files() {
    let scratch = Scratch::new();
    scratch.ok("sample models/neal.model --chains 6 --draws 10 -o run");
    scratch.ok("report run");
    scratch
        .write("run/notes.txt", "mine")
        .write("run/chain_notes.csv", "mine")
        .run("sample models/neal.model -o run")
        .exits(1)
        .says("--force");
    scratch.ok("sample models/neal.model --draws 10 -o run --force");
    assert_eq!([scratch.read("run/notes.txt"), scratch.read("run/chain_notes.csv")], ["mine", "mine"]);
    assert!(!scratch.path("run/chain_5.csv").exists() && !scratch.path("run/report.html").exists());
    scratch
        .write("other/summary.json", "mine")
        .run("sample models/neal.model -o other --force")
        .exits(1)
        .says("summary.json");
}

#[test]
fn a_closed_pipe_is_no_failure() {
    let scratch = Scratch::new();
    let mut child = spawn(&scratch, "sample models/neal.model -o run");
    drop((child.stdout.take(), child.stderr.take()));
    assert!(child.wait().unwrap().success());
    assert_eq!(scratch.summary("run")["converged"], true);
}
