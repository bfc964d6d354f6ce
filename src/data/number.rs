//! Numbers as programs print them and as people and spreadsheets write them.

const CURRENCIES: [char; 6] = ['$', '€', '£', '¥', '₹', '₩'];

/// A finite number as a program prints it, Fortran's `1.0D+00` too.
pub fn finite(token: &[u8]) -> Option<f64> {
    let value = fast_float2::parse::<f64, _>(token).ok().or_else(|| {
        let mut token = token.to_vec();
        *token.iter_mut().find(|byte| matches!(byte, b'd' | b'D'))? = b'e';
        fast_float2::parse(token).ok()
    });
    value.filter(|value| value.is_finite())
}

/// An integer as a float, if it is small enough that no other integer gives the same one.
pub fn exact(integer: i128) -> Option<f64> {
    (integer.unsigned_abs() < 1 << f64::MANTISSA_DIGITS).then_some(integer as i64 as f64)
}

/// An infinity that is spelled out.
pub fn infinite(text: &str) -> Option<f64> {
    let word = text.strip_prefix(['+', '-']).unwrap_or(text);
    let is_infinite = ["inf", "infinity", "∞"].iter().any(|name| word.eq_ignore_ascii_case(name));
    is_infinite.then_some(if text.starts_with('-') { f64::NEG_INFINITY } else { f64::INFINITY })
}

/// A cell that is a finite number, unless its point may set off thousands, as in `1.234`.
#[inline]
pub fn plain(cell: &[u8]) -> Option<f64> {
    let digits = if matches!(cell.first()?, b'+' | b'-') { &cell[1..] } else { cell };
    let may_be_grouped = (5..=7).contains(&digits.len()) && digits[digits.len() - 4] == b'.' && digits[0] != b'0';
    if may_be_grouped { None } else { fast_float2::parse::<f64, _>(cell).ok().filter(|value| value.is_finite()) }
}

/// Whether a plain number is spelt as it would be printed.
pub fn is_canonical(number: &str) -> bool {
    /// No more digits than these survive in a float.
    const DIGITS: usize = 15;
    let digits = number.strip_prefix('-').unwrap_or(number).as_bytes();
    let is_padded = matches!(digits, [b'0', b'0'..=b'9', ..] | [b'.', ..] | [.., b'.'])
        || digits.contains(&b'.') && digits.ends_with(b"0");
    !is_padded && digits.len() <= DIGITS && digits.iter().all(|byte| byte.is_ascii_digit() || *byte == b'.')
}

/// A cell's value where `decimal` is the decimal mark. It may have separators between thousands, a currency or
/// per cent sign, or an accountant's minus, or be a truth value.
pub fn written(cell: &str, decimal: u8) -> Option<f64> {
    /// Room for any f64 written out in full.
    const LONGEST: usize = 400;
    if cell.len() > LONGEST {
        return None;
    }
    if let Some(truth) = ["false", "true"].iter().position(|word| cell.eq_ignore_ascii_case(word)) {
        return Some(truth as f64);
    }
    let narrowed: String;
    let cell = if cell.is_ascii() {
        cell
    } else {
        narrowed = cell.chars().filter_map(narrow).collect();
        &narrowed
    };
    if let Some(value) = infinite(cell) {
        return Some(value);
    }
    let cell = without_currency(cell);
    let bracketed = cell.strip_prefix('(').and_then(|inner| inner.strip_suffix(')'));
    let negated = bracketed.or_else(|| cell.strip_prefix('-')).or_else(|| cell.strip_suffix('-'));
    let unsigned = without_currency(negated.or_else(|| cell.strip_prefix('+')).unwrap_or(cell));
    let size = match unsigned.strip_suffix('%') {
        Some(share) => finite((ungrouped(share.trim_end(), decimal)? + "e-2").as_bytes())?,
        None => finite(ungrouped(unsigned, decimal)?.as_bytes())?,
    };
    Some(if negated.is_some() { -size } else { size })
}

/// Whether a cell is a number with either decimal mark.
pub fn is_number(cell: &str) -> bool {
    written(cell, b'.').or_else(|| written(cell, b',')).is_some()
}

/// Whether a cell is one of the usual marks for a missing value, or a spreadsheet's error.
pub fn is_missing(cell: &str) -> bool {
    const MARKS: [&str; 18] = [
        "", "\"\"", "na", "n/a", "n.a.", "nan", "-nan", "null", "none", "nil", "<na>", "missing", "-", "--", "–", "—",
        "?", ".",
    ];
    let is_error = cell.starts_with('#') && (cell.ends_with(['!', '?', '#']) || matches!(cell, "#N/A" | "#NV"));
    (is_error && cell.len() > 1) || MARKS.iter().any(|mark| cell.eq_ignore_ascii_case(mark))
}

