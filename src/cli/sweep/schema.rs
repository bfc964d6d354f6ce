//! A sweep's rows as lines of CSV or JSON, and back.

use std::collections::{HashMap, HashSet};
use std::fmt::Write;

use optc::{Axes, Check, Error, Label, Shape, Solution, Value};
use serde_json::Value as Json;

/// A value with more entries than this is left out of a CSV file, which no spreadsheet could then open.
const MOST_ENTRIES: usize = 10_000;
/// The columns between the parameters and the values.
const SUMMARY: [&str; 4] = ["status", "objective", "rounds", "seconds"];

pub struct Schema {
    pub is_json: bool,
    pub parameters: Vec<String>,
    pub blocks: Vec<Block>,
    /// The names of the values that are too large for CSV.
    pub left_out: Vec<String>,
    /// The stamp of the model, its files and the flags, on each row, so that a sweep is never resumed as another.
    pub run: String,
}

/// The columns of one report, dual or variable.
pub struct Block {
    /// Its key in a result's JSON.
    pub group: &'static str,
    pub name: String,
    /// With labels, a vector with an entry for each column.
    pub shape: Shape,
    labelled: Option<Labelled>,
}

/// The columns of a value that has labels or more than two axes. Its sets may change along the sweep.
struct Labelled {
    /// The axes at the first point that was checked, whose entries are the first columns.
    axes: Axes,
    /// The labels of each column, and the column for some labels.
    names: Vec<String>,
    columns: HashMap<String, usize>,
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

impl Schema {
    /// A schema with room for the values of each of these checks, whose sizes may differ.
    pub fn new(is_json: bool, parameters: Vec<String>, checks: &[Check], run: String) -> Schema {
        let mut blocks: Vec<Block> = Vec::new();
        for check in checks {
            let reports = check.report_axes().map(|entry| ("reports", entry));
            let duals = check.dual_axes().map(|entry| ("duals", entry));
            for (group, (name, axes)) in
                reports.chain(duals).chain(check.variable_axes().map(|entry| ("variables", entry)))
            {
                match blocks.iter_mut().find(|block| block.group == group && block.name == name) {
                    Some(block) => block.widen(&axes),
                    None => blocks.push(Block::new(group, name, axes)),
                }
            }
        }
        let left_out =
            blocks.extract_if(.., |block| block.shape.size() > MOST_ENTRIES).map(|block| block.name).collect();
        Schema { is_json, parameters, blocks, left_out, run }
    }

    /// The first line of a CSV file. Each name starts with an identifier, so none can be taken for a formula.
    ///
    /// A parameter or a value whose name is that of an earlier or a fixed column has its kind before it.
    pub fn header(&self) -> Option<String> {
        let mut taken: HashSet<String> = SUMMARY.into_iter().chain(["run"]).map(str::to_owned).collect();
        self.header_with(|kind, name| if taken.insert(name.clone()) { name } else { format!("{kind} {name}") })
    }

    /// The header as version 0.1 wrote it, in which a name may come twice. Such a file can still be resumed.
    pub fn first_header(&self) -> Option<String> {
        self.header_with(|_, name| name)
    }

    fn header_with(&self, mut rename: impl FnMut(&str, String) -> String) -> Option<String> {
        let mut names: Vec<String> = self.parameters.iter().map(|name| rename("param", name.clone())).collect();
        names.extend(SUMMARY.map(str::to_owned));
        for block in &self.blocks {
            let kind = if block.group == "reports" { "report" } else { "var" };
            names.extend((0..block.shape.size()).map(|index| rename(kind, block.column(index))));
        }
        let field = |name: String| {
            if name.contains([',', '"', ';']) { format!("\"{}\"", name.replace('"', "\"\"")) } else { name }
        };
        (!self.is_json).then(|| names.into_iter().map(field).chain(["run".into()]).collect::<Vec<_>>().join(","))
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
            let entries = value.map_or_else(|| vec![f64::NAN; block.shape.size()], |value| block.entries(value));
            entries.into_iter().for_each(|entry| push(&mut line, entry));
        }
        line + &self.run
    }

    /// Whether a solution has entries that a CSV line has no columns for.
    pub fn overflows(&self, solution: &Solution) -> bool {
        let overflows = |block: &Block| {
            block.find(solution).is_some_and(|value| match &block.labelled {
                Some(own) => {
                    value.axes() != own.axes && names(&value.axes()).any(|name| !own.columns.contains_key(&name))
                }
                None => enclosing(block.shape, value.shape()) != block.shape,
            })
        };
        !self.is_json && self.blocks.iter().any(overflows)
    }

