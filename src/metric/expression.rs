//! Arithmetic expressions in x, y and z: a precedence-climbing parser, and evaluation on dual numbers.
//!
//! The precedence is that of mathematics: −x^2 is −(x²), and 2^3^2 is 2⁹.

use num_dual::DualNum;
use radapt_base::{Error, Result};
use std::f64::consts::{E, FRAC_PI_2, PI};

/// The most operators and brackets that may be open at once, which bounds the recursion of parsing.
const MAX_DEPTH: usize = 200;

/// The tallest tree that a chain of operators may build, which bounds the recursion of evaluation.
const MAX_HEIGHT: usize = 2 * MAX_DEPTH;

const TOO_DEEP: &str = "the formula is too long or too deeply nested";

/// A parsed expression.
#[derive(Debug, Clone)]
pub enum Expression {
    Number(f64),
    Coordinate(usize),
    Unary(Unary, Box<Self>),
    Binary(Binary, Box<[Self; 2]>),
}

#[derive(Debug, Clone, Copy)]
#[rustfmt::skip]
pub enum Unary { Negate, Abs, Sqrt, Exp, Ln, Log10, Sin, Cos, Tan, Asin, Acos, Atan, Sinh, Cosh, Tanh }

#[derive(Debug, Clone, Copy)]
#[rustfmt::skip]
pub enum Binary { Add, Subtract, Multiply, Divide, Power, Min, Max, Atan2, Hypot }

#[rustfmt::skip]
const UNARY: [(&str, Unary); 15] = [
    ("abs", Unary::Abs), ("sqrt", Unary::Sqrt), ("exp", Unary::Exp), ("ln", Unary::Ln), ("log", Unary::Ln),
    ("log10", Unary::Log10), ("sin", Unary::Sin), ("cos", Unary::Cos), ("tan", Unary::Tan),
    ("asin", Unary::Asin), ("acos", Unary::Acos), ("atan", Unary::Atan),
    ("sinh", Unary::Sinh), ("cosh", Unary::Cosh), ("tanh", Unary::Tanh),
];

#[rustfmt::skip]
const BINARY: [(&str, Binary); 5] = [
    ("min", Binary::Min), ("max", Binary::Max), ("pow", Binary::Power),
    ("atan2", Binary::Atan2), ("hypot", Binary::Hypot),
];

/// Each operator, with how tightly it binds its left and its right operand.
const INFIX: [(&str, Binary, u8, u8); 6] = [
    ("+", Binary::Add, 1, 2),
    ("-", Binary::Subtract, 1, 2),
    ("**", Binary::Power, 4, 4),
    ("^", Binary::Power, 4, 4),
    ("*", Binary::Multiply, 2, 3),
    ("/", Binary::Divide, 2, 3),
];

/// How tightly a sign binds its operand.
const SIGN: u8 = 3;

impl Expression {
    /// Parses expressions that are separated by semicolons.
    pub fn parse_list(text: &str) -> Result<Vec<Self>> {
        let mut parser = Parser { text, rest: text.trim_start() };
        let mut list = vec![parser.expression(0, 0)?];
        while parser.take(";") && !parser.rest.is_empty() {
            list.push(parser.expression(0, 0)?);
        }
        if parser.rest.is_empty() { Ok(list) } else { Err(parser.expected("an operator")) }
    }

    /// The value at a point, for plain or dual numbers.
    pub fn at<T: DualNum<Primitive = f64> + Copy>(&self, point: &[T; 3]) -> T {
        match self {
            Self::Number(number) => T::from(*number),
            Self::Coordinate(i) => point[*i],
            Self::Unary(function, a) => function.of(a.at(point)),
            Self::Binary(function, operands) => match (function, &**operands) {
                (Binary::Power, [base, Self::Number(exponent)]) => power(base.at(point), *exponent),
                (_, [a, b]) => function.of(a.at(point), b.at(point)),
            },
        }
    }

    fn height(&self) -> usize {
        match self {
            Self::Number(_) | Self::Coordinate(_) => 0,
            Self::Unary(_, a) => 1 + a.height(),
            Self::Binary(_, operands) => 1 + operands[0].height().max(operands[1].height()),
        }
    }

    /// This and `binary` work out what is constant.
    fn unary(function: Unary, a: Self) -> Self {
        match a {
            Self::Number(a) => Self::Number(function.of(a)),
            a => Self::Unary(function, Box::new(a)),
        }
    }

