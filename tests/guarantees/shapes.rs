//! The queries whose stated costs are put to the test.

/// A query `q` over `weight node(id: int)` and `weight edge(src: int, dst: int): int`.
pub struct Shape {
    pub name: &'static str,
    /// The value type of `node`.
    pub node: &'static str,
    pub arity: usize,
    /// Lets, then the query.
    pub text: &'static str,
    /// Whether its update must be called constant or logarithmic. Any query is held to what is said of it.
    pub promised: bool,
}

macro_rules! shapes {
    ($($promised:ident $name:ident($node:ident, $arity:literal) $text:literal)*) => {$(
        #[test]
        fn $name() {
            let promised = stringify!($promised) == "bounded";
            crate::costs_are_as_stated(&Shape {
                name: stringify!($name), node: stringify!($node), arity: $arity, text: $text, promised
            });
        }
    )*};
}

shapes! {
    bounded exposure(int, 0) "query q = sum x, y where edge(x, y): node(x) * node(y)"
    bounded path(int, 0) "query q = sum a, b, c, d where edge(a, b) and edge(b, c) and edge(c, d):
        node(a) * node(b) * node(c) * node(d)"
    bounded triangle(int, 0)
        "query q = sum x, y, z where edge(x, y) and edge(y, z) and edge(z, x): node(x) * node(y) * node(z)"
    bounded cheapest_triangle(int, 0)
        "query q = min x, y, z: node(x) + node(y) + node(z) + edge(x, y) + edge(y, z) + edge(z, x)"
    bounded square(int, 0) "query q = sum a, b, c, d where edge(a, b) and edge(b, c) and edge(c, d) and edge(d, a):
        node(a) * node(b) * node(c) * node(d)"
    bounded predicate(int, 0)
        "query q = count x, y, z where edge(x, y) and edge(y, z) and node(x) > 50 and not node(y) > 50"
    bounded either_end(int, 0) "query q = count x, y where edge(x, y) and (node(x) > 50 or node(y) > 50)"
    bounded polynomial(int, 0) "query q = sum x, y where edge(x, y): (node(x) - node(y)) * (node(x) + 2)"
    bounded bottleneck(int, 0)
        "query q = max x, y, z where edge(x, y) and edge(y, z): least(node(x), node(y), node(z))"
    bounded likeliest(decimal, 0) "query q = max x, y, z where edge(x, y) and edge(y, z): node(x) * node(y) * node(z)"
    bounded mean(int, 0) "query q = avg x, y where edge(x, y): node(x) * node(y)"

    bounded degree(int, 1) "query q(x) = count y where edge(x, y)"
    bounded best_neighbour(int, 1) "query q(x) = max y where edge(x, y): node(y)"
    bounded triangles_at(int, 1)
        "query q(x) = count y, z where edge(x, y) and edge(y, z) and edge(z, x) and edge(x, y) > 50"
    bounded two_hops(int, 1) "query q(x) = sum y, z where edge(x, y) and edge(y, z): node(y) * node(z)"
    bounded between(int, 2) "query q(x, z) = sum y where edge(x, y) and edge(y, z): node(y)"
    bounded wedges(int, 3) "query q(x, y, z) = edge(x, y) and edge(y, z) and node(y) > 50"
    bounded pagerank(rational, 1) "let out(p) = count r where edge(p, r)
        query q(p) = if node(p) then 0.15 + 0.85 * sum r where edge(r, p): node(r) / out(r)"

    bounded simple_paths(int, 0) "query q = sum a, b, c, d where edge(a, b) and edge(b, c) and edge(c, d)
        and a != c and b != d and a != d: node(a) * node(b) * node(c) * node(d)"
    bounded best_fork(int, 0)
        "query q = max x, y, z where edge(x, y) and edge(y, z) and x != z: node(x) + node(y) + node(z)"
    bounded permanent(int, 0)
        "query q = sum x, y, z where x != y and y != z and x != z: node(x) * (node(y) + 1) * (node(z) + 2)"
    bounded assignment(int, 0)
        "query q = min x, y, z where x != y and y != z and x != z: node(x) + 2 * node(y) + 3 * node(z)"
    bounded flags(bits, 0)
        "query q = sum x, y, z where edge(x, y) and edge(y, z) and x != z: node(x) * node(y) * node(z)"
    bounded open_wedges(int, 0) "query q = sum x, y, z where edge(x, y) and edge(y, z) and x != z and not edge(x, z):
        node(x) * node(y) * node(z)"
    bounded best_open_wedge(int, 0)
        "query q = max x, y, z where edge(x, y) and edge(y, z) and x != z and not edge(x, z): node(x) + node(z)"
    bounded floats_apart(float, 0) "query q = sum x, y where x != y and not edge(x, y): node(x) * node(y)"
    bounded best_apart(int, 0) "query q = max x, y where x != y and not edge(x, y): node(x) + node(y)"
    bounded strangers(int, 2) "query q(x, y) = node(x) > 50 and node(y) > 50 and x != y and not edge(x, y)"
    bounded suggest(int, 2) "query q(x, z) = exists y where edge(x, y) and edge(y, z) and node(y) > 50
        and x != z and not edge(x, z)"
    bounded why(provenance, 0)
        "query q = sum x, y, z where edge(x, y) and edge(y, z) and x != z: node(x) * node(y) * node(z)"
    bounded why_apart(provenance, 0) "query q = sum x, y where x != y and not edge(x, y): node(x) * node(y)"
    bounded own_semiring(spread, 0) "query q = sum x, y where edge(x, y): node(x) * node(y)"
    bounded own_permanent(spread, 0)
        "query q = sum x, y, z where x != y and y != z and x != z: node(x) * node(y) * node(z)"

    bounded covered(int, 0) "query q = count x where node(x) and exists y where edge(x, y) and node(y) > 50"
    bounded surrounded(int, 0) "query q = count x where node(x) and forall y where edge(x, y): node(y) > 50"
    bounded free(int, 1) "query q(x) = node(x) <= 50 and not exists y where edge(x, y) and node(y) > 50"
    bounded far(int, 1) "query q(x) = node(x) and not exists y, z where edge(x, y) and edge(y, z) and node(z) > 90"
    bounded alternating(int, 0) "query q = count x where node(x)
        and forall y where edge(x, y): exists z where edge(y, z) and forall w where edge(z, w): node(w) > 10"
    bounded distinct_pairs(int, 0) "query q = count x, z where exists y where edge(x, y) and edge(y, z) and node(y) > 50"
    bounded no_common_neighbour(int, 2)
        "query q(x, z) = node(x) > 50 and node(z) > 50 and not exists y where edge(x, y) and edge(y, z)"
    bounded several_heavy(int, 0) "let heavy(x) = count y where edge(x, y) and node(y) > 50
        query q = count x where node(x) and heavy(x) > 1"
    bounded heaviest_below(int, 0) "let heaviest(x) = max y where edge(x, y): node(y)
        query q = count x where heaviest(x) < 90"

    any best_average(int, 0) "query q = max x: avg y where edge(x, y): node(y)"
    any near_heavy(int, 1) "query q(x) = exists y where edge(x, y) and node(y) > sum z where edge(y, z): node(z)"
    any histogram(int, 1) "let degree(x) = count y where edge(x, y) query q(d) = count x where degree(x) = d"
    any uphill(int, 0) "query q = count x, y where edge(x, y) and node(x) < node(y)"
    any opaque(int, 0) "query q = sum x, y where edge(x, y): abs(node(x) - node(y))"
    any above_mean(int, 1) "query q(x) = node(x) > avg y: node(y)"
    any heavy_groups(int, 1) "query q(x) = node(x) and (sum y where edge(x, y): node(y)) > 150"
    any fork_at(int, 1) "query q(c) = max x, y where edge(c, x) and edge(c, y) and x != y: node(x) + node(y)"
    bounded best_simple_path(int, 0) "query q = max a, b, c, d where edge(a, b) and edge(b, c) and edge(c, d)
        and a != c and b != d and a != d: node(a) + node(d)"
    any own_fork(spread, 0) "query q = sum x, y, z where edge(x, y) and edge(y, z) and x != z: node(x) * node(z)"
    any by_weight(int, 1) "query q(k) = count x, y where edge(x, y) and node(x) = k and node(y) > 50"
    any same_weight(int, 0) "query q = count x, y where edge(x, y) and node(x) = node(y)"
}
