//! Models from the field's problem files: MPS, QPS, LP, SDPA and NL. Each has one vector variable, `x`.

mod calls;
mod nl;
mod operators;
mod pieces;
mod rounding;

use std::path::Path;
use std::sync::Arc;

use super::{Affine, Constraint, Discrete, Graph, Model, Named, Op, Sense, Set};
use crate::atoms::Square;
use crate::data::{self, Mps, ProblemFile, Request, Sdpa, SdpaBlock};
use crate::diagnostic::{Diagnostic, FileId, Sources, Span};
use crate::labels::{Axes, IndexSet};
use crate::linalg::{Array, Csr, Shape};

pub use nl::Reply;
pub use rounding::drop_rounding;

/// The model in a problem file, not yet analysed.
pub struct Imported {
    pub model: Model,
    pub warnings: Vec<Diagnostic>,
    pub reply: Option<Reply>,
}

/// Puts the text that spans point into in `sources`, which are empty until then.
pub fn import_problem(
    path: &Path,
    problem: ProblemFile,
    request: &Request,
    sources: &mut Sources,
) -> Result<Imported, Diagnostic> {
    let (name, file) = (path.display().to_string(), FileId(0));
    let with_warnings = |mut mps: Mps| (std::mem::take(&mut mps.warnings), from_mps(mps));
    let (imported, text) = match problem {
        ProblemFile::Mps(text) => (data::parse_mps(file, &text, request).map(with_warnings), text),
        ProblemFile::Lp(text) => (data::parse_lp(file, &text, request).map(with_warnings), text),
        ProblemFile::Sdpa(text) => {
            request.allow(&["encoding"], "an SDPA file")?;
            (data::parse_sdpa(file, &text).map(|sdpa| (Vec::new(), from_sdpa(sdpa))), text)
        }
        ProblemFile::Nl(bytes) => {
            let nl = data::nl::parse(path, &bytes, request)?;
            let mut listing = data::nl::Listing::new(&nl, file);
            let imported = nl::from_nl(&nl, &mut listing);
            sources.add(format!("{name} in algebra"), listing.text);
            return imported;
        }
    };
    sources.add(name, text);
    let whole_file = Span { file, start: 0, end: 0 };
    let (warnings, model) = imported.map_err(|fault| Diagnostic { span: fault.span.or(Some(whole_file)), ..fault })?;
    Ok(Imported { model, warnings, reply: None })
}

fn from_mps(mut mps: Mps) -> Model {
    let size = mps.columns.len();
    // Bounds that cross make the problem infeasible, and a conflict is told in constraints.
    let mut crossed = Vec::new();
    for (index, column) in mps.columns.iter_mut().enumerate().filter(|(_, column)| column.lower > column.upper) {
        let upper = std::mem::replace(&mut column.upper, f64::INFINITY);
        let (name, row) = (format!("upper bound of {}", column.name), one_row(size, [(index, 1.0)], 0.0));
        crossed.push(between(name, column.span, row, f64::NEG_INFINITY, upper));
    }
    let (lower, upper) = mps.columns.iter().map(|column| (column.lower, column.upper)).unzip();
    let mut model =
        with_variable(lower, upper, mps.columns.iter().map(|column| column.is_whole).collect(), mps.columns_span);

    model.variables[0].axes = column_labels(mps.columns.iter().map(|column| column.name.as_str()));

    let mut cost = mps.cost;
    if let Some(span) = mps.quadratic_span.filter(|_| mps.quadratic.nnz() > 0) {
        mps.quadratic.values.iter_mut().for_each(|value| *value /= 2.0);
        let matrix = Array::Sparse(mps.quadratic.into());
        model.graph.push(Op::Quadratic { matrix, input: model.variables[0].value.clone() }, 1, span);
        cost.push(1.0);
    }
    model.objective = one_row(cost.len(), cost.into_iter().enumerate(), mps.constant);
    model.objective_span = mps.objective_span.or(mps.quadratic_span);
    model.sense = if mps.is_maximized { Sense::Maximize } else { Sense::Minimize };

    for (index, row) in mps.rows.into_iter().enumerate() {
        let quadratic = quadratic_term(&mut model.graph, &row.quadratic, row.span);
        let entries = mps.matrix.row(index).chain(quadratic);
        let value = one_row(model.graph.slots(), entries, row.free_constant.unwrap_or(0.0));
        match row.free_constant {
            Some(_) => model.reports.push(Named { name: row.name, shape: Shape::Scalar, axes: None, value }),
            None => model.constraints.push(between(row.name, row.span, value, row.lower, row.upper)),
        }
    }
    model.constraints.extend(crossed);
    drop_rounding(&mut model);
    model
}

