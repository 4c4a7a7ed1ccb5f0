//! What the command knows of each algorithm: its name, its options and their help.
//!
//! An entry here gives the subcommand, its help, its completions and its section of the man page. A flag that no other
//! algorithm has also needs a field in [`Arguments`](super::arguments::Arguments).

use clap::ValueEnum;

#[derive(Clone, Copy, Debug, PartialEq, ValueEnum)]
pub enum Algorithm {
    Bfs,
    Sssp,
    Wcc,
    Scc,
    Pagerank,
    Spmv,
    Cdlp,
    Lcc,
    Triangles,
    Kcore,
    Als,
    Bp,
    Msf,
    Leiden,
    Degree,
    Hits,
    Betweenness,
    Harmonic,
    Mis,
    Walks,
}

pub struct Entry {
    pub about: &'static str,
    /// The name of each of its fields in `Arguments`, and the flag's help.
    pub options: &'static [(&'static str, &'static str)],
    /// What follows the algorithm's name.
    pub example: &'static str,
    /// Its first column names groups of vertices.
    pub labels: bool,
    /// It has a row for each vertex. If not, it lists rows of its own.
    pub by_vertex: bool,
    /// It has rounds, between which it can be saved.
    pub checkpoints: bool,
    /// It runs on several hosts.
    pub cluster: bool,
}

const USUAL: Entry =
    Entry { about: "", options: &[], example: "", labels: false, by_vertex: true, checkpoints: true, cluster: true };

const DIRECTION: (&str, &str) = ("direction", "Which way edges are followed [default: out]");
const WEIGHTED: (&str, &str) = ("weighted", "An edge of weight w counts as w edges");

const PATH_OPTIONS: &[(&str, &str)] = &[
    ("root", "The id to start from; this or --roots is required"),
    ("roots", "Search from all ids in this file at once; a column names the nearest"),
    ("limit", "Leave what is farther than this unreached"),
    ("parents", "Add each vertex's parent on a shortest path, the smallest id among equals"),
    ("to", "Write only one shortest path, from the root to this id"),
    DIRECTION,
    ("root_side", "The side of --root in a bipartite graph [default: source, if it has the id]"),
    ("to_side", "The same for --to"),
];