    fn binary(function: Binary, a: Self, b: Self) -> Self {
        match (a, b) {
            (Self::Number(a), Self::Number(b)) => Self::Number(function.of(a, b)),
            (a, b) => Self::Binary(function, Box::new([a, b])),
        }
    }
}

impl Unary {
    fn of<T: DualNum<Primitive = f64> + Copy>(self, a: T) -> T {
        match self {
            Self::Negate => -a,
            Self::Abs => a.abs(),
            Self::Sqrt => root(a),
            Self::Exp => a.exp(),
            Self::Ln => a.ln(),
            Self::Log10 => a.log10(),
            Self::Sin => a.sin(),
            Self::Cos => a.cos(),
            Self::Tan => a.tan(),
            Self::Asin => a.asin(),
            Self::Acos => a.acos(),
            Self::Atan => a.atan(),
            Self::Sinh => a.sinh(),
            Self::Cosh => a.cosh(),
            // Here tanh is ±1 to rounding, and the dual numbers' sinh/cosh would overflow further out.
            Self::Tanh if a.re().abs() > 20.0 => a.signum(),
            Self::Tanh => a.tanh(),
        }
    }
}

impl Binary {
    fn of<T: DualNum<Primitive = f64> + Copy>(self, a: T, b: T) -> T {
        match self {
            Self::Add => a + b,
            Self::Subtract => a - b,
            Self::Multiply => a * b,
            Self::Divide => a / b,
            Self::Power if a.re() > 0.0 && T::NDERIV > 0 => a.powd(b),
            Self::Power => power(a, b.re()),
            Self::Min if a.re() < b.re() || a.re().is_nan() => a,
            Self::Max if a.re() > b.re() || a.re().is_nan() => a,
            Self::Min | Self::Max => b,
            // The dual numbers divide by the second argument, so make that the larger one.
            Self::Atan2 if a.re().abs() > b.re().abs() => -(b / a).atan() + FRAC_PI_2.copysign(a.re()),
            Self::Atan2 => a.atan2(b),
            Self::Hypot => root(a * a + b * b),
        }
    }
}

/// √a, taken as flat at zero, where a distance has its kink.
fn root<T: DualNum<Primitive = f64> + Copy>(a: T) -> T {
    if a.re() == 0.0 { T::zero() } else { a.sqrt() }
}

fn power<T: DualNum<Primitive = f64> + Copy>(base: T, exponent: f64) -> T {
    if exponent.fract() == 0.0 && exponent.abs() <= 1000.0 {
        base.powi(exponent as i32)
    } else if base.re() == 0.0 {
        T::from(0.0_f64.powf(exponent))
    } else {
        base.powf(exponent)
    }
}

struct Parser<'a> {
    text: &'a str,
    /// What is still to be read, without leading space.
    rest: &'a str,
}

