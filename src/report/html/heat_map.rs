//! A matrix as coloured cells, as SVG.

use std::fmt::{self, Write};

use super::Text;
use super::chart::{HEIGHT, WIDTH};
use super::labelled::{LABEL_LENGTH, LETTER_WIDTH};
use crate::labels::Axes;
use crate::report::tabulate::clipped;
use crate::report::words::{extent, rounded};

/// A matrix with more rows or columns than this is drawn by the means of its blocks.
const MOST_CELLS: usize = 128;
/// Cells of one shade share a path, which keeps the page small.
const SHADES: usize = 33;
/// From dark to light for entries of one sign, and from blue through white to red for entries of both.
const RISING: [[f64; 3]; 3] = [[38.0, 30.0, 90.0], [33.0, 145.0, 140.0], [250.0, 230.0, 70.0]];
const SIGNED: [[f64; 3]; 3] = [[33.0, 90.0, 170.0], [247.0, 247.0, 247.0], [180.0, 30.0, 45.0]];
/// An entry below this share of the largest is too faint to count as having a sign.
const FAINT: f64 = 1e-3;

/// The least distance between two labels along a side.
const LABEL_PITCH: f64 = 13.0;

/// With `sides`, the axes of the rows and of the columns, their labels stand along the left and the foot.
pub fn write(
    out: &mut fmt::Formatter<'_>,
    rows: usize,
    cols: usize,
    entries: &[f64],
    sides: Option<&[Axes; 2]>,
) -> fmt::Result {
    let (down, across) = (rows.min(MOST_CELLS), cols.min(MOST_CELLS));
    let mut blocks = vec![(0.0, 0.0); down * across];
    for (index, entry) in entries.iter().enumerate() {
        let (sum, count) = &mut blocks[index / cols * down / rows * across + index % cols * across / cols];
        (*sum, *count) = (*sum + entry, *count + 1.0);
    }
    let cells: Vec<f64> = blocks.into_iter().map(|(sum, count)| sum / count).collect();
    let (least, most) = extent(cells.iter().copied()).unwrap_or((0.0, 0.0));
    let size = most.max(-least);
    let (least, most, palette) =
        if most.min(-least) > FAINT * size { (-size, size, SIGNED) } else { (least, most, RISING) };

    let shade =
        |cell: f64| cell.is_finite().then(|| ((cell - least) / (most - least) * (SHADES - 1) as f64).round() as usize);
    let mut paths = vec![String::new(); SHADES];
    for (row, cells) in cells.chunks(across).enumerate() {
        let mut col = 0;
        for run in cells.chunk_by(|&left, &right| shade(left) == shade(right)) {
            if let Some(path) = shade(run[0]).and_then(|shade| paths.get_mut(shade)) {
                write!(path, "M{col} {row}h{0}v1h-{0}z", run.len())?;
            }
            col += run.len();
        }
    }

    // Cells are square unless that would leave a sliver.
    let [beside, below] = sides.map_or([0.0; 2], |sides| sides.each_ref().map(margin));
    let (room, aspect) = (WIDTH - 130.0 - beside, cols as f64 / rows as f64);
    let (width, height) = ((HEIGHT * aspect).clamp(HEIGHT / 3.0, room), (room / aspect).clamp(HEIGHT / 3.0, HEIGHT));
    let (left, scale) = (beside + (room - width) / 2.0, (width / across as f64, height / down as f64));
    writeln!(
        out,
        "<svg viewBox=\"0 0 {WIDTH} {:.0}\" role=\"img\" aria-label=\"heat map\" shape-rendering=\"crispEdges\">",
        height + below
    )?;
    if let Some([down, across]) = sides {
        for (y, label) in ticks(down, height) {
            writeln!(
                out,
                "<text x=\"{:.1}\" y=\"{:.1}\" text-anchor=\"end\">{}</text>",
                left - 6.0,
                y + 4.0,
                Text(&label)
            )?;
        }
        for (x, label) in ticks(across, width) {
            let turned = format!("translate({:.1} {:.1}) rotate(-90)", left + x + 4.0, height + 6.0);
            writeln!(out, "<text transform=\"{turned}\" text-anchor=\"end\">{}</text>", Text(&label))?;
        }
    }
    writeln!(out, "<g transform=\"translate({left:.1}) scale({:.4} {:.4})\">", scale.0, scale.1)?;
    for (shade, path) in paths.iter().enumerate().filter(|(_, path)| !path.is_empty()) {
        writeln!(out, "<path fill=\"{}\" d=\"{path}\"/>", colour(&palette, shade))?;
    }
    let key = left + width + 16.0;
    write!(out, "</g><g transform=\"translate({key:.1}) scale(12 {:.4})\">", height / SHADES as f64)?;
    for shade in 0..SHADES {
        write!(out, "<path fill=\"{}\" d=\"M0 {}h1v1h-1z\"/>", colour(&palette, shade), SHADES - 1 - shade)?;
    }
    writeln!(out, "</g>")?;
    for (y, value) in [(10.0, most), (height - 2.0, least)] {
        writeln!(out, "<text x=\"{:.1}\" y=\"{y:.1}\">{}</text>", key + 18.0, rounded(value, 3))?;
    }
    write!(out, "</svg>")
}

/// As many of a side's labels as fit along its length, evenly spaced, each with its place.
fn ticks(side: &Axes, length: f64) -> impl Iterator<Item = (f64, String)> {
    let (count, pitch) = (side.size(), length / side.size() as f64);
    let shown = (0..count).step_by((LABEL_PITCH / pitch).ceil().max(1.0) as usize);
    shown.map(move |at| ((at as f64 + 0.5) * pitch, clipped(&side.place_name(at), LABEL_LENGTH)))
}

/// The room that a side's labels need.
fn margin(side: &Axes) -> f64 {
    10.0 + LETTER_WIDTH * ticks(side, WIDTH).map(|(_, label)| label.chars().count()).max().unwrap_or(0) as f64
}

fn colour(palette: &[[f64; 3]; 3], shade: usize) -> String {
    let at = 2.0 * shade as f64 / (SHADES - 1) as f64;
    let (from, to, share) = if at < 1.0 { (palette[0], palette[1], at) } else { (palette[1], palette[2], at - 1.0) };
    let [red, green, blue] = [0, 1, 2].map(|channel| (from[channel] + share * (to[channel] - from[channel])) as u8);
    format!("#{red:02x}{green:02x}{blue:02x}")
}
