//! What `check` and `explain` say, as text and JSON.

use std::fmt;

use serde_json::{Value as Json, json};

use super::words::{count, rounded, table};
use crate::api::{Check, Diagnostic, Explanation, FORMAT_VERSION, shape_text};
use crate::atoms::{Curvature, Smoothness};
use crate::check::{Analysis, Description, Model, Sense, Sign, Split, Statement};
use crate::diagnostic::{Lines, Sources, excerpt};

/// The text lists no more constraints or terms than this. A problem file has a constraint for each row.
const MOST_LISTED: usize = 100;

/// The objective or a constraint, and what is proved of it.
struct Finding<'m> {
    name: Option<&'m str>,
    /// A model need not have an objective.
    line: Option<usize>,
    rows: usize,
    statement: Statement,
}

fn findings<'m>(model: &'m Model, analysis: &Analysis, sources: &Sources) -> (Finding<'m>, Vec<Finding<'m>>) {
    let (lines, (objective, constraints)) = (Lines::new(sources), analysis.statements(model, sources));
    let constraints = model.constraints.iter().zip(constraints).map(|(constraint, statement)| Finding {
        name: constraint.name.as_deref(),
        line: Some(lines.of(constraint.span)),
        rows: constraint.rows.rows(),
        statement,
    });
    (
        Finding { name: None, line: model.objective_span.map(|span| lines.of(span)), rows: 1, statement: objective },
        constraints.collect(),
    )
}

impl fmt::Display for Check {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (elaborated, sources) = (self.elaborated(), &self.sources);
        write_class(out, self)?;
        writeln!(out, "\nvariables")?;
        let variables: Vec<_> =
            self.variables().map(|(name, shape)| vec![name.to_owned(), shape_text(shape)]).collect();
        table(out, &variables)?;
        let learner = elaborated.learner.iter().map(|learner| ("learner's ", &learner.model, &learner.analysis));
        for (whose, model, analysis) in learner.chain([("", &elaborated.model, &elaborated.analysis)]) {
            let (objective, constraints) = findings(model, analysis, sources);
            if objective.line.is_some() {
                let verb = if model.sense == Sense::Maximize { "maximised" } else { "minimised" };
                write_finding(out, &format!("{whose}objective, {verb}"), &objective)?;
            }
            for finding in constraints.iter().take(MOST_LISTED) {
                let name = finding.name.map_or_else(String::new, |name| format!(" {name}"));
                write_finding(out, &format!("{whose}constraint{name}, {}", count(finding.rows, "row")), finding)?;
            }
            if constraints.len() > MOST_LISTED {
                let more = count(constraints.len() - MOST_LISTED, "more constraint");
                writeln!(out, "\nand {more}: see --json")?;
            }
        }
        Ok(())
    }
}

fn write_class(out: &mut fmt::Formatter<'_>, check: &Check) -> fmt::Result {
    writeln!(out, "class  {}", check.class())?;
    match check.why_not_convex() {
        Some(reason) => {
            writeln!(out, "A solve gives a local answer, as the model is not known to be convex: {reason}.")
        }
        None => Ok(()),
    }
}

fn write_finding(out: &mut fmt::Formatter<'_>, title: &str, finding: &Finding<'_>) -> fmt::Result {
    let Statement { description, terms, split, blame, .. } = &finding.statement;
    let line = finding.line.map_or_else(String::new, |line| format!(" (line {line})"));
    writeln!(out, "\n{title}{line}: {}, {}", curvature(description), smoothness(description.smoothness))?;
    let rows = terms.iter().map(|term| {
        let (sign, description) = (sign(term.sign), &term.description);
        let mut row =
            vec![format!("{sign} {}", term.text), curvature(description).into(), smoothness(description.smoothness)];
        row.extend(because(description));
        row
    });
    table(out, &rows.collect::<Vec<_>>())?;
    let is_unsaid = |argument| terms.iter().all(|term| !term.description.arguments.contains(argument));
    for argument in description.arguments.iter().filter(|argument| is_unsaid(*argument)) {
        writeln!(out, "  {} because {}", curvature(description), argument.reason())?;
    }
    if let Some(split) = split {
        writeln!(out, "  split: {}", split_text(split))?;
    }
    if let Some(blame) = blame {
        writeln!(out, "  not convex: {}", blame.reason)?;
        blame.help.iter().try_for_each(|help| writeln!(out, "  help: {help}"))?;
    }
    Ok(())
}

fn sign(sign: Sign) -> char {
    match sign {
        Sign::Positive => '+',
        Sign::Negative => '-',
        Sign::Mixed => '±',
    }
}

fn because(description: &Description) -> Option<String> {
    let reasons: Vec<_> =
        description.arguments.iter().map(|argument| format!("because {}", argument.reason())).collect();
    (!reasons.is_empty()).then(|| reasons.join(", and "))
}

fn split_text(split: &Split) -> String {
    let sum = |pieces: &[String]| if pieces.is_empty() { "0".to_owned() } else { pieces.join(" + ") };
    format!("[{}] minus [{}], each convex", sum(&split.convex), sum(&split.subtracted))
}

