//! Point location and interpolation in cells of every shape.

use super::interpolant::Interpolant;
use super::kind::Form;
use super::locate::NO_HINT;
use super::neighbours::NO_CELL;
use super::tile::Tile;
use super::{Payload, Tiles};
use fastrand::Rng;
use mpi::topology::{Color, SimpleCommunicator};
use mpi::traits::Communicator;
use nalgebra::Const;
use num_dual::{Derivative, DualSVec64};
use radapt_element::MAX_DEGREE;
use radapt_element::lagrange::combine;
use radapt_element::lattice;
use radapt_element::shape::Shape;
use radapt_element::small::{difference, dot, resize};
use radapt_mesh::mapping::Mapping;
use radapt_mesh::samples::shaped_box;
use radapt_mesh::{Mesh, Point};
use radapt_partition::testing::on_ranks;
use radapt_partition::{Team, spatial};

fn bend([x, y, z]: Point) -> Point {
    [
        x + 0.12 * (4.0 * y + 3.0 * z).sin() + 0.4 * x * y,
        y + 0.12 * (5.0 * x).cos() + 0.4 * y * z,
        z * (1.0 + 0.5 * x),
    ]
}

/// A random point of the reference domain. Half of a pyramid's are near its apex, by up to 14 digits.
fn inside(shape: Shape, random: &mut Rng) -> [f64; 3] {
    let mut draw = || [0, 1, 2].map(|k| if k < shape.dimension() { random.f64() } else { 0.0 });
    let [x, y, z] = std::iter::repeat_with(&mut draw).find(|&xi| shape.depths(xi).all(|d| d > 0.0)).unwrap();
    let scale = if shape == Shape::Pyramid && random.bool() { 0.1f64.powi(random.i32(1..15)) } else { 1.0 };
    [x * scale, y * scale, 1.0 - (1.0 - z) * scale]
}

fn partitioned<const D: usize>(team: &Team, whole: &Mesh, capacity: usize) -> Tiles<D> {
    let slice = Mesh::scatter(team, team.is_root().then(|| whole.clone()));
    let payload = Payload::<1> { values: &[], components: 0, labelled: true };
    Tiles::new(team, slice, payload, capacity).unwrap()
}

fn tiles_of<const D: usize>(team: &Team, whole: &Mesh, capacity: usize) -> Tiles<D> {
    let mut tiles = partitioned(team, whole, capacity);
    tiles.replicate(team);
    tiles
}

/// Random points of random cells are inside, at a place that maps to them to `tolerance`.
fn assert_found_again<const D: usize>(team: &Team, mesh: &Mesh, tolerance: f64) {
    let (tiles, mapping) = (tiles_of::<D>(team, mesh, 16), Mapping::new(mesh));
    let (mut random, mut hint) = (Rng::with_seed(5), NO_HINT);
    for _ in 0..400 {
        let cell = random.usize(..mapping.cell_count());
        let xi = inside(mapping.shape(cell), &mut random);
        let (point, jacobian) = mapping.at(cell, xi);
        let case = format!("{:?} of degree {} at {xi:?}", mapping.shape(cell), mesh.degree);
        assert!(jacobian.determinant() > 0.0 && tiles.contains(resize(point)), "{case}");
        let (tile, found, place) = tiles.locate(resize(point), &mut hint).unwrap();
        let image = mapping.at(tile.labels[found] as usize, resize(place.xi)).0;
        assert!(
            place.is_inside() && difference(&image, &point).iter().all(|x| x.abs() < tolerance),
            "{case}"
        );
    }
}

#[test]
fn random_points_of_curved_cells_are_found_again() {
    on_ranks(&[1, 3], |team| {
        for degree in [1, 2, 4] {
            for shape in Shape::of_dimension(2) {
                assert_found_again::<2>(team, &shaped_box(shape, degree, 4, bend), 1e-12);
            }
            for shape in Shape::of_dimension(3) {
                assert_found_again::<3>(team, &shaped_box(shape, degree, 3, bend), 1e-9);
            }
        }
        // Ranks without cells.
        assert_found_again::<3>(team, &shaped_box(Shape::Hexahedron, 6, 1, bend), 1e-11);
    });
}

