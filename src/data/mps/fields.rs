//! Cuts a line of an MPS file into its fields, and tells the sections apart.

use std::ops::Range;

use crate::data::lines::Line;
use crate::data::wording::{USE_BINARIES, quoted};
use crate::diagnostic::Diagnostic;

#[derive(Clone, Copy, PartialEq)]
pub enum Format {
    Free,
    Fixed,
}

/// The columns of the six fields of the fixed format, from 0. A number may run on into the gap after it.
const FIXED: [Range<usize>; 6] = [1..3, 4..12, 14..22, 24..38, 39..47, 49..72];

impl Format {
    /// Replaces `fields` with those of a line of data that are not blank.
    pub fn cut<'a>(self, line: &Line<'a>, fields: &mut Vec<&'a str>) -> Result<(), Diagnostic> {
        /// One more than any line has, so that an endless line is refused without being kept.
        const MOST: usize = 7;
        fields.clear();
        if self == Format::Free {
            fields.extend(line.text.split_ascii_whitespace().take(MOST));
            return Ok(());
        }
        let offset = |column: usize| line.text.char_indices().nth(column).map_or(line.text.len(), |(at, _)| at);
        let mut end = 0;
        for columns in FIXED {
            let start = offset(columns.start);
            if !line.text[end..start].trim().is_empty() {
                return Err(line
                    .fault("this line does not keep to the columns of the fixed format")
                    .help("where names have spaces, the fields must start in columns 2, 5, 15, 25, 40 and 50"));
            }
            end = offset(columns.end);
            fields.extend(Some(line.text[start..end].trim()).filter(|field| !field.is_empty()));
        }
        Ok(())
    }
}

/// Whether a line leaves the fixed format's first name blank, which repeats the name of the line above.
pub fn is_continuation(line: &Line) -> bool {
    line.text.get(..FIXED[1].end).is_some_and(|start| start.trim().is_empty())
}

#[derive(Clone, Copy, PartialEq)]
pub enum Section {
    Name,
    Sense,
    ObjectiveName,
    Rows,
    Columns,
    Rhs,
    Ranges,
    Bounds,
    /// QUADOBJ and QSECTION list one triangle of the Q in ½ xᵀQx.
    Triangle,
    /// QMATRIX lists all of it.
    Matrix,
    /// QCMATRIX lists all of the Q in a row's xᵀQx, which has no ½.
    RowMatrix,
    End,
}

/// The section that a line opens, if it does, and what follows its keyword.
pub fn heading<'a>(line: &Line<'a>, current: Section) -> Result<Option<(Section, &'a str)>, Diagnostic> {
    if line.text.starts_with([' ', '\t']) {
        return Ok(None);
    }
    let (keyword, rest) = line.text.split_once([' ', '\t']).map_or((line.text, ""), |(a, b)| (a, b.trim()));
    let unsupported =
        |what: &str, help: &str| Err(line.fault(format!("{what} ({keyword}) are not supported")).help(help));
    // The free format lets data start a line too, so that `RHS r1 5` is not a heading.
    let is_short = !rest.contains([' ', '\t']);
    let is_opening = matches!(current, Section::Name | Section::Sense | Section::ObjectiveName);
    let section = match keyword.to_uppercase().as_str() {
        "NAME" if is_opening => Section::Name,
        "OBJSENSE" | "OBJSENS" => Section::Sense,
        "OBJNAME" => Section::ObjectiveName,
        "QSECTION" => Section::Triangle,
        "ROWS" | "LAZYCONS" if is_short => Section::Rows,
        "COLUMNS" if is_short => Section::Columns,
        "RHS" if is_short => Section::Rhs,
        "RANGES" if is_short => Section::Ranges,
        "BOUNDS" if is_short => Section::Bounds,
        "QUADOBJ" | "QUADS" | "HESSIAN" if is_short => Section::Triangle,
        "QMATRIX" if is_short => Section::Matrix,
        "ENDATA" => Section::End,
        "QCMATRIX" => Section::RowMatrix,
        "CSECTION" => return unsupported("cones", "write the problem as a .opt model, with `norm2`"),
        "SOS" | "SETS" => return unsupported("special ordered sets", USE_BINARIES),
        "INDICATORS" => return unsupported("indicator constraints", USE_BINARIES),
        "GENCONS" | "PWLOBJ" => return unsupported("general constraints", USE_BINARIES),
        "USERCUTS" => return unsupported("user cuts", "remove the section, or make its rows constraints"),
        _ if matches!(current, Section::Sense | Section::ObjectiveName) => return Ok(None),
        _ if !rest.is_empty() && current != Section::Name => return Ok(None),
        _ => {
            return Err(line.fault(format!("{} is not a section that can be read", quoted(keyword))).help(
                "the sections are NAME, OBJSENSE, OBJNAME, ROWS, LAZYCONS, COLUMNS, RHS, RANGES, BOUNDS, QUADOBJ, \
                 QSECTION, QMATRIX, QCMATRIX and ENDATA",
            ));
        }
    };
    Ok(Some((section, rest)))
}
