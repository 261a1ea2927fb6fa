//! Atomic output: a file is written under a temporary name, and renamed once it is whole.

use radapt_base::{Error, Result};
use std::fs::{self, File, OpenOptions, Permissions};
use std::io::{self, BufWriter, Write};
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};
use tempfile::TempPath;

/// An empty temporary file beside a target. Dropping it removes it and leaves the target as it was.
pub struct Pending {
    temporary: TempPath,
    /// The target as the user named it.
    name: PathBuf,
    /// The target, past any symbolic links.
    target: PathBuf,
}

impl Pending {
    pub fn new(target: &Path) -> Result<Self> {
        Self::reserve(target).map_err(|cause| Error::output(target, cause))
    }

    fn reserve(name: &Path) -> io::Result<Self> {
        match fs::metadata(name) {
            Ok(old) if old.is_dir() => return Err(io::Error::other("it is a directory")),
            Ok(old) if !old.is_file() => return Err(io::Error::other("it is not a regular file")),
            // Renaming would override the protection of a read-only file.
            Ok(_) => drop(OpenOptions::new().write(true).open(name)?),
            Err(cause) if cause.kind() == io::ErrorKind::NotFound => {}
            Err(cause) => return Err(cause),
        }
        let target = followed(name);
        let folder = directory(&target);
        if !folder.is_dir() {
            return Err(io::Error::other(format!("the directory {} does not exist", folder.display())));
        }
        let create = |path: &Path| File::create_new(path);
        let temporary = tempfile::Builder::new().prefix(".radapt-").suffix(".tmp").make_in(folder, create)?;
        Ok(Self { temporary: temporary.into_temp_path(), name: name.into(), target })
    }

    /// Where to write.
    pub fn path(&self) -> &Path {
        &self.temporary
    }

    /// Fills the temporary file.
    pub fn write(&self, write: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> Result<()> {
        fill(self.path(), write).map_err(|cause| Error::output(&self.name, cause))
    }

    /// Puts the file on disk and in the target's place, with the permissions of the file it replaces.
    pub fn commit(self) -> Result<()> {
        let Self { temporary, name, target } = self;
        let rename = || -> io::Result<()> {
            OpenOptions::new().write(true).open(&temporary)?.sync_all()?;
            if let Ok(old) = fs::metadata(&target) {
                // Some file systems have no permissions to set, which is no reason to lose a result.
                fs::set_permissions(&temporary, Permissions::from_mode(old.permissions().mode() & 0o777))
                    .ok();
            }
            Ok(temporary.persist(&target)?)
        };
        rename().map_err(|cause| Error::output(&name, cause))
    }
}

/// The end of a chain of links, which need not exist.
fn followed(name: &Path) -> PathBuf {
    /// Linux follows no more, so a longer chain is a loop.
    const MOST_LINKS: usize = 40;
    let next = |path: &PathBuf| Some(directory(path).join(fs::read_link(path).ok()?));
    std::iter::successors(Some(name.into()), next).take(MOST_LINKS + 1).last().unwrap_or_default()
}

/// The one spelling of the file that writing to a path makes or replaces. `None` for a stream, or if there is no such folder.
pub fn destination(name: &Path) -> Option<PathBuf> {
    let target = Some(followed(name)).filter(|_| !is_stream(name))?;
    Some(directory(&target).canonicalize().ok()?.join(target.file_name()?))
}

fn directory(path: &Path) -> &Path {
    path.parent().filter(|parent| !parent.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

fn fill(path: &Path, write: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> io::Result<()> {
    let mut out = BufWriter::new(File::create(path)?);
    write(&mut out)?;
    out.flush()
}

/// Whether the path is a pipe or a device, which takes bytes as they come and must not be replaced.
fn is_stream(path: &Path) -> bool {
    fs::metadata(path).is_ok_and(|found| !found.is_file() && !found.is_dir())
}

/// Fails if `replace` could not begin. Changes nothing.
pub fn check_writable(path: &Path) -> Result<()> {
    if is_stream(path) { Ok(()) } else { Pending::new(path).map(drop) }
}

/// Writes a file whole or not at all.
pub fn replace(path: &Path, write: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> Result<()> {
    if is_stream(path) {
        return fill(path, write).map_err(|cause| Error::output(path, cause));
    }
    let pending = Pending::new(path)?;
    pending.write(write)?;
    pending.commit()
}

/// [`replace`], with bytes that are at hand.
pub fn put(path: &Path, bytes: &[u8]) -> Result<()> {
    replace(path, |out| out.write_all(bytes))
}

/// Writes a mesh and its solution. That takes its place last, so that a full disk leaves the earlier pair as it was.
pub fn put_pair(mesh: (&Path, &[u8]), solution: (&Path, &[u8])) -> Result<()> {
    let pending = Pending::new(solution.0)?;
    pending.write(|out| out.write_all(solution.1))?;
    put(mesh.0, mesh.1)?;
    pending.commit()
}
