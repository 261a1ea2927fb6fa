//! No damaged file makes a reader panic or hang, and what a reader accepts can be written again.
//!
//! `RADAPT_MUTATIONS` sets the number of inputs for each reader, and `RADAPT_SEED` the first seed.

use super::samples::{
    MEDIT, MFEM, MSH, POS, SU2, VTU, annotated, binary_medit, curved, fields, metric, mixed,
};
use super::shapes::incomplete;
use super::*;
use crate::scanner::Storage;
use crate::{References, gmsh, medit, mfem, pos, step, su2};
use fastrand::Rng;
use radapt_geometry::Representation;
use std::sync::LazyLock;
use std::sync::mpsc::{RecvTimeoutError, channel};
use std::time::Duration;

/// How long one input may take before it counts as a hang.
const PATIENCE: Duration = Duration::from_secs(5);

const WORDS: &str = "0 1 2 3 4 9 -1 15 255 65536 2147483647 -2147483648 4294967296 9223372036854775807 \
    18446744073709551616 1e308 -1e308 1e-320 nan inf 1D \" # /* { } ( ) ; , $End $Nodes $Elements $NodeData \
    $Periodic Affine End Vertices Triangles TetrahedraP2 EdgesP2Ordering BezierBasis Ridges SolAtVertices View SS2 \
    $ElementData $ElementNodeData $InterpolationScheme SolAtTriangles HOSolAtTrianglesP1 TIME 5 6 7 16 17 19 \
    Quadrilaterals HexahedraQ2 Prisms PyramidsP2Ordering RequiredQuadrilaterals SolAtPrisms HOSolAtPyramidsP1 SQ SH SY2 \
    NELEM= NPOIN= NMARK= % 205 112 nodes H1_3D_P3 H1_2D_P6 L2_T1_2D_P4 Cubic 27 72 <Piece> </DataArray> =";

fn mutate(random: &mut Rng, samples: &[Vec<u8>]) -> Vec<u8> {
    let words: Vec<&str> = WORDS.split(' ').collect();
    let mut bytes = random.choice(samples).unwrap().clone();
    for _ in 0..*random.choice(&[1, 1, 1, 2, 3, 8]).unwrap() {
        let at = random.usize(..=bytes.len());
        let upto = |length: usize| at..bytes.len().min(at + length);
        let separates = |byte: &u8| b" \n,".contains(byte);
        let (range, new): (_, Vec<u8>) = match random.u8(..12) {
            0 => (at..bytes.len(), vec![]),
            1 => (upto(random.usize(1..40)), vec![]),
            2 => (upto(1), vec![random.u8(..)]),
            3 | 4 => (upto(1), vec![random.u8(..10) + *random.choice(&[0, b'0']).unwrap()]),
            5 => (
                upto(4),
                random.choice([0, 1, -1, i32::MAX, i32::MIN, 1 << 20]).unwrap().to_le_bytes().into(),
            ),
            6 => (upto(8), random.choice([f64::NAN, f64::INFINITY, f64::MAX]).unwrap().to_le_bytes().into()),
            7 => {
                let other = random.choice(samples).unwrap();
                let piece = other.iter().skip(random.usize(..other.len())).take(random.usize(..400));
                (at..at, piece.copied().collect())
            }
            _ => {
                let start = bytes[..at].iter().rposition(separates).map_or(0, |before| before + 1);
                let end = bytes[at..].iter().position(separates).map_or(bytes.len(), |length| at + length);
                (start..end, random.choice(&words).unwrap().as_bytes().into())
            }
        };
        bytes.splice(range, new);
    }
    bytes
}

/// Runs `accepts` on mutated samples, in a thread that is given up on if it hangs.
fn survive(reader: &str, samples: Vec<Vec<u8>>, accepts: fn(&[u8]) -> bool) {
    let setting = |name, default: u64| std::env::var(name).map_or(default, |value| value.parse().unwrap());
    let (first, count) = (setting("RADAPT_SEED", 0), setting("RADAPT_MUTATIONS", 5000));
    assert!(samples.iter().all(|sample| accepts(sample)));
    let (sender, receiver) = channel();
    std::thread::spawn(move || {
        (first..first + count)
            .try_for_each(|seed| sender.send(accepts(&mutate(&mut Rng::with_seed(seed), &samples))))
    });
    let mut accepted = 0;
    for seed in first..first + count {
        match receiver.recv_timeout(PATIENCE) {
            Ok(outcome) => accepted += u64::from(outcome),
            Err(RecvTimeoutError::Timeout) => panic!("{reader} hangs with RADAPT_SEED={seed}"),
            Err(RecvTimeoutError::Disconnected) => panic!("{reader} panics with RADAPT_SEED={seed}"),
        }
    }
    println!("{reader}: {count} inputs, of which {accepted} were accepted and the others refused");
    assert!(count < 1000 || (count / 100..count * 9 / 10).contains(&accepted));
}

