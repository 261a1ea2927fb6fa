//! STEP files, sound and damaged, and their units.

use super::{FIXTURES, model, path};
use radapt_geometry::{Model, Representation, Vector};
use radapt_io::step::parse;

fn text(name: &str) -> String {
    std::fs::read_to_string(path(name, "step")).unwrap()
}

fn counts(model: &Model) -> [usize; 3] {
    [0, 1, 2].map(|dim| model.entities.iter().filter(|entity| entity.dim() == dim).count())
}

fn refusal(text: &str) -> String {
    parse(text.as_bytes()).unwrap_err().to_string()
}

/// A file of these records, beside the origin #1, the frame #2 and a context #3 without units.
fn file(records: &str) -> String {
    format!(
        "ISO-10303-21; HEADER; FILE_DESCRIPTION((''),'2;1'); FILE_NAME('','',(''),(''),'','','');
        FILE_SCHEMA(('AUTOMOTIVE_DESIGN')); ENDSEC; DATA; #1 = CARTESIAN_POINT('',(0.,0.,0.));
        #2 = AXIS2_PLACEMENT_3D('',#1,$,$); #3 = REPRESENTATION_CONTEXT('',''); {records} ENDSEC; END-ISO-10303-21;"
    )
}

fn distance(model: &Model, x: [f64; 3]) -> f64 {
    model
        .entities
        .iter()
        .map(|entity| entity.distance(&model.entities, x.into()))
        .fold(f64::INFINITY, f64::min)
}

#[test]
fn the_parts_of_an_assembly_are_placed_and_share_their_common_face() {
    let assembly = model("assembly");
    assert_eq!(counts(&assembly), [3, 5, 5]);
    assert!((assembly.bounds.low - Vector::new(1.0, 1.6, 2.6)).norm() < 1e-9);
    assert!((assembly.bounds.high - Vector::new(2.2, 2.4, 3.4)).norm() < 1e-9);
}

#[test]
fn a_solid_that_is_listed_again_for_a_property_is_not_a_part() {
    let original = text("assembly");
    let number = |kind: &str| {
        let line = original.lines().find(|line| line.contains(kind)).unwrap();
        line.split(' ').next().unwrap()
    };
    let (solid, context) = (number("= MANIFOLD_SOLID_BREP"), number("GEOMETRIC_REPRESENTATION_CONTEXT(3)"));
    let property = format!(
        "DATA; #9101 = SHAPE_REPRESENTATION('',({solid}),{context}); #9102 = PROPERTY_DEFINITION('','',$);
        #9103 = SHAPE_DEFINITION_REPRESENTATION(#9102,#9101);"
    );
    assert_eq!(counts(&parse(original.replace("DATA;", &property).as_bytes()).unwrap()), [3, 5, 5]);
}

#[test]
fn a_face_ends_at_its_border() {
    assert!((distance(&model("washer"), [0.3, 0.0, 0.0]) - 0.2).abs() < 1e-12);
    // The rounded corner is an eighth of the sphere of radius 0.4 about (0.6, 0.6, 0.6).
    assert!((distance(&model("fillet"), [0.36, 0.28, 0.6]) - 0.28).abs() < 1e-12);
    // Just inside and outside the rim, between the points at which it was sampled.
    let (sin, cos) = 0.05f64.sin_cos();
    for (radius, expected) in [(1.0 - 1e-6, 0.0), (1.0 + 1e-6, 1e-6)] {
        assert!((distance(&model("washer"), [radius * cos, radius * sin, 0.0]) - expected).abs() < 1e-12);
    }
}

