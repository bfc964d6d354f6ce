//! JSON: a number, a list, a list of rows or of records, or an object of columns, of rows or of named arrays.

use std::fmt;

use rustc_hash::FxHashMap;
use serde::de::{Deserialize, Deserializer, MapAccess, SeqAccess, Visitor};

use super::file::count;
use super::limits::{JSON_VALUES, TABLE_CELLS};
use super::table::{self, Grid, Origin};
use super::wording::{FILL_IN, counted, find, listed, matching, quoted};
use super::{Contents, Request, number};
use crate::diagnostic::Diagnostic;
use crate::linalg::Array;

/// A JSON value, in less than half the room of `serde_json`'s, and with repeated keys kept.
enum Node {
    Number(f64),
    Text(Box<str>),
    Null,
    List(Box<[Node]>),
    Object(Box<[Field]>),
}

type Field = (Box<str>, Node);

impl Node {
    /// One that a float cannot hold keeps its digits, as it may be a label.
    fn integer(value: i128) -> Node {
        number::exact(value).map_or_else(|| Node::Text(value.to_string().into()), Node::Number)
    }

    fn is_nested(&self) -> bool {
        matches!(self, Node::List(_) | Node::Object(_))
    }
}

/// Whether text under another name is JSON. A header such as `[kg],[m]` is not.
pub fn is_likely(text: &str) -> bool {
    let is_value = |c: char| c.is_ascii_digit() || "[{\"-".contains(c);
    text.strip_prefix(['[', '{']).is_some_and(|rest| rest.trim_start().starts_with(is_value))
}

pub fn read(text: &str, request: &Request, warnings: &mut Vec<Diagnostic>) -> Result<Contents, Diagnostic> {
    request.allow(&["decimal", "orient", "encoding"], "JSON")?;
    JSON_VALUES.check(count(text.as_bytes(), |byte| (byte == b',') | (byte == b'[') | (byte == b'{')))?;
    let mut nodes = Vec::new();
    for node in serde_json::Deserializer::from_str(text).into_iter() {
        nodes.push(node.map_err(|error| invalid(text, &error))?);
        JSON_VALUES.check(nodes.len())?;
    }
    // Several values, as in JSON Lines, are read as a list of them.
    let root = if nodes.len() == 1 { nodes.remove(0) } else { Node::List(nodes.into()) };
    convert(&root, request.clone(), warnings)
}

fn convert(node: &Node, mut request: Request, warnings: &mut Vec<Diagnostic>) -> Result<Contents, Diagnostic> {
    let mut grid = Grid::new(Origin::Json, 0).suited_to(&request);
    if let Node::Object(fields) = node
        && push_as_rows(&mut grid, fields, &request)?
    {
        return table::read(grid, &request.with("header", "1"), warnings);
    }
    let has_header = match node {
        Node::Number(value) if request.columns.is_empty() => return Ok(Contents::Array(Array::Scalar(*value))),
        Node::List(items) => match items.first() {
            Some(Node::List(_)) => push_rows(&mut grid, items, &[])?,
            Some(Node::Object(_)) => push_records(&mut grid, items.iter(), None).map(|()| true)?,
            _ => push_column(&mut grid, items).map(|()| false)?,
        },
        Node::Object(fields) => {
            request.allow_names()?;
            let names = keys(fields);
            // A table is often wrapped in an object of one field.
            if let [(_, only @ (Node::List(_) | Node::Object(_)))] = &fields[..]
                && request.columns.iter().all(|name| matching(name, &names).is_empty())
                && !matches!(only, Node::List(items) if matches!(items.first(), Some(Node::Number(_))))
            {
                return convert(only, request, warnings);
            }
            let chosen = request.columns.iter().map(|name| find("field", name, &names).map(|at| &fields[at]));
            let mut chosen = chosen.collect::<Result<Vec<_>, _>>()?;
            // Where labels are wanted, they may be in a field that was not asked for, or be the keys of the columns.
            let is_labelled = request.wanted.is_some() && are_columns(fields);
            if chosen.is_empty() || is_labelled {
                chosen = fields.iter().collect();
            }
            if let ([(_, only)], false) = (&chosen[..], is_labelled) {
                request.columns.clear();
                return convert(only, request, warnings);
            }
            push_columns(&mut grid, &chosen, is_labelled)?;
            let by_columns = table::read(grid, &request.clone().with("header", "1"), warnings);
            if request.option("orient").is_none() && request.columns.is_empty() && may_be_rows(fields) {
                let by_rows = convert(node, request.with("orient", "index"), &mut Vec::new());
                if by_rows.is_ok_and(|rows| !by_columns.as_ref().is_ok_and(|columns| columns.agrees_with(&rows))) {
                    let keys = shown(fields);
                    return Err(Diagnostic::error(format!(
                        "the outer keys {keys} may name rows or columns, so the table could be transposed"
                    ))
                    .help(
                        "add orient=\"index\" to `load` if they name rows, or orient=\"columns\" if they name columns",
                    ));
                }
            }
            return by_columns;
        }
        _ => push_column(&mut grid, std::slice::from_ref(node)).map(|()| false)?,
    };
    table::read(grid, &request.with("header", if has_header { "1" } else { "0" }), warnings)
}