#[test]
fn tiles_are_the_same_on_any_ranks_and_nodes() {
    on_ranks(&[5], |team| {
        let packed = |tiles: &Tiles<3>| -> Vec<Vec<u64>> {
            let pack = |tile: &Option<Tile<3>>| {
                let mut words = vec![0; tile.as_ref().unwrap().bytes() as usize / 8];
                tile.as_ref().unwrap().pack(&mut words);
                words
            };
            tiles.tiles.iter().map(pack).collect()
        };
        let alone = Team::new(&SimpleCommunicator::self_comm());
        // As if on three nodes, of which the last has one rank, and so nothing to share.
        let color = Color::with_value(team.rank() as i32 % 3);
        let node = Team::new(&team.communicator().split_by_color(color).unwrap());
        // So graded that some buckets take several passes, and that some cells have one key.
        let graded = |x: Point| x.map(|x| (x + 0.5).powi(24));
        for mesh in [
            shaped_box(Shape::Tetrahedron, 1, 7, graded),
            shaped_box(Shape::Pyramid, 2, 3, bend),
            shaped_box(Shape::Hexahedron, 1, 1, bend),
        ] {
            let (mut tiles, expected) =
                (partitioned::<3>(team, &mesh, 9), partitioned::<3>(&alone, &mesh, 9));
            assert_eq!(
                expected.tiles.iter().flatten().map(|tile| tile.kinds.len()).sum::<usize>(),
                mesh.cells().len()
            );
            tiles.replicate_on(team, &node);
            assert_eq!(tiles.holding.is_shared, node.size() > 1);
            assert!(packed(&tiles) == packed(&expected));
        }
    });
}

#[test]
fn counted_buckets_are_those_of_the_sorted_keys() {
    on_ranks(&[1, 3], |team| {
        let mut random = Rng::with_seed(team.rank() as u64);
        // More than one run of rows, at every scale of the curve. The last of several ranks has none.
        let count = if team.rank() == 2 { 0 } else { 70_000 };
        let mut keys: Vec<u64> = (0..count).map(|_| random.u64(..) >> random.u32(4..64)).collect();
        let rows: Vec<u64> =
            keys.iter().flat_map(|key| [40, 20, 0].map(|third| key >> third << 44)).collect();
        let buckets = super::buckets::buckets(team, &rows, 3, 500);
        let grouped = super::buckets::Grouped::new(rows, 3, &buckets);
        let listed: Vec<u64> =
            (0..buckets.len()).flat_map(|bucket| grouped.of(bucket)).map(super::rows::key).collect();
        keys.sort_by_key(|&key| spatial::bucket_of(&buckets, key));
        assert!(listed == keys);
        keys.sort_unstable();
        assert!(buckets == spatial::buckets(team, &keys, 500));
    });
}

#[test]
fn a_large_tile_has_a_neighbour_across_each_inner_facet() {
    on_ranks(&[1], |team| {
        let tiles = tiles_of::<3>(team, &Mesh::unit_box(team, 3, 1, 13).unwrap(), super::LARGEST_TILE);
        let (tile, mut borders) = (tiles.tile(0).unwrap(), 0);
        for (cell, facet) in (0..tile.kinds.len()).flat_map(|cell| (0..4).map(move |facet| (cell, facet))) {
            match tile.neighbour(cell, facet) {
                NO_CELL => borders += 1,
                next => assert!(
                    (0..4).all(|k| tile.nodes(next.into()).contains(&tile.nodes(cell)[k]) == (k != facet))
                ),
            }
        }
        assert_eq!((tiles.tiles.len(), borders), (1, 12 * 13 * 13));
    });
}

#[test]
fn points_are_found_in_layers_that_sag_by_a_thousand_times_their_thickness() {
    on_ranks(&[1], |team| {
        let radius = |across: f64| 1.0 + 1e-4 * (2.0 * across).exp();
        let ring = |[x, y, _]: Point| [radius(y) * (3.0 * x).sin(), radius(y) * (3.0 * x).cos(), 0.0];
        let tube = |[x, y, z]: Point| [radius(z) * (3.0 * x).sin(), y, radius(z) * (3.0 * x).cos()];
        assert_found_again::<2>(team, &shaped_box(Shape::Quadrilateral, 3, 3, ring), 1e-12);
        for shape in [Shape::Prism, Shape::Hexahedron] {
            assert_found_again::<3>(team, &shaped_box(shape, 3, 3, tube), 1e-12);
        }
    });
}