#[test]
fn a_wireframe_of_conics_and_splines_is_read_through_a_mapped_item() {
    let wires = file(
        "#10 = CARTESIAN_POINT('',(1.,2.,0.)); #11 = CARTESIAN_POINT('',(4.,-4.,0.)); #12 = PARABOLA('',#2,1.);
        #13 = TRIMMED_CURVE('',#12,(#10),(#11),.F.,.CARTESIAN.);
        #20 = CARTESIAN_POINT('',(5.,4.,0.)); #21 = CARTESIAN_POINT('',(3.,0.,0.)); #22 = HYPERBOLA('',#2,3.,3.);
        #23 = TRIMMED_CURVE('',#22,(#21),(#20),.T.,.CARTESIAN.);
        #30 = CIRCLE('',#2,9.); #31 = TRIMMED_CURVE('',#30,(PARAMETER_VALUE(0.)),(PARAMETER_VALUE(2.)),.F.,.PARAMETER.);
        #40 = QUASI_UNIFORM_CURVE('',2,(#1,#10,#21),.UNSPECIFIED.,.F.,.F.); #41 = POLYLINE('',(#11,#21,#20));
        #50 = GEOMETRIC_CURVE_SET('',(#13,#23,#31,#40,#41)); #51 = SHAPE_REPRESENTATION('',(#50),#3);
        #60 = CARTESIAN_POINT('',(0.,0.,7.)); #61 = AXIS2_PLACEMENT_3D('',#60,$,$); #62 = REPRESENTATION_MAP(#2,#51);
        #63 = MAPPED_ITEM('',#62,#61); #64 = SHAPE_REPRESENTATION('',(#63),#3);",
    );
    let wires = parse(wires.as_bytes()).unwrap();
    for [x, y] in [[2.25, -3.0], [3.75, 2.25], [0.0, -9.0], [1.25, 1.0], [3.5, -2.0]] {
        assert!(distance(&wires, [x, y, 7.0]) < 1e-11, "({x}, {y})");
    }
    assert!(distance(&wires, [0.0, 9.0, 7.0]) > 3.0);
    assert_eq!(wires.entities.iter().map(|entity| entity.sharp.len()).sum::<usize>(), 1);
    let in_plane = wires.prepare(2, 1.0, Representation::Auto).unwrap();
    assert!((in_plane.to_model([1.0, 2.0, 0.0]) - Vector::new(1.0, 2.0, 7.0)).norm() < 1e-14);
}

/// A quarter circle #31, a line #41 and a parabola's arc #51 around a region, as the segments #32, #42 and #52.
/// The line is listed backwards.
const SEGMENTS: &str = "#10 = CARTESIAN_POINT('',(2.,0.,0.)); #11 = CARTESIAN_POINT('',(0.,2.,0.));
    #13 = CARTESIAN_POINT('',(-1.,3.,0.));
    #30 = CIRCLE('',#2,2.); #31 = TRIMMED_CURVE('',#30,(#10),(#11),.T.,.CARTESIAN.); #41 = POLYLINE('',(#1,#11));
    #15 = CARTESIAN_POINT('',(3.,3.,0.)); #16 = CARTESIAN_POINT('',(1.,-5.,0.));
    #50 = BEZIER_CURVE('',2,(#13,#16,#15),.UNSPECIFIED.,.F.,.F.);
    #51 = TRIMMED_CURVE('',#50,(PARAMETER_VALUE(0.25)),(PARAMETER_VALUE(0.75)),.T.,.PARAMETER.);
    #32 = COMPOSITE_CURVE_SEGMENT(.CONTINUOUS.,.T.,#31); #42 = COMPOSITE_CURVE_SEGMENT(.CONTINUOUS.,.F.,#41);
    #52 = COMPOSITE_CURVE_SEGMENT(.CONTINUOUS.,.T.,#51); #60 = PLANE('',#2);";

#[test]
fn a_surface_is_bounded_by_a_composite_curve_or_an_edge_lies_on_one() {
    let shapes = [
        "#61 = OUTER_BOUNDARY_CURVE('',(#32,#42,#52),.F.); #62 = CURVE_BOUNDED_SURFACE('',#60,(#61),.F.);
        #63 = GEOMETRIC_SET('',(#62));",
        "#61 = COMPOSITE_CURVE('',(#32,#42,#52),.F.); #70 = VERTEX_POINT('',#10); #71 = EDGE_CURVE('',#70,#70,#61,.T.);
        #72 = ORIENTED_EDGE('',*,*,#71,.T.); #73 = EDGE_LOOP('',(#72)); #74 = FACE_BOUND('',#73,.T.);
        #63 = ADVANCED_FACE('',(#74),#60,.T.);",
    ];
    for shape in shapes {
        let model =
            parse(file(&format!("{SEGMENTS} {shape} #64 = SHAPE_REPRESENTATION('',(#63),#3);")).as_bytes())
                .unwrap();
        assert_eq!(counts(&model)[2], 1);
        for ([x, y], expected) in
            [([1.0, 1.0], 0.0), ([1.0, -0.9], 0.0), ([3.0, 4.0], 3.0), ([-0.5, 1.0], 0.5), ([1.0, -1.5], 0.5)]
        {
            assert!((distance(&model, [x, y, 0.0]) - expected).abs() < 1e-9, "({x}, {y})");
        }
    }
}

