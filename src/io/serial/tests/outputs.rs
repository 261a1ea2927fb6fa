//! An output is replaced whole or not at all.

use super::*;
use crate::replace::{Pending, check_writable, replace};
use std::fs;
use std::os::unix::fs::{PermissionsExt, symlink};

#[test]
fn a_failed_write_leaves_the_earlier_file_and_nothing_else() {
    let folder = Folder::new();
    let path = folder.put("a.msh", "earlier");
    check_writable(&path).unwrap();
    let failed = replace(&path, |out| {
        out.write_all(&[0; 100_000])?;
        Err(std::io::ErrorKind::StorageFull.into())
    });
    assert_refused(failed, "a.msh: no storage space");
    assert_eq!(fs::read(&path).unwrap(), b"earlier");
    assert_eq!(fs::read_dir(folder.path("")).unwrap().count(), 1);
}

#[test]
fn a_link_is_followed_and_permissions_are_the_old_or_the_usual_ones() {
    let folder = Folder::new();
    let mode = |name| fs::metadata(folder.path(name)).unwrap().permissions().mode() & 0o777;
    folder.put("usual", "");
    symlink("target", folder.path("link")).unwrap();
    replace(&folder.path("link"), |out| out.write_all(b"first")).unwrap();
    assert_eq!(mode("target"), mode("usual"));
    fs::set_permissions(folder.path("target"), fs::Permissions::from_mode(0o640)).unwrap();
    let pending = Pending::new(&folder.path("link")).unwrap();
    fs::write(pending.path(), "second").unwrap();
    assert_eq!(fs::read(folder.path("target")).unwrap(), b"first");
    pending.commit().unwrap();
    assert_eq!((fs::read(folder.path("target")).unwrap(), mode("target")), (b"second".into(), 0o640));
    assert!(folder.path("link").is_symlink());
}

#[test]
fn a_path_that_cannot_be_written_is_found_beforehand() {
    let folder = Folder::new();
    assert_refused(check_writable(&folder.path("missing/a.msh")), "missing does not exist");
    assert_refused(check_writable(&folder.path("")), "it is a directory");
    symlink("loop", folder.path("loop")).unwrap();
    assert_refused(check_writable(&folder.path("loop")), "symbolic links");
}

#[test]
fn a_mesh_is_not_replaced_if_its_solution_cannot_be() {
    let (folder, mesh) = (Folder::new(), samples::curved(2, 1));
    let path = folder.put("a.mesh", "earlier");
    fs::create_dir(folder.path("a.sol")).unwrap();
    let extras = Extras { metric: Some(&samples::metric(&mesh)), ..Extras::default() };
    assert_refused(write(&path, &mesh, &extras), "a.sol: it is a directory");
    assert_eq!(fs::read(&path).unwrap(), b"earlier");
}
