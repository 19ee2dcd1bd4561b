//! Tables, in the forms in which people and spreadsheets save them.

use std::path::Path;

use hypec_lower::{Checked, Options, check};
use hypec_syntax::Code;

use crate::rendered;

fn check_table(csv: &str) -> Checked {
    let model = "table t = \"t.csv\"; measure m = final(t(time)); system S = init.0;";
    check(Path::new("main.hype"), model.to_owned(), &mut |_: &Path| Ok(csv.to_owned()), &Options::default())
}

#[test]
fn every_way_of_saving_gives_the_same_rows() {
    let forms = [
        "0,-1.5\n2.5,1250\n",
        "time,value\r\n0,-1.5\r\n2.5,1250\r\n\r\n,\r\n",
        "time\tvalue\r0\t-1.5\r2.5\t1.25E+03",
        "sep=;\nZeit;Wert\n0;-1,5\n2,5;1.250\n",
        "Flow at the weir, 2024\n\n\"time; h\";\"flow, \"\"net\"\"\"\n\"0\";\"−1,5\"\n\"2,5\";\"1\u{a0}250\"\n",
        "\"0\",\"-1,5\"\n\"2,5\",\"1250\"\n",
        "0, \"-1.5\"\n2.5,\"1,250\"\n",
        "# time value\n   0   -1.5\n# recalibrated\n 2.5   1250\n",
        ",,\n,t,v,\n,0,-1.5,\n,+2.5,1'250.00,\n",
        "0 | -1,5\n2,5 | 1250\n",
    ];
    for form in forms {
        let checked = check_table(form);
        assert_eq!(rendered(&checked), "", "{form:?}");
        let table = checked.model.unwrap().tables[0].table;
        assert_eq!((table.corners(), table.values()), (&[0.0, 2.5][..], &[-1.5, 1250.0][..]), "{form:?}");
    }
}

#[test]
fn a_fault_is_told_with_its_row() {
    let faults = [
        ("t,v\r\n0,1\r\n\r\n2,1\r\n1,1\r\n", "row 5 of the table is not sorted"),
        ("0,1\n1,2\n1,3\n", "row 3 of the table is ambiguous"),
        ("0;1\n1;1.250\n", "row 2 of the table is ambiguous"),
        ("0,1\n1,\"1,250\"\n", "row 2 of the table is ambiguous"),
        ("0;1.5\n1;2,5\n2;1,250\n", "row 3 of the table is ambiguous"),
        ("0,1\n1\n2,3\n", "row 2 of the table has only one number"),
        ("t,v\n0,\n1,2\n", "row 2 of the table has only one number"),
        ("0,1\n1,2,5\n", "row 2 of the table has 3 cells"),
        ("0,1,\n,2,3\n", "row 2 of the table has its cells in other columns"),
        ("t,v\nO,1\n1,2\n", "row 2 of the table has `O`"),
        ("0,1\n#N/A,2\n", "row 2 of the table has `#N/A`"),
        ("0,1\n1,inf\n", "row 2 of the table has `inf`"),
        ("0,1\n1,1e999\n", "row 2 of the table has `1e999`"),
        ("0,1\n1,2\nTotal,3\n", "row 3 of the table has `Total`"),
        ("day,share\nMon,5%\nTue,6%\n", "row 2 of the table has `Mon`"),
        ("0,-1e308\n1,1e308\n", "row 2 of the table makes a slope"),
        ("time,value\n", "no row of numbers"),
        ("", "no row of numbers"),
        ("PK\u{3}\u{4}\0\0", "not a text file"),
    ];
    for (csv, words) in faults {
        let checked = check_table(csv);
        let [fault] = &checked.diagnostics[..] else { panic!("{csv:?}: {}", rendered(&checked)) };
        assert!(fault.code == Code::BadTable && fault.message.contains(words), "{csv:?}: {}", fault.message);
        assert!(checked.model.is_none());
    }
}

#[test]
fn columns_in_the_wrong_order_are_suspected() {
    assert!(rendered(&check_table("5,0\n7,1\n6,2\n")).contains("put it first"));
    assert!(!rendered(&check_table("5,0\n7,3\n6,2\n")).contains("put it first"));
}

#[test]
fn a_point_that_may_set_thousands_apart_is_not_read_in_silence() {
    let checked = check_table("1\t1.250\n2\t2.500\n");
    assert!(rendered(&checked).contains("may be 1.25 or 1250"), "{}", rendered(&checked));
    assert_eq!(checked.model.unwrap().tables[0].table.values(), [1.25, 2.5]);
}