/// Whether there is a mesh. If so, it must come back from being written; if not, the error is clean text.
fn usable(result: Result<Contents>) -> bool {
    let Contents { mesh, fields, .. } = match result {
        Ok(contents) => contents,
        Err(error) => {
            assert!(!error.to_string().contains(char::is_control), "{error:?}");
            return false;
        }
    };
    let last = Candidates::new(&fields, mesh.dim).count().to_string();
    let metric = [None, Some(&last[..])].map(|choice| metric_among(&fields, &mesh, choice).ok().flatten());
    let metric = metric.into_iter().flatten().next().map(|found| found.0);
    let extras = Extras { metric: metric.as_deref(), fields: &fields, ..Extras::default() };
    if let Some(bytes) = medit::write_solution(&mesh, &extras, Storage::LittleEndian, &mut Default::default())
    {
        let solution = medit::read_solution(&bytes, &mut Default::default()).unwrap();
        assert_eq!(solution.misfit(&Counts::of(&mesh)), None);
    }
    let mut copies = Vec::new();
    for gmsh in [FLAVOURS[0], FLAVOURS[3]] {
        let written = gmsh::write(&mesh, &Extras { gmsh, ..extras }, &mut Default::default());
        copies.extend(written.ok().map(|bytes| gmsh::read(&bytes)));
    }
    if mesh.degree <= medit::MAX_DEGREE {
        copies.push(medit::read(&medit::write(
            &mesh,
            References::Entities,
            Storage::LittleEndian,
            &mut Default::default(),
        )));
    }
    for copy in copies {
        let copy = copy.unwrap().mesh;
        assert_eq!((copy.dim, copy.degree, &copy.points), (mesh.dim, mesh.degree, &mesh.points));
    }
    true
}

fn written(name: &str, gmsh: GmshFlavour) -> Vec<Vec<u8>> {
    let mut marked = curved(2, 2);
    (marked.annotations.ridges, marked.annotations.corners) = (vec![1], vec![2]);
    let file = |(mesh, count): (Mesh, usize)| {
        let (metric, fields) = (metric(&mesh), fields(&mesh));
        print(
            name,
            &mesh,
            &Extras { metric: Some(&metric), fields: &fields[..count], gmsh, ..Extras::default() },
        )
        .0
    };
    [(annotated(2, 1), 9), (annotated(3, 2), 0), (marked, 0), (mixed(2, 2), 7), (mixed(3, 1), 5)]
        .map(file)
        .into()
}

#[test]
fn gmsh_text() {
    let mut samples = [FLAVOURS[0], FLAVOURS[2]].map(|flavour| written("a.msh", flavour)).concat();
    samples.extend([MSH.into(), fixture("square-partitioned.msh"), fixture("square-parametric.msh")]);
    samples.push(fixture("square-v40.msh"));
    samples.extend([2, 3].map(|dim| incomplete(&mixed(dim, 2), |id| id % 3 > 0).into()));
    survive("MSH text", samples, |bytes| usable(gmsh::read(bytes)));
}

#[test]
fn gmsh_binary() {
    let mut samples = [FLAVOURS[1], FLAVOURS[3]].map(|flavour| written("a.msh", flavour)).concat();
    samples.push(fixture("square-v2-binary.msh"));
    survive("MSH binary", samples, |bytes| usable(gmsh::read(bytes)));
}

