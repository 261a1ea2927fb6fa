//! Walks through the blocks of a Medit file, whether text or binary, and notes those that it skips.
//!
//! A binary block is its code, the offset of the next block and its data. The contents, not the
//! extension, tell which kind a file is.

use super::keyword::Keyword;
use crate::scanner::{Scanner, Storage, parse_real};
use crate::text::{self, excerpt};
use crate::unsupported::unsupported;
use radapt_base::{Error, Notes, Result};

/// The dimension of a file, and the bytes of its numbers.
#[derive(Clone, Copy)]
pub struct Layout {
    dim: Option<usize>,
    pub integer: usize,
    pub real: usize,
    pub offset: usize,
}

impl Layout {
    pub fn of_version(version: i32) -> Self {
        let size = |since| if version >= since { 8 } else { 4 };
        Self { dim: None, real: size(2), offset: size(3), integer: size(4) }
    }

    pub fn dim(&self, scanner: &Scanner) -> Result<usize> {
        self.dim.ok_or_else(|| scanner.error("Dimension must come before this block"))
    }
}

/// Reads the data of a block and returns true, or leaves it and returns false.
pub type Visitor<'a> = &'a mut dyn FnMut(Keyword, &mut Scanner, Layout) -> Result<bool>;

pub fn walk(bytes: &[u8], notes: &mut Notes, visit: Visitor) -> Result<()> {
    let mut skipped = Skipped::default();
    match Storage::of_one(bytes) {
        Some(storage) => walk_binary(bytes, storage, &mut skipped, visit)?,
        None => walk_text(&text::decode(bytes)?, &mut skipped, visit)?,
    }
    if !skipped.0.is_empty() {
        notes.push(format!("radapt has no use for these blocks, and skips them: {}", skipped.0.join(", ")));
    }
    Ok(())
}

/// The first few of the keywords that radapt does not know.
#[derive(Default)]
struct Skipped(Vec<String>);

impl Skipped {
    fn add(&mut self, name: impl FnOnce() -> String) {
        const SHOWN: usize = 8;
        if self.0.len() <= SHOWN {
            let name = name();
            if !self.0.contains(&name) {
                self.0.push(if self.0.len() < SHOWN { name } else { "and more".into() });
            }
        }
    }
}

/// Whether the data of a binary file begin with fields or with vertices, if its first bytes show that.
pub fn first_block_is_solution(mut scanner: Scanner, version: i32) -> Option<bool> {
    loop {
        match Keyword::coded(scanner.tag(4).ok()?) {
            Some(Keyword::Vertices) => return Some(false),
            Some(Keyword::Solution(_) | Keyword::HighOrderSolution(..) | Keyword::SolutionNodes(..)) => {
                return Some(true);
            }
            _ => {
                let next = usize::try_from(scanner.integer(Layout::of_version(version).offset).ok()?).ok()?;
                scanner.advance(next.checked_sub(scanner.position())?);
            }
        }
    }
}

/// Reads the blocks that any file may have, and passes the others on. Returns whether it was read.
fn block(keyword: Keyword, scanner: &mut Scanner, layout: &mut Layout, visit: Visitor) -> Result<bool> {
    match keyword {
        Keyword::Version => drop(scanner.integer(4)?),
        Keyword::Dimension => match scanner.integer(4)? {
            dim @ (2 | 3) => layout.dim = Some(dim as usize),
            dim => return Err(scanner.error(format!("the dimension {dim} is not 2 or 3"))),
        },
        Keyword::Unsupported(name) if scanner.integer(layout.integer)? != 0 => {
            return Err(unsupported(scanner, name));
        }
        // Any of their words might be taken for a keyword.
        Keyword::Remarks(numbers) if scanner.is_text() => {
            for _ in 0..scanner.count(layout.integer, 1)? {
                scanner.until(|byte| !byte.is_ascii_whitespace());
                scanner.skip_line();
                (0..numbers).try_for_each(|_| scanner.integer(layout.integer).map(drop))?;
            }
        }
        _ => return visit(keyword, scanner, *layout),
    }
    Ok(true)
}

fn walk_text(bytes: &[u8], skipped: &mut Skipped, visit: Visitor) -> Result<()> {
    let scanner = &mut Scanner::new(bytes);
    let mut layout = Layout::of_version(2);
    let mut last_read = None;
    loop {
        let word = scanner.word();
        match word.first() {
            None => break,
            Some(b'"') if word.len() == 1 || !word.ends_with(b"\"") => scanner.skip_line(),
            Some(first) if first.is_ascii_alphabetic() => match Keyword::named(word) {
                Some(Keyword::End) => break,
                Some(keyword) => last_read = block(keyword, scanner, &mut layout, visit)?.then_some(word),
                None if scanner.rest().is_empty() => return Err(scanner.expected("a whole keyword", b"")),
                None => {
                    last_read = None;
                    if parse_real(word).is_none() {
                        skipped.add(|| excerpt(word));
                    }
                }
            },
            _ => match last_read {
                Some(name) if parse_real(word).is_some() => {
                    return Err(
                        scanner.error(format!("{} has more numbers than it announces", excerpt(name)))
                    );
                }
                Some(_) => return Err(scanner.expected("a keyword", word)),
                None => {}
            },
        }
    }
    layout.dim.map(drop).ok_or_else(|| Error::input("this is not a Medit file: it has no Dimension"))
}

fn walk_binary(bytes: &[u8], storage: Storage, skipped: &mut Skipped, visit: Visitor) -> Result<()> {
    let mut scanner = Scanner::new(bytes);
    scanner.set_storage(storage);
    scanner.advance(4);
    let mut layout = match scanner.tag(4)? {
        version @ 1..=4 => Layout::of_version(version),
        version => return Err(scanner.error(format!("the version {version} is not 1, 2, 3 or 4"))),
    };
    // Each known block with its end. They are listed first, since the precision may come last.
    let mut blocks = Vec::new();
    loop {
        let code = scanner.tag(4)?;
        let keyword = Keyword::coded(code);
        match keyword {
            Some(Keyword::End) => break,
            None => skipped.add(|| format!("keyword {code}")),
            _ => {}
        }
        // Offsets of 4 bytes have no sign.
        let next = scanner.integer(layout.offset)? as usize & (usize::MAX >> (64 - 8 * layout.offset));
        let end = if next == 0 { bytes.len() } else { next };
        if !(scanner.position()..=bytes.len()).contains(&end) {
            let cause = format!("the next block is said to be at byte {next} of {}", bytes.len());
            return Err(scanner.error(format!("the file is cut off or damaged: {cause}")));
        }
        if keyword == Some(Keyword::Precision) {
            layout.real = match scanner.clone().integer(layout.integer)? {
                32 => 4,
                64 => 8,
                bits => return Err(scanner.error(format!("the precision {bits} is not 32 or 64"))),
            };
        }
        blocks.extend(keyword.map(|keyword| (keyword, scanner.clone(), end)));
        if next == 0 {
            break;
        }
        scanner.advance(end - scanner.position());
    }
    for (keyword, mut scanner, end) in blocks {
        block(keyword, &mut scanner, &mut layout, visit)?;
        if scanner.position() > end {
            return Err(scanner.error("the file is damaged: a block runs into the next one"));
        }
    }
    Ok(())
}