/// What follows the number in a cell such as `12.5 kg`.
pub fn unit(cell: &str) -> Option<&str> {
    let (amount, unit) = cell.split_at(cell.find(|c: char| c.is_alphabetic() || c == '°')?);
    let is_unit = !unit.contains([' ', ',', ';', '\t', '|', '-']) && unit.matches(char::is_numeric).count() <= 1;
    (is_unit && is_number(amount.trim_end())).then_some(unit)
}

/// The ASCII for a typographic or full-width character. Marks of writing direction have none.
fn narrow(c: char) -> Option<char> {
    match c {
        '\u{200b}'..='\u{200f}' | '\u{202a}'..='\u{202e}' | '\u{feff}' => None,
        '−' | '–' | '‐' | '‑' => Some('-'),
        '’' => Some('\''),
        '\u{ff01}'..='\u{ff5e}' => char::from_u32(c as u32 - 0xfee0),
        _ => Some(if c.is_whitespace() { ' ' } else { c }),
    }
}

fn without_currency(cell: &str) -> &str {
    cell.strip_prefix(CURRENCIES).or_else(|| cell.strip_suffix(CURRENCIES)).unwrap_or(cell).trim()
}

/// An unsigned number as a program would print it, if its thousands are set off regularly.
fn ungrouped(text: &str, decimal: u8) -> Option<String> {
    let separators = [if decimal == b'.' { ',' } else { '.' }, ' ', '\''];
    let (whole, rest) = text.split_at(text.find([decimal as char, 'e', 'E', 'd', 'D']).unwrap_or(text.len()));
    let is_digits = |group: &str| group.bytes().all(|byte| byte.is_ascii_digit());
    let is_regular = match whole.chars().find(|c| separators.contains(c)) {
        None => is_digits(whole),
        Some(separator) => {
            let (first, others) = whole.split_once(separator)?;
            let (middle, last) = others.rsplit_once(separator).map_or((None, others), |(m, last)| (Some(m), last));
            // In India the groups before the last have two digits.
            let all_of = |size| middle.is_none_or(|middle| middle.split(separator).all(|group| group.len() == size));
            (1..=3).contains(&first.len())
                && !first.starts_with('0')
                && last.len() == 3
                && (all_of(3) || (separator == ',' && all_of(2)))
                && whole.split(separator).all(is_digits)
        }
    };
    // `3D1` is a label: Fortran always signs its exponent.
    let is_label = rest.contains(['d', 'D']) && !rest.contains(['+', '-']);
    let is_sound = is_regular && !is_label && rest != "," && !rest.contains(separators);
    is_sound.then(|| whole.replace(separators, "") + &rest.replace(',', "."))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn reads_numbers_as_people_write_them() {
        let cells = [
            ("1,234.5", Some(1234.5), None),
            ("1.234,5", None, Some(1234.5)),
            ("1,234", Some(1234.0), Some(1.234)),
            ("0,234", None, Some(0.234)),
            ("1\u{a0}234,5", None, Some(1234.5)),
            ("1'234'567.25", Some(1_234_567.25), None),
            ("12,34,567", Some(1_234_567.0), None),
            ("−1,5e3", None, Some(-1500.0)),
            ("($1,200.50)", Some(-1200.5), None),
            ("-$3", Some(-3.0), Some(-3.0)),
            ("2,50 €", None, Some(2.5)),
            ("7.5-", Some(-7.5), None),
            ("1.1%", Some(0.011), None),
            ("１２．５", Some(12.5), None),
            ("1.5D+02", Some(150.0), None),
            ("TRUE", Some(1.0), Some(1.0)),
            ("-Inf", Some(f64::NEG_INFINITY), Some(f64::NEG_INFINITY)),
        ];
        for (cell, with_point, with_comma) in cells {
            assert_eq!((written(cell, b'.'), written(cell, b',')), (with_point, with_comma), "{cell}");
        }
    }

    #[test]
    fn other_text_is_no_number() {
        let cells =
            ["", "-", "$", "()", "e5", "nan", "1e999", "31.01.2024", "1.10.100", "2024-01", "1,2,3", "1,", "--1"];
        for cell in cells.into_iter().chain(["(-1)", "1 2", "12:30", "3D1", "1/2", "5 kg", "%"]) {
            assert!(!is_number(cell), "{cell}");
        }
    }
}