#[test]
fn medit_text() {
    let mut samples = written("a.mesh", FLAVOURS[0]);
    samples.push([b"BezierBasis 1\n", &samples[1][..]].concat());
    let unordered = String::from_utf8(print("a.mesh", &mixed(3, 2), &Extras::default()).0).unwrap();
    samples.push(format!("BezierBasis 1\n{}", unordered.replace("Ordering", "Unknown")).into());
    samples.extend([MEDIT.into(), MEDIT.encode_utf16().flat_map(u16::to_le_bytes).collect()]);
    survive("Medit text", samples, |bytes| usable(medit::read(bytes)));
}

#[test]
fn medit_binary() {
    let mut samples = written("a.meshb", FLAVOURS[0]);
    samples.extend([binary_medit(1, true, None), binary_medit(4, false, Some(32))]);
    survive("Medit binary", samples, |bytes| usable(medit::read(bytes)));
}

#[test]
fn solutions() {
    let mut samples = ["a.sol", "a.solb"].map(|name| written(name, FLAVOURS[0])).concat();
    samples
        .extend([binary_medit(3, true, None), b"Dimension 2 SolAtVertices 1 3 1 2 4 1 2 3 4 0 0 5\n".into()]);
    survive("Medit solution", samples, |bytes| {
        static MESHES: LazyLock<[Mesh; 2]> = LazyLock::new(|| [mixed(2, 2), mixed(3, 1)]);
        let Ok(solution) = medit::read_solution(bytes, &mut Default::default()) else { return false };
        let mesh = MESHES.iter().map(Counts::of).find(|mesh| solution.misfit(mesh).is_none());
        mesh.is_none_or(|mesh| solution.join(&mesh, bytes.len()).is_ok())
    });
}

#[test]
fn views() {
    let mut samples = written("a.pos", FLAVOURS[0]);
    samples.push(POS.repeat(2).into());
    survive("Gmsh view", samples, |bytes| usable(pos::read(bytes)));
}

#[test]
fn su2_meshes() {
    let samples = [written("a.su2", FLAVOURS[0]), vec![SU2.into()]].concat();
    survive("SU2", samples, |bytes| usable(su2::read(bytes)));
}

#[test]
fn mfem_meshes() {
    let mut samples =
        Vec::from([annotated(2, 1), annotated(3, 2), mixed(2, 3), mixed(3, 1), curved(3, 4)].map(|mesh| {
            String::from_utf8(mfem::write(&mesh, &mut Default::default()).unwrap())
                .unwrap()
                .replace("@U", "")
                .into_bytes()
        }));
    samples.push(MFEM.into());
    survive("MFEM mesh", samples, |bytes| usable(mfem::read(bytes)));
}

#[test]
fn grid_functions() {
    static MESH: LazyLock<Mesh> = LazyLock::new(|| mixed(2, 2));
    let covering = fields(&MESH).into_iter().filter(|field| field.site.covers(2));
    let file = |field: Field| print("a.gf", &MESH, &Extras { fields: &[field], ..Extras::default() }).0;
    survive("MFEM grid function", covering.map(file).collect(), |bytes| {
        let field = mfem::parse_function(bytes, "u", &Counts::of(&MESH));
        usable(field.map(|field| Contents { mesh: MESH.clone(), fields: vec![field], ..Contents::new() }))
    });
}

#[test]
fn vtk_grids() {
    let mut samples = written("a.vtu", FLAVOURS[0]);
    samples.extend(["zlib", "lz4", "lzma"].map(|name| fixture(&format!("quadratic-{name}.vtu"))));
    samples.extend([VTU.into(), VTU.replace("5 3 5", "69 68 69").into()]);
    survive("VTK grid", samples, |bytes| usable(first_piece(bytes)));
}

#[test]
fn models() {
    let read = |name| {
        std::fs::read(format!("{}/../../tests/data/cad/{name}.step", env!("CARGO_MANIFEST_DIR"))).unwrap()
    };
    survive("STEP", ["torus", "vase", "cone", "inches", "wing"].map(read).into(), |bytes| {
        step::parse(bytes).and_then(|model| model.prepare(3, 1.0, Representation::Auto)).is_ok()
    });
}

#[test]
fn heads_of_files() {
    let heads = ["a.msh", "a.mesh", "a.meshb", "a.solb", "a.pos", "a.vtu", "a.su2"]
        .map(|name| written(name, FLAVOURS[0])[0][..99].into());
    survive("The format's test", heads.into(), |bytes| {
        crate::format::Format::of_contents("a".as_ref(), bytes).is_ok()
    });
}
