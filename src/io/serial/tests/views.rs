//! Gmsh's parsed views.

use super::samples::{MEDIT, POS};
use super::*;

#[test]
fn elements_are_joined_at_equal_positions() {
    let (view, medit) = (parse("a.pos", POS).unwrap(), parse("a.mesh", MEDIT).unwrap().mesh);
    assert_eq!(
        (&view.mesh.points, &view.mesh.cells().connectivity),
        (&medit.points, &medit.cells().connectivity)
    );
    assert_eq!((view.fields[0].name.as_str(), &view.fields[0].values[..]), ("h", &[1.0, 2.0, 4.0, 8.0][..]));
}

#[test]
fn comments_options_and_other_records_are_skipped() {
    let extra = "{ // ST(\nTIME{0};\nT2(1,2,0){\"a;}\"};\n/* } */ SL(0,0,0,1,1,0){3,3};\n";
    let text = format!("General.Axes = 1;\n{}View[0].Name = \"x\";\n", edited(POS, "{\n", extra));
    let (found, clean) = (parse("a.pos", text).unwrap(), parse("a.pos", POS).unwrap());
    assert_noted(&found, "\"h\" is skipped on elements that are not cells");
    assert_eq!((found.mesh, found.fields), (clean.mesh, clean.fields));
}

#[test]
fn each_view_and_time_step_is_a_field_and_a_jump_is_kept() {
    let steps = edited(&edited(POS, "{1,2,4}", "{1,2,4,5,5,5}"), "{1,4,8}", "{1,4,8,7,7,7}");
    let contents = parse("a.pos", POS.to_owned() + &steps).unwrap();
    let values: Vec<_> = contents.fields.iter().map(|field| &field.values[..]).collect();
    assert_eq!(values, [&[1., 2., 4., 8.][..], &[1., 2., 4., 1., 4., 8.], &[5., 5., 5., 7., 7., 7.]]);
    let metric = metric_among(&contents.fields, &contents.mesh, Some("3")).unwrap().unwrap().0;
    assert_eq!(metric.iter().map(|m| m[0]).collect::<Vec<_>>(), [6_f64, 5., 6., 7.].map(|h| h.powi(-2)));
}

#[test]
fn each_fault_is_refused_with_its_place() {
    for (old, new, words) in [
        ("{1,4,8}", "{1,4}", "line 3: the record has 2 values, not 3"),
        ("ST(0,0,0,", "ST(0,0,", "line 2: the record has 8 coordinates, not 9"),
        ("ST", "SQ", "line 2: the record has 9 coordinates, not 12"),
        ("8};\n};", "8};", "the file is cut off"),
    ] {
        assert_refused(parse("a.pos", edited(POS, old, new)), words);
    }
}
