//! Headers that are a cell short, and marks between thousands.

use super::read;

#[test]
fn names_that_another_delimiter_divides_do_not_shift_the_columns() {
    read("a.txt", "y\tcases deaths\n2001\t510\t12\n2002\t620\t15\n").gives(&[2001.0, 2002.0]).says("two names");
    for text in [
        "year cases\ty\n2001\t510\t12\n2002\t620\t15\n",
        "id\tcases  y\n1\t510\t12\n2\t620\t15\n",
        "x\tlow high\ty\tcity\n0.5\t1\t2\t12\tNew York\n1.5\t1\t2\t15\tOslo\n",
        "home town\tcases y\nOslo\t510\t12\nRome\t620\t15\n",
        "id,cases;y\n1,510,12\n2,620,15\n",
        "x\ty\n0.5\t\t12\n1.5\t\t15\n",
    ] {
        read("a.txt", text).gives(&[12.0, 15.0]);
    }
}

#[test]
fn row_names_are_still_passed_over() {
    for text in [
        "y\tx\n1\t12\t0\n2\t15\t0\n",
        "y\tx\n17\t12\t0\n4\t15\t0\n",
        "y;x\nFiat 128;12;0\nVolvo;15;0\n",
        "y\tx\n\t12\t0\n\t15\t0\n",
        "\"y\"\t\"body mass\"\n\"2001\"\t12\t\n\"2002\"\t15\t1\n",
    ] {
        read("a.txt", text).gives(&[12.0, 15.0]).says("row name");
    }
}

#[test]
fn a_first_column_that_may_be_data_is_not_taken_for_row_names() {
    for first in [["2001", "2002"], ["0.5", "1.5"], ["7", "7"], ["-1", "3"]] {
        let text = format!("y\tx\n{}\t12\t0\n{}\t15\t0\n", first[0], first[1]);
        read("a.txt", text).fails("row 2").says("give every column a name");
    }
    read("a.csv", "y,x\n\"Ann\",1,5\n\"Bo\",2,5\n").fails("row 2").says("3 cells");
    read("a.csv", "age years,y\n30,1,5\n41,2,5\n").fails("row 2").says("3 cells");
    read("a.csv", "y;x\n1;5;\n2;6;checked\n3;7;\n").fails("row 1").says("column 3");
    read("a.txt", "a b\ty\t\n1\t2\t3\n").gives(&[2.0]).says("the last column has values and no name");
    let either = "y\tbody mass\n1\t12\t0\n2\t15\t0\n";
    read("a.txt", either).fails("row 1").says("either `body mass` is two names");
}

#[test]
fn other_columns_show_which_mark_separates_thousands() {
    for text in [
        "y,pct\n\"101,827\",58.3\n950,58.8\n",
        "y pct\n101,827 58.3\n950 58.8\n",
        "y;pct\n101.827;58,3\n950;NA\n",
        "y\ttotal\n101.827\t1.234.567\n950\t12\n",
    ] {
        read("a.txt", text).gives(&[101_827.0, 950.0]).says("827` is read as 101827");
    }
    read("a.txt", "y\tpct\n101,827\t58,3\n").gives(&[101.827]);
    read("a.csv", "y\n\"1,01,827\"\n\"12,500\"\n").gives(&[101_827.0, 12_500.0]);
}

#[test]
fn weak_or_conflicting_signs_of_the_mark_settle_nothing() {
    for text in [
        "y\tnote\n101,827\t1.5\n950\tfine\n12\tlate\n",
        "y\ta\tb\n101,827\t1.5\t2,5\n",
        "y\tx\n101,827\t1.5\n2.5\t1.5\n",
        "y\tchoices\n101.827\t1,2\n",
    ] {
        read("a.txt", text).fails("row 2").says("--decimal");
    }
    read("a.txt --decimal .", "y\tchoices\n101.827\t1,2\n").gives(&[101.827]);
}