#[test]
fn the_scale_comes_from_the_declared_unit() {
    let cylinder = model("inches");
    let around = |size: f64| [[-0.5 * size, -0.5 * size, 0.0], [0.5 * size, 0.5 * size, size]];
    let scale = |size: f64, given| {
        let first = cylinder.scales(3, around(size), given).unwrap().remove(0);
        first.same_box.then_some((first.factor, first.note))
    };
    assert_eq!(scale(1.0, None), Some((1.0, None)));
    assert_eq!(scale(7.0, Some(7.0)), Some((7.0, None)));
    for (size, unit) in [(25.4, "millimetres"), (0.0254, "metres")] {
        let (found, note) = scale(size, None).unwrap();
        assert!((found / size - 1.0).abs() < 1e-14);
        assert!(note.unwrap().contains(&format!("in inches and the mesh fits it in {unit}")));
    }
    let message = cylinder.mismatch(3, around(7.0), None).to_string();
    assert!(
        ["(3.5, 3.5, 7)", "(0.5, 0.5, 1)", "--cad-scale"].iter().all(|part| message.contains(part)),
        "{message}"
    );
    assert!([scale(7.0, None), scale(1.0, Some(-1.0)), scale(1.0, Some(3.0))].iter().all(Option::is_none));
    assert!(cylinder.scales(2, around(1.0), None).is_err_and(|error| error.to_string().contains("plane")));
}

#[test]
fn byte_order_marks_and_line_ends_do_not_matter() {
    let marked = format!("\u{feff}{}", text("cone").replace('\n', "\r\n"));
    let wide = |bytes: fn(u16) -> [u8; 2]| marked.encode_utf16().flat_map(bytes).collect();
    for bytes in [marked.clone().into_bytes(), wide(u16::to_le_bytes), wide(u16::to_be_bytes)] {
        assert_eq!(counts(&parse(&bytes).unwrap()), counts(&model("cone")));
    }
}

#[test]
fn what_cannot_be_read_is_named() {
    let shape = |records: &str| refusal(&file(&format!("#9 = SHAPE_REPRESENTATION('',(#10),#3); {records}")));
    assert_eq!(shape("#10 = CIRCLE('',#77,1.);"), "#10 CIRCLE: it refers to #77, which is not in the file");
    assert!(shape("#10 = CIRCLE('',#2,-1.);").starts_with("#10 CIRCLE: an attribute should be a positive"));
    assert!(shape("#10 = CIRCLE('',#2,1.E300);").starts_with("#10 CIRCLE: an attribute should be a finite"));
    assert!(
        shape("#10 = SURFACE_CURVE('',#10,(),.CURVE_3D.);")
            .starts_with("#10 SURFACE_CURVE: its references form a cycle")
    );
    assert!(shape("#10 = MAPPED_ITEM('',#11,#2); #11 = REPRESENTATION_MAP(#2,#9);").contains("form a cycle"));
    assert!(shape("#10 = SPHERE('',1.,#1);").starts_with("#10 SPHERE: radapt cannot read"));
    assert!(
        refusal(&text("torus").replace("TOROIDAL", "SWEPT")).contains("SWEPT_SURFACE: radapt cannot read")
    );
    assert!(refusal(&file("")).contains("no faces"));
    assert!(shape(&format!("#10 = CIRCLE({}", "(".repeat(100_000))).contains("too deep"));
    let doubling: String =
        (10..60).map(|n| format!("#{n} = GEOMETRIC_SET('',(#{0},#{0}));", n + 1)).collect();
    assert!(shape(&format!("{doubling} #60 = GEOMETRIC_SET('',());")).contains("too many times"));
}

#[test]
fn a_damaged_file_is_read_or_refused_without_a_panic() {
    const NUMBERS: [&str; 8] = ["0.", "-1.", "1.E-200", "1.E29", "0", "3", "999999999999", "$"];
    let mut random = fastrand::Rng::with_seed(5);
    let mut outcomes = [0; 2];
    for original in FIXTURES.map(text) {
        let words: Vec<&str> = original.split(',').collect();
        for _ in 0..60 {
            let mut words = words.clone();
            for _ in 0..random.usize(1..4) {
                let [at, from] = [0; 2].map(|_| random.usize(..words.len()));
                let alike = words[from..]
                    .iter()
                    .find(|word| word.get(..1) == words[at].get(..1) && word.len() == words[at].len());
                words[at] = match words[at].trim().parse::<f64>() {
                    Ok(_) => NUMBERS[random.usize(..NUMBERS.len())],
                    Err(_) => alike.unwrap_or(&words[at]),
                };
            }
            let geometry = parse(words.join(",").as_bytes())
                .and_then(|model| model.prepare(3, 1.0, Representation::Auto));
            assert!(
                geometry
                    .iter()
                    .all(|geometry| (0..geometry.modelled()).all(|e| geometry.size(e).is_finite()))
            );
            outcomes[usize::from(geometry.is_ok())] += 1;
        }
    }
    assert!(outcomes.iter().all(|&count| count > 50), "{outcomes:?}");
}
