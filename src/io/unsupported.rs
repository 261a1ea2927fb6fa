//! The error for elements that radapt does not take.

use crate::scanner::Scanner;
use radapt_base::Error;

pub fn unsupported(scanner: &Scanner, elements: &str) -> Error {
    scanner.error(cause(elements))
}

pub fn cause(elements: &str) -> String {
    format!(
        "the mesh has {elements}; radapt takes triangles, quadrilaterals, tetrahedra, pyramids, prisms and \
         hexahedra of degree 1 to 6"
    )
}