/// Names that differ only in their spaces or their Unicode form cannot be told apart as labels, and give none.
fn column_labels<'a>(names: impl Iterator<Item = &'a str>) -> Option<Axes> {
    IndexSet::distinct(names.map(Into::into)).ok().map(|names| Axes::from_iter([names.with_origin("column")]))
}

/// Adds a node for xᵀQx over the columns that Q has entries in, and returns the slots and weights that sum to it.
fn quadratic_term(graph: &mut Graph, entries: &[(u32, u32, f64)], span: Span) -> Vec<(usize, f64)> {
    let mut columns: Vec<u32> = entries.iter().map(|entry| entry.0).collect();
    columns.sort_unstable();
    columns.dedup();
    let (len, place) = (columns.len(), |column: u32| columns.partition_point(|&other| other < column) as u32);
    let compact: Vec<_> = entries.iter().map(|&(row, column, value)| (place(row), place(column), value)).collect();
    let matrix = Csr::from_triplets(len, len, &compact);
    let input =
        Affine { map: Csr { cols: graph.slots(), indices: columns, ..diagonal(len, 1.0) }, offset: vec![0.0; len] };
    if matrix.nnz() == 0 {
        Vec::new()
    } else if compact.iter().all(|entry| entry.0 == entry.1) {
        let slots = graph.push(Op::Atom { atom: Arc::new(Square), width: 1, input }, len, span);
        matrix.indices.iter().zip(matrix.values).map(|(&at, weight)| (slots.start + at as usize, weight)).collect()
    } else {
        vec![(graph.push(Op::Quadratic { matrix: Array::Sparse(matrix.into()), input }, 1, span).start, 1.0)]
    }
}

fn from_sdpa(sdpa: Sdpa) -> Model {
    let size = sdpa.cost.len();
    let mut model = with_variable(vec![f64::NEG_INFINITY; size], vec![f64::INFINITY; size], Vec::new(), sdpa.cost_span);
    model.objective = one_row(size, sdpa.cost.into_iter().enumerate(), 0.0);
    model.objective_span = Some(sdpa.cost_span);
    model.constraints = (1..).zip(sdpa.blocks).map(|(number, block)| from_block(number, block)).collect();
    model
}

fn from_block(number: usize, block: SdpaBlock) -> Constraint {
    let SdpaBlock { order, is_diagonal, span, map, constant } = block;
    let len = constant.len();
    let (offset, set, sign, shape) = if is_diagonal {
        (vec![0.0; len], Set::Interval { lower: constant, upper: vec![f64::INFINITY; len] }, -1.0, Shape::Vector(len))
    } else {
        let offset = constant.into_iter().map(|entry| 0.0 - entry).collect();
        (offset, Set::Semidefinite { orders: vec![order] }, 1.0, Shape::Matrix(order, order))
    };
    let (name, rows) = (Some(format!("block{number}")), Affine { map, offset });
    Constraint { name, span, rows, set, dual: diagonal(len, sign), members: vec![shape], family: None, axes: None }
}

fn with_variable(lower: Vec<f64>, upper: Vec<f64>, is_whole: Vec<bool>, span: Span) -> Model {
    let (mut model, size) = (Model::default(), lower.len());
    model.graph.push(
        Op::Variable { lower, upper, start: None, discrete: Discrete { is_whole, indicates: None } },
        size,
        span,
    );
    let value = Affine { map: diagonal(size, 1.0), offset: vec![0.0; size] };
    model.variables.push(Named { name: "x".to_owned(), shape: Shape::Vector(size), axes: None, value });
    model
}

/// The constraint `lower ≤ row ≤ upper`. With only a lower bound it reads as `>=`, whose dual is not negative.
fn between(name: String, span: Span, rows: Affine, lower: f64, upper: f64) -> Constraint {
    let dual = diagonal(1, if upper == f64::INFINITY { -1.0 } else { 1.0 });
    let set = Set::Interval { lower: vec![lower], upper: vec![upper] };
    Constraint { name: Some(name), span, rows, set, dual, members: vec![Shape::Scalar], family: None, axes: None }
}

fn one_row(slots: usize, entries: impl IntoIterator<Item = (usize, f64)>, offset: f64) -> Affine {
    let mut map = Csr::new(slots);
    map.push_row(entries.into_iter().filter(|entry| entry.1 != 0.0).map(|(slot, value)| (slot as u32, value)));
    Affine { map, offset: vec![offset] }
}

