//! Curves against the round, on a logarithmic scale, as one SVG of panels two abreast.

/// The value in each round, from the first.
pub struct Curve {
    pub name: &'static str,
    pub values: Vec<f64>,
    is_proved: bool,
}

pub struct Panel {
    pub title: &'static str,
    /// Whether the rounds are on a logarithmic scale too.
    pub is_log_log: bool,
    pub curves: Vec<Curve>,
}

const SIZE: (f64, f64) = (440.0, 360.0);
/// The frame's left, top, right and bottom within a panel.
const FRAME: [f64; 4] = [56.0, 32.0, 424.0, 268.0];
/// Colours that stay apart for colour-blind readers. A proved rate is black and dashed.
const COLOURS: [&str; 3] = ["#0072b2", "#d55e00", "#009e73"];
/// Smaller values are below the accuracy of the reference solutions.
const FLOOR: f64 = 1e-10;

impl Curve {
    pub fn new(name: &'static str, values: Vec<f64>) -> Curve {
        Curve { name, values, is_proved: false }
    }

    /// A rate, with the least constant that puts it above the measured values of the first tenth of the rounds.
    pub fn proved<const N: usize>(name: &'static str, measured: [&Vec<f64>; N], rate: impl Fn(f64) -> f64) -> Curve {
        let rates: Vec<f64> = (1..=measured[0].len()).map(|round| rate(round as f64)).collect();
        let early = measured.iter().flat_map(|values| values.iter().zip(&rates).take(rates.len() / 10));
        let constant = early.map(|(value, rate)| value / rate).fold(0.0, f64::max);
        Curve { name, values: rates.iter().map(|rate| constant * rate).collect(), is_proved: true }
    }
}

impl Panel {
    fn abscissa(&self, round: usize) -> f64 {
        if self.is_log_log { (round as f64).log10() } else { round as f64 }
    }

    /// The slope of a curve as it is drawn, over the second half of the rounds.
    pub fn slope(&self, curve: &Curve) -> f64 {
        let (last, height) = (curve.values.len(), |round: usize| curve.values[round - 1].max(FLOOR).log10());
        (height(last) - height(last / 2)) / (self.abscissa(last) - self.abscissa(last / 2))
    }

    fn draw(&self) -> String {
        let [left, top, right, bottom] = FRAME;
        let heights = || self.curves.iter().flat_map(|curve| &curve.values).map(|value| value.max(FLOOR).log10());
        let (low, high) = (heights().fold(f64::MAX, f64::min).floor(), heights().fold(f64::MIN, f64::max).ceil());
        let rounds = self.curves.iter().map(|curve| curve.values.len()).max().unwrap_or(1);
        let span = self.abscissa(rounds) - self.abscissa(1);
        let x = |round: usize| left + (right - left) * (self.abscissa(round) - self.abscissa(1)) / span;
        let y = |height: f64| bottom - (bottom - top) * (height - low) / (high - low);
        let text = |x: f64, y: f64, anchor: &str, words: &str| {
            format!("<text x='{x:.1}' y='{y:.1}' text-anchor='{anchor}'>{words}</text>\n")
        };

        let mut svg = format!("<g font-weight='bold'>{}</g>", text(left, top - 10.0, "start", self.title));
        for power in (low as i32..=high as i32).step_by(1 + (high - low) as usize / 8) {
            svg += &format!("<path d='M{left} {:.1}H{right}' stroke='#ddd'/>", y(power.into()));
            svg += &text(left - 6.0, y(power.into()) + 4.0, "end", &format!("1e{power}"));
        }
        let ticks = if self.is_log_log { [1, 3, 10, 30, 100, 300] } else { [10, 20, 30, 40, 50, 60] };
        for round in ticks.into_iter().filter(|&round| round <= rounds) {
            svg += &format!("<path d='M{:.1} {top}V{bottom}' stroke='#eee'/>", x(round));
            svg += &text(x(round), bottom + 16.0, "middle", &round.to_string());
        }
        svg += &text(0.5 * (left + right), bottom + 32.0, "middle", "round");
        for (index, curve) in self.curves.iter().enumerate() {
            let stroke = match curve.is_proved {
                true => "stroke='#000' stroke-dasharray='5 4'".to_string(),
                false => format!("stroke='{}' stroke-width='1.8'", COLOURS[index % COLOURS.len()]),
            };
            let place = |(round, value): (usize, &f64)| format!("{:.1},{:.1}", x(round), y(value.max(FLOOR).log10()));
            let points: Vec<String> = (1..).zip(&curve.values).map(place).collect();
            let (key_x, key_y) = (left - 20.0 + 190.0 * (index % 2) as f64, bottom + 50.0 + 18.0 * (index / 2) as f64);
            svg += &format!("<polyline fill='none' {stroke} points='{}'/>\n", points.join(" "));
            svg += &format!("<path d='M{key_x} {key_y}h20' {stroke}/>");
            svg += &text(key_x + 25.0, key_y + 4.0, "start", curve.name);
        }
        svg
    }
}

pub fn svg(panels: &[Panel]) -> String {
    let (width, height) = (2.0 * SIZE.0, panels.len().div_ceil(2) as f64 * SIZE.1);
    let mut svg = format!(
        "<svg xmlns='http://www.w3.org/2000/svg' width='{width}' height='{height}' viewBox='0 0 {width} {height}' \
         font-family='sans-serif' font-size='12'>\n<rect width='100%' height='100%' fill='#fff'/>\n"
    );
    for (index, panel) in panels.iter().enumerate() {
        let (x, y) = (SIZE.0 * (index % 2) as f64, SIZE.1 * (index / 2) as f64);
        svg += &format!("<g transform='translate({x} {y})'>\n{}</g>\n", panel.draw());
    }
    svg + "</svg>\n"
}
