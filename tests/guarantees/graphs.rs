//! Sparse graphs whose largest degree grows with their size.

use fastrand::Rng;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Family {
    /// A path whose nodes each touch one of four linked hubs.
    Hubs,
    /// Each new node is put inside a triangle, and joined to its corners.
    Planar,
    /// A path, and one hub that touches all of it and has the best weights.
    Dominant,
}

/// Each edge once. The lowest nodes are the hubs.
pub fn edges(family: Family, nodes: i64, rng: &mut Rng) -> Vec<[i64; 2]> {
    let path = |first: i64| (first + 1..nodes).map(|node| [node - 1, node]);
    match family {
        Family::Hubs => {
            let core = (0..4).flat_map(|a| (0..a).map(move |b| [a, b]));
            core.chain(path(4)).chain((4..nodes).map(|node| [rng.i64(0..4), node])).collect()
        }
        Family::Dominant => path(1).chain((1..nodes).map(|node| [0, node])).collect(),
        Family::Planar => {
            let (mut edges, mut faces) = (vec![[0, 1], [1, 2], [0, 2]], vec![[0, 1, 2]]);
            for node in 3..nodes {
                let [a, b, c] = faces.swap_remove(rng.usize(..faces.len()));
                faces.extend([[a, b, node], [a, c, node], [b, c, node]]);
                edges.extend([[a, node], [b, node], [c, node]]);
            }
            edges
        }
    }
}