    pub fn read(&self, line: &str) -> Option<Row> {
        if self.is_json { self.read_json(&serde_json::from_str(line).ok()?) } else { self.read_csv(line) }
    }

    /// The entries that a row has of each variable and report.
    pub fn values(&self, row: &Row) -> Vec<(String, Vec<f64>)> {
        let blocks = self.blocks.iter().zip(&row.blocks).filter(|(block, _)| block.group != "duals");
        let present = |entries: &[f64]| entries.iter().copied().filter(|entry| !entry.is_nan()).collect();
        blocks.map(|(block, entries)| (block.name.clone(), present(entries))).collect()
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
            if let Some(own) = &block.labelled {
                let kind = block.group.trim_end_matches('s');
                let labels =
                    object["labels"].get(format!("{kind} {}", block.name)).unwrap_or(&object["labels"][&block.name]);
                let mut entries = Vec::new();
                flatten(value, labels.as_array().map_or(&[], Vec::as_slice), String::new(), &mut entries);
                return own.spread(entries);
            }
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
    fn new(group: &'static str, name: &str, axes: Axes) -> Block {
        let labelled =
            (!axes.is_plain()).then(|| Labelled { axes: axes.clone(), names: Vec::new(), columns: HashMap::new() });
        let mut block = Block { group, name: name.to_owned(), shape: axes.shape(), labelled };
        block.widen(&axes);
        block
    }

    /// Makes room for the entries over some axes.
    fn widen(&mut self, axes: &Axes) {
        let Some(own) = self.labelled.as_mut().filter(|_| axes.shape().size().max(self.shape.size()) <= MOST_ENTRIES)
        else {
            self.shape = enclosing(self.shape, axes.shape());
            return;
        };
        for name in names(axes) {
            own.columns.entry(name).or_insert_with_key(|name| {
                own.names.push(name.clone());
                own.names.len() - 1
            });
        }
        self.shape = Shape::Vector(own.names.len());
    }

    /// A value's number for each column, with NaN for those that it lacks.
    fn entries(&self, value: &Value) -> Vec<f64> {
        let (entries, axes, (rows, cols)) = (value.entries(), value.axes(), value.shape().dims());
        match &self.labelled {
            Some(own) if axes == own.axes && entries.len() == own.names.len() => entries.into_owned(),
            Some(own) => own.spread(names(&axes).zip(entries.iter().copied())),
            None => self.gather(|row, col| (row < rows && col < cols).then(|| entries[row * cols + col])).collect(),
        }
    }

    pub fn title(&self) -> String {
        if self.group == "duals" { format!("dual {}", self.name) } else { self.name.clone() }
    }

    pub fn column(&self, index: usize) -> String {
        if let Some(own) = &self.labelled {
            return format!("{}[{}]", self.title(), own.names[index]);
        }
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

impl Labelled {
    /// A number for each column, from entries that come with their labels.
    fn spread(&self, entries: impl IntoIterator<Item = (String, f64)>) -> Vec<f64> {
        let mut numbers = vec![f64::NAN; self.names.len()];
        let placed = entries.into_iter().filter_map(|(name, entry)| Some((*self.columns.get(&name)?, entry)));
        placed.for_each(|(column, entry)| numbers[column] = entry);
        numbers
    }
}

/// The labels of each entry, as they stand in a column's name.
fn names(axes: &Axes) -> impl Iterator<Item = String> {
    (0..axes.shape().size()).map(|entry| axes.labels_at(entry).iter().map(spelt).collect::<Vec<_>>().join(","))
}

/// A label that holds a comma is put in quotes, so that no two entries have one name.
fn spelt(label: &Label) -> String {
    let text = label.to_string();
    if text.contains([',', '"']) { format!("{text:?}") } else { text }
}

/// Gathers the numbers of nested lists, each with the name that `labels`, one list for each depth, give it.
fn flatten(value: &Json, labels: &[Json], name: String, entries: &mut Vec<(String, f64)>) {
    fn parts(label: &Json) -> String {
        match label {
            Json::Array(all) => all.iter().map(parts).collect::<Vec<_>>().join(","),
            Json::String(text) => spelt(&text.as_str().into()),
            number => spelt(&number.as_f64().unwrap_or_default().into()),
        }
    }
    let Json::Array(items) = value else { return entries.extend(value.as_f64().map(|entry| (name, entry))) };
    for (at, item) in items.iter().enumerate() {
        let own = labels.first().and_then(|list| list.get(at)).map_or_else(|| (at + 1).to_string(), parts);
        flatten(
            item,
            labels.get(1..).unwrap_or_default(),
            if name.is_empty() { own } else { format!("{name},{own}") },
            entries,
        );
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