fn curvature(description: &Description) -> &'static str {
    match description.curvature {
        Curvature::Constant => "constant",
        Curvature::Affine => "affine",
        Curvature::Convex => "convex",
        Curvature::Concave => "concave",
        Curvature::Unknown if description.is_dc => "dc",
        Curvature::Unknown => "unknown",
    }
}

pub fn smoothness(smoothness: Smoothness) -> String {
    match smoothness {
        Smoothness::Smooth { lipschitz } if lipschitz > 0.0 && lipschitz.is_finite() => {
            format!("smooth (L = {})", rounded(lipschitz, 4))
        }
        Smoothness::Smooth { .. } => "smooth".into(),
        Smoothness::Smoothable { alpha, beta } if !(alpha + beta).is_finite() => "smoothable (α and β unknown)".into(),
        Smoothness::Smoothable { alpha, beta } => {
            format!("smoothable (α = {}, β = {})", rounded(alpha, 4), rounded(beta, 4))
        }
        Smoothness::Neither => "neither smooth nor smoothable".into(),
    }
}

impl Check {
    /// The object that `optc check --json` prints, on one line.
    pub fn to_json(&self) -> String {
        let (elaborated, sources) = (self.elaborated(), &self.sources);
        let mut object = model_json(&elaborated.model, &elaborated.analysis, sources);
        if let Some(reason) = self.why_not_convex() {
            object["why_not_convex"] = reason.into();
        }
        if let Some(learner) = &elaborated.learner {
            object["learner"] = model_json(&learner.model, &learner.analysis, sources);
        }
        let warnings = elaborated.warnings.iter().map(|warning| Diagnostic::new(warning.clone(), sources));
        object["diagnostics"] = warnings.map(|warning| super::json::diagnostic(&warning)).collect();
        object["format_version"] = FORMAT_VERSION.into();
        object.to_string()
    }
}

fn model_json(model: &Model, analysis: &Analysis, sources: &Sources) -> Json {
    let finding_json = |finding: &Finding<'_>| {
        let Statement { description, is_convex, terms, split, blame } = &finding.statement;
        let mut object = description_json(description);
        object["name"] = finding.name.into();
        object["line"] = finding.line.into();
        object["rows"] = finding.rows.into();
        object["is_convex"] = (*is_convex).into();
        let terms = terms.iter().map(|term| {
            let mut object = description_json(&term.description);
            object["text"] = term.text.as_str().into();
            object["sign"] = sign(term.sign).to_string().into();
            object
        });
        object["terms"] = terms.collect();
        if let Some(split) = split {
            object["split"] = json!({"convex": split.convex, "subtracted": split.subtracted});
        }
        if let Some(blame) = blame {
            let (line, column) = sources.position(blame.span);
            object["blame"] = json!({"message": blame.reason, "help": blame.help, "line": line, "column": column});
        }
        object
    };
    let (objective, constraints) = findings(model, analysis, sources);
    let constraints: Json = constraints.iter().map(finding_json).collect();
    json!({"class": model.class.to_string(), "objective": finding_json(&objective), "constraints": constraints})
}

fn description_json(description: &Description) -> Json {
    let curvature = curvature(description);
    let mut object = match description.smoothness {
        Smoothness::Smooth { lipschitz } => {
            json!({"curvature": curvature, "smoothness": "smooth", "lipschitz": lipschitz})
        }
        Smoothness::Smoothable { alpha, beta } => {
            json!({"curvature": curvature, "smoothness": "smoothable", "alpha": alpha, "beta": beta})
        }
        Smoothness::Neither => json!({"curvature": curvature, "smoothness": "neither"}),
    };
    object["because"] = description.arguments.iter().map(|argument| argument.reason()).collect();
    object
}

impl fmt::Display for Explanation {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (elaborated, sources) = (self.check.elaborated(), &self.check.sources);
        write_class(out, &self.check)?;
        let (objective, constraints) = findings(&elaborated.model, &elaborated.analysis, sources);
        let splits = std::iter::once(&objective).chain(&constraints).filter_map(|finding| {
            Some(vec![format!("line {}", finding.line?), split_text(finding.statement.split.as_ref()?)])
        });
        let splits: Vec<_> = splits.collect();
        if !splits.is_empty() {
            writeln!(out, "\nsplit")?;
            table(out, &splits)?;
        }
        let terms = self.problem.terms();
        if !terms.is_empty() {
            writeln!(out, "\nterms")?;
        }
        for term in terms.iter().take(MOST_LISTED) {
            let size = match term.width {
                1 => count(term.groups, "entry"),
                width => format!("{} of {width}", count(term.groups, "group")),
            };
            writeln!(out, "  line {}: {}", sources.position(term.span).0, excerpt(term.span, sources))?;
            writeln!(out, "    {} on {size}, {}\n    {}", term.name, smoothness(term.smoothness), term.treatment)?;
        }
        if terms.len() > MOST_LISTED {
            writeln!(out, "  and {}", count(terms.len() - MOST_LISTED, "more term"))?;
        }
        writeln!(out, "\nmethod")?;
        if elaborated.learner.is_some() {
            writeln!(
                out,
                "  The `learn` block is solved by the default method. The rest is said of the model at its answer."
            )?;
        }
        self.method.iter().try_for_each(|sentence| writeln!(out, "  {sentence}"))
    }
}
