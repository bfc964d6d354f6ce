//! The points of a sweep.

/// The most points that a sweep may have.
pub const MOST_POINTS: usize = 1_000_000;

/// A parameter and the distinct values that it takes.
#[derive(Clone, Debug)]
pub struct Axis {
    pub name: String,
    pub values: Vec<f64>,
}

impl Axis {
    /// Reads `1,2,5`, `FIRST:LAST`, `FIRST:STEP:LAST`, or `log:` or `lin:` and `FIRST:LAST:COUNT`.
    pub fn parse(name: String, values: &str) -> Result<Axis, String> {
        let mut values = match values.split(':').collect::<Vec<_>>()[..] {
            [list] => {
                list.trim_start_matches('[').trim_end_matches(']').split(',').map(number).collect::<Result<_, _>>()?
            }
            ["log", first, last, count] => {
                let (first, last) = (number(first)?, number(last)?);
                if first <= 0.0 || last <= 0.0 {
                    return Err("the ends of a logarithmic grid are positive, as in log:0.001:10:50".into());
                }
                shares(count)?.map(|share| tidy(first.powf(1.0 - share) * last.powf(share), None)).collect()
            }
            ["lin", first, last, count] => {
                let (first, last) = (number(first)?, number(last)?);
                shares(count)?.map(|share| tidy(first * (1.0 - share) + last * share, Some(last - first))).collect()
            }
            ["log" | "lin", ..] => {
                return Err("a grid has its first value, its last and a count, as in log:0.001:10:50".into());
            }
            [first, last] => range(number(first)?, 1.0, number(last)?)?,
            [first, step, last] => range(number(first)?, number(step)?, number(last)?)?,
            _ => return Err("write a list 1,2,5 or a range FIRST:STEP:LAST or a grid log:FIRST:LAST:COUNT".into()),
        };
        let mut seen = std::collections::HashSet::new();
        values.retain(|value: &f64| seen.insert(value.to_bits()));
        Ok(Axis { name, values })
    }
}

fn number(text: &str) -> Result<f64, String> {
    let number = text.trim().parse().ok().filter(|number: &f64| number.is_finite());
    number.map(|number| number + 0.0).ok_or_else(|| {
        format!(
            "`{text}` is not a number: write a list 1,2,5 or a range FIRST:STEP:LAST or a grid log:FIRST:LAST:COUNT"
        )
    })
}

fn shares(count: &str) -> Result<impl Iterator<Item = f64>, String> {
    let count = count.trim().parse().ok().filter(|count| (2..=MOST_POINTS).contains(count));
    let count = count.ok_or_else(|| format!("the count of a grid is a whole number from 2 to {MOST_POINTS}"))?;
    Ok((0..count).map(move |index| index as f64 / (count - 1) as f64))
}

fn range(first: f64, step: f64, last: f64) -> Result<Vec<f64>, String> {
    /// The share of a step by which rounding may carry the last value past the end.
    const SLACK: f64 = 1e-9;
    let steps = ((last - first) / step + SLACK).floor();
    if step == 0.0 || steps < 0.0 {
        return Err(format!("steps of {step} do not lead from {first} to {last}: a range is FIRST:STEP:LAST"));
    }
    if steps >= MOST_POINTS as f64 {
        return Err(format!("a sweep has at most {MOST_POINTS} points"));
    }
    Ok((0..=steps as usize).map(|index| tidy(first + index as f64 * step, Some(step))).collect())
}

/// The short decimal that a computed value stands for: 0.3 for 3 × 0.1, and 0 for what is left of −0.3 + 3 × 0.1.
fn tidy(value: f64, spacing: Option<f64>) -> f64 {
    const ROUNDING: f64 = 1e-9;
    if spacing.is_some_and(|spacing| value.abs() < ROUNDING * spacing.abs()) {
        return 0.0;
    }
    format!("{value:.13e}").parse().unwrap_or(value)
}

/// Every point of a grid, in an order in which each differs from the last by one step along one axis.
pub fn path(axes: &[Axis]) -> Vec<Vec<f64>> {
    axes.iter().fold(vec![Vec::new()], |points, axis| {
        let mut longer = Vec::new();
        for (index, point) in points.iter().enumerate() {
            let start = longer.len();
            longer.extend(axis.values.iter().map(|&value| [&point[..], &[value]].concat()));
            if index % 2 == 1 {
                longer[start..].reverse();
            }
        }
        longer
    })
}

/// A point in a form that can be compared exactly and hashed.
pub fn key(point: &[f64]) -> Vec<u64> {
    point.iter().map(|value| value.to_bits()).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn reads_lists_ranges_and_grids() {
        let values = |text: &str| Axis::parse("a".into(), text).unwrap().values;
        assert_eq!(values("[5, -1,5]"), [5.0, -1.0]);
        assert_eq!(values("2:4"), [2.0, 3.0, 4.0]);
        assert_eq!(values("-0.3:0.1:0.3"), [-0.3, -0.2, -0.1, 0.0, 0.1, 0.2, 0.3]);
        assert_eq!(values("log:10:0.01:4"), [10.0, 1.0, 0.1, 0.01]);
        assert_eq!(values("lin:0:1:3"), [0.0, 0.5, 1.0]);
        for faulty in ["", "1,x", "nan", "3:1", "1:0:1", "log:0:1:5", "log:1:2", "0:1e-9:1"] {
            assert!(Axis::parse("a".into(), faulty).is_err(), "{faulty}");
        }
    }

    #[test]
    fn a_path_takes_one_step_at_a_time() {
        let points = path(&["1:3", "1:2", "1:3"].map(|text| Axis::parse("a".into(), text).unwrap()));
        assert_eq!(points.iter().map(|point| key(point)).collect::<std::collections::HashSet<_>>().len(), 18);
        for pair in points.windows(2) {
            assert_eq!(pair[0].iter().zip(&pair[1]).map(|(from, to)| (from - to).abs()).sum::<f64>(), 1.0);
        }
    }
}
