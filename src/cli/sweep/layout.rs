//! A sweep's rows as lines of CSV or JSON, and back.

use std::fmt::Write;

use optc::{Check, Error, Shape, Solution, Value};
use serde_json::Value as Json;

/// A value with more entries than this is left out of a CSV file, which no spreadsheet could then open.
const MOST_ENTRIES: usize = 10_000;
/// The columns between the parameters and the values.
const SUMMARY: [&str; 4] = ["status", "objective", "rounds", "seconds"];

pub struct Layout {
    pub is_json: bool,
    pub parameters: Vec<String>,
    pub blocks: Vec<Block>,
    /// The names of the values that are too large for CSV.
    pub left_out: Vec<String>,
    /// A checksum of the model and flags, on each row, so that a sweep is never resumed as another.
    pub run: String,
}

/// The columns of one report, dual or variable.
pub struct Block {
    /// Its key in a result's JSON.
    pub group: &'static str,
    pub name: String,
    pub shape: Shape,
}

/// A line that has been read back.
pub struct Row {
    pub point: Vec<f64>,
    pub status: String,
    pub objective: f64,
    /// The entries of each block, with NaN for those that the row lacks.
    pub blocks: Vec<Vec<f64>>,
    pub run: String,
}

impl Layout {
    /// A layout with room for the values of each of these checks, whose sizes may differ.
    pub fn new(is_json: bool, parameters: Vec<String>, checks: &[Check], run: String) -> Layout {
        let mut blocks: Vec<Block> = Vec::new();
        for check in checks {
            let reports = check.reports().map(|entry| ("reports", entry));
            let duals = check.duals().map(|entry| ("duals", entry));
            for (group, (name, shape)) in
                reports.chain(duals).chain(check.variables().map(|entry| ("variables", entry)))
            {
                match blocks.iter_mut().find(|block| block.group == group && block.name == name) {
                    Some(block) => block.shape = enclosing(block.shape, shape),
                    None => blocks.push(Block { group, name: name.to_owned(), shape }),
                }
            }
        }
        let left_out =
            blocks.extract_if(.., |block| block.shape.size() > MOST_ENTRIES).map(|block| block.name).collect();
        Layout { is_json, parameters, blocks, left_out, run }
    }

    /// The first line of a CSV file. Names are identifiers, so none can be taken for a formula.
    pub fn header(&self) -> Option<String> {
        let values = self.blocks.iter().flat_map(|block| (0..block.shape.size()).map(|index| block.column(index)));
        let names =
            self.parameters.iter().cloned().chain(SUMMARY.map(str::to_owned)).chain(values).chain(["run".into()]);
        let fields = names.map(|name| if name.contains(',') { format!("\"{name}\"") } else { name });
        (!self.is_json).then(|| fields.collect::<Vec<_>>().join(","))
    }

    pub fn line(&self, point: &[f64], result: &Result<Solution, Error>) -> String {
        if self.is_json {
            let parameters: Json = self.parameters.iter().cloned().zip(point.iter().copied()).collect();
            let object = result.as_ref().map_or_else(Error::to_json, Solution::to_json);
            return format!("{{\"parameters\":{parameters},\"run\":\"{}\",{}", self.run, &object[1..]);
        }
        let mut line = String::new();
        point.iter().for_each(|&value| push(&mut line, value));
        let Ok(solution) = result else {
            let blank = SUMMARY.len() + self.blocks.iter().map(|block| block.shape.size()).sum::<usize>();
            return line + "error" + &",".repeat(blank) + &self.run;
        };
        line += &format!("{},", solution.status());
        push(&mut line, solution.objective());
        line += &format!("{},{:.6},", solution.rounds(), solution.timings().total().as_secs_f64());
        for block in &self.blocks {
            // The last iterate of a model with no answer would only mislead a plot.
            let value = block.find(solution).filter(|_| !solution.status().has_no_answer());
            let (entries, (rows, cols)) =
                value.map(|value| (value.entries(), value.shape().dims())).unwrap_or_default();
            block
                .gather(|row, col| (row < rows && col < cols).then(|| entries[row * cols + col]))
                .for_each(|entry| push(&mut line, entry));
        }
        line + &self.run
    }

