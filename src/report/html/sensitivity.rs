//! The sensitivity of a solution: bars for the objective and each scalar report, and the table.

use std::fmt;

use super::{MOST_DRAWN, Text, labelled};
use crate::api::{Sensitivity, Solution};
use crate::labels::{Axes, Axis, IndexSet};
use crate::report::sensitivity::{notes, reports, rows};
use crate::report::solution::cleaned;

pub fn write(out: &mut fmt::Formatter<'_>, solution: &Solution) -> fmt::Result {
    let Some(all) = &solution.sensitivity else { return Ok(()) };
    writeln!(
        out,
        "<section id=\"sensitivity\"><h2>Sensitivity <span class=\"aside\">for each unit of a parameter</span></h2>"
    )?;
    write!(out, "<div class=\"scrolled\"><table>")?;
    for row in rows(solution) {
        write!(out, "<tr><th>{}</th>", Text(&row[0]))?;
        row[1..].iter().try_for_each(|cell| write!(out, "<td>{}</td>", Text(cell)))?;
        writeln!(out, "</tr>")?;
    }
    writeln!(out, "</table></div>")?;
    notes(solution).into_iter().try_for_each(|note| writeln!(out, "<p class=\"aside\">{}</p>", Text(note)))?;
    writeln!(out, "</section>")?;

    let names = IndexSet::new(all.iter().map(|own| own.parameter.as_str())).ok().filter(|_| !all.is_empty());
    let Some(axes) = names.map(|names| Axes::from_iter([Axis::from(names)])) else { return Ok(()) };
    // Parameters have different units, so each is raised by the same share of itself.
    let mut draw = |name: &str, rate: &dyn Fn(&Sensitivity) -> Option<f64>| {
        let change =
            |own: &Sensitivity| Some(if own.value.is_finite() { rate(own)? * own.value.abs() / 100.0 } else { 0.0 });
        let Some(changes) = all.iter().map(change).collect::<Option<Vec<f64>>>() else { return Ok(()) };
        write!(out, "<section><h2>{} <span class=\"aside\">as a parameter rises by 1%</span></h2>", Text(name))?;
        labelled::write(out, name, &axes, &cleaned(&changes, solution.tolerance))?;
        writeln!(out, "</section>")
    };
    draw("Objective", &|own| own.derivatives.objective())?;
    for (at, (name, _)) in solution.reports().enumerate().take(MOST_DRAWN) {
        draw(name, &|own| reports(solution, own).nth(at)?.1.to_scalar())?;
    }
    Ok(())
}
