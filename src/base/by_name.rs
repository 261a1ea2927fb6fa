//! The settings by their names, with their values as words.

use crate::Result;
use clap::ValueEnum;

/// Settings that can be changed one at a time.
pub trait ByName {
    /// The names that `set` takes.
    const NAMES: &[&str];

    /// Changes one setting, or none if the words are no value for it.
    fn set(&mut self, name: &str, words: &[&str]) -> Result<()>;
}

/// Implements [`ByName`] for a struct with these fields. Any after `but` cannot be set so.
#[macro_export]
macro_rules! by_name {
    ($kind:ident, checked by $check:expr; $($name:ident,)* $(; but $hidden:ident)?) => {
        impl $crate::by_name::ByName for $kind {
            const NAMES: &[&str] = &[$(stringify!($name)),*];

            fn set(&mut self, name: &str, words: &[&str]) -> $crate::Result<()> {
                let mut changed = self.clone();
                // With no `..` here, a new setting does not compile until it is in the list.
                let $kind { $($name,)* $($hidden: _)? } = &mut changed;
                let refusal = |cause: String| $crate::Error::input(format!("the setting {name} {cause}"));
                let wrong = |wanted| refusal(format!("takes {wanted}, not {:?}", words.join(",")));
                match name {
                    $(stringify!($name) => *$name = $crate::by_name::Value::parse(words).map_err(wrong)?,)*
                    _ => return Err(refusal(format!("is none of {}", Self::NAMES.join(", ")))),
                }
                $check(&changed).map(|()| *self = changed)
            }
        }
    };
}

/// A value, or what the words should have been.
pub type Parsed<T> = std::result::Result<T, String>;

/// What a setting can be.
pub trait Value: Sized {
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

impl Value for std::path::PathBuf {
    fn parse(words: &[&str]) -> Parsed<Self> {
        one(words, "a path")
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

impl Value for Vec<(String, f64)> {
    fn parse(words: &[&str]) -> Parsed<Self> {
        let wanted = "pairs of a tag and a number";
        let (pairs, []) = words.as_chunks() else { return Err(wanted.into()) };
        pairs.iter().map(|&[tag, number]| Ok((tag.into(), one(&[number], wanted)?))).collect()
    }
}

/// The enums, whose words are those of the command line.
pub trait Choice: ValueEnum {}

impl<T: Choice> Value for T {
    fn parse(words: &[&str]) -> Parsed<Self> {
        let known = T::value_variants().iter().filter_map(T::to_possible_value);
        let wanted = known.map(|value| value.get_name().to_owned()).collect::<Vec<_>>().join(" or ");
        T::from_str(&one::<String>(words, &wanted)?, false).map_err(|_| wanted)
    }
}