/// Lays out an object that holds its table row by row, and returns whether this one does.
fn push_as_rows(grid: &mut Grid, fields: &[Field], request: &Request) -> Result<bool, Diagnostic> {
    let field = |key: &str| fields.iter().find(|(name, _)| **name == *key).map(|(_, node)| node);
    let has_key = |fields: &[Field], key: &str| !matching(key, &keys(fields)).is_empty();
    let by_rows = request.option("orient").map(|orient| orient == "index");
    if request.columns.iter().any(|name| has_key(fields, name)) && by_rows != Some(true) {
        return Ok(false);
    }
    // What pandas calls `split`.
    if let (Some(Node::List(names)), Some(Node::List(rows))) = (field("columns"), field("data"))
        && matches!(rows.first(), Some(Node::List(cells)) if cells.len() == names.len())
    {
        let index = match field("index") {
            Some(Node::List(index)) if request.wanted.is_some() && index.len() == rows.len() => &index[..],
            _ => &[],
        };
        index.iter().take(1).for_each(|_| grid.push_text(""));
        push_row(grid, 0, names);
        return push_rows(grid, rows, index).map(|_| true);
    }
    let Some(first) = inner(fields).filter(|first| !first.iter().any(|(_, node)| node.is_nested())) else {
        return Ok(false);
    };
    let names_inner = !request.columns.is_empty() && request.columns.iter().all(|name| has_key(first, name));
    if !by_rows.unwrap_or(names_inner && fields.len() > 1) {
        return Ok(false);
    }
    let labels = Some(keys(fields)).filter(|_| !is_numbered(fields) || request.wanted.is_some());
    push_records(grid, fields.iter().map(|(_, node)| node), labels).map(|()| true)
}

/// The fields of the first object, if every field is one.
fn inner(fields: &[Field]) -> Option<&[Field]> {
    let (_, Node::Object(first)) = fields.first()? else { return None };
    fields.iter().all(|(_, node)| matches!(node, Node::Object(_))).then_some(first)
}

/// Whether an object has fields, and all hold as many plain values.
fn are_columns(fields: &[Field]) -> bool {
    let len = |(_, node): &Field| match node {
        Node::List(items) => (!items.iter().any(Node::is_nested)).then_some(items.len()),
        Node::Object(items) => (!items.iter().any(|(_, item)| item.is_nested())).then_some(items.len()),
        _ => None,
    };
    fields.first().and_then(len).is_some_and(|first| fields.iter().all(|field| len(field) == Some(first)))
}

/// Whether an object of objects could be keyed by row. Names over numbered rows are not.
fn may_be_rows(fields: &[Field]) -> bool {
    inner(fields).is_some_and(|first| first.len() > 1 && (is_numbered(fields) || !is_numbered(first)))
}

fn is_numbered(fields: &[Field]) -> bool {
    fields.iter().all(|(key, _)| key.parse::<i64>().is_ok())
}

fn keys(fields: &[Field]) -> Vec<&str> {
    fields.iter().map(|(key, _)| &**key).collect()
}

fn shown<'a>(fields: impl IntoIterator<Item = &'a Field>) -> String {
    listed(fields.into_iter().map(|(key, _)| quoted(key)))
}

