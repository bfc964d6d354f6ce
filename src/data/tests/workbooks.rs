//! Workbooks, put together here from the XML of their sheets.

use super::{read, zipped};
use crate::linalg::Shape::{Matrix, Vector};

const RECALCULATE: &str = r#"<calcPr fullCalcOnLoad="1"/>"#;

/// The XML of a sheet, from lines of cells with commas between them. `=` starts a formula, `~` the
/// saved result of one, and `@` a date.
pub fn sheet(table: &str) -> String {
    let mut xml = String::from("<worksheet><sheetData>");
    for (row, line) in (1..).zip(table.lines()) {
        xml += &format!("<row r=\"{row}\">");
        for (column, cell) in ('A'..).zip(line.split(',')) {
            let content = match cell.split_at_checked(1) {
                None => continue,
                Some(("=", formula)) => format!("><f>{formula}</f>"),
                Some(("~", result)) => format!("><f>A1</f><v>{result}</v>"),
                Some(("@", days)) => format!("s=\"1\"><v>{days}</v>"),
                Some(("#", _)) => format!("t=\"e\"><v>{cell}</v>"),
                _ if cell.parse::<f64>().is_ok() => format!("><v>{cell}</v>"),
                _ => format!("t=\"inlineStr\"><is><t>{cell}</t></is>"),
            };
            xml += &format!("<c r=\"{column}{row}\" {content}</c>");
        }
        xml += "</row>";
    }
    xml + "</sheetData></worksheet>"
}

pub fn workbook(sheets: &[(&str, Vec<u8>)]) -> Vec<u8> {
    workbook_with(sheets, "")
}

