//! `ReferenceStrings`: the names of references and of fields.

use super::blocks::Layout;
use super::keyword::Keyword;
use crate::scanner::Scanner;
use crate::text;
use radapt_base::{Notes, Result};

/// The bytes of a string in a binary file.
const BINARY_LENGTH: usize = 256;

/// The name of a reference in a block of elements, or of a field, counted from 1, in a block of fields.
#[derive(Clone)]
pub struct Name {
    pub block: Keyword,
    pub number: i32,
    pub text: String,
}

pub fn read(scanner: &mut Scanner, layout: Layout, notes: &mut Notes) -> Result<Vec<Name>> {
    let mut names = Vec::new();
    for _ in 0..scanner.count(layout.integer, 2)? {
        let (code, number) = (scanner.tag(layout.integer)?, scanner.tag(layout.integer)?);
        let text = text::name(string(scanner)?, notes);
        names.extend(Keyword::coded(code).map(|block| Name { block, number, text }));
    }
    Ok(names)
}

fn string<'a>(scanner: &mut Scanner<'a>) -> Result<&'a [u8]> {
    let bytes = if scanner.is_text() {
        scanner.until(|byte| byte == b'\n' || byte == b'\r')
    } else {
        let room = scanner.rest().get(..BINARY_LENGTH).ok_or_else(|| scanner.expected("a name", b""))?;
        scanner.advance(BINARY_LENGTH);
        &room[..memchr::memchr(0, room).unwrap_or(BINARY_LENGTH)]
    };
    scanner.name(bytes.trim_ascii())
}

/// The names of the `count` fields of a block, which are empty where there are none.
pub fn of_fields(names: &[Name], block: Keyword, count: usize) -> Vec<String> {
    let names = || names.iter().filter(|name| name.block == block);
    let in_vizir_s_way: Option<Vec<_>> = names().map(|name| listing(name, count)).collect();
    let plain = || names().map(|name| (&name.text[..], vec![name.number as usize])).collect();
    let mut all = vec![String::new(); count];
    for (text, numbers) in in_vizir_s_way.unwrap_or_else(plain) {
        for (&number, part) in numbers.iter().zip(1..).filter(|(number, _)| (1..=count).contains(number)) {
            let text = unquoted(text);
            all[number - 1] = if numbers.len() > 1 { format!("{text}_{part}") } else { text.into() };
        }
    }
    all
}

/// Vizir's files have the count of the fields that share a name in place of a number, and list them after the name.
fn listing(name: &Name, count: usize) -> Option<(&str, Vec<usize>)> {
    let (mut text, mut numbers) = (&name.text[..], Vec::new());
    for _ in 0..name.number {
        let (before, last) = text.rsplit_once(' ')?;
        numbers.insert(0, last.parse().ok().filter(|number| (1..=count).contains(number))?);
        text = before.trim_end();
    }
    Some((text, numbers))
}

pub fn unquoted(text: &str) -> &str {
    ['"', '\''].into_iter().find_map(|quote| text.strip_prefix(quote)?.strip_suffix(quote)).unwrap_or(text)
}
