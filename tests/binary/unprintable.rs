//! Control and direction characters in a user's files reach neither the terminal nor the report.

use crate::support::{Ran, Scratch};

/// ESC, BEL, backspace, DEL, the one-byte CSI, and marks, overrides and isolates of direction.
const UNRULY: &str = "\x1b\x07\x08\x7f\u{9b}\u{61c}\u{202b}\u{202e}\u{2067}";

#[track_caller]
fn assert_tame(text: &str) {
    assert!(!text.contains(|character| UNRULY.contains(character)), "{text:?}");
}

#[track_caller]
fn tame(ran: Ran) -> Ran {
    assert_tame(&ran.output);
    assert_tame(&ran.errors);
    ran
}

#[test]
fn comments_and_labels_are_shown_without_them() {
    let scratch = Scratch::new();
    scratch.write("m.model", format!("data g, y\na[1:2] ~ normal(0, 5)\ny ~ normal(a[g], # {UNRULY}red\n 1)"));
    scratch.write("m.csv", format!("g,y\na{UNRULY}z,1\nשלום,2\n"));
    tame(scratch.ok("check m.model --verbose")).prints("\u{fffd}red");
    tame(scratch.ok("sample m.model --seed 1 -o run")).prints("a[1] a         z");
    let json = tame(scratch.ok("summary run --json")).json();
    assert_eq!(json["variables"]["a[1]"]["label"], format!("a{UNRULY}z"));
    scratch.ok("report run");
    let page = scratch.read("run/report.html");
    assert_tame(&page);
    assert!(page.contains("<bdi>שלום</bdi>"));
}

#[test]
fn errors_are_shown_without_them_and_point_to_the_same_place() {
    let scratch = Scratch::new();
    let name = format!("m{UNRULY}.model");
    scratch.write(&name, format!("a ~ normal(0, 1) # {UNRULY}\nb ~ normal(nope, 1)"));
    tame(scratch.run(&format!("check {name}"))).exits(1).says(".model:2:12]").says("b ~ normal(nope, 1)");
    tame(scratch.run(&format!("check absent{UNRULY}.model"))).exits(1).says("cannot read");
    for character in UNRULY.chars() {
        tame(scratch.write("stray.model", format!("a ~ {character}normal(0, 1)")).run("check stray.model")).exits(1);
    }
    scratch.write("m.model", "data y; m ~ normal(0, 1); y ~ normal(m, 1)");
    tame(scratch.write("m.csv", format!("y\n1\n2\na{UNRULY}z\n")).run("check m.model")).exits(1).says("row 4");
}

#[test]
fn notes_and_warnings_about_other_files_are_shown_without_them() {
    let scratch = Scratch::new();
    let file = format!("# model = {UNRULY}\n# algorithm = {UNRULY}x\nx\u{202e},y\n1,1\n2,1\n3,1\n4,1\n5");
    scratch.write(&format!("theirs/a{UNRULY}.csv"), file);
    tame(scratch.ok("summary theirs")).says("ends partway").says("x\u{fffd}");
    tame(scratch.ok("summary theirs --json")).prints("x\\u202e");
    scratch.ok("report theirs");
    assert_tame(&scratch.read("theirs/report.html"));
}