fn workbook_with(sheets: &[(&str, Vec<u8>)], settings: &str) -> Vec<u8> {
    const KINDS: &str = "http://schemas.openxmlformats.org/officeDocument/2006/relationships";
    let link = |id: &str, kind: &str, target: &str| {
        format!(r#"<Relationship Id="{id}" Type="{KINDS}/{kind}" Target="{target}"/>"#)
    };
    let (mut list, mut links, mut members) = (String::new(), String::new(), Vec::new());
    for (number, (name, xml)) in (1..).zip(sheets) {
        list += &format!(r#"<sheet name="{name}" sheetId="{number}" r:id="r{number}"/>"#);
        links += &link(&format!("r{number}"), "worksheet", &format!("worksheets/sheet{number}.xml"));
        members.push((format!("xl/worksheets/sheet{number}.xml"), xml.clone()));
    }
    let parts = [
        ("_rels/.rels", format!("<Relationships>{}</Relationships>", link("r", "officeDocument", "xl/workbook.xml"))),
        ("xl/workbook.xml", format!(r#"<workbook xmlns:r="{KINDS}"><sheets>{list}</sheets>{settings}</workbook>"#)),
        ("xl/_rels/workbook.xml.rels", format!("<Relationships>{links}</Relationships>")),
        (
            "xl/styles.xml",
            r#"<styleSheet><cellXfs><xf numFmtId="0"/><xf numFmtId="14"/></cellXfs></styleSheet>"#.into(),
        ),
    ];
    members.extend(parts.map(|(name, xml)| (name.to_owned(), xml.into_bytes())));
    zipped(&members)
}

fn one_sheet(table: &str) -> Vec<u8> {
    workbook(&[("Data", sheet(table).into())])
}

#[test]
fn a_sheet_is_read_like_a_text_table() {
    let bytes = one_sheet(",Sales\n\n,day,a,b\n,@45322,1.5,2\n\n,@45323,3, 4.5 ");
    read("a.xlsx", &bytes, "").gives(
        Matrix(2, 2),
        &[1.5, 2.0, 3.0, 4.5],
        &["row 1 (`Sales`)", "blank rows", "column B (`day`)"],
    );
    read("a.xlsx", &bytes, "B skip=2").gives(Vector(2), &[2.0, 4.5], &["left out: 5"]);
}

#[test]
fn a_bad_cell_is_placed_by_sheet_row_and_letter() {
    read("a.xlsx", one_sheet("a,b\n1,\n3,4"), "").fails(&["sheet `Data`: row 2, column B (`b`) is empty"]);
    read("a.xlsx", one_sheet("a,b\n1,2\n3,#DIV/0!"), "").fails(&["row 3, column B", "#DIV/0!"]);
    read("a.xlsx", one_sheet("a,b\n1,2\n=A2,=B2"), "").fails(&["row 3, column A", "formula", "save it again"]);
    read("a.xlsx", one_sheet("a,b\n1,2\n3,@45322\n5,6"), "").fails(&["row 3, column B", "date"]);
    read("a.xlsx", &one_sheet("1")[..200], "").fails(&["damaged"]);
}

#[test]
fn a_formula_saved_as_zero_is_believed_only_if_it_was_worked_out() {
    let stale = |table: &str| workbook_with(&[("Data", sheet(table).into())], RECALCULATE);
    read("a.xlsx", stale("a,b\n1,~0\n3,~0"), "b").fails(&["row 2, column B", "formula", "save it again"]);
    read("a.xlsx", stale("a,b\n1,~0\n3,~0"), "a").gives(Vector(2), &[1.0, 3.0], &[]);
    read("a.xlsx", stale("a,b\n1,~5\n3,~0"), "b").fails(&["row 3, column B", "formulas="]);
    read("a.xlsx", stale("a,b\n1,~5\n3,~0"), "b formulas=saved").gives(Vector(2), &[5.0, 0.0], &[]);
    read("a.xlsx", stale("a,b\n1,~5\n0,~6"), "").gives(Matrix(2, 2), &[1.0, 5.0, 0.0, 6.0], &[]);
    read("a.xlsx", one_sheet("a,b\n1,~0\n3,~0"), "b").gives(Vector(2), &[0.0, 0.0], &[]);
}

#[test]
fn a_blank_row_of_a_table_is_questioned_and_one_above_it_is_not() {
    read("a.xlsx", one_sheet("\n\na,b\n\n1,2\n3,4"), "a").fails(&["row 4 |", "blank_rows"]);
    read("a.xlsx", one_sheet("a,b\n1,2\n3,4\n , "), "a").fails(&["row 4 |", "blank_rows"]);
    let xml =
        sheet("a,b\n1,2\n3,4").replace("</sheetData>", r#"<row r="4"><c r="A4" t="inlineStr"/></row></sheetData>"#);
    let sheets = [("Data", xml.into_bytes())];
    read("a.xlsx", workbook_with(&sheets, RECALCULATE), "a").fails(&["row 4 |", "blank_rows"]);
    read("a.xlsx", workbook(&sheets), "a").gives(Vector(2), &[1.0, 3.0], &[]);
    read("a.xlsx", one_sheet("0,1\n5,2.5"), "").fails(&["header=1"]);
}

#[test]
fn sheets_are_chosen_by_name_number_or_content() {
    let bytes = workbook(&[
        ("Notes", sheet("Read me").into()),
        ("Old", sheet("a\n1\n2").into()),
        ("New", sheet("b\n3\n4").into()),
    ]);
    read("a.xlsx", &bytes, "").fails(&["`Old` and `New`", "sheet="]);
    read("a.xlsx", &bytes, "b").gives(Vector(2), &[3.0, 4.0], &["sheet `New` is read, and not `Notes`, `Old`"]);
    read("a.xlsx", &bytes, "sheet=new").gives(Vector(2), &[3.0, 4.0], &[]);
    read("a.xlsx", &bytes, "sheet=2").gives(Vector(2), &[1.0, 2.0], &[]);
    read("a.xlsx", &bytes, "sheet=Plan").fails(&["`Notes`, `Old`, `New`"]);
    read("a.xlsx", &bytes, "c").fails(&["no column named `c`"]);
}

#[test]
fn a_few_cells_cannot_claim_a_huge_table() {
    let rows: String = (1..=3000)
        .map(|row| format!(r#"<row r="{row}"><c r="A{row}"><v>1</v></c><c r="XFD{row}"><v>1</v></c></row>"#))
        .collect();
    let xml = format!("<worksheet><sheetData>{rows}</sheetData></worksheet>");
    read("a.xlsx", workbook(&[("Data", xml.into())]), "").fails(&["too large"]);
}
