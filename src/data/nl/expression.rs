//! The operators of `.nl` files, and the reading of one expression.

use super::scanner::Scanner;
use crate::data::wording::USE_BINARIES;
use crate::diagnostic::Diagnostic;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Symbol {
    Number(f64),
    Variable(u32),
    /// An operator, and how many operands follow it.
    Apply(Opcode, u32),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Opcode {
    Sum,
    Minus,
    Negate,
    Times,
    Divide,
    Power,
    /// max(a − b, 0).
    Less,
    Min,
    Max,
    Log10,
    /// A function that a model calls by the same name.
    Function(&'static str),
    /// Slopes with a breakpoint between each two, and then the argument. It is 0 at 0.
    Piecewise,
    /// A condition, and the values where it holds and where it does not.
    If,
    Compare(Relation),
    Logic(Logic),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Relation {
    Less,
    AtMost,
    Equal,
    AtLeast,
    Greater,
    Unequal,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Logic {
    And,
    Or,
    Not,
}

impl Relation {
    /// Whether it holds of two sides, of which the left is greater by `excess`.
    pub fn holds(self, excess: f64) -> bool {
        match self {
            Relation::Less => excess < 0.0,
            Relation::AtMost => excess <= 0.0,
            Relation::Equal => excess == 0.0,
            Relation::AtLeast => excess >= 0.0,
            Relation::Greater => excess > 0.0,
            Relation::Unequal => excess != 0.0,
        }
    }
}

/// The functions of one argument, by their codes.
const FUNCTIONS: [(i64, &str); 16] = [
    (15, "abs"),
    (37, "tanh"),
    (38, "tan"),
    (39, "sqrt"),
    (40, "sinh"),
    (41, "sin"),
    (43, "log"),
    (44, "exp"),
    (45, "cosh"),
    (46, "cos"),
    (47, "atanh"),
    (49, "atan"),
    (50, "asinh"),
    (51, "asin"),
    (52, "acosh"),
    (53, "acos"),
];

/// The operators whose values jump. Those with other codes up to [`LAST_CODE`] are logic and counting.
const JUMPING: [(i64, &str); 7] =
    [(4, "mod"), (13, "floor"), (14, "ceil"), (55, "div"), (56, "precision"), (57, "round"), (58, "trunc")];
const LAST_CODE: i64 = 75;

/// Appends an expression to `symbols`. There is no recursion, since a long sum may be nested as deeply as it is long.
pub fn read(scanner: &mut Scanner, symbols: &mut Vec<Symbol>, is_known: &[bool]) -> Result<(), Diagnostic> {
    // Runs of the operands that are still to come, the next on top: how many, and whether they are conditions.
    let mut wanted = vec![(1, false)];
    while let Some((count, is_condition)) = wanted.pop() {
        wanted.extend((count > 1).then_some((count - 1, is_condition)));
        let symbol = match scanner.letter() {
            Some(b'n') => Symbol::Number(scanner.number()?),
            Some(b's') => Symbol::Number(scanner.short()? as f64),
            Some(b'l') => Symbol::Number(scanner.integer()? as f64),
            Some(b'v') => Symbol::Variable(variable(scanner, is_known)?),
            Some(b'o') => operator(scanner)?,
            _ => return Err(scanner.expected("an operator, a number or a variable")),
        };
        match (is_condition, matches!(symbol.opcode(), Some(Opcode::Compare(_) | Opcode::Logic(_)))) {
            (true, false) => return Err(scanner.expected("a comparison")),
            (false, true) => return Err(scanner.fault("conditions are supported only in an `if`").help(USE_BINARIES)),
            _ => scanner.end_record()?,
        }
        match symbol {
            Symbol::Apply(Opcode::If, _) => wanted.extend([(2, false), (1, true)]),
            Symbol::Apply(opcode, count @ 1..) => wanted.push((count, matches!(opcode, Opcode::Logic(_)))),
            _ => {}
        }
        symbols.push(symbol);
    }
    Ok(())
}

/// The number of a variable, or of a defined one that has been given.
fn variable(scanner: &mut Scanner, is_known: &[bool]) -> Result<u32, Diagnostic> {
    let index = scanner.index(is_known.len())?;
    if is_known[index] { Ok(index as u32) } else { Err(scanner.expected("a variable that has been defined")) }
}

impl Symbol {
    pub fn opcode(self) -> Option<Opcode> {
        if let Symbol::Apply(opcode, _) = self { Some(opcode) } else { None }
    }

    pub fn operands(self) -> usize {
        if let Symbol::Apply(_, count) = self { count as usize } else { 0 }
    }
}

fn operator(scanner: &mut Scanner) -> Result<Symbol, Diagnostic> {
    let code = scanner.integer()?;
    let mut listed = |opcode: Opcode, each: u32| {
        scanner.end_record()?;
        match scanner.count()? {
            0 if opcode != Opcode::Sum => Err(scanner.expected("at least one operand")),
            count => Ok(Symbol::Apply(opcode, each * count as u32)),
        }
    };
    let named = |table: &[(i64, &'static str)]| table.iter().find(|entry| entry.0 == code).map(|entry| entry.1);
    Ok(match code {
        0 => Symbol::Apply(Opcode::Sum, 2),
        1 => Symbol::Apply(Opcode::Minus, 2),
        2 => Symbol::Apply(Opcode::Times, 2),
        3 => Symbol::Apply(Opcode::Divide, 2),
        5 => Symbol::Apply(Opcode::Power, 2),
        6 => Symbol::Apply(Opcode::Less, 2),
        11 => listed(Opcode::Min, 1)?,
        12 => listed(Opcode::Max, 1)?,
        16 => Symbol::Apply(Opcode::Negate, 1),
        20 => Symbol::Apply(Opcode::Logic(Logic::Or), 2),
        21 => Symbol::Apply(Opcode::Logic(Logic::And), 2),
        22 => Symbol::Apply(Opcode::Compare(Relation::Less), 2),
        23 => Symbol::Apply(Opcode::Compare(Relation::AtMost), 2),
        24 => Symbol::Apply(Opcode::Compare(Relation::Equal), 2),
        28 => Symbol::Apply(Opcode::Compare(Relation::AtLeast), 2),
        29 => Symbol::Apply(Opcode::Compare(Relation::Greater), 2),
        30 => Symbol::Apply(Opcode::Compare(Relation::Unequal), 2),
        34 => Symbol::Apply(Opcode::Logic(Logic::Not), 1),
        35 => Symbol::Apply(Opcode::If, 3),
        42 => Symbol::Apply(Opcode::Log10, 1),
        48 => Symbol::Apply(Opcode::Function("atan2"), 2),
        54 => listed(Opcode::Sum, 1)?,
        64 => listed(Opcode::Piecewise, 2)?,
        70 => listed(Opcode::Logic(Logic::And), 1)?,
        71 => listed(Opcode::Logic(Logic::Or), 1)?,
        _ => match (named(&FUNCTIONS), named(&JUMPING)) {
            (Some(name), _) => Symbol::Apply(Opcode::Function(name), 1),
            (_, Some(name)) => {
                let help = "its value may jump; write a kink with abs, min or max";
                return Err(scanner.fault(format!("`{name}` of a variable is not supported")).help(help));
            }
            _ if (20..=LAST_CODE).contains(&code) => {
                return Err(scanner.fault("counts and logical constraints are not supported").help(USE_BINARIES));
            }
            _ => return Err(scanner.fault(format!("there is no operator {code}"))),
        },
    })
}
