//! R objects as `dump` and `dput` write them.

use super::read;

const FRAME: &str = "structure(list(`a b` = I(list(1, \")\")), y = c(1.5, 2), g = structure(1:2, levels = c(\"a\", \n\
    \"b\"), class = \"factor\")), class = c(\"data.table\", \"data.frame\"), row.names = c(NA, \n\
    -2L), .internal.selfref = <pointer: 0x55d0>)\n";

#[test]
fn an_integer64_is_decoded_unless_its_text_has_lost_it() {
    let dump = |values: &str| format!("y <-\nstructure(c({values}), class = \"integer64\")\n");
    let exact = "4.9406564584124654e-324, 1.4821969375237396e-323, 4.94065645841242e-310";
    read("a.R", dump(exact)).gives(&[1.0, 3.0, 99_999_999_999_999.0]);
    for (value, loss) in [("0", "0 and NA"), ("NaN", "negative"), ("4.94065645841247e-309", "lost digits")] {
        read("a.R", dump(&format!("5e-324, {value}"))).fails("element 2 of `y`").says(loss).says("as.numeric()");
    }
}

#[test]
fn other_classes_say_what_their_numbers_are() {
    for (attributes, note) in [
        ("class = c(\"IDate\", \"Date\")", "days since 1970"),
        ("class = c(\"POSIXct\", \"POSIXt\"), tzone = \"UTC\"", "seconds since 1970"),
        ("class = \"difftime\", units = \"mins\"", "`mins`"),
        ("class = \"hexmode\"", "class `hexmode`"),
    ] {
        read("a.R", format!("y <- structure(c(3, 4), {attributes})")).gives(&[3.0, 4.0]).says(note);
    }
    read("a.R", "y <- structure(5L, class = c(\"booltype\", \"bit\"))").fails("as.logical()");
}

#[test]
fn a_data_frame_gives_its_columns() {
    read("a.R", FRAME).gives(&[1.5, 2.0]);
    read("a.txt", FRAME).gives(&[1.5, 2.0]);
    read("a.R", format!("trial <-\n{FRAME}")).gives(&[1.5, 2.0]).says("taken from `trial`");
    read("a.R", format!("trial <-\n{FRAME}y <- 7:8\n")).gives(&[7.0, 8.0]);
    read("a.R", "structure(list(y = structure(1:4, dim = c(2L, 2L))), class = \"x\")").gives(&[1.0, 2.0, 3.0, 4.0]);
}

#[test]
fn what_has_no_single_name_is_refused_with_advice() {
    read("a.R", format!("one <- {FRAME}two <- {FRAME}")).fails("`y` is in `two`, and in `one`");
    read("a.R", format!("y <- {FRAME}")).fails("line 1").says("write.csv()");
    read("a.R", "c(1, 2)").fails("line 1").says("has no name");
    read("a.R", &FRAME[..FRAME.len() / 2]).fails("cut short");
}

#[test]
fn a_level_na_is_a_category() {
    let factor = |codes: &str, levels: &str| format!("y <- structure({codes}, levels = {levels}, class = \"factor\")");
    read("a.R", factor("c(1L, 3L, 2L)", "c(\"a\", \"b\", NA)")).gives(&[1.0, 3.0, 2.0]).says("category 3");
    read("a.R", factor("c(1L, 1L)", "NA_character_")).gives(&[1.0, 1.0]).says("category 1");
    read("a.R", factor("2:1", "c(low = \"a\", `very high` = \"b\")")).gives(&[2.0, 1.0]).says("2 = b");
    read("a.R", factor("c(NA_integer_, NA_integer_)", "character(0)")).fails("`y[1]` is missing");
}