impl Parser<'_> {
    /// Reads operands for as long as the operators between them bind at least as tightly as `least`.
    fn expression(&mut self, least: u8, mut depth: usize) -> Result<Expression> {
        let mut left = self.operand(depth)?;
        while let Some(&(symbol, function, tightness, right)) =
            INFIX.iter().find(|(symbol, ..)| self.rest.starts_with(symbol))
            && tightness >= least
        {
            self.advance(symbol.len());
            depth += 1;
            left = Expression::binary(function, left, self.expression(right, depth)?);
            if left.height() > MAX_HEIGHT {
                return Err(self.error(TOO_DEEP));
            }
        }
        Ok(left)
    }

    fn operand(&mut self, depth: usize) -> Result<Expression> {
        if depth > MAX_DEPTH {
            Err(self.error(TOO_DEEP))
        } else if self.take("-") {
            Ok(Expression::unary(Unary::Negate, self.expression(SIGN, depth + 1)?))
        } else if self.take("+") {
            self.expression(SIGN, depth + 1)
        } else if self.rest.starts_with('(') {
            self.argument("(", depth).and_then(|inner| self.close(inner))
        } else if self.rest.starts_with(char::is_alphabetic) {
            self.named(depth)
        } else if let Ok((number, length)) = fast_float2::parse_partial(self.rest) {
            self.advance(length);
            Ok(Expression::Number(number))
        } else {
            Err(self.expected("a number, a name or '('"))
        }
    }

    /// Reads a coordinate, a constant or a function's call.
    fn named(&mut self, depth: usize) -> Result<Expression> {
        let name = self.rest.split(|c: char| !c.is_alphanumeric() && c != '_').next().unwrap_or_default();
        if let Some(&(_, function)) = UNARY.iter().find(|known| known.0 == name) {
            self.advance(name.len());
            let a = self.argument("(", depth)?;
            return self.close(Expression::unary(function, a));
        }
        if let Some(&(_, function)) = BINARY.iter().find(|known| known.0 == name) {
            self.advance(name.len());
            let (a, b) = (self.argument("(", depth)?, self.argument(",", depth)?);
            return self.close(Expression::binary(function, a, b));
        }
        let leaf = match name {
            "x" => Expression::Coordinate(0),
            "y" => Expression::Coordinate(1),
            "z" => Expression::Coordinate(2),
            "pi" => Expression::Number(PI),
            "e" => Expression::Number(E),
            _ => {
                let functions: Vec<&str> = UNARY.iter().map(|f| f.0).chain(BINARY.map(|f| f.0)).collect();
                let known = functions.join(", ");
                return Err(self.error(&format!("unknown name '{name}'; known are x, y, z, pi, e, {known}")));
            }
        };
        self.advance(name.len());
        Ok(leaf)
    }

    fn argument(&mut self, after: &str, depth: usize) -> Result<Expression> {
        if self.take(after) {
            self.expression(0, depth + 1)
        } else {
            Err(self.expected(&format!("'{after}'")))
        }
    }

    fn close(&mut self, inner: Expression) -> Result<Expression> {
        if self.take(")") { Ok(inner) } else { Err(self.expected("an operator or ')'")) }
    }

    fn take(&mut self, symbol: &str) -> bool {
        let found = self.rest.starts_with(symbol);
        if found {
            self.advance(symbol.len());
        }
        found
    }

    fn advance(&mut self, bytes: usize) {
        self.rest = self.rest[bytes..].trim_start();
    }

    fn expected(&self, what: &str) -> Error {
        let found = self.rest.chars().next().map_or("the end".into(), |c| format!("{c:?}"));
        self.error(&format!("expected {what}, found {found}"))
    }

    fn error(&self, cause: &str) -> Error {
        let read = self.text[..self.text.len() - self.rest.len()].chars().count();
        Error::at(format!("character {} of the formula", read + 1), cause)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn precedence_is_that_of_mathematics() {
        for (text, expected) in [
            ("-x^2", -9.0),
            ("y^x^y", 512.0),
            ("y**-y * 8", 2.0),
            ("x - y - 1", 0.0),
            ("12 / y / x", 2.0),
            ("12 / -y * x", -18.0),
            ("1 + y * x ^ 2", 19.0),
            ("(z - x)^3 + +1.5e1", -49.0),
            (" max(min(x, y), z) * cos(pi) + ln(e) + hypot(x, 4) ;", 4.0),
            ("atan2(x, 0) - atan2(z, 0) + atan2(0, z)", 2.0 * PI),
        ] {
            let value = Expression::parse_list(text).unwrap()[0].at(&[3.0, 2.0, -1.0]);
            assert!((value - expected).abs() < 1e-12, "{text} gave {value}");
        }
    }

    #[test]
    fn errors_name_the_place_and_the_cause() {
        let (nested, long) = ("(".repeat(100_000), "x+".repeat(100_000));
        let chains = format!("{}x{}", "(".repeat(100), format!("{})", "+x".repeat(90)).repeat(100));
        for (text, expected) in [
            ("", "character 1 of the formula: expected a number, a name or '(', found the end"),
            ("2x", "character 2 of the formula: expected an operator, found 'x'"),
            ("1 + r", "character 5 of the formula: unknown name 'r'"),
            ("sin x", "character 5 of the formula: expected '(', found 'x'"),
            ("min(x)", "character 6 of the formula: expected ',', found ')'"),
            ("(x", "expected an operator or ')', found the end"),
            (&nested, "too deeply nested"),
            (&long, "too long"),
            (&chains, "too long"),
        ] {
            let message = Expression::parse_list(text).unwrap_err().to_string();
            assert!(message.contains(expected), "{message}");
        }
    }

    #[test]
    fn random_text_parses_only_with_balanced_parentheses() {
        let pieces = ["x", "2", "1e", ".", "(", ")", "-", "^", "*", ",", ";", " ", "π", "−", "min(", "abs("];
        let mut rng = fastrand::Rng::with_seed(2);
        for _ in 0..50_000 {
            let text: String = (0..rng.usize(..8)).map(|_| pieces[rng.usize(..pieces.len())]).collect();
            if Expression::parse_list(&text).is_ok() {
                assert_eq!(text.matches('(').count(), text.matches(')').count(), "{text}");
            }
        }
    }
}
