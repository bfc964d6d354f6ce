//! The models to start from, built into the binary. Each makes its own data.

use clap::builder::{PossibleValue, PossibleValuesParser};

/// Each template's first line is a comment that says what it is.
pub const TEMPLATES: [(&str, &str); 8] = [
    ("lasso", include_str!("templates/lasso.opt")),
    ("classifier", include_str!("templates/classifier.opt")),
    ("portfolio", include_str!("../../examples/cvar_portfolio.opt")),
    ("transport", include_str!("templates/transport.opt")),
    ("denoise", include_str!("../../examples/tv_denoising.opt")),
    ("control", include_str!("templates/control.opt")),
    ("correlation", include_str!("templates/correlation.opt")),
    ("packing", include_str!("../../examples/circle_packing.opt")),
];

pub fn parser() -> PossibleValuesParser {
    PossibleValuesParser::new(TEMPLATES.map(|(name, text)| PossibleValue::new(name).help(summary(text))))
}

pub fn summary(template: &str) -> &str {
    template.lines().next().unwrap_or_default().trim_start_matches("# ")
}
