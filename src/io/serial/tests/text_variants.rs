//! Text as people save it gives the clean file's result.

use super::samples::{MEDIT, MFEM, MSH, POS, SU2, VTU};
use super::*;

fn utf16(text: &str, bytes: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(bytes).collect()
}

#[track_caller]
fn assert_same(name: &str, clean: &str, variant: &[u8]) {
    assert_ne!(clean.as_bytes(), variant);
    let (clean, found) = (parse(name, clean).unwrap(), parse(name, variant).unwrap());
    assert_eq!((found.mesh, found.fields), (clean.mesh, clean.fields), "{}", variant.escape_ascii());
}

#[test]
fn encodings_line_ends_blanks_comments_and_exponents_change_nothing() {
    let plain = [("A.MSH", MSH), ("a.Mesh", MEDIT), ("a.POS", POS), ("a.MFEM", MFEM)];
    let others = [("a.SU2", SU2, "% NELEM= 3", "% zero"), ("a.VTU", VTU, "<!-- <Piece> -->", "<!-- 0 -->")];
    let all =
        plain.map(|(name, clean)| (name, clean, "# Vertices 3 $Nodes", "# zero")).into_iter().chain(others);
    for (name, clean, first, last) in all {
        let marked = format!("\u{feff}{}", clean.replace('\n', "\r\n"));
        for text in [marked.as_str(), clean] {
            assert_same(name, clean, &utf16(text, u16::to_le_bytes));
            assert_same(name, clean, &utf16(text, u16::to_be_bytes));
        }
        for text in [
            marked,
            clean.replace('\n', "\r"),
            clean.replace(' ', "\t"),
            clean.replace('\n', "  \n\n   "),
            format!("{first}\n{}", clean.replace("0\n", &format!("0 {last}\n"))),
            format!("{clean}\x1a"),
            clean.trim_end().into(),
            clean.replace("e+", "D+").replace("e-", "d-"),
            clean.replace("e+", "+0").replace("e-", "-0"),
        ] {
            assert_same(name, clean, text.as_bytes());
        }
    }
}

#[test]
fn keywords_may_be_in_any_case_unknown_or_on_one_line() {
    for text in [
        MEDIT.to_uppercase(),
        MEDIT.to_lowercase(),
        MEDIT.replace('\n', " "),
        MEDIT.replace(' ', "\n"),
        edited(MEDIT, "End\n", ""),
        edited(MEDIT, "End\n", "End\nVertices 7"),
        edited(MEDIT, "1 2 5", "1.0 2.000e+00 +5"),
        edited(
            MEDIT,
            "Edges",
            "Normals 1 0.5 -1e3\nIdentifier\n\"two Triangles here\"\nQuadrilaterals 0\nEdges",
        ),
        edited(MEDIT, "2\n1 2 3 6\n", "1\n1 2 3 6\nTriangles 1\n"),
    ] {
        assert_same("a.mesh", MEDIT, text.as_bytes());
    }
    assert_same("a.mfem", MFEM, MFEM.to_uppercase().replace('\n', " ").as_bytes());
    assert_same(
        "a.su2",
        SU2,
        SU2.replace("NELEM= ", "nelem =").replace("MARKER_TAG= ", "Marker_Tag=").as_bytes(),
    );
    assert_same(
        "a.vtu",
        VTU,
        VTU.replace("DataArray", "DATAARRAY").replace("Name=\"t", "name = \"T").as_bytes(),
    );
    assert_same("a.msh", MSH, MSH.replace("Nodes", "NODES").replace("$End", "$end").as_bytes());
    let comment = "$Comments\n$Nodes\ncost 5$\n$EndComments\n$Nodes";
    assert_same("a.msh", MSH, edited(MSH, "$Nodes", comment).as_bytes());
}

#[test]
fn a_name_in_another_code_page_is_read_and_noted() {
    let bytes = encoding_rs::WINDOWS_1252.encode(MSH).0;
    assert_same("a.msh", MSH, &bytes);
    assert_noted(&parse("a.msh", &bytes).unwrap(), "\"Düse\" is not in UTF-8, and was read as Windows-1252");
}

#[test]
fn what_cannot_be_decoded_is_refused_with_the_cause() {
    let whole = utf16(MSH, u16::to_le_bytes);
    assert_refused(parse("a.msh", &whole[..whole.len() - 1]), "UTF-16 text is damaged");
    assert_refused(parse("a.msh", [0x1f, 0x8b, 8, 0]), "compressed");
    assert_refused(parse("a.msh", b"$MeshFormat\r\n4.1 1 8\r\n\x01\0\0\0"), "damaged by a transfer as text");
}
