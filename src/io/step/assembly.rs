//! Finds the shapes of a file, and places each instance of them.
//!
//! Representations that are related without a transformation make one part. A part is placed in
//! another by a relationship with a transformation, or by a mapped item. Parts that are placed in no
//! other are the roots, and the unit of the first becomes the model's.

use super::carriers::{Placement, Space, frame};
use super::record::{File, Record};
use super::topology::Instance;
use super::units::Units;
use radapt_base::Result;
use radapt_geometry::Builder;
use std::collections::{BTreeMap, BTreeSet};

const RELATIONSHIP: &str = "REPRESENTATION_RELATIONSHIP";
const TRANSFORMED: &str = "REPRESENTATION_RELATIONSHIP_WITH_TRANSFORMATION";

/// A representation, with the frame in it that is laid on the frame of another.
type Anchor<'a> = (Record<'a>, Record<'a>);

/// The placement of one part in another, and the record that says so.
struct Link<'a> {
    source: Record<'a>,
    child: Anchor<'a>,
    parent: Anchor<'a>,
}

#[derive(Default)]
struct Part<'a> {
    shapes: Vec<Record<'a>>,
    links: Vec<Link<'a>>,
}

/// The parts, each under the number of one of its representations.
struct Assembly<'a> {
    /// Leads from a representation to another of its part, and in the end to the part's own.
    joined: BTreeMap<u64, u64>,
    parts: BTreeMap<u64, Part<'a>>,
    unit: Option<f64>,
}

/// Adds the root parts, with all that is placed in them. `unit` is the model's, unless it has none yet.
pub fn read(file: &File, builder: &mut Builder, unit: &mut Option<f64>) -> Result<()> {
    let mut assembly = Assembly { unit: *unit, ..Assembly::new(file)? };
    let links = assembly.parts.values().flat_map(|part| &part.links);
    let mut dependent: BTreeSet<u64> = links.map(|link| assembly.part_of(link.child.0)).collect();
    let aspects = assembly.aspects(file)?;
    dependent.extend(&aspects);
    let roots: Vec<u64> = assembly.parts.keys().copied().filter(|part| !dependent.contains(part)).collect();
    for shape in roots.iter().flat_map(|root| &assembly.parts[root].shapes) {
        assembly.unit = assembly.unit.or(Units::of(*shape)?.metres);
    }
    *unit = assembly.unit;
    let mut seen = BTreeSet::new();
    for root in roots {
        assembly.place(root, Placement::identity(), &mut Vec::new(), &mut seen, builder)?;
    }
    let unseen =
        assembly.parts.iter().filter(|(number, _)| !seen.contains(number) && !aspects.contains(number));
    match unseen.flat_map(|(_, part)| &part.links).next() {
        Some(link) => Err(link.source.error("the placements of the assembly form a cycle")),
        None => Ok(()),
    }
}

/// Tessellations are copies of the shape for display.
fn is_shape(record: &Record) -> bool {
    let kind = record.kind();
    (kind.ends_with("SHAPE_REPRESENTATION") || record.is("SHAPE_REPRESENTATION"))
        && !matches!(kind, "CONTEXT_DEPENDENT_SHAPE_REPRESENTATION" | "TESSELLATED_SHAPE_REPRESENTATION")
}

fn items<'a>(shape: Record<'a>) -> Result<Vec<Record<'a>>> {
    shape.inherited("REPRESENTATION", 0, 1)?.each(|item| item.record())
}

fn related<'a>(relationship: Record<'a>) -> Result<[Record<'a>; 2]> {
    let side = |index: usize| relationship.inherited(RELATIONSHIP, 0, index)?.record();
    Ok([side(2)?, side(3)?])
}

/// The links that a representation's mapped items make.
fn mapped_items<'a>(shape: Record<'a>) -> Result<Vec<Link<'a>>> {
    let link = |source: Record<'a>| {
        let map = source.child(1)?.expect("REPRESENTATION_MAP")?;
        Ok(Link { source, child: (map.child(1)?, map.child(0)?), parent: (shape, source.child(2)?) })
    };
    items(shape)?.into_iter().filter(|item| item.is("MAPPED_ITEM")).map(link).collect()
}

