//! The words of the language, each with an example and a sentence.

use super::Role;

pub(super) struct Keyword {
    pub word: &'static str,
    pub place: Position,
    pub example: &'static str,
    pub text: &'static str,
}

/// Where a word can stand.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Position {
    Opening,
    Attribute,
    Clause,
    Value,
}

impl Keyword {
    pub fn role(&self) -> Role {
        if self.place == Position::Value { Role::Constant } else { Role::Keyword }
    }
}

/// The entry for a word as it is written, in any of its spellings.
pub(super) fn find(written: &str) -> Option<&'static Keyword> {
    let word = match written {
        "minimise" => "minimize",
        "maximise" => "maximize",
        "subject" | "to" | "s.t." => "subject to",
        "π" => "pi",
        "∞" => "inf",
        word => word,
    };
    KEYWORDS.iter().find(|keyword| keyword.word == word)
}

const fn keyword(word: &'static str, place: Position, example: &'static str, text: &'static str) -> Keyword {
    Keyword { word, place, example, text }
}

pub(super) const KEYWORDS: &[Keyword] = {
    use Position::*;
    &[
        keyword(
            "set",
            Opening,
            "set plants = [\"Leeds\", \"Derby\"]",
            "An ordered set of labels, for an axis or a loop.",
        ),
        keyword(
            "param",
            Opening,
            "param A[m, n] = load(\"A.csv\")",
            "A constant, which `--set` or `--data` can replace.",
        ),
        keyword("var", Opening, "var x[n] >= 0, <= 1", "A variable, whose value the solver chooses."),
        keyword("let", Opening, "let residual = A * x - b", "Names an expression, which is evaluated once."),
        keyword("def", Opening, "def loss(r, w) = pos(abs(r) - w)", "A function, checked at each call."),
        keyword(
            "import",
            Opening,
            "import \"losses.opt\"",
            "Brings in the `def`s, `param`s and `set`s of another file.",
        ),
        keyword("minimize", Opening, "minimize norm1(A * x - b)", "The scalar to make least."),
        keyword("maximize", Opening, "maximize dot(returns, w)", "The scalar to make greatest."),
        keyword("subject to", Opening, "subject to budget: sum(w) == 1", "Opens the constraints."),
        keyword("report", Opening, "report total = sum(x)", "A value to work out at the solution and print with it."),
        keyword("option", Opening, "option tol = 1e-8", "A default for the command's flag of that name."),
        keyword(
            "learn",
            Opening,
            "learn ... end",
            "An inner convex model, whose variables the outer one takes as data.",
        ),
        keyword("end", Opening, "learn ... end", "Closes a `learn` block."),
        keyword("start", Attribute, "var x[n] start 1", "The value that the solver tries first."),
        keyword("binary", Attribute, "var open[n] binary", "Each entry is 0 or 1."),
        keyword("integer", Attribute, "var count[n] integer, >= 0", "Each entry is a whole number."),
        keyword("symmetric", Attribute, "var X[n, n] symmetric", "The matrix equals its transpose."),
        keyword("psd", Attribute, "var X[n, n] psd", "The matrix is symmetric and positive semidefinite."),
        keyword("for", Clause, "x[i] <= x[i + 1] for i in 1 : n - 1", "Makes a family, with a member for each index."),
        keyword(
            "in",
            Clause,
            "for i in 1:n, j in i:m",
            "Gives the values of an index. In a condition, tests for a member.",
        ),
        keyword(
            "if",
            Clause,
            "for i in 1:n if i != k",
            "Keeps the members for which a condition holds, or opens a choice.",
        ),
        keyword("then", Clause, "if x > 0 then x^2 else 0", "Gives the value of a choice where its condition holds."),
        keyword(
            "else",
            Clause,
            "if x > 0 then x^2 else 0",
            "Gives the value of a choice where its condition does not hold.",
        ),
        keyword("and", Clause, "if i < j and j != k", "Holds if both conditions do."),
        keyword("or", Clause, "if i == 1 or i == n", "Holds if either condition does."),
        keyword("not", Clause, "if not i == j", "Holds if the condition does not."),
        keyword("inf", Value, "var x <= inf", "Infinity. As a bound, it is no bound."),
        keyword("pi", Value, "sin(2 * pi * t)", "The ratio of a circle's circumference to its diameter."),
    ]
};
