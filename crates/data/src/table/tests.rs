//! Tables as people save them, and the forms that must be refused.

use crate::tests::{assert_fails, show, wanted};
use crate::{DataError, Dataset, ReadOptions, parse_table};

fn table(text: &str, names: &str) -> Result<Dataset, DataError> {
    parse_table(text, &wanted(names), &ReadOptions::default())
}

fn with_decimal(text: &str, mark: char) -> Result<Dataset, DataError> {
    parse_table(text, &wanted("y"), &ReadOptions { decimal: Some(mark), ..ReadOptions::default() })
}

#[test]
fn every_form_gives_the_same_columns() {
    for text in [
        "g,y\nb,1.5\né,-2000\n",
        "g;y\r\nb;1,5\r\né;-2.000,0",
        "g\ty\rb\t1.5\re\u{301}\t\u{2212}2e3\r",
        "  g    y\n  b  1.5\n  é  -2000\n",
        "g|y\nb|1.5\né|-2000\n",
        "\u{feff}\"g\" , \"y\"\n \"b\" , \" 1.5\"\né,\"-2,000.0\"\n",
        "Values of y by g\n\ng,y\nb,1.5\n \n,\né,-2000\n,\n\n",
        "Values of y by g\ng y\nb 1.5\né -2000\n",
        "Author,Ann\ny,2\ng,y\nb,1.5\né,-2000\n",
        "sep=;\ng;y;\nb;1.5;\né;-2000;\n",
        "g,y\nb,1.5,\né,-2000,\n",
        ",g,y\n0,b,1.5\n1,é,-2000\n",
        "\"g\" \"y\"\n\"1\" \"b\" 1.5\n\"2\" \"é\" -2000\n",
        "g,y\n1,b,1.5\n2,é,-2000\n",
        "# g y\nb 1.5\né -2000\n",
        "G,Y \nb,1.5\né,-2000\n",
        "g,note,note,y\nb,\"two\nlines, \"\"quoted\"\"\",5\" pipe,1.5\né,\"Big\" Joe,#REF!,-2000\n",
    ] {
        let dataset = table(text, "g y").unwrap_or_else(|error| panic!("{text}: {error}"));
        assert_eq!(show(&dataset, "y"), "[2] [1.5, -2000.0]", "{text}");
        assert_eq!(show(&dataset, "g"), r#"[2] [1.0, 2.0] ["b", "é"]"#, "{text}");
    }
}

#[test]
fn a_single_column_is_not_split() {
    for (text, expected) in [
        ("y\n2,5\n0,25\n", "[2] [2.5, 0.25]"),
        ("y\n1\n\"\"\nNA\n\nTRUE\n", "[4] [1.0, NaN, NaN, 1.0]"),
        ("y\nNew York\nSan José\n", r#"[2] [1.0, 2.0] ["New York", "San José"]"#),
        ("y\nY\nN\n", r#"[2] [2.0, 1.0] ["N", "Y"]"#),
        ("\"y\"\n\"1\" 5\n\"2\" 7\n", "[2] [5.0, 7.0]"),
        ("y\n", "[0] []"),
    ] {
        assert_eq!(show(&table(text, "y").unwrap(), "y"), expected, "{text}");
    }
}

#[test]
fn headers_become_names() {
    let dataset = table("Sepal.Length,Weight (kg),n,N,x,X\n1,2,3,4,5,6", "Sepal_Length weight_kg n N x").unwrap();
    let values = ["Sepal_Length", "weight_kg", "n", "N", "x"].map(|name| dataset.arrays[name].values[0]);
    assert_eq!(values, [1.0, 2.0, 3.0, 4.0, 5.0]);
    assert_eq!(dataset.notes, ["the data: the column `Weight_kg_` is read as `weight_kg`"]);
    assert_eq!(dataset.unused, ["X"]);
    assert!(table("a,b\nY,N\nN,Y\n", "y n").unwrap().arrays.is_empty());
}

#[test]
fn places_are_the_rows_of_the_file() {
    let dataset = table("Title\nnote,y\n\"a\nb\",1\nc,2\n\nd,3\ne,4\n", "y").unwrap();
    let places = [0, 1, 2, 3].map(|index| dataset.arrays["y"].origin.place(index));
    assert_eq!(places, [3, 5, 7, 8].map(|row| format!("the data, row {row}")));
    assert!(dataset.notes[1].contains("the first being row 6"));
}

#[test]
fn an_ambiguous_number_needs_evidence_or_the_flag() {
    for (text, point, comma) in
        [("x,y\na,\"1,234\"\n", 1234.0, 1.234), ("x;y\na;1.234\n", 1.234, 1234.0), ("y\n1,005\n", 5.0, 1.005)]
    {
        assert_fails(table(text, "y"), "--decimal");
        assert_eq!(with_decimal(text, '.').unwrap().arrays["y"].values, [point]);
        assert_eq!(with_decimal(text, ',').unwrap().arrays["y"].values, [comma]);
    }
    assert_eq!(show(&table("x;y\n0,5;1,234\n", "y").unwrap(), "y"), "[1] [1.234]");
    assert_eq!(show(&table("x\ty\na\t1,234\nb\t1,000.5\n", "y").unwrap(), "y"), "[2] [1234.0, 1000.5]");
    assert_fails(table("x\ty\na\t1.5\nb\t1,234\n", "y"), "row 3: `y` holds `1,234`, which is ambiguous");
    assert_fails(with_decimal("x;y\na;1.5\n", ','), "not a number under --decimal");
}

#[test]
fn faults_are_named_with_their_rows() {
    for (text, expected) in [
        ("x,y\n1,2\n2,oops\n3,4\n", "row 3: `y` holds `oops`"),
        ("x,y\ns,kg\n1,2\n3,4\n", "row 2: `y` holds `kg`"),
        ("x,y\n1,a\n2,b\n3,7\n", "row 4: `y` holds the number 7"),
        ("x,y\n1,12%\n2,15%\n", "row 2: `y` holds `12%`"),
        ("x;y\n1;1.5\n2;2,5\n", "row 3: `y` holds `2,5` after `1.5`"),
        ("x,y\n1,2\n3\n4,5\n", "row 3: `3` has 1 cell"),
        ("x,y\na,1,5\nb,2,5\n", "row 2: `a,1,5` has 3 cells"),
        ("x,y\na,1\nb,2\nTotal,3\n", "row 4: the last row is labelled `Total`"),
        ("x,y\na,1\nb,2\n,\nSource: a survey,\n", "row 5: this row looks like a footnote"),
        ("y,x,y\n1,2,3\n", "given twice"),
        ("Y,Y!\n1,2\n", "rename one"),
        (&format!("x,y\n{}\n", ",".repeat(1_000_001)), "more columns than the limit"),
        (&format!("x,y\n1,{}\n", "a".repeat(17 << 20)), "limit of 16 MiB"),
    ] {
        assert_fails(table(text, "y"), expected);
    }
}
