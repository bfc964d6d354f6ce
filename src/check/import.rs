//! Models from the field's problem files: MPS, QPS and SDPA. Each has one vector variable, `x`.

use std::path::Path;

use super::{Affine, Constraint, Model, Named, Op, Sense, Set};
use crate::data::{self, Mps, Sdpa, SdpaBlock};
use crate::diagnostic::{Diagnostic, FileId, Sources, Span};
use crate::labels::{Axes, IndexSet};
use crate::linalg::{Array, Csr, Shape};

/// The model in a problem file, not yet analysed, or `None` if the file's name is not that of one.
pub fn import_problem(path: &Path, sources: &mut Sources) -> Option<Result<Model, Diagnostic>> {
    let import: fn(FileId, &str) -> Result<Model, Diagnostic> = match data::extension(path).as_str() {
        "mps" | "qps" => |file, text| data::parse_mps(file, text).map(from_mps),
        "dat-s" => |file, text| data::parse_sdpa(file, text).map(from_sdpa),
        _ => return None,
    };
    Some(data::read_text(path).and_then(|text| {
        let file = sources.add(path.display().to_string(), text);
        let whole_file = Span { file, start: 0, end: 0 };
        import(file, &sources.get(file).text)
            .map_err(|fault| Diagnostic { span: fault.span.or(Some(whole_file)), ..fault })
    }))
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
    let mut model = with_variable(lower, upper, mps.columns_span);

    // Names that differ only in their spaces or their Unicode form cannot be told apart as labels.
    let names = IndexSet::distinct(mps.columns.iter().map(|column| column.name.as_str().into()));
    model.variables[0].axes = names.ok().map(|names| Axes::from_iter([names.with_origin("column")]));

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
        let value = one_row(size, mps.matrix.row(index), row.free_constant.unwrap_or(0.0));
        match row.free_constant {
            Some(_) => model.reports.push(Named { name: row.name, shape: Shape::Scalar, axes: None, value }),
            None => model.constraints.push(between(row.name, row.span, value, row.lower, row.upper)),
        }
    }
    model.constraints.extend(crossed);
    model
}

fn from_sdpa(sdpa: Sdpa) -> Model {
    let size = sdpa.cost.len();
    let mut model = with_variable(vec![f64::NEG_INFINITY; size], vec![f64::INFINITY; size], sdpa.cost_span);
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

fn with_variable(lower: Vec<f64>, upper: Vec<f64>, span: Span) -> Model {
    let (mut model, size) = (Model::default(), lower.len());
    model.graph.push(Op::Variable { lower, upper, start: None }, size, span);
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
        (import_problem(&folder.path().join(name), &mut sources).unwrap().unwrap(), sources)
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
    fn other_files_are_left_to_the_caller() {
        assert!(import_problem(Path::new("model.opt.gz"), &mut Sources::default()).is_none());
    }
}
