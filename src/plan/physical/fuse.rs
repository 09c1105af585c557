//! Makes one atom of all that concerns one row: its filters, the keys computed from it, and its factors.
//!
//! `price(o) > 5 and customer(o) = c: price(o)` is three steps in the calculus, and one projection here.

use super::node::{Block, Input, NodeId, Projection, Step};
use super::shape::Role;
use crate::kernel::semiring::Algebra;
use crate::plan::Planner;
use crate::plan::logical::{Formula, Op, Variable};
use crate::types::{Comparison, Function};

/// A map that would be larger with its sources copied in stays a step of its own.
const MOST_FUSED: usize = 2000;

/// An input of a block, with a variable for each of its columns.
pub(super) struct Operand {
    pub input: Input,
    pub variables: Vec<Variable>,
    /// Those that determine the others.
    pub key: Vec<Variable>,
    pub role: Role,
}

/// A node's rows, as formulas over facts that all have one key. `Variable(n)` is that key's column n.
struct RowForm {
    /// The node's columns that hold the key.
    key: Vec<usize>,
    columns: Vec<Formula>,
    value: Formula,
}

impl Operand {
    /// Keeps only these variables, in this order. Rows that then agree are terms of one sum.
    pub fn keep(&mut self, kept: Vec<Variable>) {
        let at = |variable| self.variables.iter().position(|own| own == variable).expect("one of its own");
        match &mut self.input {
            Input::Rows(rows) => {
                rows.columns = kept.iter().map(|variable| rows.columns[at(variable)].clone()).collect()
            }
            Input::Node { columns, .. } => {
                *columns = kept.iter().map(|variable| columns[at(variable)]).collect()
            }
        }
        if !self.key.iter().all(|variable| kept.contains(variable)) {
            self.key.clone_from(&kept);
        }
        if let Input::Rows(rows) = &mut self.input {
            // A row needs its columns and its value anyway.
            let implied = Formula::all(rows.columns.iter().chain([&rows.value]).cloned());
            let is_news = |conjunct: &&Formula| !implied.conjuncts().contains(conjunct);
            rows.filter = Formula::all(rows.filter.conjuncts().iter().filter(is_news).cloned());
        }
        self.variables = kept;
    }

    /// The one variable that names its rows, if those must pass a test of equality.
    pub fn narrowed(&self) -> Option<Variable> {
        let (rows, &[variable]) = (self.input.rows()?, &self.key[..]) else { return None };
        let is_equality = |test: &Formula| test.operands(Function::Compare(Comparison::Equal)).is_some();
        rows.filter.conjuncts().iter().any(is_equality).then_some(variable)
    }

    /// Takes in another node over the same row.
    fn join(&mut self, algebra: &Algebra, form: RowForm, variables: &[Variable], role: Role) {
        let Input::Rows(rows) = &mut self.input else { unreachable!("only rows are fused") };
        let mut filters = vec![rows.filter.clone()];
        for (column, &variable) in form.columns.into_iter().zip(variables) {
            match self.variables.iter().position(|&own| own == variable) {
                Some(at) => filters.push(equal(&rows.columns[at], &column)),
                None => _ = (self.variables.push(variable), rows.columns.push(column)),
            }
        }
        match (self.role, role) {
            (Role::Weight, Role::Weight) => {
                rows.value = Formula::apply(multiplication(algebra), [rows.value.clone(), form.value])
            }
            (_, Role::Weight) => (self.role, rows.value) = (role, form.value),
            _ => filters.push(form.value),
        }
        rows.filter = Formula::all(filters);
    }
}

pub(super) fn multiplication(algebra: &Algebra) -> Function {
    if let Algebra::Best(_, combine) = algebra { combine.op() } else { Function::Multiply }
}

fn equal(a: &Formula, b: &Formula) -> Formula {
    if a == b {
        a.clone()
    } else {
        Formula::apply(Function::Compare(Comparison::Equal), [a.clone(), b.clone()])
    }
}