impl<'a> Assembly<'a> {
    fn new(file: &'a File) -> Result<Self> {
        let mut assembly = Self { joined: BTreeMap::new(), parts: BTreeMap::new(), unit: None };
        let is_plain = |r: &Record| r.is("SHAPE_REPRESENTATION_RELATIONSHIP") && !r.is(TRANSFORMED);
        for relationship in file.records().filter(is_plain) {
            let [a, b] = related(relationship)?.map(|shape| assembly.part_of(shape));
            if a != b {
                assembly.joined.insert(a.max(b), a.min(b));
            }
        }
        let mut links = Vec::new();
        for shape in file.records().filter(is_shape) {
            assembly.parts.entry(assembly.part_of(shape)).or_default().shapes.push(shape);
            links.extend(mapped_items(shape)?);
        }
        links.extend(assembly.transformations(file)?);
        for link in links.into_iter().filter(|link| is_shape(&link.child.0) && is_shape(&link.parent.0)) {
            assembly.parts.entry(assembly.part_of(link.parent.0)).or_default().links.push(link);
        }
        Ok(assembly)
    }

    /// The links that relationships with a transformation make.
    fn transformations(&self, file: &'a File) -> Result<Vec<Link<'a>>> {
        let components = self.components(file)?;
        let link = |source: Record<'a>| {
            let [first, second] = related(source)?;
            let frames =
                source.inherited(TRANSFORMED, 4, 0)?.record()?.expect("ITEM_DEFINED_TRANSFORMATION")?;
            let (mut child, mut parent) = ((first, frames.child(2)?), (second, frames.child(3)?));
            // Some systems write the assembly first and its component second.
            if components.get(&source.id()) == Some(&self.part_of(second)) {
                std::mem::swap(&mut child, &mut parent);
            }
            Ok(Link { source, child, parent })
        };
        file.records().filter(|r| r.is(TRANSFORMED)).map(link).collect()
    }

    fn part_of(&self, shape: Record) -> u64 {
        let mut number = shape.id();
        while let Some(&next) = self.joined.get(&number) {
            number = next;
        }
        number
    }

    /// The parts that describe only a property or a feature of a product. They list its solids or faces
    /// again, without its placement.
    fn aspects(&self, file: &File) -> Result<BTreeSet<u64>> {
        let (mut products, mut others) = (BTreeSet::new(), BTreeSet::new());
        let is_definition = |r: &Record| {
            matches!(r.kind(), "SHAPE_DEFINITION_REPRESENTATION" | "PROPERTY_DEFINITION_REPRESENTATION")
        };
        for definition in file.records().filter(is_definition) {
            let is_whole = definition.child(0)?.is("PRODUCT_DEFINITION_SHAPE");
            let parts = if is_whole { &mut products } else { &mut others };
            parts.insert(self.part_of(definition.child(1)?));
        }
        Ok(&others - &products)
    }

    /// The part that each relationship places, according to the product structure.
    fn components(&self, file: &File) -> Result<BTreeMap<u64, u64>> {
        let mut of_product = BTreeMap::new();
        for definition in file.records().filter(|r| r.kind() == "SHAPE_DEFINITION_REPRESENTATION") {
            if let Ok(product) = definition.child(0)?.child(2) {
                of_product.insert(product.id(), self.part_of(definition.child(1)?));
            }
        }
        let mut components = BTreeMap::new();
        for placed in file.records().filter(|r| r.kind() == "CONTEXT_DEPENDENT_SHAPE_REPRESENTATION") {
            let product = placed.child(1).and_then(|shape| shape.child(2)?.child(4));
            if let Some(&part) = product.ok().and_then(|product| of_product.get(&product.id())) {
                components.insert(placed.child(0)?.id(), part);
            }
        }
        Ok(components)
    }

    fn space(&self, shape: Record, placement: Placement) -> Result<Space> {
        let units = Units::of(shape)?;
        let scale = units.metres.zip(self.unit).map_or(1.0, |(own, model)| own / model);
        Ok(Space { placement, scale, radians: units.radians })
    }

    /// Adds a part and those placed in it. `path` holds the parts that it is itself placed in.
    fn place(
        &self,
        number: u64,
        placement: Placement,
        path: &mut Vec<u64>,
        seen: &mut BTreeSet<u64>,
        builder: &mut Builder,
    ) -> Result<()> {
        seen.insert(number);
        path.push(number);
        let part = &self.parts[&number];
        for &shape in &part.shapes {
            let mut instance = Instance::new(self.space(shape, placement)?, builder);
            items(shape)?.into_iter().try_for_each(|item| instance.body(item))?;
        }
        for link in &part.links {
            let child = self.part_of(link.child.0);
            if path.contains(&child) || path.len() > 64 {
                return Err(link
                    .source
                    .error("the placements of the assembly form a cycle, or are nested too deeply"));
            }
            let locate = |(shape, axes): Anchor| frame(axes, self.space(shape, placement)?.scale);
            self.place(
                child,
                placement * locate(link.parent)? * locate(link.child)?.inverse(),
                path,
                seen,
                builder,
            )?;
        }
        path.pop();
        Ok(())
    }
}