    /// Whether a solution has entries that a CSV line has no columns for.
    pub fn overflows(&self, solution: &Solution) -> bool {
        let overflows = |block: &Block| {
            block.find(solution).is_some_and(|value| enclosing(block.shape, value.shape()) != block.shape)
        };
        !self.is_json && self.blocks.iter().any(overflows)
    }

    pub fn read(&self, line: &str) -> Option<Row> {
        if self.is_json { self.read_json(&serde_json::from_str(line).ok()?) } else { self.read_csv(line) }
    }

    fn read_csv(&self, line: &str) -> Option<Row> {
        let (mut fields, number) = (line.split(','), |field: &str| field.parse().unwrap_or(f64::NAN));
        let point =
            fields.by_ref().take(self.parameters.len()).map(|field| field.parse().ok()).collect::<Option<_>>()?;
        let summary: Vec<&str> = fields.by_ref().take(SUMMARY.len()).collect();
        let blocks =
            self.blocks.iter().map(|block| fields.by_ref().take(block.shape.size()).map(number).collect()).collect();
        let run = fields.next().filter(|_| fields.next().is_none())?.to_owned();
        Some(Row { point, status: summary[0].to_owned(), objective: number(summary[1]), blocks, run })
    }

    fn read_json(&self, object: &Json) -> Option<Row> {
        let entries = |block: &Block| {
            let value = &object[block.group][&block.name];
            block.gather(|row, col| value[row][col].as_f64().or(value[row].as_f64()).or(value.as_f64())).collect()
        };
        Some(Row {
            point: self.parameters.iter().map(|name| object["parameters"][name].as_f64()).collect::<Option<_>>()?,
            status: object["status"].as_str()?.to_owned(),
            objective: object["objective"].as_f64().unwrap_or(f64::NAN),
            blocks: self.blocks.iter().map(entries).collect(),
            run: object["run"].as_str()?.to_owned(),
        })
    }
}

impl Block {
    pub fn title(&self) -> String {
        if self.group == "duals" { format!("dual {}", self.name) } else { self.name.clone() }
    }

    pub fn column(&self, index: usize) -> String {
        match self.shape {
            Shape::Scalar => self.title(),
            Shape::Vector(_) => format!("{}[{}]", self.title(), index + 1),
            Shape::Matrix(_, cols) => format!("{}[{},{}]", self.title(), index / cols + 1, index % cols + 1),
        }
    }

    fn find<'s>(&self, solution: &'s Solution) -> Option<&'s Value> {
        match self.group {
            "duals" => solution.dual(&self.name).ok().map(|dual| &dual.value),
            "reports" => solution.reports().find(|(name, _)| *name == self.name).map(|(_, value)| value),
            _ => solution.value(&self.name).ok(),
        }
    }

    /// A number for each column, from the entry at its row and column.
    fn gather(&self, entry: impl Fn(usize, usize) -> Option<f64>) -> impl Iterator<Item = f64> {
        let cols = self.shape.dims().1;
        (0..self.shape.size()).map(move |index| entry(index / cols, index % cols).unwrap_or(f64::NAN))
    }
}

fn enclosing(first: Shape, second: Shape) -> Shape {
    let (rows, cols) = (first.dims().0.max(second.dims().0), first.dims().1.max(second.dims().1));
    match first {
        _ if (rows, cols) == first.dims() => first,
        _ if cols == 1 => Shape::Vector(rows),
        _ => Shape::Matrix(rows, cols),
    }
}

/// Adds a field. A number that is not finite is left blank.
fn push(line: &mut String, number: f64) {
    if number.is_finite() {
        // Writing to a string cannot fail.
        let _ = if number.fract() == 0.0 && number.abs() < 1e15 {
            write!(line, "{number}")
        } else {
            write!(line, "{number:?}")
        };
    }
    line.push(',');
}