/// Appends a row of cells. None is left empty, or a row of missing values would pass for a blank one.
fn push_row<'a>(grid: &mut Grid, row: usize, cells: impl IntoIterator<Item = &'a Node>) {
    for cell in cells {
        match cell {
            Node::Number(value) => grid.push_number(*value),
            Node::Text(text) if text.trim().is_empty() => grid.push_text("\"\""),
            Node::Text(text) => grid.push_text(text.trim()),
            Node::Null => grid.push_text("null"),
            Node::List(_) => grid.push_text("[…]"),
            Node::Object(_) => grid.push_text("{…}"),
        }
    }
    grid.end_row(row, false);
}

/// The keys make a header that is on no row of the file: row 0.
fn push_header<'a>(grid: &mut Grid, names: impl IntoIterator<Item = &'a str>) {
    names.into_iter().for_each(|name| grid.push_text(if name.is_empty() { "\"\"" } else { name }));
    grid.end_row(0, false);
}

fn push_column(grid: &mut Grid, items: &[Node]) -> Result<(), Diagnostic> {
    if let Some(at) = items.iter().position(Node::is_nested) {
        return Err(unlike(at));
    }
    items.iter().enumerate().for_each(|(at, item)| push_row(grid, at + 1, [item]));
    Ok(())
}

/// Returns whether the first row is a header. Any labels make a first column.
fn push_rows(grid: &mut Grid, rows: &[Node], labels: &[Node]) -> Result<bool, Diagnostic> {
    let mut first: &[Node] = &[];
    for (at, row) in rows.iter().enumerate() {
        let Node::List(cells) = row else { return Err(unlike(at)) };
        if at == 0 {
            first = cells;
        }
        if cells.len() != first.len() {
            let message =
                format!("row {} has {}, but row 1 has {}", at + 1, counted(cells.len(), "value"), first.len());
            return Err(Diagnostic::error(message).help("the rows of a matrix have one length"));
        }
        if cells.iter().any(|cell| matches!(cell, Node::List(_))) {
            return Err(Diagnostic::error(format!("row {} holds lists, which makes three dimensions", at + 1))
                .help("data is a vector or a matrix"));
        }
        push_row(grid, at + 1, labels.get(at).into_iter().chain(cells));
    }
    let is_name =
        |cell: &Node| matches!(cell, Node::Text(text) if !number::is_number(text) && !number::is_missing(text));
    Ok(first.iter().all(is_name))
}

/// The columns are the keys, in the order in which they first appear. Labels make a first column with no name.
fn push_records<'a>(
    grid: &mut Grid,
    records: impl Iterator<Item = &'a Node>,
    labels: Option<Vec<&str>>,
) -> Result<(), Diagnostic> {
    let (mut names, mut columns, mut rows) = (Vec::new(), FxHashMap::default(), Vec::new());
    for (at, record) in records.enumerate() {
        let Node::Object(fields) = record else { return Err(unlike(at)) };
        rows.push(fields);
        for (name, _) in fields {
            columns.entry(name).or_insert_with(|| {
                names.push(&**name);
                names.len() - 1
            });
        }
    }
    TABLE_CELLS.check(names.len().saturating_mul(rows.len()))?;
    labels.iter().for_each(|_| grid.push_text(""));
    push_header(grid, names.iter().copied());
    let absent = Node::Text("missing".into());
    for (at, fields) in rows.into_iter().enumerate() {
        let mut cells = vec![None; names.len()];
        for (name, value) in fields {
            if cells[columns[name]].replace(value).is_some() {
                return Err(Diagnostic::error(format!("row {} has the key {} twice", at + 1, quoted(name))));
            }
        }
        labels.iter().for_each(|labels| grid.push_text(labels[at].trim()));
        push_row(grid, at + 1, cells.into_iter().map(|cell| cell.unwrap_or(&absent)));
    }
    Ok(())
}

