//! An `.nl` file's problem written out in algebra, for messages to point into. Long expressions are cut short.

use std::fmt::Write;

use super::{Body, Logic, Nl, Opcode, Relation, Symbol};
use crate::diagnostic::{FileId, Span};

/// The bytes of an expression after which the rest is left out.
const LONGEST: usize = 72;
const DEEPEST: usize = 12;

pub struct Listing<'a> {
    nl: &'a Nl,
    file: FileId,
    pub text: String,
    /// The length of the text at which the present expression is cut.
    limit: usize,
}

impl<'a> Listing<'a> {
    pub fn new(nl: &'a Nl, file: FileId) -> Self {
        Self { nl, file, text: String::new(), limit: 0 }
    }

    pub fn variables(&mut self) -> Span {
        self.line(|this| this.text += &format!("x[{}]", this.nl.variable_bounds.len()))
    }

    pub fn bounds(&mut self, variable: usize) -> Span {
        self.between("", self.nl.variable_bounds[variable], |this| this.variable(variable as u32))
    }

    pub fn objective(&mut self, body: &Body) -> Span {
        self.line(|this| {
            this.text += if this.nl.is_maximized { "maximize " } else { "minimize " };
            this.body(body);
        })
    }

    pub fn row(&mut self, row: usize) -> Span {
        crate::cancel::checkpoint();
        let nl = self.nl;
        self.between(&format!("{}: ", nl.row_names[row]), nl.row_bounds[row], |this| this.body(&nl.rows[row]))
    }

    /// The expression that starts at a symbol, as the first of `count` that are alike.
    pub fn term(&mut self, symbol: usize, count: usize) -> Span {
        self.line(|this| {
            this.limit = this.text.len() + LONGEST;
            this.expression(symbol, 0, 0);
            if count > 1 {
                this.text += &format!(" (and {} like it)", count - 1);
            }
        })
    }

    fn line(&mut self, write: impl FnOnce(&mut Self)) -> Span {
        let start = self.text.len() as u32;
        write(self);
        self.text.push('\n');
        Span { file: self.file, start, end: self.text.len() as u32 - 1 }
    }

    fn between(&mut self, label: &str, (lower, upper): (f64, f64), middle: impl FnOnce(&mut Self)) -> Span {
        self.line(|this| {
            this.text += label;
            if lower != upper && lower.is_finite() && upper.is_finite() {
                this.number(lower);
                this.text += " <= ";
            }
            middle(this);
            let (sign, side) = match upper.is_finite() {
                true => (if lower == upper { " == " } else { " <= " }, upper),
                false => (" >= ", lower),
            };
            this.text += sign;
            this.number(side);
        })
    }

    fn body(&mut self, body: &Body) {
        let start = self.text.len();
        self.limit = start + LONGEST;
        let mut linear = body.linear.iter().filter(|term| term.1 != 0.0).peekable();
        if self.nl.symbols[body.expression.clone()] != [Symbol::Number(0.0)] || linear.peek().is_none() {
            self.expression(body.expression.start, 0, 0);
        }
        for &(variable, weight) in linear {
            if self.is_cut() {
                return;
            }
            let signs = if self.text.len() == start { ["", "-"] } else { [" + ", " - "] };
            self.text += signs[usize::from(weight < 0.0)];
            if weight.abs() != 1.0 {
                self.number(weight.abs());
                self.text += " * ";
            }
            self.variable(variable);
        }
    }

    /// Whether the expression has reached its limit, in which case it now ends with a mark of that.
    fn is_cut(&mut self) -> bool {
        let is_cut = self.text.len() >= self.limit;
        if is_cut && !self.text.trim_end_matches(')').ends_with('…') {
            self.text += " …";
        }
        is_cut
    }

    /// Writes the expression at a symbol, in brackets if it binds less tightly than `outer`. Returns the next symbol.
    fn expression(&mut self, at: usize, outer: u8, depth: usize) -> usize {
        let (opcode, count) = match self.nl.symbols[at] {
            Symbol::Apply(..) if depth > DEEPEST => {
                self.text.push('…');
                let mut wanted = 1;
                let is_last = |symbol: &Symbol| {
                    wanted = wanted - 1 + symbol.operands();
                    wanted == 0
                };
                return at + 1 + self.nl.symbols[at..].iter().position(is_last).unwrap_or(0);
            }
            Symbol::Apply(opcode, count) => (opcode, count),
            Symbol::Number(value) => {
                self.number(value);
                return at + 1;
            }
            Symbol::Variable(index) => {
                self.variable(index);
                return at + 1;
            }
        };
        let (name, separator, tightness) = spelling(opcode);
        let is_call = separator == ", ";
        let brackets = if is_call || tightness < outer { ["(", ")"] } else { ["", ""] };
        self.text.extend(if is_call { [name, brackets[0]] } else { [brackets[0], name] });
        let mut next = at + 1;
        for operand in 0..count {
            if operand > 0 && self.is_cut() {
                break;
            }
            self.text += if operand > 0 { separator } else { "" };
            let is_loose = opcode == Opcode::Sum || (operand == 0 && !matches!(opcode, Opcode::Power | Opcode::Negate));
            next = self.expression(next, if is_call { 0 } else { tightness + u8::from(!is_loose) }, depth + 1);
        }
        self.text += brackets[1];
        next
    }

    fn number(&mut self, value: f64) {
        let is_plain = value == 0.0 || (1e-5..1e16).contains(&value.abs());
        // Writing to a string cannot fail.
        let _ = if is_plain { write!(self.text, "{value}") } else { write!(self.text, "{value:e}") };
    }

    fn variable(&mut self, index: u32) {
        let _ = match (&self.nl.variable_names, (index as usize).checked_sub(self.nl.variable_bounds.len())) {
            (_, Some(defined)) => write!(self.text, "defined[{}]", defined + 1),
            (Some(names), None) => write!(self.text, "{}", names[index as usize]),
            (None, None) => write!(self.text, "x[{}]", index + 1),
        };
    }
}

/// What stands before an operator's operands and between them, and how tightly it binds.
fn spelling(opcode: Opcode) -> (&'static str, &'static str, u8) {
    match opcode {
        Opcode::Sum => ("", " + ", 1),
        Opcode::Minus => ("", " - ", 1),
        Opcode::Less => ("", " less ", 0),
        Opcode::Negate => ("-", "", 2),
        Opcode::Times => ("", " * ", 2),
        Opcode::Divide => ("", " / ", 2),
        Opcode::Power => ("", "^", 3),
        Opcode::Min => ("min", ", ", 4),
        Opcode::Max => ("max", ", ", 4),
        Opcode::Log10 => ("log10", ", ", 4),
        Opcode::Piecewise => ("piecewise", ", ", 4),
        Opcode::If => ("if", ", ", 4),
        Opcode::Compare(Relation::Less) => ("", " < ", 0),
        Opcode::Compare(Relation::AtMost) => ("", " <= ", 0),
        Opcode::Compare(Relation::Equal) => ("", " == ", 0),
        Opcode::Compare(Relation::AtLeast) => ("", " >= ", 0),
        Opcode::Compare(Relation::Greater) => ("", " > ", 0),
        Opcode::Compare(Relation::Unequal) => ("", " != ", 0),
        Opcode::Logic(Logic::And) => ("and", ", ", 4),
        Opcode::Logic(Logic::Or) => ("or", ", ", 4),
        Opcode::Logic(Logic::Not) => ("not", ", ", 4),
        Opcode::Function(name) => (name, ", ", 4),
    }
}
