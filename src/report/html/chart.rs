//! Lines and stems on a pair of axes, as SVG.

use std::fmt;

use super::Text;
use crate::report::words::{extent, rounded};

/// The picture's size, and the edges of the plot inside it.
pub const WIDTH: f64 = 560.0;
pub const HEIGHT: f64 = 250.0;
const LEFT: f64 = 62.0;
const RIGHT: f64 = WIDTH - 16.0;
const TOP: f64 = 10.0;
const BOTTOM: f64 = HEIGHT - 36.0;

/// Colours that stay apart on a light page, on a dark one, and for most colour-blind readers.
const COLOURS: [&str; 8] = ["#2f7ed8", "#e8820c", "#1fa187", "#d1497b", "#8a63d2", "#a68a00", "#56b4e9", "#8c8c8c"];
/// More stems or dots than these would run together.
const MOST_STEMS: usize = 120;
const MOST_DOTS: usize = 40;
/// A long vector is cut into this many runs, and each is drawn by its least and greatest entry.
const RUNS: usize = 600;

#[derive(Debug)]
pub struct Series {
    pub name: String,
    pub points: Vec<(f64, f64)>,
}

impl Series {
    /// A curve through points in rising order, with no more of them than can be seen.
    pub fn thinned(name: &str, points: &[(f64, f64)]) -> Series {
        Series { name: name.to_owned(), points: thin(points) }
    }
}

#[derive(Debug)]
pub struct Chart {
    across: String,
    series: Vec<Series>,
    has_stems: bool,
    is_logarithmic: (bool, bool),
}

impl Chart {
    pub fn lines(across: &str, series: Vec<Series>) -> Chart {
        Chart { across: across.to_owned(), series, has_stems: false, is_logarithmic: (false, false) }
    }

    /// Stems for a short or sparse vector, and otherwise a line.
    pub fn of_vector(name: &str, entries: &[f64]) -> Chart {
        let all = (1..).zip(entries).map(|(index, &entry)| (f64::from(index), entry));
        let nonzero = entries.iter().filter(|&&entry| entry != 0.0).count();
        let is_sparse = nonzero <= MOST_STEMS && 2 * nonzero <= entries.len();
        let has_stems = is_sparse || entries.len() <= MOST_DOTS;
        let points = match has_stems {
            true => {
                all.filter(|&(index, entry)| entry != 0.0 || index == 1.0 || index == entries.len() as f64).collect()
            }
            false => thin(&all.collect::<Vec<_>>()),
        };
        Chart { has_stems, ..Chart::lines("entry", vec![Series { name: name.to_owned(), points }]) }
    }

    /// Makes the upright axis logarithmic. What is not positive is left out.
    pub fn logarithmic(mut self) -> Chart {
        self.is_logarithmic.1 = true;
        self
    }

    /// Makes the level axis logarithmic if that spreads the points more evenly.
    pub fn spread_evenly(mut self) -> Chart {
        let across: Vec<f64> = self.points().map(|point| point.0).collect();
        if let Some((least, most)) =
            extent(across.iter().copied()).filter(|&(least, most)| least > 0.0 && most > 10.0 * least)
        {
            let imbalance = |middle: f64| (2 * across.iter().filter(|&&at| at < middle).count()).abs_diff(across.len());
            self.is_logarithmic.0 = imbalance((least * most).sqrt()) < imbalance(least.midpoint(most));
        }
        self
    }

    fn points(&self) -> impl Iterator<Item = (f64, f64)> {
        self.series.iter().flat_map(|series| series.points.iter().copied())
    }

    fn write_series(
        &self,
        out: &mut fmt::Formatter<'_>,
        series: &Series,
        colour: &str,
        axes: (&Axis, &Axis),
    ) -> fmt::Result {
        let placed: Vec<_> = series.points.iter().map(|&(x, y)| axes.0.place(x).zip(axes.1.place(y))).collect();
        write!(
            out,
            "<g fill=\"{colour}\"><title>{}</title><path class=\"curve\" stroke=\"{colour}\" d=\"",
            Text(&series.name)
        )?;
        for (index, point) in placed.iter().enumerate() {
            let Some((x, y)) = point else { continue };
            match axes.1.place(0.0).filter(|_| self.has_stems) {
                Some(zero) => write!(out, "M{x:.1} {zero:.1}V{y:.1}")?,
                None if index > 0 && placed[index - 1].is_some() => write!(out, "L{x:.1} {y:.1}")?,
                None => write!(out, "M{x:.1} {y:.1}h0")?,
            }
        }
        write!(out, "\"/>")?;
        if self.has_stems || (placed.len() <= MOST_DOTS && self.series.len() <= COLOURS.len()) {
            placed
                .iter()
                .flatten()
                .try_for_each(|(x, y)| write!(out, "<circle cx=\"{x:.1}\" cy=\"{y:.1}\" r=\"2.4\"/>"))?;
        }
        writeln!(out, "</g>")
    }
}