#[test]
fn each_cell_has_its_simplest_form_and_knows_its_neighbours() {
    on_ranks(&[1], |team| {
        let twist = |[x, y, z]: Point| [x + 0.2 * y * z, y + 0.2 * x * z, z + 0.2 * x * y];
        for (map, form) in [(&|x| x) as &dyn Fn(Point) -> Point, &twist, &bend].into_iter().zip([
            Form::Affine,
            Form::Straight,
            Form::Curved,
        ]) {
            let tiles = tiles_of::<3>(team, &shaped_box(Shape::Hexahedron, 3, 3, map), 100);
            let tile = tiles.tile(0).unwrap();
            assert!(tile.kinds.iter().all(|kind| kind.form() == form));
            let facets = (0..27).flat_map(|cell| (0..6).map(move |facet| tile.neighbour(cell, facet)));
            assert_eq!(facets.filter(|&next| next == NO_CELL).count(), 54);
        }
    });
}

#[test]
fn no_point_of_a_cell_is_nearer_than_the_nearest() {
    on_ranks(&[1], |team| {
        let mut random = Rng::with_seed(2);
        for degree in [1, 3] {
            let mesh = shaped_box(Shape::Tetrahedron, degree, 3, bend);
            let (tiles, mapping) = (tiles_of::<3>(team, &mesh, 1000), Mapping::new(&mesh));
            let tile = tiles.tile(0).unwrap();
            for (cell, &row) in tile.labels.iter().enumerate() {
                let (cell, at) = (tiles.maps.cell(tile, cell), |xi| mapping.at(row as usize, xi).0);
                let samples: Vec<Point> =
                    lattice::reference_points(cell.shape(), 8).into_iter().map(at).collect();
                for corner in 0..cell.shape().corner_count() {
                    let point = cell.point(corner).map(|x| x + 0.2 * (random.f64() - 0.5));
                    let squared = |x: &Point| dot(&difference(x, &point), &difference(x, &point));
                    let (place, least) = cell.nearest(point);
                    assert!(place.is_inside() && (squared(&at(place.xi)) - least).abs() < 1e-12);
                    assert!(samples.iter().all(|x| squared(x) > least - 1e-12), "{:?}", cell.shape());
                }
            }
        }
    });
}

/// Against the basis itself in dual numbers.
fn assert_interpolates<const D: usize>(shape: Shape, degree: usize, random: &mut Rng) {
    let interpolant = Interpolant::new(shape, degree);
    let values: Vec<[f64; 1]> = interpolant.basis.nodes.iter().map(|_| [random.f64()]).collect();
    let xi: [f64; 3] = resize::<D, 3>(resize([0.3, 0.2, 0.4].map(|most| most * random.f64())));
    let found = interpolant.at::<2, D, 1>(resize(xi), |node| values[node]);
    let dual =
        [0, 1, 2].map(|k| DualSVec64::<3>::new(xi[k], Derivative::derivative_generic(Const, Const, k)));
    let basis = interpolant.basis.with_gradients(dual);
    let assert_is = |found: [f64; 1], weights: Vec<f64>| {
        let [expected] = combine(&weights, values.iter().copied());
        assert!((found[0] - expected).abs() < 1e-9 * (1.0 + expected.abs()), "{shape:?} of degree {degree}");
    };
    assert_is(found.value, basis.iter().map(|(value, _)| value.re).collect());
    for i in 0..D {
        assert_is(found.first[i], basis.iter().map(|(_, slopes)| slopes[i].re).collect());
        for j in 0..D {
            let bends = basis.iter().map(|(_, slopes)| slopes[i].eps.unwrap_generic(Const, Const)[j]);
            assert_is(found.second[i][j], bends.collect());
        }
    }
}

#[test]
fn the_interpolant_has_the_derivatives_of_the_basis() {
    let mut random = Rng::with_seed(1);
    for degree in 1..=MAX_DEGREE {
        Shape::of_dimension(2).for_each(|shape| assert_interpolates::<2>(shape, degree, &mut random));
        Shape::of_dimension(3).for_each(|shape| assert_interpolates::<3>(shape, degree, &mut random));
    }
}
