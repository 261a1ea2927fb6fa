//! The format that a file's first bytes show, whatever its name.

use super::format::Format;
use super::scanner::{Scanner, Storage};
use super::text;
use radapt_base::Result;
use radapt_partition::Team;
use std::io::Read;
use std::path::Path;

/// How much of a file is looked at.
const HEAD: usize = 1 << 12;

/// The format to read a file with these first bytes in. Its extension decides where they do not.
pub fn format(path: &Path, bytes: &[u8]) -> Result<Format> {
    of_bytes(&bytes[..bytes.len().min(HEAD)]).map_or_else(|| Format::of(path), Ok)
}

/// A note, if the format that a file is read in is not its extension's.
pub fn note(path: &Path, format: Format) -> Option<String> {
    let misleads = Format::of(path).map(Format::description) != Ok(format.description());
    misleads.then(|| format!("it is read as {}, which its contents show it to be", format.description()))
}

/// The format of a file, as the root finds it. A pipe can be read only once, so its name decides. Collective.
pub fn format_of_file(team: &Team, path: &Path) -> Result<Format> {
    let mut head = Vec::new();
    if team.is_root() && path.is_file() {
        // The reader says why a file cannot be read.
        _ = std::fs::File::open(path).and_then(|file| file.take(HEAD as u64).read_to_end(&mut head));
    }
    format(path, &team.broadcast(0, head))
}

fn of_bytes(head: &[u8]) -> Option<Format> {
    if head.starts_with(b"\x89HDF\r\n\x1a\n") {
        return Some(Format::Hdf5);
    } else if let Some(storage) = Storage::of_one(head) {
        return binary_medit(head, storage);
    }
    let head = text::decode(head).ok()?;
    let mut scanner = Scanner::new(&head);
    let mut words =
        std::iter::from_fn(|| Some(scanner.word().to_ascii_lowercase())).take_while(|word| !word.is_empty());
    let mut first = words.next()?;
    if first == b"$comments" {
        first = words.find(|word| word == b"$meshformat")?;
    }
    match &first[..] {
        b"$meshformat" => Some(Format::Gmsh),
        b"view" => Some(Format::Pos),
        b"<vtkfile" => Some(Format::Vtu),
        b"<?xml" => words.any(|word| word == b"<vtkfile").then_some(Format::Vtu),
        b"meshversionformatted" => words.find_map(|word| match &word[..] {
            b"vertices" => Some(Format::Medit),
            _ => (word.starts_with(b"solat") || word.starts_with(b"hosolat")).then_some(Format::Solution),
        }),
        _ => None,
    }
}

/// A mesh or a solution, by the first block after the dimension.
fn binary_medit(head: &[u8], storage: Storage) -> Option<Format> {
    let mut scanner = Scanner::new(head);
    scanner.set_storage(storage);
    scanner.advance(4);
    let version = scanner.tag(4).ok().filter(|version| (1..=4).contains(version))?;
    super::medit::first_block_is_solution(scanner, version)
        .map(|solution| if solution { Format::SolutionBinary } else { Format::MeditBinary })
}