/// Each field is a column: a list, a single value, or values under the same keys, as pandas writes them.
/// With `keeps_keys`, those make a first column with no name.
fn push_columns(grid: &mut Grid, fields: &[&Field], keeps_keys: bool) -> Result<(), Diagnostic> {
    fn column(node: &Node) -> Vec<(&str, &Node)> {
        match node {
            Node::List(items) => items.iter().map(|item| ("", item)).collect(),
            Node::Object(items) => items.iter().map(|(key, item)| (&**key, item)).collect(),
            single => vec![("", single)],
        }
    }
    let mut columns: Vec<_> = fields.iter().map(|(_, node)| column(node)).collect();
    // The order of an object's keys means nothing, so each column is put in that of the first.
    if let Some((first, others)) = columns.split_first_mut().filter(|_| matches!(fields[0].1, Node::Object(_))) {
        let places: FxHashMap<&str, usize> = first.iter().enumerate().map(|(at, cell)| (cell.0, at)).collect();
        let is_shuffled = |column: &&mut Vec<(&str, &Node)>| column.iter().zip(&*first).any(|(a, b)| a.0 != b.0);
        others.iter_mut().filter(is_shuffled).for_each(|column| column.sort_by_key(|cell| places.get(cell.0)));
    }
    let first = columns.first().map_or(&[][..], Vec::as_slice);
    let fits = |column: &Vec<(&str, &Node)>| {
        column.len() == first.len() && column.iter().zip(first).all(|(a, b)| a.0 == b.0 && !a.1.is_nested())
    };
    if !columns.iter().all(fits) {
        let names = shown(fields.iter().copied());
        return Err(Diagnostic::error(format!("the fields {names} are not columns of one length"))
            .help(format!("load one at a time, as in load(\"data.json\", {:?})", fields[0].0)));
    }
    let keeps_keys = keeps_keys && matches!(fields.first(), Some((_, Node::Object(_))));
    if keeps_keys {
        grid.push_text("");
    }
    push_header(grid, fields.iter().map(|(name, _)| &**name));
    for (row, (key, _)) in first.iter().enumerate() {
        if keeps_keys {
            grid.push_text(key.trim());
        }
        push_row(grid, row + 1, columns.iter().map(|column| column[row].1));
    }
    Ok(())
}

fn unlike(at: usize) -> Diagnostic {
    Diagnostic::error(format!("item {} of the list is of another kind than the first", at + 1))
        .help("a list holds only numbers, only rows, or only records")
}

fn invalid(text: &str, error: &serde_json::Error) -> Diagnostic {
    let line = text.lines().nth(error.line().saturating_sub(1)).unwrap_or("");
    let rest = line.get(error.column().saturating_sub(1)..).unwrap_or("");
    let help = match rest.as_bytes() {
        [b'N', b'a', b'N', ..] => format!("NaN is a missing value; {FILL_IN}"),
        [b'I', b'n', b'f', ..] => "JSON has no infinity: write \"inf\" or \"-inf\", with the quotes".to_owned(),
        [b'/' | b'#', ..] => "JSON has no comments: remove it".to_owned(),
        [b']' | b'}', ..] => "JSON allows no comma after the last item".to_owned(),
        [b'`', ..] => "remove the code fence round the data".to_owned(),
        _ => "a matrix is a list of rows, as in [[1, 2], [3, 4]]".to_owned(),
    };
    Diagnostic::error(format!("it is not valid JSON: {error}")).help(help)
}

impl<'de> Deserialize<'de> for Node {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_any(NodeVisitor)
    }
}

struct NodeVisitor;

impl<'de> Visitor<'de> for NodeVisitor {
    type Value = Node;

    fn expecting(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str("a JSON value")
    }

    fn visit_unit<E>(self) -> Result<Node, E> {
        Ok(Node::Null)
    }

    fn visit_bool<E>(self, value: bool) -> Result<Node, E> {
        Ok(Node::Number(f64::from(value)))
    }

    fn visit_i64<E>(self, value: i64) -> Result<Node, E> {
        Ok(Node::integer(value.into()))
    }

    fn visit_u64<E>(self, value: u64) -> Result<Node, E> {
        Ok(Node::integer(value.into()))
    }

    fn visit_f64<E>(self, value: f64) -> Result<Node, E> {
        Ok(Node::Number(value))
    }

    fn visit_str<E>(self, text: &str) -> Result<Node, E> {
        Ok(Node::Text(text.into()))
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut items: A) -> Result<Node, A::Error> {
        std::iter::from_fn(|| items.next_element().transpose()).collect::<Result<_, _>>().map(Node::List)
    }

    fn visit_map<A: MapAccess<'de>>(self, mut fields: A) -> Result<Node, A::Error> {
        std::iter::from_fn(|| fields.next_entry().transpose()).collect::<Result<_, _>>().map(Node::Object)
    }
}
