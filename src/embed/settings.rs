//! The settings by their names, with their values as words.

use crate::{BackgroundMode, Error, Goal, Representation, Result, Settings};
use clap::ValueEnum;

macro_rules! settings {
    ($($name:ident,)*) => {
        /// The names that [`set`] takes.
        pub const SETTINGS: &[&str] = &[$(stringify!($name)),*];

        /// Changes one setting, or none if the words are no value for it.
        pub fn set(settings: &mut Settings, name: &str, words: &[&str]) -> Result<()> {
            let mut changed = settings.clone();
            // With no `..` here, a new setting does not compile until it is in the list below.
            let Settings { $($name,)* curving: _ } = &mut changed;
            let refusal = |wanted| Error::input(format!("the setting {name} takes {wanted}, not {:?}", words.join(",")));
            match name {
                $(stringify!($name) => *$name = Value::parse(words).map_err(refusal)?,)*
                _ => return Err(Error::input(format!("there is no setting {name:?}, only {}", SETTINGS.join(", ")))),
            }
            changed.check().map(|()| *settings = changed)
        }
    };
}

settings! {
    objective,
    exponent,
    distortion_only,
    linear_start,
    max_iterations,
    tolerance,
    untangle,
    fixed,
    fix_boundary,
    keep_shape,
    slide_curved,
    feature_angle,
    periodic,
    orient,
    boundary_tolerance,
    cad_scale,
    geometry,
    background_mode,
}

/// A value, or what the words should have been.
type Parsed<T> = std::result::Result<T, String>;

trait Value: Sized {
    fn parse(words: &[&str]) -> Parsed<Self>;
}

fn one<T: std::str::FromStr>(words: &[&str], wanted: &str) -> Parsed<T> {
    let [word] = words else { return Err(wanted.into()) };
    word.parse().map_err(|_| wanted.into())
}

impl Value for bool {
    fn parse(words: &[&str]) -> Parsed<Self> {
        one(words, "true or false")
    }
}

impl Value for usize {
    fn parse(words: &[&str]) -> Parsed<Self> {
        one(words, "a count")
    }
}

impl Value for f64 {
    fn parse(words: &[&str]) -> Parsed<Self> {
        one(words, "a number")
    }
}

impl<T: Value> Value for Option<T> {
    fn parse(words: &[&str]) -> Parsed<Self> {
        (!words.is_empty()).then(|| T::parse(words)).transpose()
    }
}

impl Value for Vec<String> {
    fn parse(words: &[&str]) -> Parsed<Self> {
        Ok(words.iter().map(|&word| word.into()).collect())
    }
}

impl Value for Vec<[String; 2]> {
    fn parse(words: &[&str]) -> Parsed<Self> {
        let (pairs, []) = words.as_chunks() else { return Err("pairs of tags".into()) };
        Ok(pairs.iter().map(|pair| pair.map(String::from)).collect())
    }
}

/// The enums, whose words are those of the command line.
trait Choice: ValueEnum {}
impl Choice for Goal {}
impl Choice for Representation {}
impl Choice for BackgroundMode {}

impl<T: Choice> Value for T {
    fn parse(words: &[&str]) -> Parsed<Self> {
        let known = T::value_variants().iter().filter_map(T::to_possible_value);
        let wanted = known.map(|value| value.get_name().to_owned()).collect::<Vec<_>>().join(" or ");
        T::from_str(&one::<String>(words, &wanted)?, false).map_err(|_| wanted)
    }
}