impl Planner<'_> {
    /// The operands of a product of look-ups.
    pub(super) fn fuse(&self, algebra: &Algebra, looks: &[(NodeId, Vec<Variable>, Role)]) -> Vec<Operand> {
        let mut operands: Vec<Operand> = Vec::new();
        for (node, variables, role) in looks {
            let Some(form) = self.row_form(*node) else {
                let bound = usize::from(self.nodes[*node].is_function());
                operands.push(Operand {
                    input: Input::Node {
                        node: *node,
                        columns: (0..variables.len()).collect(),
                        valued: *role == Role::Weight,
                    },
                    variables: variables.clone(),
                    key: variables[..variables.len() - bound].to_vec(),
                    role: *role,
                });
                continue;
            };
            let key: Vec<_> = form.key.iter().map(|&column| variables[column]).collect();
            let is_same_row = |other: &Operand| {
                matches!(other.input, Input::Rows(_))
                    && other.key == key
                    && other.role.max(*role) != Role::Negated
            };
            let at = operands.iter().position(is_same_row).unwrap_or_else(|| {
                let rows =
                    Projection { filter: Formula::ALWAYS, columns: Vec::new(), value: Formula::ALWAYS };
                let role = (*role).max(Role::Relation);
                operands.push(Operand { input: Input::Rows(rows), variables: Vec::new(), key, role });
                operands.len() - 1
            });
            operands[at].join(algebra, form, variables, *role);
        }
        operands
    }

    /// The values of two nodes as one row, under some of their columns, if both concern the same row of a table.
    pub(super) fn paired_rows(&self, nodes: [NodeId; 2], by: &[usize]) -> Option<Projection> {
        let [first, second] = [self.row_form(nodes[0])?, self.row_form(nodes[1])?];
        ((&first.key, &first.columns) == (&second.key, &second.columns)).then(|| Projection {
            filter: Formula::all([&first.value, &second.value].map(|value| value.clone().holds())),
            columns: by.iter().map(|&at| first.columns[at].clone()).collect(),
            value: Formula::Apply(Op::Row, vec![first.value, second.value]),
        })
    }

    /// Whether all that a formula reads comes straight from tables.
    pub(super) fn reads_rows(&self, formula: &Formula) -> bool {
        formula.reads().iter().all(|read| self.row_form(read.target().0).is_some())
    }

    /// The rows of a group-by that only tells which keys there are. A block can take those themselves as a relation.
    pub(super) fn witnesses(&self, node: NodeId) -> Option<&Projection> {
        let Step::Block(Block { inputs, shape, .. }) = &self.nodes[node].step else { return None };
        let [atom] = &shape.atoms[..] else { return None };
        let is_plain = shape.algebra == Algebra::Boolean
            && !shape.has_conditions()
            && atom.variables.iter().copied().eq(0..shape.keys);
        inputs[0].rows().filter(|_| is_plain && shape.keys > 0)
    }

    /// Makes a projection of each step over one row that another step reads, so that its facts need no nodes.
    pub(in crate::plan) fn project_rows(&mut self, outputs: &[NodeId]) {
        let (mut is_read, mut is_live) = (vec![false; self.nodes.len()], vec![false; self.nodes.len()]);
        outputs.iter().for_each(|&node| is_live[node] = true);
        for node in (0..self.nodes.len()).rev() {
            let (form, is_bound) = match self.nodes[node].step {
                _ if !is_live[node] => continue,
                Step::Store(source) => (self.row_form(source), false),
                Step::Map(_) if is_read[node] => (self.row_form(node), false),
                Step::Bind(_) => (self.row_form(node), true),
                _ => (None, false),
            };
            if let Some(RowForm { columns, value, .. }) = form {
                let (filter, value) =
                    if is_bound { (value, Formula::ALWAYS) } else { (Formula::ALWAYS, value) };
                self.nodes[node].step = Step::Rows(Projection { filter, columns, value });
            }
            self.nodes[node]
                .sources()
                .into_iter()
                .for_each(|source| (is_read[source], is_live[source]) = (true, true));
        }
    }

    fn row_form(&self, node: NodeId) -> Option<RowForm> {
        let arity = Some(self.nodes[node].arity).filter(|&arity| arity > 0)?;
        match &self.nodes[node].step {
            Step::Fact(_) => {
                let key: Vec<_> = (0..arity).collect();
                let (columns, value) =
                    (key.iter().copied().map(Formula::Variable).collect(), Formula::look(node, &key));
                Some(RowForm { key, columns, value })
            }
            Step::Bind(source) => {
                let RowForm { key, columns, value } = self.row_form(*source)?;
                Some(RowForm { key, columns: [columns, vec![value.clone()]].concat(), value: value.holds() })
            }
            Step::Map(map) => {
                let (mut key, mut columns, mut values) = (None, vec![None; arity], Vec::new());
                for look in map.looks() {
                    let (source, variables) = look.plain()?;
                    let form = self.row_form(source)?;
                    let own: Vec<_> = form.key.iter().map(|&column| variables[column]).collect();
                    // Look-ups that disagree on what a column is concern different rows.
                    let mut defined = variables.iter().zip(form.columns);
                    if *key.get_or_insert_with(|| own.clone()) != own
                        || !defined
                            .all(|(&at, column)| *columns[at].get_or_insert_with(|| column.clone()) == column)
                    {
                        return None;
                    }
                    values.push((look, form.value));
                }
                let columns: Vec<Formula> = columns.into_iter().collect::<Option<_>>()?;
                let value = map.formula.rewrite(&|part| match part {
                    Formula::Variable(column) => Some(columns[*column].clone()),
                    Formula::Element(element) => {
                        Some(Formula::Constant(self.constants[*element as usize - 1].clone()))
                    }
                    _ => values.iter().find(|value| value.0 == part).map(|value| value.1.clone()),
                });
                (value.size() <= MOST_FUSED).then_some(RowForm { key: key?, columns, value })
            }
            _ => None,
        }
    }
}
