//! A sweep's path on the report's page.

use optc::Page;

use super::schema::{Row, Schema};

/// The most charts of values, and the most curves in one chart.
const MOST_CHARTS: usize = 8;
const MOST_CURVES: usize = 60;

/// Draws the objective and the values against the last swept parameter.
///
/// The objective has a curve for each setting of the other parameters. The values are drawn at the setting in `at`.
pub fn draw<'a>(page: Page<'a>, schema: &Schema, mut rows: Vec<Row>, at: &[f64]) -> Page<'a> {
    let last = schema.parameters.len() - 1;
    rows.retain(|row| matches!(row.status.as_str(), "optimal" | "stationary"));
    rows.sort_by(|left, right| left.point.partial_cmp(&right.point).unwrap_or(std::cmp::Ordering::Equal));
    let paths: Vec<&[Row]> = rows.chunk_by(|left, right| left.point[..last] == right.point[..last]).collect();
    let curve =
        |path: &[Row], read: &dyn Fn(&Row) -> f64| path.iter().map(|row| (row.point[last], read(row))).collect();

    let objectives =
        paths.iter().map(|path| (setting(schema, &path[0].point[..last]), curve(path, &|row| row.objective)));
    let mut page = page.path("Objective along the sweep", &schema.parameters[last], objectives);
    let Some(path) = paths.iter().find(|path| path[0].point[..last] == at[..last]) else { return page };
    for (place, block) in schema.blocks.iter().enumerate().rev().take(MOST_CHARTS) {
        let size = |index: usize| path.iter().map(|row| row.blocks[place][index].abs()).fold(0.0, f64::max);
        let mut entries: Vec<(usize, f64)> = (0..block.shape.size()).map(|index| (index, size(index))).collect();
        let mut title = format!("{} along the sweep", block.title());
        if entries.len() > MOST_CURVES {
            entries.sort_by(|left, right| right.1.total_cmp(&left.1));
            entries.truncate(MOST_CURVES);
            title += &format!(", its {MOST_CURVES} largest entries");
        }
        if last > 0 {
            title += &format!(", at {}", setting(schema, &at[..last]));
        }
        let curves =
            entries.iter().map(|&(index, _)| (block.column(index), curve(path, &|row| row.blocks[place][index])));
        page = page.path(&title, &schema.parameters[last], curves);
    }
    page
}

/// The first parameters with their values, as in `a = 1, b = 2`.
pub fn setting(schema: &Schema, values: &[f64]) -> String {
    schema.parameters.iter().zip(values).map(|(name, value)| format!("{name} = {value}")).collect::<Vec<_>>().join(", ")
}