impl Algorithm {
    pub fn entry(self) -> Entry {
        match self {
            Self::Bfs => Entry {
                about: "Hops from a root, by breadth-first search",
                options: PATH_OPTIONS,
                example: "edges.csv --root 0 -o depths.csv",
                ..USUAL
            },
            Self::Sssp => Entry {
                about: "Weighted distances from a root",
                options: PATH_OPTIONS,
                example: "roads.csv --weight km --root Paris --to Rome",
                ..USUAL
            },
            Self::Wcc => Entry {
                about: "Weakly connected components, each named by its smallest id",
                options: &[
                    ("thresholds", "Cluster at each of these minimum weights, such as 0.5,0.9; each gets a column"),
                    (
                        "max_size",
                        "Split components that have more vertices than this, by removing their lightest edges",
                    ),
                ],
                example: "matches.csv --weight score --thresholds 0.8,0.95 --with records.csv -o clusters.csv",
                labels: true,
                checkpoints: false,
                ..USUAL
            },
            Self::Msf => Entry {
                about: "The edges of a minimum spanning forest",
                options: &[("maximum", "The heaviest forest, and not the lightest")],
                example: "roads.csv --weight km -o forest.csv",
                by_vertex: false,
                checkpoints: false,
                cluster: false,
                ..USUAL
            },
            Self::Scc => Entry {
                about: "Strongly connected components, each named by its smallest id",
                example: "links.tsv -o components.tsv",
                labels: true,
                ..USUAL
            },
            Self::Pagerank => Entry {
                about: "PageRank",
                options: &[
                    ("damping", "The chance of following an edge [default: 0.85]"),
                    ("iterations", "Run exactly this many iterations"),
                    ("tolerance", "Stop when the L1 change of the whole vector is below this [default: 1e-6]"),
                    WEIGHTED,
                    ("personalize", "Jump only to the ids in this file; a second column gives them weights"),
                    ("warm_start", "Start from the ranks in this earlier result"),
                    ("delta", "Skip the vertices whose ranks have nearly converged"),
                    ("asynchronous", "Use each new rank at once"),
                    DIRECTION,
                ],
                example: "links.tsv --top 100 -o ranks.csv",
                ..USUAL
            },
            Self::Spmv => Entry {
                about: "Sparse matrix times vector",
                options: &[("vector", "Rows of id and number; other vertices have 0 [default: all ones]"), DIRECTION],
                example: "matrix.mtx --vector x.tsv -o y.tsv",
                checkpoints: false,
                ..USUAL
            },
            Self::Cdlp => Entry {
                about: "Communities by label propagation",
                options: &[("iterations", "Run at most this many iterations [default: 10]")],
                example: "friends.csv --undirected -o communities.csv",
                labels: true,
                ..USUAL
            },
            Self::Leiden => Entry {
                about: "Connected communities of high modularity, each named by its smallest id",
                options: &[
                    ("resolution", "A larger one gives smaller communities [default: 1]"),
                    WEIGHTED,
                    ("iterations", "Run this many times, each from the last result [default: 2]"),
                    ("seed", "Chooses the order of the vertices [default: 1]"),
                ],
                example: "friends.csv --undirected --sizes -o communities.csv",
                labels: true,
                cluster: false,
                ..USUAL
            },
            Self::Degree => Entry {
                about: "The edges into and out of each vertex",
                options: &[("weighted", "Sum the weights of the edges")],
                example: "links.tsv --top 10",
                checkpoints: false,
                ..USUAL
            },
            Self::Hits => Entry {
                about: "Hub and authority scores",
                options: &[
                    ("iterations", "Run exactly this many iterations"),
                    ("tolerance", "Stop when the L1 change of each vector is below this [default: 1e-8]"),
                ],
                example: "links.tsv -o scores.csv",
                ..USUAL
            },
            Self::Betweenness => Entry {
                about: "The shortest paths through each vertex, from a sample of sources",
                options: &[
                    ("samples", "Estimate from this many random sources [default: 256]"),
                    ("exact", "Search from every vertex"),
                    ("seed", "Chooses the sources [default: 1]"),
                ],
                example: "friends.csv --undirected --top 20",
                ..USUAL
            },
            Self::Harmonic => Entry {
                about: "The sum of 1 / hops from every other vertex, by HyperBall",
                options: &[
                    (
                        "registers",
                        "The bytes of each vertex's counter; four times as many halve the error [default: 64]",
                    ),
                    ("exact", "Search from every vertex"),
                    ("seed", "Chooses the counters' hash function [default: 1]"),
                ],
                example: "links.tsv --top 20",
                ..USUAL
            },
            Self::Mis => Entry {
                about: "A maximal independent set: no two members are neighbours",
                options: &[("seed", "Chooses the set [default: 1]")],
                example: "conflicts.csv -o members.csv",
                ..USUAL
            },
            Self::Walks => Entry {
                about: "Random walks, a row for each step",
                options: &[
                    ("length", "The steps of a walk after its start [default: 80]"),
                    ("per_vertex", "The walks from each vertex [default: 10]"),
                    ("roots", "Start only from the ids in this file"),
                    ("weighted", "Choose each edge in proportion to its weight"),
                    ("seed", "Chooses the walks [default: 1]"),
                ],
                example: "friends.csv --undirected --length 40 -o walks.parquet",
                by_vertex: false,
                checkpoints: false,
                cluster: false,
                ..USUAL
            },
            Self::Lcc => Entry {
                about: "Local clustering coefficients",
                example: "friends.csv --undirected -o clustering.csv",
                checkpoints: false,
                cluster: false,
                ..USUAL
            },
            Self::Triangles => Entry {
                about: "Triangles at each vertex",
                example: "friends.csv --top 10",
                checkpoints: false,
                cluster: false,
                ..USUAL
            },
            Self::Kcore => Entry { about: "Core numbers", example: "friends.csv -o cores.csv", ..USUAL },
            Self::Als => Entry {
                about: "Factors of a matrix of ratings, by alternating least squares",
                options: &[
                    ("rank", "The factors of each vertex, at most 127 [default: 10]"),
                    ("regularisation", "The penalty on squared factors, for each rating [default: 0.15]"),
                    ("iterations", "Run at most this many iterations [default: 10]"),
                    ("holdout", "The fraction of the ratings that is kept out, to judge the fit [default: 0]"),
                    ("seed", "Chooses the first factors and the held-out ratings [default: 1]"),
                ],
                example: "ratings.csv --bipartite --weight rating --rank 20 -o factors.parquet",
                cluster: false,
                ..USUAL
            },
            Self::Bp => Entry {
                about: "Beliefs from priors, by belief propagation",
                options: &[
                    ("priors", "Rows of id and the chance of state 1; other vertices have 0.5 (required)"),
                    ("agreement", "The chance that the ends of an edge are in the same state [default: 0.9]"),
                    WEIGHTED,
                    ("iterations", "Run at most this many iterations [default: 100]"),
                    ("tolerance", "Stop when no message changes by more than this [default: 1e-9]"),
                ],
                example: "payments.csv --priors known.csv -o beliefs.csv",
                cluster: false,
                ..USUAL
            },
        }
    }

    pub fn all() -> impl Iterator<Item = Self> {
        Self::value_variants().iter().copied()
    }

    pub fn named(name: &str) -> Option<Self> {
        Self::from_str(name, false).ok()
    }

    pub fn name(self) -> String {
        self.to_possible_value().unwrap_or_default().get_name().to_owned()
    }

    /// The names of the algorithms that are `wanted`, with commas between them.
    pub fn names(wanted: impl Fn(Self) -> bool) -> String {
        Self::all().filter(|&algorithm| wanted(algorithm)).map(Self::name).collect::<Vec<_>>().join(", ")
    }

    /// The help of the flag for this field of `Arguments`, if the algorithm takes it.
    pub fn help_for(self, field: &str) -> Option<&'static str> {
        self.entry().options.iter().find(|(name, _)| *name == field).map(|(_, help)| *help)
    }
}
