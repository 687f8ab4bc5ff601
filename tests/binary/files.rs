//! A file as people really save it gives the very same draws as a clean one.

use crate::support::Scratch;

const MODEL: &str = "data dose, größe, plot\nb[1:2] ~ normal(0, 10)  # slopes\ngröße ~ normal(b[plot] * dose - 1, 2)\n";
const TABLE: &str = "dose,größe,plot\n1.5,-2.25,east\n2,,west\n3.25,4,east\n";

fn draws(scratch: &Scratch, model: &[u8], name: &str, data: &[u8]) -> Vec<Vec<String>> {
    scratch
        .write("m.model", model)
        .write(name, data)
        .ok(&format!("sample m.model --data {name} --seed 1 --draws 5 -o run --force"));
    scratch.rows("run")
}

fn utf16(text: &str) -> Vec<u8> {
    format!("\u{feff}{text}").encode_utf16().flat_map(u16::to_le_bytes).collect()
}

fn windows_1252(text: &str) -> Vec<u8> {
    text.chars().map(|character| character as u8).collect()
}

fn workbook() -> Vec<u8> {
    let mut book = rust_xlsxwriter::Workbook::new();
    let sheet = book.add_worksheet();
    for (row, line) in TABLE.lines().enumerate() {
        for (column, cell) in line.split(',').enumerate().filter(|(_, cell)| !cell.is_empty()) {
            match cell.parse::<f64>() {
                Ok(number) => sheet.write(row as u32 + 2, column as u16, number),
                Err(_) => sheet.write(row as u32 + 2, column as u16, cell),
            }
            .unwrap();
        }
    }
    sheet.write(0, 0, "Field trial").unwrap();
    book.save_to_buffer().unwrap()
}

#[test]
fn every_form_of_the_data_gives_the_same_draws() {
    let text = |text: &str| text.as_bytes().to_vec();
    let forms = [
        ("bom.csv", text(&format!("\u{feff}{TABLE}"))),
        ("utf16.tsv", utf16(&TABLE.replace(',', "\t"))),
        ("windows.csv", windows_1252(&TABLE.replace('\n', "\r\n"))),
        ("old_mac.csv", text(&TABLE.replace('\n', "\r"))),
        ("european.csv", text(&TABLE.replace(',', ";").replace('.', ","))),
        ("title.csv", text(&format!("Field trial\n\n{}", TABLE.replace("west\n", "west\n,,\n\n")))),
        ("typed.csv", text(&TABLE.replace('-', "−").replace("east", " \"east\" ").replace('ö', "o\u{308}"))),
        ("case.csv", text(&TABLE.replace("dose", "Dose"))),
        ("pandas.csv", text(",dose,größe,plot,note\n0,1.5,-2.25,east,ok\n1,2,,west,7\n2,3.25,4,east,?\n")),
        (
            "r.txt",
            text("\"dose\" \"größe\" \"plot\"\n\"1\" 1.5 -2.25 \"east\"\n\"2\" 2 NA \"west\"\n\"3\" 3.25 4 \"east\"\n"),
        ),
        (
            "data.json",
            text(r#"{"dose": [1.5, 2.0, 3.25], "größe": [-2.25, NaN, 4], "plot": [1, 2, 1], "unused": {"a": "b"}}"#),
        ),
        ("data.R", text("dose <-\nc(1.5, 2, 3.25)\n\"größe\" <- c(-2.25, NA, 4)\nplot <- c(1L, 2L, 1L)\n")),
        ("book.xlsx", workbook()),
    ];
    let scratch = Scratch::new();
    let clean = draws(&scratch, MODEL.as_bytes(), "clean.csv", TABLE.as_bytes());
    for (name, data) in forms {
        assert_eq!(draws(&scratch, MODEL.as_bytes(), name, &data), clean, "{name}");
    }
}

#[test]
fn every_form_of_the_model_gives_the_same_draws() {
    let pasted =
        MODEL.replace(' ', "\u{a0}").replace('-', "–").replace('*', "×").replace('~', "∼").replace('ö', "o\u{308}");
    let plain =
        [MODEL.replace('\n', "\r\n"), MODEL.replace('\n', "\r"), format!("\u{feff}{}", MODEL.trim_end()), pasted];
    let scratch = Scratch::new();
    let clean = draws(&scratch, MODEL.as_bytes(), "clean.csv", TABLE.as_bytes());
    for model in plain.map(String::into_bytes).into_iter().chain([utf16(MODEL), windows_1252(MODEL)]) {
        assert_eq!(draws(&scratch, &model, "clean.csv", TABLE.as_bytes()), clean);
    }
}

#[test]
fn what_is_ambiguous_or_wrong_is_named_and_never_guessed() {
    let scratch = Scratch::new();
    scratch.write("m.model", "data y; m ~ normal(0, 1e4); y ~ normal(m, 1)");
    scratch
        .write("thousands.csv", "x;y\n1;1,234\n2;1,236\n")
        .run("check m.model --data thousands.csv")
        .exits(1)
        .says("--decimal");
    for (mark, exact) in [(",", 1.235), (".", 1235.0)] {
        let mean = &scratch.ok(&format!("sample m.model --data thousands.csv --decimal {mark} --seed 1 --json")).json()
            ["variables"]["m"]["mean"];
        assert!((mean.as_f64().unwrap() - exact).abs() < 0.2);
    }
    scratch
        .write("word.csv", "y\n1\n2\nthree\n4\n")
        .run("check m.model --data word.csv")
        .exits(1)
        .says("row 4")
        .says("three");
    scratch
        .write("a.json", r#"{"y": 1}"#)
        .write("b.csv", "y\n2\n")
        .run("check m.model --data a.json --data b.csv")
        .exits(1)
        .says("a.json")
        .says("b.csv");
    scratch.write("upper.csv", "Y\n2\n").ok("check m.model --data upper.csv").says("note:");
    scratch
        .write("slope.model", "data x, y; m ~ normal(0, 1); y ~ normal(m * x, 1)")
        .write("slope.csv", "x,y\n1,1\n,2\n");
    scratch.run("check slope.model").exits(1).says("slope.csv, row 3").says("x[2]");
}