fn diagonal(size: usize, value: f64) -> Csr {
    Csr { cols: size, starts: (0..=size).collect(), indices: (0..size as u32).collect(), values: vec![value; size] }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn import(name: &str, text: &str) -> (Model, Sources) {
        let (folder, mut sources) = (tempfile::tempdir().unwrap(), Sources::default());
        std::fs::write(folder.path().join(name), text).unwrap();
        let path = folder.path().join(name);
        let Ok(data::ModelFile::Problem(problem)) = data::read_model(&path, &Request::default()) else {
            panic!("{name} is no problem")
        };
        (import_problem(&path, problem, &Request::default(), &mut sources).unwrap().model, sources)
    }

    #[test]
    fn mps_rows_keep_their_names_lines_and_signs() {
        let text = "ROWS\n N cost\n G need\n N spare\nCOLUMNS\n a cost 1 need 2\n b need 3 spare 4\n\
                    RHS\n r cost -7 need 6\nBOUNDS\n LO s b 2\n UP s b 1\nQUADOBJ\n a a 4\n a b 1\nENDATA\n";
        let (model, sources) = import("p.QPS", text);
        let slots = model.graph.evaluate(&[3.0, 5.0]);
        assert_eq!(model.objective.evaluate(&slots), [2.0 * 9.0 + 15.0 + 3.0 + 7.0]);
        assert_eq!(model.reports[0].value.evaluate(&slots), [20.0]);
        let [need, crossed] = &model.constraints[..] else { panic!("two constraints") };
        assert_eq!((need.name.as_deref(), sources.text(need.span)), (Some("need"), "G need"));
        assert_eq!((need.rows.evaluate(&slots)[0], need.dual.values[0]), (21.0, -1.0));
        assert!(matches!(&crossed.set, Set::Interval { upper, .. } if upper == &[1.0]));
        assert_eq!(sources.text(crossed.span), "UP s b 1");
    }

    #[test]
    fn sdpa_subtracts_the_first_matrix() {
        let (model, _) = import("p.dat-s", "1\n2\n2 -1\n3\n0 1 1 2 1\n1 1 1 1 2\n0 2 1 1 4\n1 2 1 1 1\n");
        assert_eq!(model.objective.evaluate(&[5.0]), [15.0]);
        assert_eq!(model.constraints[0].rows.evaluate(&[5.0]), [10.0, -1.0, -1.0, 0.0]);
        assert!(matches!(&model.constraints[1].set, Set::Interval { lower, .. } if lower == &[4.0]));
    }

    #[test]
    fn quadratic_rows_have_no_half() {
        let text = "min\n a\nst\n round: c + [ 2 b^2 + c^2 ] <= 1\n skew: [ a * c - 3 c^2 ] >= -2\nend\n";
        let (model, _) = import("p.lp", text);
        let slots = model.graph.evaluate(&[2.0, 3.0, 5.0]);
        let values: Vec<f64> = model.constraints.iter().map(|row| row.rows.evaluate(&slots)[0]).collect();
        assert_eq!(values, [3.0 + 50.0 + 9.0, 6.0 - 27.0]);
    }

    /// Rows `sin(x[k]) * x[k + 1] + x[k]^2 = 0`, and a sum of squares as a chain of `+` that is as deep as it is long.
    fn unrolled(rows: usize) -> String {
        let mut text = format!("g3 1 1 0\n{} {rows} 1\n{}", rows + 1, "0 0\n".repeat(8));
        text.extend((0..rows).map(|k| format!("C{k}\no0\no2\no41\nv{k}\nv{}\no5\nv{k}\nn2\n", k + 1)));
        text += &format!("O0 0\n{}", "o0\n".repeat(rows));
        text.extend((0..=rows).map(|k| format!("o5\no1\nv{k}\nn{}\nn2\n", k + 1)));
        text + "r\n" + &"4 0\n".repeat(rows) + "b\n" + &"3\n".repeat(rows + 1)
    }

    #[test]
    fn the_loops_of_an_nl_file_become_a_node_each() {
        for rows in [2, 30_000] {
            let (model, sources) = import("p.nl", &unrolled(rows));
            let sizes: Vec<usize> = model.graph.nodes.iter().map(|node| node.slots.len()).collect();
            assert_eq!(sizes, [rows + 1, rows, rows, rows, rows + 1]);
            let slots = model.graph.evaluate(&Vec::from_iter((0..=rows).map(|k| k as f64)));
            assert_eq!(model.objective.evaluate(&slots), [rows as f64 + 1.0]);
            assert_eq!(model.constraints[1].rows.evaluate(&slots), [1.0 + 2.0 * 1f64.sin()]);
            assert_eq!(sources.text(model.constraints[1].span), "c2: sin(x[2]) * x[3] + x[2]^2 == 0");
        }
    }
}