impl fmt::Display for Chart {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let is_whole = self.points().all(|point| point.0.fract() == 0.0);
        let across = Axis::new(self.points().map(|point| point.0), self.is_logarithmic.0, (LEFT + 6.0, RIGHT - 6.0));
        let heights = self.points().map(|point| point.1).chain(self.has_stems.then_some(0.0));
        let upright = Axis::new(heights, self.is_logarithmic.1, (BOTTOM - 6.0, TOP + 6.0));
        let label = Text(&self.across);
        writeln!(out, "<svg viewBox=\"0 0 {WIDTH} {HEIGHT}\" role=\"img\" aria-label=\"values by {label}\">")?;
        for (y, text) in upright.ticks(false) {
            write!(out, "<path class=\"grid\" d=\"M{LEFT} {y:.1}H{RIGHT}\"/>")?;
            writeln!(out, "<text x=\"{}\" y=\"{:.1}\" text-anchor=\"end\">{text}</text>", LEFT - 6.0, y + 4.0)?;
        }
        for (x, text) in across.ticks(is_whole) {
            write!(out, "<path class=\"grid\" d=\"M{x:.1} {TOP}V{BOTTOM}\"/>")?;
            writeln!(out, "<text x=\"{x:.1}\" y=\"{}\" text-anchor=\"middle\">{text}</text>", BOTTOM + 15.0)?;
        }
        writeln!(
            out,
            "<text x=\"{}\" y=\"{}\" text-anchor=\"middle\">{label}</text>",
            LEFT.midpoint(RIGHT),
            HEIGHT - 4.0
        )?;
        for (series, colour) in self.series.iter().zip(COLOURS.iter().cycle()) {
            self.write_series(out, series, colour, (&across, &upright))?;
        }
        write!(out, "</svg>")?;
        if (2..=COLOURS.len()).contains(&self.series.len()) {
            write!(out, "<div class=\"legend aside\">")?;
            for (series, colour) in self.series.iter().zip(COLOURS) {
                write!(out, "<span><span style=\"color: {colour}\">●</span> {}</span>", Text(&series.name))?;
            }
            write!(out, "</div>")?;
        }
        Ok(())
    }
}

/// Fewer points that draw the same line, with every peak kept.
fn thin(points: &[(f64, f64)]) -> Vec<(f64, f64)> {
    let mut kept = Vec::new();
    for run in points.chunks(points.len().div_ceil(RUNS)) {
        let lowest = run.iter().fold(run[0], |best, &point| if point.1 < best.1 { point } else { best });
        let highest = run.iter().fold(run[0], |best, &point| if point.1 > best.1 { point } else { best });
        kept.extend(if lowest.0 <= highest.0 { [lowest, highest] } else { [highest, lowest] });
    }
    kept.dedup();
    kept
}

/// Maps values, or their logarithms, from `least..most` to a stretch of the picture.
struct Axis {
    least: f64,
    most: f64,
    is_logarithmic: bool,
    pixels: (f64, f64),
}

impl Axis {
    /// Values that differ by less than this share of their size are drawn as level.
    const RESOLUTION: f64 = 1e-7;
    /// The most gaps between ticks.
    const GAPS: f64 = 6.0;

    fn new(values: impl Iterator<Item = f64>, is_logarithmic: bool, pixels: (f64, f64)) -> Axis {
        let (least, most) =
            extent(values.map(|value| if is_logarithmic { value.log10() } else { value })).unwrap_or((0.0, 0.0));
        let size = least.abs().max(most.abs());
        let (least, most) = match is_logarithmic {
            true if most - least < 2.0 => (least.floor(), most.ceil().max(least.floor() + 1.0)),
            false if size < f64::MIN_POSITIVE => (-1.0, 1.0),
            false if most - least <= Axis::RESOLUTION * size => (least - size / 2.0, most + size / 2.0),
            _ => (least, most),
        };
        Axis { least, most, is_logarithmic, pixels }
    }

    fn place(&self, value: f64) -> Option<f64> {
        let share = (if self.is_logarithmic { value.log10() } else { value } - self.least) / (self.most - self.least);
        share.is_finite().then_some(self.pixels.0 + share * (self.pixels.1 - self.pixels.0))
    }

    /// The place and label of each tick. They are 1, 2 or 5 times a power of ten apart.
    fn ticks(&self, is_whole: bool) -> Vec<(f64, String)> {
        let finest = (self.most - self.least) / Axis::GAPS;
        let power = 10f64.powf(finest.log10().floor());
        let step = [1.0, 2.0, 5.0]
            .map(|factor| factor * power)
            .into_iter()
            .find(|&step| step >= finest)
            .unwrap_or(10.0 * power);
        let step = if is_whole || self.is_logarithmic { step.max(1.0) } else { step };
        let first = (self.least / step).ceil();
        let ticks =
            (0..=Axis::GAPS as u8).map(|index| (first + f64::from(index)) * step).filter(|&tick| tick <= self.most);
        let values = ticks.map(|tick| if self.is_logarithmic { 10f64.powf(tick) } else { tick });
        values.filter_map(|value| Some((self.place(value)?, rounded(value, 9)))).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn thinning_keeps_a_lone_peak() {
        let points: Vec<_> =
            (0..100_000).map(|index| (f64::from(index), if index == 54_321 { -7.0 } else { 1.0 })).collect();
        let kept = thin(&points);
        assert!(kept.len() <= 2 * RUNS && kept.contains(&(54_321.0, -7.0)));
        assert!(kept.is_sorted_by(|left, right| left.0 < right.0));
    }

    #[test]
    fn awkward_values_leave_only_finite_coordinates() {
        for entries in
            [[0.0, 0.0], [5.0, 5.0], [f64::NAN, 1.0], [f64::INFINITY, f64::NAN], [f64::MAX, f64::MIN], [1e-320, 0.0]]
        {
            for chart in [Chart::of_vector("x", &entries), Chart::of_vector("x", &entries).logarithmic()] {
                let svg = chart.to_string();
                assert!(!svg.contains("NaN") && !svg.contains("inf"), "{entries:?}: {svg}");
            }
        }
    }
}
